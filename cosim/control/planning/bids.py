"""What the DNO bids for one microgrid's exchange in one interval: edges, and the gain for each MWh between them."""

import math
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.control.planning.stage import Stage
from cosim.curves import Tangent, trace_convex
from cosim.protocol import MAX_BID_STEPS

# The edges of a bid in VQ lie this far to each side of the planned exchange, as shares of the transformer's rating.
BID_REACHES = (1 / 64, 1 / 16, 3 / 16, 1 / 2, 2)
BID_DIGITS = 7
MAX_SOLVES = 14
MERIT_NOISE = 1e-3
# A merit of this much over the transformer's rating is a gentle slope. Steeper ones count by their logarithms.
GENTLE_MERIT = 2.0


class Bid(NamedTuple):
    edges_mw: tuple[float, ...]
    gains_per_mwh: tuple[float, ...]


def bid_in_vq(stage: Stage, name: str, rating_mw: float, weight: float) -> Bid:
    reaches_mw = rating_mw * np.array([*BID_REACHES, 0, *np.negative(BID_REACHES)])
    edges_mw = np.clip(stage.x[stage.space.column_of(name)] + reaches_mw, -rating_mw, rating_mw)
    edges_mw = np.unique(np.round(edges_mw / rating_mw, 4)) * rating_mw
    return _bid(edges_mw, -weight * np.diff(stage.merits(name, edges_mw)) / np.diff(edges_mw))


def bid_in_money(stage: Stage, name: str, rating_mw: float) -> Bid:
    """Its edges are the corners of the interval's cost. One is where a limit is just kept, and a MWh more is waste."""
    gentle = GENTLE_MERIT / rating_mw

    def urgency(left: Tangent, right: Tangent) -> float:
        return (right.value - left.value) * (math.asinh(right.slope / gentle) - math.asinh(left.slope / gentle))

    solve = stage.tangents(name)
    planned_mw = float(np.round(stage.x[stage.space.column_of(name)] / rating_mw, BID_DIGITS) * rating_mw)
    start = [tangent for p_mw in sorted({-rating_mw, planned_mw, rating_mw}) if (tangent := solve(p_mw))]
    if len(start) < 2:
        return Bid((-rating_mw, rating_mw), (0.0,))
    corners = trace_convex(solve, start, MERIT_NOISE, urgency, MAX_SOLVES)
    edges_mw = np.array([corner.value for corner in corners])
    merits = np.array([corner.cost for corner in corners])
    while len(edges_mw) > MAX_BID_STEPS + 1:
        least = _least_telling(edges_mw, merits / gentle)
        edges_mw = np.delete(edges_mw, least)
        merits = np.delete(merits, least)
    return _bid(edges_mw, -stage.unit * np.diff(merits) / np.diff(edges_mw))


def _least_telling(edges: Floats, heights: Floats) -> int:
    """The inner edge without which the slopes change least."""
    widths = np.diff(edges)
    slopes = np.arcsinh(np.diff(heights) / widths)
    joined = np.arcsinh((heights[2:] - heights[:-2]) / (edges[2:] - edges[:-2]))
    changes = widths[:-1] * np.abs(slopes[:-1] - joined) + widths[1:] * np.abs(slopes[1:] - joined)
    return 1 + int(changes.argmin())


def _bid(edges_mw: Floats, gains_per_mwh: Floats) -> Bid:
    return Bid(_rounded(edges_mw), _rounded(np.minimum.accumulate(gains_per_mwh)))


def _rounded(values: Floats) -> tuple[float, ...]:
    return tuple(float(f"{value:.{BID_DIGITS}g}") + 0.0 for value in values.tolist())
