"""One column of values over a whole file, and the days that are taken from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, timezone
from pathlib import PurePath

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.errors import InputError, Mistake, spelled
from cosim.inputs.profiles.csv.grid import MAX_MISTAKES
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING, is_energy, words
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.table import Choice, Table
from cosim.inputs.profiles.time.axis import Axis
from cosim.inputs.profiles.time.dates import COMMON_YEAR, LEAP_YEAR, UNDATED_S, midnight_s, moment_at
from cosim.scenario.timeline import UNDATED, Timeline

MAX_SPAN_S = 25 * HOUR_S  # The day when clocks go back.
MIN_ROWS_OF_A_TOTAL = 20
FILLED_HOW = {"linear": "on a straight line", "previous": "with the value before", "zero": "with zero"}


@dataclass(frozen=True)
class Window:
    """Evenly spaced intervals, by instant."""

    start_s: int
    end_s: int


@dataclass(frozen=True)
class Taken:
    """A window's values, with NaN in any gap that was not filled."""

    values: Floats
    entries: Ints  # For a gap, that of a row nearby.
    mistakes: list[Mistake]
    notes: list[str]


@dataclass(frozen=True)
class Series:
    table: Table
    choice: Choice
    axis: Axis
    options: Options
    notes: tuple[str, ...]  # About the file, without its name.
    by_entry: Floats

    @classmethod
    def of(cls, table: Table, choice: Choice, options: Options, notes: tuple[str, ...] = ()) -> "Series":
        axis = table.axis(choice.filter, options)
        notes = (*notes, *table.grid.notes, *axis.notes)
        if joined := table.joined_labels(choice.filter):
            notes += (f"{' and '.join(joined)} were taken together",)
        by_entry = table.numbers(choice.column)[0]
        if choice.added:
            terms = np.array([by_entry, *(table.numbers(column)[0] for column in choice.added)])
            by_entry = np.where(np.isnan(terms).all(axis=0), np.nan, np.nansum(terms, axis=0))
        series = cls(table, choice, axis, options, notes, by_entry)
        if options.given.cumulative is None and series._is_running_total():
            option = options.spell("cumulative", value=False)
            note = f"{table.name(choice.column)} never falls, so it was taken for a running total. If not, use {option}"
            return replace(series._differences(), notes=(*notes, note))
        return series._differences() if options.given.cumulative else series

    def _is_running_total(self) -> bool:
        named = {"reading", "register", "cumulative", "zahlerstand"} & set(words(self.table.name(self.choice.column)))
        if self.options.given.unit or self.axis.lengths_s is not None or not (is_energy(self.unit) or named):
            return False
        known = self.values[~np.isnan(self.values)]
        rises = np.diff(known)
        return bool(len(known) >= MIN_ROWS_OF_A_TOTAL and rises.min() >= 0 and known[-1] > known[0] > rises.max())

    def _differences(self) -> "Series":
        """What was used between two readings. The first or the last row then only bounds an interval."""
        axis = self.axis
        rises = np.where(np.diff(axis.starts_s) == axis.step_s, np.diff(self.values), np.nan)
        if not len(rises) or (rises < 0).any():
            entry = int(axis.entries[(rises < 0).argmax() + 1 if len(rises) else 0])
            cause = "the running total falls to {cell}" if len(rises) else "one reading gives no difference"
            raise InputError(self.mistake(entry, cause, "Give the readings of one meter, from after any reset."))
        kept = slice(1, None) if axis.written.place == "end" else slice(-1)
        by_entry = np.full(len(self.by_entry), np.nan)
        by_entry[axis.entries[kept]] = rises.round(9)
        is_kept = np.isin(axis.written.entries, axis.entries[kept])
        written = replace(axis.written, wall_s=axis.written.wall_s[is_kept], entries=axis.written.entries[is_kept])
        axis = replace(axis, starts_s=axis.starts_s[kept], entries=axis.entries[kept], written=written)
        return replace(self, axis=axis, by_entry=by_entry)

    @property
    def file(self) -> str:
        return self.table.grid.file

    @property
    def file_name(self) -> str:
        """Without its folder, since notes are stored with a run, which must not depend on where it was made."""
        return PurePath(self.file).name

    @property
    def unit(self) -> str | None:
        return self.options.given.unit or self.table.unit(self.choice.column, self.choice.filter)

    @property
    def values(self) -> Floats:
        """In the axis's order."""
        return self.by_entry[self.axis.entries]

    @property
    def is_one_day(self) -> bool:
        return self.axis.end_s - int(self.axis.starts_s[0]) <= MAX_SPAN_S

    def mistake(self, entry: int, cause: str, fix: str) -> Mistake:
        return self.table.grid.mistake(*self.table.place(entry, self.choice.column), cause, fix)

    def unreadable(self, entries: Ints) -> list[Mistake]:
        """For those of these entries that hold something other than a number."""
        mistakes = []
        for column in (self.choice.column, *self.choice.added):
            wrong = self.table.numbers(column)[1]
            listed = wrong[np.isin(wrong, entries)][:MAX_MISTAKES].tolist() if len(wrong) else []
            mistakes += [self.table.values.mistake(*self.table.place(entry, column)) for entry in listed]
        return mistakes

    def window(self, day: date | int | None) -> Window:
        """A day by its date, or by its number from the file's first. None is a file of a day at most."""
        axis = self.axis
        step_s = self.axis.step_s
        if day is None:
            if not self.is_one_day:
                option = f"{spelled('date')} YYYY-MM-DD" if axis.calendar != "undated" else self.options.spell("day", 1)
                raise InputError(self._span_mistake("which is more than a day", f"Pick one with {option}."))
            return Window(int(axis.starts_s[0]), axis.end_s)

        day_s = self._midnight_s(day)
        first, last = axis.starts_s.searchsorted([day_s - 2 * DAY_S, day_s + 3 * DAY_S])
        near_s = axis.starts_s[first:last]
        since_midnight_s = near_s + axis.clock.offsets_s(near_s) - day_s
        in_day = since_midnight_s // DAY_S == 0
        starts_s = near_s[in_day]
        if not len(starts_s):
            fix = "Pick one of its days."
            if self.options.in_scenario and not isinstance(day, int) and not self.options.given.date:
                own = self.options.spell("date", f"{axis.clock.moment(int(axis.starts_s[0])):%Y-%m-%d}")
                fix = f"Pick one of its days, or give this profile a day of its own, as in {own}."
            raise InputError(self._span_mistake(f"without {f'day {day}' if isinstance(day, int) else day}", fix))
        # Rows that are missing at either end of the day are a gap, unless the file ends there.
        early_s = int(since_midnight_s[in_day][0])
        late_s = int(since_midnight_s[in_day][-1])
        slots_s = np.arange(starts_s[0] - early_s // step_s * step_s, starts_s[-1] + DAY_S - late_s, step_s)
        slots_s = slots_s[(slots_s + axis.clock.offsets_s(slots_s) - day_s) // DAY_S == 0]
        slots_s = np.append(slots_s[(slots_s >= axis.starts_s[0]) & (slots_s <= axis.starts_s[-1])], starts_s)
        window = Window(int(slots_s.min()), min(int(slots_s.max()) + step_s, axis.end_s))
        if window.end_s - window.start_s > MAX_SPAN_S:
            raise InputError(self._span_mistake("which are too long", "Give it rows that divide the day."))
        return window

    def _midnight_s(self, day: date | int) -> int:
        first = self.axis.clock.moment(int(self.axis.starts_s[0]))
        if isinstance(day, int):
            return (UNDATED_S if self.axis.calendar == "undated" else midnight_s(first.date())) + (day - 1) * DAY_S
        if self.axis.calendar == "dated":
            return midnight_s(day)
        if self.axis.calendar == "undated" and not self.is_undated_year:
            fix = "Leave out the date." if self.is_one_day else f"Pick a day with {self.options.spell('day', 1)}."
            raise InputError(Mistake(self.file, "", f"it has no dates, so {day} cannot be picked", fix))
        year = first.year
        if self.axis.calendar == "undated":
            is_leap = self.axis.end_s - UNDATED_S > 365 * DAY_S
            year = LEAP_YEAR if is_leap else COMMON_YEAR
        if (day.month, day.day) == (2, 29) and year != LEAP_YEAR:
            return UNDATED_S - 10 * DAY_S  # No file has it.
        origin_s = midnight_s(date(year, 1, 1)) - UNDATED_S if self.axis.calendar == "undated" else 0
        return midnight_s(day.replace(year=year)) - origin_s

    @property
    def is_undated_year(self) -> bool:
        return self.axis.calendar == "undated" and self.axis.end_s - UNDATED_S in (365 * DAY_S, 366 * DAY_S)

    def _span_mistake(self, what: str, fix: str) -> Mistake:
        axis = self.axis
        span = f"it runs from {axis.label(axis.starts_s[0])} to {axis.label(axis.starts_s[-1])}"
        return Mistake(self.file, "", f"{span} in steps of {timedelta(seconds=axis.step_s)}, {what}", fix)

    def timeline(self, window: Window) -> Timeline:
        clock = self.axis.clock
        start = clock.moment(window.start_s)
        if self.axis.calendar != "dated":
            start = datetime.combine(UNDATED, start.timetz())
        inside = [change for change in clock.changes if window.start_s < change.at_s < window.end_s]
        changes = tuple((at_s - window.start_s, after_s - before_s) for at_s, before_s, after_s in inside)
        return Timeline(start, self.axis.step_s, window.end_s - window.start_s, changes)

    def take(self, window: Window) -> Taken:
        axis = self.axis
        step_s = self.axis.step_s
        first, last = axis.starts_s.searchsorted([window.start_s, window.end_s]).tolist()
        starts_s = axis.starts_s[first:last]
        entries = axis.entries[first:last]
        slots_s = np.arange(window.start_s, window.end_s, step_s)
        rows = np.minimum(axis.starts_s.searchsorted(slots_s), len(axis.starts_s) - 1)
        present = axis.starts_s[rows] == slots_s
        values = np.where(present, self.by_entry[axis.entries[rows]], np.nan)

        mistakes = [*self.misplaced(starts_s, entries), *self._skipped(window), *self._wrong_lengths(entries)]
        if not mistakes and len(entries) and (starts_s[0] - window.start_s) % step_s:
            cause = "the times from here on are out of step with those before"
            mistakes.append(self.table.time_mistake(int(entries[0]), cause, "Use one step throughout."))
        taken = Taken(values, axis.entries[rows], [*mistakes, *self.unreadable(entries)], list(self._doubts(window)))
        gaps = np.isnan(values)
        if not gaps.any() or mistakes:
            return taken
        if self.options.given.fill and not np.isnan(self.values).all():
            return self._filled(taken, slots_s)
        gaps &= ~(present & np.isin(taken.entries, self.table.numbers(self.choice.column)[1]))
        fill = f"ask for gaps to be filled with {self.options.spell('fill', 'linear')}"
        for early, late in runs(gaps & ~present)[:MAX_MISTAKES]:
            side = "before" if axis.starts_s[rows[early]] > slots_s[early] else "after"
            cause = f"there is a gap {side} this row, with no values for {self.span(slots_s[early], slots_s[late])}"
            taken.mistakes.append(
                self.table.time_mistake(taken.entries[early], cause, f"Add the missing rows, or {fill}.")
            )
        for slot in np.flatnonzero(gaps & present)[:MAX_MISTAKES].tolist():
            entry = int(taken.entries[slot])
            cell = self.table.grid.body.cell(*self.table.place(entry, self.choice.column))
            cause = "{cell} is not a number, which leaves a gap" if cell else "the value is missing"
            cause += f" for {self.span(slots_s[slot], slots_s[slot])}"
            taken.mistakes.append(self.mistake(entry, cause, f"Fill in the gap, or {fill}."))
        return taken

    def span(self, first_s: int, last_s: int) -> str:
        """The starts of some intervals. Without offsets, a time in the repeated hour needs a word more."""
        clock = self.axis.clock
        text = " to ".join(map(self.axis.label, dict.fromkeys((first_s, last_s))))
        repeated = any(0 <= first_s - at_s < before_s - after_s for at_s, before_s, after_s in clock.changes)
        return text + (" (the second time, after the clocks go back)" if repeated and not clock.zone else "")

    def misplaced(self, starts_s: Ints, entries: Ints) -> Iterator[Mistake]:
        apart_s = np.diff(starts_s)
        step_s = self.axis.step_s
        for row in np.flatnonzero((apart_s == 0) | (apart_s % step_s != 0))[:MAX_MISTAKES].tolist():
            time = self.axis.label(starts_s[row + 1])
            if apart_s[row]:
                apart = timedelta(seconds=int(apart_s[row]))
                step = timedelta(seconds=step_s)
                cause = f"{time} is {apart} after the row before, but the usual step is {step}"
                fix = "Use one step throughout."
            else:
                line = self.table.grid.body.lines[self.table.place(int(entries[row]), 0)[0]]
                cause = f"{time} is also on line {line}"
                zone = self.options.spell("zone", "Europe/Berlin")
                fix = f"Remove one row. For several days, add dates. If the clocks change, name the zone, as in {zone}."
            yield self.table.time_mistake(int(entries[row + 1]), cause, fix)

    def _skipped(self, window: Window) -> Iterator[Mistake]:
        axis = self.axis
        entries = axis.skipped_entries[(axis.skipped_s + HOUR_S >= window.start_s) & (axis.skipped_s < window.end_s)]
        for entry in entries[~np.isnan(self.by_entry[entries])][:1].tolist():
            time = f"{moment_at(self.table.times.wall_s[entry]):%Y-%m-%d %H:%M}"
            cause = f"it has a value for {time}, a time that the clocks skip"
            fix = f"If its times ignore summer time, say so, as in {self.options.either('zone', 'UTC', '+01:00')}."
            yield self.table.time_mistake(entry, cause, fix)

    def _doubts(self, window: Window) -> Iterator[str]:
        """A file that has the hour that clocks skip may be an hour early all summer."""
        clock = self.axis.clock
        is_summer = clock.offsets_s(np.array([window.start_s]))[0] > clock.standard_offset_s
        if is_summer and not np.isnan(self.by_entry[self.axis.skipped_entries]).all():
            option = self.options.spell("zone", str(timezone(timedelta(seconds=clock.standard_offset_s))))
            yield f"it has values for an hour that the clocks skip. If its times ignore summer time, use {option}"

    def _wrong_lengths(self, entries: Ints) -> Iterator[Mistake]:
        if self.axis.lengths_s is None or not len(entries):
            return
        lengths_s = self.axis.lengths_s[entries]
        wrong = lengths_s != self.axis.step_s
        wrong[-1] = not 1 <= lengths_s[-1] <= self.axis.step_s
        for entry in entries[wrong][:1].tolist():
            fix = "Only the last interval can be shorter than the step. Correct this column, or remove it."
            column = self.table.grid.find(LENGTH_HEADING) or 0
            yield self.table.grid.mistake(entry, column, "this length does not fit the times", fix)

    def _filled(self, taken: Taken, slots_s: Ints) -> Taken:
        """From the nearest values in the whole file, which may lie on other days."""
        how = self.options.given.fill or ""
        values = taken.values.copy()
        gaps = np.isnan(taken.values)
        every = self.values
        known = ~np.isnan(every)
        known_s = self.axis.starts_s[known]
        known_values = every[known]
        if how == "linear":
            values[gaps] = np.interp(slots_s[gaps], known_s, known_values)
        else:
            before = known_values[np.maximum(known_s.searchsorted(slots_s[gaps]) - 1, 0)]
            values[gaps] = before if how == "previous" else 0.0
        spans = ", ".join(self.span(slots_s[early], slots_s[late]) for early, late in runs(gaps))
        count = int(gaps.sum())
        note = f"{count} missing value{'s were' if count > 1 else ' was'} filled {FILLED_HOW[how]}: {spans}"
        return replace(taken, values=values, notes=[*taken.notes, note])


def runs(flags: np.ndarray) -> list[tuple[int, int]]:
    """The first and last place of each unbroken run of True."""
    borders = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return list(zip(borders[::2].tolist(), (borders[1::2] - 1).tolist(), strict=True))
