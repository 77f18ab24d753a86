"""The distribution network operator's agent."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cosim.control.feeder import Feeder
from cosim.control.policy import Policy
from cosim.control.problem import Terms, VoltVarProblem
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import DNO, Conditions, Offer
from cosim.grid.devices.connection import Connection
from cosim.rules import Rules
from cosim.settlement.game import Allocation
from cosim.settlement.orders import JoiningOrders
from cosim.simulation.agenda import Agenda, until
from cosim.simulation.field import Field, Weather
from cosim.simulation.look_ahead import LookAhead
from cosim.simulation.messages import Order, Payment, Post, Process
from cosim.simulation.records import Event, IntervalRecord, Ledger
from cosim.simulation.settling import Decided, settle


@dataclass(frozen=True)
class Knowledge:
    """What the DNO knows of the day without being told."""

    agenda: Agenda
    expected: Weather
    prices: Sequence[float]
    allocation: Allocation
    margin_pu: float
    seed: int
    rules: Rules
    weights: Mapping[str, float]
    connections_mva: Mapping[str, float]  # The rating of each microgrid's transformer.


class DnoAgent:
    """Without a policy it gives no orders, and only meters and pays."""

    def __init__(
        self,
        feeder: Feeder,
        policy: Policy | None,
        look_ahead: LookAhead | None,
        knowledge: Knowledge,
        field: Field,
        post: Post,
    ) -> None:
        self.records: list[IntervalRecord] = []
        self.events: list[Event] = []
        self._feeder = feeder
        self._policy = policy
        self._look_ahead = look_ahead
        self._knowledge = knowledge
        self._field = field
        self._post = post
        self._aimed_at = feeder.with_margin(knowledge.margin_pu) if knowledge.margin_pu else feeder
        self._microgrids = {
            device.name: at for at, device in enumerate(feeder.devices) if isinstance(device, Connection)
        }
        self._resting_mw = dict.fromkeys(self._microgrids, 0.0)  # What each last did, or would have, with no order.

    def live(self, on_settled: Callable[[int], None]) -> Process[None]:
        agenda = self._knowledge.agenda
        for interval, hours in enumerate(agenda.timeline.hours):
            decided = (yield from self._decide(interval, self._policy)) if self._policy else None
            yield until(self._post.clock, agenda[interval].end_s)
            problem = yield from self._as_it_turned_out(interval, decided)
            self.records.append(settle(problem, decided, self._field.metering.setpoints, hours))
            self._pay(interval, self.records[-1].ledger)
            on_settled(interval + 1)

    def _decide(self, interval: int, policy: Policy) -> Process[Decided]:
        """A microgrid whose offer is not in time gets no order, and is taken to go on as it last would have."""
        post = self._post
        look_ahead = self._look_ahead
        offers = {}
        heard = set()
        if look_ahead and look_ahead.is_due(interval):
            ratings_mva = self._knowledge.connections_mva
            presumed = {name: Offer.of_nothing_but(p_mw, ratings_mva[name]) for name, p_mw in self._resting_mw.items()}
            yield from look_ahead.talk(interval, presumed, self._pose_ahead)
        for name in self._microgrids:
            due_s = self._knowledge.agenda[interval].offers_due_s
            if offer := (yield from post.receive(name, DNO, interval, Offer, due_s)):
                self._resting_mw[name] = offer.resting_mw
                heard.add(name)
            else:
                self.events.append(Event(interval, name, "no_offer"))
            offers[name] = offer or Offer.of_nothing_but(self._resting_mw[name])

        reach = self._field.reach() | (look_ahead.reach(interval, offers, heard) if look_ahead else {})
        problem = self._pose(interval, offers, reach)
        choice = policy.choose(problem, interval)
        ordered = problem.space.setpoints(choice.x)
        self._field.order(choice.x)
        for name, at in self._microgrids.items():
            if name in heard:
                post.send(DNO, name, interval, Order(float(ordered[at].p_mw), float(ordered[at].q_mvar)))
        return Decided(problem, choice, ordered, heard)

    def _pose(self, interval: int, offers: Mapping[str, Offer], reach: Mapping[str, tuple[int, int]]) -> VoltVarProblem:
        expected = self._knowledge.expected
        field = self._field
        conditions = Conditions(
            expected.profiles[interval], offers, dict(field.positions), reach, field.failed("tripped")
        )
        space = ControlSpace(self._feeder.devices, conditions)
        return VoltVarProblem(self._aimed_at, space, expected.demand_mva(interval), self._terms(interval))

    def _pose_ahead(self, interval: int, offers: Mapping[str, Offer]) -> VoltVarProblem:
        """What is stuck or has tripped is taken to stay so."""
        reach = self._field.reach()
        return self._pose(interval, offers, {name: reach[name] for name in self._field.failed("stuck")})

    def _as_it_turned_out(self, interval: int, decided: Decided | None) -> Process[VoltVarProblem]:
        metering = self._field.metering
        offers = {}
        for name in self._microgrids:
            delivery = yield from self._post.reading(name)
            if delivery.baseline_mw is not None:
                offers[name] = Offer.of_nothing_but(delivery.baseline_mw)
            if decided and name not in decided.heard:
                self._resting_mw[name] = delivery.p_mw
            if delivery.off_plan and self._look_ahead:
                self._look_ahead.outdate_plan()
        known = decided.problem.space.conditions.offers if decided else {}
        space = ControlSpace(self._feeder.devices, replace(metering.conditions, offers={**known, **offers}))
        if (
            decided
            and self._aimed_at is self._feeder
            and np.array_equal(decided.problem.demand_mva, metering.demand_mva)
        ):
            before = decided.problem.space
            if before.setpoints(before.baseline) == space.setpoints(space.baseline):
                return decided.problem
        return VoltVarProblem(self._feeder, space, metering.demand_mva, self._terms(interval))

    def _terms(self, interval: int) -> Terms:
        knowledge = self._knowledge
        orders = JoiningOrders(knowledge.seed, interval, knowledge.rules)
        return Terms(knowledge.prices[interval], knowledge.allocation, orders, knowledge.weights)

    def _pay(self, interval: int, ledger: Ledger) -> None:
        amounts = zip(self._feeder.entities, ledger.contribution.tolist(), ledger.payment.tolist(), strict=True)
        for entity, contribution, payment in amounts:
            if entity != DNO:
                self._post.send(
                    DNO, entity, interval, Payment(None if math.isnan(contribution) else contribution, payment)
                )
