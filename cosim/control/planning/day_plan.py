"""The DNO's plan for the rest of a day.

Only batteries and worn switches tie the intervals together. So each in turn is told what every choice of its own
would do to each interval's least VQ, with all else free to respond, and takes its best way through the day. A switch
does that here, and a microgrid by itself, from a bid. All else is left to each interval's own search.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cosim.arrays import Floats
from cosim.control.planning.step_schedule import StepSchedule
from cosim.control.problem import IntervalProblem
from cosim.control.slp.descent import RELAXED_GAIN_VQ, Descent, rescue
from cosim.control.slp.linear_model import OPERATION_VQ, LinearModel
from cosim.protocol import Availability, Enquiry, Outlook

BID_ROUNDS = 2
MAX_SWITCH_PASSES = 4
# A bid's edges lie this far to each side of the planned exchange, as shares of the transformer's rating.
BID_REACHES = (1 / 64, 1 / 16, 3 / 16, 1 / 2, 2)
MAX_POSITIONS_TRIED = 25
BID_DIGITS = 7


@dataclass(frozen=True)
class StepBudget:
    """A switch whose steps are limited or cost something, as it stands."""

    position: int
    steps_left: int | None
    step_cost_vq: float  # In VQ for an hour.


@dataclass(frozen=True)
class Ahead:
    """What the DNO knows when it plans."""

    intervals: range
    hours: Sequence[float]
    weights: Sequence[float]  # How much each interval's VQ counts for an hour.
    pose: Callable[[int, Mapping[str, Availability]], IntervalProblem]  # An interval as it is forecast.
    outlooks: Mapping[str, Outlook]
    switches: Mapping[str, StepBudget]
    price: float | None  # The reward's, if microgrids are to weigh their costs against it.


class Plan(Protocol):
    def bid(self, name: str, round: int) -> Enquiry | None: ...

    def hear(self, name: str, outlook: Outlook) -> None: ...

    def place_switches(self) -> None:
        """Called after each round of bids, or once if there are none."""

    def positions(
        self, interval: int, offers: Mapping[str, Availability], switches: Mapping[str, StepBudget]
    ) -> dict[str, int]:
        """Where the switches are to be in the interval that has come."""


Planner = Callable[[Ahead], Plan]


class _Stage:
    """One interval, linearised at its best point. Its space is wider than its bounds, to price what lies beyond."""

    def __init__(self, problem: IntervalProblem) -> None:
        self.space = problem.space
        self._descent = Descent(problem, None)
        self.low, self.high = self.space.low.copy(), self.space.high.copy()
        self.x = self.space.idle
        self._model: LinearModel | None = None
        self._stale = True

    def bound(self, name: str, low: float, high: float, *, variable: int = 0) -> None:
        column = self.space.column_of(name) + variable
        low, high = np.clip([low, high], self.space.low[column], self.space.high[column]).tolist()
        self._stale |= (self.low[column], self.high[column]) != (low, high)
        self.low[column] = low
        self.high[column] = high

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
            self._model = descent.linearise(found) if point.merit == np.inf > found.merit else None
        if point.merit < np.inf:
            point = descent.descend(point, self.low, self.high, RELAXED_GAIN_VQ)
            self.x = point.x
            self._model = descent.linearise(point)

    def merits(self, name: str, values: Floats) -> Floats:
        """Above their least. All are equal if nothing is known."""
        if self._model is None:
            return np.zeros(len(values))
        merits = self._model.merits(self.low, self.high, self.space.column_of(name), values.tolist())
        known = ~np.isnan(merits)
        return np.interp(values, values[known], merits[known] - merits[known].min()) if known.any() else 0 * values

    def by_position(self, name: str) -> Floats:
        """Of many positions, only some are tried: most of them near the present best."""
        column = self.space.column_of(name)
        every = np.arange(self.space.high[column] + 1)
        tried = every
        if len(every) > MAX_POSITIONS_TRIED:
            reaches = np.geomspace(1, len(every), MAX_POSITIONS_TRIED // 2)
            tried = np.unique(np.rint(np.clip(self.x[column] + np.array([*-reaches, 0, *reaches]), 0, every[-1])))
        return np.interp(every, tried, self.merits(name, tried))

    def _allowed(self, x: Floats) -> Floats:
        return self.space.repair(np.clip(x, self.low, self.high))


class DayPlan:
    def __init__(self, ahead: Ahead) -> None:
        self._ahead = ahead
        self._stages = []
        self._weights = np.multiply(ahead.hours, ahead.weights)
        self._paths: dict[str, StepSchedule] = {}
        for at, interval in enumerate(ahead.intervals):
            offers = {name: _widest(outlook, at) for name, outlook in ahead.outlooks.items()}
            self._stages.append(_Stage(ahead.pose(interval, offers)))
        for name, outlook in ahead.outlooks.items():
            self.hear(name, outlook)
        self._linearise()

    def bid(self, name: str, round: int) -> Enquiry:
        rating_mw = self._ahead.outlooks[name].transformer_mva
        edges = []
        gains = []
        reaches_mw = rating_mw * np.array([*BID_REACHES, 0, *np.negative(BID_REACHES)])
        for stage, weight in zip(self._stages, self._ahead.weights, strict=True):
            edges_mw = np.clip(stage.x[stage.space.column_of(name)] + reaches_mw, -rating_mw, rating_mw)
            edges_mw = np.unique(np.round(edges_mw / rating_mw, 4)) * rating_mw
            slopes = -weight * np.diff(stage.merits(name, edges_mw)) / np.diff(edges_mw)
            edges.append(_rounded(edges_mw))
            gains.append(_rounded(np.minimum.accumulate(slopes)))
        return Enquiry(round, tuple(edges), tuple(gains), self._ahead.price)

    def hear(self, name: str, outlook: Outlook) -> None:
        for stage, least_mw, most_mw in zip(self._stages, outlook.least_mw, outlook.most_mw, strict=True):
            stage.bound(name, least_mw, most_mw)

    def place_switches(self) -> None:
        """A switch that has no path yet is taken to be free. The passes end once none finds a better one."""
        self._linearise()
        for _ in range(MAX_SWITCH_PASSES):
            moved = [self._place(name, switch) for name, switch in self._ahead.switches.items()]
            self._linearise()
            if not any(moved):
                break

    def positions(
        self, interval: int, offers: Mapping[str, Availability], switches: Mapping[str, StepBudget]
    ) -> dict[str, int]:
        """The interval's own offers replace what was expected of them."""
        at = interval - self._ahead.intervals.start
        chosen = dict[str, int]()
        stage = self._stages[at]
        if not self._paths:
            return chosen
        for name, offer in offers.items():
            stage.bound(name, offer.ranges_mw[0][0], offer.ranges_mw[-1][1])
            stage.bound(name, -offer.transformer_mva, offer.transformer_mva, variable=1)
        stage.linearise(stage.x)
        for name, paths in self._paths.items():
            costs = self._weights[at] * stage.by_position(name)
            chosen[name] = paths.next_position(at, switches[name].position, switches[name].steps_left, costs)
            stage.bound(name, chosen[name], chosen[name])
        return chosen

    def _place(self, name: str, switch: StepBudget) -> bool:
        costs = self._weights[:, np.newaxis] * [stage.by_position(name) for stage in self._stages]
        step_cost_vq = switch.step_cost_vq + OPERATION_VQ * self._ahead.hours[0]
        self._paths[name] = StepSchedule(costs, step_cost_vq, switch.steps_left)
        moved = False
        for stage, position in zip(
            self._stages, self._paths[name].path(switch.position, switch.steps_left), strict=True
        ):
            column = stage.space.column_of(name)
            moved |= not stage.low[column] == stage.high[column] == position
            stage.bound(name, position, position)
        return moved

    def _linearise(self) -> None:
        hint = self._stages[0].x
        for stage in self._stages:
            stage.linearise(hint)
            hint = stage.x


def _widest(outlook: Outlook, at: int) -> Availability:
    rating_mva = outlook.transformer_mva
    planned_mw = outlook.planned_mw[at]
    return (
        Availability.of_ranges([(-rating_mva, rating_mva)], planned_mw, rating_mva)
        if rating_mva
        else Availability.fixed_at(planned_mw)
    )


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.{BID_DIGITS}g}") + 0.0 for value in values.tolist())
