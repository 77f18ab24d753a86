"""Rounding a table of amounts to cents, so that it still adds up both ways."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.highs import Program, Rows

PARTS = 10**6  # Of a cent. Fractions are held as whole parts, so that their sums are exact.


def round_table(amounts: Floats) -> Ints:
    """Whole cents for `amounts[interval, entity]`.

    Every cell, every row's and column's sum and the grand total is its exact value rounded up or down. Such a
    rounding always exists, as a flow in a network. Of those, this is the nearest: first in the grand total,
    then in the entities' totals, the intervals' and the cells.
    """
    whole = np.floor(amounts * 100)
    parts = np.rint((amounts * 100 - whole) * PARTS).astype(np.int64)
    cells = np.arange(parts.size).reshape(parts.shape)
    groups = [cells.ravel(), *cells.T, *cells]
    exact = np.concatenate([parts.ravel(), [parts.ravel()[group].sum() for group in groups]])

    # One variable for each cell and each sum, and a row that ties each sum to its cells.
    rows = [
        (np.append(group, parts.size + at), np.append(np.ones(len(group)), -1.0)) for at, group in enumerate(groups)
    ]
    weights = np.repeat([1.0, 1e6, 1e4, 1e2], [parts.size, 1, parts.shape[1], parts.shape[0]])
    # Each entity rounds on its own machine, so ties must not be left to the solver.
    tie_breaks = 1e-3 * (np.arange(len(exact)) ** 2 * 2654435761 % 1000003) / 1000003
    cost = weights * (1 - 2 * (exact % PARTS) / PARTS) + tie_breaks
    bounds = ((exact // PARTS).astype(float), (-(-exact // PARTS)).astype(float))
    zeros = np.zeros(len(rows))
    solution = Program(Rows.of(rows), np.zeros(len(exact), dtype=bool), {"solver": "simplex"}).solve(
        cost, bounds, (zeros, zeros), relaxed=True
    )
    assert solution is not None, "the unrounded table is a solution"
    rounded: Ints = (whole + np.rint(solution[: parts.size]).reshape(parts.shape)).astype(np.int64)
    return rounded
