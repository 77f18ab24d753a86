"""From what was delivered in an interval to what each entity is paid."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cosim.arrays import Floats
from cosim.control.cost_problem import CostProblem
from cosim.control.evaluator import Readings
from cosim.control.floors import held_by_min_share
from cosim.control.limits import untabled_breaches
from cosim.control.operating_point import OperatingPoint
from cosim.control.policy import Choice
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import Collapse, Sharing
from cosim.devices.base import SetPoint
from cosim.devices.prices import MICROGRIDS
from cosim.grid.flow import EXACT_PU
from cosim.protocol import DNO, Availability
from cosim.simulation.costing import network_costs, offered_costs
from cosim.simulation.records import Front, IntervalRecord, Ledger, NetworkState, Status
from cosim.simulation.savings import savings_of


@dataclass(frozen=True)
class Decided:
    problem: IntervalProblem  # As it was forecast.
    choice: Choice
    ordered: list[SetPoint]
    heard: Collection[str]  # The microgrids whose offers came in time.

    @classmethod
    def on(cls, problem: IntervalProblem, choice: Choice, heard: Collection[str]) -> Self:
        return cls(problem, choice, problem.space.setpoints(choice.x), heard)

    def alternatives(self) -> dict[str, list[SetPoint]]:
        return {entity: self.problem.space.setpoints(x) for entity, x in self.choice.alternatives.items()}

    def front(self, hours: float) -> Front | None:
        problem = self.problem
        points = self.choice.front
        if not points:
            return None
        if isinstance(problem, CostProblem):
            violation_pu = problem.point.read(points.x, EXACT_PU).violation_pu
            no_shares = np.empty((len(points), 0))
            return Front(no_shares, problem.vq(points), violation_pu, self.choice.chosen, hours * problem.costs(points))
        contributions = problem.contributions(points) + (0.0 if problem.sharing.is_possible else np.nan)
        return Front(contributions, problem.vq(points), problem.violation_pu(points), self.choice.chosen)


def settle(
    point: OperatingPoint, sharing: Sharing, decided: Decided | None, delivered: list[SetPoint], hours: float
) -> IntervalRecord:
    """`point` and `sharing` are of the interval as it turned out."""
    evaluator = point.evaluator
    space = point.space
    readings = point.meter(delivered)
    state = _state(point, readings, sharing.baseline, hours)
    offered = offered_costs(point, _offers(decided), space.values(delivered), hours) if space.conditions.prices else {}

    ledger = _shared_out(sharing, delivered, readings, hours)
    is_settled = ledger is not None
    if ledger is None:
        unknown = np.full(len(evaluator.entities), np.nan)
        ledger = Ledger(unknown, unknown, unknown, unknown, np.zeros(len(evaluator.entities)))
    if not sharing.terms.needs_shares and not np.isnan(state.vq):
        ledger = _paid_in_money(ledger, point, sharing, decided, delivered, offered, hours)
        is_settled = True
    status: Status = "violated" if state.violation_pu else "ok"
    return IntervalRecord(
        status=status if is_settled else "unsettled",
        base_state=_state(point, sharing.baseline, sharing.baseline, hours),
        state=state,
        breaches=untabled_breaches(evaluator.limits, readings),
        base=evaluator.as_measured(space.baseline_setpoints, sharing.baseline),
        ordered=evaluator.as_measured(decided.ordered if decided else delivered, None),
        delivered=evaluator.as_measured(delivered, readings),
        ledger=ledger,
        front=decided.front(hours) if decided else None,
        offered_costs=offered,
        vq_reference=sharing.vq_base,
        alternatives=decided.alternatives() if decided else {},
        held_by_min_share=held_by_min_share(point, delivered, state.violation_pu) if state.violation_pu > 0 else (),
    )


def _offers(decided: Decided | None) -> Mapping[str, Availability]:
    return decided.problem.space.conditions.offers if decided else {}


def _paid_in_money(
    ledger: Ledger,
    point: OperatingPoint,
    sharing: Sharing,
    decided: Decided | None,
    delivered: list[SetPoint],
    offered: Mapping[str, Floats],
    hours: float,
) -> Ledger:
    entities = point.evaluator.entities
    offers = _offers(decided)
    payment = np.sum(list(offered.values()), axis=0)
    if sharing.terms.contracts_mw:
        contract_cost = offered_costs(point, offers, sharing.reference, hours)[MICROGRIDS]
        ledger = replace(ledger, contract_cost=contract_cost)
        payment = payment - contract_cost
    if sharing.terms.pays_savings:
        choice = decided.choice if decided else None
        savings = savings_of(point, sharing, choice, offers, point.space.values(delivered), hours)
        ledger = replace(ledger, savings=savings)
        for entity, saving in savings.items():
            # If the network would collapse without it, there is no cost to compare, and its offer is paid.
            if not np.isnan(saving.amount):
                payment[entities.index(entity)] = saving.amount
    return replace(ledger, payment=np.where(np.array(entities) != DNO, payment, 0.0))


def _shared_out(sharing: Sharing, delivered: list[SetPoint], readings: Readings, hours: float) -> Ledger | None:
    try:
        margins, shares = sharing.share(delivered, readings)
    except Collapse:
        return None
    payment = sharing.terms.price * shares.contribution * hours
    return Ledger(margins.first, margins.last, shares.contribution, shares.standard_error, payment, shares.by_turn)


def _state(point: OperatingPoint, readings: Readings, baseline: Readings, hours: float) -> NetworkState:
    prices = point.space.conditions.prices
    source_mva = complex(point.evaluator.solver.source_mva(point.demand_mva, readings)[0])
    costs = network_costs(point, readings, baseline, hours) if prices else None
    return NetworkState.of(readings, source_mva, costs)
