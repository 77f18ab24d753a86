"""A three-phase network behind the interface of `cosim.grid.model`."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import Channel
from cosim.grid.model import Itemised, OwnControls, Powers, Solution, Terminal
from cosim.grid.network import Network
from cosim.grid.own import LOAD, Injection
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.circuit import PhaseCircuit
from cosim.grid.unbalanced.controls import Relays, StaticControls
from cosim.grid.unbalanced.injection_flow import InjectionFlow, PhaseFlow
from cosim.grid.unbalanced.itemised import itemise
from cosim.grid.unbalanced.meters import Meters
from cosim.grid.unbalanced.ports import Ports
from cosim.rules import Rules


class ThreePhaseModel:
    """A `NetworkModel` with a terminal for each phase of each bus. Its powers have a row for each injection."""

    def __init__(self, network: Network, switched: Collection[str]) -> None:
        circuit = PhaseCircuit(network, switched)
        self.circuit = circuit
        self.terminals: Sequence[Terminal] = circuit.terminals
        self._rows = defaultdict[str, dict[int | None, int]](dict)
        for row, (bus, phase) in enumerate(self.terminals):
            self._rows[bus][phase] = row
        buses = [network.by_label[bus] for bus, _ in self.terminals]
        self.source_v_pu = np.array([bus.source_v_pu for bus in buses], dtype=float)
        self.is_held = ~np.isnan(self.source_v_pu)
        self.base_kv = np.array([bus.base_kv for bus in buses], dtype=float)
        self.phase_counts = np.array([len(self._rows[bus.label]) for bus in buses], dtype=np.int64)
        self.three_phase_buses: Sequence[str] = circuit.three_phase_buses
        loads_mva = [each.share_of_total_mva if each.kind == LOAD else 0j for each, _ in circuit.injections]
        self.load_mva = np.array(loads_mva, dtype=complex)
        self.has_voltage_dependent_loads = any(
            each.kind == LOAD and (hookup.model != "power" or hookup.v_min_pu > 0)
            for each, hookup in circuit.injections
        )
        self.rated_branches: Sequence[str] = tuple(part.name for part in circuit.rated)
        self.dc: DcGrids | None = None

    def terminals_at(self, bus: str, phases: Sequence[int] | None = None) -> Sequence[int]:
        rows = self._rows.get(bus, {})
        return [rows[phase] for phase in self.circuit.phases.watched(bus, phases) if phase in rows]

    def joined_to(self, buses: Collection[str]) -> Flags:
        return np.array([terminal.bus in buses for terminal in self.terminals])

    def demand_parts(self) -> Iterator[tuple[int, Injection]]:
        return enumerate(injection for injection, _ in self.circuit.injections)

    def demand_mva(self, powers: Powers, dc_demand_mw: Floats) -> Complexes:
        return powers.load_mva - powers.generation_mva

    def nominal_demand_mva(self, demand_mva: Complexes) -> Complexes:
        return demand_mva

    def solver(self, channels: Sequence[Channel], rules: Rules, *, crosscheck: bool = False) -> "ThreePhaseSolver":
        own_channels = PhaseChannels(self.circuit, channels)
        flow: PhaseFlow = InjectionFlow(self._ports, own_channels)
        if crosscheck:
            from cosim.grid.crosscheck.phase_newton import PhaseNewton  # Only here, since a day needs no SuperLU.

            flow = PhaseNewton(own_channels, flow)
        return ThreePhaseSolver(own_channels, Meters(self._ports, own_channels), flow)

    @cached_property
    def _ports(self) -> Ports:
        return Ports(self.circuit)


class ThreePhaseSolver:
    """A `NetworkSolver`. A solution's state is the `PhaseFlows` behind it."""

    def __init__(self, channels: PhaseChannels, meters: Meters, flow: PhaseFlow) -> None:
        self._channels = channels
        self._circuit = channels.circuit
        self._meters = meters
        self._relays = Relays(meters, channels)
        self.flow = flow

    @property
    def channels(self) -> Sequence[Channel]:
        return self._channels.channels

    @property
    def flows_solved(self) -> int:
        return self.flow.flows_solved

    def count_flows(self, flows: int) -> None:
        self.flow.flows_solved += flows

    def own_values(self) -> Floats:
        return self._channels.own_values()

    def voltages_pu(self, demand_mva: Complexes, values: Floats, tolerance_pu: float) -> Floats:
        return self.flow.solve(demand_mva, values, tolerance_pu, phasors=False).v_pu

    def solve(
        self,
        demand_mva: Complexes,
        values: Floats,
        tolerance_pu: float,
        metered_buses: Sequence[str] = (),
        *,
        with_currents: bool = False,
    ) -> Solution:
        circuit = self._circuit
        needs_phasors = with_currents or bool(circuit.rated or circuit.lossy_shunts)
        flows = self.flow.solve(demand_mva, values, tolerance_pu, phasors=needs_phasors)
        inputs = self._channels.inputs(values)
        lanes = values.shape[1]
        loading, complex_loading = np.empty((0, lanes)), np.empty((1, 0, lanes), dtype=complex)
        if circuit.rated:
            loading, complex_loading = self._meters.loading(flows.phasors_kv, inputs)
        shunts_mw = self._meters.shunts_mw(flows.phasors_kv, inputs) if circuit.lossy_shunts else 0.0
        source_buses = np.array([source.bus for source, _ in circuit.ideal_nodes])
        held_mva = [flows.source_mva[source_buses == bus].cumsum(axis=0)[-1] for bus in metered_buses]
        return Solution(
            v_pu=flows.v_pu,
            loss_mw=flows.loss_mw - shunts_mw,
            consumption_mw=flows.consumption_mw,
            loading=loading,
            complex_loading=complex_loading,
            held_mva=np.array(held_mva, dtype=complex).reshape(-1, lanes),
            values=values,
            dc=None,
            unbalance=self._meters.unbalance(flows.phasors_kv) if with_currents else np.empty((0, lanes), complex),
            state=flows,
        )

    def source_mva(self, demand_mva: Complexes, solution: Solution) -> Complexes:
        return np.asarray(solution.state.source_mva.cumsum(axis=0)[-1])

    def loss_residuals(self, solution: Solution) -> Floats:
        return _in_two_parts(self._meters.loss_roots(*self._metered(solution)))

    def current_residuals(self, solution: Solution) -> Floats:
        return _in_two_parts(self._meters.current_roots(*self._metered(solution), by_drop=False))

    def drop_residuals(self, solution: Solution) -> Floats:
        return _in_two_parts(self._meters.current_roots(*self._metered(solution), by_drop=True))

    def itemise(self, solution: Solution, powers: Powers) -> Itemised:
        return itemise(self._channels, self._meters, solution, powers)

    def own_controls(self, names: Sequence[str], hour: float) -> OwnControls:
        return StaticControls(self._relays, names, hour)

    def _metered(self, solution: Solution) -> tuple[Complexes, Floats]:
        return solution.state.phasors_kv, self._channels.inputs(solution.values)


def _in_two_parts(roots: Complexes) -> Floats:
    return np.vstack([roots.real, roots.imag])
