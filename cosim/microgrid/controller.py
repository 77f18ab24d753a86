"""A microgrid's own decisions in one interval: its baseline, its offer, and the dispatch for an order."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyomo.core as pyo

from cosim.grid.devices.base import Offer
from cosim.microgrid.model import NO_BATTERY, build_model
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.persistent import PersistentSolver

NEGLIGIBLE_MW = 1e-10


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
    sides: Mapping[str, SideDispatch]

    @property
    def stored_mwh(self) -> float:
        return sum(side.energy_mwh for side in self.sides.values())


class Controller:
    """Holds one microgrid's model and the energy in its batteries."""

    def __init__(self, microgrid: Microgrid) -> None:
        self.microgrid = microgrid
        self.model = build_model(microgrid)
        self._solver = PersistentSolver(self.model)
        self._diesel_minimums = [
            (self.model.side[name], parts.diesel.min_mw)
            for name, parts in microgrid.sides.items()
            if parts.diesel and parts.diesel.min_mw > 0
        ]
        self._switches = [side.diesel_on for side, _ in self._diesel_minimums]

    def begin_interval(
        self, profiles: Mapping[str, float], hours: float, reserve_mwh: Mapping[str, float] | None = None
    ) -> None:
        """`reserve_mwh` is what each side's battery must still hold above its minimum afterwards, if it can."""
        self.model.hours = hours
        for name, parts in self.microgrid.sides.items():
            side, load, renewable = self.model.side[name], parts.load, parts.renewable
            side.load_mw = load.peak_mw * profiles[load.profile] if load else 0.0
            side.available_mw = renewable.rating_mw * profiles[renewable.profile] if renewable else 0.0
            floor_mwh = (parts.battery or NO_BATTERY).min_mwh + (reserve_mwh or {}).get(name, 0.0)
            side.floor_mwh = min(floor_mwh, side.energy_mwh.value)

    def baseline(self) -> Dispatch | None:
        """The cheapest dispatch with any exchange, or None if the load cannot be served."""
        return self._read_dispatch() if self._minimise(self.model.cheapest) else None

    def dispatch(self, export_mw: float, commitment: Sequence[int] = ()) -> Dispatch | None:
        """The cheapest dispatch with this exchange, or None if it cannot be delivered."""
        if abs(export_mw) > self.microgrid.transformer_mva:
            return None
        with _fixed([self.model.export_mw, *self._switches[: len(commitment)]], [export_mw, *commitment]):
            return self.baseline()

    def offer(self, baseline: Dispatch) -> Offer:
        # A baseline at the end of a range can miss it by a rounding error.
        ranges_mw = _merge([*self.deliverable_ranges_mw(), (baseline.export_mw, baseline.export_mw)])
        return Offer(ranges_mw, baseline.export_mw, self.microgrid.transformer_mva)

    def deliverable_ranges_mw(self) -> tuple[tuple[float, float], ...]:
        """Every exchange that can be delivered, as separate ascending ranges."""
        return _merge(list(self.ranges_by_commitment_mw().values()))

    def ranges_by_commitment_mw(self) -> dict[tuple[int, ...], tuple[float, float]]:
        """Once each diesel with a minimum is on or off, the exchange can take any value between two ends."""
        ranges = {}
        for commitment in itertools.product((0, 1), repeat=len(self._switches)):
            with _fixed(self._switches, commitment):
                ends = [
                    self.model.export_mw.value + 0.0
                    for goal in (self.model.least_export, self.model.most_export)
                    if self._minimise(goal)
                ]
            if ends:
                ranges[commitment] = min(ends), max(ends)
        return ranges

    def last_resort(self) -> tuple[Dispatch, dict[str, float]]:
        """The dispatch that serves most load with least use of the batteries, and the shortfall by side."""
        unserved = [side.unserved_mw for side in self.model.side.values()]
        for variable in unserved:
            variable.unfix()
        self._minimise(self.model.least_unserved)
        shortfall_mw = {name: side.unserved_mw.value for name, side in self.model.side.items()}
        for variable in unserved:
            variable.fix(0)
        return self._read_dispatch(), shortfall_mw

    def end_interval(self, dispatch: Dispatch) -> None:
        """Move the batteries on."""
        for name, side in dispatch.sides.items():
            self.model.side[name].energy_mwh = side.energy_mwh

    def _minimise(self, goal: Any) -> bool:
        # An optimum of the relaxation that breaks no either-or rule is the MILP's too, and far quicker to find.
        if not self._solver.minimise(goal, relaxed=True):
            return False
        return self._keeps_either_or_rules() or self._solver.minimise(goal, relaxed=False)

    def _keeps_either_or_rules(self) -> bool:
        sides = list(self.model.side.values())
        pairs = [(side.charge_mw.value, side.discharge_mw.value) for side in sides]
        pairs += [(side.diesel_mw.value, low - side.diesel_mw.value) for side, low in self._diesel_minimums]
        pairs.append((sides[0].sent_mw.value, sides[-1].sent_mw.value))
        return all(min(pair) <= NEGLIGIBLE_MW for pair in pairs)

    def _read_dispatch(self) -> Dispatch:
        sides = {}
        for name, parts in self.microgrid.sides.items():
            side, battery = self.model.side[name], parts.battery or NO_BATTERY
            sides[name] = SideDispatch(
                load_mw=side.load_mw.value,
                renewable_mw=side.renewable_mw.value,
                curtailed_mw=side.available_mw.value - side.renewable_mw.value,
                diesel_mw=side.diesel_mw.value,
                charge_mw=side.charge_mw.value,
                discharge_mw=side.discharge_mw.value,
                link_in_mw=float(pyo.value(side.link_in_mw)),
                energy_mwh=min(max(pyo.value(side.energy_after_mwh), battery.min_mwh), battery.max_mwh),
                cost=float(pyo.value(self.model.hours * side.cost_per_hour)),
            )
        return Dispatch(self.model.export_mw.value + 0.0, sides)


@contextmanager
def _fixed(variables: Sequence[Any], values: Sequence[float]) -> Iterator[None]:
    for variable, value in zip(variables, values, strict=True):
        variable.fix(value)
    try:
        yield
    finally:
        for variable in variables:
            variable.unfix()


def _merge(ranges: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + NEGLIGIBLE_MW:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return tuple(merged)
