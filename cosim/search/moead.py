"""MOEA/D (Zhang and Li, 2007), with the operators and settings of Qiao and Ma (2020)."""

import functools

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.compiled import compiled, inlined
from cosim.search.front import spread_out
from cosim.search.problem import Budget, Population, Problem, draw_uniform, join

NEIGHBOURS = 15
CROSSOVER_RATE = 0.6
MUTATION_RATE = 0.2
MUTATION_SPREAD = 0.1  # Standard deviation, as a share of a variable's range.
MIN_WEIGHT = 1e-6  # With a weight of zero, a subproblem could not tell a dominated point from a better one.
# With more objectives than this, a hundred vectors would nearly all be corners that each serve one entity alone.
MANY_OBJECTIVES = 8


def moead(problem: Problem, budget: Budget, rng: np.random.Generator, seeds: Floats | None = None) -> Population:
    """Search, and return every candidate that was evaluated.

    The published archive never feeds back into the search, so filtering these once gives the same front.
    Each generation's children are evaluated as one batch, and then placed one after another.
    """
    space = problem.space
    x = space.repair(draw_uniform(space, (budget.population,), rng))
    if seeds is not None:
        x[: len(seeds)] = seeds[: len(x)]
    history = [problem.evaluate(x)]

    current = history[0].take(np.arange(len(x)))
    ideal = current.objectives.min(axis=0)
    weights, neighbourhoods = decompose(len(ideal), len(x))
    # A whole variable with few values would otherwise nearly always round back to where it was.
    spreads = np.maximum(MUTATION_SPREAD * (space.high - space.low), space.integer)
    for _ in range(budget.generations):
        children = problem.evaluate(space.repair(_breed(current.x, neighbourhoods, spreads, rng)))
        history.append(children)
        holders = np.full(len(x), -1)
        place_children(
            children.objectives,
            children.violation,
            weights,
            neighbourhoods,
            ideal,
            current.objectives,
            current.violation,
            holders,
        )
        current.x[holders >= 0] = children.x[holders[holders >= 0]]
    return join(history)


@functools.lru_cache(maxsize=8)
def decompose(objectives: int, count: int) -> tuple[Floats, Ints]:
    """Evenly spread weight vectors, the equal one first, and the nearest neighbours of each.

    A regular lattice has no size of 100 for four objectives, so the vectors are picked farthest first from
    the simplex's centre, its corners and a fixed sample. With many objectives they then move halfway to the centre.
    """
    # A concentration below one puts some of the sample on the edges and faces, as a lattice has.
    sample = np.random.default_rng(0).dirichlet(np.full(objectives, 0.3), 50 * count)
    points = np.vstack([np.full(objectives, 1 / objectives), np.eye(objectives), sample])
    weights = points[spread_out(points, [0], count)]
    if objectives > MANY_OBJECTIVES:
        weights = (weights + 1 / objectives) / 2

    distances = np.array([np.square(weights - vector).sum(axis=1) for vector in weights]).round(12)
    # With one objective all vectors are equal, and the neighbours are those next in a ring.
    ring = (np.arange(count) - np.arange(count)[:, np.newaxis]) % count
    neighbourhoods = np.lexsort((ring, distances))[:, :NEIGHBOURS]
    return np.maximum(weights, MIN_WEIGHT), np.ascontiguousarray(neighbourhoods)


def _breed(x: Floats, neighbourhoods: Ints, spreads: Floats, rng: np.random.Generator) -> Floats:
    """One child for each subproblem, from two of its neighbours: one-point crossover, then mutation."""
    choices = rng.random((4, len(x)))
    chances = rng.random(x.shape)
    shifts = rng.standard_normal(x.shape)
    _cross_and_mutate(x, neighbourhoods, spreads, choices, chances, shifts)
    return shifts


@compiled
def _cross_and_mutate(
    x: Floats, neighbourhoods: Ints, spreads: Floats, choices: Floats, chances: Floats, shifts: Floats
) -> None:
    """The children take the place of `shifts`."""
    size = neighbourhoods.shape[1]
    variables = x.shape[1]
    for child in range(len(x)):
        first = int(choices[0, child] * size)
        second = (first + 1 + int(choices[1, child] * (size - 1))) % size
        cut = 1 + int(choices[2, child] * (variables - 1)) if choices[3, child] < CROSSOVER_RATE else variables
        for column in range(variables):
            value = x[neighbourhoods[child, first if column < cut else second], column]
            shift = shifts[child, column] * spreads[column]
            shifts[child, column] = value + (shift if chances[child, column] < MUTATION_RATE else 0.0)


@compiled
def place_children(
    child_objectives: Floats,
    child_violation: Floats,
    weights: Floats,
    neighbourhoods: Ints,
    ideal: Floats,
    objectives: Floats,
    violation: Floats,
    holders: Ints,
) -> None:
    """Let each child replace every neighbour that it equals or beats. Less violation always wins.

    Updates the last four arguments; `holders` gets the child that now holds each subproblem, if any.
    """
    for child in range(len(child_violation)):
        for axis in range(len(ideal)):
            if child_objectives[child, axis] < ideal[axis]:
                ideal[axis] = child_objectives[child, axis]
        for slot in range(neighbourhoods.shape[1]):
            other = neighbourhoods[child, slot]
            if child_violation[child] > violation[other]:
                continue
            if child_violation[child] == violation[other] and (
                _tchebycheff(child_objectives, child, weights, other, ideal)
                > _tchebycheff(objectives, other, weights, other, ideal)
            ):
                continue
            holders[other] = child
            violation[other] = child_violation[child]
            for axis in range(len(ideal)):
                objectives[other, axis] = child_objectives[child, axis]


@inlined
def _tchebycheff(objectives: Floats, row: int, weights: Floats, subproblem: int, ideal: Floats) -> float:
    largest = 0.0
    for axis in range(len(ideal)):
        distance = weights[subproblem, axis] * (objectives[row, axis] - ideal[axis])
        largest = distance if distance > largest else largest
    return largest
