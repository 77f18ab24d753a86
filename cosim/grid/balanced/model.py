"""A balanced network behind the interface of `cosim.grid.model`."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.itemised import itemise
from cosim.grid.balanced.loading import branch_loading
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import Channel, Flows, PowerFlow
from cosim.grid.model import Itemised, OwnControls, Powers, Solution, Terminal
from cosim.grid.network import Network
from cosim.grid.own import TOTALS, Injection
from cosim.grid.powerflow.solvers import fastest_solver
from cosim.rules import Rules


class BalancedModel:
    """A `NetworkModel` with one terminal for each bus that is not internal."""

    def __init__(
        self, network: Network, switched: Collection[str], dispatched: Collection[str], dc: DcGrids | None
    ) -> None:
        self._network = network
        circuit = Circuit(network, switched, dispatched, dc)
        self.circuit = circuit
        self.terminals: Sequence[Terminal] = tuple(map(Terminal, circuit.buses))
        self.is_held = circuit.is_held
        self.source_v_pu = np.full(len(circuit.buses), np.nan)
        self.base_kv = circuit.base_kv
        self.load_mva = circuit.load_mva
        self.phase_counts = np.ones(len(circuit.buses), dtype=np.int64)
        self.three_phase_buses: Sequence[str] = ()
        self.has_voltage_dependent_loads = circuit.zip_shares is not None
        rated_numbers = circuit.branch_numbers[circuit.rated]
        self.rated_branches: Sequence[str] = tuple(network.branch_labels[number] for number in rated_numbers)
        self.dc = dc
        self._terminals_at = {bus: (row,) for row, bus in enumerate(circuit.buses)}

    def terminals_at(self, bus: str, phases: Sequence[int] | None = None) -> Sequence[int]:
        return self._terminals_at.get(bus, ())

    def demand_parts(self) -> Iterator[tuple[int, Injection]]:
        for row, label in enumerate(self.circuit.buses):
            for kind, powers_mva in zip(TOTALS, self.circuit.own_powers, strict=True):
                if power_mva := complex(powers_mva[row]):
                    yield row, Injection(label, kind, label, power_mva.real, power_mva.imag)
        for injection in self._network.injections:
            yield from ((row, injection) for row in self.terminals_at(injection.bus))

    def joined_to(self, buses: Collection[str]) -> Flags:
        return np.isin(self.circuit.bus_nodes, [self.circuit.node_of[bus] for bus in buses])

    def demand_mva(self, powers: Powers, dc_demand_mw: Floats) -> Complexes:
        return np.append(self.circuit.demand_under(powers), dc_demand_mw)

    def nominal_demand_mva(self, demand_mva: Complexes) -> Complexes:
        return np.delete(demand_mva, slice(self.circuit.nodes, self.circuit.ac_demands))

    def solver(self, channels: Sequence[Channel], rules: Rules, *, crosscheck: bool = False) -> "BalancedSolver":
        if crosscheck:
            from cosim.grid.crosscheck.solvers import second_solver  # Only here, since a day needs no sparse matrices.

            flow = second_solver(self.circuit, channels, rules)
        else:
            flow = fastest_solver(self.circuit, channels, rules)
        return BalancedSolver(self._network, ChannelMap(self.circuit, channels), flow)


class BalancedSolver:
    """A `NetworkSolver`. A solution's state is the nodes' phasors in p.u., if they were needed."""

    def __init__(self, network: Network, channel_map: ChannelMap, flow: PowerFlow) -> None:
        self._network = network
        self._circuit = channel_map.circuit
        self._channel_map = channel_map
        self.flow = flow

    @property
    def channels(self) -> Sequence[Channel]:
        return self._channel_map.channels

    @property
    def flows_solved(self) -> int:
        return self.flow.flows_solved

    def count_flows(self, flows: int) -> None:
        self.flow.flows_solved += flows

    def own_values(self) -> Floats:
        return self._channel_map.own_values()

    def voltages_pu(self, demand_mva: Complexes, values: Floats, tolerance_pu: float) -> Floats:
        return self.flow.solve(demand_mva, values, tolerance_pu).v_pu

    def solve(
        self,
        demand_mva: Complexes,
        values: Floats,
        tolerance_pu: float,
        metered_buses: Sequence[str] = (),
        *,
        with_currents: bool = False,
    ) -> Solution:
        needs_phasors = with_currents or bool(len(self._circuit.rated) or metered_buses)
        flows = self.flow.solve(demand_mva, values, tolerance_pu, phasors=needs_phasors)
        nothing = np.empty((0, values.shape[1]), dtype=complex)
        values = values if flows.values is None else flows.values
        phasors_pu = nothing if flows.phasors_pu is None else flows.phasors_pu
        loading, complex_loading = branch_loading(self._channel_map, phasors_pu, values)
        nodes = np.array([self._circuit.node_of[bus] for bus in metered_buses], dtype=np.int64)
        return Solution(
            v_pu=flows.v_pu,
            loss_mw=flows.loss_mw,
            consumption_mw=self._consumption_mw(demand_mva, flows),
            loading=loading,
            complex_loading=complex_loading,
            held_mva=self._channel_map.held_mva(nodes, demand_mva, phasors_pu, values) if len(nodes) else nothing,
            values=values,
            dc=flows.dc,
            unbalance=nothing,
            state=phasors_pu,
        )

    def source_mva(self, demand_mva: Complexes, solution: Solution) -> Complexes:
        sources = np.arange(self._circuit.sources)
        given_mva = self._channel_map.held_mva(sources, demand_mva, solution.state, solution.values)
        return np.asarray(given_mva.sum(axis=0))

    def loss_residuals(self, solution: Solution) -> Floats:
        circuit = self._circuit
        series, _, _ = self._channel_map.branch_currents(solution.state, solution.values)
        weights = np.sqrt(np.maximum(circuit.z_pu.real, 0))[:, np.newaxis]
        rows = _in_two_parts(weights * series, solution.state[circuit.ends])
        if circuit.dc and solution.dc:
            return np.vstack([rows, circuit.dc.loss_residuals(solution.dc)])
        return rows

    def current_residuals(self, solution: Solution) -> Floats:
        """At each rated branch's fuller end. A rating in MVA stands for its current at 1 p.u."""
        circuit = self._circuit
        _, into_start, into_end = self._channel_map.branch_currents(solution.state, solution.values)
        start = into_start[circuit.rated] / circuit.limits_pu[:, [0]]
        end = into_end[circuit.rated] / circuit.limits_pu[:, [1]]
        fuller = np.where(np.abs(start) >= np.abs(end) * (1 - 1e-9), start, -end)
        return _in_two_parts(fuller, solution.state[circuit.ends[circuit.rated]])

    def drop_residuals(self, solution: Solution) -> Floats:
        circuit = self._circuit
        ratios, closed = self._channel_map.ratios(solution.values)
        v_pu = np.abs(solution.state)
        currents_pu = (
            closed * (v_pu[circuit.starts] / ratios - v_pu[circuit.ends]) / np.abs(circuit.z_pu)[:, np.newaxis]
        )
        return np.asarray(math.sqrt(3) * currents_pu[circuit.rated] / circuit.limits_pu[:, [1]])

    def itemise(self, solution: Solution, powers: Powers) -> Itemised:
        return itemise(self._network, self._channel_map, solution, powers)

    def own_controls(self, names: Sequence[str], hour: float) -> OwnControls:
        raise LookupError("a balanced network's controls are the bands of its devices")

    def _consumption_mw(self, demand_mva: Complexes, flows: Flows) -> Floats:
        parts = self._circuit.zip_parts(demand_mva)
        if not parts:
            return np.zeros(len(flows.loss_mw))
        nodes, rows = np.unique(self._circuit.bus_nodes, return_index=True)
        # Summed in order, since NumPy's `sum` rounds a single lane otherwise than a batch.
        return np.asarray(parts.at(nodes).extra_mva(flows.v_pu[rows]).real.cumsum(axis=0)[-1])


def _in_two_parts(currents: Complexes, phasors_pu: Complexes) -> Floats:
    """Measured from their own voltage's angle, since currents are then nearly linear in the set-points."""
    with np.errstate(invalid="ignore"):
        turned = currents * (phasors_pu.conj() / np.abs(phasors_pu))
    return np.vstack([turned.real, turned.imag])
