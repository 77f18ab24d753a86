"""Compromises on a front: fuzzy c-means, then grey relational projection in each cluster."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.search.front import spread_out

SETTLED = 1e-9
MAX_ROUNDS = 10_000
RESTARTS = 8
CLEARLY_TIGHTER = 1 - 1e-6
RESOLUTION = 0.5

# From a point's projections on the ideal and on the worst, each as a share of the largest possible.
PRIORITIES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "ratio": lambda best, worst: best / (best + worst),  # Zhang and Li (2020)
    "squared": lambda best, worst: _share((1 - worst) ** 2, (1 - best) ** 2),  # Li, Li, Li, Zhao and Chen (2018)
}


@dataclass(frozen=True)
class Compromises:
    clusters: Ints  # [point]. Cluster k leans to objective k.
    memberships: Floats  # [point, cluster]
    centres: Floats  # [cluster, objective], unscaled
    priorities: Floats  # [point], within its cluster
    rows: dict[int, int]  # By cluster, the point of highest priority. An empty cluster has none.


def compromises(objectives: Floats, weights: Floats, count: int, formula: str = "ratio") -> Compromises:
    scaled = _scaled(objectives)
    centres = _centres(scaled, count)
    memberships = _memberships(scaled, centres)
    clusters = memberships.argmax(axis=1)
    values = np.empty(len(scaled))
    rows = {}
    for cluster in np.unique(clusters).tolist():
        members = np.flatnonzero(clusters == cluster)
        values[members] = priorities(objectives[members], weights, formula)
        rows[cluster] = int(members[values[members].argmax()])
    return Compromises(
        clusters, memberships, objectives.min(axis=0) + centres * np.ptp(objectives, axis=0), values, rows
    )


def priorities(objectives: Floats, weights: Floats, formula: str = "ratio") -> Floats:
    """From 0 to 1: how much nearer each point is to the ideal than to the worst."""

    def projection(gaps: Floats) -> Floats:
        shift = RESOLUTION * gaps.max()
        grades = (gaps.min() + shift) / (gaps + shift) if shift else np.ones_like(gaps)
        return np.asarray((grades * weights**2).sum(axis=1) / (weights**2).sum())

    shortfalls = _scaled(objectives)
    return PRIORITIES[formula](projection(shortfalls), projection(1 - shortfalls))


def _share(part: Floats, rest: Floats) -> Floats:
    """A lone point is both the ideal and the worst."""
    return np.divide(part, part + rest, out=np.full_like(part, 0.5), where=part + rest > 0)


def _centres(points: Floats, count: int) -> Floats:
    """From each objective's best point, unless a random start ends in tighter clusters. The draws never change."""
    first = points[spread_out(points, points.argmin(axis=0).tolist(), count)]
    drawn = points[np.random.default_rng(0).integers(len(points), size=(RESTARTS, count))]
    ends = np.concatenate([first[np.newaxis], (drawn + points.mean(axis=0)) / 2])
    moving = np.arange(len(ends))
    for _ in range(MAX_ROUNDS):
        before = ends[moving]
        shares = _memberships(points, ends[moving]) ** 2
        totals = shares.sum(axis=1)[..., np.newaxis]
        sums = np.einsum("spq,pk->sqk", shares, points)
        ends[moving] = np.where(totals > 0, sums / np.maximum(totals, 1e-300), before)
        moves = np.abs(ends[moving] - before).max(axis=(1, 2))
        moving = moving[moves >= SETTLED]
        if not len(moving):
            break
    looseness = (_memberships(points, ends) ** 2 * _squared_distances(points, ends)).sum(axis=(1, 2))
    centres = ends[looseness.argmin() if looseness.min() < CLEARLY_TIGHTER * looseness[0] else 0]

    from scipy.optimize import linear_sum_assignment  # Only here, since it is slow to import.

    leaning = linear_sum_assignment(centres.T[:count])[1]
    return np.asarray(centres[[*leaning, *np.setdiff1d(range(count), leaning)]])


def _scaled(objectives: Floats) -> Floats:
    spans = np.ptp(objectives, axis=0)
    return np.asarray((objectives - objectives.min(axis=0)) / np.where(spans > 0, spans, 1.0))


def _memberships(points: Floats, centres: Floats) -> Floats:
    """With a fuzzifier of 2. A point on a centre belongs to it alone."""
    nearness = 1 / np.maximum(_squared_distances(points, centres), 1e-200)
    return np.asarray(nearness / nearness.sum(axis=-1, keepdims=True))


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    """As `[..., point, centre]`."""
    return np.asarray(np.square(points[:, np.newaxis] - centres[..., np.newaxis, :, :]).sum(axis=-1))
