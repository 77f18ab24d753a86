"""A run's records, read without believing any of them."""

import csv
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.cells import unguard
from cosim.runs.contents import MANIFEST, MESSAGES
from cosim.runs.opening import damaged, with_plain_line_ends

Key = tuple[str, ...]
Record = Mapping[str, Any]

# The columns that identify a row, in each file that has rows.
KEYS = {
    "intervals.csv": ("interval",),
    "voltages.csv": ("interval", "bus"),
    "setpoints.csv": ("interval", "device"),
    "dispatch.csv": ("interval", "microgrid", "side"),
    "ledger.csv": ("interval", "entity"),
    "fronts.csv": ("interval", "point"),
    MESSAGES: ("interval", "sender", "receiver", "kind"),
}


@dataclass(frozen=True)
class Finding:
    """Something in a run that is not as it should be. The interval and entity are None where there is none."""

    interval: int | None
    entity: str | None
    file: str
    message: str


class Recorded:
    def __init__(self, files: Mapping[str, bytes], source: Path) -> None:
        self.manifest: dict[str, Any] = json.loads(files[MANIFEST])
        self.rows: dict[str, dict[Key, list[Record]]] = {}
        for name, data in with_plain_line_ends({name: files[name] for name in KEYS}).items():
            lines = [line for line in data.decode().split("\n") if line.strip()]
            records = list(map(_message, lines)) if name == MESSAGES else _table(lines, name, source)
            self.rows[name] = defaultdict(list)
            for record in records:
                self.rows[name][key_of(name, record)].append(record)

    def row(self, name: str, *key: object) -> Record:
        """The first row with this key, or an empty one."""
        return self.rows[name].get(tuple(map(str, key)), [{}])[0]


def key_of(name: str, record: Record) -> Key:
    interval, *rest = (record.get(column) for column in KEYS[name])
    return f"{number(interval):g}", *map(str, rest)


def number(cell: Any) -> float:
    """NaN for anything that is not a finite number."""
    try:
        value = float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return value if math.isfinite(value) and not isinstance(cell, bool) else math.nan


def flatten(message: Mapping[str, Any]) -> Record:
    return {**{key: value for key, value in message.items() if key != "content"}, **message["content"]}


def _message(line: str) -> Record:
    try:
        return flatten(json.loads(line))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {"kind": line[:60]}  # No right message has such a key, so it is reported as one too many.


def _table(lines: list[str], name: str, source: Path) -> list[Record]:
    try:
        header, *rows = [[unguard(cell) for cell in next(csv.reader([line]))] for line in lines]
    except (csv.Error, ValueError) as error:
        raise damaged(source, name, str(error)) from None
    # With a column twice, a spreadsheet and the audit could each read another.
    if not set(KEYS[name]) <= set(header) or len(set(header)) < len(header):
        raise damaged(source, name, f"its header must name each column once, {' and '.join(KEYS[name])} among them")
    return [dict(zip(header, row + [""] * len(header), strict=False)) for row in rows]
