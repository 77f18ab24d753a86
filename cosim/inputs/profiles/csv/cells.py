"""A column of cells as an array of bytes.

A year of cells has only a few shapes, such as `11.11.1111 11:11`. A pattern is matched once for each shape, and
the digits are then taken from all its cells at once.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cosim.arrays import Ints
from cosim.cells import unguard
from cosim.schema import clean_label

Cells = NDArray[np.bytes_]  # In UTF-8, padded to a multiple of eight bytes.

ONE_FOR_EACH_DIGIT = bytes.maketrans(b"0123456789", b"1" * 10)
MISSING = frozenset(
    ("", "-", "--", "–", "\u2014", "?", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "#n/a", "#nv", "missing")
) | {"unavailable", "unknown", "no data", "n/d"}


def is_missing(cell: str) -> bool:
    return cell.strip().casefold() in MISSING


def as_cells(texts: list[str]) -> Cells:
    encoded = [text.encode() for text in texts]
    return np.array(encoded, dtype=f"S{max(map(len, encoded), default=0) // 8 * 8 + 8}")


def as_bytes(cells: Cells) -> NDArray[np.uint8]:
    """One row for each cell."""
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def text_of(cell: bytes) -> str:
    return unguard(clean_label(cell.decode(errors="replace")))


@dataclass(frozen=True)
class Groups:
    texts: list[str]
    of_row: Ints  # Which of the texts each row has.


def shapes(cells: Cells) -> Groups:
    """The cells with 1 for each digit."""
    return _groups(np.frombuffer(cells.tobytes().translate(ONE_FOR_EACH_DIGIT), cells.dtype))


def labels(cells: Cells) -> Groups:
    """The distinct texts, in alphabetical order."""
    raw = _groups(cells)
    cleaned = [unguard(clean_label(text)) for text in raw.texts]
    position = {text: at for at, text in enumerate(sorted(set(cleaned)))}
    return Groups(list(position), np.array([position[text] for text in cleaned])[raw.of_row])


def _groups(cells: Cells) -> Groups:
    # Sorting hashes is many times faster than sorting text.
    hashes = np.zeros(len(cells), np.uint64)
    for word in cells.view(np.uint64).reshape(len(cells), -1).T:
        hashes ^= word
        hashes *= np.uint64(0x9E3779B97F4A7C15)
        hashes ^= hashes >> np.uint64(32)
    distinct, of_row = distinct_values(hashes.view(np.int64))
    examples = np.empty(len(distinct), np.int64)
    examples[of_row] = np.arange(len(cells))
    return Groups([cell.decode(errors="replace") for cell in cells[examples].tolist()], of_row)


def distinct_values(values: Ints) -> tuple[Ints, Ints]:
    """The sorted values, and which of them each row has. It is quick where neighbours are mostly equal."""
    heads = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    distinct = np.unique(values[heads])
    return distinct, np.repeat(np.searchsorted(distinct, values[heads]), np.diff(heads, append=len(values)))


def commonest(values: Ints) -> int:
    """The least, if several are as common."""
    distinct, of_row = distinct_values(values)
    return int(distinct[np.bincount(of_row).argmax()])
