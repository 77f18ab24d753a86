"""The day of a file of measurements that a first scenario takes."""

import datetime
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.durations import DAY_S
from cosim.errors import InputError, Mistake, Option, if_flags
from cosim.grid.elements import elements_of
from cosim.grid.network import Network
from cosim.grid.own import GENERATION
from cosim.inputs.document import Document, Override
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.series import Series
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.profiles.source import Source
from cosim.inputs.validation import Checked, validate
from cosim.scenario.origin import Key
from cosim.scenario.settings import TimeSettings

# For a file without years. It is a leap year, so that it has every day.
ANY_YEAR = 2024


def day_to_take(source: Source, keys: Mapping[str, Any]) -> datetime.date | int | None:
    """The one that `keys` name, or else the whole day with the greatest value. Without dates it is a number."""
    settings = _checked(ProfileSettings, keys, ("profiles", "load"))
    try:
        series = source.series(settings.column, Options(settings, "load"))
    except InputError as error:
        raise InputError(*map(_for_init, error.mistakes)) from None
    if settings.day or settings.date or series.is_one_day:
        return settings.day or settings.date

    return _day_of_peak(series, series.values)


def checked_date(date: object) -> datetime.date | None:
    return _checked(TimeSettings, {"date": date}, ("time",)).date


def _checked(schema: type[Checked], keys: Mapping[str, Any], table: Key) -> Checked:
    mistakes: list[Mistake] = []
    document = Document("", Path(), "", {}, {table[:1]: Override(Option("init", is_flag=False), Path.cwd())})
    settings = validate(schema, dict(keys), table, document, mistakes)
    if mistakes or settings is None:
        raise InputError(*mistakes)
    return settings


def busiest_own_day(network: Network) -> datetime.date | None:
    """That on which the network draws or feeds back the most, by the profiles in its file."""
    powers_mw = defaultdict[str, float](float)
    for element in elements_of(network):
        if element.profile and element.profile in network.own.profiles:
            powers_mw[element.profile] += -element.p_mw if element.kind == GENERATION else element.p_mw
    found = {}
    for name in powers_mw:
        table, column = network.own.profiles[name]
        found[name] = table.source.series(column, Options(ProfileSettings(), name, shared=True))
    if not found:
        return None
    first = max(found.values(), key=lambda series: not series.is_one_day)
    alike = [name for name, series in found.items() if np.array_equal(series.axis.starts_s, first.axis.starts_s)]
    day = _day_of_peak(first, np.abs(np.sum([powers_mw[name] * found[name].values for name in alike], axis=0)))
    return None if first.is_one_day or isinstance(day, int) else day


def _day_of_peak(series: Series, values: Floats) -> datetime.date | int:
    starts_s = series.axis.starts_s
    days = np.unique((starts_s + series.axis.clock.offsets_s(starts_s)) // DAY_S, return_inverse=True)[1]
    rows_in_day = np.bincount(days, ~np.isnan(values))[days]
    is_whole = rows_in_day >= np.median(rows_in_day)
    peak_s = int(starts_s[np.nan_to_num(np.where(is_whole, values, np.nan), nan=-np.inf).argmax()])
    if series.axis.calendar == "undated":
        return 1 + (peak_s - int(starts_s[0])) // DAY_S
    day = series.axis.clock.moment(peak_s).date()
    return day if series.axis.calendar == "dated" else day.replace(year=ANY_YEAR)


def _for_init(mistake: Mistake) -> Mistake:
    """There is no scenario yet to put a key in."""
    fix = re.sub(r"profiles\.load\.(column|date) = ", r"--\1 ", mistake.fix)
    return replace(
        mistake, fix=fix + (f" Here, give that{if_flags(' with --set')}." if "profiles.load." in fix else "")
    )
