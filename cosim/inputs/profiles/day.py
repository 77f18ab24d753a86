"""Profiles: factors over the day, read from CSV files and brought onto one timeline."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError, Mistake, collecting
from cosim.inputs.files import TextFile
from cosim.inputs.numbers import Numbers
from cosim.inputs.profiles.stamps import read_day
from cosim.inputs.settings import MIN_STEP_S
from cosim.inputs.sheet import Row, Sheet, read_sheet
from cosim.inputs.timeline import HOUR_S, Timeline, is_dated

# An optional column, which lets a profile have a single row or a shorter last one.
LENGTH_HEADING = "interval_hours"


@dataclass(frozen=True)
class Request:
    """Where to find one profile, and the values that its users allow."""

    name: str
    file: TextFile
    column: str
    scaling: float | str
    least: float
    greatest: float


@dataclass(frozen=True)
class Profiles:
    timeline: Timeline
    values: Mapping[str, Floats]
    notes: tuple[str, ...] = ()  # What was filled in or assumed, in sentences for the summary and the report.

    def only(self, names: Iterable[str]) -> "Profiles":
        return replace(self, values={name: self.values[name] for name in names})

    def at(self, interval: int) -> dict[str, float]:
        return {name: float(values[interval]) for name, values in self.values.items()}


def read_profiles(requests: Sequence[Request], step_s: int | None, day: date | None) -> Profiles:
    """Without `step_s`, the step is the finest among the files, but not below a minute."""
    by_file = defaultdict(list)
    for request in requests:
        by_file[request.file].append(request)
    mistakes: list[Mistake] = []
    parts = {}
    for file, wanted in by_file.items():
        with collecting(mistakes):
            sheet = read_sheet(file, ["time", *(request.column for request in wanted)])
            parts[sheet.file] = _read_file(sheet, wanted, day)
    if mistakes:
        raise InputError(*mistakes)

    timeline = _common_timeline({file: part.timeline for file, part in parts.items()}, day)
    finest_s = min(part.timeline.step_s for part in parts.values())
    timeline = replace(timeline, step_s=step_s or max(finest_s, MIN_STEP_S))
    resampled = {
        name: timeline.resample(values, part.timeline)
        for part in parts.values()
        for name, values in part.values.items()
    }
    return Profiles(timeline, {request.name: resampled[request.name] for request in requests})


def _common_timeline(timelines: Mapping[str, Timeline], day: date | None) -> Timeline:
    def span(timeline: Timeline) -> str:
        return f"{timeline.starts[0]} to {timeline.label_at(timeline.span_s)}"

    main = max(timelines, key=lambda file: is_dated(timelines[file].start))
    mistakes = [
        Mistake(
            file,
            "",
            f"it covers {span(timeline)}, but {main} covers {span(timelines[main])}",
            "Make all profiles cover the same time.",
        )
        for file, timeline in timelines.items()
        if not timeline.covers_same_time(timelines[main])
    ]
    zoned = [file for file, timeline in timelines.items() if timeline.start.tzinfo]
    if plain := [file for file in timelines if zoned and file not in zoned]:
        cause, fix = f"its times have no UTC offset, but those of {zoned[0]} do", "Give offsets in all files or none."
        mistakes = [Mistake(file, "", cause, fix) for file in plain]
    if day is not None and not is_dated(timelines[main].start):
        mistakes.append(Mistake(main, "", f"it has no dates, so {day} cannot be picked", "Leave out the date."))
    if mistakes:
        raise InputError(*mistakes)
    return timelines[main]


def _read_file(sheet: Sheet, requests: Sequence[Request], day: date | None) -> Profiles:
    mistakes: list[Mistake] = []
    columns = {request: at for request in requests if (at := sheet.find(request.column)) is not None}
    mistakes += [sheet.missing(request.column) for request in requests if request not in columns]
    length_column = sheet.find(LENGTH_HEADING)
    numbers = Numbers(sheet, [*columns.values(), *([] if length_column is None else [length_column])], mistakes)

    rows = sheet.rows
    with collecting(mistakes):
        rows, timeline = read_day(sheet, day, known_starts=length_column is not None)
        if length_column is not None:
            timeline = _with_lengths(sheet, rows, length_column, numbers, timeline)
    values = {}
    for request, column in columns.items():
        with collecting(mistakes):
            values[request.name] = _read_values(sheet, rows, column, numbers, request)
    if mistakes:
        raise InputError(*mistakes)
    return Profiles(timeline, values)


def _with_lengths(sheet: Sheet, rows: list[Row], column: int, numbers: Numbers, timeline: Timeline) -> Timeline:
    lengths_s = np.rint([HOUR_S * numbers.read(row, column) for row in rows])
    step_s = timeline.step_s if len(rows) > 1 else min(lengths_s[0], 24 * HOUR_S)
    for row, length_s in zip(rows, lengths_s, strict=True):
        if not (length_s >= 1 and (length_s == step_s or (row is rows[-1] and length_s < step_s))):
            fix = "Only the last interval can be shorter than the step. Correct this column, or remove it."
            raise InputError(sheet.mistake(row, column, "this length does not fit the times", fix))
    return Timeline(timeline.start, int(step_s), int(lengths_s.sum()))


def _read_values(sheet: Sheet, rows: list[Row], column: int, numbers: Numbers, request: Request) -> Floats:
    values = np.array([numbers.read(row, column) for row in rows])
    if isinstance(request.scaling, str):
        # The whole file's peak, so that a quiet day stays quiet.
        peak = max((numbers.read(row, column, -math.inf) for row in sheet.rows), default=0.0)
        values = values / peak if peak > 0 else values
    else:
        values = values * request.scaling

    # Scaling 49 by 1/49 must give a share that counts as one.
    outside = np.flatnonzero((values < request.least) | (values > request.greatest * (1 + 1e-9)))
    if len(outside):
        value, others = values[outside[0]], len(outside) - 1
        also = f", as in {others} more row{'s' * (others > 1)}" if others else ""
        if value < request.least:
            cause, fix = f"is below {request.least:g}", f"Replace it with {request.least:g} or more."
        else:
            cause = f"is above {request.greatest:g}"
            fix = f'Give shares of the rating, or set profiles.{request.name}.scaling to a factor or to "peak".'
        cause = f"the profile's value {value:g} {cause}{also}"
        raise InputError(sheet.mistake(rows[outside[0]], column, cause, fix))
    return np.asarray(np.minimum(values, request.greatest))
