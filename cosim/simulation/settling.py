"""From what was delivered in an interval to what each entity is paid."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from cosim.control.policy import Choice
from cosim.control.problem import Collapse, VoltVarProblem
from cosim.grid.devices.base import SetPoint
from cosim.simulation.records import Front, IntervalRecord, Ledger, NetworkState, Status


@dataclass(frozen=True)
class Decided:
    problem: VoltVarProblem  # As it was forecast.
    choice: Choice
    ordered: list[SetPoint]
    heard: Collection[str]  # The microgrids whose offers came in time.

    def front(self) -> Front | None:
        problem = self.problem
        points = self.choice.front
        if not points:
            return None
        contributions = problem.contributions(points) + (0.0 if problem.shared else np.nan)
        return Front(contributions, problem.vq(points), problem.violation_pu(points), self.choice.chosen)


def settle(problem: VoltVarProblem, decided: Decided | None, delivered: list[SetPoint], hours: float) -> IntervalRecord:
    """`problem` is the interval as it turned out."""
    feeder = problem.feeder
    readings = problem.meter(delivered)
    entities = len(feeder.entities)
    state = NetworkState.of(readings)
    status: Status = "violated" if state.violation_pu else "ok"
    try:
        margins, shares = problem.settle(delivered)
        payment = problem.terms.price * shares.contribution * hours
        ledger = Ledger(
            margins.first, margins.last, shares.contribution, shares.standard_error, payment, shares.by_turn
        )
    except Collapse:
        unknown = np.full(entities, np.nan)
        status = "unsettled"
        ledger = Ledger(unknown, unknown, unknown, unknown, np.zeros(entities))
    return IntervalRecord(
        status=status,
        base_state=NetworkState.of(problem.baseline_readings),
        state=state,
        base=feeder.as_measured(problem.space.setpoints(problem.space.baseline), problem.baseline_readings),
        ordered=feeder.as_measured(decided.ordered if decided else delivered, None),
        delivered=feeder.as_measured(delivered, readings),
        ledger=ledger,
        front=decided.front() if decided else None,
    )
