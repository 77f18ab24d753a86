"""Series from several files on one day: by instant where they have its date, and otherwise by the time on the wall."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

import numpy as np

from cosim.arrays import Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.errors import InputError, Mistake, collecting
from cosim.inputs.profiles.series import Series, Window
from cosim.inputs.profiles.time.axis import Axis
from cosim.inputs.profiles.time.clocks import zone_clock
from cosim.scenario.settings import TimeSettings
from cosim.scenario.timeline import Timeline, is_dated, seconds_of_day
from cosim.scenario.zones import find_zone


@dataclass(frozen=True)
class Placed:
    """The part of a series that the day needs, and where each of its values lies in the day."""

    series: Series
    window: Window
    edges_s: Ints  # Of pieces, from the day's start.
    slots: Ints  # For each piece, which of the window's values it has.
    notes: tuple[str, ...] = ()


def align(all_series: Mapping[str, Series], time: TimeSettings) -> tuple[Timeline, dict[str, Placed]]:
    """The first series that has the day's date sets its start, its length and its clock."""
    day = _Day(all_series, time)
    mistakes: list[Mistake] = []
    placed = {}
    for name, series in all_series.items():
        with collecting(mistakes):
            placed[name] = day.place(series)
    if mistakes:
        raise InputError(*mistakes)
    return day.timeline, placed


def clock_change_notes(series: Series, window: Window) -> list[str]:
    """Where the zone is not known, a clock change was read from the times alone."""
    if series.axis.clock.zone or series.axis.lengths_s is not None:
        return []
    clock = series.axis.clock
    option = series.options.spell("zone", "UTC")
    shifts_s = [each.after_s - each.before_s for each in clock.changes if window.start_s <= each.at_s < window.end_s]
    day = clock.moment(window.start_s).date()
    return [
        f"its times {'skip' if shift_s > 0 else 'repeat'} an hour on {day}, which was read as a "
        f"clock change, so the day has {24 - shift_s / HOUR_S:g} hours. If it is none, name the zone, as in {option}"
        for shift_s in shifts_s
    ]


class _Day:
    timeline: Timeline

    def __init__(self, all_series: Mapping[str, Series], time: TimeSettings) -> None:
        self._date = time.date
        self._zone = find_zone(time.zone or "")
        self._reread: dict[Axis, Axis] = {}
        candidates = list(all_series.values())
        anchored = [series for series in candidates if self._is_anchored(series)]
        dated = [series for series in candidates if series.axis.calendar == "dated"]
        main = (anchored or dated or candidates)[0]
        self._first = main
        if time.date and all(each.axis.calendar == "undated" and not each.is_undated_year for each in candidates):
            main.window(time.date)  # This refuses the date.
        main = self._in_zone(main)
        self._lead(main, self._own_day(main, self._date))
        if anchored and not main.axis.clock.zone and not self.timeline.clock_changes:
            # If only another file shows that the clocks change, it is this one that has a gap.
            for other in {each.axis: each for each in anchored if not each.axis.clock.zone}.values():
                day = self.timeline.start.date()
                if any(other.axis.clock.moment(each.at_s).date() == day for each in other.axis.clock.changes):
                    self._first = other
                    self._lead(other, day)
                    break
        if time.date and not anchored and not self.timeline.clock_changes:
            self.timeline = replace(self.timeline, start=datetime.combine(time.date, self.timeline.start.timetz()))

    def _lead(self, main: Series, day: date | int | None) -> None:
        self._main = main
        self._window = main.window(day)
        self.timeline = main.timeline(self._window)

    def _is_anchored(self, series: Series) -> bool:
        given = series.options.given
        return series.axis.calendar == "dated" and not given.day and given.date in (None, self._date)

    @staticmethod
    def _own_day(series: Series, day: date | None) -> date | int | None:
        given = series.options.given
        if given.day or series.axis.calendar != "undated" or series.is_undated_year:
            return given.day or given.date or day
        return None  # A typical day serves for any date.

    def _in_zone(self, series: Series) -> Series:
        if not self._zone or series.axis.calendar != "dated":
            return series
        clock = zone_clock(self._zone, series.axis.starts_s)
        if series.axis not in self._reread:
            axis = series.axis
            self._reread[axis] = replace(axis, clock=clock) if axis.clock.zone else axis.on(clock)
        return replace(series, axis=self._reread[series.axis])

    def place(self, series: Series) -> Placed:
        main = self._main
        own_day = self._own_day(series, self._date)
        if series.axis is self._first.axis and own_day == self._own_day(main, self._date):
            edges_s = main.timeline(self._window).edges_s
            notes = clock_change_notes(main, self._window)
            at_edge = self._window.start_s == main.axis.starts_s[0] or self._window.end_s == main.axis.end_s
            if at_edge and not main.is_one_day and self.timeline.wall_span_s < DAY_S:
                notes.append(f"it has only part of the day, {self._span(self.timeline)}")
            series = replace(series, axis=main.axis)
            return Placed(series, self._window, edges_s, np.arange(len(edges_s) - 1), tuple(notes))
        series = self._in_zone(series)
        return self._by_instant(series) if self._is_anchored(series) else self._by_wall(series)

    def _by_instant(self, series: Series) -> Placed:
        main = self._main
        day = self._window
        self._check_zones(series)
        if not series.axis.clock.zone and series.axis.clock != main.axis.clock:
            if series.axis not in self._reread:
                self._reread[series.axis] = series.axis.on(main.axis.clock)
            series = replace(series, axis=self._reread[series.axis])
        axis = series.axis
        step_s = series.axis.step_s
        first, last = axis.starts_s.searchsorted([day.start_s - step_s + 1, day.end_s]).tolist()
        whole = Window(int(axis.starts_s[0]), axis.end_s)
        in_step_s = int(axis.starts_s[min(first, len(axis.starts_s) - 1)])
        start_s = day.start_s - (day.start_s - in_step_s) % step_s
        end_s = day.end_s

        # Times at half past leave a day's file half an hour short of a day that starts on the hour.
        lacking_s = max(whole.start_s - day.start_s, day.end_s - whole.end_s)
        long_enough = whole.end_s - whole.start_s >= day.end_s - day.start_s
        both_one_day = main.is_one_day and series.is_one_day and first < last
        differs = lacking_s > 0 or (both_one_day and whole != day and self._picked(series) != day)
        notes = []
        if 0 < lacking_s < max(step_s, main.axis.step_s) and long_enough and first < last:
            start_s = max(start_s, whole.start_s)
            end_s = min(end_s, whole.end_s)
            notes.append(f"its nearest value was held for the {lacking_s / 60:g} minutes of the day that it lacks")
        elif series.is_one_day and (first == last or (differs and not series.options.given.fill)):
            raise InputError(self._other_cover(series, series.timeline(whole), whole))
        elif first == last:
            raise InputError(self._other_cover(series, series.timeline(series.window(self.timeline.start.date()))))
        edges_s = np.append(np.arange(start_s, end_s, step_s), end_s) - day.start_s
        edges_s[0] = 0
        edges_s[-1] = day.end_s - day.start_s
        return Placed(series, Window(start_s, end_s), edges_s, np.arange(len(edges_s) - 1), tuple(notes))

    def _picked(self, series: Series) -> Window | None:
        with suppress(InputError):
            return series.window(self._date)
        return None

    def _check_zones(self, series: Series) -> None:
        if bool(series.axis.clock.zone) != bool(self._main.axis.clock.zone):
            zoned = series if series.axis.clock.zone else self._main
            plain = self._main if series.axis.clock.zone else series
            cause = f"its times have no UTC offset, but those of {zoned.file} do"
            fix = f"Name its zone, as in {plain.options.either('zone', 'Europe/Berlin', 'UTC')}."
            raise InputError(Mistake(plain.file, "", cause, fix))

    def _by_wall(self, series: Series) -> Placed:
        target = self.timeline
        options = series.options
        day = self._own_day(series, target.start.date() if is_dated(target.start) else None)
        window = series.window(day)
        source = series.timeline(window)
        notes = []
        if series.axis.calendar == "dated":
            notes.append(f"its {source.start.date()} stands in for the day, by the time on the clock")
        lead_s = seconds_of_day(target.start) - seconds_of_day(source.start)
        changes = target.clock_changes
        if source.start.tzinfo and not series.axis.clock.changes:
            # A clock that ignores summer time, as UTC does, is matched by the instant of the day.
            self._check_zones(series)
            ahead = (target.start.utcoffset() or timedelta()) - (source.start.utcoffset() or timedelta())
            lead_s = lead_s - int(ahead.total_seconds())
            changes = ()
        elif self._main.axis.clock.zone == "UTC" and not self._zone:
            notes.append(
                'its times were taken for UTC, as the day\'s are. For a local day, set time.zone = "Europe/Berlin"'
            )
        if lead_s % DAY_S == 0 and (source.span_s, source.clock_changes) == (target.span_s, changes):
            return Placed(series, window, source.edges_s, np.arange(len(source)), tuple(notes))
        if source.clock_changes:
            fix = f"Give it a day of 24 hours with {options.spell('date', 'YYYY-MM-DD')}."
            raise InputError(Mistake(series.file, "", f"its clocks change on {day}, but not on the run's day", fix))
        if changes:
            fate = "left out" if changes[0][1] > 0 else "used twice"
            notes.append(f"its day has no clock change, so the hour of the change was {fate}")

        shifts_s = np.cumsum([0, *(shift_s for _, shift_s in changes)])
        borders_s = [at_s for at_s, _ in changes]
        days_s = DAY_S * np.arange(-2, 4)
        cuts_s = (source.edges_s[:, None, None] - lead_s - shifts_s[:, None] + days_s).ravel()
        edges_s = np.unique(np.clip([0, *borders_s, *cuts_s, target.span_s], 0, target.span_s))
        within_s = (edges_s[:-1] + shifts_s[np.searchsorted(borders_s, edges_s[:-1], side="right")] + lead_s) % DAY_S
        partial = target.wall_span_s < min(source.span_s, DAY_S)
        if within_s.max() >= source.span_s or (partial and not is_dated(target.start)):
            raise InputError(self._other_cover(series, source))
        if partial:
            notes.append(f"only {self._span(target)} of it was used, since {self._main.file_name} covers no more")
        return Placed(series, window, edges_s, within_s // source.step_s, tuple(notes))

    def _other_cover(self, series: Series, own: Timeline, window: Window | None = None) -> Mistake:
        cause = f"it covers {self._span(own)}, but {self._main.file} covers {self._span(self.timeline)}"
        fix = "Make all profiles cover the same time."
        if window and (window.end_s <= self._window.start_s or window.start_s >= self._window.end_s):
            own_date = series.options.spell("date", str(own.start.date()))
            fix = f"Make all profiles cover the same time, or let its day stand in with {own_date}."
        return Mistake(series.file, "", cause, fix)

    @staticmethod
    def _span(timeline: Timeline) -> str:
        return f"{timeline.label_at(0)} to {timeline.label_at(timeline.span_s)}"
