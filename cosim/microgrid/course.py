"""One way through the days for a microgrid's batteries: the one that it takes, or the one it would if left alone."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from cosim.grid.devices.talks import Enquiry
from cosim.microgrid.controller import ON_PLAN_MWH, Controller, Dispatch
from cosim.microgrid.day_model import BatteryPlan, DayModel, Energy
from cosim.microgrid.model import NO_BATTERY
from cosim.microgrid.operator import Calendar
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.reserve import plan_reserves_mwh
from cosim.rules import Rules

# A battery that strays by less than this share of its size catches up without a new plan.
STRAY_SHARE = 0.02


class ShortSightedCourse:
    """Each interval for itself, but for the energy that its own later load cannot do without."""

    def __init__(self, microgrid: Microgrid, calendar: Calendar, rules: Rules) -> None:
        self.controller = Controller(microgrid, rules)
        self._calendar = calendar
        self._reserves_mwh = plan_reserves_mwh(self.controller, calendar.expected, calendar.hours)

    def twin(self) -> Self:
        """Another course from the same start."""
        twin = copy.copy(self)
        twin.controller = Controller(self.controller.microgrid, self.controller.rules)
        return twin

    def begin(self, interval: int, profiles: Mapping[str, float], *, islanded: bool) -> Dispatch:
        """Set the controller up, and return what it does without an order."""
        # The load of this interval comes before any later one.
        for reserve_mwh in (self._reserves_mwh[interval], None):
            self.controller.begin_interval(profiles, self._calendar.hours[interval], reserve_mwh, islanded=islanded)
            if dispatch := self.controller.baseline():
                return dispatch
        return self.controller.shed_load()

    def end(self, interval: int, dispatch: Dispatch) -> None:
        self.controller.end_interval(dispatch)

    def energy_ahead_mwh(self, interval: int) -> list[Energy]:
        """At the end of each interval left in the day. Nobody knows, so nothing is promised of the batteries."""
        return [self.controller.energy_mwh for _ in self._calendar.rest_of_day(interval)]


class PlannedCourse:
    """The batteries follow a plan that ends each day at least as full as it and the run began."""

    def __init__(self, microgrid: Microgrid, calendar: Calendar, rules: Rules) -> None:
        self.controller = Controller(microgrid, rules, follows_plan=True)
        self._calendar = calendar
        self.strayed = False
        self.target_mwh: Energy = self.controller.energy_mwh
        self._first_mwh = self.target_mwh
        self._model: DayModel | None = None  # Kept only while it can still be bid for.
        self._plan = BatteryPlan([], [])
        self._planned = range(0)
        self._bids: Enquiry | None = None
        self._islanded = False

    def twin(self) -> "PlannedCourse":
        """Another course from the same start."""
        return PlannedCourse(self.controller.microgrid, self._calendar, self.controller.rules)

    def plan(self, interval: int, bids: Enquiry | None = None, *, islanded: bool) -> BatteryPlan:
        """The plan from here on, made anew if there are new bids or things have changed. An island is taken to last."""
        if interval not in self._planned:
            self.target_mwh = {
                name: max(now, self._first_mwh[name]) for name, now in self.controller.energy_mwh.items()
            }
            self._bids = None
            self.strayed = True
        passed = interval - self._planned.start
        rest = self._calendar.rest_of_day(interval)
        if not (bids or self.strayed or islanded != self._islanded):
            return BatteryPlan(self._plan.energy_mwh[passed:], self._plan.unserved_mw[passed:])

        if self._model is None or islanded != self._islanded:
            profiles = self._calendar.expected[interval : rest.stop]
            hours = self._calendar.hours[interval : rest.stop]
            energy_mwh = self.controller.energy_mwh
            microgrid = self.controller.microgrid
            rules = self.controller.rules
            self._model = DayModel(microgrid, profiles, hours, energy_mwh, self.target_mwh, rules, islanded=islanded)
        self._bids = bids or (self._bids and _without_first(self._bids, passed))
        self._plan = self._model.plan(self._bids)
        self._planned = rest
        self.strayed = False
        self._islanded = islanded
        return self._plan

    def begin(self, interval: int, profiles: Mapping[str, float], *, islanded: bool) -> Dispatch:
        planned_mwh = self.plan(interval, islanded=islanded).energy_mwh[0]
        self.controller.begin_interval(profiles, self._calendar.hours[interval], islanded=islanded)
        return self.controller.follow(planned_mwh)

    def end(self, interval: int, dispatch: Dispatch) -> None:
        self.controller.end_interval(dispatch)
        self._model = None
        planned_mwh = self._plan.energy_mwh[interval - self._planned.start]
        self.strayed = any(
            abs(dispatch.sides[name].energy_mwh - planned_mwh[name])
            > STRAY_SHARE * (side.battery or NO_BATTERY).max_mwh
            for name, side in self.controller.microgrid.sides.items()
        )

    def energy_ahead_mwh(self, interval: int) -> list[Energy]:
        return list(self._plan.energy_mwh[interval - self._planned.start :])

    def short_mwh(self, energy_mwh: Energy) -> float:
        """What the batteries would lack, if they ended the day so."""
        lacks_mwh = (self.target_mwh[name] - energy_mwh[name] for name in energy_mwh)
        return sum(lack_mwh for lack_mwh in lacks_mwh if lack_mwh > ON_PLAN_MWH)


def _without_first(bids: Enquiry, count: int) -> Enquiry:
    return replace(bids, edges_mw=(bids.edges_mw or ())[count:], gains_per_mwh=(bids.gains_per_mwh or ())[count:])
