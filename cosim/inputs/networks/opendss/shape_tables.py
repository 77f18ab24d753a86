"""A script's load shapes as tables for the reader of profiles."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from cosim.arrays import Floats
from cosim.cells import guard
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.source import Source

DAY_MIN = 1440
FIRST_DAY = datetime.datetime(2001, 1, 1)  # Of any year without a 29th of February. The tables name none.


class ShapeTable:
    """Shapes of one step and length. It becomes text only if it is used."""

    def __init__(self, name: str, step_min: int, columns: Mapping[str, Floats]) -> None:
        self._name = name
        self._step_min = step_min
        self._columns = columns

    def __reduce__(self) -> tuple[object, ...]:
        return ShapeTable, (self._name, self._step_min, self._columns)

    @cached_property
    def source(self) -> Source:
        values = np.column_stack(list(self._columns.values()))
        is_one_day = len(values) * self._step_min == DAY_MIN
        headings = "time" if is_one_day else "month,day,time"
        headings += "".join(',"' + guard(name).replace('"', '""') + '"' for name in self._columns)
        stamp = "%H:%M," if is_one_day else "%m,%d,%H:%M,"
        step = datetime.timedelta(minutes=self._step_min)
        rows = (f"{FIRST_DAY + at * step:{stamp}}" + ",".join(map(repr, row.tolist())) for at, row in enumerate(values))
        return Source(self._name, TextFile(self._name, "\n".join([headings, *rows, ""])))


def own_profiles(file: str, shapes: Mapping[str, tuple[int, Floats]]) -> dict[str, tuple[ShapeTable, str]]:
    """By name, each with its table and its column. Shapes of several days are repeated to the length of the longest."""
    longest_min = max((step_min * len(values) for step_min, values in shapes.values()), default=DAY_MIN)
    groups = defaultdict[tuple[int, int], dict[str, Floats]](dict)
    for name, (step_min, values) in shapes.items():
        rows = len(values) if step_min * len(values) == DAY_MIN else longest_min // step_min
        groups[step_min, rows][name] = np.resize(values, rows)
    tables = {key: ShapeTable(f"{file} (load shapes)", key[0], columns) for key, columns in groups.items()}
    return {name: (tables[key], name) for key, columns in groups.items() for name in columns}
