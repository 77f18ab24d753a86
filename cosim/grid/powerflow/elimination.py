"""The pattern of a sparse LU factorisation, worked out once for a circuit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.arrays import Ints


class Elimination(NamedTuple):
    """Unknowns are numbered in the order in which they are eliminated, and every entry has a slot.

    Unknown k's diagonal has slot k. Pair e, between k and a later unknown, has slot `count + 2 e` in k's row
    and the next one in k's column.
    """

    first_pair: Ints  # [unknown + 1]
    later: Ints  # [pair]
    targets: Ints  # The slot that each product of two of an unknown's pairs is taken from, in the order of use.


def fill_reducing_order(count: int, starts: Ints, ends: Ints) -> Ints:
    """Each unknown's place in SuperLU's minimum-degree order."""
    if not count:
        return np.empty(0, dtype=np.int64)
    links = sparse.coo_array((-np.ones(len(starts)), (starts, ends)), shape=(count, count))
    dominant = sparse.csc_array(links + links.T + sparse.eye_array(count) * (4 * len(starts) + 1))
    factors = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return np.asarray(factors.perm_c, dtype=np.int64)


def analyse(count: int, starts: Ints, ends: Ints, max_products: int) -> Elimination | None:
    """For links between unknowns that are already in order. None if the factors would be too dense."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for earlier, later in np.sort([starts, ends], axis=0).T.tolist():
        neighbours[earlier].add(later)
    products = 0
    for unknown, own in enumerate(neighbours):
        own.discard(unknown)
        products += len(own) ** 2
        if products > max_products:
            return None
        if own:  # Eliminating it joins its neighbours, and the first of them passes that on.
            neighbours[min(own)] |= own

    sizes = np.array([len(own) for own in neighbours], dtype=np.int64)
    first_pair = np.concatenate([[0], sizes.cumsum()])
    partners = np.array([partner for own in neighbours for partner in sorted(own)], dtype=np.int64)
    pivots = np.repeat(np.arange(count), sizes**2)
    within = np.arange(products) - ((sizes**2).cumsum() - sizes**2)[pivots]
    row_at, column_at = np.divmod(within, sizes[pivots])
    rows = partners[first_pair[pivots] + row_at]
    columns = partners[first_pair[pivots] + column_at]
    pattern = Elimination(first_pair, partners, np.empty(0, dtype=np.int64))
    return pattern._replace(targets=slots(pattern, rows, columns))


def slots(pattern: Elimination, rows: Ints, columns: Ints) -> Ints:
    count = len(pattern.first_pair) - 1
    keys = np.repeat(np.arange(count), np.diff(pattern.first_pair)) * count + pattern.later
    pairs = np.searchsorted(keys, np.minimum(rows, columns) * count + np.maximum(rows, columns))
    return np.where(rows == columns, rows, count + 2 * pairs + (rows > columns))
