"""What was understood of a profile file, for `cosim profile`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import HOUR_S
from cosim.errors import InputError, Mistake, Option
from cosim.inputs.document import Document, Override
from cosim.inputs.files import locate_here
from cosim.inputs.profiles.csv.header import SEPARATORS
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.profiles.series import Series, runs
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.profiles.source import Source, read_source
from cosim.inputs.profiles.table import Choice
from cosim.inputs.profiles.time.aligning import clock_change_notes
from cosim.inputs.validation import validate
from cosim.scenario.origin import Key


@dataclass(frozen=True)
class Description:
    facts: dict[str, Any]  # Each can be written as JSON.
    hours: Floats
    columns: dict[str, Floats]  # In the file's own unit, with NaN in gaps.
    account: str  # Of its lines.
    sheet: str | None


@dataclass(frozen=True)
class _Shown:
    starts_s: Ints
    end_s: int
    values: Floats
    mistakes: list[Mistake]
    notes: list[str]


def describe(reference: str, flags: Mapping[str, Any]) -> Description:
    """`flags` are the keys of a profile's table."""
    options = Options(_checked(flags))
    source = read_source(locate_here("profile", reference))
    notes: list[str] = []
    column = options.given.column
    found = {column: source.series(column, options)} if column else _every_series(source, options, notes)
    first = next(iter(found.values()))
    day = options.given.day or options.given.date
    shown = {name: _show_day(each) if day or each.is_one_day else _show_all(each) for name, each in found.items()}
    parts = list(shown.values())
    if day and len(parts) == 1 and parts[0].mistakes:
        raise InputError(*parts[0].mistakes)

    # The series of a long table need not all have the same times.
    starts_s = parts[0].starts_s
    if not all(np.array_equal(part.starts_s, starts_s) for part in parts):
        starts_s = np.unique(np.concatenate([part.starts_s for part in parts]))
    end_s = max(part.end_s for part in parts)
    step_s = min(each.axis.step_s for each in found.values())
    columns = {name: np.full(len(starts_s), np.nan) for name in shown}
    for name, part in shown.items():
        columns[name][starts_s.searchsorted(part.starts_s)] = part.values
        notes += [*found[name].notes, *(f"{name}: {note}" for note in part.notes)]
    if day or first.is_one_day:
        notes += clock_change_notes(first, first.window(day))

    axis = first.axis
    end = axis.label(end_s)
    if axis.calendar == "undated" and first.is_one_day:
        end = end.replace("00:00", "24:00", 1)
    facts = {
        **_layout(first),
        "zone": axis.clock.zone,
        "stamps": axis.written.place if first.table.times.step_s is None else None,
        "step_minutes": step_s / 60,
        "start": axis.label(starts_s[0]),
        "end": end,
        "clock_changes": [
            {"at": axis.label(at_s), "hours": (after_s - before_s) / HOUR_S}
            for at_s, before_s, after_s in axis.clock.changes
            if starts_s[0] < at_s < end_s and at_s - step_s < starts_s[starts_s.searchsorted(at_s) - 1] + step_s
        ],
        "units": {name: each.unit for name, each in found.items()},
        "gaps": {name: _gaps(found[name], part) for name, part in shown.items()},
        "problems": list(dict.fromkeys(str(mistake) for part in parts for mistake in part.mistakes)),
        "notes": [f"{note}." for note in dict.fromkeys(notes)],
    }
    sheet = next((title for title, table in source.tables(options).items() if table is first.table), None)
    hours = np.minimum(end_s - starts_s, step_s) / HOUR_S
    return Description(facts, hours, columns, first.table.grid.account(), sheet)


def _checked(flags: Mapping[str, Any]) -> ProfileSettings:
    given = {key: value for key, value in flags.items() if value is not None}
    overrides: dict[Key, Override] = {(key,): Override(Option(key), Path.cwd()) for key in given}
    mistakes: list[Mistake] = []
    settings = validate(ProfileSettings, given, (), Document("", Path(), "", given, overrides), mistakes)
    if mistakes or settings is None:
        raise InputError(*(Mistake(mistake.file, "", mistake.cause, mistake.fix) for mistake in mistakes))
    return settings


def _every_series(source: Source, options: Options, notes: list[str]) -> dict[str, Series]:
    (_, table), *others = source.tables(options).items()
    if titles := [title for title, _ in others if title]:
        notes.append(f"it also has the sheets {listed(titles)}. Pick one, as in {options.spell('sheet', titles[0])}")
    given = table.filter(options.given.where or {})
    found = {}
    for key in table.series_keys(given):
        columns = [column for column in table.value_columns if column not in dict(key)]
        for column in columns:
            parts = [text for _, text in key[len(given) :]]
            name = "/".join([*parts, table.name(column)] if len(columns) > 1 or not parts else parts)
            name = f"{name} (column {column + 1})" if table.grid.headings.count(table.name(column)) > 1 else name
            found[name] = Series.of(table, Choice(column, key), options)
    if not found:
        raise InputError(table.grid.header_mistake("it has no column of numbers", "Add one."))
    return found


def _show_day(series: Series) -> _Shown:
    window = series.window(series.options.given.day or series.options.given.date)
    taken = series.take(window)
    starts_s = np.arange(window.start_s, window.end_s, series.axis.step_s)
    return _Shown(starts_s, window.end_s, taken.values, taken.mistakes, taken.notes)


def _show_all(series: Series) -> _Shown:
    """The rows that there are. Of a time that is there twice, the first."""
    axis = series.axis
    mistakes = [*series.misplaced(axis.starts_s, axis.entries), *series.unreadable(axis.entries)]
    firsts = np.diff(axis.starts_s, prepend=axis.starts_s[0] - 1) > 0
    notes = ["gaps are filled only in a day that is picked"] if series.options.given.fill else []
    return _Shown(axis.starts_s[firsts], axis.end_s, series.values[firsts], mistakes, notes)


def _gaps(series: Series, part: _Shown) -> list[str]:
    starts_s = part.starts_s
    step_s = series.axis.step_s
    spans = [(starts_s[first], starts_s[last]) for first, last in runs(np.isnan(part.values))]
    spans += [
        (starts_s[at] + step_s, starts_s[at + 1] - step_s) for at in np.flatnonzero(np.diff(starts_s) >= 2 * step_s)
    ]
    return [series.span(first_s, last_s) for first_s, last_s in sorted(spans)]


def _layout(series: Series) -> dict[str, Any]:
    table = series.table
    grid = table.grid
    columns = table.times.columns
    if columns.across:
        layout = "wide, a row for each day" if columns.main is None else "wide, a column for each day"
    elif series.choice.filter:
        layout = f"long, a row for each time and {' and '.join(table.name(at) for at, _ in series.choice.filter)}"
    else:
        layout = "a row for each time" if columns.used else "values without times"
    separator = next(name for name, character in SEPARATORS.items() if character == grid.separator)
    return {
        "file": grid.file,
        "layout": layout,
        "separator": None if grid.from_workbook or len(grid.headings) == 1 else separator,
        "header_line": grid.header_line,
        "lines": {**{part: list(span) for part, span in grid.lines.items()}, "skipped": grid.skipped_lines},
        "time_columns": [grid.name(at) for at in columns.used],
        "calendar": series.axis.calendar,
    }
