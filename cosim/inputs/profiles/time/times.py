"""The time of each entry of a grid, as it is written. An entry is a row or, in a wide table, a cell."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Any, NoReturn

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.errors import InputError, Mistake
from cosim.inputs.numbers import parse_number
from cosim.inputs.profiles.csv.cells import Cells, as_bytes, as_cells, labels
from cosim.inputs.profiles.csv.grid import MAX_MISTAKES, Grid
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING, stamp_place, time_role, words, zone_statements
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time import counters, habits
from cosim.inputs.profiles.time.dates import UNDATED_S, Blame, Calendar, read_dates
from cosim.inputs.profiles.time.stamps import (
    MONTH_THEN_DAY,
    OFFSET_HOURS,
    Stamps,
    month_number,
    pack_date,
    parse_stamps,
)
from cosim.inputs.profiles.time.time_columns import (
    YEAR_LAST,
    TimeColumns,
    find_time_columns,
    heading_number,
    stated_zone,
    zone_labels,
)
from cosim.scenario.zones import find_zone

MAX_UNDATED_S = 100_000 * DAY_S
STANDARD_TIME = re.compile(r"\bLST\b|(?i:local standard time|standard time all year|\bnormalzeit|\bwinterzeit)")


@dataclass(frozen=True)
class Times:
    columns: TimeColumns
    wall_s: Ints
    calendar: Calendar
    closes_day: Flags  # Written as 24:00.
    offsets_s: Ints | None = None
    zone: tzinfo | None = None  # As the file states it.
    place: str | None = None  # Whether times start or end their intervals, if the file says.
    step_s: int | None = None  # If it does not follow from the times.
    notes: tuple[str, ...] = ()
    is_standard: bool = False  # The file says that its times ignore summer time.


@dataclass(frozen=True)
class _Part:
    """A date, a time of day or both, for each row or for each of a wide table's columns."""

    seconds: Ints  # From the date's midnight or, if there is none, from that of the first day.
    midnights_s: Ints | None = None
    calendar: Calendar = "undated"
    offsets_s: Ints | None = None
    place: str | None = None
    counts: Floats | None = None  # Numbers of periods, in place of `seconds`.
    period_s: int | None = None


def read_times(grid: Grid, options: Options) -> Times:
    return _Reader(grid, options).read()


class _Reader:
    def __init__(self, grid: Grid, options: Options) -> None:
        self._grid = grid
        self._options = options
        self._columns = find_time_columns(grid, options)
        self._notes: list[str] = []

    def read(self) -> Times:
        grid = self._grid
        columns = self._columns
        if columns.main is None and not columns.across:
            return self._untimed()
        if columns.main is None:
            clock = self._headings()
            day = self._date()
            clock = _spread(clock, len(grid.body), tile=True)
            day = day and _spread(day, len(columns.across))
        elif columns.across:
            clock = _spread(self._column(columns.main), len(columns.across))
            day = _spread(self._headings(), len(grid.body), tile=True)
        else:
            clock = self._column(columns.main)
            day = self._date() if clock.midnights_s is None else None
        if role := next((role for role in ("minute", "period") if role in columns.parts), None):
            hours_end = stamp_place(grid.headings[columns.main or 0]) == "end"
            parts = self._numbers(columns.parts[role])
            if parts.any() or self._options.given.stamps != "end":
                seconds, place = habits.within_hours(
                    clock.seconds, parts, are_periods=role == "period", hours_end=hours_end
                )
                clock = replace(clock, seconds=seconds, place=place, counts=None)
        if "half" in columns.parts:
            halves = labels(grid.body.column(columns.parts["half"]))
            afternoon = np.array([text[:1] in ("p", "P") for text in halves.texts])[halves.of_row]
            clock = replace(clock, seconds=clock.seconds % (DAY_S // 2) + afternoon * (DAY_S // 2))
        return self._with_statements(self._joined(clock, day or clock))

    def _untimed(self) -> Times:
        """In a single column an empty line is a gap, unless every other line is empty."""
        lines = self._grid.body.lines
        apart = np.diff(lines)
        spaced = len(self._grid.headings) > 1 or len(apart) == 0 or apart.min() > 1
        places = np.arange(len(lines)) if spaced else lines - lines[0]
        step_s = counters.untimed_step_s(self._grid.file, int(places[-1]) + 1, self._options, self._notes)
        if lines[0] > 1 and self._grid.header_line is None and not self._grid.remarks:
            self._notes.append(f"its day was taken to start on line {lines[0]}, below empty lines")
        wall_s = UNDATED_S + places * step_s
        never = np.zeros(len(lines), bool)
        return Times(self._columns, wall_s, "undated", never, place="start", step_s=step_s, notes=tuple(self._notes))

    def _joined(self, clock: _Part, day: _Part) -> Times:
        midnights_s = np.full(len(clock.seconds), UNDATED_S) if day.midnights_s is None else day.midnights_s
        seconds = clock.seconds
        place = clock.place
        step_s = None
        given = self._options.given
        if clock.counts is None and self._grid.find(LENGTH_HEADING) is None:
            seconds, place = self._as_meant(seconds, day.midnights_s, place)
        if clock.counts is not None:
            counts = habits.extra_hour_in_place(clock.counts, midnights_s) if clock.period_s else clock.counts
            first = 0 if clock.counts.min() == 0 else 1
            step_s = counters.period_step_s(clock.counts, midnights_s) if day.midnights_s is not None else None
            step_s = clock.period_s or step_s
            if not step_s or (given.step and not clock.period_s):
                count = int(np.ptp(clock.counts)) + 1
                step_s = counters.untimed_step_s(self._grid.file, count, self._options, self._notes)
            seconds = np.rint(np.clip(counts - first, -1, 1e10) * step_s).astype(np.int64)
            place = "start"
        if seconds.min() < 0 or seconds.max() > (MAX_UNDATED_S if day.midnights_s is None else DAY_S + HOUR_S):
            row = int(seconds.argmin() if seconds.min() < 0 else seconds.argmax()) // max(len(self._columns.across), 1)
            self._refuse(np.arange(len(self._grid.body)) == row, self._columns.main or 0)
        wall_s = midnights_s + seconds
        if step_s and day.calendar == "dated":
            wall_s = counters.counted_to_wall_s(seconds, midnights_s, step_s, find_zone(given.zone or ""))
        last_s = DAY_S if day.midnights_s is not None else max(int(seconds.max()) // DAY_S, 1) * DAY_S
        closes_day = (seconds == last_s) & (step_s is None) & (seconds.max() == last_s)
        return Times(self._columns, wall_s, day.calendar, closes_day, clock.offsets_s, place=place, step_s=step_s)

    def _as_meant(self, seconds: Ints, midnights_s: Ints | None, place: str | None) -> tuple[Ints, str | None]:
        if (rounded_s := habits.whole_minutes(seconds)) is not None:
            self._notes.append("its times were rounded to whole minutes")
            if (rounded_s - seconds == 1).all():
                place = "end"
            seconds = rounded_s
        if midnights_s is None or "start" in (self._options.given.stamps, place):
            return seconds, place
        if (moved_s := habits.closing_midnights(seconds, midnights_s)) is not None:
            option = self._options.spell("stamps", "start")
            self._notes.append(f"00:00 comes last in each date, and was taken to end it. If not, use {option}")
            return moved_s, "end"
        return seconds, place

    def _with_statements(self, times: Times) -> Times:
        """Add what the headings, the remarks and a second column in UTC say about the times."""
        grid = self._grid
        main = self._columns.main
        if main is None:
            zone = None if self._columns.date is None else stated_zone(grid, self._columns.date)
            return replace(times, zone=zone, notes=tuple(self._notes))
        zone = stated_zone(grid, main)
        offsets_s = times.offsets_s
        place = times.place
        place = place or stamp_place(f"{grid.headings[main]} {grid.subheadings[main]}")
        if offsets_s is None and times.calendar == "dated" and not self._columns.across:
            zone, offsets_s = zone_labels(grid) or (zone, None)
        fixed = [word.upper() for word in words(grid.headings[main]) if OFFSET_HOURS.get(word.upper())]
        if fixed and not zone and offsets_s is None and "/" in (self._options.given.zone or ""):
            option = self._options.spell("zone", f"{OFFSET_HOURS[fixed[0]]:+03}:00")
            self._notes.append(
                f"its times were taken to follow summer time. If they are {fixed[0]} all year, use {option}"
            )
        if not (zone or offsets_s is not None or self._options.given.zone) and (
            stated := zone_statements(grid.remarks)
        ):
            option = self._options.either("zone", "Europe/Berlin", "-05:00")
            self._notes.append(f"its zone {stated[-1][0][:40]!r} was not understood. Name it, as in {option}")
        if self._columns.utc_twin is not None and offsets_s is None and times.calendar == "dated":
            offsets_s, utc_s = self._offsets_from_twin(times.wall_s, self._columns.utc_twin, place)
            # A UTC day in local time can run from 01:00 to midnight, and so look like times that end their hours.
            place = place or ("start" if offsets_s is not None and utc_s % DAY_S == 0 else None)
        texts = [grid.headings[main], grid.subheadings[main], *grid.remarks]
        times = replace(times, is_standard=any(map(STANDARD_TIME.search, texts)))
        return replace(times, offsets_s=offsets_s, zone=zone, place=place, notes=tuple(self._notes))

    def _offsets_from_twin(self, wall_s: Ints, twin: int, place: str | None) -> tuple[Ints | None, int]:
        """The offsets, if the two columns do show the same instants, and the first time in UTC."""
        if (stamp_place(self._grid.headings[twin]) == "end") != (place == "end"):
            return None, 0
        try:
            utc = _Reader(self._grid, self._options)._column(twin)
        except InputError:
            return None, 0
        utc_s = utc.seconds + (0 if utc.midnights_s is None else utc.midnights_s)
        offsets_s = wall_s - utc_s
        fits = np.abs(offsets_s).max() <= 14 * HOUR_S and np.ptp(offsets_s) <= HOUR_S and not (offsets_s % 900).any()
        return offsets_s if fits else None, int(utc_s.min())

    def _blame(self, column: int) -> Blame:
        return lambda row, cause, fix: self._grid.mistake(row, column, cause, fix)

    def _refuse(self, rows: Flags, column: int) -> NoReturn:
        def mistake(row: int) -> Mistake:
            cause = "{cell} is not a time" if self._grid.body.cell(row, column) else "the time is missing"
            return self._grid.mistake(row, column, cause, "Write it like 07:15 or 2024-06-01 07:15.")

        raise InputError(*map(mistake, np.flatnonzero(rows)[: 1 if rows.all() else MAX_MISTAKES].tolist()))

    def _column(self, column: int) -> _Part:
        cells = self._grid.body.column(column)
        if column == self._columns.date and not self._columns.across:
            blank = cells == b""
            if blank.any():  # The date is written once for a day.
                cells = cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(cells))))]
        first = cells[0].strip()
        compact = first.isdigit() and len(first) in (8, 10, 12, 14) and first[:2] in (b"19", b"20")
        if re.fullmatch(rf"{YEAR_LAST}([0-2]\d[0-5]\d)?", first.decode(errors="replace")) and len(first) not in (9, 10):
            cells = np.strings.zfill(np.strings.strip(cells), 8 if len(first) <= 8 else 12)
            compact = True
        if self._grid.kinds[column] == "number" and not compact:
            return self._numbered(self._numbers(column), time_role(self._grid.headings[column]))
        stamps = parse_stamps(_split_compact(cells) if compact else cells)
        if not stamps.readable.all():
            self._refuse(~stamps.readable, column)
        return self._stamped(stamps, self._blame(column))

    def _stamped(self, stamps: Stamps, blame: Blame) -> _Part:
        unlike = ((stamps.dates > 0) != (stamps.dates[0] > 0)) | (stamps.has_offset != stamps.has_offset[0])
        if unlike.any():
            cause = "this time is written differently from the first"
            fix = "Give every row a date or none, and every row a UTC offset or none."
            raise InputError(blame(int(unlike.argmax()), cause, fix))
        offsets_s = stamps.offsets_s if stamps.has_offset[0] else None
        place = "start" if stamps.are_ranges else None
        if not stamps.dates[0]:
            return _Part(stamps.clock_s, offsets_s=offsets_s, place=place)
        days = read_dates(stamps.dates, self._options, blame)
        self._notes += days.notes
        return _Part(stamps.clock_s, days.midnights_s, days.calendar, offsets_s, place)

    def _numbers(self, column: int) -> Floats:
        groups = labels(self._grid.body.column(column))
        numbers = np.array([_number(text) for text in groups.texts])[groups.of_row]
        if not (np.abs(numbers) < 1e14).all():
            self._refuse(~(np.abs(numbers) < 1e14), column)
        return numbers

    def _numbered(self, numbers: Floats, role: str | None) -> _Part:
        if dated := counters.dated_number_s(numbers, self._grid.serial_of_1970):
            seconds, kind = dated
            offsets_s = np.zeros_like(seconds) if kind == "unix" else None
            return _Part(seconds % DAY_S, seconds - seconds % DAY_S, "dated", offsets_s)
        if role in ("hour", "time", None) and counters.is_military(numbers):
            return _Part((numbers // 100 * HOUR_S + numbers % 100 * 60).astype(np.int64))
        unit_s = counters.seconds_per_count(numbers, role)
        if unit_s == HOUR_S and self._are_numbered_hours(numbers):
            return _Part(np.zeros(len(numbers), np.int64), counts=numbers, period_s=HOUR_S)
        if unit_s is None or (self._options.given.step and role not in counters.SECONDS_BY_ROLE):
            return _Part(np.zeros(len(numbers), np.int64), counts=numbers)
        exact_s = numbers * unit_s
        minutes_s = np.rint(exact_s / 60) * 60  # Ten minutes are written as 0.17 hours.
        rounded_s = minutes_s if unit_s >= HOUR_S and np.abs(exact_s - minutes_s).max() < 20 else np.rint(exact_s)
        return _Part(rounded_s.astype(np.int64))

    def _are_numbered_hours(self, numbers: Floats) -> bool:
        """Hours from 1 under a date are a market's periods, of which a day can have 23 or 25."""
        columns = self._columns
        if (columns.date is None and "day" not in columns.parts) or {"minute", "period"} & set(columns.parts):
            return False
        ending = stamp_place(self._grid.headings[columns.main or 0]) == "end"
        whole = numbers.min() == 1 and not (numbers % 1).any() and not self._options.given.stamps
        return bool(whole and numbers.max() in ((23, 24, 25) if ending else (24, 25)))

    def _headings(self) -> _Part:
        headings = [self._grid.headings[at] for at in self._columns.across]
        if heading_number(headings[0]) is not None:
            numbers = np.array([heading_number(heading) for heading in headings])
            part = self._numbered(numbers, None)
            steps_s = [step_s for step_s in counters.USUAL_STEPS_S if len(numbers) * step_s in (DAY_S, DAY_S + HOUR_S)]
            if part.counts is not None and not (steps_s and (np.diff(numbers) == 1).all()):
                cause = f"its {len(numbers)} headings from {headings[0]} to {headings[-1]} do not divide a day evenly"
                raise InputError(self._grid.header_mistake(cause, "Head each column with its time, such as 07:15."))
            return part

        def blame(at: int, cause: str, fix: str) -> Mistake:
            return self._grid.header_mistake(cause.replace("{cell}", repr(headings[at])), fix)

        stamps = parse_stamps(as_cells(headings))
        if not stamps.readable.all():
            raise InputError(blame(int(stamps.readable.argmin()), "{cell} is not a time", "Write it like 07:15."))
        # Headings that run from 0:30 to 0:00 end with the midnight that closes the day.
        if not stamps.dates[0] and stamps.clock_s[-1] == 0 < stamps.clock_s[0] < stamps.clock_s[1]:
            stamps.clock_s[-1] = DAY_S
        return self._stamped(stamps, blame)

    def _date(self) -> _Part | None:
        parts = self._columns.parts
        if self._columns.date is not None:
            day = self._column(self._columns.date)
            if day.midnights_s is None:
                self._refuse(np.ones(len(self._grid.body), bool), self._columns.date)
            return day
        if "day" not in parts:
            return None
        numbers = {}
        for role, most in (("year", 2999), ("month", 12), ("day", 31 if "month" in parts else 100_000)):
            values = self._numbers(parts[role]) if role in parts else np.zeros(1)
            wrong = (values % 1 > 0) | (values < (1000 if role == "year" else 1)) | (values > most)
            if role in parts and wrong.any():
                self._refuse(wrong, parts[role])
            numbers[role] = values.astype(np.int64)
        if "month" not in parts:
            return _Part(numbers["day"], UNDATED_S + (numbers["day"] - 1) * DAY_S)
        packed = pack_date(MONTH_THEN_DAY, numbers["year"], numbers["month"], numbers["day"])
        days = read_dates(packed, self._options, self._blame(parts["day"]))
        self._notes += days.notes
        return _Part(numbers["day"], days.midnights_s, days.calendar)


def _number(text: str) -> float:
    value = parse_number(text, ".") if "," not in text else parse_number(text, ",")
    return value if value is not None else month_number(text) or np.nan


def _split_compact(cells: Cells) -> Cells:
    """202406010715 as 20240601T0715."""
    cells = np.strings.strip(cells).astype("S16")
    matrix = np.zeros((len(cells), 24), np.uint8)
    digits = as_bytes(cells)
    matrix[:, :8] = digits[:, :8]
    matrix[:, 8] = ord("T")
    matrix[:, 9:17] = digits[:, 8:]
    return matrix.view("S24").ravel()


def _spread(part: _Part, count: int, *, tile: bool = False) -> _Part:
    """From one for each row, or with `tile` one for each column, to one for each cell."""

    def spread(values: Any) -> Any:
        if values is None:
            return None
        return np.tile(values, count) if tile else np.repeat(values, count)

    return replace(
        part,
        seconds=spread(part.seconds),
        midnights_s=spread(part.midnights_s),
        offsets_s=spread(part.offsets_s),
        counts=spread(part.counts),
    )
