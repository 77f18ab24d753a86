"""Solving a linear Pyomo model again and again in HiGHS.

Pyomo's own interface redirects the process's output around each solve, which takes many times longer than
these solves do (see `benchmarks/microgrid.py`) and can hang in threads and forked processes.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn.standard_repn import generate_standard_repn

from cosim.arrays import Floats
from cosim.highs import Options, Program

OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
}


class PersistentSolver:
    """Reads the coefficients once, and the bounds, fixed variables and right-hand sides at each solve."""

    def __init__(self, model: Any) -> None:
        self._variables = list(model.component_data_objects(pyo.Var))
        self._column = ComponentMap((variable, column) for column, variable in enumerate(self._variables))
        self._costs: dict[int, Floats] = {}
        self._sides: list[tuple[Any, Any]] = []

        rows = []
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            columns, coefficients, constant = self._terms(constraint.body)
            rows.append((np.array(columns, dtype=np.int64), np.array(coefficients)))
            lower, upper = constraint.lower, constraint.upper
            self._sides.append(
                (
                    -np.inf if lower is None else lower - constant,
                    np.inf if upper is None else upper - constant,
                )
            )
        self._program = Program(rows, np.array([variable.is_integer() for variable in self._variables]), OPTIONS)

    def minimise(self, goal: Any, *, relaxed: bool) -> bool:
        """Load the optimum into the model's variables. If there is none, clear them and return False."""
        if id(goal) not in self._costs:
            columns, coefficients, _ = self._terms(goal.expr)
            self._costs[id(goal)] = np.zeros(len(self._variables))
            self._costs[id(goal)][columns] = coefficients

        low, high = np.array([(v.value, v.value) if v.fixed else v.bounds for v in self._variables], float).T
        row_low, row_high = np.array([(pyo.value(a), pyo.value(b)) for a, b in self._sides], float).T
        solution = self._program.solve(self._costs[id(goal)], (low, high), (row_low, row_high), relaxed=relaxed)

        values = [None] * len(low) if solution is None else np.clip(solution, low, high).tolist()
        for variable, value in zip(self._variables, values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return solution is not None

    def _terms(self, expression: Any) -> tuple[list[int], list[float], Any]:
        # Pyomo would fold a fixed variable into the constant, but it may be freed later.
        fixed = [variable for variable in self._variables if variable.fixed]
        for variable in fixed:
            variable.unfix()
        terms = generate_standard_repn(expression, compute_values=False)
        for variable in fixed:
            variable.fix()
        if not terms.is_linear() or not all(map(pyo.is_constant, terms.linear_coefs)):
            raise ValueError(f"not linear with constant coefficients: {expression}")
        columns = [self._column[variable] for variable in terms.linear_vars]
        return columns, [pyo.value(coefficient) for coefficient in terms.linear_coefs], terms.constant
