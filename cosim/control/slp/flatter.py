"""From the least cost towards the flattest voltage, to show what that would cost."""

from itertools import pairwise

import numpy as np

from cosim.arrays import Floats
from cosim.control.cost_problem import CostProblem
from cosim.control.slp.descent import Descent
from cosim.control.terms import Term

# What all of VQ is taken to be worth at each stop: from the network's usual cost up to this many times the dearest.
STOPS = 4
LAST_WORTH = 3.0
SHARES_BETWEEN = np.array([[0.25], [0.5], [0.75]])


def flatter_points(problem: CostProblem, x: Floats) -> Floats:
    """One linear program for each of a few prices of VQ, and allowed candidates along the way between them."""
    space = problem.space
    descent = Descent(problem, None)
    point = descent.best_of(x[np.newaxis])
    vq = max(float(problem.vq(problem.evaluate(x[np.newaxis]))[0]), 1.0)
    usual, dearest = problem.magnitudes
    stops = [x]
    for worth in np.geomspace(usual / 2, LAST_WORTH * dearest, STOPS):
        cost = problem.cost.with_term(Term("flatter", vq_weight=worth / vq)).convex_between(space.low, space.high)
        answer = descent.linearise(point, cost=cost).solve(space.low, space.high)
        if answer is None:
            break
        point = descent.best_of(answer[0][np.newaxis])
        if point.merit == np.inf:
            break
        stops.append(point.x)
    between = [start + SHARES_BETWEEN * (end - start) for start, end in pairwise(stops)]
    return space.repair(np.vstack([*stops, *between]))
