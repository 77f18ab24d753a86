"""The optimisers, by their names in a scenario. Each returns the candidates from which its front is taken."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cosim.arrays import Floats
from cosim.control.problem import VoltVarProblem
from cosim.control.refinement import refine, refine_from_elsewhere, refine_to_cover
from cosim.control.study_problem import StudyProblem
from cosim.search.cpsmoea import cpsmoea
from cosim.search.front import pareto_front, thin
from cosim.search.moead import moead
from cosim.search.mopso import mopso
from cosim.search.mopso_taxicab import mopso_taxicab
from cosim.search.problem import Budget, Population, join
from cosim.search.pymoo_adapter import search_with_pymoo

Problem = VoltVarProblem | StudyProblem
Search = Callable[[Problem, Budget, np.random.Generator], Population]

RETREAT_SHARES = (0.9, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class Optimiser:
    search: Search
    budget: Budget = field(default_factory=Budget)  # Unless the scenario gives another.


def _milp(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    if isinstance(problem, VoltVarProblem):
        return problem.evaluate(_refined_candidates(problem, rng))
    from cosim.control.front_refinement import refine_front  # Only here, so that a day does not load its solver.

    return refine_front(problem, rng)


def _hybrid(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    if isinstance(problem, VoltVarProblem):
        return moead(problem, budget, rng, seeds=_refined_candidates(problem, rng))
    front = pareto_front(_milp(problem, budget, rng))
    return join([front, moead(problem, budget, rng, seeds=front.x[thin(front.objectives, budget.population, 0)])])


def _refined_candidates(problem: VoltVarProblem, rng: np.random.Generator) -> Floats:
    """The refinement's points and, in case a smaller coalition collapses under them, some milder ones."""
    space = problem.space
    x = refine(problem, rng)
    if not len(x):
        return space.idle[np.newaxis]
    further = refine_from_elsewhere(problem, x, rng)
    if problem.cover:
        x = np.vstack([refine_to_cover(problem, x[0]), x])
    retreats = [space.baseline + share * (x[0] - space.baseline) for share in RETREAT_SHARES]
    owners = np.array(space.owners)
    retreats += [np.where(owners == entity, space.baseline, x[0]) for entity in problem.feeder.entities]
    return np.vstack([x, further, space.repair(np.array(retreats))])


OPTIMISERS = {
    "hybrid": Optimiser(_hybrid),
    "moead": Optimiser(moead),
    "milp": Optimiser(_milp),
    "cpsmoea": Optimiser(cpsmoea),
    "mopso": Optimiser(mopso, Budget(100, 50)),
    "mopso-published": Optimiser(partial(mopso, as_published=True), Budget(100, 50)),
    "mopso-taxicab": Optimiser(mopso_taxicab, Budget(50, 30)),
    "pymoo": Optimiser(search_with_pymoo),
}
