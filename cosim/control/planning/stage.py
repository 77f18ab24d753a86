"""One interval of a day's plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cosim.arrays import Floats
from cosim.control.problem import IntervalProblem
from cosim.control.slp.descent import RELAXED_GAIN_VQ, Descent, Point, rescue
from cosim.control.slp.linear_model import OPERATION_VQ, LinearModel
from cosim.curves import CostCurve, Tangent
from cosim.devices.prices import MICROGRIDS, SWITCHING

MAX_POSITIONS_TRIED = 25
MAX_JOINT_ROUNDS = 3


class Stage:
    """One interval, linearised at its best point. Its space is wider than its bounds, to price what lies beyond."""

    def __init__(self, problem: IntervalProblem) -> None:
        self.space = problem.space
        self._descent = Descent(problem, None)
        # Wear ties the intervals together, so the plan itself counts it.
        self._descent.cost = replace(problem.cost, curves=tuple(c for c in problem.cost.curves if c.part != SWITCHING))
        self.unit = problem.cost.scale.unit  # The cost of a merit of 1.
        self.low = self.space.low.copy()
        self.high = self.space.high.copy()
        self._point: Point | None = None  # Where it was linearised.
        self._before_rounding: tuple[Floats, Floats] | None = None
        self.x = self.space.idle
        self._model: LinearModel | None = None
        self._stale = True

    def bound(self, name: str, low: float, high: float, *, variable: int = 0) -> None:
        column = self.space.column_of(name) + variable
        low, high = np.clip([low, high], self.space.low[column], self.space.high[column]).tolist()
        self._stale |= (self.low[column], self.high[column]) != (low, high)
        self.low[column] = low
        self.high[column] = high

    @property
    def keeps_limits(self) -> bool:
        return self._point is not None and self._point.violation_pu == 0

    def price(self, name: str, points: Sequence[tuple[float, float]] | None) -> None:
        """A microgrid's exchange, by the envelope of this curve."""
        curve = CostCurve(tuple(points)).envelope() if points else None
        self._descent.cost = self._descent.cost.with_curve(self.space.column_of(name), MICROGRIDS, curve)
        self._stale = True

    def round_whole_variables(self) -> None:
        """Hold them where the MILP puts them, so that nothing is planned on half a step."""
        answer = self._model and self._model.solve(self.low, self.high, gap_vq=OPERATION_VQ)
        whole = self.space.integer & (self.low < self.high)
        if answer and whole.any():
            self._before_rounding = np.where(whole, self.low, np.nan), np.where(whole, self.high, np.nan)
            self.low[whole] = self.high[whole] = np.rint(answer[0][whole])
            self.x = answer[0]
            self._stale = True

    def free_whole_variables(self) -> None:
        for bound, before in zip((self.low, self.high), self._before_rounding or (), strict=False):
            bound[:] = np.where(np.isnan(before), bound, before)
            self._stale = True
        self._before_rounding = None

    def place_together(self, before: Mapping[str, int], step_costs: Mapping[str, float]) -> dict[str, int]:
        """Hold these switches where this interval alone is best, if each step from `before` costs so much an hour."""
        descent = self._descent
        cost = descent.cost
        columns = {name: self.space.column_of(name) for name in before}
        start = self.x.copy()
        for name, column in columns.items():
            self.bound(name, -np.inf, np.inf)
            cost = cost.with_curve(
                column, SWITCHING, CostCurve.around(before[name], step_costs[name], step_costs[name])
            )
            start[column] = before[name]
        best = point = descent.best_of(self._allowed(np.array([start, self.x])), cost)
        for _ in range(MAX_JOINT_ROUNDS):
            if point.merit == np.inf:
                break
            answer = descent.linearise(point, cost=cost).solve(self.low, self.high, gap_vq=OPERATION_VQ)
            if answer is None:
                break
            last = point
            point = descent.best_of(self._allowed(answer[0][np.newaxis]), cost)
            is_as_before = np.array_equal(point.x[self.space.integer], last.x[self.space.integer])
            best = min(best, point, key=lambda each: each.merit)
            if is_as_before or abs(point.merit - answer[1]) < RELAXED_GAIN_VQ:
                break
        self.x = best.x
        positions = {name: round(best.x[column]) for name, column in columns.items()}
        for name, position in positions.items():
            self.bound(name, position, position)
        return positions

    def linearise(self, hint: Floats) -> None:
        """If its bounds leave no solution, it keeps the model that it has: that still shows the way to one."""
        if not self._stale:
            return
        descent = self._descent
        self._stale = False
        point = descent.best_of(self._allowed(np.array([self.x, hint])))
        if point.merit == np.inf and self._model is None:
            found = rescue(descent, np.random.default_rng(0))
            point = descent.best_of(self._allowed(found.x[np.newaxis]))
            if point.merit == np.inf > found.merit:
                self._point = found
                self._model = descent.linearise(found)
        if point.merit < np.inf:
            point = descent.descend(point, self.low, self.high, RELAXED_GAIN_VQ)
            self.x = point.x
            self._point = point
            self._model = descent.linearise(point)

    def merits(self, name: str, values: Floats) -> Floats:
        """As costs for each hour, above their least. All are equal if nothing is known."""
        if self._model is None:
            return np.zeros(len(values))
        merits = self.unit * self._model.merits(self.low, self.high, self.space.column_of(name), values.tolist())
        known = ~np.isnan(merits)
        return np.interp(values, values[known], merits[known] - merits[known].min()) if known.any() else 0 * values

    def tangents(self, name: str) -> Callable[[float], Tangent | None]:
        """The least merit of all else, for any exchange of this microgrid."""
        if self._point is None:
            return lambda _: None
        column = self.space.column_of(name)
        model = self._descent.linearise(self._point, cost=self._descent.cost.with_curve(column, MICROGRIDS, None))
        return model.tangents(self.low, self.high, column)

    def by_position(self, name: str, steepest: float = np.inf) -> Floats:
        """Of many positions, only some are tried: most of them near the present best.

        The cost is convex, so once a step adds more than `steepest`, those beyond are taken to add as much.
        """
        column = self.space.column_of(name)
        every = np.arange(self.space.high[column] + 1)
        tried = every
        if len(every) > MAX_POSITIONS_TRIED:
            reaches = np.geomspace(1, len(every), MAX_POSITIONS_TRIED // 2)
            tried = np.unique(np.rint(np.clip(self.x[column] + np.array([*-reaches, 0, *reaches]), 0, every[-1])))
        if self._model is None or steepest == np.inf:
            return np.interp(every, tried, self.merits(name, tried))
        solve = self._model.tangents(self.low, self.high, column)
        middle = int(np.abs(tried - self.x[column]).argmin())
        if (first := solve(tried[middle])) is None:
            return np.interp(every, tried, self.merits(name, tried))
        found = {tried[middle]: first.cost}
        for side in (tried[middle::-1], tried[middle:]):
            slope = -np.inf
            for last, position in pairwise(side):
                steps = abs(position - last)
                tangent = None if self.unit * slope > steepest else solve(position)
                slope = (tangent.cost - found[last]) / steps if tangent else max(slope, 0.0)
                found[position] = found[last] + slope * steps
        merits = np.array([found[position] for position in tried])
        return np.asarray(np.interp(every, tried, self.unit * (merits - merits.min())))

    def _allowed(self, x: Floats) -> Floats:
        return self.space.repair(np.clip(x, self.low, self.high))
