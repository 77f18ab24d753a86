"""Compromises on a front: fuzzy c-means, then grey relational projection in each cluster (Zhang and Li, 2020)."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.search.front import spread_out

SETTLED = 1e-9
MAX_ROUNDS = 10_000
RESOLUTION = 0.5


@dataclass(frozen=True)
class Compromises:
    clusters: Ints  # [point]. Cluster k starts from the best point in objective k.
    memberships: Floats  # [point, cluster]
    centres: Floats  # [cluster, objective], unscaled
    priorities: Floats  # [point], within its cluster
    rows: dict[int, int]  # By cluster, the point of highest priority. An empty cluster has none.


def compromises(objectives: Floats, weights: Floats, count: int) -> Compromises:
    scaled = _scaled(objectives)
    centres = scaled[spread_out(scaled, scaled.argmin(axis=0).tolist(), count)]
    for _ in range(MAX_ROUNDS):
        shares = _memberships(scaled, centres) ** 2
        totals = shares.sum(axis=0)[:, np.newaxis]
        before, centres = (
            centres,
            np.where(totals > 0, np.einsum("pq,pk->qk", shares, scaled) / np.maximum(totals, 1e-300), centres),
        )
        if np.abs(centres - before).max() < SETTLED:
            break
    memberships = _memberships(scaled, centres)
    clusters, values, rows = memberships.argmax(axis=1), np.empty(len(scaled)), {}
    for cluster in np.unique(clusters).tolist():
        members = np.flatnonzero(clusters == cluster)
        values[members] = priorities(objectives[members], weights)
        rows[cluster] = int(members[values[members].argmax()])
    return Compromises(
        clusters, memberships, objectives.min(axis=0) + centres * np.ptp(objectives, axis=0), values, rows
    )


def priorities(objectives: Floats, weights: Floats) -> Floats:
    """Each point's nearness to the ideal, as a share of that and its nearness to the worst."""

    def projection(gaps: Floats) -> Floats:
        shift = RESOLUTION * gaps.max()
        grades = (gaps.min() + shift) / (gaps + shift) if shift else np.ones_like(gaps)
        return np.asarray((grades * weights**2).sum(axis=1))

    shortfalls = _scaled(objectives)
    to_best, to_worst = projection(shortfalls), projection(1 - shortfalls)
    return to_best / (to_best + to_worst)


def _scaled(objectives: Floats) -> Floats:
    spans = np.ptp(objectives, axis=0)
    return np.asarray((objectives - objectives.min(axis=0)) / np.where(spans > 0, spans, 1.0))


def _memberships(points: Floats, centres: Floats) -> Floats:
    """With a fuzzifier of 2. A point on a centre belongs to it alone."""
    nearness = 1 / np.maximum(np.square(points[:, np.newaxis] - centres).sum(axis=2), 1e-200)
    return np.asarray(nearness / nearness.sum(axis=1, keepdims=True))
