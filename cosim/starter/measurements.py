"""The day of a file of measurements that a first scenario takes."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError, Mistake, Option, if_flags
from cosim.inputs.document import Document, Override
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.profiles.source import Source
from cosim.inputs.validation import validate
from cosim.scenario.timeline import DAY_S

# For a file without years. It is a leap year, so that it has every day.
ANY_YEAR = 2024


def day_to_take(source: Source, keys: Mapping[str, Any]) -> datetime.date | int | None:
    """The one that `keys` name, or else the whole day with the greatest value. Without dates it is a number."""
    mistakes: list[Mistake] = []
    document = Document("", Path(), "", {}, {("profiles",): Override(Option("init", is_flag=False), Path.cwd())})
    settings = validate(ProfileSettings, dict(keys), ("profiles", "load"), document, mistakes)
    if mistakes or settings is None:
        raise InputError(*mistakes)
    try:
        series = source.series(settings.column, Options(settings, "load"))
    except InputError as error:
        raise InputError(*map(_for_init, error.mistakes)) from None
    if settings.day or settings.date or series.is_one_day:
        return settings.day or settings.date

    starts_s = series.axis.starts_s
    days = np.unique((starts_s + series.axis.clock.offsets_s(starts_s)) // DAY_S, return_inverse=True)[1]
    rows_in_day = np.bincount(days, ~np.isnan(series.values))[days]
    is_whole = rows_in_day >= np.median(rows_in_day)
    peak_s = int(starts_s[np.nan_to_num(np.where(is_whole, series.values, np.nan), nan=-np.inf).argmax()])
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
