"""Where the table in a text starts, and what separates its cells."""

import csv
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, pairwise, takewhile
from typing import Literal

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.numbers import parse_number
from cosim.inputs.profiles.csv.cells import ONE_FOR_EACH_DIGIT, is_missing
from cosim.inputs.profiles.csv.headings import time_role
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time.stamps import month_number, spelling_of
from cosim.inputs.sheet import MAX_ROWS_ABOVE_HEADER, USUAL_SEPARATORS, Row, split_rows

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
MAX_HEADING_ROWS = 4
HEAD_CHARACTERS = 2_000_000
MAX_COLUMNS = 20_000
SPOILT_NUMBER = re.compile(r"#\S+[!?]|-?inf(inity)?|([^\W\d]+ )?[^\w\s]?\d+[.,\uff0e]\d+ ?\S{0,3}", re.IGNORECASE)

Kind = Literal["missing", "number", "stamp", "text"]


@dataclass(frozen=True)
class Header:
    separator: str
    preamble: list[Row]
    rows: list[Row]  # The headings, and any rows of units or subheadings below them. There may be none.
    first: Row  # Of the data.
    key_column: int  # The one that tells rows of data from a footer.
    names_time: bool

    @property
    def agrees(self) -> bool:
        return bool(self.rows) and self.rows[0].written in (self.first.written, len(self.first.cells))


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(cell[:100].encode().translate(ONE_FOR_EACH_DIGIT).decode())


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> Kind:
    if is_missing(shape):
        return "missing"
    if any(parse_number(shape, mark) is not None for mark in ".,"):
        return "number"
    return "stamp" if spelling_of(shape) else "text"


def find_header(file: TextFile, options: Options, separator: str | None = None) -> Header:
    separator = separator or SEPARATORS.get(options.given.separator or "")
    head = file.text[:HEAD_CHARACTERS]
    found = [header for each in separator or USUAL_SEPARATORS if (header := _search(head, each))]
    if not found and not separator:
        found = [header for header in [_search(head, " ")] if header and len(header.first.cells) > 1]
    if not found:
        raise InputError(_no_table(file, head))
    header = max(found, key=_merit)
    if header.first.written > MAX_COLUMNS:
        cause = f"it has more than the limit of {MAX_COLUMNS:,} columns"
        raise InputError(Mistake(file.name, f"line {header.first.line}", cause, "Cut it to what is needed."))
    return header


def _merit(header: Header) -> tuple[bool, ...]:
    kinds = [kind_of(cell) for cell in header.first.cells]
    return header.names_time, "stamp" in kinds, header.agrees and len(kinds) > 1, header.agrees, len(kinds) > 1


def _no_table(file: TextFile, head: str) -> Mistake:
    fix = "Give it a row of headings, such as time,load, and below that a row of numbers for each time."
    if not head.strip():
        return Mistake(file.name, "", "it is empty", fix)
    return Mistake(file.name, "", f"no rows of numbers were found in its first {MAX_ROWS_ABOVE_HEADER} rows", fix)


def _search(head: str, separator: str) -> Header | None:
    rows: list[Row] = []
    with suppress(csv.Error):
        every = split_rows(head, separator, strict=False, keep_errors=True)
        rows.extend(islice(every, MAX_ROWS_ABOVE_HEADER + MAX_HEADING_ROWS + 1))
    named = _below_time_heading(rows, separator)
    if named and (len(named.rows) == 1 or not _has_values(named.rows[0])):
        return named
    return _at_first_numbers(rows, separator) or named


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_time(cell: str) -> bool:
    return kind_of(cell) in ("stamp", "number") or bool(month_number(cell))


def _has_values(row: Row) -> bool:
    return any(kind_of(cell) in ("number", "stamp") for cell in row.cells)


def _has_numbers(row: Row) -> bool:
    return any(kind_of(cell) == "number" for cell in row.cells)


def _below_time_heading(rows: list[Row], separator: str) -> Header | None:
    """The first heading of a time with times below it. A preamble can say "Date, 2024-06-01" too."""
    doubtful = None
    for at, row in enumerate(rows[:MAX_ROWS_ABOVE_HEADER]):
        if len(row.cells) < 2 or _is_data(row, dated=True):
            continue
        if _counts_through_day(row) and rows[at + 1 :] and _is_data(rows[at + 1]):
            return Header(separator, rows[:at], [row], rows[at + 1], _key_column(rows[at + 1]), names_time=True)
        for column in [column for column, cell in enumerate(row.cells) if kind_of(cell) == "text" and time_role(cell)]:
            below = _first_data_row(rows, at, column)
            if below is None:
                continue
            first = rows[below]
            header = Header(separator, rows[:at], rows[at:below], first, column, names_time=True)
            goes_on = any(_is_time(_cell(each, column)) for each in rows[below + 1 : below + 2])
            if (goes_on or _is_data(first, dated=True)) and (below == at + 1 or not _has_values(row)):
                return header
            doubtful = doubtful or header
    return doubtful


def _first_data_row(rows: list[Row], heading: int, column: int) -> int | None:
    for at in range(heading + 1, min(heading + 1 + MAX_HEADING_ROWS, len(rows))):
        cell = _cell(rows[at], column)
        # A first time that is mistyped or left out must be refused, and not be passed over as a title.
        if _is_time(cell) or (_has_numbers(rows[at]) and (not cell or looks_like_time(cell))):
            return at
        is_header = time_role(cell) and len(rows[at].cells) > 1
        if _has_numbers(rows[at]) or is_header:
            break
    return None


def looks_like_time(cell: str) -> bool:
    return bool(re.match(r"\W*\w?\d", cell)) or _is_time(cell)


def _is_data(row: Row, *, dated: bool = False) -> bool:
    kinds = [kind_of(cell) for cell in row.cells]
    numbers = kinds.count("number")
    if "stamp" in kinds and numbers:
        return kinds[0] != "text" or not time_role(row.cells[0])
    # Times in a spelling that is not known are data too, so that the message can name them.
    texts = sum(kind == "text" and not cell[:4].isdigit() for kind, cell in zip(kinds, row.cells, strict=True))
    return not dated and numbers > 2 * texts


def _counts_through_day(row: Row) -> bool:
    """Whether a name is followed by the hours or periods of a day, as above a wide table."""
    numbers = [parse_number(cell, ".") or 0.0 for cell in row.cells if kind_of(cell) == "number"]
    steps = {after - before for before, after in pairwise(numbers)}
    named = kind_of(row.cells[0]) in ("text", "missing")
    return named and len(numbers) >= 24 and len(steps) == 1 and numbers[0] in (0, *steps) and min(steps) > 0


def _key_column(row: Row) -> int:
    kinds = [kind_of(cell) for cell in row.cells]
    return kinds.index("stamp") if "stamp" in kinds else kinds.index("number")


def _at_first_numbers(rows: list[Row], separator: str) -> Header | None:
    # Where rows have times, numbers without any above them are part of a preamble.
    dated = _is_data(rows[-1], dated=True) if rows else False
    for at, row in enumerate(rows[: MAX_ROWS_ABOVE_HEADER + 1]):
        if not _is_data(row) or (dated and not _is_data(row, dated=True) and _has_heading_below(rows, at)):
            continue
        column = _key_column(row)
        following = [_cell(each, column) for each in rows[at + 1 : at + 3]]
        if following and not any(looks_like_time(cell) or cell.casefold() in ("nan", "n/a") for cell in following):
            continue
        # Rows whose values are missing or spoilt are data too. Taken for headings, they would shift the rest.
        while at and _lacks_values(rows[at - 1], row):
            at -= 1
        top = at
        while top and at - top < MAX_HEADING_ROWS and _heads(rows[top - 1], row, only=top == at):
            top -= 1
        # A row above the headings belongs to them only if they cannot tell their columns apart.
        while at - top > 1 and _are_distinct(rows[top + 1]):
            top += 1
        if separator == "," and top == at and _may_be_decimal_commas(rows[at:]):
            return None
        return Header(separator, rows[:top], rows[top:at], rows[at], column, names_time=False)
    return None


def _has_heading_below(rows: list[Row], at: int) -> bool:
    above_times = takewhile(lambda row: not _is_data(row, dated=True), rows[at + 1 :])
    return any(not _has_values(row) for row in above_times)


def _lacks_values(row: Row, data: Row) -> bool:
    kinds = [kind_of(cell) for cell in row.cells]
    if any(kind == "text" and not SPOILT_NUMBER.fullmatch(cell) for kind, cell in zip(kinds, row.cells, strict=True)):
        return False
    return row.written == data.written and kinds.count("stamp") <= sum(kind_of(c) == "stamp" for c in data.cells)


def _heads(row: Row, data: Row, *, only: bool) -> bool:
    wide_enough = len(row.cells) >= len(data.cells) or row.written == data.written
    is_title = len(row.cells) == 1 and len(data.cells) > 1
    return (wide_enough or (only and len(row.cells) > 1)) and not is_title and (only or not _has_numbers(row))


def _are_distinct(row: Row) -> bool:
    names = [cell for cell in row.cells if cell]
    return len(set(names)) == len(names) and not all(re.fullmatch(r"[\[(].*|[kMG]?Wh?", name) for name in names)


def _may_be_decimal_commas(rows: list[Row]) -> bool:
    """Whether lines like 0,25 are one number each. They are two where the first counts the rows."""
    if not all(re.fullmatch(r"-?\d{1,15}(,\d+)?", ",".join(row.cells)) for row in rows):
        return False
    return {int(after.cells[0]) - int(before.cells[0]) for before, after in pairwise(rows)} != {1}
