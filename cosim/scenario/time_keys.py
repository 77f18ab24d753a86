"""Lengths of time, dates and zones, as a scenario's keys give them."""

import datetime
import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
)

from cosim.scenario.zones import find_zone
from cosim.schema import refusal

MIN_STEP_S = 60
MAX_STEP_S = 3600
MAX_DAYS = 100

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}


def step_seconds(text: object, least_s: int = MIN_STEP_S, most_s: int = MAX_STEP_S, what: str = "step") -> int:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d*)?|\.\d+)\s*([a-z]+)", str(text).strip().lower())
    if not match or match[2] not in SECONDS_IN:
        raise refusal(f"{text!r} is not a length of time", "Write it like 15min, 1h or 90s.")
    seconds = round(float(match[1]) * SECONDS_IN[match[2]])
    if not least_s <= seconds <= most_s:
        raise refusal(f"a {what} of {text} is out of range", f"Choose from {duration(least_s)} to {duration(most_s)}.")
    return seconds


def duration(seconds: int) -> str:
    """As `step_seconds` reads it."""
    if seconds % 60:
        return f"{seconds}s"
    return f"{seconds // 60}min" if seconds % 3600 else f"{seconds // 3600}h"


def row_seconds(text: object) -> int:
    """A file's rows can be closer together or further apart than a run's intervals."""
    return step_seconds(text, 1, 24 * 3600)


def span_seconds(text: object) -> int:
    """Of a delay, a fault or the like."""
    return step_seconds(text, 1, MAX_DAYS * SECONDS_IN["d"], "time")


def _check_zone(name: str) -> str:
    if find_zone(name) is None:
        raise refusal(f"{name!r} is not a time zone", "Write it like Europe/Berlin, UTC or +01:00.")
    return name


def _check_date(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise refusal(f"{str(value)!r} is not a date", "Write it as YYYY-MM-DD.") from None


Date = Annotated[datetime.date, BeforeValidator(_check_date)]
Zone = Annotated[str, AfterValidator(_check_zone)]
Span = Annotated[str, BeforeValidator(lambda value: duration(span_seconds(value)))]
