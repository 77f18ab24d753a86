"""A network as two tables, of buses and of branches, in ohms or in per unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.grid.network import Branch, Bus, Network
from cosim.grid.own import Injection, Kind
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import Draft, Place, check_count, listed
from cosim.inputs.numbers import Numbers
from cosim.inputs.sheet import Row, column_key, read_sheet
from cosim.schema import MAX_MAGNITUDE, NAME_RULE, is_name

ZIP_COLUMNS = ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent", "const_i_q_percent")
BUS_COLUMNS = (
    *("bus", "base_kv", "load_mw", "load_mvar", "source_v_pu", "source_angle_deg", "generation_mw", "generation_mvar"),
    *("held_v_pu", "shunt_mw", "shunt_mvar", "load_profile", "generation_profile", "in_service"),
    *("min_generation_mvar", "max_generation_mvar", "load_q_profile", "min_v_pu", "max_v_pu", *ZIP_COLUMNS),
    *("zip_generation_percent", "is_internal"),
)
OHMIC = ("r_ohm", "x_ohm", "b_us", "g_us")
PER_UNIT = ("r_pu", "x_pu", "b_pu", "g_pu", "base_mva")
BRANCH_COLUMNS = (
    *("from_bus", "to_bus", *OHMIC[:2], "in_service", "branch", *OHMIC[2:], *PER_UNIT, "parallel"),
    *("ratio", "shift_deg", "open_at", "rating_mva", "rating_a", "to_rating_a"),
)
INJECTION_COLUMNS = ("name", "kind", "bus", "p_mw", "q_mvar", "profile", "q_profile")
TEXT_COLUMNS = (
    *("bus", "load_profile", "load_q_profile", "generation_profile", "in_service", "is_internal"),
    *("from_bus", "to_bus", "branch", "open_at", "name", "kind", "profile", "q_profile"),
)
TOTALS = ("total", "totals", "sum", "summe", "gesamt", "somme", "totale", "suma")
# As they are written in a row of units, and as they end a column's name. Those that end none are still recognised.
UNITS = {
    **{unit: unit for unit in ("kv", "mw", "mvar", "mva", "pu", "deg", "ohm", "us", "a", "kw", "kvar", "kva", "v")},
    **{"\u03c9": "ohm", "ohms": "ohm", "\u03bcs": "us", "°": "deg"},
}
IN_SERVICE = {
    **dict.fromkeys(("", "1", "true", "yes", "y", "on", "closed"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open"), False),
}


def read_sheets(file: str, sheets: Mapping[str, TextFile]) -> Network:
    """From a workbook."""
    titles = {}
    for name, singular in (("buses", "bus"), ("branches", "branch")):
        found = [title for title in sheets if column_key(title) in (name, singular)]
        if len(found) != 1:
            fix = f"Name one sheet {name}. {suggest(name, sheets)}"
            raise InputError(Mistake(file, "", f"it has {'several sheets' if found else 'no sheet'} named {name}", fix))
        titles[found[0]] = name
    injections = [title for title in sheets if column_key(title) == "injections"][:1]
    others = [title for title in sheets if title not in (*titles, *injections)]
    notes = []
    if others:
        notes.append(f"Only buses and branches are read from the workbook, and not its sheet {listed(others)}.")
    bus_title, branch_title = titles
    injection_file = sheets[injections[0]] if injections else None
    return read_tables(sheets[bus_title], sheets[branch_title], injection_file, notes)


def read_tables(
    bus_file: TextFile, branch_file: TextFile, injection_file: TextFile | None = None, notes: list[str] | None = None
) -> Network:
    source_fix = "Put the voltage of the substation's bus in the column source_v_pu, such as 1.0."
    draft = Draft(bus_file.name, source_fix, our_columns=True)
    draft.notes += notes or []
    bus_table = None
    branch_table = None
    with collecting(draft.mistakes):
        bus_table = _Table(bus_file, "buses", BUS_COLUMNS, draft)
        bus_table.require("bus", "load_mw", "load_mvar", "source_v_pu")
    with collecting(draft.mistakes):
        branch_table = _Table(branch_file, "branches", BRANCH_COLUMNS, draft)
        in_per_unit = branch_table.has("r_pu") or branch_table.has("x_pu")
        impedance_columns = ("r_pu", "x_pu", "base_mva") if in_per_unit else OHMIC[:2]
        branch_table.require("from_bus", "to_bus", *impedance_columns)
    if draft.mistakes or not bus_table or not branch_table:
        raise InputError(*draft.mistakes)

    last = bus_table.sheet.rows[-1:]
    ends = ("from_bus", "to_bus")
    touched = {branch_table.text(row, name) for row in branch_table.sheet.rows for name in ends}
    if last and bus_table.is_total(last[0], "bus") and bus_table.text(last[0], "bus") not in touched:
        del bus_table.sheet.rows[-1]
    labels = [bus_table.text(row, "bus") for row in bus_table.sheet.rows]
    if all(_whole(label).isdigit() for label in labels):
        labels = list(map(_whole, labels))
    for row, label in zip(bus_table.sheet.rows, labels, strict=True):
        draft.buses.append((_read_bus(bus_table, row, label), bus_table.place(row)))
    buses = {bus.label: bus for bus, _ in draft.buses}
    spare_ends = set()
    for row in branch_table.sheet.rows:
        if any(branch_table.text(row, name) for name in (*OHMIC[:2], *PER_UNIT[:2])) or not branch_table.is_off(row):
            draft.branches.append((_read_branch(branch_table, row, buses), branch_table.place(row)))
        else:
            draft.unfinished.append(branch_table.text(row, "branch") or f"the one on line {row.line}")
            spare_ends |= {_whole(branch_table.text(row, name)) for name in ends}
    for bus, place in draft.untouched():
        if _whole(bus.label) not in spare_ends:
            draft.refuse(place, f"no branch touches bus {bus.label!r}", "Add its branch, or remove the row.")
    injections: tuple[Injection, ...] = ()
    if injection_file:
        with collecting(draft.mistakes):
            injections = _read_injections(_Table(injection_file, "injections", INJECTION_COLUMNS, draft), buses)
    return replace(draft.finish(), injections=injections)


class _Table:
    def __init__(self, file: TextFile, what: str, names: tuple[str, ...], draft: Draft) -> None:
        self.sheet = read_sheet(file, names, optional=("source_v_pu", "in_service"))
        self._mistakes = draft.mistakes
        check_count(file.name, what, len(self.sheet.rows))
        self._columns = {name: at for name in names if (at := self.sheet.find(name)) is not None}
        # A column that is skipped, a length say, would change the answer without a word.
        self._mistakes += self.sheet.unknown_columns(names)
        self._drop_units_and_totals()
        numeric = [at for name, at in self._columns.items() if name not in TEXT_COLUMNS]
        self._numbers = Numbers(self.sheet, numeric, self._mistakes)

    def _drop_units_and_totals(self) -> None:
        rows = self.sheet.rows
        numeric = [name for name in self._columns if name not in TEXT_COLUMNS]
        units = {name: re.sub(r"[\s()\[\].]", "", self.text(rows[0], name)).casefold() for name in numeric}
        if any(unit in UNITS for unit in units.values()) and not re.search(r"\d", "".join(units.values())):
            for name, unit in units.items():
                expected = name.rsplit("_", 1)[-1]
                if unit.strip("-") and UNITS.get(unit) != expected:
                    cause = f"the unit {self.text(rows[0], name)[:20]!r} is not that of the column"
                    self.refuse(rows[0], name, cause, f"Convert the column to {expected}, or correct this row.")
            del rows[0]
        if (
            len(rows) > 1
            and not self.has("bus")
            and self.is_total(rows[-1], "from_bus")
            and not self.text(rows[-1], "to_bus")
        ):
            del rows[-1]

    def is_total(self, row: Row, name: str) -> bool:
        return column_key(self.text(row, name)).rstrip(":") in TOTALS

    def has(self, name: str) -> bool:
        return name in self._columns

    def require(self, *names: str) -> None:
        self._mistakes += [self.sheet.missing(name) for name in names if not self.has(name)]

    def text(self, row: Row, name: str) -> str:
        return row.cells[self._columns[name]] if self.has(name) else ""

    def number(self, row: Row, name: str, default: float | None = None) -> float:
        if self.has(name):
            return self._numbers.read(row, self._columns[name], default)
        if default is None:
            self._mistakes.append(self.sheet.missing(name))
        return math.nan if default is None else default

    def number_or_none(self, row: Row, name: str) -> float | None:
        return self.number(row, name) if self.text(row, name) else None

    def name_or_none(self, row: Row, name: str) -> str | None:
        text = self.text(row, name)
        if text and not is_name(text):
            self.refuse(row, name, f"{text[:40]!r} cannot be a name", NAME_RULE)
        return text or None

    def in_service(self, row: Row) -> bool:
        if (state := _whole(self.text(row, "in_service")).casefold()) not in IN_SERVICE:
            self.refuse(row, "in_service", f"{state!r} is neither in nor out of service", "Write 1 or 0.")
        return IN_SERVICE.get(state, True)

    def is_off(self, row: Row) -> bool:
        return IN_SERVICE.get(_whole(self.text(row, "in_service")).casefold()) is False

    def is_set(self, row: Row, name: str) -> bool:
        if (state := _whole(self.text(row, name)).casefold()) not in IN_SERVICE:
            self.refuse(row, name, f"{state!r} is neither yes nor no", "Write 1 or 0.")
        return bool(state) and IN_SERVICE.get(state, False)

    def place(self, row: Row) -> Place:
        return Place(self.sheet.file, f"line {row.line}")

    def refuse(self, row: Row, name: str | None, cause: str, fix: str) -> None:
        self._mistakes.append(self.sheet.mistake(row, self._columns[name] if name else None, cause, fix))


def _whole(text: str) -> str:
    """A spreadsheet may have turned 7 into 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _read_bus(table: _Table, row: Row, label: str) -> Bus:
    bus = Bus(
        label,
        table.number_or_none(row, "base_kv") or None,
        table.number(row, "load_mw", 0.0),
        table.number(row, "load_mvar", 0.0),
        source_v_pu=table.number_or_none(row, "source_v_pu"),
        source_angle_deg=table.number(row, "source_angle_deg", 0.0),
        generation_mw=table.number(row, "generation_mw", 0.0),
        generation_mvar=table.number(row, "generation_mvar", 0.0),
        held_v_pu=table.number_or_none(row, "held_v_pu"),
        shunt_mw=table.number(row, "shunt_mw", 0.0),
        shunt_mvar=table.number(row, "shunt_mvar", 0.0),
        load_profile=table.name_or_none(row, "load_profile"),
        generation_profile=table.name_or_none(row, "generation_profile"),
        in_service=table.in_service(row),
        min_generation_mvar=table.number_or_none(row, "min_generation_mvar"),
        max_generation_mvar=table.number_or_none(row, "max_generation_mvar"),
        load_q_profile=table.name_or_none(row, "load_q_profile"),
        min_v_pu=table.number_or_none(row, "min_v_pu"),
        max_v_pu=table.number_or_none(row, "max_v_pu"),
        const_z_p_percent=table.number(row, "const_z_p_percent", 0.0),
        const_i_p_percent=table.number(row, "const_i_p_percent", 0.0),
        const_z_q_percent=table.number(row, "const_z_q_percent", 0.0),
        const_i_q_percent=table.number(row, "const_i_q_percent", 0.0),
        zip_generation_percent=table.number(row, "zip_generation_percent", 0.0),
        is_internal=table.is_set(row, "is_internal"),
    )
    if bus.source_v_pu is not None and bus.held_v_pu is not None:
        table.refuse(row, "held_v_pu", "a source already holds its voltage", "Empty this cell, or source_v_pu.")
    return bus


def _read_injections(table: _Table, buses: Mapping[str, Bus]) -> tuple[Injection, ...]:
    required = INJECTION_COLUMNS[:4]
    table.require(*required)
    injections: dict[str, Injection] = {}
    for row in table.sheet.rows if all(map(table.has, required)) else ():
        label = table.name_or_none(row, "name") or f"line {row.line}"
        bus = table.text(row, "bus")
        bus = bus if bus in buses else _whole(bus)
        kind: Any = table.text(row, "kind").casefold()
        if label in injections:
            table.refuse(row, "name", f"{label!r} is also the name of an earlier row", "Give each a name of its own.")
        if bus not in buses:
            table.refuse(row, "bus", f"there is no bus {bus!r}", "Add the bus, or correct this row.")
        elif buses[bus].is_internal:
            table.refuse(row, "bus", f"bus {bus} is internal", "Name a bus whose is_internal is not set.")
        if kind not in get_args(Kind):
            table.refuse(row, "kind", f"{kind[:40]!r} is not a kind of injection", suggest(kind, get_args(Kind)))
        powers = table.number(row, "p_mw"), table.number(row, "q_mvar", 0.0)
        if max(map(abs, powers)) > MAX_MAGNITUDE:
            table.refuse(row, None, "its power is too large", "Check the units.")
        profiles = table.name_or_none(row, "profile"), table.name_or_none(row, "q_profile")
        injections[label] = Injection(label, kind, bus, *powers, *profiles)
    return tuple(injections.values())


def _read_branch(table: _Table, row: Row, buses: Mapping[str, Bus]) -> Branch:
    def bus_in(column: str) -> str:
        text = table.text(row, column)
        return text if text in buses else _whole(text)

    start = bus_in("from_bus")
    end = bus_in("to_bus")
    open_at = bus_in("open_at")
    in_service = table.in_service(row)
    copies = table.number(row, "parallel", 1.0)
    if copies < 1 or copies % 1 > 0:
        table.refuse(row, "parallel", f"{copies:g} is not a number of circuits", "Give a whole number from 1.")
        copies = 1.0
    ends = [buses[label] for label in (start, end) if label in buses]
    r_ohm, x_ohm, b_us, g_us = _impedances(table, row, ends if len(ends) == 2 else [], in_service)

    # As in MATPOWER, a ratio or a rating of 0 means that there is none.
    rating_mva = copies * table.number(row, "rating_mva", 0.0) or None
    rating_a = copies * table.number(row, "rating_a", 0.0) or None
    to_rating_a = copies * table.number(row, "to_rating_a", 0.0) or None
    if (rating_mva and rating_a) or (to_rating_a and not rating_a):
        table.refuse(row, None, "its ratings do not go together", "Give either rating_mva or rating_a.")
    return Branch(
        start,
        end,
        r_ohm / copies,
        x_ohm / copies,
        in_service,
        label=table.text(row, "branch") or None,
        b_us=b_us * copies,
        g_us=g_us * copies,
        ratio=table.number(row, "ratio", 1.0) or 1.0,
        shift_deg=table.number(row, "shift_deg", 0.0),
        open_at=open_at or None,
        rating_mva=rating_mva,
        rating_a=rating_a,
        to_rating_a=to_rating_a,
    )


def _impedances(table: _Table, row: Row, ends: list[Bus], in_service: bool) -> list[float]:
    """As the `OHMIC` columns would give them."""
    in_ohms = any(table.text(row, name) for name in OHMIC)
    in_per_unit = any(table.text(row, name) for name in PER_UNIT[:4])
    if in_ohms and in_per_unit:
        table.refuse(row, None, "it has figures both in ohms and in per unit", "Give each branch in one of the two.")
    names = PER_UNIT if in_per_unit or not table.has("r_ohm") else OHMIC
    r = table.number(row, names[0])
    x = table.number(row, names[1])
    b = table.number(row, names[2], 0.0)
    g = table.number(row, names[3], 0.0)
    if names is PER_UNIT:
        if (base_mva := table.number(row, "base_mva")) <= 0:
            table.refuse(row, "base_mva", f"{base_mva:g} is not a base power", "Give it in MVA.")
        base_ohm = (ends[1].base_ohm if ends else 1.0) / (base_mva or math.nan) or math.nan
        return [r * base_ohm, x * base_ohm, b / base_ohm * 1e6, g / base_ohm * 1e6]

    if r < 0:
        table.refuse(row, "r_ohm", f"the resistance {r:g} is negative", "Give 0 or more, or an equivalent in per unit.")
    if unknown := [bus.label for bus in ends if bus.base_kv is None]:
        table.refuse(
            row, None, f"it is in ohms, but bus {unknown[0]} has no base_kv", "Give the bus's nominal voltage."
        )
    elif ends and in_service and not table.text(row, "ratio") and abs(ends[0].base_ohm / ends[1].base_ohm - 1) > 1e-9:
        cause = f"it joins buses of {ends[0].base_kv:g} and {ends[1].base_kv:g} kV, and has no ratio"
        table.refuse(row, None, cause, "For a transformer give a ratio, such as 1, and the ohms as seen from to_bus.")
    return [r, x, b, g]
