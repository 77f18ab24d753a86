"""From what was delivered in an interval to what each entity is paid."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cosim.control.limits import untabled_breaches
from cosim.control.policy import Choice
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import Collapse, Sharing
from cosim.devices.base import SetPoint
from cosim.simulation.records import Front, IntervalRecord, Ledger, NetworkState, Status


@dataclass(frozen=True)
class Decided:
    problem: IntervalProblem  # As it was forecast.
    choice: Choice
    ordered: list[SetPoint]
    heard: Collection[str]  # The microgrids whose offers came in time.

    def front(self) -> Front | None:
        problem = self.problem
        points = self.choice.front
        if not points:
            return None
        contributions = problem.contributions(points) + (0.0 if problem.sharing.is_possible else np.nan)
        return Front(contributions, problem.vq(points), problem.violation_pu(points), self.choice.chosen)


def settle(sharing: Sharing, decided: Decided | None, delivered: list[SetPoint], hours: float) -> IntervalRecord:
    """`sharing` is of the interval as it turned out."""
    evaluator = sharing.point.evaluator
    space = sharing.point.space
    readings = sharing.point.meter(delivered)
    state = NetworkState.of(readings)
    status: Status = "violated" if state.violation_pu else "ok"
    try:
        margins, shares = sharing.share(delivered)
        payment = sharing.terms.price * shares.contribution * hours
        ledger = Ledger(
            margins.first, margins.last, shares.contribution, shares.standard_error, payment, shares.by_turn
        )
    except Collapse:
        status = "unsettled"
        unknown = np.full(len(evaluator.entities), np.nan)
        ledger = Ledger(unknown, unknown, unknown, unknown, np.zeros(len(evaluator.entities)))
    return IntervalRecord(
        status=status,
        base_state=NetworkState.of(sharing.baseline),
        state=state,
        breaches=untabled_breaches(evaluator.limits, readings),
        base=evaluator.as_measured(space.setpoints(space.baseline), sharing.baseline),
        ordered=evaluator.as_measured(decided.ordered if decided else delivered, None),
        delivered=evaluator.as_measured(delivered, readings),
        ledger=ledger,
        front=decided.front() if decided else None,
    )
