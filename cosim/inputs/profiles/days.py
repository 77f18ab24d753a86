"""Profiles for all the days of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from datetime import time as clock_time

import numpy as np

from cosim.durations import DAY_S, duration
from cosim.errors import InputError, Mistake, collecting
from cosim.inputs.profiles.day import Request, find_series, read_day
from cosim.inputs.profiles.series import Series
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import TimeSettings
from cosim.scenario.time_keys import MIN_STEP_S, step_seconds
from cosim.scenario.timeline import Timeline


def read_profiles(requests: Sequence[Request], time: TimeSettings, *, some_missing: bool = False) -> Profiles:
    """Without a step in `time`, it is the finest among the files, but not below a minute."""
    mistakes: list[Mistake] = []
    found = {}
    for request in requests:
        with collecting(mistakes):
            found[request.name] = find_series(replace(request, options=replace(request.options, date=time.date)))
    if not found:
        raise InputError(*mistakes)
    if (mistakes or some_missing) and all(series.axis.calendar == "undated" for series in found.values()):
        time = time.model_copy(update={"date": None})  # It was likely meant for a file that could not be read.
    finest_s = min(series.axis.step_s for series in found.values())
    step_s = step_seconds(time.step) if time.step else max(finest_s, MIN_STEP_S)
    with collecting(mistakes):
        profiles = read_days([request for request in requests if request.name in found], found, time, step_s)
    if mistakes:
        raise InputError(*mistakes)
    dated = tuple(name for name, series in found.items() if _has_dates(series) and not _has_own_day(series))
    return replace(profiles, dates=_common_dates(found), dated=dated)


def _common_dates(found: Mapping[str, Series]) -> tuple[date, date] | None:
    """Of the files that follow the run's date."""
    axes = [series.axis for series in found.values() if _follows_the_date(series)]
    if not axes:
        return None
    first = max(axis.clock.moment(int(axis.starts_s[0])).date() for axis in axes)
    last = min(axis.clock.moment(int(axis.starts_s[-1])).date() for axis in axes)
    return (first, last) if first < last else None


def _follows_the_date(series: Series) -> bool:
    return series.axis.calendar == "dated" and not _has_own_day(series)


def _has_own_day(series: Series) -> bool:
    return bool(series.options.given.date or series.options.given.day)


def _has_dates(series: Series) -> bool:
    return series.axis.calendar != "undated" or series.is_undated_year


def read_days(requests: Sequence[Request], found: Mapping[str, Series], time: TimeSettings, step_s: int) -> Profiles:
    if time.days == 1:
        return read_day(requests, found, time, step_s)
    first = time.date or _first_date(found)
    days = []
    for later in range(time.days):
        on_that_day = {name: _moved(series, later, first) for name, series in found.items()}
        that_time = time.model_copy(update={"date": first and first + timedelta(days=later)})
        days.append(read_day(requests, on_that_day, that_time, step_s))
        _check_whole(days[-1].timeline, next(iter(found.values())).file)

    repeated = [found[request.name].file_name for request in requests if _is_typical_day(found[request.name])]
    notes = [f"{file}: it holds one day, which was used for each of the {time.days}." for file in repeated]
    notes += [note for day in days for note in day.notes]
    values = {name: np.concatenate([day.values[name] for day in days]) for name in days[0].values}
    timeline = Timeline.joined([day.timeline for day in days])
    return replace(days[0], timeline=timeline, values=values, notes=tuple(dict.fromkeys(notes)))


def _first_date(found: Mapping[str, Series]) -> date | None:
    for series in found.values():
        if _follows_the_date(series):
            return series.axis.clock.moment(int(series.axis.starts_s[0])).date()
    return None


def _is_typical_day(series: Series) -> bool:
    return series.is_one_day and (series.axis.calendar != "dated" or _has_own_day(series))


def _moved(series: Series, later: int, first: date | None) -> Series:
    """A profile that has a day of its own goes on from that day."""
    given = series.options.given
    if _is_typical_day(series):
        return series
    if given.date:
        given = given.model_copy(update={"date": given.date + timedelta(days=later)})
    elif given.day or not (first and _has_dates(series)):
        given = given.model_copy(update={"day": (given.day or 1) + later})
    return replace(series, options=replace(series.options, given=given))


def _check_whole(day: Timeline, file: str) -> None:
    if day.start.time() != clock_time() or day.wall_span_s != DAY_S:
        cause = f"one of the run's days would last from {day.label_at(0)} to {day.label_at(day.span_s)}"
        fix = "Several days in a row must each go from midnight to midnight: pick others, or lower time.days."
        raise InputError(Mistake(file, "", cause, fix))
    if day.span_s % day.step_s:
        cause = f"a step of {duration(day.step_s)} does not divide a day of {duration(day.span_s)}"
        raise InputError(Mistake("time.step", "", cause, "For several days in a row, choose one that does."))
