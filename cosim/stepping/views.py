"""What a user's controller sees before an interval, and after it. Each part is worked out when it is first read."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.control.problem import IntervalProblem
from cosim.protocol import Delivery, Offer
from cosim.scenario.inputs import Inputs
from cosim.simulation.dno import Gathered
from cosim.simulation.history import interval_costs
from cosim.simulation.records import IntervalRecord
from cosim.stepping.orders import Repair, Wish


class Range(NamedTuple):
    low: float
    high: float
    resting: float  # What it does without an order.


class Observation:
    """What the network operator knows when an interval's orders are due. Get one from `Simulation.observe`.

    Attributes:
        interval: Counts from 0, through all the days of the run.
        start: As in the run's tables.
        hours: Its length.
    """

    def __init__(
        self, inputs: Inputs, gathered: Gathered, problem: IntervalProblem, last: IntervalRecord | None
    ) -> None:
        self._inputs = inputs
        self._gathered = gathered
        self._problem = problem
        self._last = last
        self.interval = gathered.interval
        self.start = inputs.profiles.timeline.starts[self.interval]
        self.hours = inputs.profiles.timeline.hours[self.interval]

    def __repr__(self) -> str:
        return f"<cosim.Observation of interval {self.interval} ({self.start})>"

    @cached_property
    def forecasts(self) -> dict[str, list[float]]:
        """By profile, its expected values from this interval to the run's end. A microgrid's own are not known."""
        values = self._inputs.expected.profiles.values
        return {name: values[name][self.interval :].tolist() for name in self._inputs.network_profiles}

    @cached_property
    def voltages_pu(self) -> dict[str, float]:
        """By bus, as they were metered in the last interval. Before the first, those expected at the baseline."""
        return _by_node(self._inputs, self._last_v_pu)

    @cached_property
    def baseline_voltages_pu(self) -> dict[str, float]:
        """By bus, as they are expected in this interval if every device is at its baseline."""
        return _by_node(self._inputs, self._baseline_v_pu)

    @cached_property
    def positions(self) -> dict[str, int]:
        """Where each tap, bank and switch stands."""
        return dict(self._gathered.telemetry.positions)

    @cached_property
    def offers(self) -> dict[str, Offer]:
        """Of the microgrids whose offers came in time."""
        gathered = self._gathered
        return {name: each.as_offer() for name, each in gathered.offers.items() if name in gathered.heard}

    @cached_property
    def devices(self) -> dict[str, dict[str, Range]]:
        """By device and by the keys of its order: the `low`, `high` and `resting` value."""
        rows = iter(self._ranges.tolist())
        ordered = (device for device in self._problem.space.devices if device.order_keys)
        return {device.name: {key: Range(*next(rows)) for key in device.order_keys} for device in ordered}

    @property
    def _ranges(self) -> Floats:
        """As `[variable, low or high or resting]`."""
        space = self._problem.space
        keys = [(at, key) for at, device in enumerate(space.devices) for key in device.order_keys]
        is_at_baseline = space.idle.tolist() == space.baseline.tolist()
        resting = space.baseline_setpoints if is_at_baseline else space.setpoints(space.idle)
        ends = (space.setpoints(space.low), space.setpoints(space.high), resting)
        ranges = np.array([[getattr(end[at], key) for end in ends] for at, key in keys], dtype=float).reshape(-1, 3)
        ranges[:, :2].sort()  # A generator's power falls as its curtailment rises.
        return np.asarray(ranges + 0.0)

    @property
    def _baseline_v_pu(self) -> Floats:
        return self._problem.sharing.baseline.v_pu[:, 0]

    @property
    def _last_v_pu(self) -> Floats:
        return self._last.state.v_pu if self._last else self._baseline_v_pu


class Step:
    """One interval as it turned out. Get one from `Simulation.step`. Without a solution, its figures are NaN.

    Attributes:
        interval: Its number.
        status: "ok", "violated" if it breaks a limit, or "unsettled" if nobody could be paid.
        vq: The voltage quality index.
        loss_mw: The network's losses.
        violation_pu: How far it breaks the limits, summed over them.
    """

    def __init__(
        self,
        inputs: Inputs,
        gathered: Gathered,
        wish: Wish | None,
        record: IntervalRecord,
        entities: Sequence[str],
        deliveries: Sequence[Delivery],
    ) -> None:
        self._inputs = inputs
        self._gathered = gathered
        self._wish = wish
        self._record = record
        self._entities = entities
        self._deliveries = deliveries
        self.interval = gathered.interval
        self.status: str = record.status
        self.vq = record.state.vq
        self.loss_mw = record.state.loss_mw
        self.violation_pu = record.state.violation_pu

    def __repr__(self) -> str:
        return f"<cosim.Step {self.interval}: {self.status}, VQ {self.vq:.4g}>"

    @cached_property
    def voltages_pu(self) -> dict[str, float]:
        """By bus."""
        return _by_node(self._inputs, self._record.state.v_pu)

    @cached_property
    def delivered(self) -> dict[str, dict[str, float]]:
        """What each device did, as in `setpoints.csv`."""
        return {
            device.name: {key: value + 0.0 for key, value in setpoint._asdict().items() if value is not None}
            for device, setpoint in zip(self._inputs.network_devices(), self._record.delivered, strict=True)
        }

    @cached_property
    def repairs(self) -> list[Repair]:
        """Where an order was changed to be possible: the `device`, `key`, `asked`, `given` and `reason`."""
        return list(self._wish.repairs(self._gathered)) if self._wish else []

    @cached_property
    def costs(self) -> dict[str, float]:
        """By part, as in `costs.csv`. It is empty unless the scenario has `[costs]`."""
        return interval_costs(self._record, self._deliveries)

    @property
    def total_cost(self) -> float | None:
        return math.fsum(self.costs.values()) if self.costs else None

    @cached_property
    def payments(self) -> dict[str, float]:
        """By entity."""
        return dict(zip(self._entities, (self._record.ledger.payment + 0.0).tolist(), strict=True))


def _by_node(inputs: Inputs, v_pu: Floats) -> dict[str, float]:
    return {terminal.label: each for terminal, each in zip(inputs.model.terminals, v_pu.tolist(), strict=True)}
