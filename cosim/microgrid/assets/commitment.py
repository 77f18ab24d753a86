"""One generator's later intervals, by dynamic programming backwards through the run.

It tells from which states the generator can keep its rules within the room that its site leaves it, and what it
would then cost at best, with its output worth the site's tariff. That estimate leaves out the ramp.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from cosim.curves import merged
from cosim.microgrid.assets.base import SAME_POWER_MW, AssetState, Prospects
from cosim.protocol import Ranges

ANY_POWER: Ranges = ((0.0, math.inf),)


class Unit(NamedTuple):
    min_mw: float
    max_mw: float
    cost_per_mwh: float
    start_cost: float
    min_up_s: int
    min_down_s: int
    ramp_mw_per_hour: float


def locked_intervals(time_s: int, step_s: int) -> int:
    """A least time is rounded up to whole intervals."""
    return max(-(-time_s // step_s), 0)


class Commitment:
    """Each list is of the state at an interval's end, in which the generator is free to start or stop."""

    def __init__(self, unit: Unit, prospects: Prospects) -> None:
        self._unit = unit
        self._prospects = prospects
        self._step_s = prospects.periods[0].clock.step_s
        count = len(prospects.periods)
        self._last = count - 1
        self._needed_until = list(accumulate(low_mw > SAME_POWER_MW for low_mw in prospects.low_mw))
        self._cost_until = list(accumulate(map(self._running_cost, range(count))))
        self._viable_running_mw = [ANY_POWER] * count
        self._is_viable_stopped = [True] * count
        self._cost_running = [0.0] * count
        self._cost_stopped = [0.0] * count
        for interval in reversed(range(self._last)):
            self._step_back_to(interval)

    def viable_mw(self, interval: int, state: AssetState) -> Ranges:
        """The outputs in this interval with which it can go on from such a state."""
        if state.is_running:
            return self._running_mw(interval, state.unchanged_s)
        return ANY_POWER if self._can_stay_off(interval, state.unchanged_s) else ()

    def later_cost(self, interval: int, state: AssetState) -> float:
        """Above that of being off, and free to start."""
        cost = self._cost_if_running if state.is_running else self._cost_if_stopped
        return cost(interval, state.unchanged_s) - self._cost_stopped[interval]

    def _step_back_to(self, interval: int) -> None:
        following = interval + 1
        reach_mw = self._reach_mw(following)
        length_s = self._prospects.periods[following].length_s
        may_be_off = self._needed_until[following] == self._needed_until[interval]
        going_on_mw = self._one_before_mw(following, self._viable_running_mw[following])
        can_stop = may_be_off and self._can_stay_off(following, length_s)
        can_wait = may_be_off and self._is_viable_stopped[following]
        starting_mw = self._in_room_mw(following, self._running_mw(following, length_s))
        can_start = bool(starting_mw) and starting_mw[0][0] <= reach_mw + SAME_POWER_MW
        self._viable_running_mw[interval] = merged([*going_on_mw, *([(0.0, reach_mw)] if can_stop else [])])
        self._is_viable_stopped[interval] = can_wait or can_start

        running_cost = self._cost_until[following] - self._cost_until[interval]
        going_on = running_cost + self._cost_running[following]
        stopping = self._cost_if_stopped(following, length_s)
        starting = self._unit.start_cost + running_cost + self._cost_if_running(following, length_s)
        self._cost_running[interval] = _cheapest((bool(going_on_mw), going_on), (can_stop, stopping))
        self._cost_stopped[interval] = _cheapest((can_wait, self._cost_stopped[following]), (can_start, starting))

    def _freed_after(self, interval: int, left_s: int) -> int:
        return min(interval + locked_intervals(left_s, self._step_s), self._last)

    def _running_mw(self, interval: int, unchanged_s: int) -> Ranges:
        freed = self._freed_after(interval, self._unit.min_up_s - unchanged_s)
        ranges_mw = self._viable_running_mw[freed]
        for later in range(freed, interval, -1):
            ranges_mw = self._one_before_mw(later, ranges_mw)
        return ranges_mw

    def _can_stay_off(self, interval: int, unchanged_s: int) -> bool:
        freed = self._freed_after(interval, self._unit.min_down_s - unchanged_s)
        return self._needed_until[freed] == self._needed_until[interval] and self._is_viable_stopped[freed]

    def _cost_if_running(self, interval: int, unchanged_s: int) -> float:
        freed = self._freed_after(interval, self._unit.min_up_s - unchanged_s)
        return self._cost_until[freed] - self._cost_until[interval] + self._cost_running[freed]

    def _cost_if_stopped(self, interval: int, unchanged_s: int) -> float:
        return self._cost_stopped[self._freed_after(interval, self._unit.min_down_s - unchanged_s)]

    def _one_before_mw(self, interval: int, ranges_mw: Ranges) -> Ranges:
        """The outputs of the interval before from which it can run at one of these."""
        reach_mw = self._reach_mw(interval)
        return merged([(low - reach_mw, high + reach_mw) for low, high in self._in_room_mw(interval, ranges_mw)])

    def _in_room_mw(self, interval: int, ranges_mw: Ranges) -> Ranges:
        least_mw, most_mw = self._room_mw(interval)
        cut = ((max(low, least_mw), min(high, most_mw)) for low, high in ranges_mw)
        return tuple((min(low, high), high) for low, high in cut if low <= high + SAME_POWER_MW)

    def _room_mw(self, interval: int) -> tuple[float, float]:
        least_mw = max(self._unit.min_mw, self._prospects.low_mw[interval])
        return least_mw, min(self._unit.max_mw, self._prospects.high_mw[interval])

    def _reach_mw(self, interval: int) -> float:
        return self._unit.ramp_mw_per_hour * self._prospects.periods[interval].hours

    def _running_cost(self, interval: int) -> float:
        prospects = self._prospects
        least_mw, most_mw = self._room_mw(interval)
        most_mw = max(least_mw, most_mw)
        outputs_mw = least_mw, most_mw, min(max(prospects.demand_mw[interval], least_mw), most_mw)
        costs = (self._unit.cost_per_mwh * p_mw - prospects.worth_per_hour(interval, p_mw) for p_mw in outputs_mw)
        return prospects.periods[interval].hours * min(costs)


def _cheapest(*ways: tuple[bool, float]) -> float:
    """Of those that are viable, if any is."""
    return min([cost for is_viable, cost in ways if is_viable] or [cost for _, cost in ways])
