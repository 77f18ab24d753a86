"""How the DNO decides an interval: search, keep the front, and choose a point that can be settled."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from cosim.arrays import Floats
from cosim.control.alternatives import search_alternatives
from cosim.control.decisions import Decision
from cosim.control.optimisers import Search
from cosim.control.problem import BREAKS_A_LIMIT, IntervalProblem
from cosim.control.sharing import Collapse
from cosim.control.slp.descent import slp_from_one_of, slp_without_loss
from cosim.search.front import pareto_front, thin
from cosim.search.problem import Budget, Population, join

SAME_VIOLATION = 1e-6
MAX_CHOICES_AGAIN = 3


@dataclass(frozen=True)
class Choice:
    x: Floats
    front: Population | None = None  # None if no candidate had a solution.
    chosen: int | None = None
    alternatives: Mapping[str, Floats] = field(default_factory=dict)  # What would be ordered without each entity.


class Policy(Protocol):
    def choose(self, problem: IntervalProblem, interval: int) -> Choice: ...


@dataclass(frozen=True)
class SearchPolicy:
    optimiser: Search | None  # None leaves every device at its baseline.
    budget: Budget
    decision: Decision
    max_front_points: int
    seed: int

    def choose(self, problem: IntervalProblem, interval: int) -> Choice:
        space = problem.space
        candidates = problem.evaluate(space.idle[np.newaxis])
        if self.optimiser is not None and len(space.low):
            rng = np.random.default_rng([self.seed, interval, 0])
            candidates = join([candidates, self.optimiser(problem, self.budget, rng)])
            candidates = join([candidates, problem.further_candidates(candidates)])

        choice = self._choose_among(problem, candidates)
        if self.optimiser is not None and choice.front and 0 < choice.front.violation.min() < BREAKS_A_LIMIT:
            # A shortfall must be the voltage limits' doing, and not the optimiser's.
            slp_without_loss(problem, choice.x)
            choice = self._choose_among(problem, candidates)
        if self.optimiser is not None and problem.sharing.terms.pays_savings:
            return self._with_alternatives(problem, candidates, choice)
        return choice

    def _with_alternatives(self, problem: IntervalProblem, candidates: Population, choice: Choice) -> Choice:
        """An order without an entity can be given with it too. If that costs less and is not chosen, it would lose."""
        alternatives = search_alternatives(problem, choice.x)
        for _ in range(MAX_CHOICES_AGAIN if alternatives else 0):
            allowed = problem.space.repair(np.array(list(alternatives.values())))
            costs = problem.evaluate(np.vstack([choice.x, allowed])).objectives[:, 0]
            if costs.argmin() == 0:
                break
            candidates = join([candidates, problem.evaluate(np.vstack([allowed, slp_from_one_of(problem, allowed)]))])
            choice = self._choose_among(problem, candidates)
            alternatives = search_alternatives(problem, choice.x)
        return replace(choice, alternatives=alternatives)

    def _choose_among(self, problem: IntervalProblem, candidates: Population) -> Choice:
        """The search knows only the midpoint rule. Under another, its choice may need a coalition that collapses,
        or pay less than it seemed to. Each turn takes at least that candidate out."""
        overestimate = np.zeros(len(problem.evaluator.entities))
        while True:
            front = pareto_front(join([*problem.verified, candidates]))
            if not len(front):
                return Choice(problem.space.idle)
            chosen = self.decision(problem, front)
            x = front.x[chosen].copy()
            violation = front.violation[chosen]
            try:
                exact, contributions = problem.verify(x)
            except Collapse as collapse:
                candidates = candidates.take(problem.sharing.survives(candidates.x, collapse.members))
                continue
            if exact.violation[0] <= violation + (SAME_VIOLATION if violation else 0.0):
                front.objectives[chosen] = exact.objectives[0]
                front.violation[chosen] = exact.violation[0]
                return Choice(x, *self._thinned(*problem.as_stored(front, chosen)))

            overestimate = np.maximum(
                overestimate, problem.contributions(front.take(np.array([chosen])))[0] - contributions
            )
            candidates = candidates.take((candidates.x != x).any(axis=1))
            candidates = problem.screen(candidates, problem.contributions(candidates) - overestimate)

    def _thinned(self, front: Population, chosen: int) -> tuple[Population, int]:
        kept = thin(front.objectives, self.max_front_points, chosen)
        return front.take(kept), int(np.searchsorted(kept, chosen))
