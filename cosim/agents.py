"""The protocol for running a microgrid with a controller of one's own. Power into the network is positive."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, kw_only=True)
class Interval:
    """What an agent is told of the present.

    Attributes:
        number: Counts from 0, through all the days of the run.
        start: As in the run's tables.
        hours: Its length.
        profiles: Each profile's value, by name: as forecast in `offer`, and as it turned out in `deliver`.
        islanded: Whether a fault has cut the microgrid off, so that it can exchange nothing.
    """

    number: int
    start: str
    hours: float
    profiles: Mapping[str, float]
    islanded: bool


@dataclass(frozen=True, kw_only=True)
class Offer:
    """What a microgrid can do in one interval. Reactive power is offered up to its transformer's rating.

    Attributes:
        least_mw: The lowest exchange that it can deliver.
        most_mw: The highest.
        baseline_mw: The one between them that it keeps if it is left alone.
        ask_up_per_mwh: Under the no-loss rule, its price for each MWh above the baseline.
        ask_down_per_mwh: Likewise below it.
    """

    least_mw: float
    most_mw: float
    baseline_mw: float
    ask_up_per_mwh: float = 0.0
    ask_down_per_mwh: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What a microgrid did in one interval. It is paid for this, whatever was ordered.

    Attributes:
        p_mw: Its exchange.
        q_mvar: Its reactive power.
        baseline_mw: Its baseline as things turned out, if that is not the offered one.
        cost: Its running cost, for the run's tables. The DNO's agent never learns it.
        extra_cost: The part of that which the order caused.
    """

    p_mw: float
    q_mvar: float = 0.0
    baseline_mw: float | None = None
    cost: float = 0.0
    extra_cost: float = 0.0


class Agent(Protocol):
    """Any object with these two methods. Each is called once for each interval, `offer` first."""

    def offer(self, interval: Interval) -> Offer: ...

    def deliver(self, interval: Interval, p_mw: float | None, q_mvar: float) -> Delivery:
        """Act on the order, and move on. `p_mw` is None if it is left to its baseline."""
