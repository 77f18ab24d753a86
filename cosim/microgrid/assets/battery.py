"""A battery. The default cost of wear is that of Qiao and Ma (2020)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cosim.microgrid.assets.base import (
    SAME_POWER_MW,
    Asset,
    AssetState,
    Efficiency,
    Expression,
    Foresight,
    Mode,
    Modes,
    Planned,
    Planning,
    Power,
    Prospects,
    nearest,
)
from cosim.microgrid.calendar import Period
from cosim.schema import NonNegative, Number, about, refusal

TIE_WEIGHT = 8.0
# A battery that strays from its plan by less than this share of its size catches up without a new one.
STRAY_SHARE = 0.02


class Battery(Asset):
    """A battery in a microgrid."""

    rule_weight = 10.0
    priced_keys = ("cost_per_mwh",)

    max_mwh: Annotated[NonNegative, about("Most energy that it can hold")]
    min_mwh: Annotated[NonNegative, about("Least energy that must stay in it")] = 0.0
    start_mwh: Annotated[NonNegative, about("Energy in it when the run starts")]
    power_mw: Annotated[
        Power | None, about("Greatest power either way; needed unless each way has its own, as in 0.5")
    ] = None
    efficiency: Annotated[
        Efficiency | None, about("Share of the energy that is kept each way; needed unless each has its own, as in 0.9")
    ] = None
    charge_mw: Annotated[Power | None, about("Greatest power for charging; power_mw if left out")] = None
    discharge_mw: Annotated[Power | None, about("Greatest power for discharging; power_mw if left out")] = None
    charge_efficiency: Annotated[
        Efficiency | None, about("Share of the energy that is kept on charging; efficiency if left out")
    ] = None
    discharge_efficiency: Annotated[
        Efficiency | None, about("Share of the energy that is kept on discharging; efficiency if left out")
    ] = None
    self_discharge_per_hour: Annotated[
        Annotated[Number, Field(ge=0, le=0.5)] | None,
        about("Share of its energy that it loses in an hour; none if left out, or as in 0.001"),
    ] = None
    cost_per_mwh: Annotated[Number, about("Cost of wear, for charging and for discharging")] = 0.5
    value_per_mwh: Annotated[
        NonNegative | None,
        about("Worth of stored energy in extra costs and asking prices; from the microgrid's costs if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        for both, ending in (("power_mw", "mw"), ("efficiency", "efficiency")):
            ways = f"charge_{ending}", f"discharge_{ending}"
            if getattr(self, both) is None and any(getattr(self, way) is None for way in ways):
                raise refusal(f"it has no {both}", f"Add {both}, or both {' and '.join(ways)}.")
        if not self.min_mwh <= self.start_mwh <= self.max_mwh:
            cause = (
                f"start_mwh ({self.start_mwh:g}) is not between min_mwh ({self.min_mwh:g}) "
                f"and max_mwh ({self.max_mwh:g})"
            )
            raise refusal(cause, "Make min_mwh <= start_mwh <= max_mwh.")
        return self

    @property
    def most_charge_mw(self) -> float:
        return (self.power_mw if self.charge_mw is None else self.charge_mw) or 0.0

    @property
    def most_discharge_mw(self) -> float:
        return (self.power_mw if self.discharge_mw is None else self.discharge_mw) or 0.0

    @property
    def kept_on_charging(self) -> float:
        return self.charge_efficiency or self.efficiency or 1.0

    @property
    def kept_on_discharging(self) -> float:
        return self.discharge_efficiency or self.efficiency or 1.0

    @property
    def has_memory(self) -> bool:
        return True

    def stored_value_per_mwh(self, dearest_per_mwh: float) -> float:
        """By default the cost of charging it back in or, if more, the most that it can save later."""
        if self.value_per_mwh is not None:
            return self.value_per_mwh
        recharging = self.cost_per_mwh / self.kept_on_charging
        return max(0.0, recharging, self.kept_on_discharging * (dearest_per_mwh - self.cost_per_mwh))

    @property
    def greatest_drained_share(self) -> float:
        return 1 / self.kept_on_discharging

    def first_state(self) -> AssetState:
        return AssetState(energy_mwh=self.start_mwh)

    def start_keys(self, state: AssetState) -> dict[str, Any]:
        return {"start_mwh": min(max(state.energy_mwh or 0.0, self.min_mwh), self.max_mwh)}

    def modes(self, state: AssetState, period: Period) -> Modes:
        return self._down_to(self.min_mwh, state, period)

    def forced_modes(self, state: AssetState, period: Period) -> Modes:
        """With nothing to charge it from, self-discharge takes it below its minimum."""
        return self._down_to(min(self.min_mwh, self._idle_mwh(state, period)), state, period)

    def after(self, state: AssetState, period: Period, p_mw: float, mode: Mode) -> AssetState:
        idle_mwh = self._idle_mwh(state, period)
        energy_mwh = idle_mwh - period.hours * self._drained_mw(p_mw)
        return AssetState(p_mw, min(max(energy_mwh, min(self.min_mwh, idle_mwh)), self.max_mwh))

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {
            "charge_mw": max(-state.p_mw, 0.0),
            "discharge_mw": max(state.p_mw, 0.0),
            "energy_mwh": state.energy_mwh or 0.0,
        }

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        planned = []
        energy_mwh: Expression = state.energy_mwh
        for period in planning.periods:
            charge_mw, discharge_mw = planning.one_way(self.most_charge_mw, self.most_discharge_mw)
            stored_mwh = period.hours * self.kept_on_charging * charge_mw
            drawn_mwh = period.hours / self.kept_on_discharging * discharge_mw
            idle_mwh = self._kept_idle(period) * energy_mwh
            energy_mwh = planning.amount(0.0, self.max_mwh)
            planning.require(energy_mwh == idle_mwh + stored_mwh - drawn_mwh)
            # Only one of the two flows at a time, so each can be bounded alone. The relaxation then gains
            # nothing by burning energy in a full battery.
            planning.require(idle_mwh + stored_mwh <= self.max_mwh)
            sunk_mwh = 0.0
            if self.self_discharge_per_hour:
                sunk_mwh = planning.breach(self.min_mwh - self._sunk_to_mwh(state, planning.periods[0], period))
                planning.require(energy_mwh + sunk_mwh >= self.min_mwh)
            else:
                planning.require(idle_mwh - drawn_mwh >= self.min_mwh)
            moved_mw = charge_mw + discharge_mw
            cost_per_hour = self.cost_per_mwh * moved_mw
            p_mw = discharge_mw - charge_mw
            breach_mw = sunk_mwh / period.hours
            planned.append(Planned(p_mw, cost_per_hour, TIE_WEIGHT * moved_mw, moved_mw, energy_mwh, None, breach_mw))
        return planned

    def latitude_mw(self, period: Period) -> tuple[float, float]:
        """To stand idle, and to make good its self-discharge."""
        lost_mw = self.max_mwh * (1 - self._kept_idle(period)) / period.hours
        return -min(lost_mw / self.kept_on_charging, self.most_charge_mw), 0.0

    def foresight(self, prospects: Prospects) -> Foresight:
        """It holds back the energy that the site will need, and the room."""
        floors_mwh = [self.min_mwh]
        ceilings_mwh = [self.max_mwh]
        for period in reversed(prospects.periods[1:]):
            least_mwh = period.hours * self._drained_mw(prospects.low_mw[period.number])
            most_mwh = period.hours * self._drained_mw(prospects.high_mw[period.number])
            floors_mwh.append(max((floors_mwh[-1] + least_mwh) / self._kept_idle(period), self.min_mwh))
            ceilings_mwh.append(min((ceilings_mwh[-1] + most_mwh) / self._kept_idle(period), self.max_mwh))
        floors_mwh.reverse()
        ceilings_mwh.reverse()

        def modes(state: AssetState, period: Period) -> Modes:
            low_mw = self._power_to_mw(ceilings_mwh[period.number], state, period)
            high_mw = self._power_to_mw(floors_mwh[period.number], state, period)
            # If a fault has left it short, it is not made to charge faster than was foreseen.
            high_mw = max(high_mw, min(prospects.low_mw[period.number], 0.0))
            return nearest(self.modes(state, period), low_mw, high_mw)

        return modes

    def following(self, state: AssetState, period: Period, planned: Sequence[AssetState]) -> Modes:
        p_mw = self._power_to_mw(planned[0].energy_mwh or 0.0, state, period)
        p_mw = 0.0 if abs(p_mw) <= SAME_POWER_MW / 10 else p_mw
        return nearest(self.forced_modes(state, period), p_mw, p_mw)

    def has_strayed(self, state: AssetState, planned: AssetState) -> bool:
        return abs((state.energy_mwh or 0.0) - (planned.energy_mwh or 0.0)) > STRAY_SHARE * self.max_mwh

    def _down_to(self, floor_mwh: float, state: AssetState, period: Period) -> Modes:
        low_mw = max(self._power_to_mw(self.max_mwh, state, period), -self.most_charge_mw)
        high_mw = max(min(self._power_to_mw(floor_mwh, state, period), self.most_discharge_mw), low_mw)
        wear = self.cost_per_mwh
        charging = Mode(low_mw, min(high_mw, 0.0), -wear, 0.0, -TIE_WEIGHT, self.kept_on_charging)
        discharging = Mode(0.0, high_mw, wear, 0.0, TIE_WEIGHT, 1 / self.kept_on_discharging)
        return (charging, discharging) if high_mw > 0 else (charging,)

    def _kept_idle(self, period: Period) -> float:
        return float((1 - (self.self_discharge_per_hour or 0.0)) ** period.hours)

    def _idle_mwh(self, state: AssetState, period: Period) -> float:
        """At the period's end, if nothing flows."""
        return (state.energy_mwh or 0.0) * self._kept_idle(period)

    def _sunk_to_mwh(self, state: AssetState, first: Period, last: Period) -> float:
        """The least that self-discharge alone can leave in it."""
        start_mwh = min(state.energy_mwh or 0.0, self.min_mwh)
        return start_mwh * self._kept_idle(first) ** (last.number - first.number + 1)

    def _drained_mw(self, p_mw: float) -> float:
        return p_mw / self.kept_on_discharging if p_mw > 0 else p_mw * self.kept_on_charging

    def _power_to_mw(self, energy_mwh: float, state: AssetState, period: Period) -> float:
        """The power that leaves this energy in it."""
        drained_mw = (self._idle_mwh(state, period) - energy_mwh) / period.hours
        return drained_mw * self.kept_on_discharging if drained_mw > 0 else drained_mw / self.kept_on_charging
