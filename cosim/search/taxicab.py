"""Coordinate descent by golden sections, from many starts in one batch."""

import math

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.search.problem import Population, Problem

GOLDEN = (math.sqrt(5) - 1) / 2
NARROWEST_SHARE = 1e-4  # Of a variable's range.


def sweep(problem: Problem, starts: Population, aims: Ints, columns: Ints) -> Population:
    """Minimise each start's own objective in `aims` along these variables in turn, taking only improvements."""
    for column in columns.tolist():
        found = _line_search(problem, starts, aims, column)
        starts = starts.replaced(_is_better(found, starts, aims), found)
    return starts


def _line_search(problem: Problem, starts: Population, aims: Ints, column: int) -> Population:
    space = problem.space

    def at(values: Floats) -> Population:
        x = starts.x.copy()
        x[:, column] = values
        return problem.evaluate(space.repair(x))

    low, high = space.interval(starts.x, column)
    narrowest = NARROWEST_SHARE * (space.high[column] - space.low[column])
    if space.integer[column]:  # Half a step beyond each end, so that those are as likely to be met as any.
        low = low - 0.5
        high = high + 0.5
        narrowest = 1.0
    inner = high - GOLDEN * (high - low)
    best = at(inner)
    while (high - low).max() > narrowest:
        other = low + high - inner
        trial = at(other)
        better = _is_better(trial, best, aims)
        best = best.replaced(better, trial)
        inner, worse = np.where(better, [other, inner], [inner, other])
        low = np.where(worse < inner, worse, low)
        high = np.where(worse < inner, high, worse)
    return best


def _is_better(first: Population, second: Population, aims: Ints) -> Flags:
    rows = np.arange(len(aims))
    lower = first.objectives[rows, aims] < second.objectives[rows, aims]
    return np.asarray((first.violation < second.violation) | ((first.violation == second.violation) & lower))
