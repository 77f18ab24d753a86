"""What a kind of asset must say about itself. Power into the site is positive.

An asset states its rules twice: as its modes in one interval, and as the constraints of a plan for many.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import Field

from cosim.microgrid.calendar import Period
from cosim.schema import Name, Number, ProfileUse, Table, about
from cosim.wall_clock import Clock

MAX_POWER_MW = 1e4
SAME_POWER_MW = 1e-9

Power = Annotated[Number, Field(ge=0, le=MAX_POWER_MW)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1)]

Expression = Any  # Of a plan's variables, or a plain number.


class AssetState(NamedTuple):
    """At the end of an interval."""

    p_mw: float = 0.0  # During it.
    energy_mwh: float | None = None  # What a battery holds, or what a flexible load is still due.
    is_running: bool | None = None
    unchanged_s: int = 0  # For how long it has been running, or stopped.


class Mode(NamedTuple):
    """A range of power over which an asset's costs are linear. It is in one mode for a whole interval."""

    low_mw: float
    high_mw: float
    cost_per_mwh: float = 0.0
    cost_per_hour: float = 0.0
    tie_weight: float = 0.0  # For each MW. It decides between dispatches of equal cost.
    drained_share: float = 0.0  # The MWh that leave a store for each that it gives.
    is_running: bool | None = None
    # What the later intervals are then expected to cost, spread over this one.
    later_per_mwh: float = 0.0
    later_per_hour: float = 0.0

    def distance_mw(self, p_mw: float) -> float:
        return max(self.low_mw - p_mw, p_mw - self.high_mw, 0.0)


Modes = tuple[Mode, ...]  # Ascending.


def within(modes: Modes, low_mw: float, high_mw: float) -> Modes:
    """What is left of them between two powers, which may be nothing."""
    kept = []
    for mode in modes:
        if low_mw <= mode.high_mw + SAME_POWER_MW and mode.low_mw - SAME_POWER_MW <= high_mw:
            ends_mw = [min(max(p_mw, mode.low_mw), mode.high_mw) for p_mw in (low_mw, high_mw)]
            kept.append(mode._replace(low_mw=min(ends_mw), high_mw=max(ends_mw)))
    return tuple(kept)


def nearest(modes: Modes, low_mw: float, high_mw: float) -> Modes:
    """What is left of them between two powers or, failing that, their nearest point."""
    if low_mw <= high_mw and (kept := within(modes, low_mw, high_mw)):
        return kept
    mode = min(modes, key=lambda mode: mode.distance_mw(high_mw))
    p_mw = min(max(high_mw, mode.low_mw), mode.high_mw)
    return (mode._replace(low_mw=p_mw, high_mw=p_mw),)


class Planned(NamedTuple):
    """An asset in one interval of a plan."""

    p_mw: Expression
    cost_per_hour: Expression = 0.0
    ties: Expression = 0.0
    moved_mw: Expression = 0.0  # Either way.
    energy_mwh: Expression = None
    is_running: Expression = None
    breach_mw: Expression = 0.0  # By which it breaks its own rules.


class Planning(Protocol):
    """A plan that is being built."""

    periods: Sequence[Period]

    def amount(self, low: float, high: float) -> Expression: ...

    def commitment(self) -> Expression:
        """1 or 0."""

    def one_way(self, first_mw: float, second_mw: float) -> tuple[Expression, Expression]:
        """Two amounts up to these limits, of which only one may be above 0."""

    def breach(self, high: float) -> Expression:
        """An amount that stays 0, unless there is no plan without it."""

    def require(self, relation: Expression) -> None: ...


@dataclass(frozen=True)
class Prospects:
    """What an asset may count on in each interval of the run, whatever the site's other assets do."""

    periods: Sequence[Period]
    low_mw: Sequence[float]  # The site can balance any power between these two.
    high_mw: Sequence[float]
    demand_mw: Sequence[float]  # What the site would import without it.
    prices_per_mwh: Sequence[tuple[float, float]]  # For buying and for selling.

    def worth_per_hour(self, interval: int, p_mw: float) -> float:
        """What the site would save on its tariff."""
        buy, sell = self.prices_per_mwh[interval]
        before_mw = self.demand_mw[interval]
        after_mw = before_mw - p_mw
        return buy * (max(before_mw, 0) - max(after_mw, 0)) + sell * (min(before_mw, 0) - min(after_mw, 0))


Foresight = Callable[[AssetState, Period], Modes]
"""The modes that leave an asset able to keep its rules, and to do its part, in all later intervals."""


class Asset(Table):
    # Where not all rules can be kept, a MW by which it breaks its own outweighs this many of straying from a plan.
    rule_weight: ClassVar[float] = 1e3
    breach_event: ClassVar[str | None] = None
    priced_keys: ClassVar[tuple[str, ...]] = ()

    name: Annotated[Name | None, about("Name of the asset, which each of several in a list needs")] = None

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return ()

    def check(self, clock: Clock, starts: Sequence[str]) -> None:
        """Raises `Misfit` if it cannot keep its rules in these intervals."""

    @abstractmethod
    def modes(self, state: AssetState, period: Period) -> Modes:
        """Those that keep its own rules."""

    def forced_modes(self, state: AssetState, period: Period) -> Modes:
        """Those that are possible at all, for when the site cannot be balanced otherwise."""
        return self.modes(state, period)

    def after(self, state: AssetState, period: Period, p_mw: float, mode: Mode) -> AssetState:
        return AssetState(p_mw)

    @abstractmethod
    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        """What it adds to the fields of its side's `SideDispatch`."""

    @abstractmethod
    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        """Add its variables and constraints for each period."""

    @property
    def supply_cost_per_mwh(self) -> float | None:
        """Of one that can generate at will."""
        return None

    # The rest matters only to an asset whose choices in one interval bind those in the next.

    @property
    def has_memory(self) -> bool:
        return False

    @property
    def has_obligations(self) -> bool:
        """Whether its rules can force it to draw or give power later."""
        return False

    def stored_value_per_mwh(self, dearest_per_mwh: float) -> float | None:
        """Of the energy in a store, given the cost of the site's dearest other supply."""
        return None

    @property
    def greatest_drained_share(self) -> float:
        return 0.0

    def first_state(self) -> AssetState:
        return AssetState()

    def start_keys(self, state: AssetState) -> dict[str, Any]:
        """The keys with which a run would start from this state. None leaves one out."""
        return {}

    def latitude_mw(self, period: Period) -> tuple[float, float]:
        """The powers that it would like to be free to take in a later interval."""
        return 0.0, 0.0

    def foresight(self, prospects: Prospects) -> Foresight:
        return self.modes

    def following(self, state: AssetState, period: Period, planned: Sequence[AssetState]) -> Modes:
        """The modes that keep it on a plan, of which this period's state comes first, and then any next one's."""
        return self.modes(state, period)

    def has_strayed(self, state: AssetState, planned: AssetState) -> bool:
        """So far that the day must be planned again."""
        return False
