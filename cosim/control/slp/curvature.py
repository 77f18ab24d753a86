"""How losses curve with the set-points, as a sum of squares that a linear program can follow.

Near a point, losses rise above their tangent by about |R (x - x0)|². Each row of R gets a square of its own, made of
chords that are short near 0 and grow outwards.
"""

import numpy as np

from cosim.arrays import Floats
from cosim.compiled import compiled
from cosim.control.sensitivities import gram

# In the root of a merit. The first chord is about as fine as the search's last gain.
CHORD_ENDS = 0.006 * 3.0 ** np.arange(9)
CHORD_LENGTHS = np.append(np.diff(CHORD_ENDS[:-1], prepend=0.0), np.inf)
CHORD_SLOPES = CHORD_ENDS + np.append(0.0, CHORD_ENDS[:-1])
# A direction whose whole range is worth less than this merit counts as straight.
NEGLIGIBLE_MERIT = 1e-4
NEGLIGIBLE_ROOT = CHORD_ENDS[0] / 3


def square_roots(residual_slopes: Floats, spans: Floats) -> Floats:
    """R as `[row, variable]`, from the slopes of residuals whose squares add up to a merit."""
    roots = _pivoted_cholesky(gram(np.ascontiguousarray(residual_slopes * spans)), NEGLIGIBLE_MERIT)
    return np.asarray(roots / np.where(spans > 0, spans, np.inf))


def sparser(roots: Floats, spans: Floats) -> Floats:
    """Without the slight couplings between feeders, which are most of the entries."""
    return np.where(np.abs(roots) * spans < NEGLIGIBLE_ROOT, 0.0, roots)


@compiled
def _pivoted_cholesky(matrix: Floats, least: float) -> Floats:
    """It uses `matrix` up. LAPACK's rounding can depend on the number of threads."""
    size = len(matrix)
    roots = np.zeros((size, size))
    for row in range(size):
        pivot = 0
        for column in range(size):
            if matrix[column, column] > matrix[pivot, pivot]:
                pivot = column
        if not matrix[pivot, pivot] > least:
            return roots[:row]
        root = np.sqrt(matrix[pivot, pivot])
        for column in range(size):
            roots[row, column] = matrix[pivot, column] / root
        for first in range(size):
            for second in range(size):
                matrix[first, second] -= roots[row, first] * roots[row, second]
        for column in range(size):
            matrix[pivot, column] = 0.0
            matrix[column, pivot] = 0.0
    return roots
