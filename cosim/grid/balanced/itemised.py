"""One solved lane in full: what each bus takes and gives, and what enters each branch."""

import math

import numpy as np

from cosim.arrays import Complexes
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.loading import branch_loading
from cosim.grid.flow import Quantity
from cosim.grid.model import Itemised, Powers, Row, Solution
from cosim.grid.network import Network

UNKNOWN = complex(math.nan, math.nan)


def itemise(network: Network, channel_map: ChannelMap, solution: Solution, powers: Powers) -> Itemised:
    values = solution.values
    phasors_pu = solution.state
    circuit = channel_map.circuit_in(values[:, 0])
    load_mva = powers.load_mva
    generation_mva = powers.generation_mva.copy()
    if circuit.zip_shares:
        v_pu = np.nan_to_num(solution.v_pu[:, 0], nan=1.0)  # Without a solution, they are shown as they were given.
        load_mva = load_mva + circuit.zip_shares.of_load(powers).extra_mva(v_pu)
        generation_mva += circuit.zip_shares.of_generation(powers).extra_mva(v_pu)
    for quantity, unit in ((Quantity.P_MW, 1), (Quantity.Q_MVAR, 1j)):
        for row in channel_map.rows[quantity]:
            generation_mva[circuit.buses.index(channel_map.channels[row].place)] += unit * values[row, 0]
    # What a node needs beyond that comes from whatever holds its voltage.
    with np.errstate(invalid="ignore"):
        needed_mva = circuit.node_powers_mva(phasors_pu[:, 0])
    needed_mva -= circuit.at_nodes(circuit.bus_nodes, generation_mva - load_mva)
    source_mva = 0j
    for at, (label, node) in enumerate(zip(circuit.buses, circuit.bus_nodes.tolist(), strict=True)):
        bus = network.by_label[label]
        if bus.source_v_pu is not None or bus.held_v_pu is not None:
            generation_mva[at] += needed_mva[node] if node < circuit.sources else 1j * needed_mva[node].imag
            needed_mva[node] = 0
            if bus.source_v_pu is not None:
                source_mva += generation_mva[at]
    buses = _bus_rows(network, circuit, phasors_pu[circuit.bus_nodes, 0], load_mva, generation_mva)
    return Itemised(buses, _branch_rows(network, circuit, phasors_pu), complex(source_mva))


def _bus_rows(network: Network, circuit: Circuit, *by_supplied_bus: Complexes) -> list[Row]:
    supplied = dict(zip(circuit.buses, np.transpose(by_supplied_bus).tolist(), strict=True))
    rows = []
    for bus in network.outer_buses:
        v_pu, load_mva, generation_mva = supplied.get(bus.label, [UNKNOWN] * 3)
        rows.append(
            {
                "bus": bus.label,
                "v_pu": abs(v_pu),
                "angle_deg": math.degrees(math.atan2(v_pu.imag, v_pu.real)),
                "v_kv": abs(v_pu) * (bus.base_kv or math.nan),
                "load_mw": load_mva.real,
                "load_mvar": load_mva.imag,
                "generation_mw": generation_mva.real,
                "generation_mvar": generation_mva.imag,
            }
        )
    return rows


def _branch_rows(network: Network, circuit: Circuit, phasors_pu: Complexes) -> list[Row]:
    rows = []
    figures = [*circuit.branch_powers_mva(phasors_pu[:, 0]), phasors_pu[circuit.starts, 0]]
    live = dict(zip(circuit.branch_numbers.tolist(), np.transpose(figures).tolist(), strict=True))
    percents = 100 * branch_loading(ChannelMap(circuit), phasors_pu)[0][:, 0]
    loading_percent = dict(zip(circuit.branch_numbers[circuit.rated].tolist(), percents.tolist(), strict=True))
    for number, (label, branch) in enumerate(zip(network.branch_labels, network.branches, strict=True)):
        from_mva, to_mva, v_pu = live.get(number, [UNKNOWN] * 3)
        from_kv = abs(v_pu) * (network.by_label[branch.from_bus].base_kv or math.nan)
        rows.append(
            {
                "branch": label,
                "from_bus": branch.from_bus,
                "to_bus": branch.to_bus,
                "from_mw": from_mva.real,
                "from_mvar": from_mva.imag,
                "to_mw": to_mva.real,
                "to_mvar": to_mva.imag,
                "loss_mw": (from_mva + to_mva).real,
                "current_a": 1000 * abs(from_mva) / (math.sqrt(3) * from_kv),
                "loading_percent": loading_percent.get(number, math.nan),
            }
        )
    return rows
