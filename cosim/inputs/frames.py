"""A pandas table as a profile's file. It is written as CSV, so that one reader serves both."""

import re
import sys
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.arrays import Ints
from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.profiles.csv.header import kind_of
from cosim.inputs.profiles.csv.headings import time_role
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.source import Source
from cosim.inputs.profiles.table import Table

if TYPE_CHECKING:
    import pandas as pd

MAX_CELLS = 20_000_000
FIRST_ROWS_LINE = 2
# A scenario's own `separator` and `decimal` are those of the file that the frame takes the place of.
AS_WRITTEN = {"separator": "comma", "decimal": "point"}


class FrameSource(Source):
    def __init__(self, file: TextFile) -> None:
        super().__init__(file.name, file)
        self.file = file

    def __reduce__(self) -> tuple[object, ...]:
        return FrameSource, (self.file,)

    def table(self, sheet: str | None, options: Options) -> Table:
        return super().table(sheet, replace(options, given=options.given.model_copy(update=AS_WRITTEN)))


def is_frame(value: object) -> bool:
    """Or a series. Nobody can have one before pandas is imported."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def source_of_frame(given: "pd.DataFrame | pd.Series", label: str) -> FrameSource:
    """`label` says where it was given."""
    name = f"the {type(given).__name__} in {label}"
    if given.empty:
        raise InputError(Mistake(name, "", "it is empty", "Give it a row of numbers for each time."))
    if given.size > MAX_CELLS:
        cause = f"it has more than the limit of {MAX_CELLS:,} values"
        raise InputError(Mistake(name, "", cause, "Cut it to what is needed."))

    import pandas as pd

    frame = given.to_frame("value" if given.name is None else given.name) if isinstance(given, pd.Series) else given
    columns = [(_heading(heading), values) for heading, values in frame.items()]
    columns = [*_index_columns(frame, [heading for heading, _ in columns], name), *columns]
    cells = pd.DataFrame(
        {at: _cells(pd.Series(values).reset_index(drop=True)) for at, (_, values) in enumerate(columns)}
    )
    headings = [heading for heading, _ in columns]
    _check_finite(cells, headings, name)
    return FrameSource(TextFile(name, cells.to_csv(header=headings, index=False, na_rep="NaN", lineterminator="\n")))


def by_row(mistake: Mistake) -> Mistake:
    """A frame has no lines. Its rows count from 0, as for `iloc`."""

    def row(match: re.Match[str]) -> str:
        number = int(match[1]) - FIRST_ROWS_LINE
        return f"row {number}" if number >= 0 else "its headings"

    place = re.sub(r"^line (\d+)", row, mistake.place)
    return replace(mistake, place=place, cause=re.sub(r"(?<=\bon )line (\d+)", row, mistake.cause))


def _heading(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(word for part in parts for word in str(part).split())


def _index_columns(frame: "pd.DataFrame", headings: list[str], name: str) -> list[tuple[str, Any]]:
    """Its levels, but for one that is a column too, or that only numbers rows which have their times."""
    first_cells = map(str, frame.iloc[0])
    has_times = any(map(time_role, headings)) or "stamp" in map(kind_of, first_cells)
    columns: list[tuple[str, Any]] = []
    for at, title in enumerate(frame.index.names):
        level = frame.index.get_level_values(at)
        if title is not None:
            columns += [] if _heading(title) in headings else [(_heading(title), level)]
        elif level.dtype.kind not in "iuf":
            is_taken = "time" in (*headings, *dict(columns))
            columns.append((f"index {at}" if is_taken else "time", level))
        elif level.dtype.kind == "f" and not has_times:
            fix = 'Name it, as in rename_axis("hour"), or give it times.'
            raise InputError(Mistake(name, "", "its index has decimal numbers, but no name to say of what", fix))
    return columns if columns or has_times else [("period", _periods(frame.index))]


def _periods(index: "pd.Index") -> Ints:
    """Counted from 0. A row that was dropped stays a gap, and does not shift those after it."""
    if index.dtype.kind not in "iu" or len(index) < 2 or not (index.is_monotonic_increasing and index.is_unique):
        return np.arange(len(index))
    since_first = np.asarray(index - index[0], np.int64)
    return np.asarray(since_first // np.gcd.reduce(since_first))


def _cells(values: "pd.Series") -> "pd.Series":
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        return pd.Series(pd.PeriodIndex(values).start_time)
    if values.dtype.kind == "m":
        return values.map(_time_of_day, na_action="ignore")
    if values.dtype.kind in "fb":
        return pd.Series(values.to_numpy(float, na_value=np.nan))
    if values.dtype.kind == "O":  # A line break in a cell would shift the rows that mistakes name.
        return values.map(lambda cell: " ".join(cell.split()) if isinstance(cell, str) else cell)
    return values


def _time_of_day(elapsed: "pd.Timedelta") -> str:
    minutes, seconds = divmod(round(elapsed.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _check_finite(cells: "pd.DataFrame", headings: list[str], name: str) -> None:
    """In the first or the last row, the reader could take such a cell for a remark."""
    for heading, (_, values) in zip(headings, cells.items(), strict=True):
        if values.dtype.kind == "f" and (infinite := np.isinf(values.to_numpy())).any():
            place = f"row {infinite.argmax()}, column {heading}"
            raise InputError(Mistake(name, place, "it is infinite", "Give a number, or NaN for a gap."))
