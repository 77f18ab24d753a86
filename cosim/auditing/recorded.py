"""A run's records, read without believing any of them."""

import csv
import io
import json
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.cells import unguard
from cosim.registry import CONTROLS
from cosim.runs import tables
from cosim.runs.contents import INPUT_NAMES, MANIFEST, MESSAGES
from cosim.runs.messages import MESSAGE_KEYS
from cosim.runs.opening import changed_files, damaged, is_unedited, strict_json, with_plain_line_ends
from cosim.runs.resaved import as_written, is_shortened

Key = tuple[str, ...]
Record = Mapping[str, Any]

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

SETPOINTS = tables.SETPOINTS.file
AGENTS = tables.AGENTS.file
FRONTS = tables.FRONTS.file
ALTERNATIVES = tables.ALTERNATIVES.file
# The files that hold something from which the day is played again.
SOURCES = (*INPUT_NAMES, AGENTS, ALTERNATIVES, SETPOINTS, MESSAGES, MANIFEST)

# The columns that identify a row, in each file that has rows.
KEYS = {name: table.keys for name, table in tables.TABLES.items()} | {MESSAGES: MESSAGE_KEYS}
KEY_DEFAULTS = {"phase": ""}  # Older runs lack these.


class Recorded:
    """`changed` names the files that are not as the run wrote them, where the manifest has their fingerprints."""

    def __init__(self, files: Mapping[str, bytes], source: Path) -> None:
        self.files = as_written(files)
        self.manifest: dict[str, Any] = json.loads(self.files[MANIFEST])
        self.control = CONTROLS[self.manifest["control"]]
        plain = with_plain_line_ends(files)
        self.changed = changed_files(plain)
        self.shortened = frozenset[str]()
        if not is_unedited(plain):
            suspects = self.changed or self.files
            self.shortened = frozenset(
                name for name in suspects if name.endswith(".csv") and is_shortened(self.files[name])
            )
        self.rows: dict[str, dict[Key, list[Record]]] = {name: {} for name in KEYS}
        self.headers: dict[str, list[str]] = {MESSAGES: []}
        for name in KEYS:
            if name not in files:
                continue
            self.headers[name], records = self.read(name, name, source)
            self.rows[name] = defaultdict(list)
            for record in records:
                self.rows[name][key_of(name, record)].append(record)
        self._chosen = defaultdict[str, list[Record]](list)
        for key, rows in self.rows[FRONTS].items():
            self._chosen[key[0]] += [row for row in rows if str(row.get("chosen")).lower() == "true"]

    def read(self, file: str, name: str, source: Path) -> tuple[list[str], list[Record]]:
        """The header and the rows of a file that is laid out like the run's file `name`."""
        text = self.files[file].decode()
        if name == MESSAGES:
            return [], [_message(line) for line in text.split("\n") if line.strip()]
        return _table(text, file, KEYS[name], source)

    def chosen_points(self, interval: int) -> list[Record]:
        return self._chosen[str(interval)]

    def row(self, name: str, *key: object) -> Record:
        """The first row with this key, or an empty one."""
        return self.rows[name].get(tuple(map(str, key)), [{}])[0]


def key_of(name: str, record: Record) -> Key:
    interval, *rest = (record.get(column, KEY_DEFAULTS.get(column)) for column in KEYS[name])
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


def _table(text: str, name: str, keys: Key, source: Path) -> tuple[list[str], list[Record]]:
    """Read strictly, since a spreadsheet must not be able to show other figures than the audit checked."""
    try:
        header, *rows = (list(map(unguard, row)) for row in csv.reader(io.StringIO(text), strict=True) if any(row))
    except (csv.Error, ValueError) as error:
        raise damaged(source, name, f"it is not valid CSV: {error}") from None
    if not set(keys) <= {*header, *KEY_DEFAULTS}:
        raise damaged(
            source, name, "its first line is not the header as written; a spreadsheet may have saved it again"
        )
    if len(set(header)) < len(header):
        raise damaged(source, name, "its header names a column twice")
    surplus = [f"cell {at + 1}" for at in range(len(header), max(map(len, rows), default=0))]
    return header, [dict(zip(header + surplus, row + [""] * (len(header) - len(row)), strict=False)) for row in rows]
