"""A user's kind of device, and a user's kind of asset."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Circle, Conditions, Device, SetPoint, Value, Variable
from cosim.devices.prices import CURTAILMENT, OwnCost, Prices
from cosim.microgrid.assets.base import MAX_POWER_MW, Asset, AssetState, Mode, Modes, Planned, Planning
from cosim.microgrid.calendar import Period
from cosim.plugins.calling import as_numbers, wrong_answer
from cosim.plugins.tables import PluginTable
from cosim.schema import MAX_MAGNITUDE

MAX_RANGES = 8
DEVICE_RANGES = 'a dictionary with (lowest, baseline, highest) for "p_mw", "q_mvar" or both, within any rating_mva'
ASSET_RANGES = f"up to {MAX_RANGES} ascending (low_mw, high_mw, cost_per_mwh), of which one includes 0 MW"


class PluginDevice(PluginTable, Device):
    can_trip = True

    def capability(self, conditions: Conditions) -> Capability:
        answer = {} if self.name in conditions.tripped else self._ask_for_ranges(conditions.profiles)
        is_known = isinstance(answer, Mapping) and set(answer) <= set(self.sets)
        ranges = as_numbers([answer.get(key, (0, 0, 0)) for key in self.sets] if is_known else None)
        if ranges.shape != (2, 3) or not (np.abs(ranges) <= MAX_POWER_MW).all() or (np.diff(ranges) < 0).any():
            raise wrong_answer(self.plugin, answer, DEVICE_RANGES)
        rating_mva = getattr(self, "rating_mva", None)
        if rating_mva is None:
            return Capability(tuple(Variable(low, high, baseline) for low, baseline, high in ranges.tolist()))
        if math.hypot(*ranges[:, 1]) > rating_mva:
            raise wrong_answer(self.plugin, answer, DEVICE_RANGES)
        within = np.clip(ranges, -rating_mva, rating_mva).tolist()
        return Capability(
            tuple(Variable(low, high, baseline) for low, baseline, high in within), (Circle(0, 1, rating_mva),)
        )

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        active, reactive = self.capability(conditions).variables
        price = getattr(self, "cost_per_mwh", None)
        price = abs(prices.curtailment_per_mwh if price is None else price)
        return {
            0: OwnCost(CURTAILMENT, CostCurve.around(active.baseline, price, price)),
            1: prices.of_reactive_power(None, reactive.baseline),
        }

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(p_mw=values[0], q_mvar=values[1])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return setpoint.p_mw, setpoint.q_mvar


class PluginAsset(PluginTable, Asset):
    """It can always be at 0, so it has no rule that an island could break."""

    def modes(self, state: AssetState, period: Period) -> Modes:
        answer = self._ask_for_ranges(period.profiles)
        ranges = as_numbers(answer)
        if ranges.shape[1:] != (3,) or len(ranges) > MAX_RANGES or not (np.abs(ranges) <= MAX_MAGNITUDE).all():
            raise wrong_answer(self.plugin, answer, ASSET_RANGES)
        modes = tuple(Mode(*each) for each in ranges.tolist())
        ends_mw = ranges[:, :2].ravel()
        is_sound = (np.diff(ends_mw) >= 0).all() and (np.abs(ends_mw) <= MAX_POWER_MW).all()
        if not is_sound or all(mode.distance_mw(0.0) for mode in modes):
            raise wrong_answer(self.plugin, answer, ASSET_RANGES)
        return modes

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {"other_mw": state.p_mw}

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        return [_planned(self.modes(state, period), planning) for period in planning.periods]


def _planned(modes: Modes, planning: Planning) -> Planned:
    powers_mw = [planning.amount(min(mode.low_mw, 0.0), max(mode.high_mw, 0.0)) for mode in modes]
    cost_per_hour = sum(mode.cost_per_mwh * p_mw for mode, p_mw in zip(modes, powers_mw, strict=True))
    if len(modes) == 1:
        return Planned(powers_mw[0], cost_per_hour)
    chosen = [planning.commitment() for _ in modes]
    planning.require(sum(chosen) == 1)
    for mode, p_mw, is_chosen in zip(modes, powers_mw, chosen, strict=True):
        planning.require(p_mw >= mode.low_mw * is_chosen)
        planning.require(p_mw <= mode.high_mw * is_chosen)
    is_running = sum(is_chosen for mode, is_chosen in zip(modes, chosen, strict=True) if mode.distance_mw(0.0))
    return Planned(sum(powers_mw), cost_per_hour, is_running=is_running)
