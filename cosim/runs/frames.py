"""A run folder's CSV files as pandas tables."""

import io
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from cosim.cells import unguard
from cosim.runs.schema import Kind
from cosim.runs.stored_inputs import BRANCHES, BUSES, PROFILES, SOURCES
from cosim.runs.tables import COLUMN_KINDS

if TYPE_CHECKING:
    import pandas as pd

# With those of networks, single flows and studies. Every other column holds floats.
KINDS = COLUMN_KINDS | {
    "from_bus": Kind.BUS,
    **dict.fromkeys(
        ("optimiser", "state", "open_branches", "open_at", "load_profile", "generation_profile"), Kind.TEXT
    ),
    **dict.fromkeys(("cluster", "seed", "points", "evaluations"), Kind.COUNT),
    **dict.fromkeys(("compromise", "in_service"), Kind.FLAG),
}
# A three-phase network's own tables, in which a list is text.
PHASE_KINDS = KINDS | dict.fromkeys(("name", "from_nodes", "to_nodes", "r_ohm", "x_ohm", "b_us", "g_us"), Kind.TEXT)
PHASE_KINDS |= dict.fromkeys(("between_phases", "is_switch"), Kind.FLAG)


def to_table(files: Mapping[str, bytes], name: str) -> "pd.DataFrame":
    """Raises ValueError for a file that is not such a table."""
    import pandas as pd  # Only here, since the command line needs no tables and starts faster without.

    known = {"time": Kind.TEXT} if name == PROFILES else KINDS  # Users name the profiles.
    if name in (BUSES, BRANCHES) and SOURCES in files:
        known = PHASE_KINDS
    # Read as text, since older versions of pandas parse some floats to the wrong last digit.
    table = pd.read_csv(io.BytesIO(files[name]), dtype=object, keep_default_na=False, na_values=[""])
    table = table.dropna(how="all").reset_index(drop=True)
    for column, cells in table.items():
        match known.get(str(column).rpartition(".")[2] if name == "front.csv" else str(column)):
            case Kind.BUS if _has_numbered_buses(files[BUSES]):
                table[column] = cells.astype("Int64" if cells.hasnans else "int64")
            case Kind.BUS | Kind.TEXT:
                table[column] = cells.map(unguard, na_action="ignore")
            case Kind.COUNT:
                table[column] = cells.astype("int64")
            case Kind.POSITION:
                table[column] = cells.astype("float64").astype("Int64")
            case Kind.FLAG:
                table[column] = cells.fillna(str(column == "in_service")).str.lower() == "true"
            case _:
                table[column] = cells.astype("float64")
    return table.rename(columns=unguard)


def _has_numbered_buses(buses_csv: bytes) -> bool:
    """Whether the labels in this table's first column can be given as integers, and lose nothing."""
    return all(re.match(rb"(0|[1-9][0-9]{0,17}),", line) for line in buses_csv.splitlines()[1:])
