"""A microgrid's own decisions in one interval: its baseline, its offer, and the dispatch for an order."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.core as pyo

from cosim.grid.devices.base import Offer
from cosim.microgrid.model import (
    NEGLIGIBLE_MW,
    NO_BATTERY,
    build_model,
    keeps_either_or_rules,
    largest_price,
    set_conditions,
)
from cosim.microgrid.parts import Microgrid
from cosim.microgrid.persistent import PersistentSolver
from cosim.rules import TODAYS_RULES, Rules

# A battery this near its plan is on it, so that rounding cannot leave it a hair emptier than it began.
ON_PLAN_MWH = 1e-8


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
    def stored_mwh(self) -> float:
        return sum(side.energy_mwh for side in self.sides.values())


class Controller:
    """Holds one microgrid's model and the energy in its batteries."""

    def __init__(self, microgrid: Microgrid, rules: Rules = TODAYS_RULES, *, follows_plan: bool = False) -> None:
        self.microgrid = microgrid
        self.rules = rules
        self.model = build_model(microgrid, follows_plan=follows_plan)
        self._solver = PersistentSolver(self.model)
        self._switches = [
            self.model.side[name].diesel_on
            for name, parts in microgrid.sides.items()
            if parts.diesel and parts.diesel.min_mw > 0
        ]
        self._planned_mwh: Mapping[str, float] = {}

    @property
    def energy_mwh(self) -> dict[str, float]:
        return {name: side.energy_mwh.value for name, side in self.model.side.items()}

    @energy_mwh.setter
    def energy_mwh(self, by_side: Mapping[str, float]) -> None:
        for name, energy_mwh in by_side.items():
            self.model.side[name].energy_mwh = energy_mwh

    def begin_interval(
        self,
        profiles: Mapping[str, float],
        hours: float,
        reserve_mwh: Mapping[str, float] | None = None,
        *,
        islanded: bool = False,
    ) -> None:
        """`reserve_mwh` is what each side's battery must still hold above its minimum afterwards, if it can."""
        self.model.hours = hours
        self._planned_mwh = {}
        largest_per_mwh = largest_price(self.microgrid, [profiles], self.rules)
        set_conditions(self.model, self.microgrid, profiles, largest_per_mwh, islanded=islanded)
        for name, parts in self.microgrid.sides.items():
            side = self.model.side[name]
            floor_mwh = (parts.battery or NO_BATTERY).min_mwh + (reserve_mwh or {}).get(name, 0.0)
            side.floor_mwh = min(floor_mwh, side.energy_mwh.value)
            side.charge_mw.unfix(), side.discharge_mw.unfix(), side.unserved_mw.fix(0)

    def follow(self, planned_mwh: Mapping[str, float]) -> Dispatch:
        """Hold the batteries, for the rest of this interval, as near to ending it with this energy as the load allows.

        Returns the cheapest dispatch that does so.
        """
        self._planned_mwh = planned_mwh
        for name, parts in self.microgrid.sides.items():
            side = self.model.side[name]
            battery = parts.battery or NO_BATTERY
            gain_mw = (planned_mwh[name] - side.energy_mwh.value) / self.model.hours.value
            gain_mw = gain_mw if abs(gain_mw) > NEGLIGIBLE_MW else 0.0
            side.charge_mw.fix(min(max(gain_mw, 0.0) / battery.efficiency, battery.power_mw))
            side.discharge_mw.fix(min(max(-gain_mw, 0.0) * battery.efficiency, battery.power_mw))
            side.planned_charge_mw = side.charge_mw.value - side.discharge_mw.value
        flows = [flow for side in self.model.side.values() for flow in (side.charge_mw, side.discharge_mw)]
        return self.baseline() or self._make_do(self.model.nearest_plan, flows)

    def shed_load(self) -> Dispatch:
        """Give up the least load that it must, for the rest of this interval. Returns the cheapest such dispatch."""
        return self._make_do(self.model.least_unserved, [])

    def _make_do(self, goal: Any, flows: Sequence[Any]) -> Dispatch:
        yielding = [*flows, *(side.unserved_mw for side in self.model.side.values())]
        for variable in yielding:
            variable.unfix()
        self._minimise(goal)
        nearest = self._read_dispatch()
        for variable in yielding:
            variable.fix()
        return self.baseline() or nearest

    def baseline(self) -> Dispatch | None:
        """The cheapest dispatch with any exchange, or None if the load cannot be served."""
        return self._read_dispatch() if self._minimise(self.model.cheapest) else None

    def dispatch(self, export_mw: float, commitment: Sequence[int] = ()) -> Dispatch | None:
        """The cheapest dispatch with this exchange, or None if it cannot be delivered."""
        if abs(export_mw) > self.model.export_mw.ub:
            return None
        with _fixed([self.model.export_mw, *self._switches[: len(commitment)]], [export_mw, *commitment]):
            return self.baseline()

    def offer(self, baseline: Dispatch) -> Offer:
        """Around the dispatch that it follows without an order."""
        # A baseline at the end of a range can miss it by a rounding error.
        ranges_mw = _merge([*self.deliverable_ranges_mw(), (baseline.export_mw, baseline.export_mw)])
        return Offer(ranges_mw, baseline.export_mw, self.model.export_mw.ub)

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

    def last_resort(self) -> Dispatch:
        """The dispatch that serves most load with least use of the batteries."""
        unserved = [side.unserved_mw for side in self.model.side.values()]
        for variable in unserved:
            variable.unfix()
        self._minimise(self.model.least_unserved)
        dispatch = self._read_dispatch()
        for variable in unserved:
            variable.fix(0)
        return dispatch

    def end_interval(self, dispatch: Dispatch) -> None:
        """Move the batteries on."""
        self.energy_mwh = {name: side.energy_mwh for name, side in dispatch.sides.items()}

    def _minimise(self, goal: Any) -> bool:
        # An optimum of the relaxation that breaks no either-or rule is the MILP's too, and far quicker to find.
        if not self._solver.minimise(goal, relaxed=True):
            return False
        return keeps_either_or_rules(self.model, self.microgrid) or self._solver.minimise(goal, relaxed=False)

    def _read_dispatch(self) -> Dispatch:
        sides = {}
        for name, parts in self.microgrid.sides.items():
            side = self.model.side[name]
            battery = parts.battery or NO_BATTERY
            energy_mwh = min(max(pyo.value(side.energy_after_mwh), battery.min_mwh), battery.max_mwh)
            planned_mwh = self._planned_mwh.get(name, energy_mwh)
            sides[name] = SideDispatch(
                load_mw=side.load_mw.value - side.unserved_mw.value,
                renewable_mw=side.renewable_mw.value,
                curtailed_mw=side.available_mw.value - side.renewable_mw.value,
                diesel_mw=side.diesel_mw.value,
                charge_mw=side.charge_mw.value,
                discharge_mw=side.discharge_mw.value,
                link_in_mw=float(pyo.value(side.link_in_mw)),
                energy_mwh=planned_mwh if abs(energy_mwh - planned_mwh) < ON_PLAN_MWH else energy_mwh,
                cost=float(pyo.value(self.model.hours * side.cost_per_hour)),
            )
        unserved_mw = {name: side.unserved_mw.value for name, side in self.model.side.items()}
        unserved_mw = {name: missing_mw for name, missing_mw in unserved_mw.items() if missing_mw > NEGLIGIBLE_MW}
        return Dispatch(self.model.export_mw.value + 0.0, sides, unserved_mw)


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
