"""What each asset may count on in later intervals, so that helping the network never costs a site its own needs.

One lean course through the run is found that keeps every rule. Around it, the room that the connection, the
converter and the other assets leave is shared out, cheapest generator first. While each asset keeps to its share,
the site can be balanced.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cosim.microgrid.assets.base import Prospects, nearest
from cosim.microgrid.calendar import Calendar, Period
from cosim.microgrid.dispatch import Choices, last_resort
from cosim.microgrid.site import Site, States

Shares = dict[int, tuple[float, float]]  # The least and the greatest power, by the number of each asset with a memory.


def prospects_of(site: Site, calendar: Calendar) -> dict[int, Prospects]:
    """By the number of each asset that has a memory."""
    periods = calendar.expected
    shares = list(_shared_room(site, calendar) if site.has_obligations else _reserves(site, periods))
    prices_per_mwh = [site.prices_per_mwh(period) for period in periods]
    demand_mw = [_net_demand_mw(site, period) for period in periods]
    prospects = {}
    for number in _by_merit(site):
        low_mw, high_mw = zip(*(each[number] for each in shares), strict=True)
        prospects[number] = Prospects(periods, low_mw, high_mw, demand_mw, prices_per_mwh)
        if (cost_per_mwh := site.assets[number].supply_cost_per_mwh) is not None:
            # Where it is cheaper than importing, a dearer generator finds that much less to serve.
            served_mw = [
                mw if cost_per_mwh < buy else 0.0 for mw, (buy, _) in zip(high_mw, prices_per_mwh, strict=True)
            ]
            demand_mw = [mw - min(max(mw, 0.0), served) for mw, served in zip(demand_mw, served_mw, strict=True)]
    return prospects


def _by_merit(site: Site) -> list[int]:
    remembering = (number for number, asset in enumerate(site.assets) if asset.has_memory)
    costs_per_mwh = {number: site.assets[number].supply_cost_per_mwh for number in remembering}
    return sorted(costs_per_mwh, key=lambda number: (costs_per_mwh[number] is not None, costs_per_mwh[number] or 0.0))


def _net_demand_mw(site: Site, period: Period) -> float:
    """The loads less the renewables."""
    passive = (asset for asset in site.assets if not asset.has_memory and asset.supply_cost_per_mwh is None)
    return -sum(asset.modes(asset.first_state(), period)[-1].high_mw for asset in passive)


def _reserves(site: Site, periods: Sequence[Period]) -> Iterator[Shares]:
    """With batteries alone, no plan is needed: each interval takes from them what it cannot do without."""
    states = site.first_states()
    stores = _by_merit(site)
    for period in periods:
        states = last_resort(site, site.situation(states, period)).assets
        needed_mw = {number: states[number].p_mw for number in stores}
        yield {
            number: (p_mw if p_mw > 0 else site.assets[number].latitude_mw(period)[0], math.inf)
            for number, p_mw in needed_mw.items()
        }


def _shared_room(site: Site, calendar: Calendar) -> Iterator[Shares]:
    from cosim.microgrid.day_model import DayModel  # Pyomo is slow to import, and many sites never plan.

    states = site.first_states()
    for day in calendar.days:
        periods = calendar.expected[day.start : calendar.through_next_day(day.start).stop]
        plan = DayModel(site, periods, states, {}, day.stop, islanded=False).leanest_plan()
        for period, after in zip(periods[: len(day)], plan.states, strict=False):
            yield _shares(site, period, states, after)
            states = after


def _shares(site: Site, period: Period, before: States, lean: States) -> Shares:
    lowest_mw, highest_mw = _free_sums_mw(site, period, before, lean)
    shares = {}
    for number in _by_merit(site):
        side = site.places[number].side
        p_mw = lean[number].p_mw
        least_mw, most_mw = site.assets[number].latitude_mw(period)
        up_mw = max(min(most_mw - p_mw, _room_up_mw(site, lowest_mw, side)), 0.0)
        down_mw = max(min(p_mw - least_mw, _room_down_mw(site, highest_mw, side)), 0.0)
        lowest_mw[side] += up_mw
        highest_mw[side] -= down_mw
        shares[number] = p_mw - down_mw, p_mw + up_mw
    return shares


def _free_sums_mw(site: Site, period: Period, before: States, lean: States) -> tuple[dict[str, float], ...]:
    """The least and the most that each side can give, with the assets that have a memory on the lean course."""
    situation = site.situation(before, period)
    allowed = tuple(
        nearest(asset.forced_modes(start, period), end.p_mw, end.p_mw) if asset.has_memory else modes
        for asset, start, end, modes in zip(site.assets, before, lean, situation.allowed, strict=True)
    )
    choices = Choices(site, replace(situation, allowed=allowed))
    lowest_mw = {"ac": 0.0, "dc": 0.0}
    highest_mw = dict(lowest_mw)
    if choices.stacks:
        widest = max(choices.stacks, key=lambda stack: choices.span_mw(stack)[1] - choices.span_mw(stack)[0])
        modes = [mode for _, mode in choices.shares(widest, choices.span_mw(widest)[0])[0]]
    else:  # The load cannot be served anyway.
        modes = [each[-1] for each in allowed]
    for place, mode in zip(site.places, modes, strict=True):
        lowest_mw[place.side] += mode.low_mw
        highest_mw[place.side] += mode.high_mw
    return lowest_mw, highest_mw


def _room_up_mw(site: Site, lowest_mw: dict[str, float], side: str) -> float:
    """How much more this side can take in, with everything else at its lowest."""
    to_spare_mw = site.reach_mw(islanded=False)[1] - lowest_mw["ac"]
    least_dc_mw, most_dc_mw = site.dc_reach_mw
    if side == "ac":
        return to_spare_mw - site.to_ac_mw(max(lowest_mw["dc"], least_dc_mw))
    return min(site.from_dc_mw(to_spare_mw), most_dc_mw) - lowest_mw["dc"]


def _room_down_mw(site: Site, highest_mw: dict[str, float], side: str) -> float:
    """How much less this side can do with, with everything else at its highest."""
    to_spare_mw = highest_mw["ac"] - site.reach_mw(islanded=False)[0]
    least_dc_mw, most_dc_mw = site.dc_reach_mw
    if side == "ac":
        return to_spare_mw + site.to_ac_mw(min(highest_mw["dc"], most_dc_mw))
    return highest_mw["dc"] - max(site.from_dc_mw(-to_spare_mw), least_dc_mw)
