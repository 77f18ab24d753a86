"""A network's loads and generators one by one, and the changes by which devices take over its elements."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from cosim.grid.network import Branch, Network
from cosim.grid.own import GENERATION, LOAD, Injection


def parts_of(network: Network) -> list[Injection]:
    """What makes up its demand: each bus's own load and generation, and the injections."""
    return [*_totals(network), *network.injections]


def elements_of(network: Network) -> list[Injection]:
    """As finely as its file tells them apart."""
    return [*(network.own.elements or _totals(network)), *network.injections]


def with_elements(network: Network, apart: Sequence[Injection] = (), removed: Collection[str] = ()) -> Network:
    """Those that are set `apart` become injections, in the place of the elements that have their labels."""
    gone = {*removed, *(each.label for each in apart)}
    if not gone:
        return network
    in_totals = network.own.elements or tuple(_totals(network))
    kept = tuple(each for each in in_totals if each.label not in gone)
    # Summed anew, since a difference would leave a trace of rounding.
    totals_mva = defaultdict[tuple[str, str], complex](complex)
    for each in kept:
        totals_mva[each.bus, each.total] += each.share_of_total_mva
    buses = dict(network.by_label)
    for each in in_totals:
        if each.label in gone:
            total_mva = totals_mva[each.bus, each.total]
            powers: dict[str, Any] = {f"{each.total}_mw": total_mva.real, f"{each.total}_mvar": total_mva.imag}
            buses[each.bus] = replace(buses[each.bus], **powers)
    injections = (*(each for each in network.injections if each.label not in gone), *apart)
    own = replace(network.own, elements=kept)
    return replace(network, buses=tuple(buses.values()), injections=injections, own=own)


def reversed_branch(branch: Branch, network: Network) -> Branch:
    """The same branch from its other end, with its figures referred through its ratio."""
    start = network.by_label[branch.from_bus]
    end = network.by_label[branch.to_bus]
    referral = branch.ratio**2 * start.base_ohm / end.base_ohm
    ratings_a: tuple[float | None, float | None] = None, None
    if branch.rating_a:
        ratings_a = branch.to_rating_a or branch.rating_a * (start.base_ohm / end.base_ohm) ** 0.5, branch.rating_a
    return replace(
        branch,
        from_bus=branch.to_bus,
        to_bus=branch.from_bus,
        r_ohm=branch.r_ohm * referral,
        x_ohm=branch.x_ohm * referral,
        b_us=branch.b_us / referral,
        g_us=branch.g_us / referral,
        ratio=1 / branch.ratio,
        shift_deg=-branch.shift_deg or 0.0,
        rating_a=ratings_a[0],
        to_rating_a=ratings_a[1],
    )


def _totals(network: Network) -> Iterator[Injection]:
    for bus in network.buses:
        label = bus.label
        if bus.load_mw or bus.load_mvar:
            yield Injection(f"load {label}", LOAD, label, bus.load_mw, bus.load_mvar)
        if bus.generation_mw or bus.generation_mvar:
            holds = bool(bus.held_v_pu or bus.source_v_pu)
            powers = bus.generation_mw, bus.generation_mvar
            yield Injection(f"generation {label}", GENERATION, label, *powers, holds_voltage=holds)
