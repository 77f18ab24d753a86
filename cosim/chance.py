"""Seeded random numbers that an audit can draw again, years later.

Python promises that `random()` repeats for a seed in every version. NumPy makes no such promise for its generators.
"""

import json
import math
import random
from statistics import NormalDist


class Chance:
    """A stream of its own for each purpose, so that adding a device changes nothing for the others."""

    def __init__(self, seed: int, *purpose: str) -> None:
        self._stream = random.Random()
        self._stream.seed(json.dumps([seed, *purpose]), version=2)

    def uniform(self) -> float:
        """Above 0 and below 1."""
        return self._stream.random() or 0.5

    def below(self, stop: int) -> int:
        """A whole number from 0 up."""
        return int(self._stream.random() * stop)

    def normal(self) -> float:
        return NormalDist().inv_cdf(self.uniform())

    def exponential(self, mean: float) -> float:
        return -mean * math.log(self.uniform())
