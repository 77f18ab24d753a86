"""What agents say to each other, and the post that carries and logs it."""

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import simpy

from cosim.grid.devices.base import DNO, Offer
from cosim.grid.devices.talks import Enquiry, Outlook
from cosim.simulation.agenda import at_time, until
from cosim.simulation.mishaps import Mishaps


@dataclass(frozen=True)
class Order:
    p_mw: float
    q_mvar: float


@dataclass(frozen=True)
class Delivery:
    p_mw: float
    q_mvar: float
    baseline_mw: float | None = None  # If it had no order, or this turned out otherwise than it offered.
    off_plan: bool | None = None  # True asks for a new plan.


@dataclass(frozen=True)
class Payment:
    contribution: float | None  # None in an unsettled interval.
    payment: float


Content = Enquiry | Outlook | Offer | Order | Delivery | Payment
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
    lost: bool = False
    delay_s: float = 0.0


class Post:
    def __init__(self, clock: simpy.Environment, mishaps: Mishaps) -> None:
        self.clock = clock
        self._mishaps = mishaps
        self.log: list[Message] = []
        self._boxes: dict[tuple[str, str, type], simpy.Store] = defaultdict(lambda: simpy.Store(clock))

    def send(self, sender: str, receiver: str, interval: int, content: Content) -> None:
        """Meter readings and payments are not urgent, so they always get through."""
        lost = False
        delay_s = 0.0
        if not isinstance(content, Delivery | Payment):
            way, microgrid = ("from_dno", receiver) if isinstance(content, Enquiry | Order) else ("to_dno", sender)
            lost = self._mishaps.holds(f"lost_{way}", microgrid)
            delay_s = 0.0 if lost else self._mishaps.value(f"late_{way}", microgrid, 0.0)
        message = Message(self.clock.now, interval, sender, receiver, content, lost, delay_s)
        self.log.append(message)
        box = self._boxes[sender, receiver, type(content)]
        if delay_s:
            at_time(self.clock, self.clock.now + delay_s, partial(box.put, message))
        elif not lost:
            box.put(message)

    def receive(
        self, sender: str, receiver: str, interval: int, kind: type[Expected], due_s: float
    ) -> Process[Expected | None]:
        """Wait for the next such message, or for its deadline. Those that came too late are thrown away."""
        box = self._boxes[sender, receiver, kind]
        while box.items or self.clock.now < due_s:
            with box.get() as arrival:
                yield arrival if arrival.triggered else arrival | until(self.clock, due_s)
            if arrival.triggered and isinstance(message := arrival.value, Message):
                in_time = message.interval == interval and message.time_s + message.delay_s < due_s
                if in_time and isinstance(message.content, kind):
                    return message.content
        return None

    def reading(self, sender: str) -> Process[Delivery]:
        message = yield self._boxes[sender, DNO, Delivery].get()
        delivery: Delivery = message.content
        return delivery
