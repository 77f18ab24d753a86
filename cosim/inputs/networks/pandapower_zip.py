"""pandapower's ZIP loads, as its `runpp` solves them.

It keeps one set of shares for each node, and applies it to all that the node takes and gives, except a `gen`'s power.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any

from cosim.errors import collecting
from cosim.grid.groups import Groups
from cosim.grid.network import Bus
from cosim.grid.own import LOAD, Injection
from cosim.inputs.networks.draft import Draft, listed
from cosim.inputs.networks.pandapower_tables import Element, Net, index_label

Shares = dict[str, float]  # By the fields of `Bus`.


def add_zip_shares(net: Net, draft: Draft, injections: Sequence[Injection]) -> None:
    """To the draft's buses, once it has its branches."""
    of_loads: dict[str, Shares] = {}
    for load in net.elements("load"):
        with collecting(draft.mistakes):
            if load.in_service:
                of_loads[load.label] = _shares(load)
    if draft.mistakes or not any(any(shares.values()) for shares in of_loads.values()):
        return
    fused = _fused_buses(draft)
    of_nodes = {fused.leader(bus): _mean(shares) for bus, shares in _by_bus_as_in_runpp(net, of_loads)}
    at_bus = defaultdict[str, list[Injection]](list)
    for each in injections:
        at_bus[each.bus].append(each)

    changed = []
    for at, (bus, place) in enumerate(draft.buses):
        shares: dict[str, Any] = of_nodes.get(fused.leader(bus.label), {})
        followers = [each for each in at_bus[bus.label] if not each.holds_voltage]
        if followers and shares:
            if any(not _are_close(of_loads.get(each.label, {}), shares) for each in followers):
                changed.append(bus.label)
            if any(shares.values()):
                percent = _generation_percent(bus, at_bus[bus.label])
                draft.buses[at] = replace(bus, **shares, zip_generation_percent=percent), place
    if changed:
        draft.notes.append(
            "As in pandapower's runpp, the loads, static generators and storage at a bus, and at those that switches "
            "join to it, all follow the voltage alike, by the mean const_z and const_i of one bus's loads. "
            f"That departs from their own figures at these buses: {listed(changed)}."
        )


def _shares(load: Element) -> Shares:
    """Version 2 has one figure for P and Q."""
    shares = {}
    for part in "pq":
        columns = []
        for kind in "zi":
            field = f"const_{kind}_{part}_percent"
            columns.append(field if field in load.cells else f"const_{kind}_percent")
            shares[field] = load.number(columns[-1], 0)
        if sum(load.number(column, 0) for column in columns) > 100 * (1 + 1e-9):
            raise load.refusal(f"{' and '.join(columns)} add up to more than 100", "Lower one of the two.")
    return shares


def _fused_buses(draft: Draft) -> Groups:
    in_service = {bus.label for bus, _ in draft.buses if bus.in_service}
    groups = Groups()
    for branch, _ in draft.branches:
        is_closed = branch.in_service and not branch.open_at and {branch.from_bus, branch.to_bus} <= in_service
        if is_closed and not branch.has_impedance:
            groups.join(branch.from_bus, branch.to_bus)
    return groups


def _by_bus_as_in_runpp(net: Net, of_loads: dict[str, Shares]) -> Iterable[tuple[str, list[Shares]]]:
    """Of fused buses the last one counts. It goes through a set of their indices, so that is not always the highest."""
    indices = set[float]()
    by_index = defaultdict[float, list[Shares]](list)
    for load in net.elements("load"):
        if isinstance(index := load.get("bus"), int | float):
            indices.add(index)
            if load.label in of_loads:
                by_index[index].append(of_loads[load.label])
    return ((index_label(index), by_index[index]) for index in indices if index in by_index)


def _mean(of_loads: list[Shares]) -> Shares:
    """Whatever the loads' sizes."""
    return {field: fmean(shares[field] for shares in of_loads) for field in of_loads[0]}


def _are_close(own: Shares, shares: Shares) -> bool:
    return all(math.isclose(own.get(field, 0.0), percent) for field, percent in shares.items())


def _generation_percent(bus: Bus, injections: Sequence[Injection]) -> float:
    """The generators that hold a voltage keep their power."""
    if all(each.total == LOAD or each.holds_voltage for each in injections):
        return 0.0
    held_mw = sum(each.share_of_total_mva.real for each in injections if each.holds_voltage)
    return 100 * (1 - held_mw / bus.generation_mw) if abs(bus.generation_mw) > 1e-6 * abs(held_mw) else 100.0
