"""Building a linear program from blocks of columns, each of which is known by the range that it was given."""

import math

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Floats, Ints
from cosim.highs import Bounds, Options, Program, Rows


class ProgramBuilder:
    def __init__(self) -> None:
        self._costs: list[float] = []
        self._lows: list[float] = []
        self._highs: list[float] = []
        self._is_integer: list[bool] = []
        self._row_lengths: list[int] = []
        self._row_columns: list[Ints] = []
        self._row_coefficients: list[Floats] = []
        self._row_lows: list[float] = []
        self._row_highs: list[float] = []

    def add_columns(
        self,
        costs: list[float],
        lows: list[float] | None = None,
        highs: list[float] | None = None,
        is_integer: list[bool] | None = None,
    ) -> range:
        """By default continuous, and from 0 up."""
        first = len(self._costs)
        self._costs += costs
        self._lows += lows or [0.0] * len(costs)
        self._highs += highs or [math.inf] * len(costs)
        self._is_integer += is_integer or [False] * len(costs)
        return range(first, len(self._costs))

    def add_column(self, cost: float, high: float = math.inf, *, is_integer: bool = False) -> int:
        return self.add_columns([cost], [0.0], [high], [is_integer])[0]

    def narrow_column(self, column: int, low: float, high: float) -> None:
        self._lows[column] = max(self._lows[column], low)
        self._highs[column] = min(self._highs[column], high)

    def add_rows(self, rows: Rows, lows: list[float], highs: list[float]) -> None:
        self._row_lengths += rows.lengths
        self._row_columns.append(rows.columns)
        self._row_coefficients.append(rows.coefficients)
        self._row_lows += lows
        self._row_highs += highs

    def add_row(self, columns: ArrayLike, coefficients: ArrayLike, low: float, high: float) -> None:
        columns = np.asarray(columns, dtype=np.int64)
        self.add_rows(Rows([len(columns)], columns, np.asarray(coefficients, dtype=float)), [low], [high])

    @property
    def whole_columns(self) -> list[int]:
        return np.flatnonzero(self._is_integer).tolist()

    def build(self, options: Options) -> tuple[Program, Floats, Bounds, Bounds]:
        """The program, its costs, its columns' bounds and its rows'."""
        rows = Rows(self._row_lengths, np.concatenate(self._row_columns), np.concatenate(self._row_coefficients))
        program = Program(rows, np.array(self._is_integer), options)
        bounds = _floats(self._lows), _floats(self._highs)
        return program, _floats(self._costs), bounds, (_floats(self._row_lows), _floats(self._row_highs))


def _floats(values: list[float]) -> Floats:
    return np.fromiter(values, float, len(values))
