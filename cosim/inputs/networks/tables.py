"""A network as a folder with `buses.csv` and `branches.csv`."""

import math
import re
from collections.abc import Callable
from pathlib import Path

from cosim.errors import InputError, Mistake, collecting
from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.files import TextFile, read_file
from cosim.inputs.numbers import Numbers
from cosim.inputs.sheet import Row, Sheet, read_sheet
from cosim.schema import NAME_RULE, is_name

MAX_BUSES = 10_000
MAX_BRANCHES = 30_000

BUS_COLUMNS = ("bus", "base_kv", "load_mw", "load_mvar", "source_v_pu")
BRANCH_COLUMNS = ("from_bus", "to_bus", "r_ohm", "x_ohm", "in_service")
IN_SERVICE = {
    **dict.fromkeys(("", "1", "true", "yes", "y", "on", "closed"), True),
    **dict.fromkeys(("0", "false", "no", "n", "off", "open"), False),
}


def read_network(folder: Path, read: Callable[[Path], TextFile] = read_file) -> Network:
    mistakes: list[Mistake] = []
    with collecting(mistakes):
        bus_table = _Table(read(folder / "buses.csv"), BUS_COLUMNS, BUS_COLUMNS[1:], MAX_BUSES, mistakes)
        buses = _read_buses(bus_table)
    by_label = {} if mistakes else {bus.label: bus for bus in buses}
    with collecting(mistakes):
        branch_table = _Table(
            read(folder / "branches.csv"), BRANCH_COLUMNS, BRANCH_COLUMNS[2:4], MAX_BRANCHES, mistakes
        )
        branches = [_read_branch(branch_table, row, by_label) for row in branch_table.sheet.rows]
        if by_label:
            _check_ends(branch_table, branches, by_label)
    if mistakes:
        raise InputError(*mistakes)

    network = Network(tuple(buses), tuple(branches))
    _check_shape(network, bus_table, branch_table)
    if mistakes:
        raise InputError(*mistakes)
    return network


class _Table:
    """A sheet whose columns are fixed. Only `in_service` may be left out."""

    def __init__(
        self,
        file: TextFile,
        names: tuple[str, ...],
        numeric: tuple[str, ...],
        max_rows: int,
        mistakes: list[Mistake],
    ) -> None:
        self.sheet: Sheet = read_sheet(file, names, optional=("source_v_pu", "in_service"))
        self._mistakes = mistakes
        if len(self.sheet.rows) > max_rows:
            cause = f"it has {len(self.sheet.rows):,} rows, above the limit of {max_rows:,}"
            raise InputError(Mistake(self.sheet.file, "", cause, "Simulate one part of the network at a time."))
        self._columns = {name: at for name in names if (at := self.sheet.find(name)) is not None}
        # A column that is skipped, a susceptance say, would change the answer without a word.
        mistakes += self.sheet.unknown_columns(names)
        if absent := [name for name in names if name not in self._columns and name != "in_service"]:
            raise InputError(*map(self.sheet.missing, absent))
        self._numbers = Numbers(self.sheet, [self._columns[name] for name in numeric], mistakes)

    def text(self, row: Row, name: str) -> str:
        return row.cells[self._columns[name]] if name in self._columns else ""

    def number(self, row: Row, name: str, default: float | None = None) -> float:
        return self._numbers.read(row, self._columns[name], default)

    def refuse(self, row: Row, name: str | None, cause: str, fix: str) -> None:
        self._mistakes.append(self.sheet.mistake(row, self._columns[name] if name else None, cause, fix))


def _whole(text: str) -> str:
    """A spreadsheet may have turned 7 into 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def _read_buses(table: _Table) -> list[Bus]:
    buses, lines = [], dict[str, int]()
    labels = [table.text(row, "bus") for row in table.sheet.rows]
    if all(_whole(label).isdigit() for label in labels):
        labels = list(map(_whole, labels))
    for row, label in zip(table.sheet.rows, labels, strict=True):
        base_kv = table.number(row, "base_kv")
        source_v_pu = table.number(row, "source_v_pu") if table.text(row, "source_v_pu") else None
        load_mw, load_mvar = table.number(row, "load_mw", 0.0), table.number(row, "load_mvar", 0.0)
        buses.append(Bus(label, base_kv, load_mw, load_mvar, source_v_pu))

        if not is_name(label):
            table.refuse(row, "bus", f"{label[:40]!r} cannot be a bus's label", NAME_RULE)
        elif label in lines:
            table.refuse(row, "bus", f"bus {label!r} is also on line {lines[label]}", "Give each bus one row.")
        lines.setdefault(label, row.line)
        if base_kv < 0.01 or base_kv > 2000:
            table.refuse(row, "base_kv", f"{base_kv:g} is not a nominal voltage", "Give it in kV, line to line.")
        if source_v_pu is not None and abs(source_v_pu - 1) > 0.5:
            fix = "Give 0.5 to 1.5 p.u. for a source, and leave the cell empty for any other bus."
            table.refuse(row, "source_v_pu", f"{source_v_pu:g} is not a source's voltage", fix)
    if all(bus.source_v_pu is None for bus in buses):
        fix = "Put the voltage of the substation's bus in this column, such as 1.0."
        table.refuse(table.sheet.header, "source_v_pu", "no bus is a source", fix)
    return buses


def _read_branch(table: _Table, row: Row, buses: dict[str, Bus]) -> Branch:
    r_ohm, state = table.number(row, "r_ohm"), _whole(table.text(row, "in_service")).casefold()
    if r_ohm < 0:
        table.refuse(row, "r_ohm", f"the resistance {r_ohm:g} is negative", "Give 0 or more.")
    if state not in IN_SERVICE:
        table.refuse(row, "in_service", f"{state!r} is neither in nor out of service", "Write 1 or 0.")
    start, end = (
        text if text in buses else _whole(text) for text in (table.text(row, "from_bus"), table.text(row, "to_bus"))
    )
    return Branch(start, end, r_ohm, table.number(row, "x_ohm"), IN_SERVICE.get(state, True))


def _check_ends(table: _Table, branches: list[Branch], buses: dict[str, Bus]) -> None:
    for row, branch in zip(table.sheet.rows, branches, strict=True):
        start, end = buses.get(branch.from_bus), buses.get(branch.to_bus)
        for name, label in (("from_bus", branch.from_bus), ("to_bus", branch.to_bus)):
            if label not in buses:
                table.refuse(row, name, f"there is no bus {label!r}", "Add it to buses.csv, or correct the label.")
        if start and end and branch.in_service and not math.isclose(start.base_kv, end.base_kv):
            cause = f"it joins buses of {start.base_kv:g} and {end.base_kv:g} kV, and a branch has no ratio"
            table.refuse(row, None, cause, "Refer all impedances to one voltage, and give it as every base_kv.")


def _check_shape(network: Network, bus_table: _Table, branch_table: _Table) -> None:
    touched = {label for branch in network.branches for label in (branch.from_bus, branch.to_bus)}
    for row, bus in zip(bus_table.sheet.rows, network.buses, strict=True):
        if bus.label not in touched:
            bus_table.refuse(row, None, f"no branch touches bus {bus.label!r}", "Add its branch, or remove the row.")
    for number in network.loop_branches():
        branch = network.branches[number]
        cause = f"the branch from {branch.from_bus} to {branch.to_bus} is part of a loop, or joins two sources"
        fix = "Only radial networks are solved: set in_service to 0 for one branch of the loop."
        branch_table.refuse(branch_table.sheet.rows[number], None, cause, fix)
