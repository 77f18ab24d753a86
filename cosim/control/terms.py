"""What a day minimises: a sum of terms, each for one hour."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings


@dataclass(frozen=True)
class Term:
    """A multiple of VQ, whose kinks a linear program models exactly, plus something that it follows by its slopes."""

    name: str
    vq_weight: float = 0.0
    smooth: Callable[[Floats, Readings], Floats] | None = None  # From `x[candidate, variable]` and its readings.


@dataclass(frozen=True)
class IntervalCost:
    terms: tuple[Term, ...]

    @property
    def vq_weight(self) -> float:
        return sum(term.vq_weight for term in self.terms)

    @property
    def has_smooth_part(self) -> bool:
        return any(term.smooth for term in self.terms)

    def smooth_part(self, x: Floats, readings: Readings) -> Floats:
        return sum((term.smooth(x, readings) for term in self.terms if term.smooth), start=np.zeros(len(x)))

    def value(self, x: Floats, readings: Readings) -> Floats:
        return self.vq_weight * readings.vq + self.smooth_part(x, readings)


VOLTAGE_QUALITY = Term("voltage", vq_weight=1.0)
DAYS_COST = IntervalCost((VOLTAGE_QUALITY,))
