"""What the DNO and a microgrid say to plan the rest of a day. Each list has an entry for each interval left."""

from dataclasses import dataclass

MAX_BID_STEPS = 12


@dataclass(frozen=True)
class Enquiry:
    """Round 0 only asks for an outlook. Later ones bid for the microgrid's exchange."""

    round: int
    edges_mw: tuple[tuple[float, ...], ...] | None = None  # Ascending powers.
    gains_per_mwh: tuple[tuple[float, ...], ...] | None = None  # The fall in VQ from a MWh more, between two edges.
    price: float | None = None  # Paid for that fall. It is given only if the microgrid is to weigh its costs.


@dataclass(frozen=True)
class Outlook:
    """What a microgrid expects to offer, with its batteries as it now plans them."""

    round: int
    least_mw: tuple[float, ...]
    most_mw: tuple[float, ...]
    planned_mw: tuple[float, ...]
    transformer_mva: float
    takes_bids: bool

    @classmethod
    def steady(cls, intervals: int, least_mw: float, most_mw: float, planned_mw: float, rating_mva: float) -> "Outlook":
        return cls(0, (least_mw,) * intervals, (most_mw,) * intervals, (planned_mw,) * intervals, rating_mva, False)
