"""Undoing what a spreadsheet does to a run's tables when it only opens and saves them."""

import calendar
import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, time
from pathlib import Path

from cosim.errors import InputError
from cosim.runs.contents import MANIFEST
from cosim.runs.frames import KINDS
from cosim.runs.opening import is_unedited, with_plain_line_ends
from cosim.runs.schema import Kind
from cosim.runs.stored_inputs import PROFILES, stored_network
from cosim.scenario.timeline import UNDATED, label

Column = Sequence[str]

DATE = r"(?:(\d{1,4})[-/.](\d{1,2})[-/.](\d{1,4}))?"
CLOCK = r"(?:(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]0+)?)?\s?(?:([ap])\.?\s?m\.?)?)?"
MOMENT = re.compile(rf"{DATE}[ T,]*{CLOCK}", re.IGNORECASE)
DATE_ORDERS = ("ymd", "mdy", "dmy")
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
DECIMAL_POINT = re.compile(r"[+-]?\d*\.\d+([eE][+-]?\d+)?")
MONTHS = {name.lower(): str(number) for number, name in enumerate(calendar.month_abbr) if name}
# A spreadsheet's general format shows about ten digits of a long number, and some programs save only those.
SHORTENED_DIGITS = range(8, 12)


def as_written(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """With the run's own line ends, separators, times and labels. What is not plainly one of those stays as it is."""
    plain = with_plain_line_ends(files)
    if is_unedited(plain):
        return plain
    first_start = str(json.loads(plain[MANIFEST])["summary"].get("start"))
    tables = [name for name in plain if name.endswith(".csv")]
    for name in tables:
        plain[name] = _rewritten(name, plain[name], {"time" if name == PROFILES else "start": _times_from(first_start)})
    with suppress(InputError):  # Whoever reads the inputs next reports that.
        network = stored_network(plain, Path())
        labels = {"bus": _labels_among(network.by_label), "branch": _labels_among(network.branch_labels)}
        for name in tables:
            if not name.startswith("inputs/"):
                plain[name] = _rewritten(name, plain[name], labels)
    return plain


def is_shortened(table: bytes) -> bool:
    """Whether its longest numbers have just the digits that a spreadsheet shows."""
    numbers = re.findall(rb"(?<![\d.])\d*\.\d+", table)
    return max((len(number.replace(b".", b"").lstrip(b"0")) for number in numbers), default=0) in SHORTENED_DIGITS


def _rewritten(name: str, data: bytes, restorers: Mapping[str, Callable[[Column], Column]]) -> bytes:
    text = re.sub(r"\Asep=.\n", "", data.decode())
    first_separator = re.search(r"[,;\t]", text)
    separator = first_separator[0] if first_separator else ","
    try:
        rows = [row for row in csv.reader(io.StringIO(text), delimiter=separator, strict=True) if any(row)]
        columns = [column for column in zip(*rows, strict=True) if any(column)]
    except (csv.Error, ValueError):
        return data
    restored = []
    for heading, *cells in columns:
        kind = Kind.NUMBER if name == PROFILES else KINDS.get(heading, Kind.NUMBER)
        if heading in restorers:
            cells = list(restorers[heading](cells))
        elif kind is Kind.FLAG:
            cells = [cell.capitalize() if cell in ("TRUE", "FALSE") else cell for cell in cells]
        elif kind.is_real and separator != "," and not any(map(DECIMAL_POINT.fullmatch, cells)):
            cells = [cell.replace(",", ".") if DECIMAL_COMMA.fullmatch(cell) else cell for cell in cells]
        restored.append([heading, *cells])
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(zip(*restored, strict=True))
    return output.getvalue().encode()


def _times_from(first_start: str) -> Callable[[Column], Column]:
    """Day and month are in the order that gives the run's first start or, if both do, the shortest run."""

    def restore(cells: Column) -> Column:
        readings = []
        for order in DATE_ORDERS:
            with suppress(ValueError):
                moments = [_moment(cell, order, first_start) for cell in cells]
                if first_start in map(label, moments):
                    readings.append(moments)
        if not readings:
            return cells
        return list(map(label, min(readings, key=lambda moments: max(moments) - min(moments))))

    return restore


def _moment(cell: str, date_order: str, first_start: str) -> datetime:
    match = MOMENT.fullmatch(cell.strip())
    if not match or not cell.strip():
        raise ValueError(cell)
    *date_parts, hour, minute, second, half_of_day = match.groups()
    hours = int(hour or 0)
    if half_of_day:
        hours = hours % 12 + (12 if half_of_day.lower() == "p" else 0)
    clock = time(hours, int(minute or 0), int(second or 0))
    if not date_parts[0]:
        return datetime.combine(UNDATED, clock)
    parts = dict(zip(date_order, map(int, date_parts), strict=True))
    century = int(first_start[:2]) * 100 if parts["y"] < 100 else 0
    return datetime.combine(datetime(century + parts["y"], parts["m"], parts["d"]), clock)


def _labels_among(known: Iterable[str]) -> Callable[[Column], Column]:
    """A spreadsheet makes 7 of the bus 007, and 2-Jan of the branch 1-2."""
    labels = set(known)
    by_appearance = defaultdict(list)
    for each in labels:
        by_appearance[_appearance(each)].append(each)

    def restore(cell: str) -> str:
        if cell in labels:
            return cell
        alike = by_appearance.get(_appearance(cell), [])
        # Two numbers the other way round are another branch, unless one has become a month.
        is_changed_by_hand = bool(re.fullmatch(r"\d+-\d+", cell))
        return alike[0] if len(alike) == 1 and not is_changed_by_hand else cell

    return lambda cells: list(map(restore, cells))


def _appearance(text: str) -> Hashable:
    with suppress(ValueError):
        return float(text)
    parts = [MONTHS.get(part.lower(), part) for part in re.split(r"[-. ]+", text)]
    if len(parts) == 2 and all(part.isascii() and part.isdigit() for part in parts):
        return frozenset(map(int, parts))
    return text
