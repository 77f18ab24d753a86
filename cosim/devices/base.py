"""What a kind of device must say about itself. Power into the network is positive."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, NamedTuple, Self

from cosim.arrays import Floats
from cosim.devices.local_rules import Band, Curve, Relay
from cosim.devices.phases import DevicePhases, spelled_phases
from cosim.devices.prices import OwnCost, Prices
from cosim.errors import suggest
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.grid.wiring import short_name
from cosim.protocol import DNO, Availability
from cosim.schema import Misfit, Name, ProfileUse, Table, about

# One number, or one for each candidate of a batch.
Value = float | Floats


# A table with this key stands for devices of the network's file. It is resolved before the table is checked.
Replaces = Annotated[
    Name | tuple[Name, ...] | None,
    about("Label, name, type or pattern of what it takes over in the network's file, which gives keys left out"),
]


class SetPoint(NamedTuple):
    position: Value | None = None
    p_mw: Value = 0.0
    q_mvar: Value = 0.0
    # Only some kinds of device have these.
    v_pu: Value | None = None
    ratio: Value | None = None
    to_p_mw: Value | None = None
    to_q_mvar: Value | None = None
    dc_v_pu: Value | None = None
    droop_p_mw: Value | None = None


COMMON_FIELDS = SetPoint._fields[:3]


@dataclass(frozen=True)
class Conditions:
    """What the DNO knows when it decides an interval."""

    profiles: Mapping[str, float]
    offers: Mapping[str, Availability] = field(default_factory=dict)
    positions: Mapping[str, int] = field(default_factory=dict)  # Where the last interval left each switch.
    reach: Mapping[str, tuple[int, int]] = field(default_factory=dict)  # Where one is held: its lowest and highest.
    tripped: Collection[str] = ()
    prices: Prices | None = None  # If the scenario has costs.
    covers_costs: bool = False  # Whether each owner's payment must cover what it asks.


class Variable(NamedTuple):
    """One number that the search may choose."""

    low: float
    high: float
    baseline: float
    integer: bool = False
    holes: tuple[tuple[float, float], ...] = ()  # Open ranges that it must stay out of.
    resting: float | None = None  # The value that needs no action, where that is not the baseline.
    ask_up: float | None = None  # What its owner asks for each unit and hour above where it rests,
    ask_down: float | None = None  # and below it.
    roams: bool = False  # Its best value is no likelier near the baseline than elsewhere.


class Circle(NamedTuple):
    """The limit P² + Q² ≤ S² on two variables, where P = `p_offset_mw` + `p_gain_mw` × the first.

    A least power factor leaves only a sector of it, in which P must be 0 or more.
    """

    p_variable: int
    q_variable: int
    rating_mva: float
    p_offset_mw: float = 0.0
    p_gain_mw: float = 1.0
    sector: tuple[float, float] | None = None  # The least Q ÷ P, which is not above 0, and the most, not below 0.


@dataclass(frozen=True)
class Edge:
    """A variable that is 1 while it joins two parts of the network. Together, those that are must make a tree."""

    variable: int
    start: int
    end: int


class Capability(NamedTuple):
    """What a device can do in one interval."""

    variables: tuple[Variable, ...]
    circles: tuple[Circle, ...] = ()
    edges: tuple[Edge, ...] = ()


def find_branch(network: Network, label: str, key: str) -> int:
    labels = network.branch_labels
    if label in labels:
        return labels.index(label)
    meant = (
        known
        for known, each in zip(labels, network.branches, strict=True)
        if label in (f"{each.to_bus}-{each.from_bus}", f"{each.from_bus}-{each.to_bus}")
        or label.lower() == short_name(known)
    )
    raise Misfit(key, f"the network has no branch {label}", suggest(next(meant, label), labels))


def check_phases(network: Network, bus: str, phases: Sequence[int] | None) -> None:
    if phases is None:
        return
    if not network.phases:
        raise Misfit("phases", "the network is balanced, so it has no single phases", "Remove this key.")
    if not network.phases.legs(bus, phases):
        own = spelled_phases(list(network.phases.measured(bus)))
        raise Misfit("phases", f"bus {bus} has {own}", "Choose among those, or choose another bus.")


def refuse_three_phases(network: Network, what: str) -> None:
    if network.wiring:
        raise Misfit("bus", f"{what} is not modelled in a three-phase network", "Remove it.")


class Equipment(Table):
    """A table of a scenario that gives devices. Its keys are its fields."""

    name: Annotated[Name, about("Name of the device, which no other device or microgrid may have")]
    owner: Annotated[Name, about("Who is paid for what it does; DNO is the network operator")] = DNO

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return ()

    def fitted(self, network: Network) -> Self:
        """With the defaults that come from the network. Its buses are known to be there. Raises `Misfit`."""
        return self

    def fitted_range(self, keys: Sequence[str], low: float, baseline: float, high: float) -> dict[str, float]:
        """A set-point's lowest, baseline and highest by their `keys`, with these for those that are not given."""
        low_key, base_key, high_key = keys
        given_low, given_baseline, given_high = (getattr(self, key) for key in keys)
        low = low if given_low is None else given_low
        high = high if given_high is None else given_high
        if low > high:
            raise Misfit(low_key, f"{low:g} is above {high_key} ({high:g})", "Lower it.")
        baseline = min(max(baseline, low), high) if given_baseline is None else given_baseline
        if not low <= baseline <= high:
            cause = f"{baseline:g} is not between {low_key} and {high_key} ({low:g} and {high:g})"
            raise Misfit(base_key, cause, "Change one of the three.")
        return dict(zip(keys, (low, baseline, high), strict=True))

    @abstractmethod
    def devices(self, network: Network) -> tuple["Device", ...]: ...


class Device(Equipment):
    """By default it injects P and Q at its bus."""

    sets: ClassVar[tuple[str, ...]] = ("p_mw", "q_mvar")  # The fields of its set-point that say what was chosen.
    is_link: ClassVar[bool] = False  # If so, the active power that it takes from the network in all is lost.
    can_trip: ClassVar[bool] = False
    can_curtail: ClassVar[bool] = False  # If so, active power below its baseline counts as curtailed.

    bus: Annotated[Name, about("Bus of the network that it is connected to")]
    phases: DevicePhases = None

    @property
    def order_keys(self) -> tuple[str, ...]:
        """For each of its variables, the field of its set-point that gives it."""
        return self.sets

    def devices(self, network: Network) -> tuple["Device", ...]:
        return (self,)

    def check_phases(self, network: Network) -> None:
        """Raises `Misfit`."""
        for bus in filter(None, (self.bus, self.far_bus)):
            check_phases(network, bus, self.phases)

    def with_generation_scaled(self, factor: float) -> Self:
        """As `network.generation_scale` makes it."""
        return self

    def scaled(self, factor: float, *keys: str) -> Self:
        given = {key: getattr(self, key) for key in keys}
        return self.model_copy(update={key: factor * value for key, value in given.items() if value is not None})

    @property
    def far_bus(self) -> str | None:
        """Where its `to_p_mw` and `to_q_mvar` go, if it has two ends."""
        return None

    def found_by_flow(self) -> tuple[str, ...]:
        """Those of `p_mw` and `q_mvar` that it gives without setting them."""
        return ()

    def local_rule(self) -> Band | Curve | Relay | None:
        """What it does under local control. With none it stays at its baseline."""
        return None

    def channels(self) -> tuple[Channel, ...]:
        """Where the device acts on the network."""
        return self.channel(Quantity.P_MW), self.channel(Quantity.Q_MVAR)

    def channel(self, quantity: Quantity, place: str | None = None) -> Channel:
        """On its phases, and by default at its bus."""
        return Channel(quantity, place or self.bus, phases=self.phases)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        """The value on each of its channels."""
        return setpoint.p_mw, setpoint.q_mvar

    @abstractmethod
    def capability(self, conditions: Conditions) -> Capability:
        """Its variables, with their baselines and the limits that a candidate is repaired to."""

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        """What its variables cost its owner, by their numbers. Any other is free."""
        return {}

    @abstractmethod
    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        """What its variables mean. Whole numbers may arrive with fractions, when slopes are taken."""

    @abstractmethod
    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        """The variables behind a recorded set-point, which need not be an allowed one."""
