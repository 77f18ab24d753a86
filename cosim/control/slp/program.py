"""Building a linear program from blocks of columns, each of which is known by the range that it was given."""

import math
from collections.abc import Iterable
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Floats, Ints
from cosim.highs import Bounds, Options, Program

Row = tuple[Ints, Floats]  # Its columns, and their coefficients.


class ProgramBuilder:
    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float]] = []  # Each one's cost and bounds.
        self._is_integer: list[bool] = []
        self._rows: list[Row] = []
        self._row_bounds: list[tuple[float, float]] = []

    def add_columns(
        self,
        costs: list[float],
        lows: Iterable[float] | None = None,
        highs: Iterable[float] | None = None,
        is_integer: list[bool] | None = None,
    ) -> range:
        """By default continuous, and from 0 up."""
        first = len(self.columns)
        self.columns += zip(costs, lows or repeat(0.0), highs or repeat(math.inf), strict=False)
        self._is_integer += is_integer or [False] * len(costs)
        return range(first, len(self.columns))

    def add_column(self, cost: float, high: float = math.inf, *, is_integer: bool = False) -> int:
        return self.add_columns([cost], [0.0], [high], [is_integer])[0]

    def add_rows(self, rows: Iterable[Row], bounds: Iterable[tuple[float, float]]) -> None:
        self._rows += rows
        self._row_bounds += bounds

    def add_row(self, columns: ArrayLike, coefficients: ArrayLike, low: float, high: float) -> None:
        self._rows.append((np.array(columns, dtype=np.int64), np.array(coefficients, dtype=float)))
        self._row_bounds.append((low, high))

    @property
    def whole_columns(self) -> list[int]:
        return np.flatnonzero(self._is_integer).tolist()

    def build(self, options: Options) -> tuple[Program, Floats, Bounds, Bounds]:
        """The program, its costs, its columns' bounds and its rows'."""
        costs, low, high = np.array(self.columns).T
        row_low, row_high = np.array(self._row_bounds).T
        return Program(self._rows, np.array(self._is_integer), options), costs, (low, high), (row_low, row_high)
