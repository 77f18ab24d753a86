"""Rules that pick one point of a front, by their names in a scenario."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.control.problem import VoltVarProblem
from cosim.search.grey import compromises
from cosim.search.problem import Population

Decision = Callable[[VoltVarProblem, Population], int]

PRACTICALLY_EQUAL_VQ = 0.001


def max_total(problem: VoltVarProblem, front: Population) -> int:
    """The largest total contribution, which is the least VQ; among near ties, the fewest operations."""
    vq = problem.vq(front)
    operations = np.where(vq <= vq.min() + PRACTICALLY_EQUAL_VQ, problem.space.operations(front.x), np.inf)
    return int(np.lexsort((vq, operations))[0])


def fair(problem: VoltVarProblem, front: Population) -> int:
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
    return int(rows[np.lexsort((problem.vq(front)[rows], -least_share))[0]])


def grey(problem: VoltVarProblem, front: Population) -> int:
    """Of the compromises that favour each entity, the one of least VQ."""
    weights = np.array([problem.terms.weights.get(entity, 1.0) for entity in problem.feeder.entities])
    if not problem.shared:
        return max_total(problem, front)
    rows = np.array(list(compromises(front.objectives, weights, len(weights)).rows.values()))
    return int(rows[problem.vq(front)[rows].argmin()])


@dataclass(frozen=True)
class DecisionRule:
    pick: Decision
    covers_costs: bool = False  # Offers then carry asking prices, which constrain the search.


DECISIONS = {
    "max-total": DecisionRule(max_total),
    "no-loss": DecisionRule(max_total, covers_costs=True),
    "fair": DecisionRule(fair),
    "grey": DecisionRule(grey),
}
