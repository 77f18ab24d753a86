"""The MILP "least VQ", with voltages linearised at one point."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.control.cover import Cover
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import Circle
from cosim.highs import Options, Program

# What an action costs, in VQ. A step of switching or curtailment must gain at least this much,
OPERATION_VQ = 0.002
# and a power must gain this much over its whole range, so that a device that cannot help is left alone.
FULL_RANGE_VQ = 0.0005
# A voltage outside the band counts this many times as much as one inside it, so the limits come first.
VIOLATION_WEIGHT = 1e4
# Aim this far inside the band, since the true voltages differ a little from the linear ones.
MARGIN_PU = 1e-6
# Likewise for a payment below its asking price: it counts for more than VQ, and for less than the limits.
SHORTFALL_WEIGHT = 100.0
POLYGON_SIDE_RAD = math.pi / 12

# A limit on nodes, unlike one on time, gives the same answer on every machine.
OPTIONS: Options = {
    "mip_abs_gap": OPERATION_VQ / 2,
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 200,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def action_costs_vq(space: ControlSpace) -> Floats:
    """The cost of moving each variable by one unit from where it rests."""
    spans = space.high - space.low
    return np.where(space.integer, OPERATION_VQ, FULL_RANGE_VQ / np.where(spans > 0, spans, 1.0))


@dataclass(frozen=True)
class Payments:
    """Contributions near a point `x0`, as `level + slopes · (x - x0) - vq_share × VQ`.

    VQ has kinks just where it is least, so its part is left to the model's own columns.
    """

    cover: Cover
    level: Floats  # [entity]
    slopes: Floats  # [entity, variable]
    vq_share: float
    margin: float  # To aim for, in the units of `cover`.


class LinearModel:
    """Its first columns are the variables of `space`. `slopes_pu` is `[node, variable]`, at the point `x`."""

    def __init__(
        self,
        space: ControlSpace,
        x: Floats,
        v_pu: Floats,
        slopes_pu: Floats,
        tolerance_pu: float,
        payments: Payments | None,
    ) -> None:
        self._space = space
        self._columns = [(0.0, low, high) for low, high in zip(space.low, space.high, strict=True)]
        self._integer = space.integer.tolist()
        self._rows: list[tuple[Ints, Floats]] = []
        self._row_bounds: list[tuple[float, float]] = []

        self._add_voltages(x, v_pu, slopes_pu, tolerance_pu)
        vq_columns = range(len(x), len(self._columns))
        self._add_actions()
        if payments:
            self._add_cover(payments, x, vq_columns, range(vq_columns.stop, len(self._columns)))
        for circle in space.circles:
            self._add_polygon(circle, x)
        for hole in space.holes:
            self._add_hole(*hole)
        self._program = Program(self._rows, np.array(self._integer), OPTIONS)

    def solve(self, low: Floats, high: Floats, *, relaxed: bool) -> tuple[Floats, float] | None:
        """The best point between `low` and `high`, and its predicted merit."""
        cost, column_low, column_high = np.array(self._columns).T
        column_low[: len(low)] = np.maximum(column_low[: len(low)], low)
        column_high[: len(high)] = np.minimum(column_high[: len(high)], high)
        row_low, row_high = np.array(self._row_bounds).T
        solution = self._program.solve(cost, (column_low, column_high), (row_low, row_high), relaxed=relaxed)
        return None if solution is None else (solution[: len(low)], float((cost * solution).sum()))

    def _add_voltages(self, x: Floats, v_pu: Floats, slopes_pu: Floats, tolerance_pu: float) -> None:
        """(V - 1) / tolerance = above - below + far above - far below, of which the last two are violations."""
        for voltage_pu, slopes in zip(v_pu.tolist(), slopes_pu / tolerance_pu, strict=True):
            moving = np.flatnonzero(np.abs(slopes) > 1e-8)
            # A voltage that only a tap moves is exactly linear, and may sit on the limit itself.
            exact = self._space.integer[moving].all() and len(moving) <= 1
            inside = 1.0 if exact else 1.0 - min(MARGIN_PU / tolerance_pu, 0.5)
            parts = [self._add_column(1.0, inside) for _ in range(2)]
            parts += [self._add_column(1.0 + VIOLATION_WEIGHT, math.inf) for _ in range(2)]
            target = (slopes[moving] * x[moving]).sum() - (voltage_pu - 1) / tolerance_pu
            self._add_row([*moving, *parts], [*slopes[moving], -1, 1, -1, 1], target, target)

    def _add_actions(self) -> None:
        for column, (cost, resting) in enumerate(zip(action_costs_vq(self._space), self._space.resting, strict=True)):
            up, down = self._add_column(cost, math.inf), self._add_column(cost, math.inf)
            self._add_row([column, up, down], [1, -1, 1], resting, resting)

    def _add_cover(self, payments: Payments, x: Floats, vq_columns: range, move_columns: range) -> None:
        """Payment - asking price + shortfall ≥ 0. The moves are each variable's up and down, in turn."""
        cover, vq = payments.cover, self._add_column(0.0, math.inf)
        self._add_row([vq, *vq_columns], [-1.0] + [1.0] * len(vq_columns), 0.0, 0.0)
        for entity, ask_up, ask_down in zip(cover.entities, cover.ask_up, cover.ask_down, strict=True):
            slopes, asks = cover.price * payments.slopes[entity], np.column_stack([ask_up, ask_down]).ravel()
            columns = [*range(len(x)), *move_columns, vq, self._add_column(SHORTFALL_WEIGHT, math.inf)]
            least = (slopes * x).sum() + payments.margin - cover.price * payments.level[entity]
            self._add_row(columns, [*slopes, *-asks, -cover.price * payments.vq_share, 1.0], least, math.inf)

    def _add_polygon(self, circle: Circle, x: Floats) -> None:
        """Inscribe a polygon, with corners where P is likely to lie so that little of the circle is lost."""
        if circle.rating_mva == 0:
            return
        p, q = circle.p_variable, circle.q_variable
        low, high = self._space.low[p], self._space.high[p]

        def angle(value: float) -> float:
            p_mw = circle.p_offset_mw + circle.p_gain_mw * value
            return math.acos(max(-1.0, min(1.0, p_mw / circle.rating_mva)))

        if self._space.integer[p]:
            corners = [angle(value) for value in range(int(low), int(high) + 1)]
        else:
            sides = math.ceil(abs(angle(low) - angle(high)) / POLYGON_SIDE_RAD)
            corners = np.linspace(angle(low), angle(high), sides + 1).tolist()
            near = [angle(x[p]) + share * POLYGON_SIDE_RAD for share in (-0.25, 0, 0.25)]
            corners += [corner for corner in near if min(corners) < corner < max(corners)]
        corners = sorted(set(corners))
        if len(corners) == 1:
            room_mvar = circle.rating_mva * math.sin(corners[0])
            self._columns[q] = (0.0, -room_mvar, room_mvar)
        for start, end in pairwise(corners):
            cos, sin = math.cos((start + end) / 2), math.sin((start + end) / 2)
            reach = circle.rating_mva * math.cos((end - start) / 2) - cos * circle.p_offset_mw
            for sign in (1, -1):
                self._add_row([p, q], [cos * circle.p_gain_mw, sign * sin], -math.inf, reach)

    def _add_hole(self, column: int, below: float, above: float) -> None:
        low, high = self._space.low[column], self._space.high[column]
        beyond = self._add_column(0.0, 1.0, integer=True)
        self._add_row([column, beyond], [1, below - high], -math.inf, below)
        self._add_row([column, beyond], [1, low - above], low, math.inf)

    def _add_column(self, cost: float, high: float, *, integer: bool = False) -> int:
        self._columns.append((cost, 0.0, high))
        self._integer.append(integer)
        return len(self._columns) - 1

    def _add_row(self, columns: list[int], coefficients: list[float], low: float, high: float) -> None:
        self._rows.append((np.array(columns, dtype=np.int64), np.array(coefficients, dtype=float)))
        self._row_bounds.append((low, high))
