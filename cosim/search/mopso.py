"""A particle swarm with a grid archive (Coello Coello, Pulido and Lechuga, 2004), as Li and others (2018) set it."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.search.front import pareto_front
from cosim.search.problem import Budget, Population, Problem, Space, draw_uniform, join
from cosim.search.ranking import dominates

INERTIA = 0.73
PULL = 1.5
MUTATION_RATE = 0.5
ARCHIVE_SIZE = 100
DIVISIONS = 30
# Ours, as shares of each variable's range.
MAX_SPEED = 0.1
START_REACH = 0.15
CAUTIOUS_SHARE = 0.2  # Of the particles.


def mopso(problem: Problem, budget: Budget, rng: np.random.Generator, *, as_published: bool = False) -> Population:
    """The archive.

    As published, particles start anywhere, have any speed and bounce off the bounds, and they seldom find the front.
    Otherwise they start near the idle point, have a speed limit and stop at the bounds.
    """
    space = problem.space
    spans = problem.space.high - problem.space.low
    anywhere = np.clip(draw_uniform(space, (budget.population,), rng), space.low, space.high)
    x = anywhere if as_published else _near_idle(anywhere, space)
    bests = problem.evaluate(space.repair(x))
    if not as_published and np.isinf(bests.violation).all():  # The idle point is far beyond collapse.
        x = anywhere
        bests = problem.evaluate(space.repair(anywhere))
    speeds = np.zeros_like(x)
    best_x = x
    archive = _trimmed(pareto_front(bests), rng)
    for iteration in range(1, budget.generations + 1):
        leaders = archive.x[_draw_leaders(archive.objectives, len(x), rng)] if len(archive) else rng.permutation(x)
        own, social = PULL * rng.random((2, *x.shape))
        speeds = INERTIA * speeds + own * (best_x - x) + social * (leaders - x)
        if not as_published:
            speeds = np.clip(speeds, -MAX_SPEED * spans, MAX_SPEED * spans)
        x = x + speeds
        rebound = -1 if as_published else 0
        speeds[(x < space.low) | (x > space.high)] *= rebound
        strength = (1 - iteration / budget.generations) ** (5 / MUTATION_RATE)
        x = _mutated(np.clip(x, space.low, space.high), space, strength, rng)

        swarm = problem.evaluate(space.repair(x))
        taken = ~dominates(bests, swarm)
        bests = bests.replaced(taken, swarm)
        best_x = np.where(taken[:, np.newaxis], x, best_x)
        archive = _trimmed(pareto_front(join([archive, swarm])), rng)
    return archive


def _near_idle(x: Floats, space: Space) -> Floats:
    """Variables that roam stay where they were drawn, except in the first particles: far out, a flow may not solve."""
    reach = np.tile(np.where(space.roams, 1.0, START_REACH), (len(x), 1))
    cautious = int(CAUTIOUS_SHARE * len(x))
    reach[:cautious] = np.linspace(0, START_REACH, cautious)[:, np.newaxis]
    return np.asarray(space.idle + reach * (x - space.idle))


def grid_cells(objectives: Floats) -> Ints:
    """A number for each point, which it shares with those in its cell of a grid over their ranges."""
    spans = np.ptp(objectives, axis=0)
    places = DIVISIONS * (objectives - objectives.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    return np.unique(np.minimum(places.astype(int), DIVISIONS - 1), axis=0, return_inverse=True)[1].ravel()


def _draw_leaders(objectives: Floats, count: int, rng: np.random.Generator) -> Ints:
    """A cell's chance is inverse to its members, and they share it."""
    cells = grid_cells(objectives)
    chances = 1.0 / np.bincount(cells)[cells] ** 2
    return rng.choice(len(cells), count, p=chances / chances.sum())


def _trimmed(archive: Population, rng: np.random.Generator) -> Population:
    """Again and again, a random member of the fullest cell leaves. So each cell keeps its first in a random order."""
    if len(archive) <= ARCHIVE_SIZE:
        return archive
    cells = grid_cells(archive.objectives)
    order = np.lexsort((rng.random(len(cells)), cells))
    sizes = np.bincount(cells)
    places_in_cell = np.arange(len(cells)) - (sizes.cumsum() - sizes)[cells[order]]
    return archive.take(np.sort(order[np.argsort(places_in_cell + rng.random(len(cells)))[:ARCHIVE_SIZE]]))


def _mutated(x: Floats, space: Space, strength: float, rng: np.random.Generator) -> Floats:
    """With this chance, one variable of a particle is drawn again within this share of its range. Changes `x`."""
    if x.size:
        rows = np.flatnonzero(rng.random(len(x)) < strength)
        columns = rng.integers(x.shape[1], size=len(rows))
        low = space.low[columns]
        high = space.high[columns]
        now = x[rows, columns]
        reach = strength * (high - low)
        x[rows, columns] = rng.uniform(np.maximum(low, now - reach), np.minimum(high, now + reach))
    return x
