"""The optimisers, by their names in a scenario. Each returns every candidate that it evaluated."""

from collections.abc import Callable

import numpy as np

from cosim.arrays import Floats
from cosim.control.problem import VoltVarProblem
from cosim.control.refinement import refine, refine_to_cover
from cosim.search.moead import Budget, moead
from cosim.search.problem import Population

Optimiser = Callable[[VoltVarProblem, Budget, np.random.Generator], Population]

RETREAT_SHARES = (0.9, 0.75, 0.5, 0.25)


def _milp(problem: VoltVarProblem, budget: Budget, rng: np.random.Generator) -> Population:
    return problem.evaluate(_refined_candidates(problem, rng))


def _hybrid(problem: VoltVarProblem, budget: Budget, rng: np.random.Generator) -> Population:
    return moead(problem, budget, rng, seeds=_refined_candidates(problem, rng))


def _refined_candidates(problem: VoltVarProblem, rng: np.random.Generator) -> Floats:
    """The refinement's points and, in case a smaller coalition collapses under them, some milder ones."""
    space, x = problem.space, refine(problem, rng)
    if not len(x):
        return space.idle[np.newaxis]
    if problem.cover:
        x = np.vstack([refine_to_cover(problem, x[0]), x])
    retreats = [space.baseline + share * (x[0] - space.baseline) for share in RETREAT_SHARES]
    owners = np.array(space.owners)
    retreats += [np.where(owners == entity, space.baseline, x[0]) for entity in problem.feeder.entities]
    return np.vstack([x, space.repair(np.array(retreats))])


OPTIMISERS: dict[str, Optimiser] = {
    "hybrid": _hybrid,
    "moead": moead,
    "milp": _milp,
}
