"""How a microgrid runs the assets that have a memory: interval by interval, or by a plan for the day."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from cosim.microgrid.books import Dispatch
from cosim.microgrid.calendar import Calendar, Period
from cosim.microgrid.dispatch import Resting, make_do, resting
from cosim.microgrid.plans import Schedule, SiteState
from cosim.microgrid.prospects import prospects_of
from cosim.microgrid.site import Site, Situation, States
from cosim.protocol import Enquiry

if TYPE_CHECKING:
    from cosim.microgrid.day_model import DayModel


class MyopicPolicy:
    """Each interval for itself, but for what the site's own later needs and its assets' rules cannot do without."""

    def __init__(self, site: Site, calendar: Calendar) -> None:
        self._site = site
        prospects = prospects_of(site, calendar) if site.has_memory else {}
        self._foresights = [
            asset.foresight(prospects[number]) if number in prospects else asset.modes
            for number, asset in enumerate(site.assets)
        ]

    def planned(self, state: SiteState, interval: int, bids: Enquiry | None = None, *, islanded: bool) -> SiteState:
        return state

    def rest(self, state: SiteState, period: Period, *, islanded: bool) -> Resting:
        site = self._site
        allowed = [foresight(each, period) for foresight, each in zip(self._foresights, state.assets, strict=True)]
        if found := resting(site, Situation(state.assets, period, tuple(allowed), islanded)):
            return found
        for number in site.stored_values_per_mwh:  # The load of this interval comes before any later one.
            allowed[number] = site.assets[number].modes(state.assets[number], period)
        return make_do(site, Situation(state.assets, period, tuple(allowed), islanded))

    def after(self, state: SiteState, interval: int, dispatch: Dispatch) -> SiteState:
        return SiteState(dispatch.assets, dispatch.later_cost)


class PlannedPolicy:
    """The assets follow a plan that ends each day with the batteries at least as full as it and the run began."""

    def __init__(self, site: Site, calendar: Calendar) -> None:
        self._site = site
        self._calendar = calendar
        # Building a day's model takes far longer than solving it for another bid.
        self._built: tuple[object, DayModel] | None = None

    def planned(self, state: SiteState, interval: int, bids: Enquiry | None = None, *, islanded: bool) -> SiteState:
        """With a schedule that is made anew if there are bids or things have changed. An island is taken to last."""
        schedule = state.schedule
        if schedule and interval in schedule.intervals:
            if not (bids or schedule.has_strayed or islanded != schedule.islanded):
                return state
            targets_mwh = schedule.targets_mwh
            if not bids and schedule.bids:
                bids = _without_first(schedule.bids, interval - schedule.intervals.start)
        else:
            first_mwh = self._site.stored_mwh(self._site.first_states())
            targets_mwh = {at: max(now, first_mwh[at]) for at, now in self._site.stored_mwh(state.assets).items()}
        plan = self._day_model(interval, state.assets, targets_mwh, islanded).plan(bids)
        schedule = Schedule(self._calendar.rest_of_day(interval), plan, targets_mwh, bids, islanded)
        return replace(state, schedule=schedule)

    def rest(self, state: SiteState, period: Period, *, islanded: bool) -> Resting:
        assert state.schedule, "this interval has been planned"
        passed = period.number - state.schedule.intervals.start
        planned = state.schedule.plan.states[passed : passed + 2]
        allowed = tuple(
            asset.following(state.assets[number], period, [states[number] for states in planned])
            for number, asset in enumerate(self._site.assets)
        )
        return make_do(self._site, Situation(state.assets, period, allowed, islanded, planned[0]))

    def after(self, state: SiteState, interval: int, dispatch: Dispatch) -> SiteState:
        assert state.schedule, "this interval has been planned"
        self._built = None
        rows = zip(self._site.assets, dispatch.assets, state.schedule.states_after(interval), strict=True)
        has_strayed = any(asset.has_strayed(now, planned) for asset, now, planned in rows)
        return SiteState(dispatch.assets, schedule=replace(state.schedule, has_strayed=has_strayed))

    def costs_of_undoing(self) -> Sequence[Sequence[tuple[float, float]]]:
        """Of the answer that it has just given to a bid."""
        assert self._built, "a bid has been answered"
        return self._built[1].costs_of_undoing()

    def _day_model(self, interval: int, states: States, targets_mwh: Mapping[int, float], islanded: bool) -> "DayModel":
        from cosim.microgrid.day_model import DayModel  # Pyomo is slow to import, and many sites never plan.

        key = (interval, states, targets_mwh, islanded)
        if self._built is None or self._built[0] != key:
            calendar = self._calendar
            midnight = calendar.rest_of_day(interval).stop
            # A window or a least time can cross midnight, and binds the next day.
            stop = calendar.through_next_day(interval).stop if self._site.has_obligations else midnight
            periods = calendar.expected[interval:stop]
            self._built = key, DayModel(self._site, periods, states, targets_mwh, midnight, islanded=islanded)
        return self._built[1]


Policy = MyopicPolicy | PlannedPolicy


def _without_first(bids: Enquiry, count: int) -> Enquiry:
    return replace(bids, edges_mw=(bids.edges_mw or ())[count:], gains_per_mwh=(bids.gains_per_mwh or ())[count:])
