"""The deadlines within each interval, which all agents know."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy

from cosim.scenario.timeline import Timeline

WAITS_OF_PLANNING = 8  # Room for four enquiries in a row that get no answer.


@dataclass(frozen=True)
class Times:
    """Seconds from the start of the run. A message must arrive before its deadline."""

    start_s: float
    round_trip_s: float  # How long the DNO waits for the answer to an enquiry.
    planning_end_s: float
    offers_due_s: float
    orders_due_s: float  # Everything acts then.
    metering_s: float
    end_s: float


@dataclass(frozen=True)
class Deadlines:
    timeline: Timeline
    deadline_s: float
    has_planning: bool  # About the rest of the day, before the interval's own offers.

    def __getitem__(self, interval: int) -> Times:
        start_s, end_s = self.timeline.edges_s[interval : interval + 2].tolist()
        waits_of_planning = WAITS_OF_PLANNING if self.has_planning else 0
        wait_s = min(self.deadline_s, (end_s - start_s) / (4 + waits_of_planning))
        planning_end_s = start_s + wait_s * waits_of_planning
        orders_due_s = planning_end_s + 2 * wait_s
        metering_s = (orders_due_s + end_s) / 2
        return Times(start_s, 2 * wait_s, planning_end_s, planning_end_s + wait_s, orders_due_s, metering_s, end_s)


def until(clock: simpy.Environment, time_s: float) -> simpy.Event:
    return clock.timeout(time_s - clock.now)


def at_time(clock: simpy.Environment, time_s: float, action: Callable[[], object]) -> None:
    def act(_: object = None) -> None:
        action()

    if time_s == clock.now:
        act()
    else:
        until(clock, time_s).callbacks.append(act)
