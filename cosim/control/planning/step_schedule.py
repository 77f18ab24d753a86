"""The best path through a day for one switch that wears, by dynamic programming over its position and steps left."""

from itertools import pairwise

import numpy as np

from cosim.arrays import Floats

# Looking ahead, a larger budget counts as this one. It keeps the table small, and costs next to nothing.
MAX_STEPS_AHEAD = 100
MAX_CELLS = 20_000_000


class StepSchedule:
    def __init__(self, costs: Floats, step_cost: float, steps_left: int | None) -> None:
        """`costs[interval, position]` are those of being there."""
        most = min(MAX_STEPS_AHEAD, max(1, MAX_CELLS // costs.size))
        self._costs = costs
        self._step_cost = step_cost
        self._most = most if steps_left is None else min(steps_left, most)
        # The least cost from each interval to the end, as `[interval, steps left, position before it]`.
        self._ahead = np.zeros((len(costs) + 1, self._most + 1, costs.shape[1]))
        for interval in reversed(range(len(costs))):
            ahead = self._ahead[interval]
            ahead[:] = costs[interval] + self._ahead[interval + 1]
            for fewer, now in pairwise(ahead):
                np.minimum(now[1:], fewer[:-1] + step_cost, out=now[1:])
                np.minimum(now[:-1], fewer[1:] + step_cost, out=now[:-1])

    def next_position(self, interval: int, position: int, steps_left: int | None, costs: Floats | None = None) -> int:
        """`costs` replace this interval's, where they have turned out otherwise."""
        costs = self._costs[interval] if costs is None else costs
        places = np.arange(len(costs))
        steps = np.abs(places - position)
        left = np.full(len(costs), self._most) if steps_left is None else steps_left - steps
        totals = costs + self._step_cost * steps + self._ahead[interval + 1, np.clip(left, 0, self._most), places]
        return int(np.where(left >= 0, totals, np.inf).argmin())

    def path(self, position: int, steps_left: int | None) -> list[int]:
        positions = []
        for interval in range(len(self._costs)):
            before = position
            position = self.next_position(interval, position, steps_left)
            steps_left = None if steps_left is None else steps_left - abs(position - before)
            positions.append(position)
        return positions
