"""The optimisers. Each returns the candidates from which its front is taken."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cosim.arrays import Floats
from cosim.control.cost_problem import CostProblem
from cosim.control.problem import IntervalProblem
from cosim.control.sharing import PaymentTerms
from cosim.control.slp.descent import slp, slp_from_elsewhere, slp_from_one_of, slp_without_loss
from cosim.control.slp.flatter import flatter_points
from cosim.control.study_problem import StudyProblem
from cosim.search.cpsmoea import cpsmoea
from cosim.search.front import pareto_front, thin
from cosim.search.moead import moead
from cosim.search.mopso import mopso
from cosim.search.mopso_taxicab import mopso_taxicab
from cosim.search.problem import Budget, Population, join
from cosim.search.pymoo_adapter import search_with_pymoo

Problem = IntervalProblem | StudyProblem
Search = Callable[[Problem, Budget, np.random.Generator], Population]

RETREAT_SHARES = (0.9, 0.75, 0.5, 0.25)


@dataclass(frozen=True)
class Optimiser:
    search: Search
    budget: Budget = field(default_factory=Budget)  # Unless the scenario gives another.


def _milp(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    if isinstance(problem, IntervalProblem):
        return problem.evaluate(slp_candidates(problem, rng))
    from cosim.control.sqp.front import sqp_front  # Only here, so that a day does not load its solver.

    return sqp_front(problem, rng, _least_cost_seeds(problem, rng))


def _least_cost_seeds(problem: StudyProblem, rng: np.random.Generator) -> Floats:
    """A study of cost starts from what a day would choose, since only the MILP sees across holes and jumps."""
    if problem.cost is None:
        return np.empty((0, len(problem.space.low)))
    solver = problem.evaluator.solver
    flows_before = solver.flows_solved
    seeds = slp_candidates(CostProblem(problem.point, PaymentTerms(needs_shares=False)), rng)
    problem.evaluations += solver.flows_solved - flows_before
    return seeds


def _hybrid(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    if isinstance(problem, IntervalProblem):
        return moead(problem, budget, rng, seeds=slp_candidates(problem, rng))
    front = pareto_front(_milp(problem, budget, rng))
    return join([front, moead(problem, budget, rng, seeds=front.x[thin(front.objectives, budget.population, 0)])])


def slp_candidates(problem: IntervalProblem, rng: np.random.Generator) -> Floats:
    """SLP's points and, in case a smaller coalition collapses under them, some milder ones."""
    space = problem.space
    x = slp(problem, rng)
    if not len(x):
        return space.idle[np.newaxis]
    further = slp_from_elsewhere(problem, x, rng)
    if isinstance(problem, CostProblem):
        further = np.vstack([further, _by_way_of_the_flattest(problem, rng), flatter_points(problem, x[0])])
    if problem.no_loss:
        x = np.vstack([slp_without_loss(problem, x[0]), x])
    retreats = [space.baseline + share * (x[0] - space.baseline) for share in RETREAT_SHARES]
    owners = np.array(space.owners)
    retreats += [np.where(owners == entity, space.baseline, x[0]) for entity in problem.evaluator.entities]
    return np.vstack([x, further, space.repair(np.array(retreats))])


def _by_way_of_the_flattest(problem: CostProblem, rng: np.random.Generator) -> Floats:
    """Near collapse, cheap steps lead over the edge. The flattest voltages lie far from it: a safe start."""
    if not problem.is_near_collapse:
        return np.empty((0, len(problem.space.low)))
    flattest = slp_candidates(IntervalProblem(problem.point, problem.sharing.terms), rng)
    return np.vstack([flattest, slp_from_one_of(problem, flattest)])


HYBRID = Optimiser(_hybrid)
MOEAD = Optimiser(moead)
MILP = Optimiser(_milp)
CPSMOEA = Optimiser(cpsmoea)
MOPSO = Optimiser(mopso, Budget(100, 50))
MOPSO_PUBLISHED = Optimiser(partial(mopso, as_published=True), Budget(100, 50))
MOPSO_TAXICAB = Optimiser(mopso_taxicab, Budget(50, 30))
PYMOO = Optimiser(search_with_pymoo)
