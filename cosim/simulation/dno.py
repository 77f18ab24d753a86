"""The distribution network operator: it takes offers, gives orders, and pays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cosim.arrays import Floats
from cosim.control.alternatives import search_alternatives
from cosim.control.day_objectives import DayObjective
from cosim.control.evaluator import Evaluator
from cosim.control.operating_point import OperatingPoint
from cosim.control.policy import Choice, Policy
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import PaymentTerms, Sharing
from cosim.devices.base import Conditions
from cosim.devices.connection import Connection
from cosim.devices.prices import Prices
from cosim.protocol import DNO, Availability, Order, Payment
from cosim.rules import Rules
from cosim.scenario.demand import NetworkDemand
from cosim.settlement.game import AllocationRule
from cosim.settlement.orders import JoiningOrders
from cosim.simulation.deadlines import Deadlines
from cosim.simulation.look_ahead import LookAhead
from cosim.simulation.port import Send, Steps, await_reading, receive
from cosim.simulation.records import Event, IntervalRecord, Metering, Telemetry
from cosim.simulation.settling import Decided, settle

Reach = Mapping[str, tuple[int, int]]


@dataclass(frozen=True)
class Knowledge:
    """What the DNO knows of the day without being told."""

    deadlines: Deadlines
    expected: NetworkDemand
    prices: Sequence[float]
    cost_prices: Sequence[Prices | None]
    expected_cost_prices: Sequence[Prices | None]
    objective: DayObjective
    allocation: AllocationRule
    covers_costs: bool
    margin_pu: float
    seed: int
    rules: Rules
    weights: Mapping[str, float]
    contracts_mw: Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class Gathered:
    """What the DNO has before it, once an interval's offers are due."""

    interval: int
    telemetry: Telemetry
    offers: Mapping[str, Availability]  # Also of those that it has not heard, as it takes them to go on.
    heard: frozenset[str]


class DnoProcess:
    """Without a policy it gives no orders, and only meters and pays."""

    def __init__(
        self, evaluator: Evaluator, policy: Policy | None, look_ahead: LookAhead | None, knowledge: Knowledge
    ) -> None:
        self._evaluator = evaluator
        self._policy = policy
        self._look_ahead = look_ahead
        self._knowledge = knowledge
        self._aimed_at = evaluator.with_margin(knowledge.margin_pu) if knowledge.margin_pu else evaluator
        self._connections = {at: each for at, each in enumerate(evaluator.devices) if isinstance(each, Connection)}
        # What each last exchanged, or would have, with no order.
        self._resting_mw = {connection.name: 0.0 for connection in self._connections.values()}
        self._resting_mvar = dict.fromkeys(self._resting_mw, 0.0)
        self._events: list[Event] = []

    @property
    def events(self) -> list[Event]:
        return [*self._events, *(self._look_ahead.events if self._look_ahead else ())]

    def gather(self, interval: int, telemetry: Telemetry) -> Steps[Gathered]:
        """A microgrid whose offer is not in time gets no order, and is taken to go on as it last would have."""
        if self._policy is None:
            return Gathered(interval, telemetry, {name: self._presumed(name) for name in self._resting_mw}, frozenset())
        look_ahead = self._look_ahead
        if look_ahead and look_ahead.is_due(interval, telemetry):
            presumed = {
                each.name: self._presumed(each.name, each.transformer_mva) for each in self._connections.values()
            }
            # What is stuck or has tripped is taken to stay so.
            held = {name: telemetry.reach[name] for name in telemetry.stuck}
            yield from look_ahead.plan(interval, telemetry, presumed, partial(self._pose, telemetry, held))

        offers = {}
        heard = set()
        for name in self._resting_mw:
            offered = yield from receive(name, interval, Availability, self._knowledge.deadlines[interval].offers_due_s)
            if offered:
                self._resting_mw[name] = offered.resting_mw
                self._resting_mvar[name] = offered.baseline_mvar
                heard.add(name)
            else:
                self._events.append(Event(interval, name, "no_offer"))
            offers[name] = offered or self._presumed(name)
        if look_ahead:
            look_ahead.note_offers_from(heard)
        return Gathered(interval, telemetry, offers, frozenset(heard))

    def unplanned_problem(self, gathered: Gathered) -> IntervalProblem:
        """With the taps and banks free to leave the plan."""
        return self._pose(gathered.telemetry, gathered.telemetry.reach, gathered.interval, gathered.offers)

    def decide(self, gathered: Gathered) -> Decided | None:
        if self._policy is None:
            return None
        interval = gathered.interval
        telemetry = gathered.telemetry
        planned = self._look_ahead.reach(interval, telemetry, gathered.offers) if self._look_ahead else {}
        problem = self._pose(telemetry, {**telemetry.reach, **planned}, interval, gathered.offers)
        return Decided.on(problem, self._policy.choose(problem, interval), gathered.heard)

    def take_over(self, gathered: Gathered, problem: IntervalProblem, x: Floats) -> Decided:
        """Orders from elsewhere. As under a plan, what wears stays where it is ordered in the alternatives too."""
        alternatives = {}
        if problem.sharing.terms.pays_savings:
            wearing = self._look_ahead.wearing(gathered.telemetry) if self._look_ahead else ()
            positions = {name: int(x[problem.space.column_of(name)]) for name in wearing}
            reach = {**gathered.telemetry.reach, **{name: (at, at) for name, at in positions.items()}}
            alternatives = search_alternatives(
                self._pose(gathered.telemetry, reach, gathered.interval, gathered.offers), x
            )
        return Decided.on(problem, Choice(x, alternatives=alternatives), gathered.heard)

    def send_orders(self, interval: int, decided: Decided) -> Steps[None]:
        for at, connection in self._connections.items():
            if connection.name in decided.heard:
                ordered = decided.ordered[at]
                yield Send(connection.name, interval, Order(float(ordered.p_mw), float(ordered.q_mvar)))

    def settle(self, interval: int, decided: Decided | None, metering: Metering) -> Steps[IntervalRecord]:
        baselines = {}
        for name in self._resting_mw:
            reading = yield from await_reading(name)
            if reading.baseline_mw is not None:
                baselines[name] = Availability.fixed_at(reading.baseline_mw, 0.0, reading.baseline_mvar or 0.0)
            if decided and name not in decided.heard:
                self._resting_mw[name] = reading.p_mw
                self._resting_mvar[name] = reading.q_mvar
            if reading.off_plan and self._look_ahead:
                self._look_ahead.outdate_plan()
        point = self._as_it_turned_out(interval, decided, metering, baselines)
        is_as_decided = decided and _has_same_baseline(decided.problem.point, point)
        sharing = decided.problem.sharing if decided and is_as_decided else Sharing(point, self._terms(interval))
        record = settle(point, sharing, decided, metering.setpoints, self._knowledge.deadlines.timeline.hours[interval])
        ledger = record.ledger
        for entity, contribution, payment in zip(
            self._evaluator.entities, ledger.contribution.tolist(), ledger.payment.tolist(), strict=True
        ):
            if entity != DNO:
                yield Send(entity, interval, Payment(None if math.isnan(contribution) else contribution, payment))
        return record

    def _presumed(self, name: str, transformer_mva: float = 0.0) -> Availability:
        return Availability.fixed_at(self._resting_mw[name], transformer_mva, self._resting_mvar[name])

    def _pose(
        self, telemetry: Telemetry, reach: Reach, interval: int, offers: Mapping[str, Availability]
    ) -> IntervalProblem:
        knowledge = self._knowledge
        expected = knowledge.expected
        conditions = Conditions(
            profiles=expected.device_profiles(interval),
            offers=offers,
            positions=telemetry.positions,
            reach=reach,
            tripped=telemetry.tripped,
            prices=knowledge.expected_cost_prices[interval],
            covers_costs=knowledge.covers_costs,
        )
        point = OperatingPoint(self._aimed_at, self._evaluator.space(conditions), expected.mva(interval))
        return knowledge.objective.pose(point, self._terms(interval))

    def _as_it_turned_out(
        self, interval: int, decided: Decided | None, metering: Metering, baselines: Mapping[str, Availability]
    ) -> OperatingPoint:
        offers = decided.problem.space.conditions.offers if decided else {}
        prices = self._knowledge.cost_prices[interval]
        conditions = replace(metering.conditions, offers={**offers, **baselines}, prices=prices)
        return OperatingPoint(self._evaluator, self._evaluator.space(conditions), metering.demand_mva)

    def _terms(self, interval: int) -> PaymentTerms:
        knowledge = self._knowledge
        orders = JoiningOrders(knowledge.seed, interval, knowledge.rules)
        rule = knowledge.allocation
        return PaymentTerms(
            knowledge.prices[interval],
            rule.among(self._evaluator.entities) if rule.among else rule.allocate,
            orders,
            knowledge.weights,
            needs_shares=not rule.pays_offers,
            pays_savings=rule.pays_savings,
            contracts_mw=knowledge.contracts_mw[interval],
        )


def _has_same_baseline(one: OperatingPoint, other: OperatingPoint) -> bool:
    return (
        one.evaluator is other.evaluator
        and np.array_equal(one.demand_mva, other.demand_mva)
        and one.space.baseline_setpoints == other.space.baseline_setpoints
    )
