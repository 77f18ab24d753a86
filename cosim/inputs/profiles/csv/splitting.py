"""The cells of a long text, found by their positions, so that no Python runs for each row."""

import csv
import io
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cosim.arrays import Flags, Ints
from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.csv.cells import Cells, text_of
from cosim.inputs.sheet import check_quotes, invalid_csv

MAX_CELL_BYTES = 128
MAX_ROWS = 10_000_000
NEWLINE, QUOTE, UNIT_SEPARATOR = b'\n"\x1f'


@dataclass(frozen=True)
class Body:
    data: NDArray[np.uint8]
    edges: Ints  # The position of every separator and line end, after -1.
    firsts: Ints  # For each row, the edge before its first cell.
    written: Ints  # How many cells each row has.
    lines: Ints
    quoted: bool  # Whether `data` still has quotes around cells.
    has_quotes: bool = False  # Whether the file had any.

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, rows: Flags | Ints | slice) -> "Body":
        return replace(self, firsts=self.firsts[rows], written=self.written[rows], lines=self.lines[rows])

    def spans(self, column: int) -> tuple[Ints, Ints]:
        """Where each row's cell starts, and its length."""
        before = self.firsts + np.minimum(column, self.written - 1)
        starts = self.edges[before] + 1
        lengths = (self.edges[before + 1] - starts) * (column < self.written)
        if self.quoted:
            inside = (self.data[starts] == QUOTE) & (lengths > 0)
            return starts + inside, lengths - 2 * inside
        return starts, lengths

    def column(self, column: int) -> Cells:
        starts, lengths = self.spans(column)
        width = min(-(-int(lengths.max(initial=1)) // 8) * 8, MAX_CELL_BYTES)
        matrix = sliding_window_view(self.data, width)[starts]
        if lengths.min(initial=width) < width:
            matrix *= np.arange(width, dtype=np.uint8) < np.minimum(lengths, width).astype(np.uint8)[:, np.newaxis]
        matrix[lengths > width, -3:] = list("…".encode())  # What is cut short must not pass for a number.
        return matrix.view(f"S{width}").ravel()

    def row(self, row: int) -> list[str]:
        edges = self.edges[self.firsts[row] : self.firsts[row] + self.written[row] + 1].tolist()
        cells = (self.data[start + 1 : end].tobytes() for start, end in pairwise(edges))
        return [text_of(cell.strip(b'"') if self.quoted else cell) for cell in cells]

    def cell(self, row: int, column: int) -> str:
        return text_of(self.only(slice(row, row + 1)).column(column)[0])

    def holds_something(self) -> Flags:
        """False for rows of nothing but separators."""
        return np.asarray(self.edges[self.firsts + self.written] - self.edges[self.firsts] > self.written)


def split_body(file: TextFile, separator: str, first_line: int) -> Body:
    start = 0
    for _ in range(first_line - 1):
        start = file.text.index("\n", start) + 1
    text = file.text[start:]
    if text.count("\n") > MAX_ROWS:
        cause = f"it has more than the limit of {MAX_ROWS:,} rows"
        raise InputError(Mistake(file.name, "", cause, "Cut it to what is needed."))
    body = None if separator == " " else _split(text, ord(separator), first_line, quoted='"' in text)
    if body is None:
        body = _split(_without_quotes(file.name, text, separator, first_line), UNIT_SEPARATOR, first_line, quoted=False)
    assert body is not None
    return replace(body, has_quotes='"' in text)


def _split(text: str, separator: int, first_line: int, *, quoted: bool) -> Body | None:
    """None if quotes do more than enclose whole cells."""
    data = np.frombuffer(text.encode(errors="replace") + b"\n" + bytes(MAX_CELL_BYTES), np.uint8)
    is_edge = (data == separator) | (data == NEWLINE)
    edges = np.flatnonzero(is_edge)
    if quoted:
        quotes = np.flatnonzero(data == QUOTE)
        opening = quotes[::2]
        closing = quotes[1::2]
        if len(quotes) % 2 or not ((is_edge[opening - 1] | (opening == 0)).all() and is_edge[closing + 1].all()):
            return None
        inside = np.logical_xor.accumulate(data == QUOTE)[edges]
        if (data[edges[inside]] == NEWLINE).any():
            return None
        edges = edges[~inside]
    bounds = np.append(0, np.flatnonzero(data[edges] == NEWLINE) + 1)
    lines = np.arange(first_line, first_line + len(bounds) - 1)
    return Body(data, np.append(-1, edges), bounds[:-1], np.diff(bounds), lines, quoted)


def _without_quotes(name: str, text: str, separator: str, first_line: int) -> str:
    """The same cells on the same lines, with a separator that needs no quotes."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    lines: list[str] = []
    try:
        for cells in reader:
            check_quotes(cells, first_line + len(lines))
            lines.append(chr(UNIT_SEPARATOR).join(cells).replace("\n", " "))
            lines += [""] * (reader.line_num - len(lines))
    except csv.Error as error:
        raise invalid_csv(name, error) from None
    return "\n".join(lines)
