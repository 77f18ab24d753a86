"""Our own operator of a microgrid, which decides by its MILP."""

import math
from dataclasses import replace
from functools import cached_property

from cosim.grid.devices.base import Offer
from cosim.grid.devices.talks import Enquiry, Outlook
from cosim.microgrid.asking import extra_costs, priced_offer
from cosim.microgrid.controller import Controller, Dispatch
from cosim.microgrid.course import PlannedCourse, ShortSightedCourse
from cosim.microgrid.model import NEGLIGIBLE_MW
from cosim.microgrid.operator import Calendar, Outcome, Request, Trouble
from cosim.microgrid.parts import Microgrid
from cosim.rules import Rules

SAME_POWER_MW = 1e-9
SHIFTED_SHARE = 1e-6  # Of the transformer's rating.
ENLARGE = "Lower its load, or enlarge its diesel, battery, converter or transformer."


class MilpOperator:
    def __init__(
        self, microgrid: Microgrid, calendar: Calendar, rules: Rules, *, plans: bool, is_steered: bool, asks_price: bool
    ) -> None:
        """Unless it `is_steered`, it is never ordered away from what it would do alone."""
        self._microgrid = microgrid
        self._calendar = calendar
        self._asks_price = asks_price
        self._has_battery = any(side.battery for side in microgrid.sides.values())
        plans = plans and self._has_battery
        self._course = (PlannedCourse if plans else ShortSightedCourse)(microgrid, calendar, rules)
        self._takes_bids = plans and is_steered
        # The baseline is the day that it would have had alone, so this course never hears of a bid or an order.
        can_differ = is_steered and self._has_battery and (plans or rules.baseline_is_day_alone)
        self._alone = self._course.twin() if can_differ else None
        # Once it has been islanded or misled, running short is the day's doing, and no mistake in the scenario.
        days = zip(calendar.expected, calendar.actual, strict=True)
        names = [use.profile for use in microgrid.profile_uses() if not use.is_price]
        self._excused = any(expected[name] != actual[name] for expected, actual in days for name in names)
        self._begun: tuple[object, Dispatch, Dispatch] | None = None
        self._offered_mw = math.nan

    def outlook(self, interval: int, enquiry: Enquiry, *, islanded: bool) -> Outlook:
        calendar = self._calendar
        rehearsal = self._rehearsal
        rows = []
        self._check_plan(interval, islanded)
        if isinstance(self._course, PlannedCourse):
            self._course.plan(interval, enquiry if enquiry.edges_mw else None, islanded=islanded)
        before_mwh = self._course.controller.energy_mwh
        for later, after_mwh in enumerate(self._course.energy_ahead_mwh(interval), interval):
            rehearsal.energy_mwh = before_mwh
            before_mwh = dict(after_mwh)
            rehearsal.begin_interval(calendar.expected[later], calendar.hours[later], islanded=islanded)
            offer = rehearsal.offer(rehearsal.follow(after_mwh))
            rows.append((offer.ranges_mw[0][0], offer.ranges_mw[-1][1], offer.baseline_mw))
        least_mw, most_mw, planned_mw = zip(*rows, strict=True)
        takes_bids = self._takes_bids and offer.transformer_mva > 0
        return Outlook(enquiry.round, least_mw, most_mw, planned_mw, offer.transformer_mva, takes_bids)

    def offer(self, interval: int, *, islanded: bool) -> Offer:
        own, baseline = self._begin(interval, islanded, actual=False)
        controller = self._course.controller
        self._offered_mw = own.export_mw
        offer = (
            priced_offer(controller, own, self._calendar.hours[interval]) if self._asks_price else controller.offer(own)
        )
        if self._takes_bids or baseline.export_mw != own.export_mw:
            return replace(offer, baseline_mw=baseline.export_mw, planned_mw=own.export_mw)
        return offer

    def offer_if_left_alone(self, interval: int) -> Offer:
        """Its first offer, after a day without orders until then. Only this interval's load has to be served."""
        course = self._course
        for earlier in range(interval if self._has_battery else 0):
            course.end(earlier, course.begin(earlier, self._calendar.actual[earlier], islanded=False))
        own = course.begin(interval, self._calendar.actual[interval], islanded=False)
        if own.unserved_mw:
            raise self._shortfall(interval, own)
        return course.controller.offer(own)

    def deliver(self, interval: int, request: Request | None, *, islanded: bool) -> Outcome:
        """Its own load comes first, then its batteries' plan, then the order."""
        own, baseline = self._begin(interval, islanded, actual=True)
        dispatch = own
        q_mvar = 0.0
        if request and not islanded:
            # An order for the power that it would exchange anyway leaves it free to follow its load.
            if abs(request.p_mw - self._offered_mw) > (SAME_POWER_MW if own.export_mw != self._offered_mw else 0.0):
                dispatch = self._nearest(request.part_of_move_from(own.export_mw), own)
            q_mvar = request.q_within(self._microgrid.transformer_mva, dispatch.export_mw)

        course = self._course
        extra_cost = sum(extra_costs(self._microgrid, dispatch, baseline))
        if self._alone:
            extra_cost -= self._worth_of_lead(self._alone)  # Earlier intervals have been charged for that.
            self._alone.end(interval, baseline)
        course.end(interval, dispatch)
        is_shifted = abs(own.export_mw - baseline.export_mw) > SHIFTED_SHARE * self._microgrid.transformer_mva
        outcome = Outcome(dispatch, q_mvar, baseline.export_mw, dispatch.cost, extra_cost, is_shifted)
        if not isinstance(course, PlannedCourse):
            return outcome
        day_ends = len(self._calendar.rest_of_day(interval)) == 1
        short_mwh = course.short_mwh(course.controller.energy_mwh) if day_ends else 0.0
        return replace(outcome, off_plan=course.strayed, short_mwh=short_mwh)

    @cached_property
    def _rehearsal(self) -> Controller:
        return Controller(self._microgrid, self._course.controller.rules, follows_plan=True)

    def _begin(self, interval: int, islanded: bool, *, actual: bool) -> tuple[Dispatch, Dispatch]:
        """What it does without an order, and what it would do had it been left alone all along."""
        profiles = (self._calendar.actual if actual else self._calendar.expected)[interval]
        if self._begun is None or self._begun[0] != (interval, islanded, profiles):
            self._check_plan(interval, islanded)
            own = self._course.begin(interval, profiles, islanded=islanded)
            if own.unserved_mw and not self._excused:
                raise self._shortfall(interval, own)
            baseline = self._alone.begin(interval, profiles, islanded=islanded) if self._alone else own
            self._begun = (interval, islanded, profiles), own, baseline
        return self._begun[1:]

    def _nearest(self, p_mw: float, own: Dispatch) -> Dispatch:
        controller = self._course.controller
        if dispatch := controller.dispatch(p_mw):
            return dispatch
        reachable_mw = (min(max(p_mw, low), high) for low, high in controller.offer(own).ranges_mw)
        return controller.dispatch(min(reachable_mw, key=lambda each: abs(each - p_mw))) or own

    def _worth_of_lead(self, alone: PlannedCourse | ShortSightedCourse) -> float:
        """Of the energy by which its batteries would be fuller if it had been left alone."""
        ours = self._course.controller.energy_mwh
        theirs = alone.controller.energy_mwh
        return sum(
            value * (theirs[name] - ours[name]) for name, value in self._microgrid.stored_values_per_mwh().items()
        )

    def _check_plan(self, interval: int, islanded: bool) -> None:
        self._excused |= islanded
        course = self._alone or self._course
        if (
            self._excused
            or not isinstance(course, PlannedCourse)
            or all(interval != day.start for day in self._calendar.days)
        ):
            return
        plan = course.plan(interval, islanded=False)
        for later, unserved_mw in enumerate(plan.unserved_mw, interval):
            if unserved_mw > NEGLIGIBLE_MW:
                cause = f"no plan serves its own load in {{when}}: the shortfall is {unserved_mw:.4g} MW"
                raise Trouble(later, cause, ENLARGE)
        if short_mwh := course.short_mwh(plan.energy_mwh[-1]):
            cause = (
                f"no plan has its batteries as full as they began by the end of {{when}}: they lack {short_mwh:.4g} MWh"
            )
            raise Trouble(later, cause, f'{ENLARGE} Or let them run down, with control.horizon = "interval".')

    def _shortfall(self, interval: int, dispatch: Dispatch) -> Trouble:
        sides = " and ".join(side.upper() for side in dispatch.unserved_mw)
        cause = "it cannot serve its own load in {when}: "
        cause += f"the shortfall is {sum(dispatch.unserved_mw.values()):.4g} MW, on the {sides} side"
        if interval and (left_mwh := sum(self._course.controller.energy_mwh.values())):
            cause += f", with {left_mwh:.4g} MWh left in its batteries"
        return Trouble(interval, cause, ENLARGE)
