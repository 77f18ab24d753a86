"""One solved power flow, as a summary and tables."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cosim.devices.branch_tap import BranchTap
from cosim.devices.capacitor import Capacitor
from cosim.grid.model import Row
from cosim.runs.csv_files import records_to_csv, to_csv
from cosim.runs.frames import to_table
from cosim.runs.snapshot import Snapshot, node_label
from cosim.runs.stored_inputs import BUSES
from cosim.runs.tables.dc import DC_TABLES
from cosim.scenario.inputs import Inputs

if TYPE_CHECKING:
    import pandas as pd

BUS_RESULTS = "bus-results.csv"
BRANCH_RESULTS = "branch-results.csv"
DC_RESULTS = {
    "converters": "converter-results.csv",
    "dc_buses": "dc-bus-results.csv",
    "dc_lines": "dc-line-results.csv",
}


class Flow:
    """The outcome of `cosim.flow`.

    Attributes:
        converged: Whether the network has a solution.
        summary: The outcome, as `cosim flow --json` prints it.
    """

    def __init__(self, inputs: Inputs, interval: int | None, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        buses = snapshot.buses
        branches = snapshot.branches
        self._inputs = inputs
        self.converged = not math.isnan(snapshot.loss_mw)
        self.summary: dict[str, Any] = {
            "name": inputs.name,
            "interval": interval,
            "start": None if interval is None else inputs.profiles.timeline.starts[interval],
            "converged": self.converged,
            "loss_mw": _known(snapshot.loss_mw),
            "load_mw": math.fsum(_known(row["load_mw"]) or 0.0 for row in buses),
            "source_mw": _known(snapshot.source_mva.real),
            "source_mvar": _known(snapshot.source_mva.imag),
            "v_pu": _by_node(buses, "v_pu"),
            "angle_deg": _by_node(buses, "angle_deg"),
            "current_a": _by_label(branches, "branch", "current_a"),
            "loading_percent": _by_label(branches, "branch", "loading_percent"),
            "broken": snapshot.broken,
            "notes": list(inputs.notes),
        }
        if inputs.network.wiring:
            self.summary |= _by_phase(inputs, snapshot)
        if inputs.model.dc:
            converters = snapshot.dc["converters"]
            dc_buses = snapshot.dc["dc_buses"]
            self.summary["dc_net_load_mw"] = math.fsum(row["net_load_mw"] for row in dc_buses)
            self.summary["dc_v_pu"] = _by_label(dc_buses, "dc_bus", "v_pu")
            self.summary["dc_current_a"] = _by_label(snapshot.dc["dc_lines"], "dc_line", "current_a")
            self.summary |= {f"converter_{key}": _by_label(converters, "converter", key) for key in ("p_mw", "q_mvar")}

    def __repr__(self) -> str:
        return f"<cosim.Flow {self.summary['name']!r}: losses {self.summary['loss_mw']} MW>"

    @cached_property
    def buses(self) -> "pd.DataFrame":
        """Each bus's voltage, load and generation. In a three-phase network it has a row for each node."""
        return self._table(BUS_RESULTS)

    @cached_property
    def branches(self) -> "pd.DataFrame":
        """The power that enters each branch at either end, with its losses, current and loading."""
        return self._table(BRANCH_RESULTS)

    @cached_property
    def converters(self) -> "pd.DataFrame":
        """Each station's powers, losses, voltages and loading."""
        return self._table(DC_RESULTS["converters"])

    @cached_property
    def dc_buses(self) -> "pd.DataFrame":
        """Each DC bus's voltage and net load."""
        return self._table(DC_RESULTS["dc_buses"])

    @cached_property
    def dc_lines(self) -> "pd.DataFrame":
        """Each DC line's powers, losses, current and loading."""
        return self._table(DC_RESULTS["dc_lines"])

    @cached_property
    def _files(self) -> dict[str, bytes]:
        """The tables that have rows."""
        tables = {BUS_RESULTS: self._snapshot.buses, BRANCH_RESULTS: self._snapshot.branches}
        tables |= {DC_RESULTS[table]: rows for table, rows in self._snapshot.dc.items() if rows}
        return {name: records_to_csv(rows) for name, rows in tables.items()}

    def _table(self, name: str) -> "pd.DataFrame":
        empty = {DC_RESULTS[key]: to_csv([table.names]) for key, table in DC_TABLES.items()}
        return to_table({**empty, **self._files, BUSES: self._files[BUS_RESULTS]}, name)


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value + 0.0


def _by_label(rows: list[Row], key: str, column: str) -> dict[str, float | None]:
    return {row[key]: _known(row[column]) for row in rows}


def _by_node(rows: list[Row], column: str) -> dict[str, float | None]:
    return {node_label(row): _known(row[column]) for row in rows}


def _by_phase(inputs: Inputs, snapshot: Snapshot) -> dict[str, Any]:
    terminals = zip(inputs.model.terminals, snapshot.terminals_pu, strict=True)
    percents = _by_label(snapshot.buses, "bus", "unbalance_percent")
    devices = list(zip(inputs.network_devices(), snapshot.setpoints, strict=True))
    return {
        "phase_v_pu": {terminal.label: _known(v_pu) for terminal, v_pu in terminals},
        "unbalance_percent": {bus: percents[bus] for bus in inputs.model.three_phase_buses},
        "taps": {
            tap.name: round(float(at.ratio - 1) / tap.step_ratio)
            for tap, at in devices
            if isinstance(tap, BranchTap) and at.ratio is not None
        },
        "banks": {bank.name: int(at.position or 0) for bank, at in devices if isinstance(bank, Capacitor)},
        "restless": snapshot.restless,
    }
