"""Pareto fronts: finding one among candidates, and thinning it evenly."""

import moocore
import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.search.problem import Population

NOISE_SHARE = 1e-8


def pareto_front(candidates: Population) -> Population:
    """The non-dominated points among the feasible ones or, with none feasible, among the least violating."""
    violation = candidates.violation
    usable = np.isfinite(violation)
    if not usable.any():
        return candidates.take(usable)
    best = np.flatnonzero(violation == violation[usable].min())
    return candidates.take(best[_is_nondominated(candidates.objectives.take(best, axis=0))])


def clear_front(front: Population, count: int) -> Population:
    """At most `count` points, in order of their objectives, none of which is there only by the solver's rounding."""
    if not len(front):
        return front
    noise = NOISE_SHARE * np.abs(front.objectives).max(axis=0) + 1e-300
    front = front.take(np.flatnonzero(_is_nondominated(np.rint(front.objectives / noise))))
    front = front.take(thin(front.objectives, count, int(front.objectives[:, 0].argmin())))
    front = front.take(np.lexsort(front.objectives.T[::-1]))
    kept = np.ones(len(front), dtype=bool)
    for row in reversed(range(len(front))):
        kept[row] = (front.objectives[kept] <= front.objectives[row] + noise).all(axis=1).sum() == 1
    return front.take(kept)


def _is_nondominated(objectives: Floats) -> Flags:
    """Of equal points, one is."""
    if objectives.shape[1] == 1:
        return np.asarray(np.arange(len(objectives)) == objectives.argmin())
    return np.asarray(moocore.is_nondominated(objectives))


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
    _pick_farthest(np.ascontiguousarray(points.T), picked, np.empty(len(points), dtype=np.int64))
    return picked


def cluster(points: Floats, count: int) -> Ints:
    """A number for each row, which it shares with those around the same one of at most `count` spread-out rows."""
    picked = np.full(count + 1, -1)
    nearest = np.empty(len(points), dtype=np.int64)
    picked[0] = 0
    _pick_farthest(np.ascontiguousarray(points.T), picked, nearest)
    return np.unique(nearest, return_inverse=True)[1]


@compiled
def _pick_farthest(coordinates: Floats, picked: Ints, nearest: Ints) -> None:
    """Fills the places in `picked` that are negative. `nearest` gets each row's nearest pick, the last one aside.

    The points come as `[axis, row]`, so that each loop over the rows is vectorised.
    """
    axes, rows = coordinates.shape
    distances = np.full(rows, np.inf)
    from_newest = np.zeros(rows)
    for turn in range(len(picked) - 1):
        newest = picked[turn]
        for axis in range(axes):
            origin = coordinates[axis, newest]
            for row in range(rows):
                offset = coordinates[axis, row] - origin
                from_newest[row] += offset * offset
        for row in range(rows):
            is_nearer = from_newest[row] < distances[row]
            distances[row] = from_newest[row] if is_nearer else distances[row]
            nearest[row] = newest if is_nearer else nearest[row]
            from_newest[row] = 0.0
        if picked[turn + 1] < 0:
            picked[turn + 1] = _first_largest(distances)


@inlined
def _first_largest(values: Floats) -> int:
    first = 0
    largest = values[0]
    for row in range(len(values)):
        if values[row] > largest:
            first = row
            largest = values[row]
    return first
