"""Profiles: factors over the day, taken from users' files and brought onto one timeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.durations import HOUR_S, duration
from cosim.errors import InputError, Mistake, collecting
from cosim.inputs.profiles.csv.headings import is_energy
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.series import Series, Taken
from cosim.inputs.profiles.source import Source
from cosim.inputs.profiles.time.aligning import Placed, align
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import TimeSettings


@dataclass(frozen=True)
class Request:
    """Where to find one profile, and the values that its users allow."""

    name: str
    source: Source
    options: Options
    alone: bool  # No other profile shares its `file` key, so a file with one column of values needs no name.
    least: float
    greatest: float


def find_series(request: Request) -> Series:
    column = request.options.given.column
    any_name = request.alone and not column
    return request.source.series(column or request.name, request.options, only_column_will_do=any_name)


def read_day(requests: Sequence[Request], found: Mapping[str, Series], time: TimeSettings, step_s: int) -> Profiles:
    """Each request's values, on the day that all the series which were found have in common."""
    timeline, placed = align(found, time)
    timeline = timeline.with_step(step_s)
    values = {}
    notes = []
    mistakes = list[Mistake]()
    for request in requests:
        part = placed[request.name]
        with collecting(mistakes):
            factors, own_notes = _factors(request, part)
            values[request.name] = timeline.resample(factors[part.slots], part.edges_s)
            notes += [f"{part.series.file_name}: {note}." for note in (*part.series.notes, *part.notes)]
            notes += [f"Profile {request.name}, from {part.series.file_name}: {note}." for note in own_notes]
    if mistakes:
        raise InputError(*mistakes)
    grids = {series.file_name: series.table.grid for series in found.values()}
    layouts = [f"{name}: {grid.account()}." for name, grid in grids.items() if not grid.is_plain]
    return Profiles(timeline, values, tuple(dict.fromkeys(notes)), layouts=tuple(layouts))


def peak_scaling(series: Series) -> float:
    """The number that does for this series what "peak" does."""
    peak = float(np.nanmax(series.values))
    return 1 / (peak * power_per_value(series, [])) if peak > 0 else 1.0


def _factors(request: Request, part: Placed) -> tuple[Floats, list[str]]:
    series = part.series
    scaling = request.options.given.scaling
    taken = series.take(part.window)
    mistakes = taken.mistakes + (series.unreadable(series.axis.entries) if scaling == "peak" else [])
    if mistakes:
        raise InputError(*mistakes)
    notes = list(taken.notes)
    if isinstance(scaling, str):
        # The whole file's peak, so that a quiet day stays quiet. Energy and power then give the same shares.
        peak = np.nanmax(series.values)
        values = taken.values / peak if peak > 0 else taken.values
    else:
        values = taken.values * power_per_value(series, notes) * scaling
    _check_range(request, series, taken, values)
    return np.minimum(values, request.greatest), notes


def power_per_value(series: Series, notes: list[str]) -> float:
    unit = series.unit or ""
    options = series.options
    per_hour = HOUR_S / series.axis.step_s
    if not is_energy(unit) or per_hour == 1:
        return 1.0
    if options.given.unit:
        return per_hour
    if series.axis.lengths_s is not None and series.choice.by_heading:
        return 1.0  # A run's own file holds factors, whatever they are named.
    step = duration(series.axis.step_s)
    notes.append(f"{unit} for each {step} was multiplied by {per_hour:g} to give {unit.replace('h', '', 1)}")
    return per_hour


def _check_range(request: Request, series: Series, taken: Taken, values: Floats) -> None:
    # Scaling 49 by 1/49 must give a share that counts as one.
    outside = np.flatnonzero((values < request.least) | (values > request.greatest * (1 + 1e-9)))
    if len(outside):
        value = values[outside[0]]
        others = len(outside) - 1
        noun = "rows" if others > 1 else "row"
        also = f", as in {others} more {noun}" if others else ""
        if value < request.least:
            cause = f"is below {request.least:g}"
            fix = f"Replace it with {request.least:g} or more."
        else:
            cause = f"is above {request.greatest:g}"
            key = f"{request.options.table}.{request.options.profile or request.name}.scaling"
            fix = f'Give shares of the rating, or set {key} to a factor or to "peak".'
        cause = f"the profile's value {value:g} {cause}{also}"
        raise InputError(series.mistake(int(taken.entries[outside[0]]), cause, fix))
