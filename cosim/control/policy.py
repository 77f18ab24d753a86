"""How the DNO decides an interval: search, keep the front, and choose a point that can be settled."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.decisions import Decision
from cosim.control.optimisers import Optimiser
from cosim.control.problem import Collapse, VoltVarProblem
from cosim.grid.devices.base import SetPoint
from cosim.search.front import pareto_front, thin
from cosim.search.moead import Budget
from cosim.search.problem import Population, join
from cosim.settlement.game import Allocation, Margins, Shares


@dataclass(frozen=True)
class Choice:
    x: Floats
    front: Population  # Empty if no candidate had a solution.
    chosen: int | None


@dataclass(frozen=True)
class Policy:
    optimiser: Optimiser | None  # None leaves every device at its baseline.
    budget: Budget
    decision: Decision
    allocation: Allocation
    max_front_points: int
    seed: int

    def choose(self, problem: VoltVarProblem, interval: int) -> Choice:
        space = problem.space
        candidates = problem.evaluate(space.baseline[np.newaxis])
        if self.optimiser is not None and len(space.low):
            rng = np.random.default_rng([self.seed, interval, 0])
            candidates = join([candidates, self.optimiser(problem, self.budget, rng)])

        # The search sees only the midpoint rule's coalitions, and another rule may need more. This ends,
        # since each turn rules out one coalition's failures for good and the baseline never fails.
        while len(front := pareto_front(candidates)):
            chosen = self.decision(problem, front)
            try:
                if problem.shared:
                    problem.settle(space.setpoints(front.x[chosen]), self.allocation, self._sampler(interval))
            except Collapse as collapse:
                candidates = candidates.take(problem.survives(candidates.x, collapse.members))
            else:
                kept = thin(front.objectives, self.max_front_points, chosen)
                return Choice(front.x[chosen].copy(), front.take(kept), int(np.searchsorted(kept, chosen)))
        return Choice(space.baseline, front, None)

    def settle(
        self, problem: VoltVarProblem, delivered: list[SetPoint], interval: int
    ) -> tuple[Margins, Shares] | None:
        try:
            return problem.settle(delivered, self.allocation, self._sampler(interval))
        except Collapse:
            return None

    def _sampler(self, interval: int) -> np.random.Generator:
        """Apart from the search's random numbers, so that payments can be recomputed without searching."""
        return np.random.default_rng([self.seed, interval, 1])
