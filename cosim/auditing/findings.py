"""What an audit finds: records that differ from the day played again, and doubts about what it was played from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cosim.auditing.tolerance import shown


@dataclass(frozen=True)
class Finding:
    """Something in a run that is not as it should be. The interval and entity are None where there is none."""

    interval: int | None
    entity: str | None
    file: str
    message: str


class Mismatch(NamedTuple):
    field: str
    recorded: Any
    recomputed: Any

    def __str__(self) -> str:
        return f"{self.field} is recorded as {shown(self.recorded)}, but {shown(self.recomputed)} is right"


@dataclass(frozen=True)
class Difference:
    """A finding that holds only if the inputs and orders are true."""

    finding: Finding
    device: str | None = None
    kind: str | None = None  # Of a message.
    mismatches: tuple[Mismatch, ...] = ()


@dataclass(frozen=True)
class Doubt:
    """A finding about an input or an order. While there is one, no payment is stated as due."""

    finding: Finding
    device: str | None = None
    is_settled: bool = False  # If so, the other records bear out the copy from which the day was played again.
    is_of_limits: bool = False  # An order that its device cannot follow.
