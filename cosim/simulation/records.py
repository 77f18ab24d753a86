"""What the DNO keeps of each interval. A figure that does not exist is NaN."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.control.evaluator import Readings
from cosim.control.limits import Breach
from cosim.devices.base import Conditions, SetPoint
from cosim.grid.flow import DcFlows

Status = Literal["ok", "violated", "unsettled"]


@dataclass(frozen=True)
class Telemetry:
    """What the DNO sees of the network at an interval's start."""

    positions: Mapping[str, int]  # Of the stepped devices.
    steps_left: Mapping[str, int | None]
    reach: Mapping[str, tuple[int, int]]  # Of those that are stuck or have a budget: the lowest and highest position.
    stuck: frozenset[str]
    tripped: frozenset[str]


@dataclass(frozen=True)
class Metering:
    """What it learns at the end."""

    demand_mva: Complexes
    conditions: Conditions
    setpoints: list[SetPoint]


@dataclass(frozen=True)
class NetworkCosts:
    """What the DNO bears in one interval."""

    parts: Mapping[str, float]
    violation: float  # If broken limits have a price.


@dataclass(frozen=True)
class NetworkState:
    v_pu: Floats  # [terminal]
    loading: Floats  # [rated branch], as shares of the ratings
    unbalance_percent: Floats  # [bus with three phases]
    dc: DcFlows | None  # With one lane.
    vq: float
    violation_pu: float
    loss_mw: float
    source_mw: float  # What the sources give.
    source_mvar: float
    costs: NetworkCosts | None  # If the scenario has any.

    @classmethod
    def of(cls, readings: Readings, source_mva: complex, costs: NetworkCosts | None) -> Self:
        return cls(
            v_pu=readings.v_pu[:, 0].copy(),
            loading=readings.loading[:, 0].copy(),
            unbalance_percent=100 * np.abs(readings.unbalance[:, 0]),
            dc=readings.dc,
            vq=float(readings.vq[0]),
            violation_pu=float(readings.violation_pu[0]),
            loss_mw=float(readings.loss_mw[0]),
            source_mw=source_mva.real,
            source_mvar=source_mva.imag,
            costs=costs,
        )

    @property
    def max_loading_percent(self) -> float:
        return 100 * float(self.loading.max()) if len(self.loading) else np.nan

    @property
    def max_unbalance_percent(self) -> float:
        return float(self.unbalance_percent.max()) if len(self.unbalance_percent) else np.nan


class Saving(NamedTuple):
    """What an interval costs all but one entity, without it and with it. The network's cost includes broken limits."""

    network_cost_without: float
    others_cost_without: float
    network_cost_with: float
    others_cost_with: float

    @property
    def amount(self) -> float:
        network = self.network_cost_without - self.network_cost_with
        return network + (self.others_cost_without - self.others_cost_with)


@dataclass(frozen=True)
class Ledger:
    """One value for each entity."""

    first: Floats
    last: Floats
    contribution: Floats
    standard_error: Floats
    payment: Floats
    by_turn: Floats | None = None  # As in `Shares`.
    savings: Mapping[str, Saving] = field(default_factory=dict)  # By entity, under the VCG rule.
    # Under a rule that pays offers: the offered cost of each entity's contracts, from which it is measured.
    contract_cost: Floats | None = None

    @property
    def remainder(self) -> float:
        """What the means of the entities' first and last gains leave of the total."""
        return float((self.contribution - (self.first + self.last) / 2).sum())


@dataclass(frozen=True)
class Front:
    contributions: Floats  # [point, entity]
    vq: Floats  # [point]
    violation_pu: Floats
    chosen: int | None
    costs: Floats | None = None  # Of the whole interval, if that is what was minimised.


@dataclass(frozen=True)
class IntervalRecord:
    status: Status
    base_state: NetworkState
    state: NetworkState
    breaches: Sequence[Breach]  # Of the limits that have no table of their own.
    base: Sequence[SetPoint]  # One for each device.
    ordered: Sequence[SetPoint]
    delivered: Sequence[SetPoint]
    ledger: Ledger
    front: Front | None
    offered_costs: Mapping[str, Floats]  # By part and then by entity, if the scenario has costs.
    vq_reference: float  # From which the contributions are measured.
    alternatives: Mapping[str, Sequence[SetPoint]]  # What would have been ordered without each entity.
    held_by_min_share: Sequence[str]  # The generators whose floors leave a limit broken.


@dataclass(frozen=True, order=True)
class Event:
    """A fault, or something else out of the ordinary."""

    interval: int
    device: str
    event: str
    value: float | None = None
