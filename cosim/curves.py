"""Costs that are piecewise linear in one variable, and how to trace one from a linear program."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from cosim.arrays import Floats

Points = tuple[tuple[float, float], ...]

# Values this near count as one, as they do in the microgrid's solver.
SAME_VALUE = 1e-9
# A corner that lies off the straight line by less than this share of the largest cost is rounding.
STRAIGHT_SHARE = 1e-10


@dataclass(frozen=True)
class CostCurve:
    """A cost for each hour, by straight lines between its points. Beyond its ends it goes straight on.

    Two points at one value make a jump, as where a diesel must start. At the jump itself the lower cost holds.
    """

    points: Points  # Each is a value and its cost, in ascending order of value.

    @classmethod
    def around(cls, value: float, up: float, down: float) -> Self:
        """Nothing at `value`, and these prices for each unit above and below it."""
        return cls(((value - 1, down), (value, 0.0), (value + 1, up)))

    @cached_property
    def values(self) -> Floats:
        return np.array([value for value, _ in self.points])

    @cached_property
    def costs(self) -> Floats:
        return np.array([cost for _, cost in self.points])

    @cached_property
    def widths(self) -> Floats:
        return np.diff(self.values)

    @cached_property
    def slopes(self) -> Floats:
        """Of each line. That of a jump counts as 0."""
        return np.diff(self.costs) / np.where(self.widths > 0, self.widths, np.inf)

    def at(self, x: Floats | float) -> Floats:
        values = self.values
        costs = np.interp(x, values, self.costs)
        if len(values) > 1:
            costs = costs + self.slopes[0] * np.minimum(x - values[0], 0)
            costs = costs + self.slopes[-1] * np.maximum(x - values[-1], 0)
        for value, cost in self._jumps:
            costs = np.where(np.abs(x - value) <= SAME_VALUE, cost, costs)
        return np.asarray(costs)

    def nearest_within(self, x: float) -> float:
        return min(max(x, self.points[0][0]), self.points[-1][0])

    def of_move(self, value: float, origin: float, usual_origin: float) -> float:
        """The cost of as long a move from `usual_origin` as that from `origin` to `value`, as far as the curve goes."""
        return float(self.at(self.nearest_within(value + (usual_origin - origin))))

    def between(self, low: float, high: float) -> "CostCurve":
        """Cut short or drawn out to these ends."""
        if (low, high) not in self._cuts:
            self._cuts[low, high] = self._cut(low, high)
        return self._cuts[low, high]

    def _cut(self, low: float, high: float) -> "CostCurve":
        inside = [point for point in self.points if low <= point[0] <= high]
        if not inside or low < inside[0][0]:
            inside.insert(0, (low, float(self.at(low))))
        if inside[-1][0] < high:
            inside.append((high, float(self.at(high))))
        return CostCurve(tuple(inside))

    def raised(self, amount: float) -> "CostCurve":
        return CostCurve(tuple((value, cost + amount) for value, cost in self.points))

    def no_lower_than(self, floor: float) -> "CostCurve":
        if self.costs.min() >= floor - self._noise:
            return self
        points = [self.points[0]]
        for (start, start_cost), (end, end_cost) in pairwise(self.points):
            if (start_cost - floor) * (end_cost - floor) < 0 and start < end:
                points.append((start + (end - start) * (floor - start_cost) / (end_cost - start_cost), floor))
            points.append((end, end_cost))
        return CostCurve(tuple(dict.fromkeys((value, max(cost, floor)) for value, cost in points)))

    @cached_property
    def convex_pieces(self) -> tuple["CostCurve", ...]:
        """It is the lowest of them, each between its own ends."""
        pieces = [[self.points[0]]]
        for point in self.points[1:]:
            piece = pieces[-1]
            if point[0] == piece[-1][0]:
                pieces.append([point])
            elif len(piece) > 1 and _height_above(piece[-1], piece[-2], point) > self._noise:
                pieces.append([piece[-1], point])
            else:
                piece.append(point)
        return tuple(CostCurve(tuple(piece)) for piece in pieces)

    def envelope(self) -> "CostCurve":
        """The highest convex curve that is nowhere above it."""
        return self if len(self.convex_pieces) == 1 else envelope_of(self.points)

    def straightened(self, keep: Iterable[float] = ()) -> "CostCurve":
        """Without the points that are no corners, other than those at these values."""
        kept = set(keep)
        points = [self.points[0]]
        for point in self.points[1:]:
            if point[0] == points[-1][0] and abs(point[1] - points[-1][1]) <= self._noise:
                continue
            is_inside = len(points) > 1 and points[-2][0] < points[-1][0] < point[0] and points[-1][0] not in kept
            if is_inside and abs(_height_above(points[-1], points[-2], point)) <= self._noise:
                points.pop()
            points.append(point)
        return CostCurve(tuple(points))

    @cached_property
    def _cuts(self) -> dict[tuple[float, float], "CostCurve"]:
        """A search asks for the same one at each of its steps."""
        return {}

    @cached_property
    def _jumps(self) -> list[tuple[float, float]]:
        values = {one[0] for one, other in pairwise(self.points) if one[0] == other[0]}
        return [(value, float(self.costs[self.values == value].min())) for value in sorted(values)]

    @cached_property
    def _noise(self) -> float:
        return STRAIGHT_SHARE * float(np.abs(self.costs).max())


def envelope_of(points: Iterable[tuple[float, float]]) -> CostCurve:
    """The highest convex curve that is above none of the points."""
    hull = list[tuple[float, float]]()
    for point in sorted(points):
        if hull and point[0] == hull[-1][0]:
            continue
        while len(hull) > 1 and _height_above(hull[-1], hull[-2], point) > 0:
            hull.pop()
        hull.append(point)
    return CostCurve(tuple(hull))


def _height_above(point: tuple[float, float], start: tuple[float, float], end: tuple[float, float]) -> float:
    return point[1] - (start[1] + (end[1] - start[1]) * (point[0] - start[0]) / (end[0] - start[0]))


class Tangent(NamedTuple):
    """A linear program's optimum with one column held at `value`, and how that rises with the column."""

    value: float
    cost: float
    slope: float
    solution: Floats


def trace_convex(
    solve: Callable[[float], Tangent | None],
    start: Sequence[Tangent],
    noise: float,
    urgency: Callable[[Tangent, Tangent], float] = lambda *_: 0.0,
    max_solves: int = 1000,
) -> list[Tangent]:
    """Every corner between the first and last of `start`, by the method of Eisner and Severance (1976).

    Between two known points it solves where their tangents meet, until those lie within `noise` of the chord.
    The most urgent gaps come first, in case `max_solves` does not reach all.
    """
    found = list(start)
    gaps = list[tuple[float, float, int, int]]()

    def add_gap(left: int, right: int) -> None:
        meeting = _meeting(found[left], found[right], noise)
        if meeting is not None:
            heapq.heappush(gaps, (-urgency(found[left], found[right]), meeting, left, right))

    for left in range(len(found) - 1):
        add_gap(left, left + 1)
    for _ in range(max_solves):
        if not gaps:
            break
        _, meeting, left, right = heapq.heappop(gaps)
        if tangent := solve(meeting):
            found.append(tangent)
            add_gap(left, len(found) - 1)
            add_gap(len(found) - 1, right)
    return sorted(found, key=lambda tangent: tangent.value)


def _meeting(left: Tangent, right: Tangent, noise: float) -> float | None:
    width = right.value - left.value
    if width <= 2 * SAME_VALUE:
        return None
    chord = (right.cost - left.cost) / width
    below = chord - left.slope
    above = right.slope - chord
    if min(below, above) * width <= noise or not math.isfinite(below + above):
        return None
    meeting = left.value + width * above / (below + above)
    return meeting if left.value + SAME_VALUE < meeting < right.value - SAME_VALUE else None


def merged(ranges: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """As separate ascending ranges."""
    apart: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if apart and low <= apart[-1][1] + SAME_VALUE:
            apart[-1] = (apart[-1][0], max(high, apart[-1][1]))
        else:
            apart.append((low, high))
    return tuple(apart)
