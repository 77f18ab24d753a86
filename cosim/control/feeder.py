"""The network with its devices and their owners: from set-points and coalitions to voltages and loading."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.circuit import Circuit
from cosim.grid.devices.base import DNO, Device, SetPoint
from cosim.grid.flow import Channel, PowerFlow
from cosim.grid.loading import branch_loading
from cosim.grid.quality import overload_pu, violation_pu, voltage_quality
from cosim.grid.solvers import fastest_solver
from cosim.settlement.game import MarginalCoalitions

Solver = Callable[[Circuit, Sequence[Channel]], PowerFlow]

# Batches are cut into parts of this many voltages, so that memory does not grow with entities × buses.
MAX_VOLTAGES_AT_ONCE = 2**21


@dataclass(frozen=True)
class Readings:
    """The network in each lane. All is NaN in one that has no solution."""

    v_pu: Floats  # [bus, lane]
    loading: Floats  # [rated branch, lane]
    complex_loading: Complexes  # [end, rated branch, lane]
    loss_mw: Floats  # [lane]
    vq: Floats
    violation_pu: Floats  # Voltages beyond the band and, where ratings are enforced, loading beyond 1.


def entities_of(devices: Sequence[Device]) -> tuple[str, ...]:
    """The DNO first. If it owns nothing it is no entity, or the midpoint rule would pay it for being there."""
    owners = dict.fromkeys(device.owner for device in devices)
    return tuple(sorted(owners, key=lambda owner: owner != DNO)) or (DNO,)


class Feeder:
    def __init__(
        self,
        circuit: Circuit,
        devices: Sequence[Device],
        tolerance_pu: float,
        solver: Solver = fastest_solver,
        *,
        enforce_ratings: bool = True,
    ) -> None:
        self.circuit, self.devices, self.tolerance_pu = circuit, tuple(devices), tolerance_pu
        self.enforces_ratings = enforce_ratings and bool(len(circuit.rated))
        self.limits_pu: Floats = np.full(len(circuit.buses), tolerance_pu)  # How far each bus may lie from 1 p.u.
        self._narrowed = np.zeros(len(circuit.buses), dtype=bool)
        self.entities = entities_of(devices)
        self.marginal_coalitions = MarginalCoalitions(len(self.entities))

        channels = [(device.owner, channel) for device in devices for channel in device.channels()]
        self._channel_entity = np.array([self.entities.index(owner) for owner, _ in channels], dtype=int)
        self.flow = solver(circuit, [channel for _, channel in channels])

    def with_margin(self, margin_pu: float) -> "Feeder":
        """The same, with a narrower band for the buses whose voltage is not held. VQ keeps its scale."""
        narrow, circuit = copy.copy(self), self.circuit
        held = (circuit.bus_nodes < circuit.sources) | np.isin(circuit.bus_nodes, circuit.held_nodes)
        narrow._narrowed = ~held & (margin_pu > 0)
        narrow.limits_pu = self.tolerance_pu - margin_pu * narrow._narrowed
        return narrow

    def channel_values(self, setpoints: Sequence[SetPoint], candidates: int = 1) -> Floats:
        """What the devices' set-points do to the network, as `[channel, candidate]`."""
        values = np.empty((len(self._channel_entity), candidates))
        effects = (device.effect(setpoint) for device, setpoint in zip(self.devices, setpoints, strict=True))
        for channel, value in enumerate(value for effect in effects for value in effect):
            values[channel] = value
        return values

    def read(self, demand_mva: Complexes, values: Floats, flow_tolerance_pu: float) -> Readings:
        flows = self.flow.solve(demand_mva, values, flow_tolerance_pu, phasors=bool(len(self.circuit.rated)))
        phasors_pu = np.empty((0, values.shape[1]), dtype=complex) if flows.phasors_pu is None else flows.phasors_pu
        loading, complex_loading = branch_loading(self.circuit, phasors_pu)
        violation = self._outside_pu(flows.v_pu)
        if self.enforces_ratings:
            violation += overload_pu(loading)
        vq = voltage_quality(flows.v_pu, self.tolerance_pu)
        return Readings(flows.v_pu, loading, complex_loading, flows.loss_mw, vq, violation)

    def solve_coalitions(
        self, demand_mva: Complexes, baseline: Floats, values: Floats, members: Flags, flow_tolerance_pu: float
    ) -> tuple[Floats, Floats]:
        """VQ as `[candidate, coalition]`, and each candidate's violation in the last of the coalitions.

        A coalition's members act as `values` says, and all other entities as `baseline` does.
        """
        channels, candidates = values.shape

        def lanes(coalitions: Flags) -> Floats:
            acting = coalitions.T[self._channel_entity]
            mixed = np.where(acting[:, :, np.newaxis], values[:, np.newaxis, :], baseline[:, :, np.newaxis])
            return mixed.reshape(channels, len(coalitions) * candidates)

        # Only the last coalition needs its loading, so it is solved apart.
        plain, vq = members[:-1] if self.enforces_ratings else members, []
        at_once = max(1, MAX_VOLTAGES_AT_ONCE // (max(len(self.circuit.buses), channels) * candidates))
        for start in range(0, len(plain), at_once):
            v_pu = self.flow.solve(demand_mva, lanes(plain[start : start + at_once]), flow_tolerance_pu).v_pu
            vq.append(voltage_quality(v_pu, self.tolerance_pu))
        if self.enforces_ratings:
            last = self.read(demand_mva, lanes(members[-1:]), flow_tolerance_pu)
            vq, violation = [*vq, last.vq], last.violation_pu
        else:
            violation = self._outside_pu(v_pu[:, -candidates:])
        return np.concatenate(vq).reshape(-1, candidates).T, violation

    def _outside_pu(self, v_pu: Floats) -> Floats:
        if not self._narrowed.any():
            return violation_pu(v_pu, self.tolerance_pu)
        held_pu = violation_pu(v_pu[~self._narrowed], self.tolerance_pu)
        return held_pu + violation_pu(v_pu[self._narrowed], float(self.limits_pu.min()))
