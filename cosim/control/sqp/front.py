"""Points on a study's true front, from weighted sums of its objectives.

Each objective's best comes first. Each further weight lies halfway between two neighbours, where the front is least
well known, and starts from halfway between their points. What is left of the gaps is filled by interpolation.
"""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.control.sqp.quadratic_model import QuadraticModel
from cosim.control.sqp.weighted_descent import WeightedDescent
from cosim.control.study_problem import StudyProblem
from cosim.search.front import pareto_front
from cosim.search.problem import Population, draw_uniform, join

START_SAMPLES = 64
# For each objective, where there are switches.
RESTARTS = 100
MAX_FLOWS_OF_RESTARTS = 100_000
# At an end of the front the other objectives only break ties.
TIE_WEIGHT = 1e-4
END_GAIN = 2e-6
END_ROUNDS = 40
INNER_GAIN = 3e-4
INNER_ROUNDS = 8
WEIGHTS_PER_OBJECTIVE = 14
FILLS_PER_OBJECTIVE = 14
FILL_REACH = 0.01
KNOWN_WELL_ENOUGH = 1e-5
MAX_TREES_EXPANDED = 300


@dataclass(frozen=True)
class _Solved:
    shares: Floats  # Its weights, for objectives that are scaled to the front's extent.
    relaxed: QuadraticModel
    point: Population


def sqp_front(problem: StudyProblem, rng: np.random.Generator, seeds: Floats) -> Population:
    return _FrontSearch(problem, rng, seeds).run()


class _FrontSearch:
    def __init__(self, problem: StudyProblem, rng: np.random.Generator, seeds: Floats) -> None:
        self._problem = problem
        self._space = problem.space
        self._rng = rng
        space = problem.space
        count = problem.objective_count
        milder = space.idle + rng.random((START_SAMPLES, 1)) * (draw_uniform(space, (START_SAMPLES,), rng) - space.idle)
        self._starts = problem.evaluate(np.vstack([space.idle, space.repair(milder), seeds]))
        self._met = [self._starts]
        self._ends = np.eye(count) + TIE_WEIGHT * (1 - np.eye(count))
        self._scales = np.ones(count)

    def run(self) -> Population:
        first = pareto_front(self._starts)
        if not len(first):
            return self._starts
        self._scales = np.maximum(first.objectives.max(axis=0), 1e-9)
        solved = [self._end(shares) for shares in self._ends]
        figures = np.vstack([each.point.objectives for each in solved])
        if len(solved) > 1 and np.isfinite(figures).all():
            self._scales = np.maximum(np.ptp(figures, axis=0), 1e-4 * self._scales)
            self._between(solved)
            self._fill(solved)
        if len(self._space.edges):
            self._expand_trees()
        return join(self._met)

    def _end(self, shares: Floats) -> _Solved:
        descent = WeightedDescent(self._problem, shares / self._scales, END_GAIN, END_ROUNDS)
        if len(self._space.edges):
            self._restart(descent)
        return self._solve(descent, shares, self._best_known(descent).x[0])

    def _restart(self, descent: WeightedDescent) -> None:
        """Trees have many local optima. Descents from random ones find the best more surely than kicks do."""
        best = self._best_known(descent)
        last = self._problem.evaluations + MAX_FLOWS_OF_RESTARTS
        starts = join([best, self._problem.evaluate(self._space.random_trees(best.x[0], RESTARTS, self._rng))])
        for row in range(len(starts)):
            if self._problem.evaluations < last:
                self._met.append(descent.switched(starts.take(np.array([row])))[-1])

    def _between(self, solved: list[_Solved]) -> None:
        for _ in range(WEIGHTS_PER_OBJECTIVE * len(self._scales)):
            shares = np.array([each.shares for each in solved])
            figures = self._scaled(solved)
            first, second = _neighbours(shares)
            # By convexity, no point between two can beat their chord by more than this.
            doubts = np.abs(((shares[first] - shares[second]) * (figures[first] - figures[second])).sum(axis=1))
            if not doubts.max() > KNOWN_WELL_ENOUGH:
                return
            pair = solved[first[doubts.argmax()]], solved[second[doubts.argmax()]]
            middle = (pair[0].shares + pair[1].shares) / 2
            descent = WeightedDescent(self._problem, middle / self._scales, INNER_GAIN, INNER_ROUNDS)
            start = self._best_known(descent).x[0] if len(self._space.edges) else self._blend(*pair, 0.5)
            solved.append(self._solve(descent, middle, start))

    def _fill(self, solved: list[_Solved]) -> None:
        """Weights cannot pick a point on a straight stretch of the front."""
        figures = self._scaled(solved)
        first, second = _neighbours(np.array([s.shares for s in solved]))
        gaps = np.linalg.norm(figures[first] - figures[second], axis=1)
        if len(self._space.edges) or not gaps.sum() > KNOWN_WELL_ENOUGH:
            return
        counts = np.zeros(len(gaps), dtype=int)
        for _ in range(FILLS_PER_OBJECTIVE * len(self._scales)):
            counts[(gaps / (counts + 1)).argmax()] += 1
        for at in np.flatnonzero(counts):
            pair = solved[first[at]], solved[second[at]]
            for share in np.linspace(0, 1, counts[at] + 2)[1:-1]:
                shares = pair[0].shares + share * (pair[1].shares - pair[0].shares)
                descent = WeightedDescent(self._problem, shares / self._scales, INNER_GAIN, INNER_ROUNDS)
                self._met.append(descent.on_steps(QuadraticModel(self._problem, self._blend(*pair, share)), FILL_REACH))

    def _expand_trees(self) -> None:
        """Weights miss the hollows of a front of trees, so the neighbours of each of its points are tried too."""
        front = pareto_front(join(self._met))
        expanded = set[bytes]()
        while waiting := [x for x in front.x if x.tobytes() not in expanded][: MAX_TREES_EXPANDED - len(expanded)]:
            expanded |= {x.tobytes() for x in waiting}
            for x in waiting:
                neighbours = self._space.neighbours(x)
                if len(neighbours):
                    front = pareto_front(join([front, self._problem.evaluate(neighbours)]))
        self._met.append(front)

    def _solve(self, descent: WeightedDescent, shares: Floats, x: Floats) -> _Solved:
        relaxed = descent.relaxed(x)
        point = descent.on_steps(relaxed)
        self._met += descent.switched(point)
        if len(self._space.edges) and (self._met[-1].x != point.x).any():
            relaxed = descent.relaxed(self._met[-1].x[0])
            self._met.append(descent.on_steps(relaxed))
        point = self._met[-1]
        self._met = [pareto_front(join(self._met))] if len(self._met) > 50 else self._met
        return _Solved(shares, relaxed, point)

    def _best_known(self, descent: WeightedDescent) -> Population:
        known = join(self._met)
        return known.take(descent.merits(known).argmin(axis=0, keepdims=True))

    def _scaled(self, solved: list[_Solved]) -> Floats:
        figures = np.vstack([each.relaxed.point.objectives for each in solved])
        return np.asarray(np.where(np.isfinite(figures), figures, 0.0) / self._scales)

    @staticmethod
    def _blend(first: _Solved, second: _Solved, share: float) -> Floats:
        return first.relaxed.x + share * (second.relaxed.x - first.relaxed.x)


def _neighbours(points: Floats) -> tuple[Ints, Ints]:
    """The pairs of rows whose middle has no other row nearer to it."""
    squared = np.square(points[:, np.newaxis] - points).sum(axis=2)
    hidden = (squared[:, np.newaxis] + squared < squared[..., np.newaxis] - 1e-12).any(axis=2)
    first, second = np.nonzero(np.triu(~hidden, 1))
    return first, second
