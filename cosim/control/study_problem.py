"""One operating point as a search problem, with objectives of the network's own."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings
from cosim.control.money import money_cost
from cosim.control.objectives.base import Objective
from cosim.control.operating_point import OperatingPoint
from cosim.control.terms import IntervalCost
from cosim.grid.flow import EXACT_PU
from cosim.search.problem import Population


class StudyProblem:
    flows_per_candidate = 1

    def __init__(self, point: OperatingPoint, objectives: Sequence[Objective]) -> None:
        self.point = point
        self.space = point.space
        self.evaluator = point.evaluator
        self.objectives = tuple(objectives)
        self.cost: IntervalCost | None = None
        if any(each.is_money for each in objectives):
            self.cost = money_cost(point, point.read(self.space.baseline[np.newaxis], EXACT_PU))
        self.evaluations = 0  # Every power flow, those for slopes too.
        self.journal: list[tuple[int, Floats]] = []  # The evaluations so far, and a batch's feasible objectives.
        self._needs_currents = any(each.residuals and not each.value for each in objectives)

    @property
    def objective_count(self) -> int:
        return len(self.objectives)

    def evaluate(self, x: Floats) -> Population:
        population = self.judge(x, self.read(x, with_currents=self._needs_currents))
        self.journal.append((self.evaluations, population.objectives[population.violation == 0]))
        return population

    def read(self, x: Floats, *, with_currents: bool = True) -> Readings:
        """The network under each candidate, which need not be an allowed one."""
        self.evaluations += len(x)
        return self.point.read(x, EXACT_PU, with_currents=with_currents)

    def judge(self, x: Floats, readings: Readings) -> Population:
        objectives = np.column_stack([self._measure(each, x, readings) for each in self.objectives])
        unsolved = np.isnan(readings.vq)
        objectives[unsolved] = np.inf
        return Population(x, objectives, np.where(unsolved, np.inf, readings.violation_pu))

    def _measure(self, objective: Objective, x: Floats, readings: Readings) -> Floats:
        if objective.is_money and self.cost:
            return self.cost.value(x, readings)
        return objective.measure(self.evaluator, readings)
