"""What a pandapower network says of its elements beyond a power flow: their ranges, controllers and profiles."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

from cosim.errors import InputError
from cosim.grid.network import Branch, Network
from cosim.grid.own import GENERATION, LOAD, STORAGE, Injection, Kind, OwnEquipment, OwnShunt, OwnTap
from cosim.inputs.networks.draft import listed
from cosim.inputs.networks.pandapower_branches import tap_kind
from cosim.inputs.networks.pandapower_controllers import Regulation, read_controllers
from cosim.inputs.networks.pandapower_profiles import OwnProfiles
from cosim.inputs.networks.pandapower_tables import Element, Net
from cosim.schema import MAX_MAGNITUDE

GENERATORS = ("sgen", "gen", "asymmetric_sgen")
SOURCE_LIMITS = {"min_mw": "min_p_mw", "max_mw": "max_p_mw", "min_mvar": "min_q_mvar", "max_mvar": "max_q_mvar"}
MAX_POSITIONS = 1000
# A band must be wider than a step, or its tap would hunt.
HALF_BAND_IN_STEPS = 0.6
LEAST_HALF_BAND_PU = 0.01


class _NotTaken(Exception):
    """With the reason."""


def as_injections(element: Element, bus: str, added: Mapping[str, float], label: str = "") -> list[Injection]:
    """One or none, from what an element adds to the fields of a bus. One with two ends needs a `label` for each."""
    total = next((total for total in (LOAD, GENERATION) if f"{total}_mw" in added), None)
    if total is None:
        return []
    kind: Kind = total if total == LOAD or element.table in GENERATORS else STORAGE
    sign = -1 if kind == STORAGE else 1
    rating_mva = element.get("sn_mva")
    if not (isinstance(rating_mva, int | float) and 0 < rating_mva < MAX_MAGNITUDE):
        rating_mva = math.hypot(element.number("p_mw", 0), element.number("q_mvar", 0))
    injection = Injection(
        label or element.label,
        kind,
        bus,
        sign * added[f"{total}_mw"],
        sign * added.get(f"{total}_mvar", 0.0),
        profile=element.text("profile"),
        title=element.text("name"),
        type=element.text("type"),
        rating_mva=float(rating_mva),
        scaling=element.number("scaling", 1),
        holds_voltage="held_v_pu" in added or "source_v_pu" in added,
    )
    return [injection]


def own_equipment(net: Net, network: Network, elements: Sequence[Injection]) -> OwnEquipment:
    """Nothing here refuses a file, since its power flow needs none of it."""
    controllers = read_controllers(net)
    left_out = list(controllers.left_out)
    branches = dict(zip(network.branch_labels, network.branches, strict=True))
    taps = list[OwnTap]()
    shunts = list[OwnShunt]()
    for element in (element for table in ("trafo", "trafo3w", "shunt") for element in net.elements(table)):
        regulation = controllers.regulations.get(element.label)
        try:
            if element.table == "shunt":
                shunts += _shunt(element, network, regulation)
                continue
            if element.in_service and element.get("tap2_pos") is not None:
                left_out.append(f"{element.label}: its second tap stays where it is")
            taps += _tap(element, network, branches, regulation)
        except _NotTaken as reason:
            left_out.append(f"{element.label}: {reason}")
        except InputError as error:
            left_out.append(f"{element.label}: {error.mistakes[0].cause}")

    profiles = OwnProfiles(net)
    elements = tuple(map(profiles.with_names, elements))
    if profiles.missing:
        left_out.append(f"profiles that elements name, but the file does not hold: {listed(profiles.missing)}")
    limits = dict(_source_limits(net))
    return OwnEquipment(
        elements, tuple(taps), tuple(shunts), controllers.curves, limits, profiles.used, tuple(left_out)
    )


def _tap(
    element: Element, network: Network, branches: Mapping[str, Branch], regulation: Regulation | None
) -> Iterator[OwnTap]:
    winding = element.get("tap_side")
    if not element.in_service or winding not in ("hv", "mv", "lv"):
        return
    has_two_windings = element.table == "trafo"
    label = element.label if has_two_windings else f"{element.label} {winding}"
    branch = branches.get(label)
    if branch is None or branch.open_at or not network.is_live(branch):
        return
    kind = tap_kind(element)
    if kind == "Ideal" or element.number("tap_step_degree", 0):
        raise _NotTaken("its tap shifts the phase, so it stays where it is")
    if element.flag("tap_at_star_point"):
        raise _NotTaken("its tap is at the star point, so it stays where it is")
    lowest, highest = sorted(element.number(column) for column in ("tap_min", "tap_max"))
    neutral = element.number("tap_neutral")
    step = element.number("tap_step_percent") / 100
    present = element.number("tap_pos", neutral) if kind else neutral
    if not step or not 0 < highest - lowest < MAX_POSITIONS:
        raise _NotTaken("its tap has no range")
    if not lowest <= present <= highest or (present - lowest) % 1 or (highest - lowest) % 1:
        raise _NotTaken(f"tap_pos {present:g} is none of its positions")

    side: Literal["from", "to"] = "from" if winding == "hv" else "to"
    base_ratio = branch.ratio if side == "from" else 1 / branch.ratio
    neutral_ratio = base_ratio / (1 + step * (present - neutral))
    min_ratio, max_ratio = sorted(neutral_ratio * (1 + step * (position - neutral)) for position in (lowest, highest))
    usual_side = "mv" if winding != "lv" and not has_two_windings else "lv"
    regulated_bus = element.bus(f"{regulation.side if regulation else usual_side}_bus")
    band_pu = _band(regulation, HALF_BAND_IN_STEPS * abs(step))
    positions = int(highest - lowest) + 1
    yield OwnTap(label, element.text("name"), side, positions, min_ratio, max_ratio, base_ratio, regulated_bus, band_pu)


def _shunt(element: Element, network: Network, regulation: Regulation | None) -> Iterator[OwnShunt]:
    bus = element.bus()
    if not element.in_service or bus not in network.feeds or not element.number("q_mvar"):
        return
    steps = element.number("max_step", 1)
    step = element.number("step", 1)
    if step % 1 or steps % 1 or not 0 <= step <= steps or not 0 < steps <= MAX_POSITIONS:
        raise _NotTaken(f"step {step:g} is none of its {steps:g} steps")
    base_kv = network.by_label[bus].base_kv or 1.0
    step_mvar = -element.number("q_mvar") * (base_kv / element.positive("vn_kv", base_kv)) ** 2
    control = (regulation.bus, _band(regulation, 0.0)) if regulation else (None, None)
    yield OwnShunt(element.label, element.text("name"), bus, int(steps), int(step), step_mvar, *control)


def _band(regulation: Regulation | None, half_width_pu: float) -> tuple[float, float]:
    low_pu, high_pu = regulation.band_pu if regulation else (1.0, 1.0)
    if low_pu < high_pu:
        return low_pu, high_pu
    half_width_pu = min(max(half_width_pu, LEAST_HALF_BAND_PU), 0.1)
    return round(low_pu - half_width_pu, 6), round(high_pu + half_width_pu, 6)


def _source_limits(net: Net) -> Iterator[tuple[str, float]]:
    sources = [element for element in net.elements("ext_grid") if element.in_service]
    for key, column in SOURCE_LIMITS.items():
        limits = [source.get(column) for source in sources]
        if limits and all(isinstance(each, int | float) and abs(each) < MAX_MAGNITUDE / 1000 for each in limits):
            yield key, float(sum(limits))
