"""A diesel, or any other generator that runs at will. The default cost is that of Qiao and Ma (2020)."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.durations import DAY_S, HOUR_S, duration, seconds_in
from cosim.microgrid.assets.base import (
    SAME_POWER_MW,
    Asset,
    AssetState,
    Expression,
    Foresight,
    Mode,
    Modes,
    Planned,
    Planning,
    Power,
    Prospects,
    within,
)
from cosim.microgrid.assets.commitment import Commitment, Unit, locked_intervals
from cosim.microgrid.calendar import Period
from cosim.schema import Misfit, NonNegative, Number, about, check_order, refusal
from cosim.wall_clock import Clock

TIE_WEIGHT = 4.0
# Of equally cheap dispatches, one with fewer engines running comes first.
RUNNING_TIE_MW = 0.01
# Plans see to the end of the next day, so no rule may reach further than a day.
LONGEST_S = DAY_S


@lru_cache(maxsize=256)
def _seconds(text: str | None) -> int:
    return seconds_in(text, 0, LONGEST_S, "time") if text else 0


def _elapsed(value: Any) -> str:
    """Any time beyond the longest rule is as good as that."""
    return duration(min(seconds_in(value, 0, 1000 * DAY_S, "time"), LONGEST_S))


LeastTime = Annotated[str, BeforeValidator(lambda value: duration(seconds_in(value, 0, LONGEST_S, "time")))]
Elapsed = Annotated[str, BeforeValidator(_elapsed)]


class Diesel(Asset):
    """A diesel generator in a microgrid, which is either off or runs between two limits."""

    rule_weight = 1e5
    breach_event = "forced_down"
    priced_keys = ("cost_per_mwh",)

    max_mw: Annotated[Power, about("Greatest output")]
    min_mw: Annotated[Power, about("Least output while it runs")] = 0.0
    cost_per_mwh: Annotated[Number, about("Cost of the energy that it generates")] = 0.6
    start_cost: Annotated[NonNegative | None, about("Cost of each start; none if left out")] = None
    min_up: Annotated[
        LeastTime | None, about('Least time for which it runs once started; none if left out, or as in "3h"')
    ] = None
    min_down: Annotated[
        LeastTime | None, about('Least time for which it stays off once stopped; none if left out, or as in "1h"')
    ] = None
    ramp_mw_per_hour: Annotated[
        Annotated[Number, Field(gt=0)] | None,
        about("Fastest change of its output, up or down, starts and stops included; no limit if left out"),
    ] = None
    start_mw: Annotated[Power | None, about("Its output just before the run; it is off if left out")] = None
    running_for: Annotated[
        Elapsed | None, about('How long it has run when the run starts; long enough if left out, or as in "1h"')
    ] = None
    stopped_for: Annotated[
        Elapsed | None, about('How long it has been off when the run starts; long enough if left out, or as in "1h"')
    ] = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.min_mw > self.max_mw:
            raise refusal(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g})", "Lower min_mw.")
        if self.stopped_for and self._starts_running:
            raise refusal("it is given as stopped and as running", "Remove stopped_for, or start_mw and running_for.")
        if self.start_mw is not None and self._starts_running:
            check_order(self, "min_mw", "start_mw")
            check_order(self, "start_mw", "max_mw")
        return self

    @property
    def supply_cost_per_mwh(self) -> float:
        return self.cost_per_mwh

    @property
    def has_memory(self) -> bool:
        return bool(self.start_cost or self.ramp_mw_per_hour or self.min_up_s or self.min_down_s)

    @property
    def has_obligations(self) -> bool:
        return self.has_memory

    @property
    def min_up_s(self) -> int:
        return _seconds(self.min_up)

    @property
    def min_down_s(self) -> int:
        return _seconds(self.min_down)

    def check(self, clock: Clock, starts: Sequence[str]) -> None:
        reach_mw = self._reach_mw(clock.step_s)
        if reach_mw < self.min_mw - SAME_POWER_MW:
            cause = (
                f"it can never start: in a step of {duration(clock.step_s)} its ramp reaches {reach_mw:g} MW, "
                f"below its min_mw of {self.min_mw:g}"
            )
            fix = f"Give at least {self.min_mw * HOUR_S / clock.step_s:g}, lower min_mw, or choose a longer step."
            raise Misfit("ramp_mw_per_hour", cause, fix)

    def first_state(self) -> AssetState:
        given = self.running_for or self.stopped_for
        unchanged_s = _seconds(given) if given else LONGEST_S
        if not self._starts_running:
            return AssetState(0.0, None, False, unchanged_s)
        return AssetState(self.min_mw if self.start_mw is None else self.start_mw, None, True, unchanged_s)

    def start_keys(self, state: AssetState) -> dict[str, Any]:
        if not self.has_memory:
            return {}
        unchanged = duration(state.unchanged_s)
        if not state.is_running:
            return {"start_mw": None, "running_for": None, "stopped_for": unchanged}
        start_mw = min(max(state.p_mw, self.min_mw), self.max_mw)
        return {"start_mw": start_mw, "running_for": unchanged, "stopped_for": None}

    def modes(self, state: AssetState, period: Period) -> Modes:
        reach_mw = self._reach_mw(period.length_s)
        modes = within(self.forced_modes(state, period), state.p_mw - reach_mw, state.p_mw + reach_mw)
        if state.is_running and state.unchanged_s < self.min_up_s:
            return tuple(mode for mode in modes if mode.is_running)
        return modes

    def forced_modes(self, state: AssetState, period: Period) -> Modes:
        """It can always be throttled or tripped, but cannot be made to start early or to ramp up faster."""
        most_mw = min(self.max_mw, state.p_mw + self._reach_mw(period.length_s))
        running = Mode(self.min_mw, max(most_mw, self.min_mw), self.cost_per_mwh, tie_weight=TIE_WEIGHT)
        if not self._is_committed:
            return (running,)
        stopped = Mode(0.0, 0.0, is_running=False)
        if state.is_running:
            return stopped, running._replace(is_running=True)
        if state.unchanged_s < self.min_down_s or most_mw < self.min_mw - SAME_POWER_MW:
            return (stopped,)
        return stopped, running._replace(is_running=True, cost_per_hour=(self.start_cost or 0.0) / period.hours)

    def after(self, state: AssetState, period: Period, p_mw: float, mode: Mode) -> AssetState:
        is_running = p_mw > 0 if mode.is_running is None else mode.is_running
        unchanged_s = period.length_s + (state.unchanged_s if is_running == state.is_running else 0)
        return AssetState(p_mw, None, is_running, min(unchanged_s, LONGEST_S))

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {"diesel_mw": state.p_mw}

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        periods = planning.periods
        outputs_mw = [planning.amount(0.0, self.max_mw) for _ in periods]
        running: list[Expression] = [planning.commitment() if self._is_committed else None for _ in periods]
        if self._is_committed:
            for output_mw, is_running in zip(outputs_mw, running, strict=True):
                planning.require(output_mw <= self.max_mw * is_running)
                planning.require(output_mw >= self.min_mw * is_running)
        starts: Sequence[Expression] = [0.0] * len(periods)
        if self._is_committed and self.has_memory:
            starts = self._plan_starts(state, planning, running)
        if self.ramp_mw_per_hour:
            self._plan_ramps(state, planning, outputs_mw, running)

        planned = []
        bound_s = self._bound_to_run_s(state)
        for period, output_mw, is_running, start in zip(periods, outputs_mw, running, starts, strict=True):
            # What it is bound to give from before the plan may find no taker, as on an island.
            spilt_mw = 0.0
            if bound_s > 0:
                spilt_mw = planning.breach(self.max_mw)
                planning.require(spilt_mw <= output_mw)
            bound_s -= period.length_s
            cost_per_hour = self.cost_per_mwh * output_mw + (self.start_cost or 0.0) / period.hours * start
            ties = TIE_WEIGHT * output_mw
            if self._is_committed and not self.min_mw:
                ties += RUNNING_TIE_MW * is_running
            planned.append(Planned(output_mw - spilt_mw, cost_per_hour, ties, output_mw, None, is_running, spilt_mw))
        return planned

    def latitude_mw(self, period: Period) -> tuple[float, float]:
        return 0.0, self.max_mw

    def foresight(self, prospects: Prospects) -> Foresight:
        unit = Unit(
            self.min_mw,
            self.max_mw,
            self.cost_per_mwh,
            self.start_cost or 0.0,
            self.min_up_s,
            self.min_down_s,
            self.ramp_mw_per_hour or math.inf,
        )
        commitment = Commitment(unit, prospects)

        def modes(state: AssetState, period: Period) -> Modes:
            own = []
            viable: list[Mode] = []
            for mode in self.modes(state, period):
                after = self.after(state, period, math.inf, mode)
                later_cost = commitment.later_cost(period.number, after) if self._is_committed else 0.0
                own.append(mode._replace(later_per_hour=later_cost / period.hours))
                for low_mw, high_mw in commitment.viable_mw(period.number, after):
                    viable += within((own[-1],), low_mw, high_mw)
            return tuple(viable or own)

        return modes

    def following(self, state: AssetState, period: Period, planned: Sequence[AssetState]) -> Modes:
        """It starts and stops as planned, and is free to give any power from which the next can be reached."""
        modes = self.modes(state, period)
        if not self.has_memory:
            return modes
        modes = tuple(mode for mode in modes if mode.is_running in (None, planned[0].is_running)) or modes
        if len(planned) < 2:
            return modes
        reach_mw = self._reach_mw(period.clock.lengths_s[period.number + 1])
        return within(modes, planned[1].p_mw - reach_mw, planned[1].p_mw + reach_mw) or modes

    def has_strayed(self, state: AssetState, planned: AssetState) -> bool:
        return self.has_memory and self._is_committed and state.is_running != planned.is_running

    @property
    def _is_committed(self) -> bool:
        """Whether running differs from being off by more than its output."""
        return bool(self.min_mw or self.start_cost or self.min_up_s or self.min_down_s)

    @property
    def _starts_running(self) -> bool:
        return bool(self.start_mw or self.running_for)

    def _reach_mw(self, length_s: int) -> float:
        return (self.ramp_mw_per_hour or math.inf) * length_s / HOUR_S

    def _bound_to_run_s(self, state: AssetState) -> float:
        if not (self.has_memory and state.is_running):
            return 0.0
        return max(self.min_up_s - state.unchanged_s, state.p_mw / self._reach_mw(1))

    def _plan_starts(self, state: AssetState, planning: Planning, running: Sequence[Expression]) -> list[Expression]:
        """With the least times, as the turn-on and turn-off inequalities of Rajan and Takriti (2005)."""
        step_s = planning.periods[0].clock.step_s
        up_steps = max(locked_intervals(self.min_up_s, step_s), 1)
        down_steps = max(locked_intervals(self.min_down_s, step_s), 1)
        least_s = self.min_up_s if state.is_running else self.min_down_s
        was_running = float(bool(state.is_running))
        for is_running in running[: locked_intervals(least_s - state.unchanged_s, step_s)]:
            planning.require(is_running == was_running)

        starts = []
        stops = []
        for before, is_running in zip([was_running, *running], running, strict=False):
            starts.append(planning.amount(0.0, 1.0))
            stops.append(planning.amount(0.0, 1.0))
            planning.require(starts[-1] - stops[-1] == is_running - before)
            planning.require(sum(starts[-up_steps:]) <= is_running)
            planning.require(sum(stops[-down_steps:]) <= 1 - is_running)
        return starts

    def _plan_ramps(
        self, state: AssetState, planning: Planning, outputs_mw: Sequence[Expression], running: Sequence[Expression]
    ) -> None:
        before_mw = state.p_mw
        was_running = float(bool(state.is_running))
        for period, output_mw, is_running in zip(planning.periods, outputs_mw, running, strict=True):
            reach_mw = self._reach_mw(period.length_s)
            # It can rise only if it runs now, and fall only if it ran before. Saying so tightens the relaxation.
            planning.require(output_mw - before_mw <= reach_mw * (1.0 if is_running is None else is_running))
            planning.require(before_mw - output_mw <= reach_mw * (1.0 if is_running is None else was_running))
            before_mw = output_mw
            was_running = is_running
