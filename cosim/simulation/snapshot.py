"""One power flow in full, with every device at its baseline."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.arrays import Complexes
from cosim.control.space import ControlSpace
from cosim.grid.circuit import Circuit
from cosim.grid.dc.results import DcRows, dc_rows
from cosim.grid.devices.base import Conditions
from cosim.grid.flow import EXACT_PU, Quantity
from cosim.grid.loading import branch_loading
from cosim.grid.network import Network
from cosim.grid.variation import Variation
from cosim.inputs.scenario import Inputs
from cosim.microgrid.milp_operator import MilpOperator
from cosim.microgrid.operator import Trouble
from cosim.simulation.day import build_feeder, calendar_of, refusal_of

UNKNOWN = complex(math.nan, math.nan)

Row = dict[str, Any]


@dataclass(frozen=True)
class Snapshot:
    """A figure that does not exist is NaN."""

    loss_mw: float
    source_mva: complex
    buses: list[Row]
    branches: list[Row]
    dc: DcRows
    broken: list[Row]  # Limits beside the band and the branches' ratings.


def busiest_interval(inputs: Inputs) -> int:
    """The one in which the network's own load is greatest."""
    intervals = range(len(inputs.profiles.timeline))
    return max(intervals, key=lambda at: inputs.circuit.load_mva.real @ inputs.scales(at)[0])


def take_snapshot(inputs: Inputs, interval: int) -> Snapshot:
    feeder = build_feeder(inputs)
    space = ControlSpace(inputs.network_devices(), conditions_at(inputs, interval))
    values = feeder.channel_values(space.setpoints(space.baseline))
    variation = feeder.variation
    readings = feeder.read(inputs.demand_mva(interval), values, EXACT_PU, phasors=True)
    circuit = variation.circuit_in(values[:, 0])
    phasors_pu = readings.phasors_pu
    values = readings.values

    load_scale, generation_scale = inputs.scales(interval)
    load_mva = load_scale * circuit.load_mva
    generation_mva = generation_scale * circuit.generation_mva
    for quantity, unit in ((Quantity.P_MW, 1), (Quantity.Q_MVAR, 1j)):
        for row in variation.rows[quantity]:
            generation_mva[circuit.buses.index(variation.channels[row].place)] += unit * values[row, 0]
    # What a node needs beyond that comes from whatever holds its voltage.
    with np.errstate(invalid="ignore"):
        needed_mva = circuit.node_powers_mva(phasors_pu[:, 0])
    needed_mva -= circuit.at_nodes(circuit.bus_nodes, generation_mva - load_mva)
    source_mva = 0j
    for at, (label, node) in enumerate(circuit.node_of.items()):
        bus = inputs.network.by_label[label]
        if bus.source_v_pu is not None or bus.held_v_pu is not None:
            generation_mva[at] += needed_mva[node] if node < circuit.sources else 1j * needed_mva[node].imag
            needed_mva[node] = 0
            source_mva += generation_mva[at] if bus.source_v_pu is not None else 0
    buses = _bus_rows(inputs, phasors_pu[circuit.bus_nodes, 0], load_mva, generation_mva)
    branches = _branch_rows(inputs.network, circuit, phasors_pu)
    broken = feeder.gauges.broken(readings.gauges[:, 0])
    dc = dc_rows(circuit.dc, readings.dc, inputs.dc_demand_mw(interval))
    return Snapshot(float(readings.loss_mw[0]), complex(source_mva), buses, branches, dc, broken)


def conditions_at(inputs: Inputs, interval: int) -> Conditions:
    """With no faults and no forecasts. Microgrids offer what the day without control has left them by then."""
    calendar = calendar_of(replace(inputs, profiles=replace(inputs.profiles, forecasts={})))
    offers = {}
    for microgrid in inputs.microgrids:
        operator = MilpOperator(
            microgrid, calendar, inputs.rules, plans=inputs.is_planned, is_steered=False, asks_price=False
        )
        try:
            offers[microgrid.name] = operator.offer_if_left_alone(interval)
        except Trouble as trouble:
            raise refusal_of(trouble, microgrid.name, inputs) from None
    return Conditions(inputs.profiles.at(interval), offers)


def _bus_rows(inputs: Inputs, *by_supplied_bus: Complexes) -> list[Row]:
    supplied = dict(zip(inputs.circuit.buses, np.transpose(by_supplied_bus).tolist(), strict=True))
    rows = []
    for bus in inputs.network.buses:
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
    percents = 100 * branch_loading(Variation(circuit), phasors_pu)[0][:, 0]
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
