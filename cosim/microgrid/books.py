"""What a run records of the inside of a microgrid. None of it reaches the DNO."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.protocol import Offer


@dataclass(frozen=True)
class SideDispatch:
    load_mw: float
    renewable_mw: float
    curtailed_mw: float
    diesel_mw: float
    charge_mw: float
    discharge_mw: float
    link_in_mw: float
    energy_mwh: float  # At the interval's end.
    cost: float


@dataclass(frozen=True)
class Dispatch:
    export_mw: float
    sides: Mapping[str, SideDispatch]  # Their loads are those that were served.
    unserved_mw: Mapping[str, float] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        return sum(side.cost for side in self.sides.values())

    @property
    def diesel_mw(self) -> float:
        return sum(side.diesel_mw for side in self.sides.values())

    @property
    def curtailed_mw(self) -> float:
        return sum(side.curtailed_mw for side in self.sides.values())

    @property
    def stored_mwh(self) -> float:
        return sum(side.energy_mwh for side in self.sides.values())


@dataclass(frozen=True)
class Dialogue:
    """What an agent offered, and what it was then asked for."""

    offer: Offer
    asked_p_mw: float | None
    asked_q_mvar: float


@dataclass(frozen=True)
class Books:
    """Of one interval."""

    dispatch: Dispatch  # Without sides, if the agent is a user's.
    is_shifted: bool = False  # Whether earlier orders have changed what it exchanges without one.
    off_plan: bool = False
    short_mwh: float = 0.0  # At a planned day's end: what its batteries lack of their starting energy.
    dialogue: Dialogue | None = None  # With a user's agent.
    baseline: Dispatch | None = None  # With our own MILP: that of its day alone.
