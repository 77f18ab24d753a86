"""All that happened in a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.inputs.scenario import Inputs
from cosim.microgrid.operator import Outcome
from cosim.microgrid.parts import Microgrid
from cosim.simulation.messages import Message
from cosim.simulation.records import Event, IntervalRecord


@dataclass(frozen=True)
class Day:
    inputs: Inputs
    control: str
    entities: Sequence[str]
    intervals: Sequence[IntervalRecord]
    microgrids: Mapping[str, Sequence[Outcome]]  # By name, then by interval.
    own_agents: Sequence[str]  # The microgrids that a user's agent ran.
    messages: Sequence[Message]
    events: Sequence[Event]
    power_flows: int

    def by_owner(self, figure: Callable[[Microgrid, Outcome], float]) -> Floats:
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
        steps = self.steps()
        for device in (device for device in self.inputs.devices if device.name in steps):
            costs[:, self.entities.index(device.owner)] += self.inputs.wear[device.name].step_cost * steps[device.name]
        return costs

    def extra_costs(self) -> Floats:
        """Above those of the day without control, as `[interval, entity]`."""
        costs = self.by_owner(lambda _, outcome: outcome.extra_cost) + self.wear_costs()
        if self.inputs.rules.baseline_is_day_alone:
            # A switch that starts away from its baseline would return there without control too.
            for device, base in zip(self.inputs.devices, self.intervals[0].base, strict=False):
                if wear := self.inputs.wear.get(device.name):
                    steps = abs(self.inputs.start_positions[device.name] - int(base.position or 0))
                    costs[0, self.entities.index(device.owner)] -= wear.step_cost * steps
        return costs
