"""The table in a profile file: its headings and its rows of data, without titles, comments and footers."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.csv.cells import as_bytes, text_of
from cosim.inputs.profiles.csv.header import VALUES, Header, Kind, find_header, kind_of, looks_like_time
from cosim.inputs.profiles.csv.splitting import Body, split_body
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.sheet import ERROR_VALUE, NOTE_COLUMNS, Row, column_key, ragged_row, trimmed
from cosim.inputs.workbook import SERIAL_OF_1970

MAX_FOOTER_ROWS = 100
MAX_MISTAKES = 100
SAMPLE_ROWS = 24


@dataclass(frozen=True)
class Grid:
    file: str
    separator: str
    from_workbook: bool
    header_line: int | None
    headings: list[str]  # A file without any has its columns numbered from 1.
    subheadings: list[str]
    body: Body
    remarks: list[str]  # The lines above and below the table.
    notes: tuple[str, ...]
    lines: dict[str, tuple[int, int]]  # The first and the last of each part that it has.
    skipped_lines: list[int]  # Among the data: comments, and the headings again.
    serial_of_1970: int = SERIAL_OF_1970

    @property
    def is_plain(self) -> bool:
        return not self.skipped_lines and self.lines.keys() <= {"header", "data"}

    def account(self) -> str:
        parts = [f"{part} on line{f's {a} to {b}' if b > a else f' {a}'}" for part, (a, b) in self.lines.items()]
        if self.skipped_lines:
            parts.append(f"comments or headings among the data on line {listed(list(map(str, self.skipped_lines)), 5)}")
        return ", ".join(parts)

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, some cells from all over it."""
        rows = np.unique(np.linspace(0, len(self.body) - 1, SAMPLE_ROWS).astype(np.int64))
        cells = [self.body.row(row) for row in rows.tolist()]
        return [[row[at] for row in cells if at < len(row)] for at in range(len(self.headings))]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What most of each column's cells are."""
        return [self._kind(column) for column in range(len(self.headings))]

    def _kind(self, column: int) -> Kind:
        counts = Counter(map(kind_of, self.samples[column]))
        if set(counts) <= {"missing"}:
            written = self.body.only(np.flatnonzero(self.body.spans(column)[1])[:1000])
            counts = Counter(kind_of(text_of(cell)) for cell in written.column(column).tolist())
        kinds: tuple[Kind, ...] = ("stamp", "number", "text")
        return max(kinds, key=counts.__getitem__) if set(counts) - {"missing"} else "missing"

    @cached_property
    def _columns_by_name(self) -> dict[tuple[bool, str], list[int]]:
        columns: dict[tuple[bool, str], list[int]] = {}
        for at, heading in enumerate(self.headings):
            for key in ((True, heading), (False, column_key(heading))):
                columns.setdefault(key, []).append(at)
        return columns

    def find(self, name: str) -> int | None:
        """The column with this heading, in whatever case and spacing."""
        found = self._columns_by_name.get((True, name)) or self._columns_by_name.get((False, column_key(name)), [])
        if len(found) > 1:
            numbers = " or ".join(str(at + 1) for at in found[:5])
            fix = f"Rename one, or give its number in place of its name: {numbers}."
            raise InputError(self.header_mistake(f"two columns are named {name!r}", fix))
        return found[0] if found else None

    def require(self, name: str, fix: str) -> int:
        if (column := self.find(name)) is None and (column := self.numbered(name)) is None:
            raise InputError(self.missing(name, fix))
        return column

    def numbered(self, name: str) -> int | None:
        return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= len(self.headings) else None

    def missing(self, name: str, fix: str) -> Mistake:
        return self.header_mistake(f"there is no column {name!r}, only {listed([*filter(None, self.headings)])}", fix)

    def name(self, column: int) -> str:
        return self.headings[column] or str(column + 1)

    def header_mistake(self, cause: str, fix: str) -> Mistake:
        return Mistake(self.file, f"line {self.header_line}" if self.header_line else "", cause, fix)

    def mistake(self, row: int, column: int, cause: str, fix: str) -> Mistake:
        """The cell's text takes the place of {cell} in the cause."""
        cause = cause.replace("{cell}", repr(self.body.cell(row, column)[:40]))
        return Mistake(self.file, f"line {self.body.lines[row]}, column {self.name(column)}", cause, fix)


def read_grid(file: TextFile, options: Options, *, from_workbook: bool) -> Grid:
    header = find_header(file, options, "," if from_workbook else None)
    body = split_body(file, header.separator, header.first.line)
    filled = body.only(body.holds_something())
    body, footer = _without_footer(_without_remarks(filled, header), header)
    headings, subheadings = _headings(header, body)
    _check_widths(file.name, body, header, headings)

    remarks = [", ".join(cells) for cells in (*(row.cells for row in header.preamble), *footer.values())]
    above_data = file.text[:100_000].split("\n", header.first.line)[:-1]
    remarks += [line for line in above_data if line.startswith("#")]
    remarks += _statements(header.preamble)
    notes = [
        f"line {line} ({next(filter(None, cells))[:30]!r}) was taken for a footer and left out"
        for line, cells in footer.items()
        if (len(headings) == 1 or "number" in map(kind_of, cells)) and not _is_summary(cells)
    ]
    if header.passed_over and not options.given.header_row:
        option = options.spell("header_row", "N")
        notes.append(f"line {header.passed_over[0]} looks like data, but is above the headings. If it is, use {option}")
    first_line = (header.rows or [header.first])[0].line
    last_line = int(body.lines[-1])
    parts = {
        "preamble": [
            at for at, text in enumerate(above_data[: first_line - 1], 1) if text.strip(header.separator + " ")
        ],
        "header": [row.line for row in header.rows],
        "data": [int(body.lines[0]), last_line],
        "footer": filled.lines[filled.lines > last_line].tolist(),
    }
    lines = {part: (numbers[0], numbers[-1]) for part, numbers in parts.items() if numbers}
    among = filled.lines[filled.lines <= last_line]
    skipped = np.setdiff1d(among, body.lines, assume_unique=True).tolist() if len(among) > len(body) else []
    line = first_line if header.rows else None
    layout = file.name, header.separator, from_workbook, line, headings, subheadings
    return Grid(*layout, body, remarks, tuple(notes), lines, skipped)


def _statements(preamble: list[Row]) -> Iterator[str]:
    """As `key: value`, for each cell with the one below it in a small table, and with the one beside it."""
    for above, below in pairwise(preamble):
        if len(above.cells) >= len(below.cells) > 2 and VALUES.isdisjoint(map(kind_of, above.cells)):
            yield from map(": ".join, zip(above.cells, below.cells, strict=False))
    for row in preamble:
        yield from (f"{key.rstrip(':')}: {value}" for key, value in pairwise(row.cells[:50]))


def _is_summary(cells: list[str]) -> bool:
    return any(cell.casefold().startswith(("total", "sum", "gesamt", "mean", "average", "```")) for cell in cells)


def _without_remarks(body: Body, header: Header) -> Body:
    """Without comments, blank rows, and the headings again where files were joined."""
    starts, lengths = body.spans(header.key_column)
    initials = body.data[starts]
    odd = (lengths == 0) | (initials < ord("0")) | (initials > ord("9")) | (body.data[body.spans(0)[0]] == ord("#"))
    rows = np.flatnonzero(odd)
    if len(rows) > 1000:  # Times that start with a space or a name need no closer look.
        few = body.only(rows).column(header.key_column)
        digits = as_bytes(few) - np.uint8(ord("0")) < 10
        rows = rows[~digits.any(axis=1) | (body.data[body.spans(0)[0][rows]] == ord("#"))]
    keep = np.ones(len(body), bool)
    for row in rows.tolist():
        cells = trimmed(body.row(row))
        comment = bool(cells) and cells[0].startswith("#") and not ERROR_VALUE.fullmatch(cells[0])
        timed = header.key_column > 0 and any(map(looks_like_time, cells[header.key_column :][:1]))
        keep[row] = bool(cells) and (timed or not comment) and all(cells != each.cells for each in header.rows)
    return body if keep.all() or not keep.any() else body.only(keep)


def _without_footer(body: Body, header: Header) -> tuple[Body, dict[int, list[str]]]:
    footer: dict[int, list[str]] = {}
    has_stamps = "stamp" in map(kind_of, header.first.cells)
    for row in range(len(body) - 1, max(len(body) - 1 - MAX_FOOTER_ROWS, 0), -1):
        cells = trimmed(body.row(row))
        key = cells[header.key_column] if header.key_column < len(cells) else ""
        is_sentence = len(cells) == 1 < len(header.first.cells) and kind_of(cells[0]) == "text" and " " in cells[0]
        is_pair = has_stamps and len(cells) == 2 and kind_of(cells[0]) == "text"
        is_sum = kind_of(key) == "number" and header.key_column > 0 and (is_pair or _is_summary(cells[:1]))
        wordless = "text" not in map(kind_of, cells) or ERROR_VALUE.fullmatch(key)
        if (looks_like_time(key) or wordless) and not is_sentence and not is_sum:
            break
        footer[int(body.lines[row])] = cells
    return body.only(slice(len(body) - len(footer))), dict(reversed(footer.items()))


def _headings(header: Header, body: Body) -> tuple[list[str], list[str]]:
    if not header.rows:
        width = int(body.written[0])
        while width > 1 and not body.spans(width - 1)[1].any():
            width -= 1
        return [str(number) for number in range(1, width + 1)], [""] * width
    width = max(len(row.cells) for row in header.rows)
    top, *below = ([*row.cells, *[""] * (width - len(row.cells))] for row in header.rows)
    above = header.preamble[-1].cells if header.preamble else []
    named = [cell for cell in top if cell]
    # Names over groups of columns stand right above them, and a key with its value is none.
    is_beside = bool(above) and header.preamble[-1].line + 1 == header.rows[0].line
    is_key = len(above) == 2 < width and bool(above[0])
    if not below and len(set(named)) < len(named) and is_beside and not is_key and 1 < len(above) <= width:
        below = [top]
        top = [*above, *[""] * (width - len(above))]
    subheadings = [" ".join(filter(None, cells)) for cells in zip([""] * width, *below, strict=True)]
    # A merged cell holds its text in the first of its columns.
    spread = list(top)
    for at in range(1, width):
        spread[at] = spread[at] or spread[at - 1]
    top = [wider if sub else own for own, wider, sub in zip(top, spread, subheadings, strict=True)]
    counts = Counter(top)
    headings = [
        f"{heading} {sub}".strip() if counts[heading] > 1 or not heading else heading
        for heading, sub in zip(top, subheadings, strict=True)
    ]
    return headings, subheadings


def _check_widths(name: str, body: Body, header: Header, headings: list[str]) -> None:
    """A forgotten cell, or an unquoted decimal comma, shifts every value after it into the wrong column."""
    width = len(headings)
    keys = map(column_key, headings)
    needed = max((at for at, key in enumerate(keys, 1) if key not in ("", *NOTE_COLUMNS)), default=0)
    usual = max(row.written for row in header.rows) if header.rows else header.first.written
    # Some programs end every line but the header with a separator.
    alike = len(body) > 1 and np.ptp(body.written) == 0
    suspects = (body.written < width) | ((body.written > usual) & ~alike)
    if body.written.max() > width:
        beyond = body.edges[body.firsts + body.written] - body.edges[body.firsts + np.minimum(width, body.written)]
        suspects |= beyond > np.maximum(body.written - width, 0)
    mistakes = []
    for row in np.flatnonzero(suspects).tolist():
        written = int(body.written[row])
        filled = len(trimmed(body.row(row)))
        if filled > width or (written > usual and not alike) or (written < width and not needed <= filled == written):
            above = "the header" if header.rows else "the first row"
            mistakes.append(ragged_row(name, body.lines[row], written, f"{above} has {width}", header.separator))
        if len(mistakes) == MAX_MISTAKES:
            break
    if mistakes:
        raise InputError(*mistakes)
