"""A mixed-integer linear program that stays loaded in HiGHS while its bounds and costs change."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Self

import highspy
import numpy as np

from cosim.arrays import Flags, Floats, Ints

Options = Mapping[str, bool | int | float | str]
Bounds = tuple[Floats, Floats]
Guess = tuple[Ints, Floats]  # Some whole columns, and their values.

# Our programs are small, and these heuristics cost more to start than the whole search does.
COMMON_OPTIONS: Options = {
    "output_flag": False,
    "threads": 1,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# Presolving takes time with the square of the columns that share a row, and large programs here have many such.
MAX_COLUMNS_TO_PRESOLVE = 500
ROW_WISE = int(highspy.MatrixFormat.kRowwise)
MINIMISE = int(highspy.ObjSense.kMinimize)


class Rows(NamedTuple):
    """A sparse matrix, one row after another."""

    lengths: Sequence[int]
    columns: Ints
    coefficients: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[Ints, Floats]]) -> Self:
        """Each row is its columns and their coefficients."""
        columns, coefficients = zip(*rows, strict=True)
        return cls([len(each) for each in columns], np.concatenate(columns), np.concatenate(coefficients))


class Program:
    """Minimise `cost · x`, with `x` and the rows of a fixed sparse matrix times `x` between bounds."""

    def __init__(self, rows: Rows, integer: Flags, options: Options) -> None:
        self._highs = highspy.Highs()
        for name, value in {**COMMON_OPTIONS, **options}.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise ValueError(f"HiGHS {self._highs.version()} does not take the option {name} = {value!r}")
        self._integer = integer
        starts = np.cumsum([0, *rows.lengths], dtype=np.int32)
        self._matrix = starts, rows.columns.astype(np.int32), rows.coefficients
        self._sizes = len(integer), len(rows.lengths), len(rows.columns)
        self._has_nan = bool(np.isnan(rows.coefficients).any())
        self._is_loaded = False

    def keep_whole(self, integer: Flags) -> None:
        self._integer = integer

    def solve(
        self,
        cost: Floats,
        bounds: Bounds,
        row_bounds: Bounds,
        *,
        relaxed: bool,
        start: "Program | None" = None,
        guess: Guess | None = None,
    ) -> Floats | None:
        """The best solution found, or None. Nothing is kept from earlier solves, so their order cannot matter.

        A linear program can `start` from the solution of one that has its first rows and columns, and a
        mixed one from a `guess`.
        """
        highs = self._highs
        mixed = not relaxed and bool(self._integer.any())
        integrality = (self._integer & mixed).astype(np.int32)
        model = (*self._sizes, ROW_WISE, MINIMISE, 0.0, cost, *bounds, *row_bounds, *self._matrix, integrality)
        highs.setOptionValue("presolve", "on" if mixed and len(cost) <= MAX_COLUMNS_TO_PRESOLVE else "off")
        # HiGHS refuses NaN in a bound, but with NaN in a cost or a coefficient it calls some point optimal.
        has_nan = self._has_nan or np.isnan(cost).any()
        self._is_loaded = not has_nan and highs.passModel(*model) != highspy.HighsStatus.kError
        if self._is_loaded and start and not mixed:
            self._take_basis(start)
        if self._is_loaded and guess and mixed:
            highs.setSolution(len(guess[0]), guess[0].astype(np.int32), guess[1])
        return self._run() if self._is_loaded else None

    def solve_again(self, column: int, low: float, high: float) -> Floats | None:
        """The last linear program with other bounds on one column, starting from its solution."""
        return self._run() if self.change_bounds(column, low, high) else None

    def change_bounds(self, column: int, low: float, high: float) -> bool:
        return self._is_loaded and self._highs.changeColBounds(column, low, high) != highspy.HighsStatus.kError

    def reduced_cost(self, column: int) -> float:
        """How the last linear program's optimum rises with a column that is held at one value."""
        return float(self._highs.getSolution().col_dual[column])

    def _take_basis(self, smaller: "Program") -> None:
        basis = smaller._highs.getBasis()
        if basis.valid:
            columns = basis.col_status
            rows = basis.row_status
            basis.col_status = columns + [highspy.HighsBasisStatus.kLower] * (self._sizes[0] - len(columns))
            basis.row_status = rows + [highspy.HighsBasisStatus.kBasic] * (self._sizes[1] - len(rows))
            self._highs.setBasis(basis)

    def _run(self) -> Floats | None:
        highs = self._highs
        if not _solved_here(highs):
            # The calling program has its own thread count in this thread, and a result must not depend on that.
            with ThreadPoolExecutor(1) as elsewhere:
                elsewhere.submit(_solved_here, highs).result()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded:
            return None  # Its point is feasible, but only where the search happened to stand.
        feasible = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if feasible else None


def _solved_here(highs: highspy.Highs) -> bool:
    """A solve fixes HiGHS's thread count for the thread that it runs in, and later ones with another are refused."""
    if highs.run() == highspy.HighsStatus.kError:
        return False
    highspy.Highs.resetGlobalScheduler(True)  # So that the calling program is still free to choose.
    return True
