"""Numbers in a sheet, with a decimal point or a decimal comma. The whole sheet settles which."""

import math
import re
from collections.abc import Iterable
from functools import cached_property

from cosim.errors import InputError, Mistake
from cosim.inputs.sheet import Row, Sheet
from cosim.schema import MAX_MAGNITUDE


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '\u2019\u202f]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?\s*%?", re.ASCII)


PATTERN_BY_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}
LONE_GROUP = {mark: re.compile(rf"[+\u2212-]?[1-9]\d{{0,2}}[{group}]\d{{3}}\s*%?") for mark, group in (".,", ",.")}


class Numbers:
    """Reads cells of the given columns, and collects what is wrong with them in `mistakes`."""

    def __init__(self, sheet: Sheet, columns: Iterable[int], mistakes: list[Mistake]) -> None:
        self._sheet = sheet
        self._mistakes = mistakes
        self._columns = list(columns)
        self._mark = _decimal_mark(sheet, self._columns)

    def read(self, row: Row, column: int, default: float | None = None) -> float:
        """The number in a cell, or NaN once a mistake is noted. An empty cell needs a `default`."""
        cell = row.cells[column]
        if not cell and default is not None:
            return default
        value = parse_number(cell, self._mark)
        # Between semicolons, 1,200 among decimal points may as well have been pasted from elsewhere.
        doubtful = (
            self._sheet.separator != "," and LONE_GROUP[self._mark].fullmatch(cell) and not self._groups_thousands
        )
        if value is not None and abs(value) <= MAX_MAGNITUDE and not doubtful:
            return value
        if not cell:
            cause = "the value is missing"
            fix = "Fill in the gap."
        elif doubtful:
            cause = f"{cell!r} may have a thousands separator, or another decimal mark than the file's other numbers"
            fix = f"Write it like 1200 or 1{self._mark}2."
        elif value is not None:
            cause = f"{cell} is too large"
            fix = "Check its unit."
        else:
            cause = f"{cell[:40]!r} is not a number"
            fix = f"Write it like 0{self._mark}25, without a unit."
        self._mistakes.append(self._sheet.mistake(row, column, cause, fix))
        return math.nan

    @cached_property
    def _groups_thousands(self) -> bool:
        """Whether some number shows beyond doubt, as 1.234,5 does, that thousands are separated."""
        cells = (row.cells[column] for row in self._sheet.rows for column in self._columns)
        return any(cell.count(".") + cell.count(",") > 1 for cell in cells)


def parse_number(cell: str, mark: str) -> float | None:
    cell = cell.replace("\u2212", "-")
    if not PATTERN_BY_MARK[mark].fullmatch(cell):
        return None
    value = float(re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(mark, "."))
    return value / 100 if cell.endswith("%") else value


def _decimal_mark(sheet: Sheet, columns: list[int]) -> str:
    """The mark of the first cell that can be read in one way only. A cell like 1.234 can be read in both."""
    doubtful = None
    for row in sheet.rows:
        for column in columns:
            by_point = parse_number(row.cells[column], ".")
            by_comma = parse_number(row.cells[column], ",")
            if (by_point is None) != (by_comma is None):
                return "." if by_comma is None else ","
            usual = sheet.separator == "," and "," not in row.cells[column]
            if by_point != by_comma and not usual:
                doubtful = doubtful or (row, column, f"{by_point:g} or {by_comma:g}")
    if doubtful:
        row, column, readings = doubtful
        cause = f"{row.cells[column]!r} can mean {readings}"
        fix = "Add a decimal place to it, or leave out the thousands separators."
        raise InputError(sheet.mistake(row, column, cause, fix))
    return "."
