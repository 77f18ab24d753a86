"""Random orders in which entities join, which an audit can draw again years later."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Ints
from cosim.chance import Chance
from cosim.rules import TODAYS_RULES, Rules


@dataclass(frozen=True)
class JoiningOrders:
    """Those of one interval. They owe nothing to the search, so that payments can be recomputed without it."""

    seed: int = 0
    interval: int = 0
    rules: Rules = TODAYS_RULES

    def turns(self, count: int, entities: int) -> Ints:
        """When each entity joins, as `[order, entity]`."""
        return _draw(self, count, entities)


@functools.lru_cache(maxsize=4)  # A search can settle one interval many times.
def _draw(orders: JoiningOrders, count: int, entities: int) -> Ints:
    if orders.rules.draws_own_orders:
        below = Chance(orders.seed, "orders of joining", str(orders.interval)).below
    else:
        below = functools.partial(_below_as_numpy_2, _halves(np.random.PCG64([orders.seed, orders.interval, 1])))
    rows = [list(range(entities)) for _ in range(count)]
    for row in rows:
        for last in range(entities - 1, 0, -1):
            other = below(last + 1)
            row[last], row[other] = row[other], row[last]
    return np.array(rows, dtype=np.int64)


def _halves(bits: np.random.PCG64) -> Iterator[int]:
    """NumPy promises that this generator's raw bits stay as they are, but not what it makes of them."""
    while True:
        high, low = divmod(int(bits.random_raw()), 2**32)
        yield low
        yield high


def _below_as_numpy_2(halves: Iterator[int], stop: int) -> int:
    mask = (1 << (stop - 1).bit_length()) - 1
    return next(half & mask for half in halves if half & mask < stop)
