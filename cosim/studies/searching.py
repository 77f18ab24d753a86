"""Posing a scenario's operating point, and searching it once."""

import time
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.operating_point import OperatingPoint
from cosim.control.space import ControlSpace
from cosim.control.study_problem import StudyProblem
from cosim.errors import InputError, Mistake
from cosim.grid.flow import EXACT_PU, OF_DC, Quantity
from cosim.inputs.costs import ADD_COSTS
from cosim.registry import OBJECTIVES
from cosim.scenario.inputs import Inputs
from cosim.search.front import clear_front, pareto_front, thin
from cosim.search.problem import Population
from cosim.simulation.controls import search_of
from cosim.simulation.parties import build_evaluator, conditions_without_control

CHECKPOINTS = 40
MAX_POINTS_AT_A_CHECKPOINT = 200


@dataclass(frozen=True)
class Search:
    optimiser: str
    seed: int
    front: Population  # The least violating points, if none is feasible.
    evaluations: int
    seconds: float
    checkpoints: list[tuple[int, Floats]]  # The evaluations so far, and the front of all that was feasible by then.
    is_own_algorithm: bool


class StudyPoint:
    @staticmethod
    def check(inputs: Inputs) -> Evaluator:
        """What can be said without simulating the day up to the study's interval."""
        settings = inputs.study
        origin = inputs.origin
        count = len(inputs.profiles.timeline)
        evaluator = build_evaluator(inputs)
        mistakes = [
            origin.mistake(("study", "objectives"), f"{name} cannot be measured, since {lack[0]}", lack[1])
            for name in settings.objectives
            if (lack := OBJECTIVES[name].lack(evaluator))
        ]
        if _needs_costs(inputs) and inputs.settings.costs is None:
            mistakes.append(
                origin.mistake(("study", "objectives"), "cost needs prices, but there is no [costs]", ADD_COSTS)
            )
        if (settings.interval or 0) >= count:
            cause = f"there is no interval {settings.interval}"
            mistakes.append(origin.mistake(("study", "interval"), cause, f"Choose from 0 to {count - 1}."))
        if mistakes:
            raise InputError(*mistakes)
        return evaluator

    def __init__(self, inputs: Inputs) -> None:
        self.evaluator = self.check(inputs)
        settings = inputs.study
        origin = inputs.origin
        self.inputs = inputs
        self.names = settings.objectives
        self.interval = inputs.demand.busiest_interval() if settings.interval is None else settings.interval
        conditions = conditions_without_control(inputs, self.interval, with_costs=_needs_costs(inputs))
        self.space = ControlSpace(inputs.network_devices(), conditions)
        if not (self.space.high > self.space.low).any():
            fix = "Add a device that can be set, such as a [[capacitor]] or a [[soft_open_point]]."
            raise InputError(Mistake(origin.file, "", "there is nothing to optimise", fix))

    def problem(self) -> StudyProblem:
        objectives = [OBJECTIVES[name] for name in self.names]
        return StudyProblem(
            OperatingPoint(self.evaluator, self.space, self.inputs.demand.mva(self.interval)), objectives
        )

    def untouched(self) -> Readings:
        """Voltages, ratios, shunts and switches as the network's file has them, and powers at their baselines."""
        evaluator = self.evaluator
        values = evaluator.solver.own_values()[:, np.newaxis]
        baseline = evaluator.channel_values(self.space.setpoints(self.space.baseline))
        is_power = [
            channel.quantity in (Quantity.P_MW, Quantity.Q_MVAR, *OF_DC) for channel in evaluator.solver.channels
        ]
        values[is_power] = baseline[is_power]
        return evaluator.read(self.inputs.demand.mva(self.interval), values, EXACT_PU, with_currents=True)

    def search(self, variant: Inputs, label: str, seed: int) -> Search:
        """`variant` differs from the scenario only in its optimiser."""
        problem = self.problem()
        control = variant.settings.control
        started = time.perf_counter()
        front = pareto_front(search_of(variant)(problem, control.budget, np.random.default_rng(seed)))
        front = clear_front(front, control.max_front_points)
        seconds = time.perf_counter() - started
        return Search(
            label, seed, front, problem.evaluations, seconds, _checkpoints(problem), variant.own_algorithm is not None
        )


def _needs_costs(inputs: Inputs) -> bool:
    return any(OBJECTIVES[name].is_money for name in inputs.study.objectives)


def _checkpoints(problem: StudyProblem) -> list[tuple[int, Floats]]:
    checkpoints = []
    batches = []
    due = 0.0
    growth = (problem.evaluations / problem.journal[0][0]) ** (1 / CHECKPOINTS)
    for number, (evaluations, objectives) in enumerate(problem.journal, 1):
        batches.append(objectives)
        if evaluations >= due or number == len(problem.journal):
            points = np.vstack(batches)
            points = pareto_front(Population(points, points, np.zeros(len(points)))).objectives
            batches = [points]
            checkpoints.append((evaluations, points[thin(points, MAX_POINTS_AT_A_CHECKPOINT, 0)]))
            due = evaluations * growth
    return checkpoints
