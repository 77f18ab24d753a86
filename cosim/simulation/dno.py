"""The distribution network operator's agent."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Complexes
from cosim.control.feeder import Feeder
from cosim.control.policy import Choice, Policy
from cosim.control.problem import Collapse, Terms, VoltVarProblem
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import DNO, Conditions, Offer, SetPoint
from cosim.grid.devices.connection import Connection
from cosim.inputs.timeline import Timeline
from cosim.settlement.game import Allocation
from cosim.simulation.messages import Delivery, Order, Payment, Post, Process
from cosim.simulation.records import Front, IntervalRecord, Ledger, NetworkState, Status


@dataclass(frozen=True)
class Knowledge:
    """What the DNO knows of the day without being told."""

    timeline: Timeline
    demand_mva: Callable[[int], Complexes]  # Of each node, in an interval.
    profiles: list[dict[str, float]]  # Those of the devices that it sets directly.
    price: float
    allocation: Allocation
    seed: int


class DnoAgent:
    def __init__(self, feeder: Feeder, policy: Policy, knowledge: Knowledge, post: Post) -> None:
        self.records: list[IntervalRecord] = []
        self._feeder, self._policy, self._knowledge, self._post = feeder, policy, knowledge, post
        self._microgrids = {
            device.name: at for at, device in enumerate(feeder.devices) if isinstance(device, Connection)
        }

    def live(self, on_settled: Callable[[int], None]) -> Process[None]:
        post, timeline = self._post, self._knowledge.timeline
        for interval in range(len(timeline)):
            offers = {}
            for name in self._microgrids:
                offers[name] = yield from post.receive(name, DNO, Offer)

            problem = self._pose(interval, offers)
            choice = self._policy.choose(problem, interval)
            ordered = problem.space.setpoints(choice.x)
            for name, at in self._microgrids.items():
                post.send(DNO, name, interval, Order(float(ordered[at].p_mw), float(ordered[at].q_mvar)))

            yield post.clock.timeout(int(timeline.edges_s[interval + 1]) - post.clock.now)
            delivered = list(ordered)
            for name, at in self._microgrids.items():
                delivery = yield from post.receive(name, DNO, Delivery)
                delivered[at] = SetPoint(None, delivery.p_mw, delivery.q_mvar)

            self.records.append(self._settle(interval, problem, choice, ordered, delivered))
            self._pay(interval, self.records[-1].ledger)
            on_settled(interval + 1)

    def _pose(self, interval: int, offers: dict[str, Offer]) -> VoltVarProblem:
        devices, knowledge = self._feeder.devices, self._knowledge
        last = zip(devices, self.records[-1].delivered, strict=True) if self.records else ()
        positions = {device.name: int(at.position) for device, at in last if at.position is not None}
        space = ControlSpace(devices, Conditions(knowledge.profiles[interval], offers, positions))
        # Sampling has random numbers of its own, so that payments can be recomputed without the search.
        terms = Terms(knowledge.price, knowledge.allocation, (knowledge.seed, interval, 1))
        return VoltVarProblem(self._feeder, space, knowledge.demand_mva(interval), terms)

    def _settle(
        self,
        interval: int,
        problem: VoltVarProblem,
        choice: Choice,
        ordered: list[SetPoint],
        delivered: list[SetPoint],
    ) -> IntervalRecord:
        entities = len(self._feeder.entities)
        state = NetworkState.of(problem.meter(delivered))
        status: Status = "violated" if state.violation_pu else "ok"
        try:
            margins, shares = problem.settle(delivered)
            payment = self._knowledge.price * shares.contribution * self._knowledge.timeline.hours[interval]
            ledger = Ledger(
                margins.first, margins.last, shares.contribution, shares.standard_error, payment, shares.by_turn
            )
        except Collapse:
            unknown = np.full(entities, np.nan)
            status, ledger = "unsettled", Ledger(unknown, unknown, unknown, unknown, np.zeros(entities))

        front = None
        if points := choice.front:
            contributions = problem.contributions(points) + (0.0 if problem.shared else np.nan)
            front = Front(contributions, problem.vq(points), problem.violation_pu(points), choice.chosen)
        return IntervalRecord(
            status=status,
            base_state=NetworkState.of(problem.baseline_readings),
            state=state,
            base=problem.space.setpoints(problem.space.baseline),
            ordered=ordered,
            delivered=delivered,
            ledger=ledger,
            front=front,
        )

    def _pay(self, interval: int, ledger: Ledger) -> None:
        amounts = zip(self._feeder.entities, ledger.contribution.tolist(), ledger.payment.tolist(), strict=True)
        for entity, contribution, payment in amounts:
            if entity != DNO:
                self._post.send(
                    DNO,
                    entity,
                    interval,
                    Payment(None if math.isnan(contribution) else contribution, payment),
                )
