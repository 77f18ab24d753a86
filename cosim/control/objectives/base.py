"""What an objective must say about itself.

Each has a shape, so that SQP can model it: a weighted sum of |V - target|, or something smooth that curves as a
sum of squares does.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings

Rows = Callable[[Evaluator, Readings], Floats]
Lack = tuple[str, str] | None  # The cause and the fix.


@dataclass(frozen=True)
class Objective:
    title: str
    bus_weights: Callable[[Evaluator], Floats] | None = None  # Of |V - target|.
    residuals: Rows | None = None  # [residual, lane]
    value: Rows | None = None  # [lane], if it is not just the sum of their squares. Its readings lack currents.
    lack: Callable[[Evaluator], Lack] = lambda _: None
    is_money: bool = False  # If so, it has none of these shapes: it is the interval's cost, which has all three.

    def measure(self, evaluator: Evaluator, readings: Readings) -> Floats:
        """Summed in order, so that a lane's rounding does not depend on the batch."""
        if self.value:
            return self.value(evaluator, readings)
        if self.bus_weights:
            terms = self.bus_weights(evaluator)[:, np.newaxis] * np.abs(readings.v_pu - evaluator.target_pu)
        else:
            assert self.residuals, "an objective has one of the two shapes"
            terms = self.residuals(evaluator, readings) ** 2
        return np.asarray(terms.cumsum(axis=0)[-1])
