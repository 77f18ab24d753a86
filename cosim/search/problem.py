"""What an optimiser is given, and what it hands back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cosim.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Budget:
    population: int = 100
    generations: int = 100


@dataclass(frozen=True)
class Population:
    """Evaluated candidates. One that could not be evaluated has infinite objectives and violation."""

    x: Floats  # [candidate, variable]
    objectives: Floats  # [candidate, objective]
    violation: Floats  # [candidate]; zero when feasible

    def __len__(self) -> int:
        return len(self.x)

    def take(self, rows: Ints | Flags) -> "Population":
        return Population(self.x[rows], self.objectives[rows], self.violation[rows])

    def replaced(self, rows: Flags, other: "Population") -> "Population":
        """With these rows taken from another of the same size."""
        return join([self, other]).take(np.arange(len(self)) + len(self) * rows)


def join(populations: Sequence[Population]) -> Population:
    return Population(
        np.concatenate([part.x for part in populations]),
        np.concatenate([part.objectives for part in populations]),
        np.concatenate([part.violation for part in populations]),
    )


class Space(Protocol):
    low: Floats
    high: Floats
    integer: Flags
    idle: Floats  # The candidate that leaves everything as it is.
    roams: Flags  # The variables whose best value is no likelier near there than elsewhere.

    def repair(self, x: Floats) -> Floats:
        """The allowed candidate for each row of `x[candidate, variable]`."""

    def interval(self, x: Floats, column: int) -> tuple[Floats, Floats]:
        """How low and how high one variable can go in each candidate, with the others as they are."""


class Problem(Protocol):
    @property
    def objective_count(self) -> int: ...

    @property
    def flows_per_candidate(self) -> int:
        """What an evaluation costs."""

    @property
    def space(self) -> Space: ...

    def evaluate(self, x: Floats) -> Population:
        """Evaluate a whole batch of allowed candidates."""


def draw_uniform(space: Space, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Unrepaired candidates, in which each value of a whole variable is equally likely once rounded."""
    margin = 0.5 * space.integer
    return space.low - margin + (space.high - space.low + 2 * margin) * rng.random((*shape, len(space.low)))
