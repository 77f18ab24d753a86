"""One solved lane of a three-phase network in full: each node's voltage and powers, and what enters each branch."""

import math
from collections import defaultdict

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.model import Itemised, Powers, Row, Solution
from cosim.grid.own import LOAD
from cosim.grid.phases import Node
from cosim.grid.skeleton import far_ends
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.injection_flow import PhaseFlows
from cosim.grid.unbalanced.laws import power_factors
from cosim.grid.unbalanced.meters import Meters
from cosim.grid.wiring import EARTH, PHASE_NODES, Leg

UNKNOWN = complex(math.nan, math.nan)


def itemise(channels: PhaseChannels, meters: Meters, solution: Solution, powers: Powers) -> Itemised:
    flows: PhaseFlows = solution.state
    inputs = channels.inputs(solution.values)
    unbalance = np.abs(solution.unbalance[:, 0]).tolist()
    percents = {bus: 100 * share for bus, share in zip(channels.circuit.three_phase_buses, unbalance, strict=True)}
    buses = _NodePowers(channels, flows, powers, inputs).rows(percents)
    return Itemised(buses, _branch_rows(channels, meters, solution, inputs), complex(flows.source_mva[:, 0].sum()))


class _NodePowers:
    """A leg's power is shared between its nodes by their voltages to earth."""

    def __init__(self, channels: PhaseChannels, flows: PhaseFlows, powers: Powers, inputs: Floats) -> None:
        circuit = channels.circuit
        self._circuit = circuit
        self._kv: dict[Node, complex] = dict(zip(circuit.nodes, flows.phasors_kv[:, 0].tolist(), strict=True))
        self._load_mva = defaultdict[Node, complex](complex)
        self._generation_mva = defaultdict[Node, complex](complex)
        held_mvar = iter(flows.held_mvar[:, 0].tolist())
        for (injection, hookup), load_mva, generation_mva in zip(circuit.injections, *powers, strict=True):
            is_load = injection.kind == LOAD
            whole_mva = complex(load_mva if is_load else generation_mva)
            if hookup.model == "held":
                whole_mva = complex(whole_mva.real, next(held_mvar))
            for leg in hookup.legs:
                p, q = power_factors(hookup, self._v_pu(injection.bus, leg, hookup.kv))
                power_mva = complex(p * whole_mva.real, q * whole_mva.imag) / len(hookup.legs)
                self._add(self._load_mva if is_load else self._generation_mva, injection.bus, leg, power_mva)
        for bus, legs, p_row, is_shunt in channels.outlets:
            for leg in legs if not is_shunt else ():
                self._add(self._generation_mva, bus, leg, complex(*inputs[p_row : p_row + 2, 0]) / len(legs))
        sources = ((source.bus, node) for source in circuit.wiring.sources for node in source.nodes)
        for node, power_mva in zip(sources, flows.source_mva[:, 0].tolist(), strict=True):
            self._generation_mva[node] += power_mva

    def rows(self, unbalance_percent: dict[str, float]) -> list[Row]:
        nodes_at = defaultdict[str, list[int | None]](list)
        for label, own in sorted(self._kv):
            nodes_at[label].append(own)
        rows = []
        for bus in self._circuit.network.buses:
            for number in nodes_at.get(bus.label, [None]):
                node = bus.label, number or EARTH
                kv = self._kv.get(node, UNKNOWN)
                load_mva, generation_mva = (
                    each[node] if number else UNKNOWN for each in (self._load_mva, self._generation_mva)
                )
                rows.append(
                    {
                        "bus": bus.label,
                        "phase": number,
                        "v_pu": abs(kv) / self._circuit.phase_kv(bus.label),
                        "angle_deg": math.degrees(math.atan2(kv.imag, kv.real)),
                        "v_kv": abs(kv),
                        "load_mw": load_mva.real,
                        "load_mvar": load_mva.imag,
                        "generation_mw": generation_mva.real,
                        "generation_mvar": generation_mva.imag,
                        "unbalance_percent": unbalance_percent.get(bus.label, math.nan),
                    }
                )
        return rows

    def _across_kv(self, bus: str, leg: Leg) -> complex:
        return self._kv.get((bus, leg[0]), 0j) - self._kv.get((bus, leg[1]), 0j)

    def _v_pu(self, bus: str, leg: Leg, kv: float) -> float:
        """Without a solution, powers are shown as they were given."""
        v_pu = abs(self._across_kv(bus, leg)) / kv
        return 1.0 if math.isnan(v_pu) else v_pu

    def _add(self, totals_mva: defaultdict[Node, complex], bus: str, leg: Leg, power_mva: complex) -> None:
        across_kv = self._across_kv(bus, leg)
        share = self._kv.get((bus, leg[0]), 0j) / across_kv if abs(across_kv) > 0 else 1.0
        totals_mva[bus, leg[0]] += share * power_mva
        totals_mva[bus, leg[1]] += (1 - share) * power_mva


def _branch_rows(channels: PhaseChannels, meters: Meters, solution: Solution, inputs: Floats) -> list[Row]:
    circuit = channels.circuit
    flows = _end_flows(channels, meters, solution.state.phasors_kv, inputs)
    percents = dict(zip((part.name for part in circuit.rated), (100 * solution.loading[:, 0]).tolist(), strict=True))
    names = {line.name: line.name for line in circuit.lines}
    names |= {label: each.name for each in circuit.elements for label in far_ends(each)}
    rows = []
    for label, branch in zip(circuit.network.branch_labels, circuit.network.branches, strict=True):
        from_mva = to_mva = loss_mva = UNKNOWN
        currents_a: dict[int, float] = {}
        if label in names:
            ends = flows[names[label]]
            currents_a = ends[0][2]
            from_mva, to_mva = (
                sum(mva for bus, mva, _ in ends if bus == each) for each in (branch.from_bus, branch.to_bus)
            )
            loss_mva = sum(mva for _, mva, _ in ends) if label == names[label] else 0j
        rows.append(
            {
                "branch": label,
                "from_bus": branch.from_bus,
                "to_bus": branch.to_bus,
                "from_mw": from_mva.real,
                "from_mvar": from_mva.imag,
                "to_mw": to_mva.real,
                "to_mvar": to_mva.imag,
                "loss_mw": loss_mva.real,
                "current_a": max((currents_a[node] for node in PHASE_NODES if node in currents_a), default=math.nan),
                "loading_percent": percents.get(label, math.nan),
                **{f"current_{node}_a": currents_a.get(node, math.nan) for node in PHASE_NODES},
            }
        )
    return rows


def _end_flows(
    channels: PhaseChannels, meters: Meters, phasors_kv: Complexes, inputs: Floats
) -> dict[str, list[tuple[str, complex, dict[int, float]]]]:
    """By part, for each end: its bus, the power that enters, and the current at each node."""
    circuit = channels.circuit
    ends = [
        (part.name, bus, meters.entering(part, end)) for part in circuit.branches for end, bus in enumerate(part.buses)
    ]
    probe = meters.currents([terms for *_, by_node in ends for terms in by_node.values()])
    currents_ka = iter(probe.read(phasors_kv, inputs)[:, 0].tolist())
    kv = [*phasors_kv[:, 0].tolist(), 0j]
    found = defaultdict(list)
    for name, bus, by_node in ends:
        own_ka = {node: next(currents_ka) for node in by_node}
        numbers = circuit.numbers(bus, own_ka)
        power_mva = sum(
            (kv[number] * each.conjugate() for number, each in zip(numbers, own_ka.values(), strict=True)), 0j
        )
        found[name].append((bus, power_mva, {node: 1000 * abs(each) for node, each in own_ka.items()}))
    return found
