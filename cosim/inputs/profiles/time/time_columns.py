"""Which of a grid's columns tell the time."""

import re
from dataclasses import dataclass, field
from datetime import UTC, timezone, tzinfo

import numpy as np

from cosim.arrays import Ints
from cosim.errors import InputError
from cosim.inputs.numbers import parse_number
from cosim.inputs.profiles.csv.cells import as_cells, labels
from cosim.inputs.profiles.csv.grid import Grid
from cosim.inputs.profiles.csv.header import kind_of, looks_like_time
from cosim.inputs.profiles.csv.headings import (
    LENGTH_HEADING,
    USUAL_TIME_HEADINGS,
    remarks_on,
    stamp_place,
    time_role,
    words,
    zone_in,
    zone_statements,
)
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time.stamps import OFFSET_HOURS, month_number, parse_stamps
from cosim.inputs.sheet import column_key
from cosim.scenario.zones import find_zone

MIN_WIDE_COLUMNS = 4
MIN_WIDE_NUMBERS = 23
PERIODS_IN_AN_HOUR = (2, 4, 6, 12)

ZONE_HEADING = re.compile(r"time_?zone|tz|(utc|gmt)_?offset|zeitzone")
ON_THE_ZONE = re.compile(r"time ?zone|zeitzone|\b(times|dates)\b|\btime ?stamps\b", re.IGNORECASE)
YEAR_LAST = r"([0-3]?\d)([0-3]\d)(19|20)\d\d"  # A spreadsheet drops the first zero.
YEAR_FIRST = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
COMPACT_DATE = re.compile(f"{YEAR_FIRST}|{YEAR_LAST}")
COMPACT_MOMENT = re.compile(rf"{YEAR_FIRST}[0-2]\d([0-5]\d){{0,2}}")


@dataclass
class TimeColumns:
    main: int | None = None  # It has the time of day, and maybe the date.
    date: int | None = None
    # Year, month, day, minute, period and AM/PM, where each has a column.
    parts: dict[str, int] = field(default_factory=dict)
    utc_twin: int | None = None  # The same times in UTC.
    across: list[int] = field(default_factory=list)  # In a wide table, those whose headings are times or dates.
    others: list[int] = field(default_factory=list)  # Further columns of times, which are not used.

    @property
    def used(self) -> list[int]:
        return [at for at in (*self.parts.values(), self.date, self.main) if at is not None]


def stated_zone(grid: Grid, column: int) -> tzinfo | None:
    texts = [grid.headings[column], grid.subheadings[column], *remarks_on(grid.headings[column], grid.remarks)]
    stated = [zone for _, zone in zone_statements(grid.remarks)]
    sentences = [] if stated else filter(ON_THE_ZONE.search, grid.remarks)
    return next(filter(None, [*map(zone_in, texts), *stated, *map(zone_in, sentences)]), None)


def zone_labels(grid: Grid) -> tuple[tzinfo | None, Ints | None] | None:
    """What a column of zones says: one zone for all rows, or else each row's offset."""
    for at, heading in enumerate(grid.headings):
        if ZONE_HEADING.fullmatch(column_key(heading)):
            groups = labels(grid.body.column(at))
            names = (
                f"{OFFSET_HOURS[text.upper()]:+}" if text.upper() in OFFSET_HOURS else text for text in groups.texts
            )
            zones = [find_zone(name) or find_zone(f"+{name}") for name in names]
            offsets = [zone.utcoffset(None) for zone in zones if isinstance(zone, timezone)]
            if len(offsets) == len(zones):
                return None, np.array([int(offset.total_seconds()) for offset in offsets])[groups.of_row]
            if len(zones) == 1 and zones[0]:
                return zones[0], None
    return None


def find_time_columns(grid: Grid, options: Options) -> TimeColumns:
    stamped = [at for at, kind in enumerate(grid.kinds) if kind == "stamp"]
    contents = {at: _contents(grid, at) for at in stamped}
    clocks = sorted((at for at in stamped if "clock" in contents[at]), key=lambda at: _rank(grid, at))
    dates = sorted((at for at in stamped if contents[at] == {"date"}), key=lambda at: _rank(grid, at))
    numbered = _numbered_columns(grid)
    in_full = [at for at in clocks if "date" in contents[at]]

    found = TimeColumns()
    if options.given.time_column:
        found.main = grid.require(options.given.time_column, "Name the one that has the times.")
    elif clocks:
        lacks_date = "date" not in contents[clocks[0]] and not dates
        found.main = in_full[0] if in_full and lacks_date and _times_repeat(grid, clocks[0]) else clocks[0]
    else:
        found.across = _across(grid)
        roles = () if found.across else ("hour", "time", "minute", "period", "second")
        found.main = next((numbered[role] for role in roles if role in numbered), None)
    if found.main is None or "date" not in contents.get(found.main, ()):
        _add_date(grid, found, dates, numbered)
    if found.main is None and not found.across:
        found.main = found.date
        found.date = None
        _check_untimed(grid, found, options)
    if found.main in clocks and stated_zone(grid, found.main) != UTC:
        twins = (at for at in clocks if at != found.main and stated_zone(grid, at) == UTC and "date" in contents[at])
        found.utc_twin = next(twins, None)
    if found.main in clocks and not found.across:
        for at, cells in enumerate(grid.samples):
            if cells and {cell.upper().replace(".", "") for cell in cells} <= {"AM", "PM"}:
                found.parts["half"] = at
    zones = [at for at, heading in enumerate(grid.headings) if ZONE_HEADING.fullmatch(column_key(heading))]
    zones = zones if grid.find(LENGTH_HEADING) is None else []
    found.others = [at for at in (*stamped, *numbered.values(), *zones) if at not in found.used]
    return found


def _numbered_columns(grid: Grid) -> dict[str, int]:
    """For each role, such as the hour or the month, the first column that gives it as a number."""
    numbered: dict[str, int] = {}
    for at, heading in enumerate(grid.headings):
        role = time_role(heading) if column_key(heading) != LENGTH_HEADING else None
        named_months = role == "month" and all(map(month_number, grid.samples[at]))
        if role and (grid.kinds[at] == "number" or named_months) and _fits(role, grid.samples[at]):
            holds_date = role == "time" and bool({"date", "datum", "fecha"} & set(words(heading)))
            numbered.setdefault("date" if holds_date else role, at)
        elif grid.kinds[at] == "number" and all(map(COMPACT_DATE.fullmatch, grid.samples[at])):
            numbered.setdefault("date", at)
        elif len(set(grid.samples[at])) > 1 and all(map(COMPACT_MOMENT.fullmatch, grid.samples[at])):
            numbered.setdefault("time", at)
    return numbered


def _contents(grid: Grid, column: int) -> set[str]:
    cells = [cell for cell in grid.samples[column] if kind_of(cell) == "stamp"]
    stamps = parse_stamps(as_cells(cells or ["00:00"]))
    # Spreadsheets often write a date with a time of midnight. A sample can also hit midnight every time.
    at_midnight = stamps.dates.any() and not stamps.clock_s.any()
    is_a_time = len(grid.body) == 1 and stamps.has_clock.any() and column_key(grid.headings[column]) != "date"
    if at_midnight and not is_a_time and not parse_stamps(grid.body.only(slice(2000)).column(column)).clock_s.any():
        return {"date"}
    return {"clock", "date"} if stamps.dates.any() else {"clock"}


def _times_repeat(grid: Grid, column: int) -> bool:
    first_times = grid.body.only(slice(2000)).column(column).tolist()
    return len(set(first_times)) < len(first_times)


def _rank(grid: Grid, column: int) -> tuple[int, ...]:
    heading = grid.headings[column]
    key = column_key(heading)
    order = USUAL_TIME_HEADINGS.index(key) if key in USUAL_TIME_HEADINGS else len(USUAL_TIME_HEADINGS)
    ends = stamp_place(heading) == "end"
    in_utc = stated_zone(grid, column) == UTC
    return (ends, in_utc, "local" not in words(heading), order, time_role(heading) is None)


def _fits(role: str, cells: list[str]) -> bool:
    """A profile can be named `day` too."""
    limits = {"year": (1900, 2200), "month": (1, 12), "day": (1, 366)}
    if role not in limits:
        return True
    numbers = [parse_number(cell, ".") or month_number(cell) for cell in cells]
    return 2 * sum(limits[role][0] <= number <= limits[role][1] and number % 1 == 0 for number in numbers) > len(cells)


def _add_date(grid: Grid, found: TimeColumns, dates: list[int], numbered: dict[str, int]) -> None:
    if any(column_key(heading) == LENGTH_HEADING for heading in grid.headings):
        found.date = grid.find("date") if grid.find("date") != found.main else None
        return  # It is a run's own file, whose other columns are profiles of any name.
    if "minute" in numbered and found.main == numbered.get("hour", -1):
        found.parts["minute"] = numbered["minute"]
    elif "period" in numbered and found.main == numbered.get("hour", -1):
        periods = labels(grid.body.column(numbered["period"])).texts
        if len(periods) in PERIODS_IN_AN_HOUR and {text.lstrip("0") for text in periods} == {
            *map(str, range(1, len(periods) + 1))
        }:
            found.parts["period"] = numbered["period"]
    dates = [at for at in (*dates, numbered.get("date")) if at is not None and at != found.main]
    times_repeat = found.main is not None and _times_repeat(grid, found.main)
    if dates:
        found.date = dates[0]
    elif "day" in numbered and ("month" in numbered or times_repeat or found.across):
        roles = ("year", "month", "day") if "month" in numbered else ("day",)
        found.parts = {role: numbered[role] for role in roles if role in numbered} | found.parts
    if found.across and _are_dates(grid, found.across):
        found.across = []
    elif found.main is not None and found.date is None and not found.parts:
        dated = [at for at, heading in enumerate(grid.headings) if kind_of(heading) == "stamp"]
        found.across = dated if len(dated) > 1 and _are_dates(grid, dated) else []


def _are_dates(grid: Grid, columns: list[int]) -> bool:
    stamps = parse_stamps(as_cells([grid.headings[at] for at in columns]))
    return bool(stamps.dates.all() and not stamps.clock_s.any())


def heading_number(heading: str) -> float | None:
    """As in 0.5, HE01 or Hour 24."""
    name = "" if kind_of(heading) == "number" else heading.rstrip("0123456789.,")
    half_or_quarter = column_key(name) in ("hh", "half_hour", "qh", "sp")
    if name and not half_or_quarter and time_role(name.strip(" _")) not in ("hour", "period"):
        return None
    return parse_number(heading[len(name) :].replace(",", "."), ".")


def _across(grid: Grid) -> list[int]:
    if grid.header_line is None:
        return []
    clocks = [at for at, heading in enumerate(grid.headings) if kind_of(heading) == "stamp"]
    numbers = [at for at, heading in enumerate(grid.headings) if heading_number(heading) is not None]
    counted = any(time_role(heading) in ("hour", "period") for heading in grid.headings if not heading[-1:].isdigit())
    if len(clocks) >= MIN_WIDE_COLUMNS and not _are_dates(grid, clocks):
        return clocks
    return numbers if len(numbers) >= MIN_WIDE_NUMBERS and not counted else []


def _check_untimed(grid: Grid, found: TimeColumns, options: Options) -> None:
    """Times in a spelling that is not understood must not make a file pass for one without times."""
    if found.main is None:
        for at, heading in enumerate(grid.headings):
            unread = grid.kinds[at] == "text" and all(map(looks_like_time, grid.samples[at]))
            if unread or (time_role(heading) == "time" and grid.kinds[at] != "number"):
                fix = "Write it like 07:15 or 2024-06-01 07:15."
                raise InputError(grid.mistake(0, at, "{cell} is not a time", fix))
    if found.parts:
        fix = f"Add a column of hours, or name it with {options.spell('time_column', 'NAME')}."
        raise InputError(grid.header_mistake("it has days, but no times of day", fix))
