"""One table of a network: its header, what each column holds, and its cells in our own units."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.errors import Mistake, nearest
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import Place, check_count
from cosim.inputs.networks.headings import (
    ANY_UNIT,
    ENDS,
    HAS_NO_UNIT,
    OUR_COLUMNS,
    SKIPPED,
    SPARE_LABEL,
    Meaning,
    Role,
    TableKeys,
    meaning_of,
    squashed,
    units_of,
)
from cosim.inputs.numbers import Numbers
from cosim.inputs.sheet import NOTE_COLUMNS, Row, column_key, first_rows, read_sheet, sheet_below
from cosim.schema import NAME_RULE, is_name

TOTALS = ("total", "totals", "sum", "summe", "gesamt", "somme", "totale", "suma")
DASHES = re.compile(r"[(\[]?[-\u2010-\u2015\u2212]+[)\]]?")
MAY_END_A_ROW = ("source_v_pu", "in_service", "is_source")
IN_SERVICE = {
    **dict.fromkeys(("", "1", "true", "yes", "y", "on", "closed", "nc"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open"), False),
}


class Header(NamedTuple):
    separator: str
    row: Row
    names: set[str]  # Of the columns that are recognised.


def find_header(file: TextFile, role: Role, keys: TableKeys) -> Header | None:
    """The first row that names a branch's two ends, or a bus and something about it. Our own headings come first."""
    rows = [(separator, row) for separator, row in first_rows(file) if len(row.cells) > 1]
    ours = [each for each in rows if len(set(map(column_key, each[1].cells)) & set(OUR_COLUMNS[role])) > 1]
    for separator, row in (*sorted(ours, key=lambda each: each[1].line), *rows):
        names = {meaning.name for cell in row.cells if (meaning := keys.meaning(cell, role))}
        if role == "branches":
            is_header = names.issuperset(ENDS)
        else:
            is_header = bool(names & {"bus", SPARE_LABEL}) and bool(names - {"bus", SPARE_LABEL, SKIPPED})
        if is_header:
            return Header(separator, row, names)
    return None


@dataclass
class Column:
    at: int
    heading: str
    meaning: Meaning


@dataclass
class Table:
    """Mistakes are added to `mistakes`. A figure in per unit of power counts on `base_mva`."""

    file: TextFile
    role: Role
    keys: TableKeys
    mistakes: list[Mistake]
    base_mva: float | None = None
    columns: dict[str, Column] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.role != "injections" and (header := find_header(self.file, self.role, self.keys)):
            meanings = {cell: self.keys.meaning(cell, self.role) for cell in header.row.cells}
            optional = [column_key(cell) for cell, it in meanings.items() if it and it.name in MAY_END_A_ROW]
            self.sheet = sheet_below(self.file, header.separator, header.row, optional)
        else:
            self.sheet = read_sheet(self.file, OUR_COLUMNS[self.role], MAY_END_A_ROW)
        self.rows = self.sheet.rows
        check_count(self.file.name, self.role, len(self.rows))
        self._name_columns()
        self._take_row_of_units()
        self._drop_totals()
        self._drop_idle_columns()
        numeric = [column.at for column in self._numeric()]
        for row in self.rows:
            for at in numeric:
                # A dash stands for nothing, and an apostrophe is how a spreadsheet marks a number as text.
                row.cells[at] = "" if DASHES.fullmatch(row.cells[at]) else row.cells[at].removeprefix("'")
        self._numbers = Numbers(self.sheet, numeric, self.mistakes)

    def _name_columns(self) -> None:
        spare_labels = []
        for at, heading in enumerate(self.sheet.header.cells):
            meaning = self.keys.meaning(heading, self.role) if heading else None
            is_note = column_key(heading) in ("", *NOTE_COLUMNS)
            if meaning and meaning.name == SPARE_LABEL:
                spare_labels.append(Column(at, heading, Meaning("bus")))
            elif meaning and meaning.name != SKIPPED:
                self._add(Column(at, heading, meaning))
            elif meaning and not is_note:
                self.skipped.append(heading)
            elif not is_note:  # To skip it could change the answer without a word.
                self.unknown.append(heading)
        if spare_labels and not self.has("bus"):
            self.columns["bus"] = spare_labels.pop(0)
        self.skipped += [column.heading for column in spare_labels if column_key(column.heading) not in NOTE_COLUMNS]

    def _add(self, column: Column) -> None:
        name = column.meaning.name
        first = self.columns.setdefault(name, column)
        if first is column:
            return
        if column_key(first.heading) == column_key(column.heading) == name:
            self.columns[name] = column if self.sheet.find(name) == column.at else first
            return
        cause = f"the columns {first.heading!r} and {column.heading!r} both give {name}"
        fix = "Remove one, or list it in network.skip_columns."
        self.mistakes.append(self.sheet.mistake(self.sheet.header, None, cause, fix))

    def meant_by(self, heading: str) -> str | None:
        return nearest(column_key(heading), [name for name in (*OUR_COLUMNS[self.role], "notes") if not self.has(name)])

    def unknown_column(self, heading: str) -> Mistake:
        near = self.meant_by(heading)
        fix = f"Did you mean {near!r}? " if near else ""
        if self.role == "injections":
            fix += "Rename it, or remove it."
        else:
            fix += "Say what it holds in network.columns or, if it has no effect, list it in network.skip_columns."
        return self.sheet.mistake(self.sheet.header, None, f"the column {heading!r} is not known", fix)

    def _numeric(self) -> list[Column]:
        return [column for name, column in self.columns.items() if units_of(name) or name in HAS_NO_UNIT]

    def _take_row_of_units(self) -> None:
        row = self.rows[0]
        numeric = self._numeric()
        cells = [row.cells[column.at] for column in numeric]
        has_label = any(squashed(self.text(row, name)) for name in ("bus", *ENDS))
        has_units = any(squashed(cell) in ANY_UNIT for cell in cells)
        has_dashes = any(DASHES.fullmatch(cell) for cell in cells) and not has_label
        if not (has_units or has_dashes) or re.search(r"\d", "".join(cells)):
            return
        for column, cell in zip(numeric, cells, strict=True):
            if squashed(cell):
                self._take_unit(row, column, cell)
        del self.rows[0]

    def _take_unit(self, row: Row, column: Column, cell: str) -> None:
        name, unit = column.meaning
        if column.meaning.lacks_unit:
            meaning = meaning_of(f"{column.heading} {cell}", self.role)
            if meaning and meaning.unit:
                del self.columns[name]
                self._add(Column(column.at, column.heading, meaning))
        elif unit and units_of(name).get(squashed(cell)) != unit:
            cause = f"the unit {cell[:20]!r} is not that of the column"
            self.refuse(row, name, cause, f"Convert the column to {unit.name}, or correct its heading or this row.")

    def _drop_totals(self) -> None:
        if self.role != "branches" or len(self.rows) < 2:
            return
        last = self.rows[-1]
        says_total = is_total(self.text(last, "from_bus")) or is_total(last.cells[0])
        if says_total and not self.text(last, "to_bus"):
            del self.rows[-1]

    def _drop_idle_columns(self) -> None:
        """Zeros without a unit must not decide whether a branch is in ohms, or needs a nominal voltage."""
        lacking = self.without_units()
        for name in ("b_us", "g_us", "rating_a"):
            if (column := self.columns.get(name)) and column.meaning.lacks_unit and column not in lacking:
                del self.columns[name]

    def without_units(self) -> list[Column]:
        """Zero is the same in any unit."""
        lacking = [column for column in self.columns.values() if column.meaning.lacks_unit]
        return [column for column in lacking if any(row.cells[column.at].strip("0.,-") for row in self.rows)]

    def counted_per(self, what: str) -> list[Column]:
        return [column for column in self.columns.values() if column.meaning.unit and column.meaning.unit.per == what]

    def translations(self) -> Iterator[str]:
        """How the headings that are not our own were taken."""
        for name, column in self.columns.items():
            if column_key(column.heading) != name:
                unit = column.meaning.unit
                stem = name.rpartition("_")[0] if units_of(name) else name
                yield f"{column.heading!r} as {stem}" + (f" in {unit.name}" if unit else "")

    def above_header(self) -> TextFile:
        lines = self.file.text.split("\n", self.sheet.header.line - 1)
        return TextFile(self.file.name, "\n".join(lines[:-1]))

    def has_figures(self, *names: str) -> bool:
        return any(self.text(row, name) for name in names if self.has(name) for row in self.rows)

    def has(self, name: str) -> bool:
        return name in self.columns

    def require(self, *names: str) -> None:
        fix = "Add one, or say in network.columns which it is."
        for name in names:
            if not self.has(name):
                missing = self.sheet.missing(name)
                self.mistakes.append(Mistake(missing.file, missing.place, missing.cause, fix))

    def text(self, row: Row, name: str) -> str:
        return row.cells[self.columns[name].at] if self.has(name) else ""

    def number(self, row: Row, name: str, default: float | None = None) -> float:
        if not self.has(name) and default is None:
            self.require(name)
            return math.nan
        if default is not None and not self.text(row, name):
            return default
        column = self.columns[name]
        value = self._numbers.read(row, column.at)
        if not (unit := column.meaning.unit):
            return value
        if unit.per == "length":
            value *= self._length_km(row)
        elif unit.per == "base":
            value *= self.base_mva or math.nan
        return value / unit.divisor

    def _length_km(self, row: Row) -> float:
        if (length_km := self.number(row, "length_km")) < 0:
            self.refuse(row, "length_km", "the length is negative", "Give 0 or more.")
        return length_km

    def number_or_none(self, row: Row, name: str) -> float | None:
        return self.number(row, name) if self.text(row, name) else None

    def name_or_none(self, row: Row, name: str) -> str | None:
        text = self.text(row, name)
        if text and not is_name(text):
            self.refuse(row, name, f"{text[:40]!r} cannot be a name", NAME_RULE)
        return text or None

    def in_service(self, row: Row) -> bool:
        if (state := self.word(row, "in_service")) not in IN_SERVICE:
            self.refuse(row, "in_service", f"{state!r} is neither in nor out of service", "Write 1 or 0.")
        return IN_SERVICE.get(state, True)

    def is_off(self, row: Row) -> bool:
        return IN_SERVICE.get(self.word(row, "in_service")) is False

    def is_set(self, row: Row, name: str) -> bool:
        if (state := self.word(row, name)) not in IN_SERVICE:
            self.refuse(row, name, f"{state!r} is neither yes nor no", "Write 1 or 0.")
        return bool(state) and IN_SERVICE.get(state, False)

    def word(self, row: Row, name: str) -> str:
        return plain(self.text(row, name)).casefold()

    def place(self, row: Row) -> Place:
        return Place(self.sheet.file, f"line {row.line}")

    def refuse(self, row: Row, name: str | None, cause: str, fix: str) -> None:
        self.mistakes.append(self.sheet.mistake(row, self.columns[name].at if name else None, cause, fix))


def is_total(text: str) -> bool:
    return column_key(text).rstrip(":") in TOTALS


def plain(text: str) -> str:
    """Without the apostrophe that marks text in a spreadsheet, and with 7.0 or 7.0e+00 as 7."""
    text = text.removeprefix("'")
    is_exponential = re.fullmatch(r"\d(\.\d+)?[eE]\+0\d", text)
    return whole(str(float(text)) if is_exponential else text)


def whole(text: str) -> str:
    """A spreadsheet may have turned 7 into 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)
