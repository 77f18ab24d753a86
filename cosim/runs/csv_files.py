"""Tables to and from CSV, at full precision and with users' text kept as text."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from cosim.cells import guard, unguard

if TYPE_CHECKING:
    import pandas as pd

Cell = str | int | float | None
Rows = Iterable[Sequence[Cell]]

BUS_COLUMNS = ("bus", "from_bus", "to_bus")
TEXT_COLUMNS = (*BUS_COLUMNS, "start", "time", "status", "device", "entity", "microgrid", "side")
POSITION_COLUMNS = ("position", "base_position", "ordered_position")


def to_csv(rows: Rows) -> bytes:
    """The first row is the header. None and NaN become empty cells."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _cell(value: Cell) -> Cell:
    if isinstance(value, float):
        return float(value) + 0.0 if value == value else None  # Adding zero turns -0.0 into 0.0.
    return guard(value) if isinstance(value, str) else value


def to_table(data: bytes, *, numbered_buses: bool) -> "pd.DataFrame":
    """Raises ValueError for a file that is not such a table."""
    import pandas as pd  # Only here, since the command line needs no tables and starts faster without.

    columns = pd.read_csv(io.BytesIO(data), nrows=0).columns
    kinds = {name: "object" if name in TEXT_COLUMNS else "float64" for name in columns}
    kinds |= {name: "int64" for name in ("interval", "point") if name in kinds}
    kinds |= {name: "Int64" for name in POSITION_COLUMNS if name in kinds}
    kinds |= {name: "bool" for name in ("chosen", "in_service") if name in kinds}
    table = pd.read_csv(
        io.BytesIO(data), dtype=kinds, keep_default_na=False, na_values=[""], float_precision="round_trip"
    )
    for name in set(table.columns) & set(TEXT_COLUMNS):
        if numbered_buses and name in BUS_COLUMNS:
            table[name] = table[name].astype("int64")
        else:
            table[name] = table[name].map(unguard, na_action="ignore")
    return table.rename(columns=unguard)


def has_numbered_buses(buses_csv: bytes) -> bool:
    """Whether the labels in this table's first column can be given as integers, and lose nothing."""
    return all(re.match(rb"(0|[1-9][0-9]{0,17}),", line) for line in buses_csv.splitlines()[1:])
