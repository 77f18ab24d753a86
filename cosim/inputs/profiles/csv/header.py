"""Where the table in a text starts, and what separates its cells."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice, pairwise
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
VALUES = frozenset(("number", "stamp"))
STAMP_WEIGHT = 4  # A row with a date or a time of day counts as if it had this many more numbers.


@dataclass(frozen=True)
class Header:
    separator: str
    preamble: list[Row]
    rows: list[Row]  # The headings, and any rows of units or subheadings below them. There may be none.
    first: Row  # Of the data.
    key_column: int  # The one that tells rows of data from a footer.
    merit: tuple[float, ...]  # Of this separator, against the others.
    passed_over: list[int]  # The lines of the preamble that look like data.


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
    search = partial(_search, file.text[:HEAD_CHARACTERS], options.given.header_row)
    found = list(filter(None, map(search, separator or USUAL_SEPARATORS)))
    if not found and not separator:
        found = [header for header in [search(" ")] if header and len(header.first.cells) > 1]
    if not found:
        fix = "Give it a row of headings, such as time,load, and below that a row of numbers for each time."
        cause = f"no rows of numbers were found in its first {2 * MAX_ROWS_ABOVE_HEADER} rows"
        if options.given.header_row:
            cause = f"it has no headings on line {options.given.header_row} with rows of numbers below them"
        raise InputError(Mistake(file.name, "", cause if file.text.strip() else "it is empty", fix))
    header = max(found, key=lambda each: each.merit)
    if header.first.written > MAX_COLUMNS:
        cause = f"it has more than the limit of {MAX_COLUMNS:,} columns"
        raise InputError(Mistake(file.name, f"line {header.first.line}", cause, "Cut it to what is needed."))
    return header


def looks_like_time(cell: str) -> bool:
    return bool(re.match(r"\W*\w?\d", cell)) or kind_of(cell) in VALUES or bool(month_number(cell))


def _search(head: str, header_line: int | None, separator: str) -> Header | None:
    """The table is the long, regular block. It starts with the first row that is like its typical one."""
    rows: list[Row] = []
    with suppress(csv.Error):
        every = split_rows(head, separator, strict=False, keep_errors=True)
        rows.extend(islice(every, (header_line or 0) + 2 * MAX_ROWS_ABOVE_HEADER))
    named = next((at for at, row in enumerate(rows) if row.line == header_line), None)
    floor = 0 if named is None else named + 1
    model, weight = _typical_row(rows[floor:])
    if model is None or (header_line and named is None):
        return None
    key = _key_column(model)
    first = next(at for at in range(floor, len(rows)) if _is_like(rows[at], model))
    if header_line is None:
        # Numbers alone do not tell a table from a preamble, but a heading of their times does.
        last = first if "stamp" in _kinds(model) else max(first, min(rows.index(model), MAX_ROWS_ABOVE_HEADER))
        order = [*_up_through_headings(rows, first), *range(first, last)]
        named = next((at for at in order if _time_column(rows, at, model) is not None), None)

    if named is None:
        top, first = _unnamed(rows, first, model, has_headings=header_line is None)
        if separator == "," and top == first and _may_be_decimal_commas(rows[first:]):
            return None
    else:
        top = named
        column = _time_column(rows, named, model)
        key = key if column is None else column
        first = next(at for at in range(top + 1, len(rows)) if _starts_data(rows[at], key))
    agrees = top < first and rows[top].written in (model.written, len(model.cells))
    is_wide = len(model.cells) > 1
    merit = (named is not None, "stamp" in _kinds(model), agrees and is_wide, agrees, is_wide, weight)
    passed_over = [row.line for row in rows[:top] if _is_like(row, model)]
    return Header(separator, rows[:top], rows[top:first], rows[first], key, merit, passed_over)


def _kinds(row: Row) -> list[Kind]:
    return list(map(kind_of, row.cells))


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _key_column(row: Row) -> int:
    kinds = _kinds(row)
    return kinds.index("stamp") if "stamp" in kinds else kinds.index("number")


def _shape(row: Row, key: int) -> tuple[object, ...]:
    """A table of days above one of hours differs from it by the colon."""
    return row.written, key, kind_of(_cell(row, key)), ":" in _cell(row, key)


def _typical_row(rows: list[Row]) -> tuple[Row | None, float]:
    """The fullest of the shape of row that holds the most values, and their weight. Keys with values weigh little."""
    by_shape = defaultdict(list)
    for row in rows:
        kinds = _kinds(row)
        if not VALUES.isdisjoint(kinds):
            weight = (STAMP_WEIGHT * ("stamp" in kinds) + kinds.count("number")) / (1 + (kinds[0] == "text")) ** 2
            by_shape[_shape(row, _key_column(row))].append((weight, row))
    # One row alone can be a wide table's headings, so the count matters more than the width.
    totals = {shape: len(each) * sum(weight for weight, _ in each) for shape, each in by_shape.items()}
    if not totals:
        return None, 0.0
    best = max(reversed(totals), key=totals.__getitem__)
    later_half = by_shape[best][len(by_shape[best]) // 2 :]
    return max(reversed(later_half), key=lambda each: each[0])[1], totals[best]


def _is_like(row: Row, model: Row) -> bool:
    """Whether it has a time and a value where the model has, and no word where that has a number."""
    pairs = list(zip(_kinds(row), _kinds(model), strict=False))
    key = _key_column(model)
    has_value = any(pair == ("number", "number") for pair in pairs) or "number" not in _kinds(model)
    clashes = ("text", "number") in pairs or ("number", "stamp") in pairs
    return has_value and not clashes and _shape(row, key) == _shape(model, key)


def _up_through_headings(rows: list[Row], first: int) -> Iterator[int]:
    """Past any spoilt rows of data, and past the words above them, but not into another table."""
    are_words = False
    for at in reversed(range(first)):
        has_values = not VALUES.isdisjoint(_kinds(rows[at]))
        if has_values and are_words:
            return
        are_words = not has_values
        yield at


def _time_column(rows: list[Row], at: int, model: Row) -> int | None:
    """If this row heads the table and names its times. A preamble can say "Date, 2024-06-01" too."""
    row = rows[at]
    below = rows[at + 1 : at + 1 + MAX_HEADING_ROWS]
    if len(row.cells) < max(2, len(model.cells) / 2 + 0.5) or not below:
        return None
    if _counts_through_day(row):
        return _key_column(model)
    # Values among headings are the times of a wide table, or numbers for names. The data then follow at once.
    rest = below[:1] if not VALUES.isdisjoint(_kinds(row)) else below
    for column, cell in enumerate(row.cells):
        if kind_of(cell) == "text" and time_role(cell) and looks_like_time(_cell(model, column)):
            data = next((each for each in rest if _starts_data(each, column)), None)
            if data and (looks_like_time(_cell(data, column)) or not _cell(data, column)):
                return column
    return None


def _starts_data(row: Row, key: int) -> bool:
    """A first time that is mistyped or left out must be refused, and not be passed over as a heading."""
    return "number" in _kinds(row) or kind_of(_cell(row, key)) == "stamp" or bool(month_number(_cell(row, key)))


def _counts_through_day(row: Row) -> bool:
    """Whether a name is followed by the hours or periods of a day, as above a wide table."""
    numbers = [parse_number(cell, ".") or 0.0 for cell in row.cells if kind_of(cell) == "number"]
    steps = {after - before for before, after in pairwise(numbers)}
    named = kind_of(row.cells[0]) in ("text", "missing")
    return named and len(numbers) >= 24 and len(steps) == 1 and numbers[0] in (0, *steps) and min(steps) > 0


def _unnamed(rows: list[Row], first: int, model: Row, *, has_headings: bool) -> tuple[int, int]:
    """Where the headings and the data start, if no heading is known as that of a time."""
    # Rows whose values are missing or spoilt are data too. Taken for headings, they would shift the rest.
    while first and _lacks_values(rows[first - 1], model):
        first -= 1
    top = first
    while has_headings and top and first - top < MAX_HEADING_ROWS and _heads(rows[top - 1], model, only=top == first):
        top -= 1
    # A row above the headings belongs to them only if they cannot tell their columns apart.
    while first - top > 1 and _are_distinct(rows[top + 1]):
        top += 1
    return top, first


def _lacks_values(row: Row, model: Row) -> bool:
    kinds = [*_kinds(model), *["missing"] * len(row.cells)]
    is_timed = kind_of(_cell(row, _key_column(model))) == "stamp"
    for cell, usual in zip(row.cells, kinds, strict=False):
        is_word = kind_of(cell) == "text" and not SPOILT_NUMBER.fullmatch(cell)
        may_be_word = is_timed and usual in ("text", "missing")
        is_stamp_for_number = kind_of(cell) == "stamp" and usual == "number"
        if (is_word and not may_be_word) or is_stamp_for_number:
            return False
    return row.written == model.written


def _heads(row: Row, data: Row, *, only: bool) -> bool:
    wide_enough = len(row.cells) >= len(data.cells) or row.written == data.written
    is_title = len(row.cells) == 1 and len(data.cells) > 1
    return (wide_enough or (only and len(row.cells) > 1)) and not is_title and (only or VALUES.isdisjoint(_kinds(row)))


def _are_distinct(row: Row) -> bool:
    names = [cell for cell in row.cells if cell]
    return len(set(names)) == len(names) and not all(re.fullmatch(r"[\[(].*|[kMG]?Wh?", name) for name in names)


def _may_be_decimal_commas(rows: list[Row]) -> bool:
    """Whether lines like 0,25 are one number each. They are two where the first counts the rows."""
    if not all(re.fullmatch(r"-?\d{1,15}(,\d+)?", ",".join(row.cells)) for row in rows):
        return False
    return {int(after.cells[0]) - int(before.cells[0]) for before, after in pairwise(rows)} != {1}
