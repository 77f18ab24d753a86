"""Each search's front against a reference front, and those figures over the seeds."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.search import metrics
from cosim.studies.searching import Search

METRICS = ("hypervolume", "hypervolume_ratio", "gd", "igd", "spread", "spacing", "gd_root", "gd_deviation")
LARGER_IS_BETTER = ("points", "hypervolume", "hypervolume_ratio")
CORNER_BEYOND = 0.1  # By default the hypervolume reaches this share of the front's extent beyond its worst.

Row = dict[str, Any]


class Scores:
    """Distances are in shares of the reference front's extent, so that no objective counts more for its unit."""

    def __init__(self, names: Sequence[str], reference: Floats, corner: Floats) -> None:
        """`corner` is NaN where it is not given."""
        self._names = names
        self._reference = reference
        worst = reference.max(axis=0)
        extents = np.ptp(reference, axis=0)
        self._extents = np.where(extents > 0, extents, np.where(worst != 0, np.abs(worst), 1.0))
        self.corner: Floats = np.where(np.isnan(corner), worst + CORNER_BEYOND * self._extents, corner)
        self.whole = metrics.hypervolume(reference, self.corner)

    def of_points(self, points: Floats) -> Row:
        least = points.min(axis=0).tolist() if len(points) else [None] * len(self._names)
        volume = metrics.hypervolume(points, self.corner)
        return dict(zip(self._names, least, strict=True)) | {
            "hypervolume": volume,
            "hypervolume_ratio": volume / self.whole if self.whole else None,
        }

    def of_search(self, search: Search) -> Row:
        points = search.front.objectives[search.front.violation == 0]
        row = self.of_points(points)
        if len(points):
            ours = points / self._extents
            reference = self._reference / self._extents
            row["gd"] = metrics.generational_distance(ours, reference)
            row["gd_root"] = metrics.generational_distance_root(ours, reference)
            row["gd_deviation"] = metrics.distance_deviation(ours, reference)
            row["igd"] = metrics.generational_distance(reference, ours)
            row |= {"spread": metrics.spread(ours, reference), "spacing": metrics.spacing(ours)}
        return row


def search_rows(names: Sequence[str], searches: Sequence[Search], scores: Scores | None) -> list[Row]:
    return [
        {"optimiser": search.optimiser, "seed": search.seed, "points": int((search.front.violation == 0).sum())}
        | dict.fromkeys((*names, *METRICS))
        | (scores.of_search(search) if scores else {})
        | {"evaluations": search.evaluations, "seconds": search.seconds}
        for search in searches
    ]


def over_seeds(rows: Sequence[Row]) -> dict[str, Row]:
    """By optimiser, each figure's median and worst. A search with no feasible point is the worst in all."""

    def figures(name: str, own: Sequence[Row]) -> Row:
        sign = -1 if name in LARGER_IS_BETTER else 1
        values = [np.inf if row[name] is None else sign * row[name] for row in own]
        both = {"median": statistics.median(values), "worst": max(values)}
        return {key: sign * value if value < np.inf else None for key, value in both.items()}

    by_optimiser: dict[str, list[Row]] = {}
    for row in rows:
        by_optimiser.setdefault(row["optimiser"], []).append(row)
    return {label: {name: figures(name, own) for name in list(own[0])[2:]} for label, own in by_optimiser.items()}
