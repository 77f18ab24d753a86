"""All that happened in a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.devices.base import Device
from cosim.devices.prices import COST_PARTS, CURTAILMENT, MICROGRIDS, REACTIVE, SWITCHING
from cosim.microgrid.books import Books
from cosim.microgrid.parts import Microgrid, Place
from cosim.protocol import Delivery
from cosim.scenario.inputs import Inputs
from cosim.simulation.controls import Control
from cosim.simulation.message_bus import Envelope
from cosim.simulation.records import Event, IntervalRecord, NetworkState


class MicrogridRecord(NamedTuple):
    """One interval of one microgrid."""

    delivery: Delivery
    books: Books


def network_cost_parts(states: Sequence[NetworkState]) -> dict[str, Floats]:
    """Every part by interval, with 0 for those that the DNO does not bear."""
    known = [state.costs.parts if state.costs else {} for state in states]
    names = dict.fromkeys([*COST_PARTS, *known[0]])
    return {part: np.array([parts.get(part, 0.0) for parts in known]) + 0.0 for part in names}


def interval_costs(record: IntervalRecord, deliveries: Sequence[Delivery]) -> dict[str, float]:
    """By part, if the scenario has costs. The microgrids' are their own, which need not be what they offered."""
    if record.state.costs is None:
        return {}
    parts = dict.fromkeys(COST_PARTS, 0.0) | dict(record.state.costs.parts)
    parts |= {part: float(record.offered_costs[part].sum()) for part in (CURTAILMENT, REACTIVE, SWITCHING)}
    return parts | {MICROGRIDS: sum((delivery.extra_cost for delivery in deliveries), start=0.0)}


@dataclass(frozen=True)
class Day:
    whole_inputs: Inputs  # Also beyond where it was cut short.
    control: Control
    entities: Sequence[str]
    intervals: Sequence[IntervalRecord]
    microgrids: Mapping[str, Sequence[MicrogridRecord]]  # By name, then by interval.
    own_agents: Sequence[str]  # The microgrids that a user's agent ran.
    messages: Sequence[Envelope]
    events: Sequence[Event]  # Sorted.
    power_flows: int
    notes: Sequence[str] = ()  # Why remote agents failed.

    @property
    def inputs(self) -> Inputs:
        return self.whole_inputs.simulated

    @property
    def remote_agents(self) -> list[str]:
        return [each.name for each in self.inputs.microgrids if each.remote]

    @cached_property
    def devices(self) -> Sequence[Device]:
        """In the order of each interval's set-points."""
        return self.inputs.network_devices()

    @cached_property
    def asset_places(self) -> dict[str, Sequence[Place]]:
        """By microgrid, in the order of each dispatch's assets."""
        return {microgrid.name: microgrid.places for microgrid in self.inputs.microgrids}

    @cached_property
    def events_by_interval(self) -> dict[int, list[Event]]:
        return {interval: list(events) for interval, events in groupby(self.events, lambda event: event.interval)}

    def by_owner(self, figure: Callable[[Microgrid, MicrogridRecord], float]) -> Floats:
        """A figure of the microgrids, summed for each owner, as `[interval, entity]`."""
        totals = np.zeros((len(self.intervals), len(self.entities)))
        for microgrid in self.inputs.microgrids:
            owner = self.entities.index(microgrid.connection().owner)
            totals[:, owner] += [figure(microgrid, record) for record in self.microgrids[microgrid.name]]
        return totals

    def payments(self) -> Floats:
        """As `[interval, entity]`."""
        return np.array([record.ledger.payment for record in self.intervals])

    def steps(self) -> dict[str, Ints]:
        """Of each tap and bank in each interval."""
        return {name: np.abs(np.diff(positions)) for name, positions in self.positions().items()}

    def positions(self) -> dict[str, Ints]:
        """Of each tap, bank and switch: at the start, and in each interval."""
        start = self.inputs.start_positions
        return {
            device.name: np.array(
                [start[device.name], *(each.delivered[at].position for each in self.intervals)], np.int64
            )
            for at, device in enumerate(self.inputs.devices)
            if device.name in start
        }

    def wear_costs(self) -> Floats:
        """As `[interval, entity]`."""
        costs = np.zeros((len(self.intervals), len(self.entities)))
        owners = {device.name: self.entities.index(device.owner) for device in self.inputs.devices}
        for name, steps in self.steps().items():
            costs[:, owners[name]] += self.inputs.wear[name].step_cost * steps
        return costs

    def device_costs(self) -> Floats:
        """Of curtailment and of reactive power, as `[interval, entity]`."""
        return self.offered_costs(CURTAILMENT) + self.offered_costs(REACTIVE)

    def offered_costs(self, part: str) -> Floats:
        """As `[interval, entity]`."""
        nothing = np.zeros(len(self.entities))
        return np.array([record.offered_costs.get(part, nothing) for record in self.intervals])

    @cached_property
    def cost_parts(self) -> dict[str, Floats]:
        """By part and then by interval, if the scenario has costs. NaN where the network has no solution."""
        if self.inputs.settings.costs is None:
            return {}
        owners = {
            CURTAILMENT: self.offered_costs(CURTAILMENT),
            REACTIVE: self.offered_costs(REACTIVE),
            MICROGRIDS: self.by_owner(lambda _, record: record.delivery.extra_cost),
            SWITCHING: self.wear_costs(),
        }
        parts = network_cost_parts([record.state for record in self.intervals])
        return parts | {part: costs.sum(axis=1) + 0.0 for part, costs in owners.items()}

    @cached_property
    def base_cost_parts(self) -> dict[str, Floats]:
        """Likewise at the baseline, where no owner bears anything."""
        return network_cost_parts([record.base_state for record in self.intervals]) if self.cost_parts else {}

    @cached_property
    def extra_costs(self) -> Floats:
        """Above those of the day without control, as `[interval, entity]`."""
        costs = self.by_owner(lambda _, record: record.delivery.extra_cost) + self.wear_costs() + self.device_costs()
        if self.inputs.rules.baseline_is_day_alone:
            # A switch that starts away from its baseline would return there without control too.
            for device, base in zip(self.inputs.devices, self.intervals[0].base, strict=False):
                if wear := self.inputs.wear.get(device.name):
                    steps = abs(self.inputs.start_positions[device.name] - int(base.position or 0))
                    costs[0, self.entities.index(device.owner)] -= wear.step_cost * steps
        return costs
