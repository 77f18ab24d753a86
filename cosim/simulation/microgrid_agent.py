"""A microgrid's agent. Its loads, costs and batteries never leave it in a message."""

from cosim.grid.devices.base import DNO, Offer
from cosim.grid.devices.talks import Enquiry
from cosim.microgrid.operator import Operator, Outcome, Request, Trouble
from cosim.microgrid.parts import Microgrid
from cosim.simulation.agenda import Agenda, until
from cosim.simulation.field import Field
from cosim.simulation.messages import Delivery, Order, Post, Process
from cosim.simulation.mishaps import Mishaps
from cosim.simulation.records import Event


class MicrogridAgent:
    """With no order in time, it does what it would do alone, and gives no reactive power."""

    def __init__(
        self,
        microgrid: Microgrid,
        operator: Operator,
        agenda: Agenda,
        field: Field,
        post: Post,
        mishaps: Mishaps,
        *,
        takes_orders: bool,
    ) -> None:
        self.name = microgrid.name
        self.outcomes = list[Outcome]()
        self.events = list[Event]()
        self.trouble: Trouble | None = None
        self._rating_mva = microgrid.transformer_mva
        self._operator = operator
        self._takes_orders = takes_orders
        self._agenda = agenda
        self._field = field
        self._post = post
        self._mishaps = mishaps

    def live(self) -> Process[None]:
        try:
            for interval in range(len(self._agenda.timeline)):
                yield from self._live_through(interval)
        except Trouble as trouble:
            self.trouble = trouble
            raise

    def _live_through(self, interval: int) -> Process[None]:
        post = self._post
        times = self._agenda[interval]
        was_islanded = self._is("islanded")
        offer = order = None
        if self._takes_orders and not self._is("silent"):
            offer = yield from self._offer(interval)
            order = yield from post.receive(DNO, self.name, interval, Order, times.orders_due_s)
        if offer and not order:
            self.events.append(Event(interval, self.name, "no_order"))

        yield until(post.clock, times.orders_due_s)
        outcome = self._act(interval, order)
        cut_off = self._is("islanded")

        yield until(post.clock, times.end_s)
        as_offered = offer and order and outcome.baseline_mw == offer.baseline_mw
        off_plan = self._agenda.has_talks and (outcome.off_plan or not was_islanded == cut_off == self._is("islanded"))
        _, p_mw, q_mvar, *_ = self._field.meter(self.name)
        delivery = Delivery(float(p_mw), float(q_mvar), None if as_offered else outcome.baseline_mw, off_plan or None)
        post.send(self.name, DNO, interval, delivery)

    def _offer(self, interval: int) -> Process[Offer]:
        post = self._post
        talks_end_s = self._agenda[interval].talks_end_s
        islanded = self._is("islanded")
        while enquiry := (yield from post.receive(DNO, self.name, interval, Enquiry, talks_end_s)):
            post.send(self.name, DNO, interval, self._operator.outlook(interval, enquiry, islanded=islanded))
        offer = self._operator.offer(interval, islanded=islanded)
        post.send(self.name, DNO, interval, offer)
        return offer

    def _act(self, interval: int, order: Order | None) -> Outcome:
        share = self._mishaps.value("partial", self.name, 1.0)
        islanded = self._is("islanded")
        request = Request(order.p_mw, order.q_mvar, share) if order else None
        self.outcomes.append(outcome := self._operator.deliver(interval, request, islanded=islanded))
        # Under local control, its curve gets that share of the inverter.
        rating_mva = 0.0 if islanded else share * self._rating_mva
        self._field.exchange(self.name, outcome.dispatch.export_mw, outcome.q_mvar, rating_mva)
        amounts = {"shed": sum(outcome.dispatch.unserved_mw.values()), "battery_short": outcome.short_mwh}
        self.events += [Event(interval, self.name, event, amount) for event, amount in amounts.items() if amount]
        return outcome

    def _is(self, kind: str) -> bool:
        return self._mishaps.holds(kind, self.name)
