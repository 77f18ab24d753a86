"""All that passes between a microgrid and the rest of a run. Power into the network is positive.

First come the public types of a user's `Agent`, then the messages to and from the DNO, and last the `Controller`,
behind which stands either such an agent or our own MILP.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any, ClassVar, Literal, Protocol, Self, TypeVar

DNO = "DNO"
MAX_BID_STEPS = 12
MAX_CURVE_POINTS = 2000

Ranges = tuple[tuple[float, float], ...]
Question = Literal["enquiry", "bid", "call", "order"]  # What a microgrid is asked within an interval, in this order.
State = TypeVar("State")
Books = TypeVar("Books", covariant=True)


class _Unstated(float):
    """A zero that can be told from one that an agent gave."""


UNSTATED = _Unstated()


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
        cost_curve: For least-cost control, pairs of an exchange in MW and its cost for each hour, ascending from
            `least_mw` to `most_mw`, with straight lines between. Only what it costs above the baseline counts.
            Without a curve, the two asking prices make one.
        holes_mw: Open ranges within the offer that it cannot deliver, as ascending pairs.
        resting_mw: What it exchanges without an order, if a plan or earlier orders have set that apart from the
            baseline. The baseline may then lie outside the offer, asking prices count from here, and the curve is
            taken as it stands.
        baseline_mvar: Its reactive power if it is left alone.
    """

    least_mw: float
    most_mw: float
    baseline_mw: float
    ask_up_per_mwh: float = 0.0
    ask_down_per_mwh: float = 0.0
    cost_curve: Sequence[tuple[float, float]] | None = None
    holes_mw: Sequence[tuple[float, float]] = ()
    resting_mw: float | None = None
    baseline_mvar: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Bid:
    """What a microgrid's exchange in one later interval is worth to the network.

    Attributes:
        edges_mw: Ascending powers.
        gains_per_mwh: Between each two of them: by how much a MWh more lowers VQ, or the network's cost.
        price: What a gain of 1 is worth, to weigh against its own costs. With None, the gains come first.
    """

    edges_mw: Sequence[float]
    gains_per_mwh: Sequence[float]
    price: float | None


@dataclass(frozen=True, kw_only=True)
class Delivery:
    """What a microgrid did in one interval. It is paid for this, whatever was ordered.

    Attributes:
        p_mw: Its exchange.
        q_mvar: Its reactive power.
        baseline_mw: Its baseline as things turned out, if that is not the offered one.
        cost: Its running cost, for the run's tables. The DNO's agent never learns it.
        extra_cost: The part of that which the order caused. If it is left out, any cost curve gives it.
        baseline_mvar: Likewise its reactive baseline.
        off_plan: True asks the operator for a new plan.
    """

    p_mw: float
    q_mvar: float = 0.0
    baseline_mw: float | None = None
    cost: float = UNSTATED
    extra_cost: float = UNSTATED
    baseline_mvar: float | None = None
    off_plan: bool = False


class Agent(Protocol):
    """Any object with these two methods. Each is called once for each interval, `offer` first.

    To take part in the operator's plans, it also has `outlook(ahead, bids)`. That gets an `Interval` for each that is
    left of the day, with a `Bid` for each or else None, and returns the `Offer` that it expects to make in each.
    """

    def offer(self, interval: Interval) -> Offer: ...

    def deliver(self, interval: Interval, p_mw: float | None, q_mvar: float) -> Delivery:
        """Act on the order, and move on. `p_mw` is None if it is left to its baseline."""


@dataclass(frozen=True)
class Message:
    """Nothing else reaches the DNO, and none of these holds a load, a running cost or a battery's energy."""

    KIND: ClassVar[str]  # As it is stored.
    IS_FROM_DNO: ClassVar[bool]
    HAS_DEADLINE: ClassVar[bool] = True  # Those that have none always get through.

    def stored(self) -> dict[str, Any]:
        return {"kind": self.KIND} | {name: value for name, value in self._fields().items() if value is not None}

    def _fields(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Enquiry(Message):
    """Round 0 only asks for an outlook. Later ones bid for the microgrid's exchange in each interval that is left."""

    KIND = "enquiry"
    IS_FROM_DNO = True

    round: int
    edges_mw: tuple[tuple[float, ...], ...] | None = None  # Ascending powers.
    gains_per_mwh: tuple[tuple[float, ...], ...] | None = (
        None  # The fall in VQ or cost from a MWh more, between two edges.
    )
    price: float | None = None  # Paid for that fall. It is given only if the microgrid is to weigh its costs.
    tentative: bool | None = None  # True if the answer's cost curves are to show what taking it back would save.


@dataclass(frozen=True)
class Outlook(Message):
    """What a microgrid expects to offer in each interval that is left, with its batteries as it now plans them."""

    KIND = "outlook"
    IS_FROM_DNO = False

    round: int
    least_mw: tuple[float, ...]
    most_mw: tuple[float, ...]
    planned_mw: tuple[float, ...]
    transformer_mva: float
    takes_bids: bool
    cost_curves: tuple[Sequence[tuple[float, float]], ...] | None = None  # Convex, and from the planned exchange.
    baseline_mvar: tuple[float, ...] | None = None  # If its loads draw reactive power.

    @classmethod
    def steady(cls, intervals: int, availability: "Availability") -> Self:
        offer = availability.offer
        powers_mw = [(p_mw,) * intervals for p_mw in (offer.least_mw, offer.most_mw, offer.baseline_mw)]
        curves = (offer.cost_curve,) * intervals if offer.cost_curve else None
        q_mvar = (availability.baseline_mvar,) * intervals if availability.baseline_mvar else None
        return cls(0, powers_mw[0], powers_mw[1], powers_mw[2], availability.transformer_mva, False, curves, q_mvar)

    def as_offers(self) -> list[Offer]:
        curves = self.cost_curves or [None] * len(self.planned_mw)
        baseline_mvar = self.baseline_mvar or [0.0] * len(self.planned_mw)
        every = zip(self.least_mw, self.most_mw, self.planned_mw, curves, baseline_mvar, strict=True)
        return [
            Offer(least_mw=low, most_mw=high, baseline_mw=p, resting_mw=p, cost_curve=curve, baseline_mvar=q)
            for low, high, p, curve, q in every
        ]

    def for_last(self, intervals: int) -> Self:
        """As it stands once the earlier ones have passed, for one that answers no more."""
        ahead = slice(-intervals, None)
        return replace(
            self,
            round=0,
            least_mw=self.least_mw[ahead],
            most_mw=self.most_mw[ahead],
            planned_mw=self.planned_mw[ahead],
            takes_bids=False,
            cost_curves=self.cost_curves and self.cost_curves[ahead],
            baseline_mvar=self.baseline_mvar and self.baseline_mvar[ahead],
        )


@dataclass(frozen=True)
class Availability(Message):
    """An `Offer` as it goes to the DNO, with what the connection and the microgrid's state add to it."""

    KIND = "offer"
    IS_FROM_DNO = False

    offer: Offer
    transformer_mva: float  # Nothing while it is islanded.
    holes_mw: Ranges = ()  # Open ranges within the offer that it cannot deliver, ascending.
    is_priced: bool = False  # Only the no-loss rule asks for the offer's prices. They count from `resting_mw`.
    # What it exchanges if it gets no order, where a plan or earlier orders have set its batteries apart from its day
    # alone. The baseline may then lie outside the offer.
    planned_mw: float | None = None
    baseline_mvar: float = 0.0  # Its reactive power without an order.

    @classmethod
    def of_ranges(cls, ranges_mw: Sequence[tuple[float, float]], baseline_mw: float, transformer_mva: float) -> Self:
        offer = Offer(least_mw=ranges_mw[0][0], most_mw=ranges_mw[-1][1], baseline_mw=baseline_mw)
        return cls(offer, transformer_mva, tuple((below[1], above[0]) for below, above in pairwise(ranges_mw)))

    @classmethod
    def fixed_at(cls, p_mw: float, transformer_mva: float = 0.0, baseline_mvar: float = 0.0) -> Self:
        return replace(cls.of_ranges([(p_mw, p_mw)], p_mw, transformer_mva), baseline_mvar=baseline_mvar)

    def as_offer(self) -> Offer:
        return replace(self.offer, holes_mw=self.holes_mw, resting_mw=self.planned_mw, baseline_mvar=self.baseline_mvar)

    @property
    def ranges_mw(self) -> Ranges:
        ends_mw = [self.offer.least_mw, *(end for hole in self.holes_mw for end in hole), self.offer.most_mw]
        return tuple(zip(ends_mw[::2], ends_mw[1::2], strict=True))

    @property
    def resting_mw(self) -> float:
        return self.offer.baseline_mw if self.planned_mw is None else self.planned_mw

    def priced(self, up_per_mwh: float, down_per_mwh: float) -> Self:
        offer = replace(self.offer, ask_up_per_mwh=up_per_mwh, ask_down_per_mwh=down_per_mwh)
        return replace(self, offer=offer, is_priced=True)

    def with_cost_curve(self, points: Sequence[tuple[float, float]] | None) -> Self:
        return replace(self, offer=replace(self.offer, cost_curve=points))

    def measured_from(self, baseline_mw: float) -> Self:
        """With another baseline than where it rests."""
        return replace(self, offer=replace(self.offer, baseline_mw=baseline_mw), planned_mw=self.resting_mw)

    def _fields(self) -> dict[str, Any]:
        return {
            "ranges_mw": self.ranges_mw,
            "baseline_mw": self.offer.baseline_mw,
            "transformer_mva": self.transformer_mva,
            "ask_up_per_mwh": self.offer.ask_up_per_mwh if self.is_priced else None,
            "ask_down_per_mwh": self.offer.ask_down_per_mwh if self.is_priced else None,
            "planned_mw": self.planned_mw,
            "cost_curve": self.offer.cost_curve,
            "baseline_mvar": self.baseline_mvar or None,
        }


@dataclass(frozen=True)
class Order(Message):
    KIND = "order"
    IS_FROM_DNO = True

    p_mw: float
    q_mvar: float


@dataclass(frozen=True)
class MeterReading(Message):
    """What the DNO learns of a `Delivery`."""

    KIND = "delivery"
    IS_FROM_DNO = False
    HAS_DEADLINE = False

    p_mw: float
    q_mvar: float
    baseline_mw: float | None = None  # If it had no order, or this turned out otherwise than it offered.
    off_plan: bool | None = None  # True asks for a new plan.
    baseline_mvar: float | None = None  # With `baseline_mw`, unless it is 0.
    lost_at: Question | None = None  # What a remote agent failed to answer. Its readings are presumed from then on.


@dataclass(frozen=True)
class Payment(Message):
    """It goes to an entity, which need not be a microgrid."""

    KIND = "payment"
    IS_FROM_DNO = True
    HAS_DEADLINE = False

    contribution: float | None  # None in an unsettled interval.
    payment: float


def kinds_of_message() -> dict[str, type[Message]]:
    return {kind.KIND: kind for kind in Message.__subclasses__()}


@dataclass(frozen=True)
class Request:
    """An order, as far as the microgrid goes along with it."""

    p_mw: float
    q_mvar: float
    share: float = 1.0  # Of the move that was asked for.

    def part_of_move_from(self, resting_mw: float) -> float:
        return self.p_mw if self.share == 1 else resting_mw + self.share * (self.p_mw - resting_mw)

    def part_of_q_from(self, baseline_mvar: float) -> float:
        return self.q_mvar if self.share == 1 else baseline_mvar + self.share * (self.q_mvar - baseline_mvar)


class Trouble(Exception):
    """The microgrid cannot go on. The cause says "{when}" where the interval is to be named."""

    def __init__(self, interval: int, cause: str, fix: str) -> None:
        self.interval = interval
        self.cause = cause
        self.fix = fix

    def cause_at(self, when: str) -> str:
        return when.join(self.cause.rsplit("{when}", 1))


class Silence(Exception):
    """A microgrid in another process no longer answers."""


class Controller(Protocol[State, Books]):
    """What runs a microgrid. In each interval it may be asked for outlooks, then for its offer, and then to deliver.

    All that it remembers is in its state, a value that each method takes and gives back anew. `outlook` and `offer`
    may raise `Silence`.
    """

    def first_state(self) -> State: ...

    def outlook(self, state: State, interval: int, enquiry: Enquiry, *, islanded: bool) -> tuple[Outlook, State]: ...

    def offer(self, state: State, interval: int, *, islanded: bool) -> tuple[Availability, State]: ...

    def deliver(
        self, state: State, interval: int, request: Request | None, *, islanded: bool
    ) -> tuple[Delivery, Books, State]:
        """The delivery names its baseline. The books are what the run records of the microgrid's inside."""
