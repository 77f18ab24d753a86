"""How a microgrid runs its batteries: interval by interval, or by a plan for the day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from cosim.microgrid.books import Dispatch
from cosim.microgrid.calendar import Calendar
from cosim.microgrid.day_model import BatteryPlan, DayModel
from cosim.microgrid.dispatch import ON_PLAN_MWH, DispatchModel, Energy, Situation, left_mwh, start_mwh
from cosim.microgrid.model import NO_BATTERY
from cosim.microgrid.reserve import plan_reserves_mwh
from cosim.protocol import Enquiry

# A battery that strays by less than this share of its size catches up without a new plan.
STRAY_SHARE = 0.02


@dataclass(frozen=True)
class Schedule:
    """A plan for the rest of a day, and what it was made for."""

    intervals: range
    plan: BatteryPlan
    target_mwh: Energy  # For the day's end.
    bids: Enquiry | None
    islanded: bool
    has_strayed: bool = False

    def ahead(self, interval: int) -> BatteryPlan:
        passed = interval - self.intervals.start
        return BatteryPlan(self.plan.energy_mwh[passed:], self.plan.unserved_mw[passed:])

    def short_mwh(self, energy_mwh: Energy) -> float:
        """What the batteries would lack, if they ended the day so."""
        lacks_mwh = (self.target_mwh[name] - energy_mwh[name] for name in energy_mwh)
        return sum(lack_mwh for lack_mwh in lacks_mwh if lack_mwh > ON_PLAN_MWH)


@dataclass(frozen=True)
class Batteries:
    """As they stand between two intervals."""

    energy_mwh: Energy
    schedule: Schedule | None = None


class Resting(NamedTuple):
    """What a microgrid does in an interval without an order."""

    situation: Situation
    dispatch: Dispatch


class MyopicPolicy:
    """Each interval for itself, but for the energy that its own later load cannot do without."""

    def __init__(self, model: DispatchModel, calendar: Calendar) -> None:
        self._model = model
        self._calendar = calendar
        self._reserves_mwh = plan_reserves_mwh(model, calendar.expected, calendar.hours)

    def planned(self, batteries: Batteries, interval: int, bids: Enquiry | None = None, *, islanded: bool) -> Batteries:
        return batteries

    def rest(self, batteries: Batteries, interval: int, profiles: Mapping[str, float], *, islanded: bool) -> Resting:
        situation = Situation(batteries.energy_mwh, profiles, self._calendar.hours[interval], islanded)
        with_reserve = replace(situation, reserve_mwh=self._reserves_mwh[interval])
        if dispatch := self._model.cheapest(with_reserve):
            return Resting(with_reserve, dispatch)
        return Resting(*self._model.make_do(situation))  # The load of this interval comes before any later one.

    def after(self, batteries: Batteries, interval: int, dispatch: Dispatch) -> Batteries:
        return Batteries(left_mwh(dispatch))


class PlannedPolicy:
    """The batteries follow a plan that ends each day at least as full as it and the run began."""

    def __init__(self, model: DispatchModel, calendar: Calendar) -> None:
        self._model = model
        self._calendar = calendar
        # Building a day's model takes far longer than solving it for another bid.
        self._built: tuple[object, DayModel] | None = None

    def planned(self, batteries: Batteries, interval: int, bids: Enquiry | None = None, *, islanded: bool) -> Batteries:
        """With a schedule that is made anew if there are bids or things have changed. An island is taken to last."""
        schedule = batteries.schedule
        if schedule and interval in schedule.intervals:
            if not (bids or schedule.has_strayed or islanded != schedule.islanded):
                return batteries
            target_mwh = schedule.target_mwh
            if not bids and schedule.bids:
                bids = _without_first(schedule.bids, interval - schedule.intervals.start)
        else:
            first_mwh = start_mwh(self._model.microgrid)
            target_mwh = {name: max(now, first_mwh[name]) for name, now in batteries.energy_mwh.items()}
        plan = self._day_model(interval, batteries.energy_mwh, target_mwh, islanded).plan(bids)
        return replace(
            batteries, schedule=Schedule(self._calendar.rest_of_day(interval), plan, target_mwh, bids, islanded)
        )

    def rest(self, batteries: Batteries, interval: int, profiles: Mapping[str, float], *, islanded: bool) -> Resting:
        assert batteries.schedule, "the batteries have been planned for this interval"
        planned_mwh = batteries.schedule.ahead(interval).energy_mwh[0]
        hours = self._calendar.hours[interval]
        situation = Situation(batteries.energy_mwh, profiles, hours, islanded, planned_mwh=planned_mwh)
        return Resting(*self._model.make_do(situation))

    def after(self, batteries: Batteries, interval: int, dispatch: Dispatch) -> Batteries:
        assert batteries.schedule, "the batteries have been planned for this interval"
        self._built = None
        energy_mwh = left_mwh(dispatch)
        planned_mwh = batteries.schedule.ahead(interval).energy_mwh[0]
        has_strayed = any(
            abs(energy_mwh[name] - planned_mwh[name]) > STRAY_SHARE * (side.battery or NO_BATTERY).max_mwh
            for name, side in self._model.microgrid.sides.items()
        )
        return Batteries(energy_mwh, replace(batteries.schedule, has_strayed=has_strayed))

    def costs_of_undoing(self) -> Sequence[Sequence[tuple[float, float]]]:
        """Of the answer that it has just given to a bid."""
        assert self._built, "a bid has been answered"
        return self._built[1].costs_of_undoing()

    def _day_model(self, interval: int, energy_mwh: Energy, target_mwh: Energy, islanded: bool) -> DayModel:
        key = (interval, energy_mwh, target_mwh, islanded)
        if self._built is None or self._built[0] != key:
            rest = slice(interval, self._calendar.rest_of_day(interval).stop)
            profiles = self._calendar.expected[rest]
            hours = self._calendar.hours[rest]
            model = self._model
            self._built = (
                key,
                DayModel(model.microgrid, profiles, hours, energy_mwh, target_mwh, model.rules, islanded=islanded),
            )
        return self._built[1]


BatteryPolicy = MyopicPolicy | PlannedPolicy


def _without_first(bids: Enquiry, count: int) -> Enquiry:
    return replace(bids, edges_mw=(bids.edges_mw or ())[count:], gains_per_mwh=(bids.gains_per_mwh or ())[count:])
