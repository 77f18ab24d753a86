"""A run folder's CSV files as pandas tables."""

import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from cosim.cells import unguard
from cosim.runs.stored_inputs import BUSES, PROFILES

if TYPE_CHECKING:
    import pandas as pd

# Every other column holds floats.
KINDS = {
    **dict.fromkeys(("bus", "from_bus", "to_bus"), "bus"),
    **dict.fromkeys(
        ("start", "status", "device", "entity", "microgrid", "side", "event", "optimiser", "open_branches"), "text"
    ),
    **dict.fromkeys(("branch", "open_at", "load_profile", "generation_profile"), "text"),
    **dict.fromkeys(("state", "converter", "dc_bus", "dc_line", "from_dc_bus", "to_dc_bus"), "text"),
    **dict.fromkeys(("interval", "point", "cluster", "seed", "points", "evaluations"), "count"),
    **dict.fromkeys(("position", "base_position", "ordered_position"), "position"),
    **dict.fromkeys(("chosen", "compromise", "in_service"), "flag"),
}


def to_table(files: Mapping[str, bytes], name: str) -> "pd.DataFrame":
    """Raises ValueError for a file that is not such a table."""
    import pandas as pd  # Only here, since the command line needs no tables and starts faster without.

    known = {"time": "text"} if name == PROFILES else KINDS  # Users name the profiles.
    # Read as text, since older versions of pandas parse some floats to the wrong last digit.
    table = pd.read_csv(io.BytesIO(files[name]), dtype=object, keep_default_na=False, na_values=[""])
    table = table.dropna(how="all").reset_index(drop=True)
    for column, cells in table.items():
        match known.get(str(column).rpartition(".")[2] if name == "front.csv" else str(column)):
            case "bus" if _has_numbered_buses(files[BUSES]):
                table[column] = cells.astype("Int64" if cells.hasnans else "int64")
            case "bus" | "text":
                table[column] = cells.map(unguard, na_action="ignore")
            case "count":
                table[column] = cells.astype("int64")
            case "position":
                table[column] = cells.astype("float64").astype("Int64")
            case "flag":
                table[column] = cells.str.lower() == "true"
            case _:
                table[column] = cells.astype("float64")
    return table.rename(columns=unguard)


def _has_numbered_buses(buses_csv: bytes) -> bool:
    """Whether the labels in this table's first column can be given as integers, and lose nothing."""
    return all(re.match(rb"(0|[1-9][0-9]{0,17}),", line) for line in buses_csv.splitlines()[1:])
