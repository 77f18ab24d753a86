"""Our own controller of a microgrid, which decides by its MILP."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cosim.curves import envelope_of
from cosim.microgrid.asking import Asking
from cosim.microgrid.asking_prices import priced_offer
from cosim.microgrid.assets.base import SAME_POWER_MW
from cosim.microgrid.books import Books, Dispatch
from cosim.microgrid.calendar import Calendar, Period
from cosim.microgrid.cost_curves import cost_curve
from cosim.microgrid.dispatch import Resting
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.plans import SiteState
from cosim.microgrid.policies import MyopicPolicy, PlannedPolicy, Policy
from cosim.microgrid.shortfalls import check_dispatch, check_schedule
from cosim.microgrid.site import Site
from cosim.protocol import Availability, Delivery, Enquiry, Offer, Outlook, Request
from cosim.rules import Rules

SHIFTED_SHARE = 1e-6  # Of the transformer's rating.


@dataclass(frozen=True)
class Unordered:
    """An interval without an order: from its assets as they are, and had it been left alone all along."""

    conditions: tuple[Period, bool]
    own: Resting
    baseline: Dispatch


@dataclass(frozen=True)
class MicrogridState:
    own: SiteState
    alone: SiteState | None  # On the day that it would have had alone, if that can be another.
    # Once it has been islanded or misled, running short is the day's doing, and no mistake in the scenario.
    is_excused: bool
    unordered: Unordered | None = None  # As it was last worked out.
    offered_mw: float = math.nan  # Where it said that it would rest.
    offered_mvar: float = 0.0


class MilpController:
    """A `Controller`."""

    def __init__(
        self, microgrid: Microgrid, calendar: Calendar, rules: Rules, *, plans: bool, is_steered: bool, asking: Asking
    ) -> None:
        """Unless it `is_steered`, it is never ordered away from what it would do alone."""
        site = Site(microgrid, rules)
        self._site = site
        self._calendar = calendar
        self._asking = asking
        self._plans = plans and site.has_memory
        self.takes_bids = self._plans and is_steered
        self._can_differ = is_steered and site.has_memory and (self._plans or rules.baseline_is_day_alone)
        self._policy: Policy = (PlannedPolicy if self._plans else MyopicPolicy)(site, calendar)
        # The day alone never hears of a bid, so it is planned on a model of its own.
        self._policy_alone = PlannedPolicy(site, calendar) if self.takes_bids else self._policy

    def first_state(self) -> MicrogridState:
        state = SiteState(self._site.first_states())
        periods = zip(self._calendar.expected, self._calendar.actual, strict=True)
        names = [use.profile for use in self._site.microgrid.profile_uses() if not use.is_price]
        is_misled = any(one.profiles[name] != other.profiles[name] for one, other in periods for name in names)
        return MicrogridState(state, state if self._can_differ else None, is_excused=is_misled)

    def outlook(
        self, state: MicrogridState, interval: int, enquiry: Enquiry, *, islanded: bool
    ) -> tuple[Outlook, MicrogridState]:
        state = self._with_checked_plan(state, interval, islanded)
        own = self._policy.planned(state.own, interval, enquiry if enquiry.edges_mw else None, islanded=islanded)
        rest_of_day = self._calendar.rest_of_day(interval)
        undoing = self._costs_of_undoing(enquiry, len(rest_of_day))
        offers = []
        curves = []
        ahead = own
        for later in rest_of_day:
            choices, resting = self._policy.rest(ahead, self._calendar.expected[later], islanded=islanded)
            available = choices.offer(resting)
            offers.append(available.offer)
            if self._asking.curves:
                held = cost_curve(choices, available)
                curves.append(envelope_of([*held.points, *undoing[later - interval]]).straightened().points)
            if own.schedule:
                ahead = replace(own, assets=own.schedule.states_after(later))
        outlook = Outlook(
            round=enquiry.round,
            least_mw=tuple(offer.least_mw for offer in offers),
            most_mw=tuple(offer.most_mw for offer in offers),
            planned_mw=tuple(offer.baseline_mw for offer in offers),
            transformer_mva=available.transformer_mva,
            takes_bids=self.takes_bids and available.transformer_mva > 0,
            cost_curves=tuple(curves) or None,
            baseline_mvar=self._expected_mvar(rest_of_day, offers, islanded),
        )
        return outlook, replace(state, own=own)

    def offer(self, state: MicrogridState, interval: int, *, islanded: bool) -> tuple[Availability, MicrogridState]:
        period = self._calendar.expected[interval]
        unordered, state = self._unordered(state, period, islanded)
        choices, resting = unordered.own
        available = priced_offer(choices, resting) if self._asking.prices else choices.offer(resting)
        if self._asking.curves:
            at_rest = self._extra_cost(state, resting, unordered.baseline) / period.hours
            available = available.with_cost_curve(cost_curve(choices, available).raised(at_rest).points)
        if self.takes_bids or unordered.baseline.export_mw != resting.export_mw:
            available = available.measured_from(unordered.baseline.export_mw)
        baseline_mvar = self._site.baseline_mvar(period, unordered.baseline.export_mw, islanded=islanded)
        available = replace(available, baseline_mvar=baseline_mvar)
        return available, replace(state, offered_mw=resting.export_mw, offered_mvar=baseline_mvar)

    def deliver(
        self, state: MicrogridState, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, MicrogridState]:
        """Its own load comes first, then its assets' plan, then the order."""
        period = self._calendar.actual[interval]
        unordered, state = self._unordered(state, period, islanded)
        resting_mw = unordered.own.dispatch.export_mw
        baseline = unordered.baseline
        dispatch = unordered.own.dispatch
        baseline_mvar = self._site.baseline_mvar(period, baseline.export_mw, islanded=islanded)
        q_mvar = baseline_mvar
        if request and not islanded:
            # An order for the power that it would exchange anyway leaves it free to follow its load.
            slack_mw = 0.0 if resting_mw == state.offered_mw else SAME_POWER_MW
            if abs(request.p_mw - state.offered_mw) > slack_mw:
                dispatch = self._nearest(unordered.own, request.part_of_move_from(resting_mw))
            if request.q_mvar != state.offered_mvar:
                q_mvar = request.part_of_q_from(baseline_mvar)
        q_mvar = self._site.connection.q_within(q_mvar, dispatch.export_mw)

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
        is_shifted = abs(resting_mw - baseline.export_mw) > SHIFTED_SHARE * self._site.microgrid.transformer_mva
        books = Books(dispatch, is_shifted, baseline=baseline, baseline_mvar=baseline_mvar)
        books = replace(books, breaches_mw=self._site.by_event(dispatch.breaches_mw))
        if own.schedule:
            day_ends = interval == own.schedule.intervals[-1]
            short_mwh = own.schedule.short_mwh(own.assets) if day_ends else 0.0
            books = replace(books, off_plan=own.schedule.has_strayed, short_mwh=short_mwh)
        return delivery, books, replace(state, own=own)

    def offer_if_left_alone(self, interval: int) -> Availability:
        """After a day without orders until then. Only this interval's load has to be served."""
        state = SiteState(self._site.first_states())
        first = 0 if self._site.has_memory else interval
        for period in self._calendar.actual[first : interval + 1]:
            state = self._policy.planned(state, period.number, islanded=False)
            choices, dispatch = self._policy.rest(state, period, islanded=False)
            state = self._policy.after(state, period.number, dispatch)
        check_dispatch(choices, dispatch)
        baseline_mvar = self._site.baseline_mvar(period, dispatch.export_mw, islanded=False)
        available = replace(choices.offer(dispatch), baseline_mvar=baseline_mvar)
        return available.with_cost_curve(cost_curve(choices, available).points) if self._asking.curves else available

    def _unordered(self, state: MicrogridState, period: Period, islanded: bool) -> tuple[Unordered, MicrogridState]:
        if state.unordered and state.unordered.conditions == (period, islanded):
            return state.unordered, state
        state = self._with_checked_plan(state, period.number, islanded)
        own = self._policy.planned(state.own, period.number, islanded=islanded)
        resting = self._policy.rest(own, period, islanded=islanded)
        if not state.is_excused:
            check_dispatch(*resting)
        baseline = resting.dispatch
        alone = state.alone
        if alone:
            alone = self._policy_alone.planned(alone, period.number, islanded=islanded)
            if alone != own:
                baseline = self._policy_alone.rest(alone, period, islanded=islanded).dispatch
        unordered = Unordered((period, islanded), resting, baseline)
        return unordered, replace(state, own=own, alone=alone, unordered=unordered)

    def _nearest(self, resting: Resting, p_mw: float) -> Dispatch:
        choices = resting.choices
        if dispatch := choices.dispatch(p_mw):
            return dispatch
        reachable_mw = (min(max(p_mw, low), high) for low, high in choices.offer(resting.dispatch).ranges_mw)
        return choices.dispatch(min(reachable_mw, key=lambda each: abs(each - p_mw))) or resting.dispatch

    def _extra_cost(self, state: MicrogridState, dispatch: Dispatch, baseline: Dispatch) -> float:
        """With the worth of the stored energy that it uses, and what it commits later intervals to."""
        site = self._site
        extra_cost = dispatch.cost_above(baseline) + site.worth_of_lead(baseline.assets, dispatch.assets)
        if state.alone:  # Earlier intervals have been charged for what sets the two days apart.
            extra_cost -= site.worth_of_lead(state.alone.assets, state.own.assets)
            extra_cost -= state.own.later_cost - state.alone.later_cost
        return extra_cost

    def _expected_mvar(self, intervals: range, offers: Sequence[Offer], islanded: bool) -> tuple[float, ...] | None:
        expected_mvar = tuple(
            self._site.baseline_mvar(self._calendar.expected[interval], offer.baseline_mw, islanded=islanded)
            for interval, offer in zip(intervals, offers, strict=True)
        )
        return expected_mvar if any(expected_mvar) else None

    def _costs_of_undoing(self, enquiry: Enquiry, intervals: int) -> Sequence[Sequence[tuple[float, float]]]:
        if enquiry.tentative and isinstance(self._policy, PlannedPolicy):
            return self._policy.costs_of_undoing()
        return [()] * intervals

    def _with_checked_plan(self, state: MicrogridState, interval: int, islanded: bool) -> MicrogridState:
        """At a day's start, the day alone must serve the load and refill the batteries."""
        if islanded:
            return replace(state, is_excused=True)
        if state.is_excused or not self._plans or all(interval != day.start for day in self._calendar.days):
            return state
        planned = self._policy_alone.planned(state.alone or state.own, interval, islanded=False)
        assert planned.schedule, "it plans"
        check_schedule(self._site, planned.schedule)
        return replace(state, alone=planned) if state.alone else replace(state, own=planned)
