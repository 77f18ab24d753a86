"""What a run records of the inside of a microgrid. None of it reaches the DNO."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cosim.microgrid.assets.base import AssetState
from cosim.protocol import Offer, Question


@dataclass(frozen=True)
class SideDispatch:
    """The sums of one side's assets."""

    load_mw: float = 0.0  # As far as it was served.
    renewable_mw: float = 0.0
    curtailed_mw: float = 0.0
    diesel_mw: float = 0.0
    charge_mw: float = 0.0
    discharge_mw: float = 0.0
    other_mw: float = 0.0  # From the kinds of asset that plug-ins add.
    link_in_mw: float = 0.0
    energy_mwh: float = 0.0  # At the interval's end.
    cost: float = 0.0


@dataclass(frozen=True)
class Dispatch:
    export_mw: float
    sides: Mapping[str, SideDispatch]
    assets: tuple[AssetState, ...] = ()
    later_cost: float = 0.0  # What its generators' rules and its loads that are still due are expected to cost.
    breaches_mw: Mapping[int, float] = field(default_factory=dict)  # By the number of each asset that broke a rule.

    def cost_above(self, other: "Dispatch") -> float:
        """Now and later, without the worth of stored energy."""
        running = sum(side.cost - other.sides[name].cost for name, side in self.sides.items())
        return running + (self.later_cost - other.later_cost)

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

    offer: Offer | None  # None only if it has failed.
    asked_p_mw: float | None
    asked_q_mvar: float
    planning: str
    is_presumed: bool = False  # Whether it has failed, so that its delivery is only what it was taken to do.


@dataclass(frozen=True)
class Books:
    """Of one interval."""

    dispatch: Dispatch  # Without sides, if the agent is a user's.
    is_shifted: bool = False  # Whether earlier orders have changed what it exchanges without one.
    off_plan: bool = False
    short_mwh: float = 0.0  # At a planned day's end: what its batteries lack of their starting energy.
    dialogue: Dialogue | None = None  # With a user's agent.
    baseline: Dispatch | None = None  # With our own MILP: that of its day alone.
    baseline_mvar: float = 0.0
    lost_at: Question | None = None  # In the interval in which a remote agent fails.
    breaches_mw: Mapping[str, float] = field(default_factory=dict)  # By the name of their event.
