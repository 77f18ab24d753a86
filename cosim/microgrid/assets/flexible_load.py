"""A load that needs an energy within a daily window, such as vehicles that charge."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated

from cosim.durations import DAY_S, HOUR_S, TimeOfDay, seconds_after_midnight
from cosim.microgrid.assets.base import (
    SAME_POWER_MW,
    Asset,
    AssetState,
    Foresight,
    Mode,
    Modes,
    Planned,
    Planning,
    Power,
    Prospects,
    nearest,
    within,
)
from cosim.microgrid.calendar import Period
from cosim.schema import Misfit, NonNegative, about
from cosim.wall_clock import Clock, Opening

# Of equally cheap times it takes the first, unless that needs a diesel or a battery.
TIE_WEIGHT = 1.5
STRAY_SHARE = 0.02  # Of its energy.
ROUNDING_SHARE = 1e-12


class FlexibleLoad(Asset):
    """A load, such as vehicles, that takes an energy at any time within a daily window, up to a power."""

    rule_weight = 1e2
    breach_event = "shed"

    energy_mwh: Annotated[NonNegative, about("Energy that it must get within each day's window")]
    max_mw: Annotated[Power, about("Greatest power that it can take")]
    start: Annotated[TimeOfDay, about('Time of day at which its window opens, as in "18:00"')]
    end: Annotated[TimeOfDay, about('Time at which it closes, on the next day unless after the start, as in "07:00"')]

    @property
    def has_memory(self) -> bool:
        return True

    @property
    def has_obligations(self) -> bool:
        return True

    def check(self, clock: Clock, starts: Sequence[str]) -> None:
        self._check_window(self._window_s / HOUR_S, self.energy_mwh, "")
        # A change of the clocks can shorten a window.
        for start, opening in zip(starts, self.openings(clock), strict=True):
            if opening.is_first:
                hours = opening.hours + opening.later_hours
                self._check_window(hours, opening.share * self.energy_mwh, f" from {start} on")

    def openings(self, clock: Clock) -> Sequence[Opening]:
        return clock.openings(seconds_after_midnight(self.start) % DAY_S, self._window_s)

    def first_state(self) -> AssetState:
        return AssetState(energy_mwh=0.0)

    def modes(self, state: AssetState, period: Period) -> Modes:
        """It must take at least what the rest of its window cannot make up."""
        (possible,) = self.forced_modes(state, period)
        later_mwh = self.max_mw * self._opening(period).later_hours
        least_mw = max(self._due_mwh(state, period) - later_mwh, 0.0) / period.hours
        return (possible._replace(high_mw=max(-least_mw, possible.low_mw)),)

    def forced_modes(self, state: AssetState, period: Period) -> Modes:
        most_mw = min(self._most_mw(period), self._due_mwh(state, period) / period.hours)
        return (Mode(-most_mw, 0.0, tie_weight=TIE_WEIGHT),)

    def after(self, state: AssetState, period: Period, p_mw: float, mode: Mode) -> AssetState:
        """What it can no longer get has been shed, and is not due any more."""
        opening = self._opening(period)
        if not opening.hours:
            return AssetState(0.0, state.energy_mwh)
        due_mwh = min(self._due_mwh(state, period) + period.hours * p_mw, self.max_mw * opening.later_hours)
        return AssetState(p_mw, due_mwh if due_mwh > SAME_POWER_MW * period.hours else 0.0)

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {"load_mw": -state.p_mw}

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        planned = []
        due_mwh = state.energy_mwh
        for period in planning.periods:
            opening = self._opening(period)
            if not opening.hours:
                planned.append(Planned(0.0, energy_mwh=due_mwh))
                continue
            before_mwh = opening.share * self.energy_mwh if opening.is_first else due_mwh
            taken_mw = planning.amount(0.0, self._most_mw(period))
            shed_mw = planning.breach(self._most_mw(period))
            due_mwh = planning.amount(0.0, self.max_mw * opening.later_hours)
            planning.require(due_mwh == before_mwh - period.hours * (taken_mw + shed_mw))
            planned.append(Planned(-taken_mw, 0.0, TIE_WEIGHT * taken_mw, taken_mw, due_mwh, breach_mw=shed_mw))
        return planned

    def latitude_mw(self, period: Period) -> tuple[float, float]:
        return -self._most_mw(period), 0.0

    def foresight(self, prospects: Prospects) -> Foresight:
        """It leaves due only what the site can surely serve, and prices that at the window's cheapest times."""

        def modes(state: AssetState, period: Period) -> Modes:
            if not self._opening(period).later_hours:
                return self.modes(state, period)
            left_mwh, cost, steps = self._later_supply(prospects, period)
            hours = period.hours
            due_mwh = self._due_mwh(state, period)
            most_left_mwh = left_mwh + sum(size_mwh for _, size_mwh in steps)
            (own,) = nearest(self.modes(state, period), (left_mwh - due_mwh) / hours, (most_left_mwh - due_mwh) / hours)
            priced: list[Mode] = []
            for number, (price, size_mwh) in enumerate(steps):
                low_mw = (left_mwh - due_mwh) / hours if number else -math.inf
                high_mw = (left_mwh + size_mwh - due_mwh) / hours if number < len(steps) - 1 else math.inf
                later_per_hour = (cost + price * (due_mwh - left_mwh)) / hours
                priced += within((own._replace(later_per_mwh=price, later_per_hour=later_per_hour),), low_mw, high_mw)
                left_mwh += size_mwh
                cost += price * size_mwh
            return tuple(priced)

        return modes

    def following(self, state: AssetState, period: Period, planned: Sequence[AssetState]) -> Modes:
        p_mw = ((planned[0].energy_mwh or 0.0) - self._due_mwh(state, period)) / period.hours
        return nearest(self.modes(state, period), p_mw, p_mw)

    def has_strayed(self, state: AssetState, planned: AssetState) -> bool:
        return abs((state.energy_mwh or 0.0) - (planned.energy_mwh or 0.0)) > STRAY_SHARE * self.energy_mwh

    @property
    def _window_s(self) -> int:
        return (seconds_after_midnight(self.end) - seconds_after_midnight(self.start)) % DAY_S or DAY_S

    def _check_window(self, hours: float, energy_mwh: float, when: str) -> None:
        if energy_mwh > self.max_mw * hours * (1 + ROUNDING_SHARE):
            cause = (
                f"its window, {self.start} to {self.end}, is too short for {energy_mwh:g} MWh{when}: "
                f"{self.max_mw:g} MW for {hours:g} h gives {self.max_mw * hours:g} MWh"
            )
            raise Misfit("energy_mwh", cause, "Lengthen the window, raise max_mw or lower energy_mwh.")

    def _opening(self, period: Period) -> Opening:
        return self.openings(period.clock)[period.number]

    def _most_mw(self, period: Period) -> float:
        return self.max_mw * (self._opening(period).hours / period.hours)

    def _due_mwh(self, state: AssetState, period: Period) -> float:
        """At the period's start. A window that the run cuts short is due its share of the energy."""
        opening = self._opening(period)
        return opening.share * self.energy_mwh if opening.is_first else state.energy_mwh or 0.0

    def _later_supply(self, prospects: Prospects, period: Period) -> tuple[float, float, list[tuple[float, float]]]:
        """The energy that it must take later in its window, the cost of that, and further energy by rising price."""
        openings = self.openings(period.clock)
        least_mwh = 0.0
        cost = 0.0
        sizes_mwh: dict[float, float] = {}
        later = period.number
        while not openings[later].hours or openings[later].later_hours:
            later += 1
            hours = prospects.periods[later].hours
            least_mw = -prospects.high_mw[later]
            most_mw = -prospects.low_mw[later]
            buy, sell = prospects.prices_per_mwh[later]
            # The site's own surplus costs what it would have earned.
            surplus_mw = min(max(-prospects.demand_mw[later], least_mw), most_mw)
            least_mwh += hours * least_mw
            cost -= hours * prospects.worth_per_hour(later, -least_mw)
            sizes_mwh[sell] = sizes_mwh.get(sell, 0.0) + hours * (surplus_mw - least_mw)
            sizes_mwh[buy] = sizes_mwh.get(buy, 0.0) + hours * (most_mw - surplus_mw)
        return least_mwh, cost, sorted(step for step in sizes_mwh.items() if step[1] > 0) or [(0.0, 0.0)]
