"""Carrying messages between the DNO and the microgrids, with their faults, and keeping a log of them."""

from collections import defaultdict
from collections.abc import Generator
from dataclasses import dataclass
from functools import partial
from typing import Any

import simpy

from cosim.protocol import DNO, Message, MeterReading
from cosim.simulation.active_faults import ActiveFaults
from cosim.simulation.deadlines import at_time, until
from cosim.simulation.port import AwaitReading, Expected, ReadClock, Receive, Returned, Send, Steps

Process = Generator[simpy.Event, Any, Returned]


@dataclass(frozen=True)
class Envelope:
    time_s: float
    interval: int
    sender: str
    receiver: str
    message: Message
    lost: bool = False
    delay_s: float = 0.0


class MessageBus:
    def __init__(self, clock: simpy.Environment, faults: ActiveFaults) -> None:
        self.clock = clock
        self.log: list[Envelope] = []
        self._faults = faults
        self._boxes: dict[tuple[str, str, type], simpy.Store] = defaultdict(lambda: simpy.Store(clock))

    def send(self, sender: str, receiver: str, interval: int, message: Message) -> None:
        lost = False
        delay_s = 0.0
        if message.HAS_DEADLINE:
            way = "from_dno" if message.IS_FROM_DNO else "to_dno"
            microgrid = receiver if message.IS_FROM_DNO else sender
            lost = self._faults.holds(f"lost_{way}", microgrid)
            delay_s = 0.0 if lost else self._faults.value(f"late_{way}", microgrid, 0.0)
        envelope = Envelope(self.clock.now, interval, sender, receiver, message, lost, delay_s)
        self.log.append(envelope)
        box = self._boxes[sender, receiver, type(message)]
        if delay_s:
            at_time(self.clock, self.clock.now + delay_s, partial(box.put, envelope))
        elif not lost:
            box.put(envelope)

    def receive(
        self, sender: str, receiver: str, interval: int, kind: type[Expected], due_s: float
    ) -> Process[Expected | None]:
        """Wait for the next such message, or for its deadline. Those that came too late are thrown away."""
        box = self._boxes[sender, receiver, kind]
        while box.items or self.clock.now < due_s:
            with box.get() as arrival:
                yield arrival if arrival.triggered else arrival | until(self.clock, due_s)
            envelope = arrival.value if arrival.triggered else None
            if isinstance(envelope, Envelope) and isinstance(envelope.message, kind):
                is_in_time = envelope.time_s + envelope.delay_s < due_s
                if is_in_time and envelope.interval == interval:
                    return envelope.message
        return None

    def serve(self, steps: Steps[Returned]) -> Process[Returned]:
        """Carry out the DNO's requests, until it returns."""
        answer: object = None
        while True:
            try:
                request = steps.send(answer)
            except StopIteration as end:
                returned: Returned = end.value
                return returned
            answer = None
            match request:
                case Send(receiver, interval, message):
                    self.send(DNO, receiver, interval, message)
                case Receive(sender, interval, kind, due_s):
                    answer = yield from self.receive(sender, DNO, interval, kind, due_s)
                case AwaitReading(sender):
                    envelope = yield self._boxes[sender, DNO, MeterReading].get()
                    answer = envelope.message
                case ReadClock():
                    answer = self.clock.now
