"""The devices that a network's file describes, each with the keys that a scenario would give it."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cosim.devices.local_rules import VoltVar
from cosim.grid.elements import elements_of
from cosim.grid.network import Network
from cosim.grid.own import GENERATION, Injection, OwnTap, Points
from cosim.scenario.network_tables import NetworkSettings

USUAL_SETPOINTS_PU = (0.95, 1.05)


@dataclass(frozen=True)
class OwnDevice:
    label: str
    title: str | None
    keys: dict[str, Any]
    type: str | None = None
    other_labels: tuple[str, ...] = ()  # Of the transformers that it drives too.
    element: Injection | None = None  # The generator that leaves the network if this takes its place.


def generators(network: Network, settings: NetworkSettings) -> Iterator[OwnDevice]:
    for element in elements_of(network):
        if element.kind != GENERATION or element.holds_voltage or element.bus not in network.feeds:
            continue
        element = settings.with_profiles(element, network.by_label[element.bus])
        rating_mva = max(element.rating_mva or 0.0, math.hypot(element.p_mw, element.q_mvar))
        keys = {"bus": element.bus, "rating_mva": rating_mva, "peak_mw": element.p_mw, "profile": element.profile}
        if element.q_profile == element.profile:
            keys["base_mvar"] = element.q_mvar or None
        keys["volt_var"] = in_shares(network.own.volt_var.get(element.label), rating_mva)
        if element.hookup and network.phases:
            phases = network.phases.of_legs(element.bus, element.hookup.legs)
            if phases is None or element.hookup.model == "held":
                continue
            is_on_all = phases == network.phases.of_legs(element.bus, network.phases.legs(element.bus, None))
            # Without a control of its own, which a script cannot bring, it answers no voltage.
            keys |= {"phases": None if is_on_all else list(phases), "volt_var": []}
        yield OwnDevice(element.label, element.title, _given(keys), element.type, element=element)


def in_shares(curve_mvar: Points | None, rating_mva: float) -> list[list[float]] | None:
    """None unless an inverter can follow it."""
    if not (curve_mvar and rating_mva):
        return None
    curve = [[v_pu, round(min(max(q_mvar / rating_mva, -1.0), 1.0), 12)] for v_pu, q_mvar in curve_mvar]
    try:
        TypeAdapter(VoltVar).validate_python(curve)
    except ValidationError:
        return None
    return curve


def taps(network: Network, settings: NetworkSettings) -> Iterator[OwnDevice]:
    """Those in parallel that have the same steps are one."""
    branches = dict(zip(network.branch_labels, network.branches, strict=True))
    groups = defaultdict[object, list[OwnTap]](list)
    for tap in network.own.taps:
        branch = branches[tap.branch]
        if network.is_live(branch):
            ends = network.nodes[branch.from_bus], network.nodes[branch.to_bus]
            groups[ends, tap.side, round(tap.step, 9), tap.control].append(tap)
    for group in groups.values():
        first, *others = group
        # Each must stay within its own range.
        steps_down = min(round((tap.base_ratio - tap.min_ratio) / tap.step) for tap in group)
        steps_up = min(round((tap.max_ratio - tap.base_ratio) / tap.step) for tap in group)
        if not steps_down + steps_up:
            continue
        keys = {
            "branch": first.branch,
            "parallel_branches": [tap.branch for tap in others] or None,
            "side": "to" if first.side == "to" else None,
            "positions": steps_down + steps_up + 1,
            "min_ratio": round(first.base_ratio - steps_down * first.step, 12),
            "max_ratio": round(first.base_ratio + steps_up * first.step, 12),
            "regulated_bus": first.regulated_bus,
            "band_pu": first.band_pu and list(first.band_pu),
            "phases": first.phases and list(first.phases),
            "local_control": first.control,
        }
        if network.by_label[branches[first.branch].to_bus].is_internal:
            keys["bus"] = branches[first.branch].from_bus
        yield OwnDevice(first.branch, first.title, _given(keys), other_labels=tuple(tap.branch for tap in others))


def shunts(network: Network, settings: NetworkSettings) -> Iterator[OwnDevice]:
    """At each bus of a balanced network, the one with the widest range. Any others there stay as they are."""
    widest = {each.bus: each for each in sorted(network.own.shunts, key=lambda each: abs(each.steps * each.step_mvar))}
    for shunt in network.own.shunts:
        if network.wiring and shunt.bus not in network.feeds:
            continue
        if shunt is not widest[shunt.bus] and not network.wiring:
            continue
        others_mvar = 0.0 if network.wiring else network.by_label[shunt.bus].shunt_mvar - shunt.step * shunt.step_mvar
        keys = {
            "bus": shunt.bus,
            "steps": shunt.steps,
            "step_mvar": round(abs(shunt.step_mvar), 12),
            "min_mvar": round(others_mvar + min(shunt.steps * shunt.step_mvar, 0.0), 12) or None,
            "regulated_bus": shunt.regulated_bus,
            "band_pu": shunt.band_pu and list(shunt.band_pu),
            "phases": shunt.phases and list(shunt.phases),
            "bank": shunt.label if network.wiring else None,
            "local_control": shunt.control,
        }
        yield OwnDevice(shunt.label, shunt.title, _given(keys))


def voltage_setpoints(network: Network, settings: NetworkSettings) -> Iterator[OwnDevice]:
    """One for each voltage that generators hold."""
    holders = {each.bus: each for each in elements_of(network) if each.holds_voltage}
    for bus in network.buses:
        holder = holders.get(bus.label) or Injection(f"generation {bus.label}", GENERATION, bus.label, 0.0)
        if not bus.held_v_pu or bus.is_internal or holder.kind != GENERATION:
            continue
        if bus.label in network.feeds and network.voltage_holder(bus.label) == bus.label:
            low_pu = min(bus.min_v_pu or USUAL_SETPOINTS_PU[0], bus.held_v_pu)
            high_pu = max(bus.max_v_pu or USUAL_SETPOINTS_PU[1], bus.held_v_pu)
            keys = {"bus": bus.label, "v_min_pu": low_pu, "v_max_pu": high_pu}
            yield OwnDevice(holder.label, holder.title, keys, holder.type)


OWN_DEVICES: dict[str, Callable[[Network, NetworkSettings], Iterator[OwnDevice]]] = {
    "generator": generators,
    "branch_tap": taps,
    "shunt": shunts,
    "voltage_setpoint": voltage_setpoints,
}


def own_devices(network: Network, settings: NetworkSettings) -> dict[str, dict[str, OwnDevice]]:
    """By kind and name. A device has its name from the file if no other has the same, and else its label."""
    found = {kind: list(find(network, settings)) for kind, find in OWN_DEVICES.items()}
    uses = Counter(name for devices in found.values() for each in devices for name in {each.title, each.label})
    return {
        kind: {each.title if each.title and uses[each.title] == 1 else each.label: each for each in devices}
        for kind, devices in found.items()
    }


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}
