"""From dates as they are written to days, with the order of day and month settled by the whole column."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from cosim.arrays import Ints
from cosim.durations import DAY_S
from cosim.errors import InputError, Mistake
from cosim.inputs.profiles.csv.cells import distinct_values
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time.stamps import DOTTED, EITHER_ORDER, MONTH_THEN_DAY, UNSEPARATED
from cosim.scenario.timeline import UNDATED

Calendar = Literal["dated", "yearless", "undated"]
Blame = Callable[[int, str, str], Mistake]  # From a row, a cause with {cell} in it, and a fix.

EPOCH = datetime(1970, 1, 1)
# The years given to dates that have none.
LEAP_YEAR = 2000
COMMON_YEAR = 2001
ORDER_IN_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def midnight_s(day: date) -> int:
    """Times are counted in seconds since 1970."""
    return (day - EPOCH.date()).days * DAY_S


def moment_at(time_s: int) -> datetime:
    return EPOCH + timedelta(seconds=int(time_s))


UNDATED_S = midnight_s(UNDATED)


@dataclass(frozen=True)
class Days:
    midnights_s: Ints
    calendar: Calendar
    notes: tuple[str, ...] = ()


class UnknownOrder(InputError):
    """`days` are those that the file has in each order, if a day that is wanted may settle it."""

    def __init__(self, error: InputError, days: dict[str, list[date]]) -> None:
        super().__init__(*error.mistakes)
        self.days = days


def read_dates(packed: Ints, options: Options, blame: Blame) -> Days:
    distinct, of_row = distinct_values(packed)
    fields = [(code // 10**8, code // 10**4 % 10**4, code // 100 % 100, code % 100) for code in distinct.tolist()]
    yearless = np.array([year == 0 for _, year, _, _ in fields])[of_row]
    if (yearless != yearless[0]).any():
        row = int((yearless != yearless[0]).argmax())
        raise InputError(blame(row, "{cell} is written differently from the first date", "Give all a year, or none."))

    orders = ["dmy"]  # Dates with dots are written day first everywhere.
    if options.given.date_order:
        orders = [options.given.date_order]
    elif any(kind in (EITHER_ORDER, UNSEPARATED) for kind, *_ in fields):
        orders = ["dmy", "mdy"]
        if all(100 <= year < 200 for _, year, _, _ in fields):
            orders.append("ymd")
    elif all(kind == DOTTED and 100 <= year < 200 for kind, year, _, _ in fields) and len(fields) > 1:
        # Days of one month, read day first, would be one day from each of several years.
        months = {(first, second) for _, _, first, second in fields}
        if len(months) <= 1 + len(fields) // 28:
            orders.append("ymd")
    readings = {order: _days(fields, order) for order in orders}
    valid = {order: [day for day in days if day] for order, days in readings.items() if all(days)}
    if not valid:
        best = min(readings.values(), key=lambda days: days.count(None))
        row = int(np.array([day is None for day in best])[of_row].argmax())
        fix = f"Correct it, or check {options.spell('date_order', orders[0])}."
        raise InputError(
            blame(row, "{cell} is not a date", fix if options.given.date_order else "Write it like the others.")
        )

    try:
        order, notes = _settle(valid, of_row, options, blame)
    except InputError as error:
        raise UnknownOrder(error, valid if fields[0][0] == UNSEPARATED else {}) from None
    days = valid[order]
    is_typical = not yearless[0] and _is_typical_year(days)
    if is_typical:
        has_leap_day = any((day.month, day.day) == (2, 29) for day in days)
        days = [day.replace(year=LEAP_YEAR if has_leap_day else COMMON_YEAR) for day in days]
        notes += ("its months come from different years, so it was read as a typical year that serves any date",)
    midnights_s = np.array([midnight_s(day) for day in days])[of_row]
    return Days(midnights_s, "yearless" if yearless[0] or is_typical else "dated", notes)


def _is_typical_year(days: list[date]) -> bool:
    """Whether no day of the year is there twice, and the year jumps from the end of a month to the next day."""
    by_day = sorted({(day.replace(year=LEAP_YEAR), day.year) for day in days})
    gaps = [((later - day).days, later.day, next_year != year) for (day, year), (later, next_year) in pairwise(by_day)]
    jumps = [(apart, day_of_month) for apart, day_of_month, is_jump in gaps if is_jump]
    at_borders = all(0 < apart <= 2 and day_of_month == 1 for apart, day_of_month in jumps)
    return bool(jumps) and at_borders and (max(days) - min(days)).days > 366


def _days(fields: list[tuple[int, int, int, int]], order: str) -> list[date | None]:
    def day(kind: int, year: int, first: int, second: int, default_year: int) -> date | None:
        if order == "ymd" and kind in (DOTTED, EITHER_ORDER) and 100 <= year < 200:
            month = second
            day = year - 100
            year = 100 + first
        elif kind == MONTH_THEN_DAY or order != "dmy":
            month = first
            day = second
        else:
            day = first
            month = second
        if not year:
            year = default_year
        elif year < 200:
            year += 1900 if year < 170 else 1800
        try:
            return date(year, month, day)
        except ValueError:
            return None

    days = [day(*each, COMMON_YEAR) for each in fields]
    return days if all(days) else [day(*each, LEAP_YEAR) for each in fields]


def _settle(valid: dict[str, list[date]], of_row: Ints, options: Options, blame: Blame) -> tuple[str, tuple[str, ...]]:
    """Of several possible orders, the one in which days follow one another."""
    first = next(iter(valid))
    if all(days == valid[first] for days in valid.values()):
        return first, ()
    runs = {
        order: int(np.sum(np.diff(sorted({day.toordinal() for day in days})) == 1)) for order, days in valid.items()
    }
    best, second = sorted(runs, key=lambda order: -runs[order])[:2]
    # Twelve days in a row could as well be one day from each month.
    if runs[best] > 2 * runs[second] and len(valid[best]) != 12:
        other = options.spell("date_order", second)
        note = f"dates were read {ORDER_IN_WORDS[best]}, since its days then follow one another. If not, use {other}"
        return best, ((note,) if len(valid[best]) < 12 else ())
    at = next(at for at in range(len(valid[first])) if len({days[at] for days in valid.values()}) > 1)
    meanings = " or ".join(dict.fromkeys(f"{days[at].day} {days[at]:%B %Y}" for days in valid.values()))
    fix = f"Say which with {options.either('date_order', *valid)}."
    raise InputError(blame(int((of_row == at).argmax()), f"{{cell}} can mean {meanings}", fix))
