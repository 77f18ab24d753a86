"""A sweep as a table. It is the same object whether it was just made or opened from a folder."""

import hashlib
import io
import json
import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.cells import unguard
from cosim.errors import InputError, Mistake
from cosim.runs.contents import SWEEP, SWEEP_TABLE
from cosim.runs.csv_files import Cell
from cosim.runs.opening import damaged, folder_file, read_manifest, with_plain_line_ends

if TYPE_CHECKING:
    import pandas as pd

SWEEP_FORMAT = 1
TABLE = SWEEP_TABLE
JOURNAL = "summaries.jsonl"
RUNS = "runs"
RUN_NAME = re.compile(r"([a-z0-9.-]+_)*seed\d+_[0-9a-f]{12}")

ONLY_WITH_COSTS = ("total_cost", "base_total_cost", "cost_parts", "violation_cost")
# Of a day's summary and of a study's. A list of intervals gives its length, and a table a column for each name.
FIGURES = (
    *("control", "vq", "vq_base", "loss_mwh", "base_loss_mwh", "v_min_pu", "v_max_pu", "bus_hours_outside"),
    *("max_loading_percent", "curtailed_mwh", "shed_mwh", "switching_operations", "wear_cost", "hours", "complete"),
    *("violated_intervals", "unsettled_intervals", "payments", "rounded_payments"),
    *("costs", "extra_costs", "net_gains", "stored_mwh"),
    *("power_flows", "digest", "feasible", "points", "evaluations", "best"),
    *("diesel_mwh", "reactive_mvarh", "source_mvarh", "broken_intervals"),
    *ONLY_WITH_COSTS,
)
TEXTS = ("run", "date", "status", "reason", "control", "digest")


class Sweep:
    """Many runs of one scenario. Get one from `cosim.sweep` or `cosim.load_sweep`.

    Attributes:
        ok: Whether every run has succeeded.
        summary: What was varied and how it went, as `cosim sweep --json` prints it.
        folder: Where it was written or opened, if anywhere.
    """

    def __init__(self, files: Mapping[str, bytes], folder: Path | None = None) -> None:
        self._files = files
        self.folder = folder
        self.summary: dict[str, Any] = json.loads(files[SWEEP])["summary"]
        self.ok: bool = self.summary["ok"] == self.summary["runs"]

    def __repr__(self) -> str:
        return f"<cosim.Sweep {self.summary['name']!r}: {self.summary['ok']} of {self.summary['runs']} runs>"

    @cached_property
    def table(self) -> "pd.DataFrame":
        """One row for each run: its varied keys, date, seed and status, and its summary's figures."""
        import pandas as pd

        # Read as text, since older versions of pandas parse some floats to the wrong last digit.
        table = pd.read_csv(io.BytesIO(self._files[TABLE]), dtype=object, keep_default_na=False, na_values=[""])
        table = table.rename(columns=unguard)
        for column, cells in table.items():
            if values := self.summary["vary"].get(column):
                table[column] = cells.map(unguard, na_action="ignore").map({str(value): value for value in values})
            elif column in TEXTS:
                table[column] = cells.map(unguard, na_action="ignore")
            elif column in ("complete", "feasible"):
                table[column] = cells.map({"True": True, "False": False}).astype("boolean")
            else:
                table[column] = cells.astype("int64" if column == "seed" else "float64")
        return table


def figures_of(summary: Mapping[str, Any]) -> dict[str, Cell]:
    """The cells of a run's row."""
    cells: dict[str, Cell] = {}
    for key in FIGURES:
        value = summary.get(key)
        if isinstance(value, dict):
            cells |= {f"{key}.{name}": figure for name, figure in value.items()}
        elif key in summary and not (value is None and key in ONLY_WITH_COSTS):
            cells[key] = len(value) if isinstance(value, list) else value
    return cells


def sweep_digest(summary: Mapping[str, Any], table: bytes) -> str:
    """The table holds each day's own digest, so this covers those too."""
    described = json.dumps({key: value for key, value in summary.items() if key != "digest"}, sort_keys=True)
    return hashlib.sha256(described.encode() + table).hexdigest()


def read_sweep(folder: Path, *, edited_too: bool = False) -> Sweep:
    files = {}
    for name in (SWEEP, TABLE):
        try:
            files[name] = folder_file(folder / name) or b""
        except OSError as error:
            raise damaged(folder, name, str(error.strerror)) from None
        if not files[name]:
            fix = "Give the folder that cosim sweep wrote. The same command again writes what is missing."
            raise InputError(Mistake(str(folder), "", f"this is not a whole sweep: it has no {name}", fix))
    files = with_plain_line_ends(files)
    summary = read_manifest(folder, SWEEP, files[SWEEP], SWEEP_FORMAT).get("summary")
    expected = {"name": str, "kind": str, "vary": dict, "runs": int, "ok": int, "chain": bool, "summaries_only": bool}
    if not isinstance(summary, dict) or not all(isinstance(summary.get(key), kind) for key, kind in expected.items()):
        raise damaged(folder, SWEEP, "it lacks its summary")
    if not edited_too and sweep_digest(summary, files[TABLE]) != summary.get("digest"):
        fix = "Run the sweep's command again, which only writes it anew. Work on a copy of the table."
        raise InputError(Mistake(str(folder), TABLE, "it was changed after the sweep", fix))
    return Sweep(files, folder)
