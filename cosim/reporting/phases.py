"""How the phases of a three-phase network run from its source, for drawings."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.devices.phases import spelled_phases
from cosim.grid.model import Terminal
from cosim.grid.network import Network
from cosim.grid.phases import BETWEEN
from cosim.grid.wiring import PHASE_NODES, Wiring
from cosim.reporting.tree import tree_parents

LEAST_SHARE_MEASURED = 0.9  # Of the lines. The others count as having no length.
_BY_NODES = {frozenset(leg): phase for phase, leg in BETWEEN.items()} | {frozenset([n]): n for n in PHASE_NODES}


class FeederProfile:
    """Its lists have an entry for each of the terminals. One that is not supplied has the phase 0."""

    def __init__(self, network: Network, terminals: Sequence[Terminal]) -> None:
        assert network.wiring
        self.title, distances = _distances(network, network.wiring)
        parents = tree_parents(network)
        feeding = _feeding_phases(network.wiring, parents)
        rows = defaultdict[str, dict[int, int]](dict)
        for row, (bus, phase) in enumerate(terminals):
            rows[bus][phase or 0] = row
        self.distances = [distances.get(bus, 0.0) for bus, _ in terminals]
        self.phases = [feeding.get(bus, phase) if phase else 0 for bus, phase in terminals]
        self.is_secondary = [bus in feeding for bus, _ in terminals]
        self.parents: list[int | None] = []
        for (bus, phase), shown in zip(terminals, self.phases, strict=True):
            parent = parents.get(bus) or ""
            wanted = phase if parent in feeding else shown
            alike = (row for each, row in rows[parent].items() if str(each)[0] == str(wanted)[0])
            self.parents.append(next(alike, None))


def phase_titles(phases: Sequence[int]) -> dict[int, str]:
    """For a legend. A pair of phases has the colour of its first, and is named only in that one's place."""
    counts = Counter(filter(None, phases))
    commonest = (max(alike, key=counts.__getitem__) for alike in zip(PHASE_NODES, BETWEEN, strict=True))
    return {phase: spelled_phases([phase]).capitalize() for phase in commonest if counts[phase]}


def furthest_phases(v_pu: Floats, buses: Ints, target_pu: float) -> Floats:
    """For each bus, numbered from 0: that of its phases' voltages which lies furthest from the target."""
    order = np.lexsort((np.abs(v_pu - target_pu), buses))
    return np.asarray(v_pu[order][np.bincount(buses).cumsum() - 1])


def _distances(network: Network, wiring: Wiring) -> tuple[str, dict[str, float]]:
    lengths_km = {line.name: line.length_km for line in wiring.lines if line.length_km is not None}
    if any(lengths_km.values()) and len(lengths_km) >= LEAST_SHARE_MEASURED * len(wiring.lines):
        return "Distance from the source (km)", network.distances(lambda each: lengths_km.get(each.label or "", 0.0))
    lines = {line.name for line in wiring.lines}
    return "Lines' impedance from the source (Ω)", network.distances(
        lambda each: abs(complex(each.r_ohm, each.x_ohm)) if each.label in lines else 0.0
    )


def _feeding_phases(wiring: Wiring, parents: dict[str, str | None]) -> dict[str, int]:
    """Of the buses behind a single-phase transformer, whose nodes are numbered anew."""
    nodes = defaultdict[tuple[str, str], set[int]](set)  # At the first bus, of the transformers to the second.
    for transformer in wiring.elements:
        for bus, own in zip(transformer.buses, transformer.nodes, strict=True):
            for other in set(transformer.buses) - {bus} if transformer.taps else ():
                nodes[bus, other] |= set(own) & set(PHASE_NODES)
    feeding: dict[str, int] = {}
    for bus, parent in parents.items():
        near, far = (frozenset(nodes.get(ends, ())) for ends in ((parent or "", bus), (bus, parent or "")))
        if parent in feeding:
            feeding[bus] = feeding[parent]
        elif near != far and near in _BY_NODES and len(far) < len(PHASE_NODES):
            feeding[bus] = _BY_NODES[near]
    return feeding
