"""Rules that pick one point of a front, by their names in a scenario."""

from collections.abc import Callable

import numpy as np

from cosim.control.problem import VoltVarProblem
from cosim.search.problem import Population

Decision = Callable[[VoltVarProblem, Population], int]

PRACTICALLY_EQUAL_VQ = 0.001


def max_total(problem: VoltVarProblem, front: Population) -> int:
    """The largest total contribution, which is the least VQ; among near ties, the fewest operations."""
    vq = problem.vq(front)
    operations = np.where(vq <= vq.min() + PRACTICALLY_EQUAL_VQ, problem.space.operations(front.x), np.inf)
    return int(np.lexsort((vq, operations))[0])


DECISIONS: dict[str, Decision] = {
    "max-total": max_total,
}
