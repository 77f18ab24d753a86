"""Times that are written as numbers: hours, periods, a spreadsheet's serial numbers, or nothing but the row's place."""

import re
from datetime import tzinfo
from itertools import chain
from pathlib import PurePath

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import DAY_S, HOUR_S, SECONDS_IN, duration
from cosim.errors import InputError, Mistake
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time.clocks import usual_changes
from cosim.scenario.time_keys import row_seconds

SECONDS_BY_ROLE = {"hour": HOUR_S, "minute": 60, "second": 1}
USUAL_STEPS_S = (HOUR_S, 1800, 900, 600, 300, 60)
STEP_IN_NAME = re.compile(
    r"(?<![\d.])(\d{1,2})[ _-]?(minutes?|mins?|sec|hour|h)(?![a-z])|(?<![a-z])(?:(half|quarter)[ _-]?)?hourly"
)


def untimed_step_s(file: str, count: int, options: Options, notes: list[str]) -> int:
    """The step of rows without times: as given, as the file's name says, or such that they fill a day or a year."""
    if options.given.step:
        return row_seconds(options.given.step)
    fitting = [step_s for step_s in USUAL_STEPS_S if count * step_s in (DAY_S, 365 * DAY_S, 366 * DAY_S)]
    named = {_named_step_s(match) for match in STEP_IN_NAME.finditer(PurePath(file).name.casefold())}
    named = {step_s for step_s in named if 0 < step_s <= HOUR_S}
    if len(named) == 1:
        step_s = named.pop()
        reason = "as the file's name says"
    elif fitting:
        step_s = fitting[0]
        reason = f"so that its {count:,} rows make a {'day' if count * step_s == DAY_S else 'year'}"
    else:
        fix = f"Say how long each lasts, as in {options.spell('step', '15min')}."
        raise InputError(Mistake(file, "", f"its {count:,} rows have no times", fix))
    option = options.spell("step", "30min" if step_s == 900 else "15min")
    notes.append(f"it has no times, and was read in steps of {duration(step_s)}, {reason}. If not, use {option}")
    return step_s


def _named_step_s(match: re.Match[str]) -> int:
    if match[1]:
        return int(match[1]) * SECONDS_IN[match[2]]
    return {"half": 1800, "quarter": 900}.get(match[3], HOUR_S)


def seconds_per_count(numbers: Floats, role: str | None) -> float | None:
    """What one of these numbers stands for, by its heading or by their filling a day or a year. None for periods."""
    if role in SECONDS_BY_ROLE:
        return SECONDS_BY_ROLE[role]
    distinct = np.unique(numbers)
    if len(distinct) < 2:
        return None
    apart = float(np.median(np.diff(distinct)))
    span = distinct[-1] - distinct[0] + (0 if distinct[0] == 0 and distinct[-1] in (1, 24, 1440) else apart)
    if role == "period" or (apart == 1 and span != 24):
        return None
    units_s = {1: DAY_S, 24: HOUR_S, 8760: HOUR_S, 8784: HOUR_S, 1440: 60, DAY_S: 1}
    return next((unit_s for whole, unit_s in units_s.items() if abs(span - whole) < apart / 10), None)


def is_military(numbers: Floats) -> bool:
    """Such as 0, 30, 100, 130, ... 2330."""
    return bool(2300 <= numbers.max() <= 2400 and (numbers % 100 < 60).all() and (numbers % 1 == 0).all())


def dated_number_s(numbers: Floats, serial_of_1970: int) -> tuple[Ints, str] | None:
    """Numbers that hold a date, as seconds since 1970, and what kind they are."""
    least, most = numbers.min(), numbers.max()
    if least >= 25_000 and most < 75_000:
        # Cut to five or six decimals, they are right only to the nearest second or so.
        seconds = (numbers - serial_of_1970) * DAY_S
        minutes = np.rint(seconds / 60) * 60
        return (minutes if np.abs(seconds - minutes).max() < 5 else np.rint(seconds)).astype(np.int64), "serial"
    for per_second in (1, 1000):
        if least >= 5e8 * per_second and most < 1.9e9 * per_second:
            return np.rint(numbers / per_second).astype(np.int64), "unix"
    return None


def period_step_s(counts: Floats, midnights_s: Ints) -> int | None:
    """The step at which most days' periods fill the day."""
    days, of_row = np.unique(midnights_s, return_inverse=True)
    last = np.zeros(len(days))
    np.maximum.at(last, of_row, counts - counts.min() + 1)
    for spare_s in (0, HOUR_S):
        for step_s in USUAL_STEPS_S:
            if np.mean(np.abs(last * step_s - DAY_S) == spare_s) >= 0.5:
                return step_s
    return None


def counted_to_wall_s(elapsed_s: Ints, midnights_s: Ints, step_s: int, zone: tzinfo | None) -> Ints:
    """Markets number a day's periods straight through, so the day of a clock change has more of them or fewer."""
    wall_s = midnights_s + elapsed_s
    done = set()
    for at_s, before_s, after_s in chain.from_iterable(usual_changes(midnights_s, zone)):
        midnight_s = (at_s + before_s) // DAY_S * DAY_S
        time_s = (at_s + before_s) % DAY_S
        if midnight_s in done:
            continue
        rows = midnights_s == midnight_s
        length_s = DAY_S - (after_s - before_s)
        if rows.any() and elapsed_s[rows].max() + step_s == length_s == len(np.unique(elapsed_s[rows])) * step_s:
            wall_s[rows & (elapsed_s >= time_s)] += after_s - before_s
            done.add(midnight_s)
    return wall_s
