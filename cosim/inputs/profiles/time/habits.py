"""Habits of meters and markets in writing the time of day, each turned into plain seconds from midnight."""

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import DAY_S, HOUR_S

MAX_JITTER_S = 5
MIN_STEP_WITH_JITTER_S = 300


def closing_midnights(seconds: Ints, midnights_s: Ints) -> Ints | None:
    """If each date's rows rise to its last time and then end with 00:00, that midnight is 24:00."""
    heads = np.flatnonzero(np.diff(seconds + midnights_s, prepend=-1))
    clock_s = seconds[heads]
    day_s = midnights_s[heads]
    zeros = np.flatnonzero(clock_s == 0)
    if len(heads) < 4 or not len(zeros) or zeros[0] == 0:
        return None
    follows_last = (day_s[zeros - 1] == day_s[zeros]) & (clock_s[zeros - 1] == clock_s.max())
    ends_day = np.append(np.diff(day_s) != 0, True)[zeros] | (clock_s[(zeros + 1) % len(heads)] == clock_s[0])
    moved_s = np.where(clock_s == 0, DAY_S, clock_s)
    rising = np.mean((np.diff(moved_s) > 0) | (moved_s[:-1] == DAY_S)) > 0.9
    return np.where(seconds == 0, DAY_S, seconds) if follows_last.all() and ends_day.all() and rising else None


def whole_minutes(seconds: Ints) -> Ints | None:
    """For a logger that is a few seconds off, or that ends each interval at 59 seconds."""
    if not (seconds % 60).any():
        return None
    rounded_s = (seconds + 30) // 60 * 60
    steps_s = np.diff(np.unique(rounded_s))
    is_near = np.abs(seconds - rounded_s).max() <= MAX_JITTER_S
    return rounded_s if is_near and len(steps_s) and steps_s.min() >= MIN_STEP_WITH_JITTER_S else None


def within_hours(hours_s: Ints, parts: Floats, *, are_periods: bool, hours_end: bool) -> tuple[Ints, str | None]:
    """From hours and their minutes or numbered periods, and whether these start or end their intervals.

    Hours from 1 to 24 name the hour that they end.
    """
    within_s = np.rint((parts - 1) * HOUR_S / parts.max() if are_periods else 60 * parts).astype(np.int64)
    if hours_s.min() == HOUR_S and (hours_end or hours_s.max() == DAY_S):
        return hours_s - HOUR_S + within_s, "end" if within_s.max() == HOUR_S else "start"
    return hours_s + within_s, "start" if are_periods else None


def extra_hour_in_place(counts: Floats, midnights_s: Ints) -> Floats:
    """Some markets call the repeated hour 25, and list it where it happens: 1, 2, 25, 3."""
    counts = counts.copy()
    for row in np.flatnonzero((counts[:-1] == 25) & (np.diff(midnights_s) == 0) & (counts[1:] < 24)).tolist():
        rows = np.flatnonzero(midnights_s == midnights_s[row])
        if len(rows) == 25:
            counts[rows] = np.arange(1, 26)
    return counts
