"""Spanning trees: making one from any wishes, and stepping from one to its neighbours."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled


def loop_through(tree: Mapping[int, tuple[int, int]], start: int, end: int) -> list[int]:
    """The edges on the way between two vertices. `tree` gives each edge's ends."""
    neighbours = defaultdict(list)
    for edge, (first, second) in tree.items():
        neighbours[first].append((second, edge))
        neighbours[second].append((first, edge))
    reached = [start]
    came = {start: (start, -1)}
    for vertex in reached:
        for neighbour, edge in neighbours[vertex]:
            if neighbour not in came:
                came[neighbour] = vertex, edge
                reached.append(neighbour)
    edges = []
    while end != start:
        end, edge = came[end]
        edges.append(edge)
    return edges


def spanning_trees(wishes: Floats, ends: Ints) -> Floats:
    """For each row of `wishes[candidate, edge]`, a 1 for the edges of the tree whose wishes are highest."""
    closed = np.zeros(wishes.shape)
    _close_in_order(np.argsort(-wishes, axis=1, kind="stable"), ends, closed)
    return closed


def exchanges(closed: Floats, ends: Ints) -> Floats:
    """Every tree that differs from this one by closing one edge and opening another."""
    pairs = np.empty((int((closed == 0).sum()) * len(closed), 2), dtype=np.int64)
    pairs = pairs[: _find_exchanges(closed, ends, pairs)]
    trees = np.tile(closed, (len(pairs), 1))
    rows = np.arange(len(pairs))
    trees[rows, pairs[:, 0]] = 1
    trees[rows, pairs[:, 1]] = 0
    return trees


@compiled
def _close_in_order(orders: Ints, ends: Ints, closed: Floats) -> None:
    """Kruskal's method."""
    for row in range(len(orders)):
        leaders = np.arange(ends.max() + 1)
        for edge in orders[row]:
            first = ends[edge, 0]
            second = ends[edge, 1]
            while leaders[first] != first:
                leaders[first] = leaders[leaders[first]]
                first = leaders[first]
            while leaders[second] != second:
                leaders[second] = leaders[leaders[second]]
                second = leaders[second]
            leaders[first] = second
            closed[row, edge] = first != second


@compiled
def _find_exchanges(closed: Floats, ends: Ints, pairs: Ints) -> int:
    """Fills `pairs` with an edge to close and one to open, and returns their number."""
    depths = np.full(ends.max() + 1, -1)
    feeds = np.zeros(ends.max() + 1, dtype=np.int64)
    depths[0] = 0
    growing = True
    count = 0
    while growing:
        growing = False
        for edge in range(len(ends)):
            for side in range(2):
                near = ends[edge, side]
                far = ends[edge, 1 - side]
                if closed[edge] and depths[near] >= 0 > depths[far]:
                    depths[far] = depths[near] + 1
                    feeds[far] = edge
                    growing = True
    for tie in range(len(ends)):
        deeper = ends[tie, 0]
        other = ends[tie, 1]
        while not closed[tie] and deeper != other:
            if depths[deeper] < depths[other]:
                deeper, other = other, deeper
            pairs[count, 0] = tie
            pairs[count, 1] = feeds[deeper]
            deeper = ends[feeds[deeper], 0] + ends[feeds[deeper], 1] - deeper
            count = count + 1
    return count
