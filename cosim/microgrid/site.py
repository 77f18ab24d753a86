"""A microgrid as its own controller sees it: its assets in order, their worth, and how dispatches are ranked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from cosim.microgrid.assets.base import AssetState, Modes
from cosim.microgrid.assets.load import Load
from cosim.microgrid.calendar import Period
from cosim.microgrid.parts import Microgrid
from cosim.rules import TODAYS_RULES, Rules

# The largest cost is scaled to this, against tie-break weights of at most 0.009. Costs that differ by less
# than a hundred-thousandth of the largest are therefore ties.
COST_SCALE = 1e3
TIE_SCALE = 1e-3
# A MW of one source can only be swapped for a MW of another, so weights that halve give a strict order: least
# battery throughput (8), then diesel (4), then curtailment (2), then conversion, then trade.
CONVERSION_TIE = 1.0
TRADE_TIE = 0.25
SIDE_TIES = {"ac": 1.0, "dc": 1.01}
# Of one kind on one side, the asset that is listed first works first. The last weighs less than this more.
POSITION_TIE = 0.4

States = tuple[AssetState, ...]  # One for each asset.


@dataclass(frozen=True)
class Situation:
    """One interval as the microgrid finds it, and what it has already decided of it."""

    states: States  # At the start.
    period: Period
    allowed: tuple[Modes, ...]  # For each asset.
    islanded: bool = False
    planned: States | None = None  # At the end, if it follows a plan.


class Site:
    def __init__(self, microgrid: Microgrid, rules: Rules = TODAYS_RULES) -> None:
        self.microgrid = microgrid
        self.places = microgrid.places
        self.assets = [place.asset for place in self.places]
        self.has_memory = any(asset.has_memory for asset in self.assets)
        self.has_obligations = any(asset.has_obligations for asset in self.assets)
        self.stored_values_per_mwh = microgrid.stored_values_per_mwh()
        self.position_ties = [POSITION_TIE * (place.position or 0) / place.among for place in self.places]
        self.connection = microgrid.connection()
        self._rules = rules
        self._own_prices = [getattr(asset, key) for asset in self.assets for key in asset.priced_keys]

    def first_states(self) -> States:
        return tuple(asset.first_state() for asset in self.assets)

    def situation(self, states: States, period: Period, *, islanded: bool = False) -> Situation:
        """With each asset free within its own rules."""
        allowed = tuple(asset.modes(state, period) for asset, state in zip(self.assets, states, strict=True))
        return Situation(states, period, allowed, islanded)

    def reach_mw(self, *, islanded: bool) -> tuple[float, float]:
        """The least and the greatest export that the connection allows."""
        return (0.0, 0.0) if islanded else self.connection.reach_mw

    def prices_per_mwh(self, period: Period) -> tuple[float, float]:
        """For buying and for selling."""
        tariff = self.microgrid.tariff
        return tariff.prices_per_mwh(period.profiles) if tariff else (0.0, 0.0)

    def largest_price(self, periods: Iterable[Period]) -> float:
        """Of those that it can pay or earn in these intervals. Costs are measured in it, so that no unit matters."""
        microgrid = self.microgrid
        prices = list(self._own_prices)
        if microgrid.dc or not self._rules.scales_by_paid_prices:
            prices.append(microgrid.converter_cost_per_mwh)
        if microgrid.tariff and self._rules.scales_by_paid_prices:
            prices += [price for period in periods for price in self.prices_per_mwh(period)]
        elif microgrid.tariff:
            prices += [microgrid.tariff.buy_per_mwh, microgrid.tariff.sell_per_mwh]
        return float(max(map(abs, prices), default=0.0)) or 1.0

    def stored_mwh(self, states: Sequence[AssetState]) -> dict[int, float]:
        """By the number of each store."""
        return {number: states[number].energy_mwh or 0.0 for number in self.stored_values_per_mwh}

    def worth_of_lead(self, states: Sequence[AssetState], other: Sequence[AssetState]) -> float:
        """Of the energy by which the stores are fuller in the first states than in the other."""
        ahead_mwh = self.stored_mwh(states)
        behind_mwh = self.stored_mwh(other)
        return sum(value * (ahead_mwh[at] - behind_mwh[at]) for at, value in self.stored_values_per_mwh.items())

    def by_event(self, breaches_mw: Mapping[int, float]) -> dict[str, float]:
        """Those of the assets, summed by the name of the event that reports them."""
        totals_mw: dict[str, float] = {}
        for number, breach_mw in breaches_mw.items():
            if event := self.assets[number].breach_event:
                totals_mw[event] = totals_mw.get(event, 0.0) + breach_mw
        return totals_mw

    def baseline_mvar(self, period: Period, export_mw: float, *, islanded: bool) -> float:
        """Its loads' reactive power comes from the network, but for what the connection has no room for."""
        if islanded or not self.microgrid.power_factor:
            return 0.0
        loads = [place.asset for place in self.places if place.side == "ac"]
        demand_mw = sum(load.demand_mw(period) for load in loads if isinstance(load, Load))
        return self.connection.q_within(-demand_mw * math.tan(math.acos(self.microgrid.power_factor)), export_mw)

    def to_ac_mw(self, surplus_mw: float) -> float:
        """What the AC side gets of a surplus on the DC side. Both are negative the other way."""
        efficiency = self.microgrid.converter_efficiency
        return surplus_mw * efficiency if surplus_mw > 0 else surplus_mw / efficiency

    def from_dc_mw(self, received_mw: float) -> float:
        """The inverse of `to_ac_mw`."""
        efficiency = self.microgrid.converter_efficiency
        return received_mw / efficiency if received_mw > 0 else received_mw * efficiency

    @property
    def dc_reach_mw(self) -> tuple[float, float]:
        """The least and the greatest surplus that the converter can take from the DC side."""
        rating_mw = self.microgrid.converter_mw or 0.0
        return -rating_mw * self.microgrid.converter_efficiency, rating_mw
