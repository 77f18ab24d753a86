"""The numbers in a grid's columns, with a decimal point or a decimal comma."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.errors import InputError, Mistake
from cosim.inputs.numbers import LONE_GROUP, parse_number
from cosim.inputs.profiles.csv.cells import Cells, Groups, as_bytes, is_missing, shapes
from cosim.inputs.profiles.csv.grid import Grid
from cosim.inputs.profiles.options import Options
from cosim.schema import MAX_MAGNITUDE, clean_label

MARKS = {"point": ".", "comma": ","}
PLAIN_BYTES = "1eE+-"


@dataclass(frozen=True)
class Column:
    values: Floats  # NaN where there is no number.
    unreadable: Flags  # There is something, and it does not say that the value is missing.
    mark: str


class Values:
    """Parses each column once, when it is first asked for."""

    def __init__(self, grid: Grid, options: Options) -> None:
        self._grid = grid
        self._options = options
        self._given = MARKS.get(options.given.decimal or "")
        self._columns: dict[int, Column] = {}

    def __getitem__(self, column: int) -> Column:
        if column not in self._columns:
            self._columns[column] = self._parse(column)
        return self._columns[column]

    def mistake(self, row: int, column: int) -> Mistake:
        """What is wrong with an unreadable cell."""
        cell = self._grid.body.cell(row, column)
        mark = self[column].mark
        value = parse_number(cell, mark)
        if value is None:
            cause = "{cell} is not a number"
            fix = f"Write it like 0{mark}25, without a unit."
        elif abs(value) > MAX_MAGNITUDE:
            cause = f"{cell} is too large"
            fix = "Check its unit."
        else:
            cause = "{cell} may have a thousands separator, or another decimal mark than the file's other numbers"
            option = self._options.spell("decimal", "point" if mark == "." else "comma")
            fix = f"Write it like 1200 or 1{mark}2. If it is a thousands separator, say so with {option}."
        return self._grid.mistake(row, column, cause, fix)

    def _parse(self, column: int) -> Column:
        cells = self._grid.body.column(column)
        groups = _shapes(cells)
        mark = self._given or self._mark(column, groups)
        texts = [clean_label(text) for text in groups.texts]
        valid = np.array([parse_number(text, mark) is not None and not self._is_doubtful(text, mark) for text in texts])
        rows = valid[groups.of_row]
        values = np.full(len(cells), np.nan)
        used = "".join(text for text, is_valid in zip(groups.texts, valid, strict=True) if is_valid)
        with np.errstate(over="ignore"):
            values[rows] = _plain(cells[rows], set(used) - {"0", *PLAIN_BYTES}, mark).astype(np.float64)
        if "%" in used:
            values[np.array([text.endswith("%") for text in texts])[groups.of_row]] /= 100
        values[np.abs(values) > MAX_MAGNITUDE] = np.nan
        missing = np.array([is_missing(text) for text in texts])[groups.of_row]
        return Column(values, np.isnan(values) & ~missing, mark)

    def _is_doubtful(self, shape: str, mark: str) -> bool:
        """Between semicolons, 1,200 among decimal points may as well have been pasted from elsewhere."""
        lone = self._grid.separator != "," and not self._given and LONE_GROUP[mark].fullmatch(shape)
        return bool(lone) and not self._groups_thousands

    @cached_property
    def _groups_thousands(self) -> bool:
        """Whether some number shows beyond doubt, as 1.234,5 does, that thousands are separated."""
        return any(
            text.count(".") + text.count(",") > 1 and _only_mark(text)
            for column in self._numeric_columns()
            for text in _shapes(self._grid.body.column(column)).texts
        )

    def _numeric_columns(self) -> list[int]:
        return [column for column, kind in enumerate(self._grid.kinds) if kind == "number"]

    @cached_property
    def _mark_of_file(self) -> str | None:
        marks = (_first_mark(_shapes(self._grid.body.column(column))) for column in self._numeric_columns())
        return next(filter(None, marks), None)

    def _mark(self, column: int, groups: Groups) -> str:
        """That of the first cell that can be read in one way only. A cell like 1.234 can be read in both."""
        if mark := _first_mark(groups):
            return mark
        texts = [clean_label(text) for text in groups.texts]
        doubtful = np.array([parse_number(text, ".") != parse_number(text, ",") for text in texts])
        usual = self._grid.separator == "," and not any("," in text for text in np.array(texts)[doubtful])
        if not doubtful.any() or (usual and (self._grid.from_workbook or not self._grid.body.has_quotes)):
            return "."
        if self._mark_of_file or usual:
            return self._mark_of_file or "."
        row = int(doubtful[groups.of_row].argmax())
        readings = " or ".join(f"{parse_number(self._grid.body.cell(row, column), mark):g}" for mark in ".,")
        fix = f"Name the decimal mark with {self._options.either('decimal', *MARKS)}."
        raise InputError(self._grid.mistake(row, column, f"{{cell}} can mean {readings}", fix))


def _shapes(cells: Cells) -> Groups:
    """A leading zero stays, since 0.123 cannot be a number of thousands."""
    marked = cells.copy()
    matrix = as_bytes(marked)
    is_digit = matrix - np.uint8(ord("0")) < 10
    rows = np.arange(len(cells))
    first = is_digit.argmax(axis=1)
    zero = matrix[rows, first] == ord("0")
    matrix[rows[zero], first[zero]] = 1  # A byte that is no digit, and so survives.
    groups = shapes(marked)
    return Groups([text.replace("\x01", "0") for text in groups.texts], groups.of_row)


def _only_mark(shape: str) -> str | None:
    possible = [mark for mark in ".," if parse_number(clean_label(shape), mark) is not None]
    return possible[0] if len(possible) == 1 else None


def _first_mark(groups: Groups) -> str | None:
    marks = [_only_mark(text) for text in groups.texts]
    telling = np.array([mark is not None for mark in marks])[groups.of_row]
    return marks[int(groups.of_row[telling.argmax()])]


def _plain(cells: Cells, others: set[str], mark: str) -> Cells:
    """As `float` reads them. `others` are the characters that the cells have besides digits, signs and exponents."""
    for character in sorted(others - {mark}):
        cells = np.strings.replace(cells, character.encode(), b"-" if character == "\u2212" else b"")
    return np.frombuffer(cells.tobytes().replace(b",", b"."), cells.dtype) if mark == "," else cells
