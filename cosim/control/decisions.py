"""Rules that pick one point of a front."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.control.problem import PRACTICALLY_EQUAL_VQ, IntervalProblem
from cosim.search.grey import compromises
from cosim.search.problem import Population

Decision = Callable[[IntervalProblem, Population], int]


def max_total(problem: IntervalProblem, front: Population) -> int:
    """The least cost, which with VQ alone is the largest total contribution; among near ties, the fewest operations."""
    costs = problem.costs(front)
    operations = np.where(costs <= costs.min() + problem.practically_equal, problem.space.operations(front.x), np.inf)
    return int(np.lexsort((costs, operations))[0])


def fair(problem: IntervalProblem, front: Population) -> int:
    """The Kalai-Smorodinsky point: the worst-off entity gets the largest share of the most that it could.

    Bargaining starts from the baselines, where nobody is paid, so it is among points where nobody loses.
    """
    gains = problem.contributions(front)
    acceptable = (gains >= -PRACTICALLY_EQUAL_VQ).all(axis=1)
    rows = np.flatnonzero(acceptable) if acceptable.any() else np.arange(len(front))
    most = gains[rows].max(axis=0)
    bargaining = most > PRACTICALLY_EQUAL_VQ  # An entity that can gain nothing has no say.
    if not bargaining.any():
        return max_total(problem, front)
    least_share = (gains[rows][:, bargaining] / most[bargaining]).min(axis=1)
    return int(rows[np.lexsort((problem.costs(front)[rows], -least_share))[0]])


def grey(problem: IntervalProblem, front: Population) -> int:
    """Of the compromises that favour each entity, the one of least cost."""
    weights = np.array([problem.sharing.terms.weights.get(entity, 1.0) for entity in problem.evaluator.entities])
    if not problem.sharing.is_possible:
        return max_total(problem, front)
    rows = np.array(list(compromises(front.objectives, weights, len(weights)).rows.values()))
    return int(rows[problem.costs(front)[rows].argmin()])


@dataclass(frozen=True)
class DecisionRule:
    pick: Decision
    covers_costs: bool = False  # Offers then carry asking prices, which constrain the search.
    weighs_entities: bool = False  # It then needs a front of their contributions.


MAX_TOTAL = DecisionRule(max_total)
NO_LOSS = DecisionRule(max_total, covers_costs=True)
FAIR = DecisionRule(fair, weighs_entities=True)
GREY = DecisionRule(grey, weighs_entities=True)
