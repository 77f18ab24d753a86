"""The MILP "least cost", with the network linearised at one point."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.control.no_loss import NoLossConstraint
from cosim.control.slp.curvature import CHORD_LENGTHS, CHORD_SLOPES, sparser
from cosim.control.slp.diving import dive
from cosim.control.slp.polygons import polygon
from cosim.control.slp.program import ProgramBuilder
from cosim.control.slp.voltage_rows import NEGLIGIBLE_SLOPE, VoltageRows
from cosim.control.space import ControlSpace
from cosim.control.terms import IntervalCost
from cosim.curves import CostCurve, Tangent
from cosim.devices.base import Circle
from cosim.highs import Guess, Options, Program, Rows

# What an action costs, in VQ. A step of switching or curtailment must gain at least this much,
OPERATION_VQ = 0.002
# and a power must gain this much over its whole range, so that a device that cannot help is left alone.
FULL_RANGE_VQ = 0.0005
# A payment below its asking price counts for more than any cost, and this many times less than the limits.
LIMITS_OVER_SHORTFALL = 100.0
# An answer this near a corner of a cost curve is on it, whatever the solver's tolerance has left.
ON_A_CORNER = 1e-7
# A rating is a circle. Tangents are added where an answer leaves it, until half of this margin is left.
LOADING_MARGIN = 5e-4
MAX_TANGENT_ROUNDS = 10
LIMIT_MARGIN_PU = 1e-5
MIN_VARIABLES_OF_A_LARGE_MODEL = 50
# HiGHS takes as long to start a MILP as to solve five linear programs, which is more than a tap or two need.
MAX_WHOLE_TO_BRANCH = 3
STEPS_OF_A_REGULATOR = 16
MANY_REGULATORS = 5
STEPS_FROM_A_DIVE = 2

# A limit on nodes, unlike one on time, gives the same answer on every machine.
OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    "mip_max_nodes": 200,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
# Devex pricing takes more steps than the default, but each costs far less among dense rows.
LARGE_OPTIONS: Options = {"simplex_dual_edge_weight_strategy": 1}


def action_costs_vq(space: ControlSpace) -> Floats:
    """The cost of moving each variable by one unit from where it rests."""
    spans = space.high - space.low
    return np.where(space.integer, OPERATION_VQ, FULL_RANGE_VQ / np.where(spans > 0, spans, 1.0))


def action_merits(space: ControlSpace, x: Floats) -> Floats:
    return np.asarray((np.abs(x - space.resting) * action_costs_vq(space)).sum(axis=1))


@dataclass(frozen=True)
class Payments:
    """Contributions near a point `x0`, as `level + slopes · (x - x0) - vq_share × VQ`.

    VQ has kinks just where it is least, so its part is left to the model's own columns.
    """

    no_loss: NoLossConstraint
    level: Floats  # [entity]
    slopes: Floats  # [entity, variable]
    vq_share: float
    margin: float  # To aim for, in the units of `no_loss`.


@dataclass(frozen=True)
class Ratings:
    """The complex loading of rated branches and of converter stations, near a point."""

    loading: Complexes  # [end, branch]
    slopes: Complexes  # [end, branch, variable]

    def after(self, move: Floats) -> tuple[Complexes, Ints]:
        """The loading of each branch's fuller end, and which end that is."""
        loading = self.loading + np.einsum("ebv,v->eb", self.slopes, move)
        ends = np.abs(loading).argmax(axis=0)
        return loading[ends, np.arange(len(ends))], ends


@dataclass(frozen=True)
class Linearisation:
    """An interval near the point `x`. Each pair holds levels there, and their slopes."""

    x: Floats
    voltages: VoltageRows
    smooth_cost: tuple[float, Floats]  # As a merit.
    curvature: Floats  # [row, variable]: the squares of these rows times a move add to that.
    ratings: Ratings | None
    further_limits: tuple[Floats, Floats]  # How far each is passed.
    payments: Payments | None


class LinearModel:
    """Its first columns are the variables of `space`."""

    def __init__(self, space: ControlSpace, near: Linearisation, cost: IntervalCost, tolerance_pu: float) -> None:
        self._space = space
        x = near.x
        self._x = x
        self._ratings = near.ratings
        self._overload_cost = cost.scale.violation_weight / tolerance_pu
        self._shortfall_cost = cost.scale.violation_weight / LIMITS_OVER_SHORTFALL
        self._curves = cost.curves
        self._overload_columns: dict[int, int] = {}  # By branch.
        self._program = ProgramBuilder()
        self._loaded: tuple[Program, Floats] | None = None  # With its costs.
        # A large model is solved in quicker ways. Under VQ many points tie, and those would pick other ones.
        self._is_large = len(x) >= MIN_VARIABLES_OF_A_LARGE_MODEL and not cost.scale.is_sum_over_buses
        self._last: Program | None = None
        self._voltage_slopes = near.voltages.slopes

        level, slopes = near.smooth_cost
        self._least_cost = near.voltages.least_cost + (level - (slopes * x).sum())
        low, high = (np.where(space.sliding, bound, x).tolist() for bound in (space.low, space.high))
        self._program.add_columns(slopes.tolist(), low, high, space.integer.tolist())
        voltage_pieces = self._add_voltages(x, near.voltages)
        moves = self._add_moves()
        if len(near.curvature):
            self._add_squares(sparser(near.curvature, space.high - space.low) if self._is_large else near.curvature, x)
        for column, _, curve in cost.curves:
            self._add_curve(column, curve.between(low[column], high[column]), cost.scale.unit)
        if near.payments:
            self._add_no_loss(near.payments, x, near.voltages, voltage_pieces, moves)
        for circle in space.circles:
            self._add_polygon(circle, x)
        for hole in space.holes:
            self._add_hole(*hole)
        for excess_pu, limit_slopes in zip(*near.further_limits, strict=True):
            self._add_limit(x, excess_pu, limit_slopes)
        if near.ratings:
            self._add_tangents(near.ratings, x, 0.0)

    def solve(self, low: Floats, high: Floats, *, gap_vq: float | None = None) -> tuple[Floats, float] | None:
        """The best point between `low` and `high`, and its predicted merit.

        With `gap_vq`, whole variables stay whole, and the answer may fall this far short of the best.
        """
        if gap_vq and self._is_quicker_to_branch(low, high):
            answer = self._branch_and_bound(low, high, gap_vq)
        elif gap_vq and (self._space.integer & (high - low >= STEPS_OF_A_REGULATOR)).sum() >= MANY_REGULATORS:
            answer = self._from_a_dive(low, high, gap_vq)
        else:
            if self._ratings and gap_vq:
                self.solve(low, high)  # Finds most of the tangents, and more cheaply.
            answer = self._answer(low, high, gap_vq)
        if answer:
            self._snap_to_corners(answer[0])
        return answer

    def merits(self, low: Floats, high: Floats, column: int, values: Sequence[float]) -> Floats:
        """The least merit with one variable at each of these values, whatever its bounds, and the others relaxed."""
        low = low.copy()
        high = high.copy()
        merits = list[float]()
        for value in values:
            low[column] = high[column] = value
            answer = self._answer(low, high, None, column if merits else None)
            merits.append(answer[1] if answer else np.nan)
        self._loaded = None
        return np.array(merits)

    def tangents(self, low: Floats, high: Floats, column: int) -> Callable[[float], Tangent | None]:
        """Likewise with its slope, for one value after another. Nothing else may be solved between them."""
        low = low.copy()
        high = high.copy()
        self._loaded = None

        def solve(value: float) -> Tangent | None:
            low[column] = high[column] = value
            answer = self._answer(low, high, None, column)
            if answer is None or self._loaded is None:
                return None
            return Tangent(value, answer[1], self._loaded[0].reduced_cost(column), answer[0])

        return solve

    def _is_quicker_to_branch(self, low: Floats, high: Floats) -> bool:
        whole = self._program.whole_columns
        if not self._is_large or max(whole, default=0) >= len(low):
            return False
        return int((low[whole] < high[whole]).sum()) <= MAX_WHOLE_TO_BRANCH

    def _branch_and_bound(self, low: Floats, high: Floats, gap_vq: float) -> tuple[Floats, float] | None:
        """Depth first, with each linear program starting from the last."""
        best = None
        boxes = [(low, high)]
        while boxes:
            low, high = boxes.pop()
            answer = self._answer(low, high, None)
            if answer is None or (best and answer[1] > best[1] - gap_vq):
                continue
            x = answer[0]
            fractions = np.where(self._space.integer, np.abs(x - np.rint(x)), 0.0)
            if fractions.max() < ON_A_CORNER:
                best = answer
                continue
            is_branched = np.arange(len(x)) == fractions.argmax()
            below = low, np.where(is_branched, np.floor(x), high)
            above = np.where(is_branched, np.ceil(x), low), high
            boxes += [below, above] if x[is_branched] % 1 > 0.5 else [above, below]
        return best

    def _from_a_dive(self, low: Floats, high: Floats, gap_vq: float) -> tuple[Floats, float] | None:
        """Those that move the voltages most are rounded first. The search then stays near, where the model holds."""
        is_whole = self._space.integer & (low < high)
        whole = np.flatnonzero(is_whole)
        columns = whole[np.argsort(-np.abs(self._voltage_slopes[:, whole]).sum(axis=0), kind="stable")]
        x = dive(lambda low, high, column: self._answer(low, high, None, column), low, high, columns.tolist())
        if x is None:
            return self._answer(low, high, gap_vq)
        x = np.rint(x)
        reach = np.where(is_whole, STEPS_FROM_A_DIVE, np.inf)
        return self._answer(np.maximum(low, x - reach), np.minimum(high, x + reach), gap_vq, guess=(whole, x[whole]))

    def _snap_to_corners(self, x: Floats) -> None:
        for column, _, curve in self._curves:
            nearest = curve.values[np.abs(curve.values - x[column]).argmin()]
            if abs(nearest - x[column]) < ON_A_CORNER:
                x[column] = nearest

    def _answer(
        self,
        low: Floats,
        high: Floats,
        gap_vq: float | None,
        only_change: int | None = None,
        guess: Guess | None = None,
    ) -> tuple[Floats, float] | None:
        for _ in range(MAX_TANGENT_ROUNDS):
            if only_change is None or self._loaded is None:
                options = {**OPTIONS, "mip_abs_gap": gap_vq or 0.0, **(LARGE_OPTIONS if self._is_large else {})}
                program, cost, (column_low, column_high), row_bounds = self._program.build(options)
                column_low[: len(low)] = np.maximum(column_low[: len(low)], low)
                column_high[: len(high)] = np.minimum(column_high[: len(high)], high)
                bounds = column_low, column_high
                solution = program.solve(cost, bounds, row_bounds, relaxed=not gap_vq, start=self._last, guess=guess)
                self._last = program if self._is_large else None
                self._loaded = program, cost
            else:
                program, cost = self._loaded
                solution = program.solve_again(only_change, low[only_change], high[only_change])
            if solution is None:
                return None
            x = solution[: len(low)]
            costs = cost * solution
            if not self._ratings:
                return x, float(self._least_cost + costs.sum())

            overloads = np.zeros(self._ratings.loading.shape[1])
            columns = list(self._overload_columns.values())
            overloads[list(self._overload_columns)] = solution[columns]
            costs[columns] = 0.0
            if not self._add_tangents(self._ratings, x, overloads):
                break
            self._loaded = None
        overload = np.maximum(np.abs(self._ratings.after(x - self._x)[0]) - 1, 0).sum() if self._ratings else 0.0
        return x, float(self._least_cost + costs.sum() + self._overload_cost * overload)

    def _add_tangents(self, ratings: Ratings, x: Floats, overloads: Floats | float) -> bool:
        """For the branches that `x` loads beyond their ratings by more than the model has counted."""
        loading, ends = ratings.after(x - self._x)
        branches = np.flatnonzero(np.abs(loading) - overloads > 1 - LOADING_MARGIN / 2).tolist()
        for branch in branches:
            if branch not in self._overload_columns:
                self._overload_columns[branch] = self._program.add_column(self._overload_cost)
            size = abs(loading[branch])
            slopes = (ratings.slopes[ends[branch], branch] * loading[branch].conjugate() / size).real
            moving = np.flatnonzero(np.abs(slopes) > NEGLIGIBLE_SLOPE)
            reach = 1 - LOADING_MARGIN - size + (slopes[moving] * x[moving]).sum()
            self._program.add_row(
                np.append(moving, self._overload_columns[branch]), np.append(slopes[moving], -1), -math.inf, reach
            )
        return bool(branches)

    def _add_limit(self, x: Floats, excess_pu: float, slopes: Floats) -> None:
        moving = np.flatnonzero(np.abs(slopes) > NEGLIGIBLE_SLOPE)
        beyond = self._program.add_column(self._overload_cost)
        reach = (slopes[moving] * x[moving]).sum() - excess_pu - LIMIT_MARGIN_PU
        self._program.add_row(np.append(moving, beyond), np.append(slopes[moving], -1), -math.inf, reach)

    def _add_voltages(self, x: Floats, voltages: VoltageRows) -> range:
        pieces = self._program.add_columns(voltages.costs.tolist(), highs=voltages.lengths.tolist())
        targets = ((voltages.slopes * x).sum(axis=1) - voltages.distances).tolist()
        self._tie_to_pieces(voltages.slopes, pieces, voltages.rows, voltages.signs, targets)
        return pieces

    def _tie_to_pieces(
        self, slopes: Floats, pieces: range, piece_rows: Ints, signs: Floats, targets: list[float]
    ) -> None:
        """Each row of `slopes` times the variables is its target plus its own pieces, each with its sign."""
        rows, moving = slopes.nonzero()
        coefficients = np.concatenate([slopes[rows, moving], -signs])
        rows = np.concatenate([rows, piece_rows])
        columns = np.concatenate([moving, np.arange(pieces.start, pieces.stop)])
        by_row = np.argsort(rows, kind="stable")
        lengths = np.bincount(rows, minlength=len(targets)).tolist()
        self._program.add_rows(Rows(lengths, columns[by_row], coefficients[by_row]), targets, targets)

    def _add_moves(self) -> range:
        """Each variable, less its move up and plus its move down, is where it rests."""
        moves = self._program.add_columns(np.repeat(action_costs_vq(self._space), 2).tolist())
        resting = self._space.resting.tolist()
        ups = np.arange(moves.start, moves.stop, 2)
        columns = np.column_stack([np.arange(len(resting)), ups, ups + 1])
        rows = Rows([3] * len(resting), columns.ravel(), np.array([1.0, -1.0, 1.0] * len(resting)))
        self._program.add_rows(rows, resting, resting)
        return moves

    def _add_squares(self, roots: Floats, x: Floats) -> None:
        """Each row's move is a sum of chords, upwards and downwards."""
        count = len(roots)
        slopes, lengths = (each.tolist() * 2 * count for each in (CHORD_SLOPES, CHORD_LENGTHS))
        chords = self._program.add_columns(slopes, highs=lengths)
        is_moving = np.abs(roots) > NEGLIGIBLE_SLOPE
        levels = [float(row[moving].sum()) for row, moving in zip(roots * x, is_moving, strict=True)]
        chord_rows = np.repeat(np.arange(count), 2 * len(CHORD_SLOPES))
        signs = np.tile(np.repeat([1.0, -1.0], len(CHORD_SLOPES)), count)
        self._tie_to_pieces(np.where(is_moving, roots, 0.0), chords, chord_rows, signs, levels)

    def _add_curve(self, column: int, curve: CostCurve, unit: float) -> None:
        """The variable is the start of one convex piece, plus as much as it takes of each of that piece's lines."""
        program = self._program
        pieces = curve.convex_pieces
        lines = [program.add_columns((piece.slopes / unit).tolist(), highs=piece.widths.tolist()) for piece in pieces]
        taken = [line for own in lines for line in own]
        if len(pieces) == 1:
            start, cost = curve.points[0]
            self._least_cost += cost / unit
            program.add_row([column, *taken], [1.0, *[-1.0] * len(taken)], start, start)
            return
        choices = [program.add_column(piece.costs[0] / unit, 1.0, is_integer=True) for piece in pieces]
        starts = [-piece.values[0] for piece in pieces]
        program.add_row([column, *choices, *taken], [1.0, *starts, *[-1.0] * len(taken)], 0.0, 0.0)
        program.add_row(choices, np.ones(len(choices)), 1.0, 1.0)
        for piece, choice, own in zip(pieces, choices, lines, strict=True):
            for line, width in zip(own, piece.widths, strict=True):
                program.add_row([line, choice], [1.0, -width], -math.inf, 0.0)

    def _add_no_loss(
        self, payments: Payments, x: Floats, voltages: VoltageRows, vq_columns: range, move_columns: range
    ) -> None:
        """Payment - asking price + shortfall ≥ 0. The moves are each variable's up and down, in turn."""
        no_loss = payments.no_loss
        vq = self._program.add_column(0.0)
        self._program.add_row([vq, *vq_columns], [1.0, *-voltages.vq_slopes], voltages.least_vq, voltages.least_vq)
        for entity, ask_up, ask_down in zip(no_loss.entities, no_loss.ask_up, no_loss.ask_down, strict=True):
            slopes = no_loss.price * payments.slopes[entity]
            asks = np.column_stack([ask_up, ask_down]).ravel()
            columns = [*range(len(x)), *move_columns, vq, self._program.add_column(self._shortfall_cost)]
            least = (slopes * x).sum() + payments.margin - no_loss.price * payments.level[entity]
            self._program.add_row(columns, [*slopes, *-asks, -no_loss.price * payments.vq_share, 1.0], least, math.inf)

    def _add_polygon(self, circle: Circle, x: Floats) -> None:
        if circle.rating_mva == 0:
            return
        p = circle.p_variable
        space = self._space
        rows, reaches, room_mvar = polygon(circle, space.low[p], space.high[p], None if space.integer[p] else x[p])
        self._program.add_rows(rows, [-math.inf] * len(reaches), reaches)
        if not reaches:
            self._program.narrow_column(circle.q_variable, -room_mvar, room_mvar)
        if circle.sector:
            least, most = circle.sector
            columns = [p, circle.q_variable]
            self._program.add_row(columns, [-least * circle.p_gain_mw, 1.0], least * circle.p_offset_mw, math.inf)
            self._program.add_row(columns, [-most * circle.p_gain_mw, 1.0], -math.inf, most * circle.p_offset_mw)

    def _add_hole(self, column: int, below: float, above: float) -> None:
        low, high = self._space.low[column], self._space.high[column]
        beyond = self._program.add_column(0.0, 1.0, is_integer=True)
        self._program.add_row([column, beyond], [1, below - high], -math.inf, below)
        self._program.add_row([column, beyond], [1, low - above], low, math.inf)
