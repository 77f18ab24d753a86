"""What a day minimises: a sum of terms for the network and of curves for the owners, each for one hour."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings
from cosim.control.space import PricedColumn
from cosim.curves import CostCurve

# A voltage outside the band counts this many times as much as one inside it, so the limits come first.
VIOLATION_WEIGHT = 1e4
# A piece that begins above a jump is entered this far, so that the lower cost at the jump is not taken for its own.
PAST_A_JUMP = 1e-6


@dataclass(frozen=True)
class Term:
    """A multiple of VQ, whose kinks a linear program models exactly, plus what it follows by its slopes.

    Of that, the losses are also given their curvature.
    """

    name: str
    vq_weight: float = 0.0
    smooth: Callable[[Floats, Readings], Floats] | None = None  # From `x[candidate, variable]` and its readings.
    loss_weight: float = 0.0


@dataclass(frozen=True)
class Scale:
    """The search works in merits, whose thresholds suit VQ. This makes any other cost into such a merit."""

    unit: float = 1.0  # The cost that counts as a VQ of 1.
    violation_weight: float = VIOLATION_WEIGHT  # The merit of passing a limit by the band's tolerance.
    is_sum_over_buses: bool = True  # If so, only a larger gain is worth another round on a large network.


@dataclass(frozen=True)
class IntervalCost:
    terms: tuple[Term, ...]
    curves: tuple[PricedColumn, ...] = ()
    scale: Scale = Scale()
    violation_per_pu: float | None = None  # If the limits have a price. It is not part of `value`.

    @property
    def vq_weight(self) -> float:
        return sum(term.vq_weight for term in self.terms)

    @property
    def loss_weight(self) -> float:
        return sum(term.loss_weight for term in self.terms)

    @property
    def is_vq_alone(self) -> bool:
        return not (self.curves or self.loss_weight or any(term.smooth for term in self.terms))

    def smooth_part(self, x: Floats, readings: Readings) -> Floats:
        start = self.loss_weight * readings.loss_mw if self.loss_weight else np.zeros(len(x))
        return sum((term.smooth(x, readings) for term in self.terms if term.smooth), start=start)

    def value(self, x: Floats, readings: Readings) -> Floats:
        value = self.vq_weight * readings.vq + self.smooth_part(x, readings)
        return sum((each.curve.at(x[:, each.column]) for each in self.curves), start=value)

    def with_term(self, term: Term) -> "IntervalCost":
        return replace(self, terms=(*self.terms, term))

    def with_curve(self, column: int, part: str, curve: CostCurve | None) -> "IntervalCost":
        """In the place of any that the column has."""
        others = tuple(each for each in self.curves if each.column != column)
        return replace(self, curves=(*others, PricedColumn(column, part, curve)) if curve else others)

    def convex_between(self, low: Floats, high: Floats) -> "IntervalCost":
        """With the envelope of each curve there, which is all that a linear program can follow."""
        curves = (
            each
            if len(each.curve.convex_pieces) == 1
            else each._replace(curve=each.curve.between(low[each.column], high[each.column]).envelope())
            for each in self.curves
        )
        return replace(self, curves=tuple(curves))

    def piece_around(self, x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """These bounds, narrowed to where every curve is convex around `x`."""
        low = low.copy()
        high = high.copy()
        for column, _, curve in self.curves:
            if len(curve.convex_pieces) == 1:
                continue
            value = curve.nearest_within(x[column])
            holding = [piece for piece in curve.convex_pieces if piece.nearest_within(value) == value]
            piece = min(holding, key=lambda each: float(each.at(value)))
            first, last = piece.values[[0, -1]] + PAST_A_JUMP * np.array([1, -1]) * _is_above_jump(piece, curve)
            low[column] = max(low[column], min(first, x[column]))
            high[column] = min(high[column], max(last, x[column]))
        return low, high


def _is_above_jump(piece: CostCurve, curve: CostCurve) -> Floats:
    """1 or 0, for each of its two ends."""
    return (piece.costs[[0, -1]] > curve.at(piece.values[[0, -1]])).astype(float)


VOLTAGE_QUALITY = Term("voltage", vq_weight=1.0)
DAYS_COST = IntervalCost((VOLTAGE_QUALITY,))
