"""A run's records, read without believing any of them."""

import csv
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.cells import unguard
from cosim.grid.dc.results import DC_COLUMNS
from cosim.runs.contents import MANIFEST, MESSAGES
from cosim.runs.opening import damaged, strict_json, with_plain_line_ends

Key = tuple[str, ...]
Record = Mapping[str, Any]

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

# The columns that identify a row, in each file that has rows.
KEYS = {
    "intervals.csv": ("interval",),
    "voltages.csv": ("interval", "bus"),
    "loading.csv": ("interval", "branch"),
    "setpoints.csv": ("interval", "device"),
    "dispatch.csv": ("interval", "microgrid", "side"),
    "ledger.csv": ("interval", "entity"),
    "fronts.csv": ("interval", "point"),
    "events.csv": ("interval", "device", "event"),
    "agents.csv": ("interval", "microgrid"),
    **{f"{table}.csv": ("interval", columns[0]) for table, columns in DC_COLUMNS.items()},
    MESSAGES: ("interval", "sender", "receiver", "kind", "round"),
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
        self.rows: dict[str, dict[Key, list[Record]]] = {name: {} for name in KEYS}
        self.headers: dict[str, list[str]] = {MESSAGES: []}
        for name, data in with_plain_line_ends({name: files[name] for name in KEYS if name in files}).items():
            if name == MESSAGES:
                records = [_message(line) for line in data.decode().split("\n") if line.strip()]
            else:
                self.headers[name], records = _table(data.decode(), name, source)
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
    """NaN for anything that is not a finite number to every reader. Python alone would accept 1_000."""
    value = float(str(cell)) if NUMBER.fullmatch(str(cell)) else math.nan
    return value if math.isfinite(value) else math.nan


def flatten(message: Mapping[str, Any]) -> Record:
    envelope = {key: value for key, value in message.items() if key != "content"}
    return envelope | {f"content.{key}" if key in envelope else key: value for key, value in message["content"].items()}


def _message(line: str) -> Record:
    try:
        return flatten(strict_json(line))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {"kind": line[:60]}  # No right message has such a key, so it is reported as one too many.


def _table(text: str, name: str, source: Path) -> tuple[list[str], list[Record]]:
    """Read strictly, since a spreadsheet must not be able to show other figures than the audit checked."""
    try:
        header, *rows = (list(map(unguard, row)) for row in csv.reader(io.StringIO(text), strict=True) if any(row))
    except (csv.Error, ValueError) as error:
        raise damaged(source, name, f"it is not valid CSV: {error}") from None
    if not set(KEYS[name]) <= set(header):
        raise damaged(
            source, name, "its first line is not the header as written; a spreadsheet may have saved it again"
        )
    if len(set(header)) < len(header):
        raise damaged(source, name, "its header names a column twice")
    surplus = [f"cell {at + 1}" for at in range(len(header), max(map(len, rows), default=0))]
    return header, [dict(zip(header + surplus, row + [""] * (len(header) - len(row)), strict=False)) for row in rows]
