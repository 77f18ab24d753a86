"""The limits that control must keep to. Days, studies and single flows all read this one list of them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.arrays import Complexes, Flags, Floats
from cosim.devices.base import Device
from cosim.devices.power_setpoint import SourcePower
from cosim.devices.tap_changer import TapChanger
from cosim.devices.voltage_setpoint import VoltageSetpoint
from cosim.grid.dc.grids import DcGrids
from cosim.grid.model import NetworkModel, Solution
from cosim.grid.quality import ROUNDING_PU, Band, overload_pu, violation_pu
from cosim.schema import Number, Table, about, refusal

# No voltage lies this far from 1 p.u. The linear programs need a finite figure.
NO_LIMIT_PU = 2.0
# The place of a breach by all the sources together, and its kinds.
SOURCE = "source"
SOURCE_P = "source_active"
SOURCE_Q = "source_reactive"
SOURCE_UNITS = {SOURCE_P: "MW", SOURCE_Q: "Mvar"}
# So that two solvers name the same of two buses that a switch joins.
DECIMALS_OF_A_TIE = 5


class LimitSettings(Table):
    """Which of the network's limits control must keep to, and those on what it takes from its sources."""

    voltage: Annotated[
        bool, about("Keep voltages in the band, and those of DC buses and converter valves in their limits")
    ] = True
    current: Annotated[bool, about("Keep branches, DC lines and converter stations within their ratings")] = True
    reactive: Annotated[bool, about("Keep generators that have a voltage set-point within their reactive limits")] = (
        True
    )
    source_min_mw: Annotated[
        Number | None, about("Least active power from all sources, so -5 allows 5 MW of export; no limit if left out")
    ] = None
    source_max_mw: Annotated[Number | None, about("Most active power from all sources; no limit if left out")] = None
    source_min_mvar: Annotated[
        Number | None, about("Least reactive power from all sources, negative for export; no limit if left out")
    ] = None
    source_max_mvar: Annotated[Number | None, about("Most reactive power from all sources; no limit if left out")] = (
        None
    )
    unbalance_percent: Annotated[
        Annotated[Number, Field(ge=0.01, le=100)] | None,
        about("Most negative ÷ positive sequence of the voltage at a bus with three phases; no limit if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        for low_key, high_key in (("source_min_mw", "source_max_mw"), ("source_min_mvar", "source_max_mvar")):
            least = getattr(self, low_key)
            most = getattr(self, high_key)
            if least is not None and most is not None and least >= most:
                cause = f"{low_key} ({least:g}) is not below {high_key} ({most:g})"
                raise refusal(cause, "Leave a range between them. Import is positive, and export is negative.")
        return self

    @property
    def source_ranges(self) -> dict[str, tuple[float, float]]:
        """By the kind of their breaches. There are none unless one of the four is given."""
        given = {
            SOURCE_P: (self.source_min_mw, self.source_max_mw),
            SOURCE_Q: (self.source_min_mvar, self.source_max_mvar),
        }
        if all(end is None for ends in given.values() for end in ends):
            return {}
        return {
            kind: (-np.inf if least is None else least, np.inf if most is None else most)
            for kind, (least, most) in given.items()
        }


@dataclass(frozen=True)
class Metered(Solution):
    """A solution with all that the limits read."""

    source_mva: Complexes | None  # [lane]: what the sources give together, if that has limits.


class Breach(NamedTuple):
    kind: str
    place: str
    value: float
    bound: float
    is_enforced: bool

    def as_row(self) -> dict[str, Any]:
        return {"limit": self.kind, "place": self.place, "value": self.value, "bound": self.bound}


class Limit(ABC):
    """Limits of one sort. Excesses are in p.u., or in shares of a rating."""

    has_own_table: ClassVar[bool] = False  # If not, a run records each breach as an event.
    needs_currents: bool  # Whether enforcing it takes more of a solution than its voltages.

    @abstractmethod
    def excess_pu(self, solution: Metered) -> Floats:
        """As `[enforced limit, lane]`, and negative while that is kept."""

    @abstractmethod
    def breaches(self, solution: Metered) -> list[Breach]:
        """Of the first lane."""

    def violation_pu(self, solution: Metered) -> Floats:
        """The sum of each lane's excesses."""
        excess_pu = self.excess_pu(solution)
        return overload_pu(1 + excess_pu) if len(excess_pu) else np.zeros(excess_pu.shape[1])

    def linear_excess_pu(self, solution: Metered) -> Floats:
        """The rows of `excess_pu` that a linear program is to hold by their slopes."""
        return self.excess_pu(solution)

    def circles(self, solution: Metered) -> Complexes:
        """What a linear program is to hold within the unit circle, as `[end, limit, lane]`."""
        return solution.complex_loading[:, :0]


class VoltageBand(Limit):
    """A linear program holds it by the same rows as VQ."""

    has_own_table = True
    needs_currents = False

    def __init__(self, model: NetworkModel, centres_pu: Floats, half_widths_pu: Floats) -> None:
        self._model = model
        self.centres_pu = centres_pu  # [terminal]
        self.half_widths_pu = half_widths_pu
        groups = defaultdict(list)
        for terminal, band in enumerate(zip(half_widths_pu.tolist(), centres_pu.tolist(), strict=True)):
            groups[band].append(terminal)
        self._groups = [(band, np.array(terminals)) for band, terminals in sorted(groups.items())]
        self._shares = 1 / model.phase_counts

    def narrowed(self, margin_pu: float) -> "VoltageBand":
        """At the terminals whose voltage is not held."""
        is_narrowed = ~self._model.is_held & (self.half_widths_pu < NO_LIMIT_PU)
        return VoltageBand(self._model, self.centres_pu, self.half_widths_pu - np.where(is_narrowed, margin_pu, 0.0))

    def outside_pu(self, v_pu: Floats) -> Floats:
        if len(self._groups) == 1:
            return violation_pu(v_pu, *self._groups[0][0], self._shares)
        return np.asarray(sum(violation_pu(v_pu[rows], *band, self._shares[rows]) for band, rows in self._groups))

    def violation_pu(self, solution: Metered) -> Floats:
        return self.outside_pu(solution.v_pu)

    def excess_pu(self, solution: Metered) -> Floats:
        banded = self.half_widths_pu < NO_LIMIT_PU
        deviations_pu = solution.v_pu[banded] - self.centres_pu[banded, np.newaxis]
        half_widths_pu = self.half_widths_pu[banded, np.newaxis]
        return np.vstack([deviations_pu - half_widths_pu, -deviations_pu - half_widths_pu])

    def linear_excess_pu(self, solution: Metered) -> Floats:
        return solution.v_pu[:0]

    def breaches(self, solution: Metered) -> list[Breach]:
        v_pu = solution.v_pu[:, 0]
        nearest_pu = np.clip(v_pu, self.centres_pu - self.half_widths_pu, self.centres_pu + self.half_widths_pu)
        return [
            Breach("voltage", self._model.terminals[at].label, float(v_pu[at]), float(nearest_pu[at]), True)
            for at in np.flatnonzero(np.abs(v_pu - nearest_pu) > ROUNDING_PU).tolist()
        ]


class BranchRatings(Limit):
    has_own_table = True

    def __init__(self, model: NetworkModel, *, is_enforced: bool) -> None:
        self._branches = model.rated_branches
        self.needs_currents = is_enforced and bool(self._branches)
        self._enforced = slice(None if is_enforced else 0)

    def violation_pu(self, solution: Metered) -> Floats:
        return overload_pu(solution.loading) if self.needs_currents else np.zeros(len(solution.loss_mw))

    def excess_pu(self, solution: Metered) -> Floats:
        return solution.loading[self._enforced] - 1

    def linear_excess_pu(self, solution: Metered) -> Floats:
        return solution.loading[:0]

    def circles(self, solution: Metered) -> Complexes:
        return solution.complex_loading[:, self._enforced]

    def breaches(self, solution: Metered) -> list[Breach]:
        percents = (100 * solution.loading[:, 0]).tolist()
        return [
            Breach("current", branch, percent, 100.0, self.needs_currents)
            for branch, percent in zip(self._branches, percents, strict=True)
            if percent > 100 * (1 + ROUNDING_PU)
        ]


class Unbalance(Limit):
    """Its excess is a share of the limit, as a rating's is. Only the worst bus is named as a breach."""

    def __init__(self, model: NetworkModel, most_percent: float | None) -> None:
        self._buses = model.three_phase_buses
        self._most_percent = most_percent or np.inf
        self.needs_currents = bool(most_percent and self._buses)

    def excess_pu(self, solution: Metered) -> Floats:
        return np.abs(self._shares(solution)) - 1

    def linear_excess_pu(self, solution: Metered) -> Floats:
        return solution.v_pu[:0]

    def circles(self, solution: Metered) -> Complexes:
        shares = self._shares(solution)
        return np.broadcast_to(shares, (len(solution.complex_loading), *shares.shape))

    def breaches(self, solution: Metered) -> list[Breach]:
        if not self.needs_currents:
            return []
        shares = np.abs(self._shares(solution)[:, 0])
        if not shares.max(initial=0.0) > 1 + ROUNDING_PU:
            return []
        worst = int(shares.round(DECIMALS_OF_A_TIE).argmax())
        return [Breach("unbalance", self._buses[worst], self._most_percent * shares[worst], self._most_percent, True)]

    def _shares(self, solution: Metered) -> Complexes:
        return 100 / self._most_percent * solution.unbalance[: None if self.needs_currents else 0]


class Bound(NamedTuple):
    kind: str
    place: str
    least: float
    most: float
    one_pu: float  # In the figure's unit.
    is_enforced: bool


class EquipmentLimits(Limit):
    """Those of generators' and sources' powers, DC grids and converter stations."""

    def __init__(self, model: NetworkModel, devices: Sequence[Device], settings: LimitSettings) -> None:
        setpoints = (device for device in devices if isinstance(device, VoltageSetpoint))
        reactive = [device for device in setpoints if np.isfinite(device.reactive_limits_mvar).any()]
        self.sources = [device for device in devices if isinstance(device, SourcePower)]
        self.metered_buses = [device.bus for device in (*reactive, *self.sources)]
        self._reactive_count = len(reactive)
        self._dc = model.dc
        self._limits_current = settings.current
        self.meters_sources = bool(settings.source_ranges)
        base_mva = power_base_mva(model)
        self._bounds = [
            *(
                Bound("reactive", each.name, *each.reactive_limits_mvar, base_mva, settings.reactive)
                for each in reactive
            ),
            *(Bound("active", each.name, each.min_mw, each.max_mw, base_mva, True) for each in self.sources),
            *(Bound(kind, SOURCE, *ends, base_mva, True) for kind, ends in settings.source_ranges.items()),
            *(_dc_bounds(model.dc, settings) if model.dc else ()),
        ]
        self._ends = np.reshape([(each.least, each.most) for each in self._bounds], (-1, 2)).T
        self._one_pu = np.array([each.one_pu for each in self._bounds])
        is_enforced = np.array([each.is_enforced for each in self._bounds], bool)
        self._binding = (np.isfinite(self._ends) & is_enforced).ravel()
        self.needs_currents = bool(self._binding.any())

    def excess_pu(self, solution: Metered) -> Floats:
        if not self.needs_currents:
            return solution.v_pu[:0]
        figures = self._figures(solution)
        least, most = self._ends[..., np.newaxis]
        beyond = np.array([least - figures, figures - most]) / self._one_pu[:, np.newaxis]
        return np.asarray(beyond.reshape(-1, figures.shape[1])[self._binding])

    def circles(self, solution: Metered) -> Complexes:
        if not (self._limits_current and self._dc and solution.dc):
            return super().circles(solution)
        stations = self._dc.stations
        reactor_pu = stations.state(solution.dc.ac_v_pu, solution.dc.power_mva).reactor_pu
        return np.array([reactor_pu / stations.max_current] * 2)

    def breaches(self, solution: Metered) -> list[Breach]:
        if not self._bounds:
            return []
        figures = self._figures(solution)[:, 0]
        allowed = np.clip(figures, *self._ends)
        return [
            Breach(bound.kind, bound.place, value, nearest, bound.is_enforced)
            for bound, value, nearest in zip(self._bounds, figures.tolist(), allowed.tolist(), strict=True)
            if abs(value - nearest) > ROUNDING_PU * bound.one_pu
        ]

    def source_powers_mw(self, solution: Solution) -> Floats:
        return solution.held_mva.real[self._reactive_count :]

    def _figures(self, solution: Metered) -> Floats:
        """As `[bound, lane]`."""
        rows = [solution.held_mva.imag[: self._reactive_count], self.source_powers_mw(solution)]
        if solution.source_mva is not None:
            rows += [solution.source_mva.real, solution.source_mva.imag]
        if self._dc and solution.dc:
            dc = self._dc
            inside = dc.stations.state(solution.dc.ac_v_pu, solution.dc.power_mva)
            rows += [solution.dc.u_pu, dc.loading_percent(solution.dc.u_pu)[dc.rated]]
            rows += [dc.stations.loading_percent(inside), np.abs(inside.valve_v_pu)]
        return np.vstack(rows)


def power_base_mva(model: NetworkModel) -> float:
    """The power of ten below the network's load, which is 100 MVA for the usual test cases."""
    return float(10 ** np.floor(np.log10(np.abs(model.load_mva).sum() or 1.0)))


def banded_terminals(model: NetworkModel, devices: Sequence[Device], bands: Sequence[Band]) -> Flags:
    """A generator's set-point has a range of its own, in place of the band.

    A source that is fixed on the band's edge is left out too. It passes that by a millionth whenever Q is fed back,
    and banks would be switched off for that.
    """
    centres_pu, half_widths_pu = np.transpose(bands)
    is_on_edge = np.abs(np.abs(model.source_v_pu - centres_pu) - half_widths_pu) < ROUNDING_PU
    is_tapped = model.joined_to([device.bus for device in devices if isinstance(device, TapChanger)])
    has_range = model.joined_to([device.bus for device in devices if isinstance(device, VoltageSetpoint)])
    return np.asarray(~has_range & (is_tapped | ~is_on_edge))


def breach_event(kind: str) -> str:
    """What a run calls a breach of this kind."""
    return f"beyond_{kind}_limit"


def untabled_breaches(limits: Sequence[Limit], solution: Metered) -> list[Breach]:
    """Those that no table of voltages or loading shows."""
    return [breach for limit in limits if not limit.has_own_table for breach in limit.breaches(solution)]


def _dc_bounds(dc: DcGrids, settings: LimitSettings) -> Iterator[Bound]:
    for bus in dc.buses:
        yield Bound("dc_voltage", bus.name, bus.v_min_pu, bus.v_max_pu, 1.0, settings.voltage)
    for row in dc.rated:
        yield Bound("dc_current", dc.line_labels[row], -np.inf, 100.0, 100.0, settings.current)
    for each in dc.converters:
        yield Bound("converter_current", each.name, -np.inf, 100.0, 100.0, settings.current)
    for each in dc.converters:
        yield Bound("converter_voltage", each.name, each.valve_v_min_pu, each.valve_v_max_pu, 1.0, settings.voltage)
