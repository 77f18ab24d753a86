"""What the DNO keeps of each interval. A figure that does not exist is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from cosim.arrays import Floats
from cosim.control.feeder import Readings
from cosim.grid.devices.base import SetPoint
from cosim.grid.flow import DcFlows

Status = Literal["ok", "violated", "unsettled"]


@dataclass(frozen=True)
class NetworkState:
    v_pu: Floats  # [bus]
    loading: Floats  # [rated branch], as shares of the ratings
    gauges: Floats
    dc: DcFlows | None  # With one lane.
    vq: float
    violation_pu: float
    loss_mw: float

    @classmethod
    def of(cls, readings: Readings) -> Self:
        figures = (float(values[0]) for values in (readings.vq, readings.violation_pu, readings.loss_mw))
        return cls(
            readings.v_pu[:, 0].copy(),
            readings.loading[:, 0].copy(),
            readings.gauges[:, 0].copy(),
            readings.dc,
            *figures,
        )

    @property
    def max_loading_percent(self) -> float:
        return 100 * float(self.loading.max()) if len(self.loading) else np.nan


@dataclass(frozen=True)
class Ledger:
    """One value for each entity."""

    first: Floats
    last: Floats
    contribution: Floats
    standard_error: Floats
    payment: Floats
    by_turn: Floats | None = None  # As in `Shares`.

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


@dataclass(frozen=True)
class IntervalRecord:
    status: Status
    base_state: NetworkState
    state: NetworkState
    base: Sequence[SetPoint]  # One for each device.
    ordered: Sequence[SetPoint]
    delivered: Sequence[SetPoint]
    ledger: Ledger
    front: Front | None


@dataclass(frozen=True, order=True)
class Event:
    """A fault, or something else out of the ordinary."""

    interval: int
    device: str
    event: str
    value: float | None = None
