"""From devices' set-points to the network's state and how far it breaks its limits, for days and studies alike."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.control.limits import (
    NO_LIMIT_PU,
    BranchRatings,
    EquipmentLimits,
    Limit,
    LimitSettings,
    Metered,
    Unbalance,
    VoltageBand,
    banded_terminals,
)
from cosim.control.space import ControlSpace
from cosim.devices.base import Conditions, Device, SetPoint
from cosim.grid.flow import Quantity
from cosim.grid.model import NetworkModel
from cosim.grid.quality import Band, voltage_quality
from cosim.protocol import DNO
from cosim.rules import TODAYS_RULES, Rules

# Batches are cut into parts of this many voltages, so that memory does not grow with entities × terminals.
MAX_VOLTAGES_AT_ONCE = 2**21
ALL_LIMITS = LimitSettings()


@dataclass(frozen=True)
class Readings(Metered):
    """A solution whose `loss_mw` includes that of links, and how it is judged."""

    vq: Floats  # [lane]
    violation_pu: Floats  # Summed over the limits that are enforced.


def entities_of(devices: Sequence[Device]) -> tuple[str, ...]:
    """The DNO first. If it owns nothing it is no entity, or the midpoint rule would pay it for being there."""
    owners = dict.fromkeys(device.owner for device in devices)
    return tuple(sorted(owners, key=lambda owner: owner != DNO)) or (DNO,)


class Evaluator:
    def __init__(
        self,
        model: NetworkModel,
        devices: Sequence[Device],
        tolerance_pu: float,
        limits: LimitSettings = ALL_LIMITS,
        rules: Rules = TODAYS_RULES,
        *,
        target_pu: float = 1.0,
        bands: Sequence[Band] = (),
        crosscheck: bool = False,
    ) -> None:
        """`bands` are by terminal. Without them, each is the target ± the tolerance."""
        self.model = model
        self.devices = tuple(devices)
        self.entities = entities_of(devices)
        self._last_space: ControlSpace | None = None
        self.tolerance_pu = tolerance_pu
        self.target_pu = target_pu
        self.bus_shares: Floats = 1 / model.phase_counts
        self.bus_count = len({terminal.bus for terminal in model.terminals})
        bands = bands or [Band(target_pu, tolerance_pu)] * len(model.terminals)
        centres_pu, half_widths_pu = np.transpose(bands)
        is_banded = banded_terminals(model, devices, bands) & limits.voltage
        self.band = VoltageBand(
            model, np.where(is_banded, centres_pu, 1.0), np.where(is_banded, half_widths_pu, NO_LIMIT_PU)
        )
        self._equipment = EquipmentLimits(model, devices, limits)
        self._unbalance = Unbalance(model, limits.unbalance_percent)
        ratings = BranchRatings(model, is_enforced=limits.current)
        self._other_limits: Sequence[Limit] = (ratings, self._equipment, self._unbalance)
        self._binding_limits = [limit for limit in self._other_limits if limit.needs_currents]

        channels = [(device, channel) for device in devices for channel in device.channels()]
        self.solver = model.solver([channel for _, channel in channels], rules, crosscheck=crosscheck)
        self._channel_entity = np.array([self.entities.index(device.owner) for device, _ in channels], dtype=int)
        self._link_rows = np.flatnonzero(
            [device.is_link and each.quantity is Quantity.P_MW for device, each in channels]
        )
        # By device, its first channel. Of those whose powers the flow finds, that is P, and any next one is Q.
        starts = accumulate((len(device.channels()) for device in devices), initial=0)
        self.first_channel = {device.name: start for device, start in zip(devices, starts, strict=False)}
        self._found_by_flow = [at for at, device in enumerate(devices) if device.found_by_flow()]
        self._source_rows = [self.first_channel[source.name] for source in self._equipment.sources]

    @property
    def limits(self) -> Sequence[Limit]:
        return (self.band, *self._other_limits)

    def space(self, conditions: Conditions) -> ControlSpace:
        """An interval that turns out as it was forecast asks for the same one several times."""
        if self._last_space is None or self._last_space.conditions != conditions:
            self._last_space = ControlSpace(self.devices, conditions)
        return self._last_space

    def with_margin(self, margin_pu: float) -> "Evaluator":
        """The same, with a narrower band. VQ keeps its scale."""
        narrow = copy.copy(self)
        narrow.band = self.band.narrowed(margin_pu)
        return narrow

    def channel_values(self, setpoints: Sequence[SetPoint], candidates: int = 1) -> Floats:
        """What the devices' set-points do to the network, as `[channel, candidate]`."""
        values = np.empty((len(self._channel_entity), candidates))
        pairs = zip(self.devices, setpoints, strict=True)
        for channel, value in enumerate([value for device, setpoint in pairs for value in device.effect(setpoint)]):
            values[channel] = value
        return values

    def read(
        self, demand_mva: Complexes, values: Floats, flow_tolerance_pu: float, *, with_currents: bool = False
    ) -> Readings:
        metered = self._equipment.metered_buses
        meters_sources = self._equipment.meters_sources
        with_currents = with_currents or meters_sources or self._unbalance.needs_currents
        flow = self.solver.solve(demand_mva, values, flow_tolerance_pu, metered, with_currents=with_currents)
        source_mva = self.solver.source_mva(demand_mva, flow) if meters_sources else None
        solution = Metered(**vars(flow), source_mva=source_mva)
        values = solution.values
        if self._source_rows:
            values = values.copy()
            values[self._source_rows] = self._equipment.source_powers_mw(solution)
        violation_pu = self.band.violation_pu(solution)
        for limit in self._binding_limits:
            violation_pu += limit.violation_pu(solution)
        found: dict[str, Any] = vars(solution) | {
            "values": values,
            "loss_mw": solution.loss_mw - sum(values[self._link_rows]),
        }
        return Readings(**found, vq=self._vq(solution.v_pu), violation_pu=violation_pu)

    def _vq(self, v_pu: Floats) -> Floats:
        return voltage_quality(v_pu, self.tolerance_pu, self.target_pu, self.bus_shares)

    def as_measured(self, setpoints: Sequence[SetPoint], readings: Readings | None) -> list[SetPoint]:
        """With the powers that the flow found in its first lane. With no readings these are NaN."""

        def found(device: Device) -> dict[str, float]:
            first = self.first_channel[device.name]
            rows = {field: first + 1 if field == "q_mvar" else first for field in device.found_by_flow()}
            return {field: float(readings.values[row, 0]) if readings else np.nan for field, row in rows.items()}

        measured = list(setpoints)
        for at in self._found_by_flow:
            measured[at] = measured[at]._replace(**found(self.devices[at]))
        return measured

    def solve_coalitions(
        self, demand_mva: Complexes, baseline: Floats, values: Floats, members: Flags, flow_tolerance_pu: float
    ) -> tuple[Floats, Floats]:
        """VQ as `[candidate, coalition]`, and each candidate's violation in the last of the coalitions.

        A coalition's members act as `values` says, and all other entities as `baseline` does.
        """
        channels, candidates = values.shape
        resting_and_acting: Floats = np.concatenate([baseline.repeat(candidates, axis=1), values])

        def lanes(coalitions: Flags) -> Floats:
            rows: Ints = np.arange(channels)[:, np.newaxis] + channels * coalitions.T[self._channel_entity]
            return resting_and_acting.take(rows, axis=0).reshape(channels, len(coalitions) * candidates)

        # Only the last coalition can need its currents, and is then solved apart.
        needs_currents = any(limit.needs_currents for limit in self.limits)
        plain = members[:-1] if needs_currents else members
        at_once = max(1, MAX_VOLTAGES_AT_ONCE // (max(len(self.model.terminals), channels) * candidates))
        vq = []
        for start in range(0, len(plain), at_once):
            v_pu = self.solver.voltages_pu(demand_mva, lanes(plain[start : start + at_once]), flow_tolerance_pu)
            vq.append(self._vq(v_pu))
        if needs_currents:
            last = self.read(demand_mva, lanes(members[-1:]), flow_tolerance_pu)
            vq.append(last.vq)
            violation_pu = last.violation_pu
        else:
            violation_pu = self.band.outside_pu(v_pu[:, -candidates:])
        return np.concatenate(vq).reshape(-1, candidates).T, violation_pu
