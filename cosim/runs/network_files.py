"""A network as our own tables, from which it is read again unchanged."""

from dataclasses import fields

from cosim.grid.network import Branch, Bus, Network
from cosim.inputs.networks.headings import BRANCH_COLUMNS, BUS_COLUMNS, INJECTION_COLUMNS
from cosim.inputs.networks.phase_tables import tables_of
from cosim.runs.csv_files import Cell, to_csv

ALWAYS_WRITTEN = 5  # Of each table's first columns.


def network_files(network: Network) -> dict[str, bytes]:
    if network.wiring:
        return {name: to_csv(rows) for name, rows in tables_of(network.wiring, network.injections).items()}
    buses = [_given(bus, "bus") for bus in network.buses]
    branches = [_branch_cells(branch, network) for branch in network.branches]
    files = {"buses.csv": _table(buses, BUS_COLUMNS), "branches.csv": _table(branches, BRANCH_COLUMNS)}
    if network.injections:
        rows = [{"name": each.label} | vars(each) for each in network.injections]
        files["injections.csv"] = _table(rows, INJECTION_COLUMNS)
    return files


def _given(item: Bus | Branch, label_column: str) -> dict[str, Cell]:
    """Its first fields, and those others that are not at their defaults."""
    return {
        label_column if field.name == "label" else field.name: getattr(item, field.name)
        for at, field in enumerate(fields(item))
        if at < ALWAYS_WRITTEN or getattr(item, field.name) != field.default
    }


def _branch_cells(branch: Branch, network: Network) -> dict[str, Cell]:
    cells = _given(branch, "branch")
    start, end = (network.by_label[bus] for bus in (branch.from_bus, branch.to_bus))
    if start.base_kv != end.base_kv:
        cells["ratio"] = branch.ratio
    if start.base_kv is None or end.base_kv is None or branch.r_ohm < 0:
        cells |= {"r_pu": branch.r_ohm / end.base_ohm, "x_pu": branch.x_ohm / end.base_ohm, "base_mva": 1.0}
        cells |= {"b_pu": branch.b_us / 1e6 * end.base_ohm, "g_pu": branch.g_us / 1e6 * end.base_ohm}
        cells |= dict.fromkeys(("r_ohm", "x_ohm", "b_us", "g_us"))
    return cells


def _table(rows: list[dict[str, Cell]], known: tuple[str, ...]) -> bytes:
    used = {*known[:ALWAYS_WRITTEN], *(column for row in rows for column, cell in row.items() if cell is not None)}
    columns = [column for column in known if column in used]
    defaults: dict[str, Cell] = {"in_service": True}
    return to_csv([columns, *([row.get(column, defaults.get(column)) for column in columns] for row in rows)])
