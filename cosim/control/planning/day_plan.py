"""The DNO's plan for the rest of a day.

Only batteries and worn switches tie the intervals together. So each in turn is told what every choice of its own
would do to each interval's least VQ or cost, with all else free to respond, and takes its best way through the day. A
switch does that here, and a microgrid by itself, from a bid. All else is left to each interval's own search.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cosim.arrays import Floats
from cosim.control.planning.bids import bid_in_money, bid_in_vq
from cosim.control.planning.stage import Stage
from cosim.control.planning.step_schedule import StepSchedule
from cosim.control.problem import IntervalProblem
from cosim.control.slp.linear_model import MANY_REGULATORS, OPERATION_VQ, STEPS_OF_A_REGULATOR
from cosim.protocol import Availability, Enquiry, Outlook

BID_ROUNDS = 2
# In money, the first answers are tentative, so that a cheaper battery can take over from a dearer one. Then comes a
# firm round on whole steps, and one more if the linear model has left a limit broken.
TENTATIVE_ROUNDS = 2
MONEY_BID_ROUNDS = TENTATIVE_ROUNDS + 2
MAX_SWITCH_PASSES = 4
PASSES_FROM_A_JOINT_START = 1  # Further ones gained less than 0.1% on the IEEE feeders.

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class StepBudget:
    """A switch whose steps are limited or cost something, as it stands."""

    position: int
    steps_left: int | None
    step_cost: float  # In what the day minimises: money, or VQ for an hour.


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
    is_money: bool = False  # Whether the day minimises its cost. The price is then 1.

    @property
    def bidders(self) -> list[str]:
        return [name for name, outlook in self.outlooks.items() if outlook.takes_bids]

    @property
    def rounds(self) -> int:
        if not self.bidders:
            return 1
        return MONEY_BID_ROUNDS if self.is_money else BID_ROUNDS

    def enquiry(self, round: int, edges_mw: Rows, gains_per_mwh: Rows) -> Enquiry:
        is_tentative = self.is_money and round <= TENTATIVE_ROUNDS and len(self.bidders) > 1
        return Enquiry(round, edges_mw, gains_per_mwh, self.price, is_tentative or None)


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


class NoPlan:
    """For a DNO whose orders all come from elsewhere."""

    def __init__(self, ahead: Ahead) -> None:
        self._ahead = ahead

    def bid(self, name: str, round: int) -> Enquiry | None:
        return None

    def hear(self, name: str, outlook: Outlook) -> None:
        """Nothing depends on it."""

    def place_switches(self) -> None:
        """Their positions are among the orders."""

    def positions(
        self, interval: int, offers: Mapping[str, Availability], switches: Mapping[str, StepBudget]
    ) -> dict[str, int]:
        return {}


class DayPlan:
    def __init__(self, ahead: Ahead) -> None:
        self._ahead = ahead
        self._stages = []
        self._weights = np.multiply(ahead.hours, ahead.weights)
        self._paths: dict[str, StepSchedule] = {}
        self._rounds_done = 0
        for at, interval in enumerate(ahead.intervals):
            offers = {name: _widest(outlook, at) for name, outlook in ahead.outlooks.items()}
            self._stages.append(Stage(ahead.pose(interval, offers)))
        for name, outlook in ahead.outlooks.items():
            self.hear(name, outlook)
        self._linearise()

    def bid(self, name: str, round: int) -> Enquiry | None:
        ahead = self._ahead
        rating_mw = ahead.outlooks[name].transformer_mva
        if not ahead.is_money:
            stages = zip(self._stages, ahead.weights, strict=True)
            bids = [bid_in_vq(stage, name, rating_mw, weight) for stage, weight in stages]
        elif self._is_worth_a_bid(round):
            bids = [bid_in_money(stage, name, rating_mw) for stage in self._stages]
        else:
            return None
        return ahead.enquiry(round, tuple(bid.edges_mw for bid in bids), tuple(bid.gains_per_mwh for bid in bids))

    def hear(self, name: str, outlook: Outlook) -> None:
        for at, stage in enumerate(self._stages):
            if self._ahead.is_money and outlook.cost_curves:
                points = outlook.cost_curves[at]
                stage.price(name, points)
                stage.bound(name, points[0][0], points[-1][0])
            else:
                stage.bound(name, outlook.least_mw[at], outlook.most_mw[at])

    def place_switches(self) -> None:
        """A switch that has no path yet is taken to be free. The passes end once none finds a better one."""
        self._rounds_done += 1
        self._linearise()
        passes = MAX_SWITCH_PASSES
        if self._has_many_regulators():
            passes = PASSES_FROM_A_JOINT_START
            if not (self._paths and all(stage.keeps_limits for stage in self._stages)):
                self._start_jointly()
        for _ in range(passes):
            moved = [self._place(name, switch) for name, switch in self._ahead.switches.items()]
            self._linearise()
            if not any(moved):
                break
        if self._ahead.is_money and self._rounds_done == TENTATIVE_ROUNDS:
            for stage in self._stages:
                stage.round_whole_variables()
            self._linearise()

    def positions(
        self, interval: int, offers: Mapping[str, Availability], switches: Mapping[str, StepBudget]
    ) -> dict[str, int]:
        """The interval's own offers replace what was expected of them."""
        at = interval - self._ahead.intervals.start
        chosen = dict[str, int]()
        stage = self._stages[at]
        if not self._paths:
            return chosen
        stage.free_whole_variables()
        for name, offer in offers.items():
            if self._ahead.is_money:
                stage.price(name, offer.offer.cost_curve)
            stage.bound(name, offer.ranges_mw[0][0], offer.ranges_mw[-1][1])
            if offer.transformer_mva:
                stage.bound(name, -offer.transformer_mva, offer.transformer_mva, variable=1)
            else:
                stage.bound(name, offer.baseline_mvar, offer.baseline_mvar, variable=1)
        stage.linearise(stage.x)
        for name, paths in self._paths.items():
            costs = self._costs(at, name, switches[name])
            chosen[name] = paths.next_position(at, switches[name].position, switches[name].steps_left, costs)
            stage.bound(name, chosen[name], chosen[name])
        return chosen

    def _is_worth_a_bid(self, round: int) -> bool:
        return round < MONEY_BID_ROUNDS or not all(stage.keeps_limits for stage in self._stages)

    def _has_many_regulators(self) -> bool:
        """And no budget of steps, which a joint start could not keep."""
        switches = self._ahead.switches
        space = self._stages[0].space
        regulators = sum(space.high[space.column_of(name)] >= STEPS_OF_A_REGULATOR for name in switches)
        return regulators >= MANY_REGULATORS and all(switch.steps_left is None for switch in switches.values())

    def _start_jointly(self) -> None:
        """Interval after interval. Placed one by one, they would end where none can mend a limit without the others."""
        switches = self._ahead.switches
        positions = {name: switch.position for name, switch in switches.items()}
        for stage, weight in zip(self._stages, self._weights, strict=True):
            step_costs = {name: self._step_cost(switch) / weight for name, switch in switches.items()}
            positions = stage.place_together(positions, step_costs)
        self._linearise()

    def _step_cost(self, switch: StepBudget) -> float:
        """With the least that a step must gain."""
        return switch.step_cost + OPERATION_VQ * min(stage.unit for stage in self._stages) * self._ahead.hours[0]

    def _costs(self, at: int, name: str, switch: StepBudget) -> Floats:
        """By position. Without a budget, none is chosen that costs more than a step away from it and back."""
        weight = self._weights[at]
        steepest = 2 * self._step_cost(switch) / weight if switch.steps_left is None else np.inf
        return np.asarray(weight * self._stages[at].by_position(name, steepest))

    def _place(self, name: str, switch: StepBudget) -> bool:
        costs = np.array([self._costs(at, name, switch) for at in range(len(self._stages))])
        self._paths[name] = StepSchedule(costs, self._step_cost(switch), switch.steps_left)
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
    baseline_mvar = outlook.baseline_mvar[at] if outlook.baseline_mvar else 0.0
    if not rating_mva:
        return Availability.fixed_at(planned_mw, baseline_mvar=baseline_mvar)
    widest = Availability.of_ranges([(-rating_mva, rating_mva)], planned_mw, rating_mva)
    widest = replace(widest, baseline_mvar=baseline_mvar)
    return widest.with_cost_curve(outlook.cost_curves[at] if outlook.cost_curves else None)
