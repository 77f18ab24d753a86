"""Lengths of time and times of day, as a scenario's keys give them."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

from cosim.schema import refusal

HOUR_S = 3600
DAY_S = 24 * HOUR_S

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), HOUR_S),
    **dict.fromkeys(("d", "day", "days"), DAY_S),
}


def seconds_in(text: object, least_s: int, most_s: int, what: str) -> int:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d*)?|\.\d+)\s*([a-z]+)", str(text).strip().lower())
    if not match or match[2] not in SECONDS_IN:
        raise refusal(f"{text!r} is not a length of time", "Write it like 15min, 1h or 90s.")
    seconds = round(float(match[1]) * SECONDS_IN[match[2]])
    if not least_s <= seconds <= most_s:
        raise refusal(f"a {what} of {text} is out of range", f"Choose from {duration(least_s)} to {duration(most_s)}.")
    return seconds


def duration(seconds: int) -> str:
    """As `seconds_in` reads it."""
    if seconds % 60:
        return f"{seconds}s"
    return f"{seconds // 60}min" if seconds % HOUR_S else f"{seconds // HOUR_S}h"


def time_of_day(value: Any, fix: str = 'Write it like "07:30".') -> str:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:[0-5]\d)?", str(value).strip(), re.ASCII)
    if not match:
        raise refusal(f"{str(value)[:60]!r} is not a time of day", fix)
    return f"{int(match[1]):02}:{match[2]}{match[3] or ''}"


def seconds_after_midnight(time: str) -> int:
    """Of a checked time of day."""
    return sum(int(part) * unit_s for part, unit_s in zip(time.split(":"), (HOUR_S, 60, 1), strict=False))


def _time_or_midnight(value: Any) -> str:
    return "24:00" if str(value).strip() in ("24:00", "24:00:00") else time_of_day(value)


TimeOfDay = Annotated[str, BeforeValidator(_time_or_midnight)]
