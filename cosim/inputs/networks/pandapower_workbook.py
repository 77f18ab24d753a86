"""A pandapower network's tables from the workbook that its `to_excel` writes.

Each table is a sheet, with a first column for its index. The sheet `dtypes` lists the columns with their types.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any

from cosim.errors import InputError, Mistake
from cosim.inputs.networks.pandapower_tables import Net, is_input, unwrapped
from cosim.inputs.workbook import Workbook

SAVE_AGAIN = "Save the network again with pandapower.to_excel."
PROFILES = "_profiles"
JSON_COLUMNS = ("object", "recycle", "geo", "q_max_characteristic", "q_min_characteristic")
TEXT_TYPES = ("object", "str", "string")
NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.ASCII)
FLAGS = {"true": True, "false": False}

Types = Mapping[str, str]  # Of a table, by column.


def from_workbook(book: Workbook) -> Net:
    sheets = {title.strip().casefold(): title for title in book}
    types: dict[str, dict[str, str]] = {}
    for row in _Sheet(book, sheets.pop("dtypes")).records() if "dtypes" in sheets else ():
        types.setdefault(str(row.get("element")), {})[str(row.get("column"))] = str(row.get("dtype"))

    tables = {}
    settings: dict[str, Any] = {}
    for name, title in sheets.items():
        if name == "parameters":
            settings |= next(_Sheet(book, title).records(), {})
        elif name == "user_pf_options":
            settings[name] = next(_Sheet(book, title).records(), {})
        elif name.endswith(PROFILES):
            settings.setdefault("profiles", {})[title.strip()[: -len(PROFILES)]] = book[title]
        elif is_input(name) and not name.endswith("_std_types"):
            tables[name] = _Sheet(book, title, types.get(name)).table()
    return Net(book.name, tables, settings)


class _Sheet:
    """Without its empty rows and columns, and without any title above its headings."""

    def __init__(self, book: Workbook, title: str, types: Types | None = None) -> None:
        self._name = book.sheet_name(title)
        self._types = types or {"name": "object"}
        rows = [[None if _is_blank(cell) else cell for cell in row] for row in book.cells(title)]
        first = next((at for at, row in enumerate(rows) if any(cell is not None for cell in row[1:])), len(rows))
        if full := [at for at, row in enumerate(rows[first : first + 10], first) if len(row) - row.count(None) > 1]:
            first = full[0]
        used = [at for at, cells in enumerate(zip(*rows[first:], strict=True)) if cells.count(None) < len(cells)]
        numbered = [(number, [row[at] for at in used]) for number, row in enumerate(rows[first:], first + 1)]
        self._headings = [self._heading(cell) for _, row in numbered[:1] for cell in row]
        self._rows = [(number, row) for number, row in numbered[1:] if row.count(None) < len(row)]

    def records(self) -> Iterator[dict[str, Any]]:
        for _, row in self._rows:
            cells = zip(self._headings, row, strict=True)
            yield {column: self._value(column, cell) for column, cell in cells if column}

    def table(self) -> list[tuple[Any, dict[str, Any]]]:
        at = 0
        is_equipment = bool(self._rows) and _is_equipment(self._headings)
        if is_equipment:
            self._check_headings()
            at = self._index_column()
        indices = [_parsed(row[at]) for _, row in self._rows]
        if is_equipment:
            self._check_indices(indices)
        return list(zip(indices, self.records(), strict=True))

    def _index_column(self) -> int:
        """It is the first, unless someone has moved it."""
        first = self._headings[0]
        if first not in self._types and not _is_equipment([first]):
            return 0
        unnamed = [at for at, heading in enumerate(self._headings) if heading in ("", "index")]
        if len(unnamed) != 1:
            raise InputError(Mistake(self._name, "", f"its first column is {first}, and not the index", SAVE_AGAIN))
        return unnamed[0]

    def _check_headings(self) -> None:
        # A column under another name would be skipped, and its default would change the answer without a word.
        missing = [column for column in self._types if column not in self._headings and column != "name"]
        unknown = [heading for heading in self._headings[1:] if heading not in ("", "index", *self._types)]
        if missing and unknown:
            cause = f"it has a column {unknown[0][:40]!r}, and lacks {missing[0][:40]}, which the sheet dtypes lists"
            raise InputError(Mistake(self._name, "", cause, "Give each column the heading that pandapower gave it."))
        for heading, count in Counter(self._headings).items():
            if heading and count > 1:
                raise InputError(Mistake(self._name, "", f"it has {count} columns {heading[:40]}", "Keep one of them."))

    def _check_indices(self, indices: list[Any]) -> None:
        earlier: dict[float, int] = {}
        for (number, _), index in zip(self._rows, indices, strict=True):
            fix = "Give each row a whole number of its own in the column without a heading, or remove the row."
            if type(index) not in (int, float) or index % 1:
                cause = "it has no index" if index is None else f"{repr(index)[:40]} is not an index"
                raise InputError(Mistake(self._name, f"row {number}", cause, fix))
            if earlier.setdefault(index, number) != number:
                cause = f"the index {index:g} is also on row {earlier[index]}"
                raise InputError(Mistake(self._name, f"row {number}", cause, fix))

    def _heading(self, cell: Any) -> str:
        heading = "" if cell is None else str(cell).strip()
        return heading if heading in self._types else "_".join(heading.casefold().split())

    def _value(self, column: str, cell: Any) -> Any:
        if column in JSON_COLUMNS and isinstance(cell, str):
            with suppress(ValueError, RecursionError):  # A cell has no room for a long one.
                return unwrapped(json.loads(cell))
        if self._types.get(column) in TEXT_TYPES:
            return cell.strip() if isinstance(cell, str) else cell
        return _parsed(cell)


def _is_equipment(headings: Collection[str]) -> bool:
    return any(heading in ("in_service", "vn_kv") or "bus" in heading.split("_") for heading in headings)


def _is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _parsed(cell: Any) -> Any:
    """Infinity is always stored as text, and a number or a flag that someone typed may be."""
    if not isinstance(cell, str):
        return cell
    text = cell.strip().casefold()
    return float(text) if NUMBER.fullmatch(text) else FLAGS.get(text, cell.strip())
