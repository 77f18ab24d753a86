"""Derivatives by finite differences, from one batch of candidates."""

import numpy as np

from cosim.arrays import Floats
from cosim.compiled import compiled
from cosim.control.space import ControlSpace


class FiniteDifferences:
    """The point `x`, and a step from it in each variable that can slide: up, and if `central` also down."""

    def __init__(self, space: ControlSpace, x: Floats, share: float, *, central: bool) -> None:
        self._columns = np.flatnonzero(space.sliding)
        self._count = len(x)
        self._central = central
        steps = share * np.where(space.high > space.low, space.high - space.low, 1.0)
        self._steps = steps[self._columns]
        moves = np.diag(steps)[self._columns]
        self.x: Floats = x + np.vstack([np.zeros_like(x), moves, *[-moves] * central])

    def slopes(self, values: Floats) -> Floats:
        """From `[..., candidate]` to `[..., variable]`."""
        rises = values[..., 1:] - values[..., :1]
        if self._central:
            # On the edge of collapse one side has no solution, and the other must do.
            up, down = rises[..., : len(self._steps)], -rises[..., len(self._steps) :]
            rises = np.where(np.isnan(up), down, np.where(np.isnan(down), up, (up + down) / 2))
        slopes = np.zeros((*values.shape[:-1], self._count))
        slopes[..., self._columns] = np.where(np.isnan(rises), 0.0, rises) / self._steps
        return slopes


@compiled
def gram(slopes: Floats) -> Floats:
    """The product of the transpose and the matrix, summed in an order that does not depend on the threads."""
    size = slopes.shape[1]
    product = np.zeros((size, size))
    for row in range(len(slopes)):
        for first in range(size):
            factor = slopes[row, first]
            if factor == 0:
                continue
            for second in range(first + 1):
                product[first, second] += factor * slopes[row, second]
    for first in range(size):
        for second in range(first):
            product[second, first] = product[first, second]
    return product
