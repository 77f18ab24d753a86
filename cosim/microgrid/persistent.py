"""Solving a linear Pyomo model again and again in HiGHS.

Pyomo's own interface redirects the process's output around each solve, which takes many times longer than
these solves do (see `benchmarks/microgrid.py`) and can hang in threads and forked processes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn.standard_repn import generate_standard_repn

from cosim.arrays import Floats
from cosim.curves import Tangent
from cosim.highs import Bounds, Options, Program, Rows

OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
}


class _Numbers:
    """The values of expressions, of which only those with mutable parameters are worked out again."""

    def __init__(self, expressions: list[Any]) -> None:
        self._changing = {at: each for at, each in enumerate(expressions) if not pyo.is_constant(each)}
        self._values = np.array([np.nan if at in self._changing else pyo.value(e) for at, e in enumerate(expressions)])

    def now(self) -> Floats:
        values = self._values.astype(float)
        values[list(self._changing)] = [expression() for expression in self._changing.values()]
        return values


class Relaxation:
    """A model without its whole numbers. Each solve starts from the last, so no other may come between them."""

    def __init__(self, program: Program, cost: Floats, bounds: Bounds, row_bounds: Bounds) -> None:
        self._program = program
        self._cost = cost
        self._bounds = bounds
        self._row_bounds = row_bounds
        self._held_column: int | None = None

    def with_bounds(self, column: int, low: float, high: float) -> "Relaxation":
        bounds = self._bounds[0].copy(), self._bounds[1].copy()
        bounds[0][column] = low
        bounds[1][column] = high
        return Relaxation(self._program, self._cost, bounds, self._row_bounds)

    def optimum(self) -> Floats | None:
        self._held_column = None
        return self._program.solve(self._cost, self._bounds, self._row_bounds, relaxed=True)

    def holding(self, column: int, value: float) -> Tangent | None:
        before = self._held_column
        if before is None:
            solution = self.with_bounds(column, value, value).optimum()
        else:
            if before != column:
                self._program.change_bounds(before, self._bounds[0][before], self._bounds[1][before])
            solution = self._program.solve_again(column, value, value)
        self._held_column = column
        if solution is None:
            return None
        return Tangent(value, float((self._cost * solution).sum()), self._program.reduced_cost(column), solution)


class PersistentSolver:
    """Reads the matrix once, and the bounds, fixed variables, right-hand sides and changing costs at each solve."""

    def __init__(self, model: Any, options: Options = OPTIONS) -> None:
        self._variables = list(model.component_data_objects(pyo.Var))
        self._column = ComponentMap((variable, column) for column, variable in enumerate(self._variables))
        self._costs: dict[int, _Numbers] = {}

        rows = []
        sides = []
        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        for constraint, (terms, constant) in zip(
            constraints, self._terms([each.body for each in constraints]), strict=True
        ):
            if not all(map(pyo.is_constant, terms.values())):
                raise ValueError(f"not with constant coefficients: {constraint.name}")
            rows.append((np.array(list(terms), dtype=np.int64), np.array(list(map(pyo.value, terms.values())))))
            lower, upper = constraint.lower, constraint.upper
            sides += [-np.inf if lower is None else lower - constant, np.inf if upper is None else upper - constant]
        self._sides = _Numbers(sides)
        self._is_integer = np.array([variable.is_integer() for variable in self._variables])
        self._program = Program(Rows.of(rows), self._is_integer, options)

    def minimise(self, goal: Any, whole: Sequence[Any] | None = None) -> bool:
        """Load the optimum into the model's variables. If there is none, clear them and return False.

        If `whole` is given, the model's other whole numbers are relaxed.
        """
        low, high = self._bounds()
        is_whole = self._is_integer if whole is None else np.isin(np.arange(len(low)), list(map(self.column, whole)))
        self._program.keep_whole(is_whole)
        solution = self._program.solve(self.coefficients(goal), (low, high), self._row_bounds(), relaxed=False)

        values = [None] * len(low) if solution is None else np.clip(solution, low, high).tolist()
        for variable, value in zip(self._variables, values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return solution is not None

    def relaxation(self, goal: Any) -> "Relaxation":
        """The model as it stands, to be solved many times without touching its variables."""
        return Relaxation(self._program, self.coefficients(goal), self._bounds(), self._row_bounds())

    def coefficients(self, expression: Any) -> Floats:
        """Of one of the model's named expressions, by column."""
        if id(expression) not in self._costs:
            ((terms, _),) = self._terms([expression.expr])
            self._costs[id(expression)] = _Numbers([terms.get(column, 0.0) for column in range(len(self._variables))])
        return self._costs[id(expression)].now()

    def column(self, variable: Any) -> int:
        return int(self._column[variable])

    def _bounds(self) -> Bounds:
        low, high = np.array([(v.value, v.value) if v.fixed else v.bounds for v in self._variables], float).T
        # NaN is Pyomo's None.
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    def _row_bounds(self) -> Bounds:
        low, high = self._sides.now().reshape(-1, 2).T
        return low, high

    def _terms(self, expressions: list[Any]) -> list[tuple[dict[int, Any], Any]]:
        """Each one's coefficients by column, and its constant."""
        # Pyomo would fold a fixed variable into the constant, but it may be freed later.
        fixed = [variable for variable in self._variables if variable.fixed]
        for variable in fixed:
            variable.unfix()
        forms = [generate_standard_repn(expression, compute_values=False) for expression in expressions]
        for variable in fixed:
            variable.fix()
        if not all(form.is_linear() for form in forms):
            raise ValueError("the model is not linear")
        return [
            (dict(zip(map(self._column.__getitem__, form.linear_vars), form.linear_coefs, strict=True)), form.constant)
            for form in forms
        ]
