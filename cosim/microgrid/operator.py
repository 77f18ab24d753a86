"""What runs a microgrid, whether it is ours or a user's, as the simulation sees it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from cosim.grid.devices.base import Offer
from cosim.grid.devices.talks import Enquiry, Outlook
from cosim.microgrid.controller import Dispatch


class Trouble(Exception):
    """The microgrid cannot go on. The cause says "{when}" where the interval is to be named."""

    def __init__(self, interval: int, cause: str, fix: str) -> None:
        self.interval = interval
        self.cause = cause
        self.fix = fix


@dataclass(frozen=True)
class Calendar:
    """Each list but `days` has an entry for each interval of the run."""

    starts: Sequence[str]
    hours: Sequence[float]
    days: Sequence[range]
    expected: Sequence[Mapping[str, float]]
    actual: Sequence[Mapping[str, float]]

    def rest_of_day(self, interval: int) -> range:
        return range(interval, next(day.stop for day in self.days if interval in day))


@dataclass(frozen=True)
class Request:
    """An order, as far as the microgrid goes along with it."""

    p_mw: float
    q_mvar: float
    share: float = 1.0  # Of the move that was asked for.

    def part_of_move_from(self, resting_mw: float) -> float:
        return self.p_mw if self.share == 1 else resting_mw + self.share * (self.p_mw - resting_mw)

    def q_within(self, rating_mva: float, p_mw: float) -> float:
        q_mvar = self.share * self.q_mvar
        if math.hypot(p_mw, q_mvar) <= rating_mva * (1 + 1e-12):
            return q_mvar
        return math.copysign(math.sqrt(max(rating_mva**2 - p_mw**2, 0.0)), q_mvar)


@dataclass(frozen=True)
class Outcome:
    """One interval of one microgrid."""

    dispatch: Dispatch  # Without sides, if the agent is a user's.
    q_mvar: float
    baseline_mw: float  # What it would have exchanged if left alone, as things turned out.
    cost: float
    extra_cost: float  # Above its baseline's, with the worth of the battery energy used.
    is_shifted: bool = False  # Whether earlier orders have changed what it exchanges without one.
    off_plan: bool = False
    short_mwh: float = 0.0  # At a planned day's end: what its batteries lack of their starting energy.
    answers: Mapping[str, float | None] = field(default_factory=dict)  # All that a user's agent was asked and said.


class Operator(Protocol):
    """In each interval it may be asked for outlooks, then is asked for its offer, and then to deliver."""

    def outlook(self, interval: int, enquiry: Enquiry, *, islanded: bool) -> Outlook: ...

    def offer(self, interval: int, *, islanded: bool) -> Offer: ...

    def deliver(self, interval: int, request: Request | None, *, islanded: bool) -> Outcome: ...
