"""What the DNO keeps of each interval. A figure that does not exist is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from cosim.arrays import Floats
from cosim.grid.devices.base import SetPoint
from cosim.grid.flow import Flows
from cosim.grid.quality import violation_pu, voltage_quality

Status = Literal["ok", "violated", "unsettled"]


@dataclass(frozen=True)
class NetworkState:
    v_pu: Floats  # [node]
    vq: float
    violation_pu: float
    loss_mw: float

    @classmethod
    def of(cls, flow: Flows, tolerance_pu: float) -> Self:
        vq, violation = voltage_quality(flow.v_pu, tolerance_pu), violation_pu(flow.v_pu, tolerance_pu)
        return cls(flow.v_pu[:, 0].copy(), float(vq[0]), float(violation[0]), float(flow.loss_mw[0]))


@dataclass(frozen=True)
class Ledger:
    """One value for each entity."""

    first: Floats
    last: Floats
    contribution: Floats
    standard_error: Floats
    payment: Floats
    by_turn: Floats | None = None  # As in `Shares`.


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
