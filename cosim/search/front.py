"""Pareto fronts: finding one among candidates, and thinning it evenly."""

import moocore
import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled
from cosim.search.problem import Population


def pareto_front(candidates: Population) -> Population:
    """The non-dominated points among the feasible ones or, with none feasible, among the least violating."""
    usable = candidates.take(np.isfinite(candidates.violation))
    if not len(usable):
        return usable
    best = usable.take(usable.violation == usable.violation.min())
    if best.objectives.shape[1] == 1:
        return best.take(best.objectives.argmin(axis=0))
    return best.take(moocore.is_nondominated(best.objectives))


def thin(objectives: Floats, count: int, keep: int) -> Ints:
    """At most `count` rows, ascending: `keep`, each objective's best, and others spread evenly between."""
    if len(objectives) <= count:
        return np.arange(len(objectives))
    spans = np.ptp(objectives, axis=0)
    first = list(dict.fromkeys([keep, *objectives.argmin(axis=0).tolist()]))
    return np.unique(spread_out(objectives / np.where(spans > 0, spans, 1.0), first, count))


def spread_out(points: Floats, first: list[int], count: int) -> Ints:
    """Pick `count` rows: those in `first`, then again and again the farthest from all picked so far."""
    picked = np.full(count, -1)
    picked[: len(first)] = first[:count]
    _pick_farthest(np.ascontiguousarray(points), picked, np.empty(len(points), dtype=np.int64))
    return picked


def cluster(points: Floats, count: int) -> Ints:
    """A number for each row, which it shares with those around the same one of at most `count` spread-out rows."""
    picked, nearest = np.full(count + 1, -1), np.empty(len(points), dtype=np.int64)
    picked[0] = 0
    _pick_farthest(np.ascontiguousarray(points), picked, nearest)
    return np.unique(nearest, return_inverse=True)[1]


@compiled
def _pick_farthest(points: Floats, picked: Ints, nearest: Ints) -> None:
    """Fills the places in `picked` that are negative. `nearest` gets each row's nearest pick, the last one aside."""
    distances = np.full(len(points), np.inf)
    for turn in range(len(picked) - 1):
        newest, farthest = picked[turn], 0
        for row in range(len(points)):
            distance = 0.0
            for axis in range(points.shape[1]):
                offset = points[row, axis] - points[newest, axis]
                distance += offset * offset
            if distance < distances[row]:
                distances[row], nearest[row] = distance, newest
            if distances[row] > distances[farthest]:
                farthest = row
        if picked[turn + 1] < 0:
            picked[turn + 1] = farthest
