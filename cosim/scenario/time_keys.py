"""Steps, spans, dates and zones, as a scenario's keys give them."""

import datetime
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
)

from cosim.durations import DAY_S, duration, seconds_in
from cosim.scenario.zones import find_zone
from cosim.schema import refusal

MIN_STEP_S = 60
MAX_STEP_S = 3600
MAX_DAYS = 100


def step_seconds(text: object) -> int:
    return seconds_in(text, MIN_STEP_S, MAX_STEP_S, "step")


def row_seconds(text: object) -> int:
    """A file's rows can be closer together or further apart than a run's intervals."""
    return seconds_in(text, 1, DAY_S, "step")


def span_seconds(text: object) -> int:
    """Of a delay, a fault or the like."""
    return seconds_in(text, 1, MAX_DAYS * DAY_S, "time")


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
