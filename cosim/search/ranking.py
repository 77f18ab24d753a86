"""Comparing candidates. Less violation always wins, and equal violation leaves it to the objectives."""

import moocore
import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.search.problem import Population


def dominates(first: Population, second: Population) -> Flags:
    """Row by row. The arrays may have further leading axes, which broadcast."""
    no_worse = first.objectives <= second.objectives
    better = first.objectives < second.objectives
    in_objectives = no_worse.all(axis=-1) & better.any(axis=-1)
    return np.asarray((first.violation < second.violation) | ((first.violation == second.violation) & in_objectives))


def ranks(candidates: Population) -> Ints:
    """The number of each one's front, from 0. The infeasible follow, by their violation."""
    feasible = candidates.violation == 0
    numbers = np.zeros(len(candidates), dtype=np.int64)
    if feasible.any():
        objectives = candidates.objectives[feasible]
        fronts = moocore.pareto_rank(objectives if objectives.shape[1] > 1 else np.tile(objectives, 2))
        numbers[feasible] = fronts - fronts.min()
    first = numbers.max() + feasible.any()
    numbers[~feasible] = first + np.unique(candidates.violation[~feasible], return_inverse=True)[1]
    return numbers


def best_first(candidates: Population, count: int) -> Ints:
    """All rows in an order whose first `count` are the best: by rank, and then by NSGA-II's crowding distance."""
    numbers = ranks(candidates)
    room = np.zeros(len(candidates))
    if count < len(candidates):
        split = (numbers == np.partition(numbers, count)[count]) & np.isfinite(candidates.violation)
        room[split] = crowding_distances(candidates.objectives[split])
    return np.lexsort((-room, numbers))


def crowding_distances(objectives: Floats) -> Floats:
    distances = np.zeros(len(objectives))
    if not len(objectives):
        return distances
    for values in objectives.T:
        order = np.argsort(values, kind="stable")
        distances[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1.0)
        distances[order[[0, -1]]] = np.inf
    return distances
