"""A particle swarm whose archive is improved by coordinate descent (Qi, Wu and Long, 2017)."""

import moocore
import numpy as np

from cosim.arrays import Flags
from cosim.search.front import pareto_front
from cosim.search.problem import Budget, Population, Problem, draw_uniform, join
from cosim.search.ranking import dominates
from cosim.search.taxicab import sweep

INERTIA = 0.5
PULL = 1.5
# As shares of each variable's range.
FIRST_SPEED = 0.1
MUTATION_SCALE = 0.01
ARCHIVE_SIZE = 100
FIRST_BOX = 0.01
BOX_GROWTH = 1.1
# The paper has three variables and one flow for each candidate. On larger problems an iteration sweeps only the next
# few variables, and only from so many starts that its line searches × flows stay within this.
MAX_VARIABLES_SWEPT = 6
MAX_LINE_SEARCHES = 900


def mopso_taxicab(problem: Problem, budget: Budget, rng: np.random.Generator) -> Population:
    """The archive."""
    space = problem.space
    spans = problem.space.high - problem.space.low
    swarm = problem.evaluate(space.repair(draw_uniform(space, (budget.population,), rng)))
    bests = swarm
    speeds = FIRST_SPEED * spans * rng.uniform(-1, 1, swarm.x.shape)
    archive = epsilon_filter(swarm)
    columns = np.flatnonzero(spans)
    for _ in range(budget.generations):
        guides = _guides(archive if len(archive) else bests, swarm, rng)
        own, social = PULL * rng.random((2, *speeds.shape))
        speeds = INERTIA * speeds + own * (bests.x - swarm.x) + social * (guides.x - swarm.x)
        swarm = problem.evaluate(space.repair(swarm.x + speeds))
        mutants = problem.evaluate(space.repair(swarm.x + MUTATION_SCALE * spans * rng.standard_cauchy(speeds.shape)))
        swarm = _survivors(swarm, mutants, rng)
        bests = _survivors(bests, swarm, rng)
        archive = epsilon_filter(join([archive, bests]))

        swept = columns[:MAX_VARIABLES_SWEPT]
        if len(columns) > MAX_VARIABLES_SWEPT:
            columns = np.roll(columns, -MAX_VARIABLES_SWEPT)
        if len(archive) and len(swept):
            count = archive.objectives.shape[1]
            most = max(count, MAX_LINE_SEARCHES // (len(swept) * problem.flows_per_candidate))
            order = rng.random(archive.objectives.shape)
            order[archive.objectives.argmin(axis=0), range(count)] = -1  # Each objective's best always starts.
            rows, aims = np.divmod(np.sort(np.argsort(order.ravel())[:most]), count)
            archive = epsilon_filter(join([archive, sweep(problem, archive.take(rows), aims, swept)]))
    return archive


def epsilon_filter(candidates: Population) -> Population:
    """The front, with one point for each box that no other box dominates, and each objective's best."""
    front = pareto_front(candidates)
    if len(front) < 2:
        return front
    spans = np.ptp(front.objectives, axis=0)
    size = FIRST_BOX
    scaled = (front.objectives - front.objectives.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    while True:
        boxes, within = np.divmod(scaled / size, 1)
        order = np.argsort(np.square(within).sum(axis=1), kind="stable")
        kept = np.union1d(order[moocore.is_nondominated(boxes[order])], scaled.argmin(axis=0))
        if len(kept) <= max(ARCHIVE_SIZE, scaled.shape[1] + 1):
            return front.take(kept)
        size *= BOX_GROWTH


def _guides(archive: Population, swarm: Population, rng: np.random.Generator) -> Population:
    """For each particle a random member that dominates it, or else any."""
    better = dominates(archive, swarm.take(np.arange(len(swarm))[:, np.newaxis]))
    return archive.take((better + rng.random(better.shape)).argmax(axis=1))


def _survivors(old: Population, new: Population, rng: np.random.Generator) -> Population:
    """The one that dominates, or else by the toss of a coin."""
    taken: Flags = dominates(new, old) | (~dominates(old, new) & (rng.random(len(old)) < 0.5))
    return old.replaced(taken, new)
