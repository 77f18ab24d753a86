"""A known front, against which a study's searches are scored: a table with a column for each objective."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError, Mistake
from cosim.inputs.files import read_file
from cosim.inputs.numbers import Numbers
from cosim.inputs.sheet import read_sheet

MAX_POINTS = 20_000


def read_reference_front(path: Path, names: Sequence[str]) -> Floats:
    """Other columns are left aside, so an earlier `front.csv` will do."""
    sheet = read_sheet(read_file(path), names)
    if mistakes := [sheet.missing(name) for name in names if sheet.find(name) is None]:
        raise InputError(*mistakes)
    if not 0 < len(sheet.rows) <= MAX_POINTS:
        raise InputError(Mistake(sheet.file, "", f"it has {len(sheet.rows):,} points", f"Give 1 to {MAX_POINTS:,}."))
    columns = [at for name in names if (at := sheet.find(name)) is not None]
    numbers = Numbers(sheet, columns, mistakes)
    points = np.array([[numbers.read(row, column) for column in columns] for row in sheet.rows])
    if mistakes:
        raise InputError(*mistakes)
    return points
