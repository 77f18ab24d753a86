"""Lists that a script takes from files. We read those, and give the engine their values."""

import math
import re
from pathlib import Path

import numpy as np

from cosim.inputs.networks.opendss.paths import Files
from cosim.inputs.networks.opendss.syntax import Refusal, Word, resolved, words_of

PACKED = {"sngfile": "<f4", "dblfile": "<f8"}
# By class: the properties that the columns of its file fill.
COLUMNS = {
    "loadshape": ("hour", "mult"),
    "tshape": ("hour", "temp"),
    "priceshape": ("hour", "price"),
    "xycurve": ("xarray", "yarray"),
    "growthshape": ("year", "mult"),
    "spectrum": ("harmonic", "%mag", "angle"),
}
LISTS_OF_NAMES = ("buses", "conns", "wires", "cncables", "tscables")
_CELL = re.compile(r"[^\s,\"']+")
_NAME = re.compile(r"[^\s,=!/@()\[\]{}\"']+")


def listed_in_file(word: Word, files: Files, folder: Path) -> tuple[Word, int]:
    """A property such as `mult=(file=day.csv col=2 header=yes)` with the values themselves, and their number."""
    first, *options = words_of(word.value) or [Word("", "")]
    kind = resolved(first.name, ("file", *PACKED)) if first.name else None
    if kind is None:
        raise Refusal(f"the value of {word.name} has an equals sign", "Close its bracket or quote.")
    path = files.find(first.value, folder)
    given = {resolved(each.name, ("column", "header")): each.value.lower() for each in options if each.name}
    if not given.get("column", "1").isdecimal() or not int(given.get("column", "1")):
        raise Refusal(f"{given['column']!r} is not a column", "Give its number, from 1.")
    column = int(given.get("column", "1")) - 1
    if word.name in LISTS_OF_NAMES and kind == "file":
        values = [match[0] for line in files.read_text(path).split("\n") if (match := _NAME.search(line))]
    elif kind == "file":
        (values,) = _columns(path, files, range(column, column + 1), has_header=given.get("header", "n")[0] in "yt")
    else:
        (values,) = _packed(path, files, kind, 1)
    return Word(word.name, " ".join(values), "["), len(values)


def shape_in_file(word: Word, kind: str, has_hours: bool, files: Files, folder: Path) -> tuple[list[Word], int]:
    """Likewise for one such as `csvfile=day.csv`. A shape's file has a column of hours only if it has no interval."""
    names = [*COLUMNS[kind], *(["qmult"] if word.name == "pqcsvfile" else [])]
    names = [name for name in names if name != "hour" or has_hours]
    path = files.find(word.value, folder)
    if word.name in PACKED:
        columns = _packed(path, files, word.name, len(names))
    else:
        columns = _columns(path, files, range(len(names)), has_header=False)
    return [Word(name, " ".join(values), "[") for name, values in zip(names, columns, strict=True)], len(columns[0])


def coordinates_in(path: Path, files: Files) -> dict[str, tuple[float, float]]:
    """By bus. A row that is no bus with two numbers, such as a heading, is passed over."""
    found = {}
    for line in files.read_text(path).split("\n"):
        plain = line.replace(",", ".").replace(";", ",") if ";" in line.rstrip("; ") else line.rstrip("; ")
        cells = [word.value for word in words_of(plain.replace("\u2212", "-"))]
        if len(cells) >= 3 and all(map(_is_number, cells[1:3])):
            found[cells[0].lower()] = float(cells[1]), float(cells[2])
    return found


def _columns(path: Path, files: Files, wanted: range, *, has_header: bool) -> list[list[str]]:
    lines = files.read_text(path).rstrip("\n\t ,").split("\n")
    rows = [_CELL.findall(line) for line in lines[has_header:]]
    columns = [[row[column] if column < len(row) else "" for row in rows] for column in wanted]
    for column, cells in zip(wanted, columns, strict=True):
        try:
            is_sound = bool(cells) and np.isfinite(np.array(cells, dtype=float)).all() and "_" not in "".join(cells)
        except ValueError:
            is_sound = False
        if not is_sound:
            line = next((at for at, cell in enumerate(cells, 1 + has_header) if not _is_number(cell)), 1)
            fix = "Give a number on each line, with a decimal point. Skip a heading with header=yes."
            raise Refusal(f"{path.name} has no number in column {column + 1} of its line {line}", fix)
    return columns


def _packed(path: Path, files: Files, kind: str, width: int) -> list[list[str]]:
    data = files.read_bytes(path)
    row_bytes = width * np.dtype(PACKED[kind]).itemsize
    numbers = np.frombuffer(data[: len(data) - len(data) % row_bytes], PACKED[kind]).reshape(-1, width)
    if not (len(numbers) and np.isfinite(numbers).all()):
        raise Refusal(f"{path.name} is not a file of packed numbers", "Name it with file= if it is text.")
    return [list(map(repr, column)) for column in numbers.T.tolist()]


def _is_number(text: str) -> bool:
    try:
        return "_" not in text and math.isfinite(float(text))
    except ValueError:
        return False
