"""Finding the least VQ by linearising, solving the linear model, and repeating at its answer.

Linear programs are much cheaper than the MILP, so they do the travelling: first with whole variables relaxed,
then with them held where the MILP put them.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.control.cover import Cover
from cosim.control.linear_model import (
    OPERATION_VQ,
    SHORTFALL_WEIGHT,
    LinearModel,
    Payments,
    Ratings,
    action_costs_vq,
)
from cosim.control.problem import Collapse, VoltVarProblem
from cosim.control.slopes import Nudges
from cosim.control.voltage_rows import VIOLATION_WEIGHT, group_buses, voltage_rows
from cosim.grid.flow import EXACT_PU
from cosim.search.problem import draw_uniform

MAX_MILP_ROUNDS = 4
MAX_LP_ROUNDS = 12
MAX_TREES = 4
RELAXED_GAIN_VQ = 0.02
POLISHED_GAIN_VQ = 1e-4
BUSES_OF_A_SMALL_NETWORK = 64
START_SAMPLES = 512
RESCUE_LOAD_SHARES = (0.8, 0.95)
MAX_RESTARTS = 4
# Two searches whose merits are within this share of each other have found the same least violation.
SAME_MERIT_SHARE = 1e-3
# Near a point, a power may move by this share of its range.
NEAR_SHARE = 1 / 16
MAX_SETTLEMENTS_TRIED = 8
# Slopes are central differences over this share of each variable's range.
SLOPE_STEP = 1e-4
# Even the smallest shortfall breaks the rule, so it must be worth another round.
ANY_SHORTFALL_VQ = 0.05
# Payments have kinks, across which steps can swing for ever just short. Each failed step widens the margin.
COVER_MARGIN = 1e-4


@dataclass(frozen=True)
class Point:
    x: Floats
    contributions: Floats  # Known only where payments must cover asking prices.
    merit: float  # The linear model's objective at the true voltages; infinite with no solution.
    violation_pu: float


def refine(problem: VoltVarProblem, rng: np.random.Generator) -> Floats:
    """Allowed candidates met on the way to the least VQ, the best first. There are none if no flow converges."""
    space = problem.space
    descent = Descent(problem, None)
    start = descent.best_of(space.repair(np.array([space.baseline, space.resting])))
    return descent.search(start if start.merit < np.inf else rescue(descent, rng))


def refine_from_elsewhere(problem: VoltVarProblem, known: Floats, rng: np.random.Generator) -> Floats:
    """Further candidates, for when none of the `known` ones both keeps the limits and can be settled.

    Near collapse the slopes at the baseline can point the wrong way, and the least VQ can lie where a smaller coalition
    has no solution. So this starts from random points, and keeps to those that can be settled.
    """
    space = problem.space
    descent = Descent(problem, None, must_settle=True)
    best = descent.best_of(known)
    found = [np.empty((0, len(space.low)))]
    for _ in range(MAX_RESTARTS):
        if best.violation_pu == 0:
            break
        random = draw_uniform(space, (START_SAMPLES,), rng)
        # Most powers are drawn near their baselines, since large ones at random leave no solution.
        shares = np.where(space.integer, 1.0, np.linspace(0, 1, START_SAMPLES)[:, np.newaxis] ** 2)
        start = descent.best_of(space.repair(space.baseline + shares * (random - space.baseline)))
        if start.merit == np.inf:
            break
        found.append(descent.search(start))
        point = descent.best_of(found[-1])
        if abs(point.merit - best.merit) < SAME_MERIT_SHARE * point.merit:
            break
        best = min(best, point, key=lambda each: each.merit)
    return np.vstack(found)


def refine_to_cover(problem: VoltVarProblem, x: Floats) -> Floats:
    """Likewise from the allowed candidate `x`, towards the least VQ at which payments cover asking prices.

    The points join the problem's verified ones, so that they are judged by the scenario's own allocation rule.
    """
    descent = Descent(problem, problem.cover)
    points = descent.search(descent.best_of(np.array([x, problem.space.idle])))
    for point in (*points, x):
        with suppress(Collapse):
            problem.verify(point)
    return points


class Descent:
    def __init__(self, problem: VoltVarProblem, cover: Cover | None, *, must_settle: bool = False) -> None:
        """With `must_settle`, a point counts only if every coalition that its payments need has a solution."""
        self.problem = problem
        self.cover = cover
        self._must_settle = must_settle
        # VQ is a sum over the buses, so on a large network only a larger gain is worth another round.
        self._size = max(1.0, len(problem.feeder.circuit.buses) / BUSES_OF_A_SMALL_NETWORK)
        self._groups: Ints | None = None

    def search(self, start: Point) -> Floats:
        """Switches that make a tree have no slopes, so they take turns with all else."""
        found = self._search_one_tree(start := self._exchange(start))
        for _ in range(MAX_TREES if len(self.problem.space.edges) and len(found) else 0):
            if (start := self._exchange(best := self.best_of(found[:1]))) is best:
                break
            found = np.vstack([self._search_one_tree(start), found])
        return found

    def _exchange(self, point: Point) -> Point:
        while len(trees := self.problem.space.other_trees(point.x)):
            if not (best := self.best_of(trees)).merit < point.merit - POLISHED_GAIN_VQ:
                break
            point = best
        return point

    def _search_one_tree(self, start: Point) -> Floats:
        space = self.problem.space
        if start.merit == np.inf:
            return np.empty((0, len(space.low)))
        found = [start]
        close_vq = self._size * OPERATION_VQ
        point = relaxed = self.descend(start, space.low, space.high, RELAXED_GAIN_VQ)
        for _ in range(MAX_MILP_ROUNDS):
            best_merit = min(known.merit for known in found)
            answer = self.linearise(point).solve(space.low, space.high, gap_vq=close_vq / 2)
            # Without an answer from the MILP, rounding still gives an allowed point.
            x = space.repair((point.x if answer is None else answer[0])[np.newaxis])
            low, high = space.piece_around(x[0])
            if any(np.all((low <= known.x) & (known.x <= high)) for known in found[1:]):
                break
            point = self._polish(self.best_of(x))
            if point.merit == np.inf:
                break
            found.append(point)
            as_predicted = answer is not None and abs(point.merit - answer[1]) < close_vq
            if as_predicted or point.merit >= best_merit:
                break
        if len(found) == 1 or all(known.violation_pu > 0 for known in found):
            found.append(self._polish(self._whole_point_near(relaxed)))
        return np.array([known.x for known in sorted(found, key=lambda known: known.merit) if known.merit < np.inf])

    def _whole_point_near(self, relaxed: Point) -> Point:
        """For when the MILP has gone further than its linear model holds."""
        space = self.problem.space
        reach = NEAR_SHARE * (space.high - space.low)
        low = np.where(space.integer, np.floor(relaxed.x), relaxed.x - reach)
        high = np.where(space.integer, np.ceil(relaxed.x), relaxed.x + reach)
        answer = self.linearise(relaxed).solve(low, high, gap_vq=self._size * OPERATION_VQ / 2)
        x = [relaxed.x] if answer is None else [relaxed.x, answer[0]]
        return self.best_of(space.repair(np.array(x)))

    def _polish(self, point: Point) -> Point:
        """The best powers for an allowed point's whole variables."""
        space = self.problem.space
        polished = self.descend(point, *space.piece_around(point.x), POLISHED_GAIN_VQ)
        return self.best_of(space.repair(polished.x[np.newaxis]))

    def descend(self, point: Point, low: Floats, high: Floats, least_gain_vq: float) -> Point:
        """Follow linear programs between `low` and `high`, with shorter steps after each that fails to improve."""
        best = point
        reach = high - low
        margin = COVER_MARGIN
        for _ in range(MAX_LP_ROUNDS if point.merit < np.inf else 0):
            box = np.maximum(low, point.x - reach), np.minimum(high, point.x + reach)
            answer = self.linearise(point, margin).solve(*box)
            if answer is None or best.merit - answer[1] < self._size * least_gain_vq:
                break
            trial = self.best_of(answer[0][np.newaxis])
            if trial.merit < best.merit:
                best = trial
            else:
                reach = reach / 2
                margin = margin * 2
            # A step along a limit overshoots it slightly, and the next step from there corrects that.
            if trial.merit < np.inf:
                point = trial
        return best

    def best_of(self, x: Floats) -> Point:
        space = self.problem.space
        tolerance_pu = self.problem.feeder.tolerance_pu
        readings = self.problem.solve(x)
        merits = (
            readings.vq
            + VIOLATION_WEIGHT * readings.violation_pu / tolerance_pu
            + (np.abs(x - space.resting) * action_costs_vq(space)).sum(axis=1)
        )
        contributions = np.full((len(x), len(self.problem.feeder.entities)), np.nan)
        if self.cover:
            for row, candidate in enumerate(x):
                with suppress(Collapse):
                    contributions[row] = self.problem.true_contributions(candidate)
            shortfall = self.cover.shortfall(x, contributions)
            merits += SHORTFALL_WEIGHT * shortfall + ANY_SHORTFALL_VQ * (shortfall > 0)
        merits[np.isnan(merits)] = np.inf
        if self._must_settle:
            merits[~self._best_that_settles(x, merits)] = np.inf
        best = merits.argmin()
        violation_pu = float(readings.violation_pu[best]) if merits[best] < np.inf else np.inf
        return Point(x[best], contributions[best], float(merits[best]), violation_pu)

    def _best_that_settles(self, x: Floats, merits: Floats) -> Flags:
        """The midpoint rule's coalitions are solved for all at once, and the scenario's own for one after another."""
        rows = np.flatnonzero(np.isfinite(self.problem.evaluate(x).violation))
        is_best = np.zeros(len(x), dtype=bool)
        for row in rows[merits[rows].argsort()[:MAX_SETTLEMENTS_TRIED]]:
            with suppress(Collapse):
                self.problem.true_contributions(x[row])
                is_best[row] = True
                break
        return is_best

    def linearise(self, point: Point, margin: float = COVER_MARGIN) -> LinearModel:
        problem = self.problem
        space = self.problem.space
        nudges = Nudges(space, point.x, SLOPE_STEP, central=True)
        payments = None
        if self.cover:
            # Under either rule, each entity's contribution holds an equal share of the whole coalition's VQ.
            vq_share = problem.shared / len(problem.feeder.entities)
            near = problem.evaluate(nudges.x, EXACT_PU)
            vq = np.where(np.isfinite(near.violation), problem.vq(near), np.nan)
            smooth = problem.contributions(near).T + vq_share * vq
            level = point.contributions + vq_share * vq[0]
            margin = margin * self.cover.price * problem.shared
            payments = Payments(self.cover, level, nudges.slopes(smooth), vq_share, margin)
        readings = problem.solve(nudges.x, EXACT_PU)
        ratings = None
        if (loading := problem.feeder.round_limits(readings)).size:
            ratings = Ratings(loading[..., 0], nudges.slopes(loading.real) + 1j * nudges.slopes(loading.imag))
        slopes_pu = nudges.slopes(readings.v_pu)
        tolerance_pu = problem.feeder.tolerance_pu
        if self._groups is None:
            self._groups = group_buses(slopes_pu * (space.high - space.low))
        limits = problem.feeder.limits_pu / tolerance_pu
        voltages = voltage_rows(readings.v_pu[:, 0], slopes_pu, self._groups, tolerance_pu, space.integer, limits)
        further = readings.further_excess_pu
        return LinearModel(
            space, point.x, voltages, tolerance_pu, payments, ratings, (further[:, 0], nudges.slopes(further))
        )


def rescue(descent: Descent, rng: np.random.Generator) -> Point:
    """A start for when the baseline has no solution.

    It is looked for at random, often near full output, and then among the best points for a lighter load.
    """
    problem = descent.problem
    space = descent.problem.space
    random = draw_uniform(space, (START_SAMPLES,), rng)
    targets = np.where(rng.random(random.shape) < 0.8, space.high, space.baseline)
    x = space.repair(random + np.linspace(0, 1, START_SAMPLES)[:, np.newaxis] * (targets - random))
    for share in RESCUE_LOAD_SHARES:
        if (start := descent.best_of(x)).merit < np.inf:
            return start
        lighter = Descent(VoltVarProblem(problem.feeder, space, share * problem.demand_mva, problem.terms), None)
        helpful = lighter.descend(lighter.best_of(x), space.low, space.high, RELAXED_GAIN_VQ)
        x = np.vstack([x, space.repair(helpful.x[np.newaxis])])
    return descent.best_of(x)
