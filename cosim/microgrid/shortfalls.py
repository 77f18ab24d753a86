"""Refusing a microgrid that cannot serve its own loads on a day without faults."""

from collections.abc import Mapping

from cosim.microgrid.books import Dispatch
from cosim.microgrid.dispatch import Choices
from cosim.microgrid.plans import Schedule
from cosim.microgrid.site import Site
from cosim.protocol import Trouble

ENLARGE = "Lower its load, or enlarge its diesel, battery, converter or transformer."


def check_dispatch(choices: Choices, dispatch: Dispatch) -> None:
    site = choices.site
    unserved_mw = _unserved_mw(site, dispatch.breaches_mw)
    if not unserved_mw:
        return
    interval = choices.situation.period.number
    sides = " and ".join(dict.fromkeys(site.places[number].side.upper() for number in unserved_mw))
    cause = f"it cannot serve its own {_loads(site, unserved_mw)} in {{when}}: "
    cause += f"the shortfall is {sum(unserved_mw.values()):.4g} MW, on the {sides} side"
    stored_mwh = sum(site.stored_mwh(choices.situation.states).values())
    if interval and stored_mwh:
        cause += f", with {stored_mwh:.4g} MWh left in its batteries"
    raise Trouble(interval, cause, _fix(site))


def check_schedule(site: Site, schedule: Schedule) -> None:
    for interval, breaches_mw in zip(schedule.intervals, schedule.plan.breaches_mw, strict=False):
        if unserved_mw := _unserved_mw(site, breaches_mw):
            cause = f"no plan serves its own {_loads(site, unserved_mw)} in {{when}}: "
            raise Trouble(interval, f"{cause}the shortfall is {sum(unserved_mw.values()):.4g} MW", _fix(site))
    if short_mwh := schedule.short_mwh(schedule.states_after(interval)):
        cause = f"no plan has its batteries as full as they began by the end of {{when}}: they lack {short_mwh:.4g} MWh"
        raise Trouble(interval, cause, f'{_fix(site)} Or let them run down, with control.horizon = "interval".')


def _unserved_mw(site: Site, breaches_mw: Mapping[int, float]) -> dict[int, float]:
    return {number: mw for number, mw in breaches_mw.items() if site.assets[number].breach_event == "shed"}


def _loads(site: Site, unserved_mw: Mapping[int, float]) -> str:
    places = [site.places[number] for number in unserved_mw]
    names = [place.name for place in places if place.name != "load"]
    return f"load ({', '.join(names)})" if names else "load"


def _fix(site: Site) -> str:
    if site.microgrid.max_import_mw is None:
        return ENLARGE
    return "Lower its load, raise max_import_mw, or enlarge its diesel, battery or converter."
