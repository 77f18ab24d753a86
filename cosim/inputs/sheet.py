"""A CSV file as people save it: any usual separator, with titles, comments and empty rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from cosim.cells import unguard
from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.schema import clean_label

MAX_ROWS_ABOVE_HEADER = 100
USUAL_SEPARATORS = ",;\t|"
ERROR_VALUE = re.compile(r"#N/A|#NV|#[A-Z/0]+[!?]")  # As a spreadsheet writes it.
NOTE_COLUMNS = ("name", "id", "note", "notes", "comment", "comments", "remark", "remarks", "description")


def column_key(heading: str) -> str:
    """Headings match whatever their case and spacing: `Load (MW)` is `load_mw`."""
    return re.sub(r"[\s_\-()\[\]]+", "_", clean_label(heading).casefold()).strip("_")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]  # One for each heading.
    written: int  # How many the line has, empty ones included.


@dataclass(frozen=True)
class Sheet:
    file: str
    separator: str
    header: Row
    rows: list[Row]

    def find(self, name: str) -> int | None:
        """The column with this heading."""
        headings = self.header.cells
        found = [at for at, heading in enumerate(headings) if heading == name]
        found = found or [at for at, heading in enumerate(headings) if column_key(heading) == column_key(name)]
        if len(found) > 1:
            raise InputError(self.mistake(self.header, None, f"two columns are named {name!r}", "Rename one."))
        return found[0] if found else None

    def missing(self, name: str) -> Mistake:
        headings = ", ".join(filter(None, self.header.cells[:20]))
        return self.mistake(self.header, None, f"there is no column {name!r}, only {headings}", "Add or rename one.")

    def mistake(self, row: Row, column: int | None, cause: str, fix: str) -> Mistake:
        named = "" if column is None else f", column {self.header.cells[column] or column + 1}"
        return Mistake(self.file, f"line {row.line}{named}", cause, fix)


def read_sheet(file: TextFile, landmarks: Collection[str], optional: Collection[str] = ()) -> Sheet:
    """The header is the first row that holds `landmarks`. A row may stop short of `optional` columns."""
    separator, header = _find_header(file, {column_key(name) for name in landmarks})
    return sheet_below(file, separator, header, optional)


def first_rows(file: TextFile) -> Iterator[tuple[str, Row]]:
    """Those among which a header is looked for, as each separator splits them."""
    for separator in USUAL_SEPARATORS:
        with suppress(csv.Error):  # It is reported if the file is read.
            for row in islice(split_rows(file.text[:100_000], separator, strict=False), MAX_ROWS_ABOVE_HEADER):
                yield separator, row


def sheet_below(file: TextFile, separator: str, header: Row, optional: Collection[str] = ()) -> Sheet:
    try:
        rows = [row for row in split_rows(file.text, separator, strict=True) if row.line > header.line]
    except csv.Error as error:
        raise invalid_csv(file.name, error) from None

    sheet = Sheet(file.name, separator, header, rows)
    if not rows:
        raise InputError(sheet.mistake(header, None, "there are no rows below the header", "Add the data."))
    if mistakes := list(_ragged_rows(sheet, optional)):
        raise InputError(*mistakes)
    for row in rows:
        row.cells.extend([""] * (len(header.cells) - len(row.cells)))
    return sheet


def _ragged_rows(sheet: Sheet, optional: Collection[str]) -> Iterator[Mistake]:
    """A forgotten cell, or an unquoted decimal comma, shifts every value after it into the wrong column."""
    width = len(sheet.header.cells)
    keys = map(column_key, sheet.header.cells)
    needed = max((at for at, key in enumerate(keys, 1) if key not in ("", *optional, *NOTE_COLUMNS)), default=0)
    # Some programs end every line but the header with a separator.
    alike = len(sheet.rows) > 1 and len({row.written for row in sheet.rows}) == 1
    for row in sheet.rows:
        too_long = len(row.cells) > width or (row.written > sheet.header.written and not alike)
        too_short = row.written < width and not needed <= len(row.cells) == row.written
        if too_long or too_short:
            yield ragged_row(sheet.file, row.line, row.written, f"the header has {width}", sheet.separator)


def ragged_row(file: str, line: int, written: int, expected: str, separator: str) -> Mistake:
    fix = f"Give each column one cell, and put quotes around a value that holds {separator!r}."
    noun = "cells" if written > 1 else "cell"
    return Mistake(file, f"line {line}", f"it has {written} {noun}, but {expected}", fix)


def _find_header(file: TextFile, landmarks: set[str]) -> tuple[str, Row]:
    found = [
        (hits, separator, row)
        for separator, row in first_rows(file)
        if (hits := len(landmarks & set(map(column_key, row.cells))))
    ]
    if not found:
        cause = "no header row was found" if file.text.strip() else "it is empty"
        fix = f"Start with a row that names the columns, such as {', '.join(sorted(landmarks))}."
        raise InputError(Mistake(file.name, "", cause, fix))
    # One landmark can be a title's word. A row with two is a header, and no data above a later one is dropped.
    _, separator, header = max(found, key=lambda each: (min(each[0], 2), len(each[2].cells) > 1, -each[2].line))
    return separator, header


def split_rows(text: str, separator: str, *, strict: bool, keep_errors: bool = False) -> Iterator[Row]:
    """Rows that hold something, without their trailing empty cells. A lone #N/A is a comment unless it is kept."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for raw in reader:
        cells = trimmed([unguard(clean_label(cell)) for cell in raw])
        comment = len(cells) == 1 and cells[0].startswith("#") and not (keep_errors and ERROR_VALUE.fullmatch(cells[0]))
        if strict:
            check_quotes(raw, line)
        if cells and not comment:
            yield Row(line, cells, len(raw))
        line = reader.line_num + 1


def trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def check_quotes(cells: list[str], line: int) -> None:
    """The csv module lets an open quote swallow the rest of the file."""
    if any(cell.count("\n") > 2 for cell in cells):
        raise csv.Error(f"a quote opened on line {line} runs over the following lines")


def invalid_csv(file: str, error: csv.Error) -> InputError:
    return InputError(Mistake(file, "", f"it is not valid CSV ({error})", "Close every quote."))
