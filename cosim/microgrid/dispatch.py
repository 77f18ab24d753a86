"""A microgrid's own decisions in one interval: its baseline, its offer, and the dispatch for an order."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import pyomo.core as pyo

from cosim.microgrid.books import Dispatch, SideDispatch
from cosim.microgrid.model import (
    NEGLIGIBLE_MW,
    NO_BATTERY,
    build_model,
    keeps_either_or_rules,
    largest_price,
    set_conditions,
)
from cosim.microgrid.parts import Battery, Microgrid
from cosim.microgrid.persistent import PersistentSolver
from cosim.protocol import Availability, Ranges
from cosim.rules import TODAYS_RULES, Rules

# A battery this near its plan is on it, so that rounding cannot leave it a hair emptier than it began.
ON_PLAN_MWH = 1e-8


Energy = Mapping[str, float]  # By side, in MWh.


@dataclass(frozen=True)
class Situation:
    """One interval as the microgrid finds it, and what it has already decided of it."""

    energy_mwh: Energy  # At the start.
    profiles: Mapping[str, float]
    hours: float
    islanded: bool = False
    reserve_mwh: Energy = field(default_factory=dict)  # To be left above each battery's minimum, if it can be.
    planned_mwh: Energy = field(default_factory=dict)  # If given, the batteries are held to ending with this.
    held_mw: Mapping[tuple[str, str], float] = field(default_factory=dict)  # By side and variable, over all that.


class DispatchModel:
    """One microgrid's MILP, built once. Each answer depends on its arguments alone."""

    def __init__(self, microgrid: Microgrid, rules: Rules = TODAYS_RULES, *, follows_plan: bool = False) -> None:
        self.microgrid = microgrid
        self.rules = rules
        self.model = build_model(microgrid, follows_plan=follows_plan)
        self.solver = PersistentSolver(self.model)
        self._commitments = [
            self.model.side[name].diesel_on
            for name, parts in microgrid.sides.items()
            if parts.diesel and parts.diesel.min_mw > 0
        ]
        self._loaded: Situation | None = None

    def transformer_mva(self, situation: Situation) -> float:
        return 0.0 if situation.islanded else self.microgrid.transformer_mva

    def cheapest(self, situation: Situation) -> Dispatch | None:
        """With any exchange, or None if the load cannot be served."""
        self.load(situation)
        return self._read_dispatch(situation) if self._minimise(self.model.cheapest) else None

    def make_do(self, situation: Situation) -> tuple[Situation, Dispatch]:
        """The cheapest dispatch, after giving up as little of the plan, and then of the load, as it must.

        With it comes the situation in which what was given up is held.
        """
        if dispatch := self.cheapest(situation):
            return situation, dispatch
        names = ("charge_mw", "discharge_mw", "unserved_mw") if situation.planned_mwh else ("unserved_mw",)
        goal = self.model.nearest_plan if situation.planned_mwh else self.model.least_unserved
        nearest, found_mw = self._yielding(situation, goal, names)
        held = replace(situation, held_mw=found_mw)
        return held, self.cheapest(held) or nearest

    def last_resort(self, situation: Situation) -> Dispatch:
        """The dispatch that serves most load with least use of the batteries."""
        return self._yielding(situation, self.model.least_unserved, ("unserved_mw",))[0]

    def dispatch(self, situation: Situation, export_mw: float, commitment: Sequence[int] = ()) -> Dispatch | None:
        """The cheapest dispatch with this exchange, or None if it cannot be delivered."""
        if abs(export_mw) > self.transformer_mva(situation):
            return None
        with _fixed([self.model.export_mw, *self._commitments[: len(commitment)]], [export_mw, *commitment]):
            return self.cheapest(situation)

    def offer(self, situation: Situation, resting: Dispatch) -> Availability:
        """Around the dispatch that it follows without an order."""
        # A dispatch at the end of a range can miss it by a rounding error.
        ranges_mw = _merge([*self.deliverable_ranges_mw(situation), (resting.export_mw, resting.export_mw)])
        return Availability.of_ranges(ranges_mw, resting.export_mw, self.transformer_mva(situation))

    def deliverable_ranges_mw(self, situation: Situation) -> Ranges:
        """Every exchange that can be delivered, as separate ascending ranges."""
        return _merge(list(self.ranges_by_commitment_mw(situation).values()))

    def ranges_by_commitment_mw(self, situation: Situation) -> dict[tuple[int, ...], tuple[float, float]]:
        """Once each diesel with a minimum is on or off, the exchange can take any value between two ends."""
        self.load(situation)
        ranges = {}
        for commitment in itertools.product((0, 1), repeat=len(self._commitments)):
            with _fixed(self._commitments, commitment):
                ends = [
                    self.model.export_mw.value + 0.0
                    for goal in (self.model.least_export, self.model.most_export)
                    if self._minimise(goal)
                ]
            if ends:
                ranges[commitment] = min(ends), max(ends)
        return ranges

    def load(self, situation: Situation) -> None:
        """Set all of the model's parameters."""
        if situation is self._loaded:
            return
        self._loaded = None
        self.model.hours = situation.hours
        largest_per_mwh = largest_price(self.microgrid, [situation.profiles], self.rules)
        set_conditions(self.model, self.microgrid, situation.profiles, largest_per_mwh, islanded=situation.islanded)
        for name, parts in self.microgrid.sides.items():
            side = self.model.side[name]
            battery = parts.battery or NO_BATTERY
            energy_mwh = situation.energy_mwh[name]
            side.energy_mwh = energy_mwh
            side.floor_mwh = min(battery.min_mwh + situation.reserve_mwh.get(name, 0.0), energy_mwh)
            side.unserved_mw.fix(0)
            side.charge_mw.unfix()
            side.discharge_mw.unfix()
            if situation.planned_mwh:
                _hold_to_plan(side, battery, (situation.planned_mwh[name] - energy_mwh) / situation.hours)
        for (name, variable), value_mw in situation.held_mw.items():
            getattr(self.model.side[name], variable).fix(value_mw, skip_validation=True)
        self._loaded = situation

    def _yielding(
        self, situation: Situation, goal: Any, names: Sequence[str]
    ) -> tuple[Dispatch, dict[tuple[str, str], float]]:
        """The best dispatch for the goal once these variables of each side are free, and their values in it."""
        self.load(situation)
        self._loaded = None
        variables = {(side, name): getattr(block, name) for side, block in self.model.side.items() for name in names}
        for variable in variables.values():
            variable.unfix()
        self._minimise(goal)
        return self._read_dispatch(situation), {key: variable.value for key, variable in variables.items()}

    def _minimise(self, goal: Any) -> bool:
        # An optimum of the relaxation that breaks no either-or rule is the MILP's too, and far quicker to find.
        if not self.solver.minimise(goal, relaxed=True):
            return False
        return keeps_either_or_rules(self.model, self.microgrid) or self.solver.minimise(goal, relaxed=False)

    def _read_dispatch(self, situation: Situation) -> Dispatch:
        sides = {}
        for name, parts in self.microgrid.sides.items():
            side = self.model.side[name]
            battery = parts.battery or NO_BATTERY
            energy_mwh = min(max(pyo.value(side.energy_after_mwh), battery.min_mwh), battery.max_mwh)
            planned_mwh = situation.planned_mwh.get(name, energy_mwh)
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


def start_mwh(microgrid: Microgrid) -> Energy:
    return {name: (side.battery or NO_BATTERY).start_mwh for name, side in microgrid.sides.items()}


def left_mwh(dispatch: Dispatch) -> Energy:
    return {name: side.energy_mwh for name, side in dispatch.sides.items()}


def _hold_to_plan(side: Any, battery: Battery, gain_mw: float) -> None:
    if abs(gain_mw) <= NEGLIGIBLE_MW:
        gain_mw = 0.0
    side.charge_mw.fix(min(max(gain_mw, 0.0) / battery.efficiency, battery.power_mw))
    side.discharge_mw.fix(min(max(-gain_mw, 0.0) * battery.efficiency, battery.power_mw))
    side.planned_charge_mw = side.charge_mw.value - side.discharge_mw.value


@contextmanager
def _fixed(variables: Sequence[Any], values: Sequence[float]) -> Iterator[None]:
    for variable, value in zip(variables, values, strict=True):
        variable.fix(value)
    try:
        yield
    finally:
        for variable in variables:
            variable.unfix()


def _merge(ranges: list[tuple[float, float]]) -> Ranges:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + NEGLIGIBLE_MW:
            merged[-1] = (merged[-1][0], max(high, merged[-1][1]))
        else:
            merged.append((low, high))
    return tuple(merged)
