"""The cost curve of a user's agent: checking it, and making one of its asking prices."""

import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, cast

import numpy as np

from cosim.curves import SAME_VALUE, CostCurve
from cosim.protocol import MAX_CURVE_POINTS, Offer
from cosim.schema import MAX_MAGNITUDE

SHAPE = "Give a list of pairs of MW and cost for each hour, as in [(-0.5, 40.0), (0.0, 0.0), (0.5, 150.0)]."


def is_usable_number(value: Any) -> bool:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_number and -MAX_MAGNITUDE <= cast(float, value) <= MAX_MAGNITUDE


def resting_mw(offer: Offer) -> float:
    return offer.baseline_mw if offer.resting_mw is None else offer.resting_mw


def curve_fault(offer: Offer) -> tuple[str, str] | None:
    """The cause, to follow the curve's name, and the fix."""
    points: Any = offer.cost_curve
    if points is None:
        return None
    if not is_list(points) or not len(points):
        return f"is {repr(points)[:80]}", SHAPE
    if len(points) > MAX_CURVE_POINTS:
        return f"has {len(points):,} points", f"Give at most {MAX_CURVE_POINTS}."
    for point in points:
        if not is_list(point) or len(point) != 2 or not all(map(is_usable_number, point)):
            return f"has the point {repr(point)[:80]}", SHAPE
    for (before_mw, _), (p_mw, _) in pairwise(points):
        if p_mw < before_mw:
            return f"goes back from {before_mw:g} to {p_mw:g} MW", "List its points in ascending order of MW."
    first_mw = points[0][0]
    last_mw = points[-1][0]
    if first_mw > offer.least_mw + SAME_VALUE or last_mw < offer.most_mw - SAME_VALUE:
        cause = f"covers {first_mw:g} to {last_mw:g} MW, but it offers {offer.least_mw:g} to {offer.most_mw:g}"
        return cause, "Start the curve at least_mw, and end it at most_mw."
    return None


def curve_of(offer: Offer) -> CostCurve:
    """Over the offer's range, and with nothing where it rests, unless it says what resting there costs."""
    if offer.cost_curve is not None and offer.resting_mw is not None:
        return CostCurve(tuple(offer.cost_curve))
    rests_mw = resting_mw(offer)
    curve = CostCurve.around(rests_mw, offer.ask_up_per_mwh, offer.ask_down_per_mwh)
    if offer.cost_curve is not None:
        curve = CostCurve(tuple(offer.cost_curve))
    below = curve.between(offer.least_mw, rests_mw).points
    above = curve.between(rests_mw, offer.most_mw).points
    whole = CostCurve((*below, *(point for point in above if point[0] > rests_mw)))
    return whole.raised(-float(curve.at(rests_mw))).straightened(keep=[rests_mw])


def asking_prices_of(offer: Offer) -> tuple[float, float]:
    """Upwards and downwards: its own or, if it names none, the least that cover its curve."""
    if offer.cost_curve is None or offer.ask_up_per_mwh or offer.ask_down_per_mwh:
        return offer.ask_up_per_mwh, offer.ask_down_per_mwh
    curve = curve_of(offer)
    rests_mw = resting_mw(offer)
    moves = [(p_mw - rests_mw, cost - float(curve.at(rests_mw))) for p_mw, cost in curve.points]
    up = max([0.0, *(cost / move_mw for move_mw, cost in moves if move_mw > SAME_VALUE)])
    down = max([0.0, *(cost / -move_mw for move_mw, cost in moves if move_mw < -SAME_VALUE)])
    return up, down


def is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)
