"""Dates and times of day in their usual spellings."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim.arrays import Flags, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.inputs.profiles.csv.cells import Cells, as_bytes, commonest, shapes
from cosim.inputs.profiles.csv.headings import folded

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro janner",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# Only those that mean one offset.
OFFSET_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
OFFSET_HOURS |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}

# How a date's two small numbers are to be taken.
NO_DATE, MONTH_THEN_DAY, DOTTED, EITHER_ORDER, UNSEPARATED = range(5)

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR_AFTER_NAME = r"(?:,?[-/ ]?(?:(?P<year>1111)|(?P<short>11)(?!:11(?::11)?(?:\s|$))))?"
_DATES = [
    (kind, re.compile(rf"\s*(?:[^\W\d_]{{2,10}}\.?,?\s+)??{pattern}(?:T|,?\s+(?:-\s+)?|[_:]|$)", re.IGNORECASE))
    for kind, pattern in (
        (MONTH_THEN_DAY, r"(?P<year>1111)(?:[-/.年]|\. )(?P<first>11?)(?:[-/.月]|\. )(?P<second>11?)[日.]?"),
        (MONTH_THEN_DAY, r"(?P<year>1111)(?P<first>11)(?P<second>11)"),
        (DOTTED, r"(?P<first>11?)\. ?(?P<second>11?)\.(?: ?(?P<year>1111)|(?P<short>11))?"),
        (EITHER_ORDER, r"(?P<first>11?)[-/](?P<second>11?)(?:[-/](?:(?P<year>1111)|(?P<short>11)))?"),
        (MONTH_THEN_DAY, rf"(?P<second>11?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}{_YEAR_AFTER_NAME}"),
        (MONTH_THEN_DAY, rf"{_NAME}[-/ ](?P<second>11?)(?:st|nd|rd|th)?(?:,?[-/ ](?P<year>1111))?"),
        (MONTH_THEN_DAY, rf"(?P<year>1111)[-/ ]{_NAME}[-/ ](?P<second>11?)"),
    )
]
_HALF = r"(?P<half>[AP])\.?M\.?"
_ZONE = (
    rf"\s*(?:Uhr|DST)?(?:\(?(?P<zone>{'|'.join(OFFSET_HOURS)})\)?)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>11?):?(?P<zone_minute>11)?)?(?P<until>\s*(?:[-–]|to|bis)\s*1.*)?\s*"
)
_CLOCKS = [
    re.compile(rf"\s*{pattern}{_ZONE}", re.IGNORECASE)
    for pattern in (
        rf"(?P<hour>11?)[:h](?P<minute>11)(?::(?P<second>11)(?:[.,](?P<tenth>1)1*)?)?\s*(?:{_HALF})?",
        rf"(?P<hour>11?)\s*(?:{_HALF}|h)",
        # Without a date before them, these would be numbers.
        r"(?P<hour>11?)(?:\.?(?P<minute>11)(?:\.?(?P<second>11))?)?",
    )
]


class Spelling(NamedTuple):
    """Where the parts of one shape of cell are, in bytes."""

    date_kind: int
    month: int  # If it is written as a name.
    date_spans: dict[str, tuple[int, int]]
    clock_spans: dict[str, tuple[int, int]]
    words: dict[str, str]


@dataclass(frozen=True)
class Stamps:
    """One entry for each cell."""

    readable: Flags
    dates: Ints  # As `pack_date` gives them, or 0.
    clock_s: Ints
    has_clock: Flags
    offsets_s: Ints
    has_offset: Flags
    are_ranges: bool  # Such as 00:00-00:15, of which the start is kept.


def pack_date(kind: int, year: Ints | int, first: Ints | int, second: Ints | int) -> Ints:
    """A year of 0 is none, and one of 100 to 199 was written with two digits."""
    return np.asarray(((kind * 10_000 + year) * 100 + first) * 100 + second, np.int64)


@lru_cache(maxsize=4096)
def month_number(name: str) -> int:
    """Or 0. A name can be cut short."""
    name = folded(name).strip().rstrip(".")
    found = [at for at, names in enumerate(_MONTH_NAMES, 1) if any(each.startswith(name) for each in names.split())]
    return found[0] if len(found) == 1 and len(name) >= 3 else 0


def spelling_of(cell: str) -> Spelling | None:
    """None if it is no date or time. Eight digits alone count as a number."""
    return None if cell.isdigit() or len(cell) > 80 else _spelling(re.sub("[0-9]", "1", cell))


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    def spans(match: re.Match[str]) -> dict[str, tuple[int, int]]:
        digits = [name for name, text in match.groupdict().items() if text and not text.strip("1")]
        return {name: (len(shape[: match.start(name)].encode()), len(match[name])) for name in digits}

    def words(match: re.Match[str]) -> dict[str, str]:
        return {name: text.upper() for name, text in match.groupdict().items() if text and text.strip("1")}

    for kind, pattern in _DATES:
        if not (date := pattern.match(shape)):
            continue
        name = date.groupdict().get("name")
        month = month_number(name) if name else 0
        if name and not month:
            continue
        if not shape[date.end() :].strip():
            return Spelling(kind, month, spans(date), {}, {})
        for clock in filter(None, (each.fullmatch(shape, date.end()) for each in _CLOCKS)):
            return Spelling(kind, month, spans(date), spans(clock), words(clock))
    for clock in filter(None, (each.fullmatch(shape) for each in _CLOCKS[:2])):
        return Spelling(NO_DATE, 0, {}, spans(clock), words(clock))
    return None


def parse_stamps(cells: Cells) -> Stamps:
    groups = shapes(cells)
    matrix = as_bytes(cells)
    dates, clock_s, offsets_s = np.zeros((3, len(cells)), np.int64)
    readable, has_clock, has_offset, ranges = np.zeros((4, len(cells)), bool)
    order = np.argsort(groups.of_row, kind="stable") if len(groups.texts) > 1 else None
    bounds = np.append(0, np.cumsum(np.bincount(groups.of_row)))
    for at, shape in enumerate(groups.texts):
        if not (spelling := _spelling(shape)):
            continue
        rows = slice(None) if order is None else order[bounds[at] : bounds[at + 1]]
        date = _digits(matrix[rows], spelling.date_spans)
        clock = _digits(matrix[rows], spelling.clock_spans)
        readable[rows] = True
        if date:
            year: Ints | int = date["short"] + 100 if "short" in date else date.get("year", 0)
            dates[rows] = pack_date(spelling.date_kind, year, spelling.month or date["first"], date["second"])
            if shape.lstrip().startswith("1" * 8):
                # No month is 19 or 20, so those are the century of a year that comes last.
                is_last = np.isin(date["first"], (19, 20))
                year = np.where(is_last, 100 * date["first"] + date["second"], year)
                turned = pack_date(UNSEPARATED, year, *np.divmod(date["year"], 100))
                dates[rows] = np.where(is_last, turned, dates[rows])
            readable[rows] = (year >= 1000) & (year < 3000) if "year" in date else True
        if clock:
            clock_s[rows], valid = _seconds(clock, spelling.words.get("half"))
            readable[rows] &= valid
            has_clock[rows] = True
            ranges[rows] = "until" in spelling.words
        if "zone" in spelling.words or "sign" in spelling.words:
            written_s = HOUR_S * clock.get("zone_hour", 0) + 60 * clock.get("zone_minute", 0)
            named_s = HOUR_S * OFFSET_HOURS[spelling.words.get("zone", "Z")]
            offsets_s[rows] = named_s + (-written_s if spelling.words.get("sign") == "-" else written_s)
            has_offset[rows] = True

    if has_offset.all() and _are_ends(clock_s, -offsets_s):
        return Stamps(readable, dates, clock_s, has_clock, 0 * offsets_s, ~has_offset, are_ranges=True)
    if has_offset.any():
        readable &= np.abs(offsets_s) < DAY_S
    return Stamps(readable, dates, clock_s, has_clock, offsets_s, has_offset, bool(ranges.any()))


def _digits(matrix: np.ndarray, spans: dict[str, tuple[int, int]]) -> dict[str, Ints]:
    numbers = {}
    for name, (start, length) in spans.items():
        number = np.zeros(len(matrix), np.int16)
        for at in range(start, start + length):
            number = number * np.int16(10) + (matrix[:, at] - np.uint8(ord("0")))
        numbers[name] = number.astype(np.int64)
    return numbers


def _seconds(clock: dict[str, Ints], half: str | None) -> tuple[Ints, Flags]:
    hour = clock["hour"]
    minute = clock.get("minute", 0)
    second = clock.get("second", 0)
    valid = np.ones(len(hour), bool) & (minute < 60) & (second < 60)
    if half:
        valid &= (hour >= 1) & (hour <= 12)
        hour = hour % 12 + (12 if half == "P" else 0)
    rounds_up = clock.get("tenth", 0) >= 5
    seconds = hour * HOUR_S + minute * 60 + (second + rounds_up)
    return seconds, valid & (seconds <= DAY_S)


def _are_ends(clock_s: Ints, after_dash_s: Ints) -> bool:
    """In 05:00-06:00, the second time is no UTC offset if it keeps pace with the first."""
    if after_dash_s.min() < 0 or np.ptp(after_dash_s) == 0:
        return False
    lengths_s = (after_dash_s - clock_s) % DAY_S
    return bool(np.mean(lengths_s == commonest(lengths_s)) > 0.8)
