"""Any pymoo algorithm as one of our optimisers. pymoo is an extra, so it is imported only here."""

import copy
from importlib.util import find_spec
from typing import Any

import numpy as np

from cosim.errors import InputError, Mistake
from cosim.search.problem import Budget, Population, Problem

# In place of infinity, which pymoo's sorting and scaling cannot take.
NO_SOLUTION = 1e30


def has_pymoo() -> bool:
    return find_spec("pymoo") is not None


def is_algorithm(value: object) -> bool:
    return any(kind.__module__ == "pymoo.core.algorithm" for kind in type(value).__mro__)


def search_with_pymoo(problem: Problem, budget: Budget, rng: np.random.Generator, algorithm: Any = None) -> Population:
    """Its last population and archive, after population × generations candidates. By default it is NSGA-II."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem as PymooProblem

    space = problem.space
    free = problem.space.high > problem.space.low
    if not free.any():
        return problem.evaluate(space.low[np.newaxis])
    margin = 0.5 * space.integer  # So that the first and last steps are as wide as the others.

    algorithm = NSGA2(pop_size=budget.population) if algorithm is None else copy.deepcopy(algorithm)
    # Some of its algorithms for several objectives fail on one.
    copies = 2 if problem.objective_count == 1 and ".moo." in type(algorithm).__module__ else 1

    def allowed(theirs: Any) -> Any:
        x = np.tile(space.low, (len(theirs), 1))
        x[:, free] = theirs
        return space.repair(x)

    class Adapted(PymooProblem):  # type: ignore[misc]
        def _evaluate(self, x: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
            batch = problem.evaluate(allowed(x))
            out["F"] = np.tile(np.minimum(batch.objectives, NO_SOLUTION), copies)
            out["G"] = np.minimum(batch.violation, NO_SOLUTION)

    bounds = {"xl": (space.low - margin)[free], "xu": (space.high + margin)[free]}
    adapted = Adapted(n_var=int(free.sum()), n_obj=copies * problem.objective_count, n_ieq_constr=1, **bounds)
    evaluations = budget.population * max(budget.generations, 1)
    try:
        algorithm.setup(adapted, termination=("n_eval", evaluations), seed=int(rng.integers(2**31)), verbose=False)
        algorithm.run()
    except Exception as error:  # pymoo has no errors of its own kind.
        cause = f"pymoo's {type(algorithm).__name__} raised {repr(error)[:200]}"
        fix = f"Choose an algorithm that takes {problem.objective_count} objectives, real variables and a constraint."
        raise InputError(Mistake("optimiser", "", cause, fix)) from error
    kept = [
        each.get("X") for each in (algorithm.opt, algorithm.pop, algorithm.archive) if each is not None and len(each)
    ]
    return problem.evaluate(allowed(np.unique(np.vstack(kept), axis=0)))
