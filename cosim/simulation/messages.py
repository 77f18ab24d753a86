"""What agents say to each other, and the post that carries and logs it."""

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

import simpy

from cosim.grid.devices.base import Offer


@dataclass(frozen=True)
class Order:
    p_mw: float
    q_mvar: float


@dataclass(frozen=True)
class Delivery:
    p_mw: float
    q_mvar: float


@dataclass(frozen=True)
class Payment:
    contribution: float | None  # None in an unsettled interval.
    payment: float


Content = Offer | Order | Delivery | Payment
Expected = TypeVar("Expected", bound=Content)
Returned = TypeVar("Returned")
Process = Generator[simpy.Event, Any, Returned]


@dataclass(frozen=True)
class Message:
    time_s: float
    interval: int
    sender: str
    receiver: str
    content: Content


class Post:
    def __init__(self, clock: simpy.Environment) -> None:
        self.clock = clock
        self.log: list[Message] = []
        self._boxes: dict[tuple[str, str, type], simpy.Store] = defaultdict(lambda: simpy.Store(clock))

    def send(self, sender: str, receiver: str, interval: int, content: Content) -> None:
        self.log.append(Message(self.clock.now, interval, sender, receiver, content))
        self._boxes[sender, receiver, type(content)].put(content)

    def receive(self, sender: str, receiver: str, kind: type[Expected]) -> Process[Expected]:
        """Wait for the next message of this kind."""
        content: Expected = yield self._boxes[sender, receiver, kind].get()
        return content
