"""The time column of a profile: which rows make up the day, and whether any are missing."""

import re
from collections import Counter
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import NamedTuple

from cosim.errors import InputError
from cosim.inputs.sheet import Row, Sheet, column_key
from cosim.inputs.timeline import DAY_S, HOUR_S, UNDATED, Timeline, is_dated, label

TIME_HEADINGS = ("time", "timestamp", "datetime", "date_time", "start", "hour", "date")
MAX_SPAN_S = 25 * HOUR_S  # The day when clocks go back.

STAMP = re.compile(
    r"(?:(?P<year>[12]\d{3})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)(?:[T\s]+|$))?"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]0+)?)?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<zone>Z|UTC|[+-]\d\d:?(?:\d\d)?)?)?",
    re.IGNORECASE,
)


class _Stamp(NamedTuple):
    moment: datetime
    row: Row
    written_24: bool = False


def read_day(sheet: Sheet, day: date | None, *, known_starts: bool) -> tuple[list[Row], Timeline]:
    """The rows of one day in order, and their timeline. A sheet with one row lasts an hour."""
    column = next((at for name in TIME_HEADINGS if (at := sheet.find(name)) is not None), 0)
    # Pandas leaves its index unnamed. Any other heading might mean that the times end their intervals.
    if column_key(sheet.header.cells[column]) not in (*TIME_HEADINGS, ""):
        raise InputError(sheet.missing("time"))
    stamps = _in_order(sheet, column, _read_stamps(sheet, column))
    steps = Counter(after.moment - before.moment for before, after in pairwise(stamps))
    del steps[timedelta(0)]
    step = min(steps, key=lambda size: (-steps[size], size), default=timedelta(hours=1))
    stamps = stamps if known_starts else _as_starts(sheet, column, stamps, step)

    day = day if is_dated(stamps[0].moment) else None
    chosen = [stamp for stamp in stamps if day in (None, stamp.moment.date())]
    span = f"it runs from {label(stamps[0].moment)} to {label(stamps[-1].moment)} in steps of {step}"
    if not chosen:
        raise InputError(sheet.mistake(sheet.header, column, f"{span}, without {day}", "Pick one of its days."))
    if (chosen[-1].moment + step - chosen[0].moment).total_seconds() > MAX_SPAN_S:
        fix = "Cut it to one day or, if it has dates, pick one with --date YYYY-MM-DD."
        raise InputError(sheet.mistake(sheet.header, column, f"{span}, which is more than a day", fix))
    _check_steps(sheet, column, stamps, step, day)
    step_s = int(step.total_seconds())
    return [stamp.row for stamp in chosen], Timeline(chosen[0].moment, step_s, step_s * len(chosen))


def _read_stamps(sheet: Sheet, column: int) -> list[_Stamp]:
    date_column = sheet.find("date")
    counts_hours = column_key(sheet.header.cells[column]) == "hour"
    stamps, mistakes = [], []
    for row in sheet.rows:
        text = row.cells[column]
        if counts_hours and text.isdigit():
            text += ":00"
        if date_column not in (None, column) and not re.match(r"\d{4}", text):
            text = f"{row.cells[date_column or 0]} {text}"
        try:
            stamps.append(_parse(text, row))
        except ValueError:
            cause = f"{text[:40]!r} is not a time" if text else "the time is missing"
            mistakes.append(sheet.mistake(row, column, cause, "Write it like 07:15 or 2024-06-01 07:15."))
    if mistakes:
        raise InputError(*(mistakes if stamps else mistakes[:1]))

    for stamp in stamps:
        if len({(is_dated(s.moment), bool(s.moment.tzinfo)) for s in (stamps[0], stamp)}) > 1:
            cause = f"this time is written differently from that on line {stamps[0].row.line}"
            fix = "Give every row a date or none, and every row a UTC offset or none."
            raise InputError(sheet.mistake(stamp.row, column, cause, fix))
    return stamps


def _parse(text: str, row: Row) -> _Stamp:
    match = STAMP.fullmatch(text)
    if not match or not text:
        raise ValueError(text)
    day = date(*map(int, match.group("year", "month", "day"))) if match["year"] else UNDATED
    hour, minute, second = (int(part or 0) for part in match.group("hour", "minute", "second"))
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError(text)
        hour = hour % 12 + (12 if match["half"].upper() == "P" else 0)
    written_24 = (hour, minute, second) == (24, 0, 0)
    zone = time.fromisoformat("00:00" + (match["zone"] or "").upper().replace("UTC", "Z")).tzinfo
    moment = datetime.combine(day, time(0 if written_24 else hour, minute, second, tzinfo=zone))
    return _Stamp(moment + timedelta(days=written_24), row, written_24)


def _in_order(sheet: Sheet, column: int, stamps: list[_Stamp]) -> list[_Stamp]:
    """Sorted, except that undated times which rise through midnight (06:00 ... 05:00) go on to the next day."""
    falls = [at for at in range(1, len(stamps)) if stamps[at].moment < stamps[at - 1].moment]
    if len(falls) == 1 and not is_dated(stamps[0].moment) and stamps[-1].moment < stamps[0].moment:
        across_midnight = stamps[falls[0] - 1].moment - stamps[falls[0]].moment > timedelta(seconds=DAY_S / 2)
        if across_midnight:
            later = [stamp._replace(moment=stamp.moment + timedelta(days=1)) for stamp in stamps[falls[0] :]]
            return stamps[: falls[0]] + later
    return sorted(stamps, key=lambda stamp: stamp.moment)


def _as_starts(sheet: Sheet, column: int, stamps: list[_Stamp], step: timedelta) -> list[_Stamp]:
    """Times that run up to 24:00 end their intervals. Where that cannot be told, ask."""
    midnights = [stamp for stamp in stamps if stamp.moment.time() == time(0)]
    last = stamps[-1]
    if any(stamp.written_24 for stamp in midnights):
        if all(stamp.written_24 for stamp in midnights):
            return [stamp._replace(moment=stamp.moment - step) for stamp in stamps]
        cause = "there are rows for both 00:00 and 24:00"
        fix = "Remove 24:00 if each time starts its interval, or 00:00 if it ends it."
        raise InputError(sheet.mistake(last.row, column, cause, fix))
    if len(stamps) > 2 and last.moment.time() == (stamps[0].moment - step).time() == time(0):
        cause = f"times from {label(stamps[0].moment)} to midnight may start their intervals or end them"
        fix = "If they end them, write midnight as 24:00. If not, make 00:00 the first row."
        raise InputError(sheet.mistake(last.row, column, cause, fix))
    return stamps


def _check_steps(sheet: Sheet, column: int, stamps: list[_Stamp], step: timedelta, day: date | None) -> None:
    mistakes = []
    for before, after in pairwise(stamps):
        apart = after.moment - before.moment
        if apart == step:
            continue
        first, last = sorted((before.moment + step, after.moment - step)) if apart > step else (after.moment,) * 2
        if day is not None and not first.date() <= day <= last.date():
            continue
        if not apart:
            cause = f"{label(after.moment)} is also on line {before.row.line}"
            fix = "Remove one row. For several days, or one when clocks change, add dates and UTC offsets."
        elif apart % step:
            cause = f"{label(after.moment)} is {apart} after the row before, but the usual step is {step}"
            fix = "Use one step throughout."
        else:
            missing = label(first) if first == last else f"{label(first)} to {label(last)}"
            cause, fix = (
                f"there is a gap before this row, with no values for {missing}",
                "Add the missing rows.",
            )
        mistakes.append(sheet.mistake(after.row, column, cause, fix))
    if mistakes:
        raise InputError(*mistakes)
