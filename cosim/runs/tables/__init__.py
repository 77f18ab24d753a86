"""The tables of a run folder."""

from typing import Any

from cosim.runs.schema import INTERVAL, Kind, TableSpec
from cosim.runs.tables.dc import DC_TABLES
from cosim.runs.tables.devices import ALTERNATIVES, EVENTS, FRONTS, SETPOINTS
from cosim.runs.tables.microgrids import AGENTS, ASSETS, DISPATCH
from cosim.runs.tables.money import COSTS, LEDGER
from cosim.runs.tables.network import INTERVALS, LOADING, VOLTAGES

__all__ = ["AGENTS", "ALTERNATIVES", "COLUMN_KINDS", "FRONTS", "LEDGER", "SETPOINTS", "TABLES"]

_ALL: tuple[TableSpec[Any], ...] = (
    *(INTERVALS, VOLTAGES, LOADING),
    *(SETPOINTS, DISPATCH, ASSETS, LEDGER, COSTS, FRONTS, ALTERNATIVES, EVENTS, AGENTS),
    *DC_TABLES.values(),
)
TABLES = {table.file: table for table in _ALL}

# A name is of one kind, wherever it stands.
COLUMN_KINDS = {INTERVAL: Kind.COUNT} | {column.name: column.kind for table in _ALL for column in table.columns}
