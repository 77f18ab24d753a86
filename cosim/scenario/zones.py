"""Time zones by name, and when their clocks change."""

import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
WEEK_S = 7 * 24 * 3600

# Names for a region's clock in summer and winter alike.
PREVAILING = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
    "MPT": "America/Denver",
    "PPT": "America/Los_Angeles",
}


class Change(NamedTuple):
    at_s: int  # Since 1970, in UTC.
    before_s: int  # The UTC offsets.
    after_s: int


@cache
def find_zone(name: str) -> tzinfo | None:
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.IGNORECASE | re.ASCII):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    key = PREVAILING.get(name.upper()) or _keys().get(name.casefold().replace(" ", "_"))
    return ZoneInfo(key) if key else None


@cache
def _keys() -> dict[str, str]:
    # The machine's own zone would make a scenario's result depend on where it runs.
    return {key.casefold(): key for key in available_timezones() if key != "localtime"}


def offset_s(zone: tzinfo, at_s: int) -> int:
    offset = (EPOCH + timedelta(seconds=at_s)).astimezone(zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


@cache
def changes_in(zone: tzinfo, year: int) -> tuple[Change, ...]:
    """Those of one year, and of the days around it."""
    first_s = int((datetime(year, 1, 1, tzinfo=UTC) - EPOCH).total_seconds()) - WEEK_S
    weeks = [(at_s, offset_s(zone, at_s)) for at_s in range(first_s, first_s + 56 * WEEK_S, WEEK_S)]
    return tuple(
        Change(_first_with(zone, range(early_s, late_s + 1), after_s), before_s, after_s)
        for (early_s, before_s), (late_s, after_s) in pairwise(weeks)
        if before_s != after_s
    )


def _first_with(zone: tzinfo, times_s: range, wanted_s: int) -> int:
    return times_s[bisect_left(times_s, True, key=lambda at_s: offset_s(zone, at_s) == wanted_s)]
