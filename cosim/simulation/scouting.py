"""The hybrid search of a day, on two cores.

In each interval, sequential linear programming (SLP) finds the seeds from which MOEA/D spreads a front. The choice
is nearly always one of those seeds. So a scout in the second process lives the day ahead with SLP alone, and sends
its seeds. Where it is far enough ahead, it runs MOEA/D too. Its work is used only where it met the very same
conditions, so the results are those of one process.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from cosim.arrays import Floats
from cosim.control.optimisers import HYBRID, Problem, slp_candidates
from cosim.control.policy import Choice, SearchPolicy
from cosim.control.problem import IntervalProblem
from cosim.devices.base import Conditions
from cosim.scenario.inputs import Inputs
from cosim.search.moead import moead
from cosim.search.problem import Budget, Population
from cosim.second_process import Answers, ask, is_untaken
from cosim.simulation.controls import VVC, Control, search_of, searching_policy
from cosim.simulation.simulation import Simulation


@dataclass(frozen=True)
class Scouted:
    """An interval's search as far as the scout took it, with all that it leaves behind."""

    conditions: Conditions  # With the scenario and the interval, they make the problem.
    seeds: Floats
    found: Population | None  # By MOEA/D, if the scout had time for that too.
    verified: list[Population]
    rng_state: dict[str, Any]
    flows: int

    def search_on(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
        assert isinstance(problem, IntervalProblem)
        problem.verified = self.verified
        problem.evaluator.solver.count_flows(self.flows)
        rng.bit_generator.state = self.rng_state
        return moead(problem, budget, rng, seeds=self.seeds) if self.found is None else self.found


@dataclass(frozen=True)
class _Follower:
    """A `Policy`."""

    alone: SearchPolicy
    answers: Answers

    def choose(self, problem: IntervalProblem, interval: int) -> Choice:
        scouted = self.answers.take(interval)
        if scouted is None or scouted.conditions != problem.space.conditions:
            return self.alone.choose(problem, interval)
        return replace(self.alone, optimiser=scouted.search_on).choose(problem, interval)


def with_scout(inputs: Inputs, control: Control) -> Control:
    """The same control, but quicker if there is a second process."""
    if control is not VVC or search_of(inputs) is not HYBRID.search:
        return control
    answers = ask(f"{__name__}:scout", inputs)
    return replace(control, policy=lambda inputs: _Follower(searching_policy(inputs), answers))


def scout(inputs: Inputs) -> Iterator[tuple[int, Scouted | None]]:
    """By interval. One with nothing to choose has none."""
    unsent = list[Scouted]()
    last_left = None  # The last interval whose MOEA/D was left to the follower.

    def search(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
        assert isinstance(problem, IntervalProblem)
        solver = problem.evaluator.solver
        flows_before = solver.flows_solved
        seeds = slp_candidates(problem, rng)
        # With a whole search still before it, the follower will not be kept waiting.
        found = moead(problem, budget, rng, seeds=seeds) if is_untaken(last_left) else None
        flows = solver.flows_solved - flows_before
        rng_state = cast(dict[str, Any], rng.bit_generator.state)
        unsent.append(Scouted(problem.space.conditions, seeds, found, problem.verified[:], rng_state, flows))
        return problem.evaluate(seeds) if found is None else found

    policy = replace(searching_policy(inputs), optimiser=search)
    simulation = Simulation(inputs, replace(VVC, policy=lambda _: policy))
    for interval in range(len(simulation)):
        simulation.advance()
        scouted = unsent.pop() if unsent else None
        if scouted and scouted.found is None:
            last_left = interval
        yield interval, scouted
