"""A finished run, as tables. It is the same object whether it was just simulated or opened from a folder."""

import io
import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError
from cosim.runs.contents import MANIFEST, MESSAGES
from cosim.runs.csv_files import to_csv
from cosim.runs.folder import check_destination, write_folder
from cosim.runs.frames import to_table
from cosim.runs.opening import damaged
from cosim.runs.resaved import as_written
from cosim.runs.schema import INTERVAL
from cosim.runs.tables import TABLES

if TYPE_CHECKING:
    import pandas as pd

StrPath = str | os.PathLike[str]

# For an older run, which lacks the later tables.
EMPTY_TABLES = {name: to_csv([(INTERVAL, *table.names)]) for name, table in TABLES.items() if table.since > 1}


class Run:
    """A simulated day. Get one from `cosim.run` or `cosim.load_run`.

    Attributes:
        summary: The day's figures, as `cosim run --json` prints them.
        folder: Where the run was last saved or opened, if anywhere.
    """

    def __init__(self, files: Mapping[str, bytes], folder: Path | None = None) -> None:
        self._files = files
        self.folder = folder
        self.summary: dict[str, Any] = json.loads(files[MANIFEST])["summary"]

    def __repr__(self) -> str:
        return f"<cosim.Run {self.summary['name']!r}: control {self.summary['control']}, VQ {self.summary['vq']}>"

    @cached_property
    def intervals(self) -> "pd.DataFrame":
        """Each interval's VQ, losses, voltage range and status."""
        return self._table("intervals.csv")

    @cached_property
    def voltages(self) -> "pd.DataFrame":
        """Each bus's voltage in each interval."""
        return self._table("voltages.csv")

    @cached_property
    def loading(self) -> "pd.DataFrame":
        """Each rated branch's loading in each interval."""
        return self._table("loading.csv")

    @cached_property
    def converters(self) -> "pd.DataFrame":
        """Each station's powers, losses, voltages and loading in each interval."""
        return self._table("converters.csv")

    @cached_property
    def dc_buses(self) -> "pd.DataFrame":
        """Each DC bus's voltage and net load in each interval."""
        return self._table("dc_buses.csv")

    @cached_property
    def dc_lines(self) -> "pd.DataFrame":
        """Each DC line's powers, losses, current and loading in each interval."""
        return self._table("dc_lines.csv")

    @cached_property
    def setpoints(self) -> "pd.DataFrame":
        """Each device's baseline, order and delivery in each interval."""
        return self._table("setpoints.csv")

    @cached_property
    def dispatch(self) -> "pd.DataFrame":
        """What each side of each microgrid did in each interval."""
        return self._table("dispatch.csv")

    @cached_property
    def assets(self) -> "pd.DataFrame":
        """What each asset of each microgrid did in each interval."""
        return self._table("assets.csv")

    @cached_property
    def ledger(self) -> "pd.DataFrame":
        """Each entity's contribution and payment in each interval."""
        return self._table("ledger.csv")

    @cached_property
    def costs(self) -> "pd.DataFrame":
        """What each interval cost, by part, if the scenario has costs."""
        return self._table("costs.csv")

    @cached_property
    def alternatives(self) -> "pd.DataFrame":
        """Under the rule vcg, what would have been ordered without each entity."""
        return self._table("alternatives.csv")

    @cached_property
    def fronts(self) -> "pd.DataFrame":
        """Each interval's Pareto front, with the chosen point marked."""
        return self._table("fronts.csv")

    @cached_property
    def events(self) -> "pd.DataFrame":
        """Faults, missed messages, new plans and the like, by interval and device."""
        return self._table("events.csv")

    @cached_property
    def agents(self) -> "pd.DataFrame":
        """What each of your own agents was asked and answered in each interval."""
        return self._table("agents.csv")

    @cached_property
    def messages(self) -> "pd.DataFrame":
        """Every message between the agents, in the order sent."""
        import pandas as pd

        try:
            records = [json.loads(line) for line in io.BytesIO(self._files[MESSAGES]) if line.strip()]
            rows = [{"lost": False, "delay_s": 0.0, **record} for record in records]
            return pd.DataFrame(rows, columns=["time", "interval", "sender", "receiver", "content", "lost", "delay_s"])
        except (ValueError, TypeError) as error:
            raise self._damaged(MESSAGES, error) from None

    def save(self, out: StrPath, *, force: bool = False) -> None:
        """Write the run folder, whole or not at all. An earlier run there is replaced only with `force`."""
        folder = Path(out).expanduser()
        check_destination(folder, self._files, force=force)
        write_folder(self._files, folder, force=force)
        self.folder = folder

    @cached_property
    def _as_written(self) -> dict[str, bytes]:
        return as_written(self._files)

    def _table(self, name: str) -> "pd.DataFrame":
        try:
            return to_table({**EMPTY_TABLES, **self._as_written}, name)
        except (ValueError, TypeError) as error:
            raise self._damaged(name, error) from None

    def _damaged(self, name: str, error: Exception) -> InputError:
        return damaged(self.folder or Path(), name, str(error).strip())
