"""A microgrid on the clock: it passes messages and faults to its controller, and keeps that one's state."""

from contextlib import suppress
from typing import Any

from cosim.devices.connection import Connection
from cosim.microgrid.books import Books
from cosim.protocol import (
    DNO,
    Availability,
    Controller,
    Delivery,
    Enquiry,
    MeterReading,
    Order,
    Request,
    Silence,
    Trouble,
)
from cosim.simulation.active_faults import ActiveFaults
from cosim.simulation.deadlines import Deadlines, until
from cosim.simulation.history import MicrogridRecord
from cosim.simulation.message_bus import MessageBus, Process
from cosim.simulation.plant import Plant
from cosim.simulation.records import Event


class MicrogridProcess:
    """With no order in time, it does what it would do alone, and its inverters give no reactive power."""

    def __init__(
        self,
        connection: Connection,
        controller: Controller[Any, Books],
        deadlines: Deadlines,
        plant: Plant,
        bus: MessageBus,
        faults: ActiveFaults,
        *,
        takes_orders: bool,
    ) -> None:
        self.name = connection.name
        self.records: list[MicrogridRecord] = []
        self.events: list[Event] = []
        self.trouble: Trouble | None = None
        self._rating_mva = connection.transformer_mva
        self._controller = controller
        self._state = controller.first_state()
        self._deadlines = deadlines
        self._plant = plant
        self._bus = bus
        self._faults = faults
        self._takes_orders = takes_orders

    def live(self, intervals: int) -> Process[None]:
        try:
            for interval in range(intervals):
                yield from self._live_through(interval)
        except Trouble as trouble:
            self.trouble = trouble
            raise

    def _live_through(self, interval: int) -> Process[None]:
        bus = self._bus
        times = self._deadlines[interval]
        islanded = {self._is("islanded")}  # At its start, when it acts, and at its end.
        offered = None
        order = None
        if self._takes_orders and not self._is("silent"):
            with suppress(Silence):
                offered = yield from self._offer(interval)
                order = yield from bus.receive(DNO, self.name, interval, Order, times.orders_due_s)
                if not order:
                    self.events.append(Event(interval, self.name, "no_order"))

        yield until(bus.clock, times.orders_due_s)
        delivery, books = self._act(interval, order)
        islanded.add(self._is("islanded"))

        yield until(bus.clock, times.end_s)
        islanded.add(self._is("islanded"))
        baseline = delivery.baseline_mw, books.baseline_mvar
        is_as_offered = offered and order and baseline == (offered.offer.baseline_mw, offered.baseline_mvar)
        is_off_plan = self._deadlines.has_planning and (books.off_plan or len(islanded) > 1)
        metered = self._plant.meter(self.name)
        reading = MeterReading(
            p_mw=float(metered.p_mw),
            q_mvar=float(metered.q_mvar),
            baseline_mw=None if is_as_offered else delivery.baseline_mw,
            off_plan=is_off_plan or None,
            baseline_mvar=None if is_as_offered else books.baseline_mvar or None,
            lost_at=books.lost_at,
        )
        bus.send(self.name, DNO, interval, reading)

    def _offer(self, interval: int) -> Process[Availability]:
        bus = self._bus
        planning_end_s = self._deadlines[interval].planning_end_s
        islanded = self._is("islanded")
        while enquiry := (yield from bus.receive(DNO, self.name, interval, Enquiry, planning_end_s)):
            outlook, self._state = self._controller.outlook(self._state, interval, enquiry, islanded=islanded)
            bus.send(self.name, DNO, interval, outlook)
        offered, self._state = self._controller.offer(self._state, interval, islanded=islanded)
        bus.send(self.name, DNO, interval, offered)
        return offered

    def _act(self, interval: int, order: Order | None) -> tuple[Delivery, Books]:
        share = self._faults.value("partial", self.name, 1.0)
        islanded = self._is("islanded")
        request = Request(order.p_mw, order.q_mvar, share) if order else None
        delivery, books, self._state = self._controller.deliver(self._state, interval, request, islanded=islanded)
        self.records.append(MicrogridRecord(delivery, books))
        # Under local control, its curve gets that share of the inverter.
        rating_mva = 0.0 if islanded else share * self._rating_mva
        if books.dialogue and books.dialogue.is_presumed:
            rating_mva = 0.0
            if not self._is("silent"):
                self.events.append(Event(interval, self.name, "silent"))
        if books.lost_at:
            self.events.append(Event(interval, self.name, "agent_lost"))
        self._plant.exchange(self.name, delivery.p_mw, delivery.q_mvar, rating_mva)
        amounts = {**books.breaches_mw, "battery_short": books.short_mwh}
        self.events += [Event(interval, self.name, event, amount) for event, amount in amounts.items() if amount]
        return delivery, books

    def _is(self, kind: str) -> bool:
        return self._faults.holds(kind, self.name)
