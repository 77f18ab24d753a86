"""One operating point as a search problem, with objectives of the network's own."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.control.feeder import Feeder, Readings
from cosim.control.objectives import Objective
from cosim.control.space import ControlSpace
from cosim.grid.flow import EXACT_PU
from cosim.search.problem import Population


class StudyProblem:
    flows_per_candidate = 1

    def __init__(
        self, feeder: Feeder, space: ControlSpace, demand_mva: Complexes, objectives: Sequence[Objective]
    ) -> None:
        self.feeder = feeder
        self.space = space
        self.demand_mva = demand_mva
        self.objectives = tuple(objectives)
        self.evaluations = 0  # Every power flow, those for slopes too.
        self.journal: list[tuple[int, Floats]] = []  # The evaluations so far, and a batch's feasible objectives.
        self._needs_phasors = any(each.residuals and not each.value for each in objectives)

    @property
    def objective_count(self) -> int:
        return len(self.objectives)

    def evaluate(self, x: Floats) -> Population:
        population = self.judge(x, self.read(x, phasors=self._needs_phasors))
        self.journal.append((self.evaluations, population.objectives[population.violation == 0]))
        return population

    def read(self, x: Floats, *, phasors: bool = True) -> Readings:
        """The network under each candidate, which need not be an allowed one."""
        self.evaluations += len(x)
        values = self.feeder.channel_values(self.space.setpoints(x), len(x))
        return self.feeder.read(self.demand_mva, values, EXACT_PU, phasors=phasors)

    def judge(self, x: Floats, readings: Readings) -> Population:
        objectives = np.column_stack([each.measure(self.feeder, readings) for each in self.objectives])
        unsolved = np.isnan(readings.vq)
        objectives[unsolved] = np.inf
        return Population(x, objectives, np.where(unsolved, np.inf, readings.violation_pu))
