"""The engine's buses: their nominal voltages, and where voltages are taken between phases."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from cosim.grid.groups import Groups
from cosim.grid.phases import BETWEEN, Phases
from cosim.grid.wiring import PHASE_NODES, Wiring
from cosim.inputs.networks.opendss.engine import Engine
from cosim.inputs.networks.opendss.parts import rounded

SAME_LEVEL_SHARE = 0.03
# Three phases are unequal if the highest is this many times the lowest, as beside the centre tap of a delta.
UNEQUAL = 1.2
# With no load, and but for so many taps, a voltage lies nearer than this to 1 p.u. unless its base is wrong.
FARTHEST_PU = 0.125
TAPS_IN_A_ROW = 3

Voltages = Mapping[str, Mapping[int, complex]]  # In kV, by bus and node.


def read_bases(engine: Engine, *, has_bases: bool) -> tuple[dict[str, float], Voltages]:
    """Each bus's nominal voltage, and its voltages with no load. A base that the script has set stays."""
    engine.run("makebuslist")
    circuit = engine.circuit
    stated = {bus.Name.lower(): bus.kVBase for bus in circuit.Buses}
    if not has_bases:
        engine.run(f"set voltagebases=[{' '.join(map(repr, _levels_kv(engine)))}]")
    engine.run("calcvoltagebases")
    base_kv = {}
    no_load_kv = {}
    for bus in circuit.Buses:
        name = bus.Name.lower()
        base_kv[name] = rounded(math.sqrt(3) * (stated.get(name) or bus.kVBase))
        phasors_kv = np.array(bus.Voltages).view(complex) / 1000
        no_load_kv[name] = dict(zip(bus.Nodes.tolist(), phasors_kv.tolist(), strict=False))
    engine.build_admittances()
    return base_kv, no_load_kv


def _levels_kv(engine: Engine) -> list[float]:
    """Of the sources and windings. One with a single phase may lie between two phases, or from one to the neutral."""
    of_three = []
    of_one = []
    for kind, key in (("vsource", "basekv"), ("transformer", "kvs"), ("autotrans", "kvs")):
        for _ in engine.each(kind):
            if engine.element.NumPhases > 1:
                of_three += engine.numbers(key)
            else:
                ends = zip(engine.numbers(key), engine.nodes(), strict=False)
                of_one += [
                    kv if set(nodes) <= set(PHASE_NODES) else rounded(math.sqrt(3) * kv, 3) for kv, nodes in ends
                ]
    levels_kv: list[float] = []
    for kv in dict.fromkeys([*of_three, *of_one]):
        if all(abs(kv / known - 1) > SAME_LEVEL_SHARE for known in levels_kv) and kv > 0:
            levels_kv.append(kv)
    return levels_kv


def buses_between_phases(wiring: Wiring, no_load_kv: Voltages) -> set[str]:
    """Those of each part that lines join, if no source or winding earths it, or if one earths it off its centre."""
    parts = Groups()
    for line in wiring.lines:
        if line.in_service and line.open_at is None:
            parts.join(*line.buses)
    earthed = {parts.leader(source.bus) for source in wiring.sources}
    for element in wiring.elements:
        is_earthed = element.is_earthed or (len(set(element.buses)) > 1,) * len(element.buses)
        for bus, nodes, has_earth in zip(element.buses, element.nodes, is_earthed, strict=True):
            if has_earth or (element.taps and max(nodes) > PHASE_NODES[-1]):
                earthed.add(parts.leader(bus))
    phases = Phases(wiring)
    earthed -= {parts.leader(bus) for bus, kv in no_load_kv.items() if _is_off_centre(phases, bus, kv)}
    return {bus for bus in no_load_kv if phases.measured(bus) and parts.leader(bus) not in earthed}


def _is_off_centre(phases: Phases, bus: str, kv: Mapping[int, complex]) -> bool:
    legs = phases.measured(bus).values()
    if len(legs) < len(PHASE_NODES):
        return False
    to_neutral, between = ([abs(kv.get(a, 0) - kv.get(b, 0)) for a, b in each] for each in (legs, BETWEEN.values()))
    return max(to_neutral) > UNEQUAL * min(to_neutral) and max(between) < UNEQUAL * min(between)


def off_their_bases(wiring: Wiring, no_load_kv: Voltages) -> Iterator[tuple[float, list[str]]]:
    """Buses whose nominal voltage seems to be wrong, by their voltage in p.u. with no load."""
    phases = Phases(wiring)
    found = defaultdict(list)
    boosts_pu = sorted(abs(tap - 1) for element in wiring.elements for tap in element.taps)[-TAPS_IN_A_ROW:]
    for bus in wiring.buses:
        kv = no_load_kv[bus.bus]
        base_kv = bus.base_kv / (1.0 if bus.between_phases else math.sqrt(3))
        v_pu = [abs(kv.get(a, 0) - kv.get(b, 0)) / base_kv for a, b in phases.measured(bus.bus).values()]
        if v_pu and abs(max(v_pu) - 1) > FARTHEST_PU + sum(boosts_pu):
            found[round(max(v_pu), 1)].append(bus.bus)
    return iter(found.items())
