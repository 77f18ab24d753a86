"""The least weighted sum of a study's objectives, from one start: by slopes, onto the steps, and by switching."""

import numpy as np

from cosim.arrays import Floats
from cosim.control.sqp.quadratic_model import VIOLATION_WEIGHT, QuadraticModel
from cosim.control.study_problem import StudyProblem
from cosim.search.problem import Population

FIRST_REACH = 0.25  # As a share of each range.
ROUNDING_STAGES = 3
MAX_SWITCHINGS = 200


class WeightedDescent:
    """`weights` make each objective's whole range count about 1, or less. It stops at gains below `least_gain`."""

    def __init__(self, problem: StudyProblem, weights: Floats, least_gain: float, max_rounds: int) -> None:
        self._problem = problem
        self._space = problem.space
        self._weights = weights
        self._least_gain = least_gain
        self._max_rounds = max_rounds

    def merits(self, points: Population) -> Floats:
        solved = np.isfinite(points.violation)
        sums = (np.where(solved[:, np.newaxis], points.objectives, 0.0) * self._weights).sum(axis=1)
        return np.asarray(sums + VIOLATION_WEIGHT * points.violation)

    def relaxed(self, x: Floats) -> QuadraticModel:
        """With taps and banks free to stand between their steps."""
        space = self._space
        return self._slide(
            QuadraticModel(self._problem, x), *(np.where(space.sliding, end, x) for end in (space.low, space.high))
        )

    def on_steps(self, model: QuadraticModel, reach: float = FIRST_REACH) -> Population:
        """Round those nearest to a step first, so that the others can make up for it. Then polish the powers."""
        space = self._space
        x = model.x
        if not model.point.violation[0] < np.inf:
            return self._problem.evaluate(space.repair(x[np.newaxis]))
        low, high = self._within(x, reach, space.low, space.high)
        waiting = np.flatnonzero(space.integer & space.sliding & (x != np.rint(x)))
        low[space.integer] = np.floor(x[space.integer])
        high[space.integer] = np.ceil(x[space.integer])
        for stages_left in range(min(ROUNDING_STAGES, len(waiting)), 0, -1):
            waiting = waiting[np.argsort(np.abs(x - np.rint(x))[waiting], kind="stable")]
            now, waiting = np.split(waiting, [-(-len(waiting) // stages_left)])
            low[now] = high[now] = np.rint(x[now])
            x = model.step(self._weights, low, high)[0]
        x = space.repair(x[np.newaxis])[0]
        if (x != model.x).any():
            model = QuadraticModel(self._problem, x)
        best = self._slide(model, *self._within(x, reach, *space.piece_around(x)), must_hold=True)
        return self._problem.evaluate(space.repair(best.x[np.newaxis]))

    def switched(self, point: Population) -> list[Population]:
        """Take the best single step of any switch until none helps. The last batch holds only where it ends."""
        met = []
        for _ in range(MAX_SWITCHINGS):
            neighbours = self._space.neighbours(point.x[0])
            if not len(neighbours):
                break
            near = self._problem.evaluate(neighbours)
            met.append(near)
            best = near.take(self.merits(near).argmin(axis=0, keepdims=True))
            if not self.merits(best)[0] < self.merits(point)[0] - 1e-12:
                break
            point = best
        return [*met, point]

    def _slide(self, model: QuadraticModel, low: Floats, high: Floats, *, must_hold: bool = False) -> QuadraticModel:
        """A step along a limit overshoots it and the next corrects that, so it goes on even from a worse point.

        With `must_hold`, any point within the limits beats all that are not.
        """

        def rank(each: QuadraticModel) -> tuple[bool, float]:
            return bool(must_hold and each.point.violation[0]), float(self.merits(each.point)[0])

        best = model
        reach = FIRST_REACH
        for _ in range(self._max_rounds):
            if not model.point.violation[0] < np.inf:
                break
            x, gain = model.step(self._weights, *self._within(model.x, reach, low, high))
            if gain < (1e-12 if must_hold and model.point.violation[0] else self._least_gain):
                break
            trial = QuadraticModel(self._problem, self._space.within_circles(x[np.newaxis])[0])
            best = min(best, trial, key=rank)
            if rank(trial)[1] > rank(model)[1] - gain / 10:
                moved = np.abs(x - model.x) / np.maximum(self._space.high - self._space.low, 1e-300)
                reach = min(reach, float(moved.max())) / 2
            model = trial if trial.point.violation[0] < np.inf else model
        return best

    def _within(self, x: Floats, reach: float, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        room = reach * (self._space.high - self._space.low)
        return np.maximum(low, x - room), np.minimum(high, x + room)
