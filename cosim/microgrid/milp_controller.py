"""Our own controller of a microgrid, which decides by its MILP."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cosim.curves import envelope_of
from cosim.microgrid.asking import Asking
from cosim.microgrid.asking_prices import extra_costs, priced_offer
from cosim.microgrid.battery_policy import Batteries, BatteryPolicy, MyopicPolicy, PlannedPolicy, Resting
from cosim.microgrid.books import Books, Dispatch
from cosim.microgrid.calendar import Calendar
from cosim.microgrid.cost_curves import cost_curve
from cosim.microgrid.dispatch import DispatchModel, Situation, start_mwh
from cosim.microgrid.model import NEGLIGIBLE_MW
from cosim.microgrid.parts import Microgrid
from cosim.protocol import Availability, Delivery, Enquiry, Outlook, Request, Trouble
from cosim.rules import Rules

SAME_POWER_MW = 1e-9
SHIFTED_SHARE = 1e-6  # Of the transformer's rating.
ENLARGE = "Lower its load, or enlarge its diesel, battery, converter or transformer."


@dataclass(frozen=True)
class Unordered:
    """An interval without an order: from its batteries as they are, and had it been left alone all along."""

    conditions: tuple[int, bool, Mapping[str, float]]
    own: Resting
    baseline: Dispatch


@dataclass(frozen=True)
class MicrogridState:
    own: Batteries
    alone: Batteries | None  # On the day that it would have had alone, if that can be another.
    # Once it has been islanded or misled, running short is the day's doing, and no mistake in the scenario.
    is_excused: bool
    unordered: Unordered | None = None  # As it was last worked out.
    offered_mw: float = math.nan  # Where it said that it would rest.


class MilpController:
    """A `Controller`."""

    def __init__(
        self, microgrid: Microgrid, calendar: Calendar, rules: Rules, *, plans: bool, is_steered: bool, asking: Asking
    ) -> None:
        """Unless it `is_steered`, it is never ordered away from what it would do alone."""
        self._microgrid = microgrid
        self._calendar = calendar
        self._asking = asking
        self._has_battery = any(side.battery for side in microgrid.sides.values())
        self._plans = plans and self._has_battery
        self._takes_bids = self._plans and is_steered
        self._can_differ = is_steered and self._has_battery and (self._plans or rules.baseline_is_day_alone)
        self._model = DispatchModel(microgrid, rules, follows_plan=self._plans)
        self._policy: BatteryPolicy = (PlannedPolicy if self._plans else MyopicPolicy)(self._model, calendar)
        # The day alone never hears of a bid, so it is planned on a model of its own.
        self._policy_alone = PlannedPolicy(self._model, calendar) if self._takes_bids else self._policy

    def first_state(self) -> MicrogridState:
        batteries = Batteries(start_mwh(self._microgrid))
        intervals = zip(self._calendar.expected, self._calendar.actual, strict=True)
        names = [use.profile for use in self._microgrid.profile_uses() if not use.is_price]
        is_misled = any(expected[name] != actual[name] for expected, actual in intervals for name in names)
        return MicrogridState(batteries, batteries if self._can_differ else None, is_excused=is_misled)

    def outlook(
        self, state: MicrogridState, interval: int, enquiry: Enquiry, *, islanded: bool
    ) -> tuple[Outlook, MicrogridState]:
        calendar = self._calendar
        state = self._with_checked_plan(state, interval, islanded)
        own = self._policy.planned(state.own, interval, enquiry if enquiry.edges_mw else None, islanded=islanded)
        rest_of_day = calendar.rest_of_day(interval)
        # Without a plan nobody knows, so nothing is promised of the batteries.
        ahead_mwh = own.schedule.ahead(interval).energy_mwh if own.schedule else [own.energy_mwh] * len(rest_of_day)
        offers = []
        curves = []
        undoing = self._costs_of_undoing(enquiry, len(rest_of_day))
        for later, before_mwh, after_mwh in zip(rest_of_day, [own.energy_mwh, *ahead_mwh], ahead_mwh, strict=False):
            hours = calendar.hours[later]
            situation = Situation(before_mwh, calendar.expected[later], hours, islanded, planned_mwh=after_mwh)
            situation, resting = self._model_with_plan.make_do(situation)
            available = self._model_with_plan.offer(situation, resting)
            offers.append(available.offer)
            if self._asking.curves:
                held = cost_curve(self._model_with_plan, situation, available)
                curves.append(envelope_of([*held.points, *undoing[later - interval]]).straightened().points)
        transformer_mva = self._model.transformer_mva(situation)
        outlook = Outlook(
            round=enquiry.round,
            least_mw=tuple(offer.least_mw for offer in offers),
            most_mw=tuple(offer.most_mw for offer in offers),
            planned_mw=tuple(offer.baseline_mw for offer in offers),
            transformer_mva=transformer_mva,
            takes_bids=self._takes_bids and transformer_mva > 0,
            cost_curves=tuple(curves) or None,
        )
        return outlook, replace(state, own=own)

    def offer(self, state: MicrogridState, interval: int, *, islanded: bool) -> tuple[Availability, MicrogridState]:
        unordered, state = self._unordered(state, interval, islanded, self._calendar.expected[interval])
        own = unordered.own
        available = priced_offer(self._model, *own) if self._asking.prices else self._model.offer(*own)
        if self._asking.curves:
            at_rest = self._extra_cost(state, own.dispatch, unordered.baseline) / own.situation.hours
            available = available.with_cost_curve(
                cost_curve(self._model, own.situation, available).raised(at_rest).points
            )
        if self._takes_bids or unordered.baseline.export_mw != own.dispatch.export_mw:
            available = available.measured_from(unordered.baseline.export_mw)
        return available, replace(state, offered_mw=own.dispatch.export_mw)

    def deliver(
        self, state: MicrogridState, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, MicrogridState]:
        """Its own load comes first, then its batteries' plan, then the order."""
        unordered, state = self._unordered(state, interval, islanded, self._calendar.actual[interval])
        resting_mw = unordered.own.dispatch.export_mw
        baseline = unordered.baseline
        dispatch = unordered.own.dispatch
        q_mvar = 0.0
        if request and not islanded:
            # An order for the power that it would exchange anyway leaves it free to follow its load.
            slack_mw = 0.0 if resting_mw == state.offered_mw else SAME_POWER_MW
            if abs(request.p_mw - state.offered_mw) > slack_mw:
                dispatch = self._nearest(unordered.own, request.part_of_move_from(resting_mw))
            q_mvar = request.q_within(self._microgrid.transformer_mva, dispatch.export_mw)

        extra_cost = self._extra_cost(state, dispatch, baseline)
        if state.alone:
            state = replace(state, alone=self._policy_alone.after(state.alone, interval, baseline))
        own = self._policy.after(state.own, interval, dispatch)
        delivery = Delivery(
            p_mw=dispatch.export_mw,
            q_mvar=q_mvar,
            baseline_mw=baseline.export_mw,
            cost=dispatch.cost,
            extra_cost=extra_cost,
        )
        is_shifted = abs(resting_mw - baseline.export_mw) > SHIFTED_SHARE * self._microgrid.transformer_mva
        books = Books(dispatch, is_shifted, baseline=baseline)
        if own.schedule:
            day_ends = interval == own.schedule.intervals[-1]
            short_mwh = own.schedule.short_mwh(own.energy_mwh) if day_ends else 0.0
            books = replace(books, off_plan=own.schedule.has_strayed, short_mwh=short_mwh)
        return delivery, books, replace(state, own=own)

    def offer_if_left_alone(self, interval: int) -> Availability:
        """After a day without orders until then. Only this interval's load has to be served."""
        batteries = Batteries(start_mwh(self._microgrid))
        first = 0 if self._has_battery else interval  # Without a battery, earlier intervals leave no trace.
        for at in range(first, interval + 1):
            batteries = self._policy.planned(batteries, at, islanded=False)
            resting = self._policy.rest(batteries, at, self._calendar.actual[at], islanded=False)
            batteries = self._policy.after(batteries, at, resting.dispatch)
        if resting.dispatch.unserved_mw:
            raise _shortfall(interval, resting)
        available = self._model.offer(*resting)
        if self._asking.curves:
            return available.with_cost_curve(cost_curve(self._model, resting.situation, available).points)
        return available

    @cached_property
    def _model_with_plan(self) -> DispatchModel:
        return self._model if self._plans else DispatchModel(self._microgrid, self._model.rules, follows_plan=True)

    def _unordered(
        self, state: MicrogridState, interval: int, islanded: bool, profiles: Mapping[str, float]
    ) -> tuple[Unordered, MicrogridState]:
        conditions = (interval, islanded, profiles)
        if state.unordered and state.unordered.conditions == conditions:
            return state.unordered, state
        state = self._with_checked_plan(state, interval, islanded)
        own = self._policy.planned(state.own, interval, islanded=islanded)
        resting = self._policy.rest(own, interval, profiles, islanded=islanded)
        if resting.dispatch.unserved_mw and not state.is_excused:
            raise _shortfall(interval, resting)
        baseline = resting.dispatch
        alone = state.alone
        if alone:
            alone = self._policy_alone.planned(alone, interval, islanded=islanded)
            baseline = self._policy_alone.rest(alone, interval, profiles, islanded=islanded).dispatch
        unordered = Unordered(conditions, resting, baseline)
        return unordered, replace(state, own=own, alone=alone, unordered=unordered)

    def _nearest(self, resting: Resting, p_mw: float) -> Dispatch:
        if dispatch := self._model.dispatch(resting.situation, p_mw):
            return dispatch
        reachable_mw = (min(max(p_mw, low), high) for low, high in self._model.offer(*resting).ranges_mw)
        nearest_mw = min(reachable_mw, key=lambda each: abs(each - p_mw))
        return self._model.dispatch(resting.situation, nearest_mw) or resting.dispatch

    def _extra_cost(self, state: MicrogridState, dispatch: Dispatch, baseline: Dispatch) -> float:
        extra_cost = sum(extra_costs(self._microgrid, dispatch, baseline))
        if state.alone:
            extra_cost -= self._worth_of_lead(state.own, state.alone)  # Earlier intervals have been charged for that.
        return extra_cost

    def _costs_of_undoing(self, enquiry: Enquiry, intervals: int) -> Sequence[Sequence[tuple[float, float]]]:
        if enquiry.tentative and isinstance(self._policy, PlannedPolicy):
            return self._policy.costs_of_undoing()
        return [()] * intervals

    def _worth_of_lead(self, own: Batteries, alone: Batteries) -> float:
        """Of the energy by which its batteries would be fuller if it had been left alone."""
        values = self._microgrid.stored_values_per_mwh()
        return sum(value * (alone.energy_mwh[name] - own.energy_mwh[name]) for name, value in values.items())

    def _with_checked_plan(self, state: MicrogridState, interval: int, islanded: bool) -> MicrogridState:
        """At a day's start, the day alone must serve the load and refill the batteries."""
        if islanded:
            return replace(state, is_excused=True)
        if state.is_excused or not self._plans or all(interval != day.start for day in self._calendar.days):
            return state
        batteries = self._policy_alone.planned(state.alone or state.own, interval, islanded=False)
        assert batteries.schedule, "it plans"
        plan = batteries.schedule.ahead(interval)
        for later, unserved_mw in enumerate(plan.unserved_mw, interval):
            if unserved_mw > NEGLIGIBLE_MW:
                cause = f"no plan serves its own load in {{when}}: the shortfall is {unserved_mw:.4g} MW"
                raise Trouble(later, cause, ENLARGE)
        if short_mwh := batteries.schedule.short_mwh(plan.energy_mwh[-1]):
            cause = (
                f"no plan has its batteries as full as they began by the end of {{when}}: they lack {short_mwh:.4g} MWh"
            )
            raise Trouble(later, cause, f'{ENLARGE} Or let them run down, with control.horizon = "interval".')
        return replace(state, alone=batteries) if state.alone else replace(state, own=batteries)


def _shortfall(interval: int, resting: Resting) -> Trouble:
    unserved_mw = resting.dispatch.unserved_mw
    sides = " and ".join(side.upper() for side in unserved_mw)
    cause = "it cannot serve its own load in {when}: "
    cause += f"the shortfall is {sum(unserved_mw.values()):.4g} MW, on the {sides} side"
    stored_mwh = sum(resting.situation.energy_mwh.values())
    if interval and stored_mwh:
        cause += f", with {stored_mwh:.4g} MWh left in its batteries"
    return Trouble(interval, cause, ENLARGE)
