"""A network, in the user's own units and labels."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

from cosim.grid.groups import Groups
from cosim.grid.own import Injection, OwnEquipment
from cosim.grid.phases import Phases
from cosim.grid.wiring import Wiring


@dataclass(frozen=True)
class Bus:
    label: str
    base_kv: float | None  # None where a file is in per unit alone.
    load_mw: float = 0.0
    load_mvar: float = 0.0
    source_v_pu: float | None = None
    source_angle_deg: float = 0.0
    generation_mw: float = 0.0  # Of generators that nobody controls.
    generation_mvar: float = 0.0
    held_v_pu: float | None = None  # They hold this voltage, with whatever reactive power it takes.
    shunt_mw: float = 0.0  # Drawn at 1 p.u.
    shunt_mvar: float = 0.0  # Given at 1 p.u., as by a capacitor.
    load_profile: str | None = None
    generation_profile: str | None = None
    in_service: bool = True
    min_generation_mvar: float | None = None  # Of the generators that hold its voltage. Only control heeds these.
    max_generation_mvar: float | None = None
    load_q_profile: str | None = None  # Without it, its load's Q follows the same profile as its P.
    min_v_pu: float | None = None  # The band that its file states. A scenario says whether it counts.
    max_v_pu: float | None = None
    # The shares of its load that go with the square of the voltage, and with the voltage. The rest is constant.
    const_z_p_percent: float = 0.0
    const_i_p_percent: float = 0.0
    const_z_q_percent: float = 0.0
    const_i_q_percent: float = 0.0
    zip_generation_percent: float = 0.0  # The share of its generation that follows the voltage as its load does.
    is_internal: bool = False  # It lies inside an element, as a transformer's star point does, and is no terminal.

    @property
    def depends_on_voltage(self) -> bool:
        return any((self.const_z_p_percent, self.const_i_p_percent, self.const_z_q_percent, self.const_i_q_percent))

    @property
    def base_ohm(self) -> float:
        """On 1 MVA. Without a nominal voltage it is 1, so that a branch's ohms are then per unit."""
        return (self.base_kv or 1.0) ** 2


@dataclass(frozen=True)
class Branch:
    """From `from_bus`: an ideal transformer, and then a pi section whose figures are referred to `to_bus`."""

    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    in_service: bool = True
    label: str | None = None
    b_us: float = 0.0  # Of both ends together.
    g_us: float = 0.0
    ratio: float = 1.0  # Of the voltages in per unit, with no load.
    shift_deg: float = 0.0  # By which `to_bus` lags.
    open_at: str | None = None  # The bus at which a switch is open. The other end still charges the branch.
    rating_mva: float | None = None
    rating_a: float | None = None  # At `from_bus`.
    to_rating_a: float | None = None  # Where it is not the same in per unit.

    @property
    def has_impedance(self) -> bool:
        return bool(self.r_ohm or self.x_ohm)


@dataclass(frozen=True)
class Feed:
    """How a bus is supplied: from `parent` through the branch numbered `branch`. A source has neither."""

    parent: str | None
    branch: int | None


@dataclass(frozen=True)
class Network:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)  # What its reader assumed or left aside.
    injections: tuple[Injection, ...] = ()  # Beside the buses' own powers, since they have other profiles.
    own: OwnEquipment = field(default=OwnEquipment(), compare=False, repr=False)
    # Of a three-phase network, whose buses and branches are only an outline of this, and whose loads are injections.
    wiring: Wiring | None = field(default=None, repr=False)

    @cached_property
    def phases(self) -> Phases | None:
        return Phases(self.wiring) if self.wiring else None

    @cached_property
    def by_label(self) -> dict[str, Bus]:
        return {bus.label: bus for bus in self.buses}

    @cached_property
    def outer_buses(self) -> tuple[Bus, ...]:
        """Those that are not internal. Only they have results, and only they can have devices."""
        return tuple(bus for bus in self.buses if not bus.is_internal)

    def powers_mva(self, kind: str) -> dict[str, complex]:
        """Each bus's whole "load" or "generation", with its injections. Storage counts against generation."""
        powers = {bus.label: complex(getattr(bus, f"{kind}_mw"), getattr(bus, f"{kind}_mvar")) for bus in self.buses}
        for each in self.injections:
            if each.total == kind:
                powers[each.bus] += each.share_of_total_mva
        return powers

    @cached_property
    def feeds(self) -> dict[str, Feed]:
        """Every bus that a source reaches, by its fewest branches: the sources first, and parents before children."""
        neighbours = defaultdict(list)
        for number, branch in enumerate(self.branches):
            if branch.in_service and branch.open_at is None:
                neighbours[branch.from_bus].append((branch.to_bus, number))
                neighbours[branch.to_bus].append((branch.from_bus, number))

        reached = [bus.label for bus in self.buses if bus.source_v_pu is not None and bus.in_service]
        feeds = dict.fromkeys(reached, Feed(None, None))
        for label in reached:
            for neighbour, number in neighbours[label]:
                if neighbour not in feeds and self.by_label[neighbour].in_service:
                    feeds[neighbour] = Feed(label, number)
                    reached.append(neighbour)
        return feeds

    @cached_property
    def branch_labels(self) -> tuple[str, ...]:
        return unique_labels([(branch.label, branch.from_bus, branch.to_bus) for branch in self.branches])

    @cached_property
    def nodes(self) -> dict[str, int]:
        """A number for each supplied bus, which it shares with those that it is joined to without impedance."""
        groups = Groups()
        numbers = dict[object, int]()
        for branch in self.branches:
            if not branch.has_impedance and branch.open_at is None and self.is_live(branch):
                groups.join(branch.from_bus, branch.to_bus)
        return {bus: numbers.setdefault(groups.leader(bus), len(numbers)) for bus in self.feeds}

    def voltage_holder(self, label: str) -> str | None:
        """The bus whose source, or else whose generator, holds this supplied one's voltage."""
        return self._holders.get(self.nodes[label])

    def is_at_source(self, label: str) -> bool:
        holder = self.voltage_holder(label)
        return holder is not None and self.by_label[holder].source_v_pu is not None

    @cached_property
    def _holders(self) -> dict[int, str]:
        buses = (self.by_label[label] for label in reversed(self.feeds))
        return {self.nodes[bus.label]: bus.label for bus in buses if bus.source_v_pu or bus.held_v_pu}

    def distances(self, length: Callable[[Branch], float], source: str | None = None) -> dict[str, float]:
        """Of each supplied bus from its source, or of those that this one feeds."""
        distances: dict[str, float] = {}
        for label, feed in self.feeds.items():
            if feed.branch is None and source in (None, label):
                distances[label] = 0.0
            elif feed.branch is not None and feed.parent in distances:
                distances[label] = distances[feed.parent] + length(self.branches[feed.branch])
        return distances

    def impedance_pu(self, branch: Branch) -> float:
        return math.hypot(branch.r_ohm, branch.x_ohm) / self.by_label[branch.to_bus].base_ohm

    def load_centre(self, source: str) -> str:
        """Half of the load that this source feeds lies at most as far from it as this bus, by impedance."""
        distances_pu = self.distances(self.impedance_pu, source)
        outer = (label for label in distances_pu if not self.by_label[label].is_internal)
        labels = sorted(outer, key=distances_pu.__getitem__)
        loads_mva = self.powers_mva("load")
        sizes = [abs(loads_mva[label]) for label in labels]
        nearer = list(accumulate(sizes if any(sizes) else [1.0] * len(labels)))
        return labels[bisect_left(nearer, nearer[-1] / 2)]

    def is_live(self, branch: Branch) -> bool:
        """Whether it is in service, with a supplied bus at each end that is not open."""
        closed = {branch.from_bus, branch.to_bus} - {branch.open_at}
        return branch.in_service and bool(closed) and all(bus in self.feeds for bus in closed)

    def loop_branches(self) -> list[int]:
        """The branches that close a loop or join two sources. A radial network has none."""
        feeding = {feed.branch for feed in self.feeds.values()}
        return [
            number
            for number, branch in enumerate(self.branches)
            if number not in feeding and branch.open_at is None and self.is_live(branch)
        ]


def unique_labels(lines: Sequence[tuple[str | None, str, str]]) -> tuple[str, ...]:
    """From each line's label and ends. Without a given one it is `1-2`, and `1-2 (2)` for the next in parallel."""
    taken = {given for given, _, _ in lines}
    labels = []
    copies = Counter[str]()
    for given, start, end in lines:
        label = given
        stem = f"{start}-{end}"
        while label is None or (given is None and label in taken):
            copies[stem] += 1
            label = stem if copies[stem] == 1 else f"{stem} ({copies[stem]})"
        taken.add(label)
        labels.append(label)
    return tuple(labels)
