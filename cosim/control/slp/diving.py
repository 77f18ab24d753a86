"""A good whole point of a MILP with many regulators, from which the solver's own search can start.

The relaxed optimum lies on several voltage limits at once, so rounding it breaks some, and a search of a few hundred
nodes often finds no point that keeps them all.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cosim.arrays import Floats

WHOLE_WITHIN = 1e-7

Answer = tuple[Floats, float]  # A point and its merit.
Relaxation = Callable[[Floats, Floats, int | None], Answer | None]
"""Between these bounds, of which only those of the given column have changed since the last call."""


def dive(solve: Relaxation, low: Floats, high: Floats, columns: Iterable[int]) -> Floats | None:
    """Each column in turn is rounded the better way, and those after it make up for that."""
    low = low.copy()
    high = high.copy()

    def held(column: int, value: float) -> Answer | None:
        low[column] = high[column] = value
        return solve(low, high, column)

    answer = solve(low, high, None)
    for column in columns:
        if answer is None:
            return None
        value = answer[0][column]
        nearest = round(value)
        other = nearest + np.sign(value - nearest)
        rival = held(column, other) if abs(value - nearest) > WHOLE_WITHIN else None
        answer = held(column, nearest)
        if rival and rival[1] < (answer[1] if answer else math.inf):
            answer = held(column, other)
    return answer[0] if answer else None
