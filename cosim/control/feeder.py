"""The network with its devices and their owners: from set-points and coalitions to voltages and loading."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.control.limits import Gauges, Limits, banded_buses
from cosim.grid.circuit import Circuit
from cosim.grid.devices.base import DNO, Device, SetPoint
from cosim.grid.flow import Channel, DcFlows, PowerFlow, Quantity
from cosim.grid.loading import branch_loading
from cosim.grid.quality import overload_pu, violation_pu, voltage_quality
from cosim.grid.solvers import fastest_solver
from cosim.grid.variation import Variation
from cosim.rules import TODAYS_RULES, Rules
from cosim.settlement.game import MarginalCoalitions

Solver = Callable[[Circuit, Sequence[Channel], Rules], PowerFlow]

# Batches are cut into parts of this many voltages, so that memory does not grow with entities × buses.
MAX_VOLTAGES_AT_ONCE = 2**21
# No voltage lies this far from 1 p.u. The linear programs need a finite figure.
NO_LIMIT_PU = 2.0
ALL_LIMITS = Limits()


@dataclass(frozen=True)
class Readings:
    """The network in each lane. All is NaN in one that has no solution."""

    v_pu: Floats  # [bus, lane]
    loading: Floats  # [rated branch, lane]
    complex_loading: Complexes  # [end, rated branch, lane]
    loss_mw: Floats  # [lane]
    vq: Floats
    violation_pu: Floats  # Summed over the limits that are enforced.
    gauges: Floats  # [gauge, lane]
    further_excess_pu: Floats  # [limit, lane], of those beside the voltages and ratings; negative while they are kept
    values: Floats  # [channel, lane], with the powers that the flow found
    phasors_pu: Complexes  # [node, lane], or with no nodes
    dc: DcFlows | None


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
        limits: Limits = ALL_LIMITS,
        rules: Rules = TODAYS_RULES,
    ) -> None:
        self.circuit = circuit
        self.devices = tuple(devices)
        self.tolerance_pu = tolerance_pu
        self._limits_current = limits.current
        self.enforces_ratings = limits.current and bool(len(circuit.rated))
        self.gauges = Gauges(circuit, devices, limits)
        banded = banded_buses(circuit, devices) & limits.voltage
        self._set_band(np.where(banded, tolerance_pu, NO_LIMIT_PU))
        self.entities = entities_of(devices)
        self.marginal_coalitions = MarginalCoalitions(len(self.entities))

        channels = [(device.owner, channel) for device in devices for channel in device.channels()]
        self._channel_entity = np.array([self.entities.index(owner) for owner, _ in channels], dtype=int)
        self.variation = Variation(circuit, [channel for _, channel in channels])
        self.flow = solver(circuit, self.variation.channels, rules)
        self._link_rows = np.flatnonzero(
            [device.is_link and each.quantity is Quantity.P_MW for device in devices for each in device.channels()]
        )
        # By device, its first channel. Of those whose powers the flow finds, that is P, and any next one is Q.
        starts = accumulate((len(device.channels()) for device in devices), initial=0)
        self.first_channel = {device.name: start for device, start in zip(devices, starts, strict=False)}
        self._source_rows = [self.first_channel[source.name] for source in self.gauges.sources]

    def as_measured(self, setpoints: Sequence[SetPoint], readings: Readings | None) -> list[SetPoint]:
        """With the powers that the flow found in its first lane. With no readings these are NaN."""

        def found(device: Device) -> dict[str, float]:
            rows = {field: self.first_channel[device.name] + (field == "q_mvar") for field in device.found_by_flow()}
            return {field: float(readings.values[row, 0]) if readings else np.nan for field, row in rows.items()}

        return [at._replace(**found(device)) for device, at in zip(self.devices, setpoints, strict=True)]

    def with_margin(self, margin_pu: float) -> "Feeder":
        """The same, with a narrower band for the buses whose voltage is not held. VQ keeps its scale."""
        narrow = copy.copy(self)
        narrow._set_band(self.limits_pu - margin_pu * (~self.circuit.is_held & (self.limits_pu < NO_LIMIT_PU)))
        return narrow

    def channel_values(self, setpoints: Sequence[SetPoint], candidates: int = 1) -> Floats:
        """What the devices' set-points do to the network, as `[channel, candidate]`."""
        values = np.empty((len(self._channel_entity), candidates))
        effects = (device.effect(setpoint) for device, setpoint in zip(self.devices, setpoints, strict=True))
        for channel, value in enumerate(value for effect in effects for value in effect):
            values[channel] = value
        return values

    def read(
        self, demand_mva: Complexes, values: Floats, flow_tolerance_pu: float, *, phasors: bool = False
    ) -> Readings:
        held = self.gauges.nodes
        lanes = values.shape[1]
        flows = self.flow.solve(
            demand_mva, values, flow_tolerance_pu, phasors=phasors or bool(len(self.circuit.rated) + len(held))
        )
        values = values if flows.values is None else flows.values
        held_mva = np.empty((0, lanes), dtype=complex)
        phasors_pu = held_mva if flows.phasors_pu is None else flows.phasors_pu
        loading, complex_loading = branch_loading(self.variation, phasors_pu, values)
        if len(held):
            held_mva = self.variation.held_mva(held, demand_mva, phasors_pu, values)
            values = values.copy()
            values[self._source_rows] = held_mva.real[len(held) - len(self._source_rows) :]
        gauges = self.gauges.read(held_mva, flows.dc)
        violation = self._outside_pu(flows.v_pu)
        further = self.gauges.excess_pu(gauges)
        if self.enforces_ratings:
            violation += overload_pu(loading)
        if len(further):
            violation += overload_pu(1 + further)
        loss_mw = flows.loss_mw - sum(values[self._link_rows])
        vq = voltage_quality(flows.v_pu, self.tolerance_pu)
        return Readings(
            flows.v_pu, loading, complex_loading, loss_mw, vq, violation, gauges, further, values, phasors_pu, flows.dc
        )

    def excess_pu(self, readings: Readings) -> Floats:
        """A row for every limit that is enforced, which is negative while that is kept."""
        banded = self.limits_pu < NO_LIMIT_PU
        deviations = readings.v_pu[banded] - 1
        limits = self.limits_pu[banded, np.newaxis]
        overloads = readings.loading[: None if self.enforces_ratings else 0] - 1
        return np.vstack([deviations - limits, -deviations - limits, overloads, readings.further_excess_pu])

    def round_limits(self, readings: Readings) -> Complexes:
        """The enforced limits that are unit circles, as `[end, branch or station, lane]`."""
        parts = [readings.complex_loading[:, : None if self.enforces_ratings else 0]]
        if self._limits_current and (dc := self.circuit.dc) and (flows := readings.dc):
            reactor_pu = dc.stations.state(flows.ac_v_pu, flows.power_mva).reactor_pu
            parts.append(np.array([reactor_pu / dc.stations.max_current] * 2))
        return np.concatenate(parts, axis=1)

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

        # Only the last coalition needs its currents, so it is solved apart.
        in_detail = self.enforces_ratings or self.gauges.any_enforced
        plain = members[:-1] if in_detail else members
        vq = []
        at_once = max(1, MAX_VOLTAGES_AT_ONCE // (max(len(self.circuit.buses), channels) * candidates))
        for start in range(0, len(plain), at_once):
            v_pu = self.flow.solve(demand_mva, lanes(plain[start : start + at_once]), flow_tolerance_pu).v_pu
            vq.append(voltage_quality(v_pu, self.tolerance_pu))
        if in_detail:
            last = self.read(demand_mva, lanes(members[-1:]), flow_tolerance_pu)
            vq = [*vq, last.vq]
            violation = last.violation_pu
        else:
            violation = self._outside_pu(v_pu[:, -candidates:])
        return np.concatenate(vq).reshape(-1, candidates).T, violation

    def _set_band(self, limits_pu: Floats) -> None:
        self.limits_pu = limits_pu  # How far each bus may lie from 1 p.u.
        self._bands = [(limit_pu, limits_pu == limit_pu) for limit_pu in np.unique(limits_pu).tolist()]

    def _outside_pu(self, v_pu: Floats) -> Floats:
        if len(self._bands) == 1:
            return violation_pu(v_pu, self._bands[0][0])
        return np.asarray(sum(violation_pu(v_pu[buses], limit_pu) for limit_pu, buses in self._bands))
