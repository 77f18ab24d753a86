"""A user's optimiser, and a user's decision rule."""

import numbers
from functools import cached_property

import numpy as np

from cosim.arrays import Floats
from cosim.control.cost_problem import CostProblem
from cosim.control.decisions import DecisionRule
from cosim.control.optimisers import Optimiser, Problem
from cosim.control.problem import IntervalProblem
from cosim.grid.flow import EXACT_PU
from cosim.plugins.calling import as_numbers, call, misbehaviour, wrong_answer
from cosim.registry import Plugin
from cosim.search.problem import Budget, Population


class SearchView:
    """What an optimiser is given. A candidate is a row with a number for each of `names`."""

    def __init__(self, plugin: Plugin, problem: Problem, budget: Budget) -> None:
        space = problem.space
        self._plugin = plugin
        self._problem = problem
        self.names = space.names
        self.low = space.low.copy()
        self.high = space.high.copy()
        self.resting = space.idle.copy()
        self.integer = space.integer.copy()
        self.population = budget.population
        self.generations = budget.generations

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        """The objectives as `[candidate, objective]`, and each one's violation. Both are to be small."""
        found = self._evaluated(candidates)
        return found.objectives, found.violation

    def _evaluated(self, candidates: object) -> Population:
        x = np.atleast_2d(as_numbers(candidates))
        if x.shape[1:] != (len(self.names),) or not len(x) or not np.isfinite(x).all():
            cause = f"it gave {' '.join(repr(candidates).split())[:80]} as candidates"
            raise misbehaviour(self._plugin, cause, f"Give one or more rows of {len(self.names)} finite numbers.")
        return self._problem.evaluate(self._problem.space.repair(x))


class FrontView:
    """What a decision rule is given. Each array has a row for each point of the front."""

    def __init__(self, problem: IntervalProblem, front: Population) -> None:
        self._problem = problem
        self._front = front
        self.entities = list(problem.evaluator.entities)
        self.vq = problem.vq(front).copy()
        self.objective = problem.costs(front).copy()
        self.operations = problem.space.operations(front.x)

    @cached_property
    def contributions(self) -> Floats:
        problem = self._problem
        if isinstance(problem, CostProblem) and problem.sharing.is_possible:
            return -problem.share_by_midpoint(self._front.x, EXACT_PU)[0]
        return problem.contributions(self._front)


def as_optimiser(plugin: Plugin) -> Optimiser:
    def search(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
        view = SearchView(plugin, problem, budget)
        return view._evaluated(call(plugin, plugin.thing, view, rng))

    return Optimiser(search)


def as_decision(plugin: Plugin) -> DecisionRule:
    def pick(problem: IntervalProblem, front: Population) -> int:
        chosen = call(plugin, plugin.thing, FrontView(problem, front))
        if not isinstance(chosen, numbers.Integral) or isinstance(chosen, bool) or not 0 <= int(chosen) < len(front):
            raise wrong_answer(plugin, chosen, f"the number of a point, here from 0 to {len(front) - 1}")
        return int(chosen)

    return DecisionRule(pick)
