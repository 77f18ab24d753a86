"""Differential evolution with preselection by a classifier (Zhang, Zhou and Zhang, 2015), as Zhang and Li use it."""

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.compiled import compiled
from cosim.search.problem import Budget, Population, Problem, Space, draw_uniform, join
from cosim.search.ranking import best_first, ranks

SCALE = 0.5  # F. The crossover rate is 1, so a candidate takes nothing from its own member.
CANDIDATES = 3
NEIGHBOURS = 5
MUTATION_INDEX = 20
MIN_POPULATION = 4


def cpsmoea(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    """The last population. The first one counts as a generation."""
    space = problem.space
    size = max(budget.population, MIN_POPULATION)
    population = problem.evaluate(space.repair(draw_uniform(space, (size,), rng)))
    half = size // 2
    order = best_first(population, half)
    good = population.take(order[:half])
    bad = population.take(order[half:])
    spans = np.where(space.high > space.low, space.high - space.low, 1.0)
    for _ in range(budget.generations - 1):
        candidates = _breed(population.x, space, rng)
        promising = np.empty(len(candidates), dtype=bool)
        _classify(
            candidates / spans,
            np.ascontiguousarray(np.vstack([good.x, bad.x]).T) / spans[:, None],
            len(good),
            promising,
        )
        picks = (promising + rng.random(len(candidates))).reshape(CANDIDATES, size).argmax(axis=0)
        offspring = problem.evaluate(candidates[picks * size + np.arange(size)])

        leading = ranks(offspring) == 0
        good = _best([good, offspring.take(leading)], half)
        bad = _best([bad, offspring.take(~leading)], half)
        population = _best([population, offspring], size)
    return population


def _best(parts: list[Population], count: int) -> Population:
    candidates = join(parts)
    return candidates.take(best_first(candidates, count)[:count])


def _breed(x: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """`CANDIDATES` for each member, from three others that differ."""
    taken = np.tile(np.arange(len(x)), CANDIDATES)[:, np.newaxis]
    for count in (1, 2, 3):
        drawn = rng.integers(len(x) - count, size=len(taken))
        for earlier in np.sort(taken, axis=1).T:
            drawn += drawn >= earlier
        taken = np.column_stack([taken, drawn])
    children = np.clip(x[taken[:, 1]] + SCALE * (x[taken[:, 2]] - x[taken[:, 3]]), space.low, space.high)
    return space.repair(_mutated(children, space, rng))


def _mutated(x: Floats, space: Space, rng: np.random.Generator) -> Floats:
    """Deb's polynomial mutation, of one variable on average."""
    rows, columns = np.nonzero((rng.random(x.shape) < 1 / x.shape[1]) & (space.high > space.low))
    low = space.low[columns]
    high = space.high[columns]
    chance = rng.random(len(rows))
    power = MUTATION_INDEX + 1
    values = x[rows, columns]
    down = chance < 0.5
    room = np.where(down, values - low, high - values) / (high - low)
    chance = np.minimum(chance, 1 - chance)
    shares = 1 - (2 * chance + (1 - 2 * chance) * (1 - room) ** power) ** (1 / power)
    x[rows, columns] = np.clip(values + np.where(down, -shares, shares) * (high - low), low, high)
    return x


@compiled
def _classify(candidates: Floats, known: Floats, good: int, promising: Flags) -> None:
    """Whether most of each candidate's nearest are among the first `good` of `known[variable, member]`."""
    distances = np.empty(known.shape[1])
    count = min(NEIGHBOURS, known.shape[1])
    for row in range(len(candidates)):
        distances[:] = 0.0
        for variable in range(len(known)):
            for member in range(len(distances)):
                distances[member] += (known[variable, member] - candidates[row, variable]) ** 2
        votes = 0
        for _ in range(count):
            nearest = distances.argmin()
            votes = votes + int(nearest < good)
            distances[nearest] = np.inf
        promising[row] = 2 * votes > count
