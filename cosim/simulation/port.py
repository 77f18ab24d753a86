"""The DNO's only way to the rest of a run. It yields these requests, and holds no reference to whoever serves them."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from cosim.protocol import Message, MeterReading

Expected = TypeVar("Expected", bound=Message)
Returned = TypeVar("Returned")


@dataclass(frozen=True)
class Send:
    receiver: str
    interval: int
    message: Message


@dataclass(frozen=True)
class Receive:
    sender: str
    interval: int
    kind: type[Message]
    due_s: float


@dataclass(frozen=True)
class AwaitReading:
    sender: str


@dataclass(frozen=True)
class ReadClock:
    pass


Steps = Generator[Send | Receive | AwaitReading | ReadClock, Any, Returned]


def receive(sender: str, interval: int, kind: type[Expected], due_s: float) -> Steps[Expected | None]:
    """None if nothing has come by the deadline."""
    message: Expected | None = yield Receive(sender, interval, kind, due_s)
    return message


def await_reading(sender: str) -> Steps[MeterReading]:
    reading: MeterReading = yield AwaitReading(sender)
    return reading


def now_s() -> Steps[float]:
    time_s: float = yield ReadClock()
    return time_s
