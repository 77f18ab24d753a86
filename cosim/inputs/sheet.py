"""A CSV file as people save it: any usual separator, with titles, comments and empty rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cosim.cells import unguard
from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.files import read_text, shown
from cosim.schema import clean_label

MAX_BYTES = 50_000_000
MAX_ROWS_ABOVE_HEADER = 100
SEPARATORS = ",;\t|"


def column_key(heading: str) -> str:
    """Headings match whatever their case and spacing: `Load (MW)` is `load_mw`."""
    return re.sub(r"[\s_\-()\[\]]+", "_", clean_label(heading).casefold()).strip("_")


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]  # One for each heading.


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

    def unknown_columns(self, known: Collection[str], ignored: Collection[str]) -> list[Mistake]:
        return [
            self.mistake(self.header, None, f"the column {heading!r} is not known", suggest(heading, known))
            for heading in self.header.cells
            if heading and column_key(heading) not in (*known, *ignored)
        ]

    def mistake(self, row: Row, column: int | None, cause: str, fix: str) -> Mistake:
        named = "" if column is None else f", column {self.header.cells[column] or column + 1}"
        return Mistake(self.file, f"line {row.line}{named}", cause, fix)


def read_sheet(path: Path, landmarks: Collection[str]) -> Sheet:
    """The header is the row near the top that has most of `landmarks` among its headings."""
    file, text = shown(path), read_text(path, MAX_BYTES)
    try:
        separator, header = _find_header(text, {column_key(name) for name in landmarks}, file)
        rows = [row for row in _rows(text, separator, strict=True) if row.line > header.line]
    except csv.Error as error:
        raise InputError(Mistake(file, "", f"it is not valid CSV ({error})", "Close every quote.")) from None

    width = len(header.cells)
    sheet = Sheet(file, separator, header, rows)
    # An unquoted decimal comma splits a cell in two, and would shift every value after it.
    mistakes = [
        sheet.mistake(
            row,
            None,
            f"it has {len(row.cells)} cells, but the header has {width}",
            f"Name every column, and put quotes around a value that holds {separator!r}.",
        )
        for row in rows
        if len(row.cells) > width
    ]
    if not rows:
        mistakes.append(sheet.mistake(header, None, "there are no rows below the header", "Add the data."))
    if mistakes:
        raise InputError(*mistakes)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return sheet


def _find_header(text: str, landmarks: set[str], file: str) -> tuple[str, Row]:
    best_score, best = (0, 0), None
    for separator in SEPARATORS:
        for row in islice(_rows(text[:100_000], separator, strict=False), MAX_ROWS_ABOVE_HEADER):
            hits = len(landmarks & set(map(column_key, row.cells)))
            if hits and (hits, len(row.cells)) > best_score:
                best_score, best = (hits, len(row.cells)), (separator, row)
    if best is None:
        cause = "no header row was found" if text.strip() else "it is empty"
        fix = f"Start with a row that names the columns, such as {', '.join(sorted(landmarks))}."
        raise InputError(Mistake(file, "", cause, fix))
    return best


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    """Rows that hold something, without their trailing empty cells."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    for raw in reader:
        cells = [unguard(clean_label(cell)) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        comment = len(cells) == 1 and cells[0].startswith("#")
        if strict and any(cell.count("\n") > 2 for cell in raw):
            raise csv.Error(f"a quote opened on line {line} runs over the following lines")
        if cells and not comment:
            yield Row(line, cells)
        line = reader.line_num + 1
