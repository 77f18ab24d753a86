"""A scenario as it was written, with overrides on top, and where each of its keys came from."""

import copy
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeVar

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.inputs.bundled import Kind, bundled
from cosim.inputs.files import locate, locate_here, read_file, shown, stays_below
from cosim.inputs.key_paths import is_in, table_at, targets_of
from cosim.scenario.origin import Key

MAX_BYTES = 1_000_000

Content = TypeVar("Content")


@dataclass(frozen=True)
class Override:
    option: Option
    folder: Path  # The working folder, from which a path in it counts.
    pattern: str = ""  # The key as it was given, if it has one in the place of a name.


@dataclass(frozen=True)
class Document:
    file: str
    path: Path
    text: str
    data: dict[str, Any]
    overrides: Mapping[Key, Override] = field(default_factory=dict)
    # By the key that names each file. A variant of a loaded scenario must not see later edits to its files.
    contents: dict[Key, Any] = field(default_factory=dict)
    is_confined: bool = False  # A stranger's scenario can name only bundled items, and files below its own folder.
    set_by_name: frozenset[Key] = frozenset()  # A pattern leaves these as they are, whichever option comes first.
    added_tables: frozenset[Key] = frozenset()  # Those that only an override has made.

    def overridden(
        self, dotted_key: str, value: Any, option: Option, contents: Mapping[Key, Any] | None = None
    ) -> "Document":
        """A copy with a key set, or removed by None, such as `capacitor.CB1.bus` or `generator.PV*.owner`.

        `contents` take the place of files that the value names, by their keys within it.
        """
        keys, is_pattern = targets_of(self.data, dotted_key, option)
        data = copy.deepcopy(self.data)
        if value is None:
            first = keys[0]
            keys = [key for key in keys if is_in(data, key)]
            if not keys:
                fix = suggest(str(first[-1]), table_at(data, first))
                raise InputError(Mistake(option, dotted_key, "there is no such key to remove", fix))
        if is_pattern:
            keys = [key for key in keys if key not in self.set_by_name]
        added_tables = {key[:size] for key in keys for size in range(1, len(key)) if not is_in(data, key[:size])}

        kept = dict(self.contents)
        for key in keys:
            if value is None:
                del table_at(data, key)[str(key[-1])]
            else:
                table_at(data, key)[str(key[-1])] = copy.deepcopy(value)
            kept = {named: content for named, content in kept.items() if named[: len(key)] != key}
            kept |= {(*key, *within): content for within, content in (contents or {}).items()}
        override = Override(option, Path.cwd(), dotted_key.strip() if is_pattern else "")
        return replace(
            self,
            data=data,
            overrides={**self.overrides, **dict.fromkeys(keys, override)},
            contents=kept,
            set_by_name=self.set_by_name if is_pattern else self.set_by_name.union(keys),
            added_tables=self.added_tables | added_tables,
        )

    def load(self, kind: Kind, key: Key, reference: str, read: Callable[[Path], Content]) -> Content:
        """Read the file that a key names, counted from the scenario's folder."""
        if key not in self.contents:
            if self.is_confined and not stays_below(reference):
                raise InputError(self.outside(key, reference))
            override = None if self.is_confined else self._override(key)
            folders = [override.folder, self.path.parent] if override else [self.path.parent]
            self.contents[key] = read(locate(kind, reference, folders, partial(self.mistake, key)))
        content: Content = self.contents[key]
        return content

    def mistake(self, key: Key, cause: str, fix: str) -> Mistake:
        return Mistake(*self._where(key), cause, fix, key)

    def outside(self, key: Key, reference: str) -> Mistake:
        cause = f"{reference[:200]!r} is a path outside the scenario's own files"
        return self.mistake(key, cause, "Upload the file, and name it without its folder.")

    def named_files(self) -> dict[Key, str]:
        """The path or bundled name under each key that takes one."""
        tables: dict[Key, Any] = {(title,): self.data.get(title) for title in ("network", "profiles", "forecast")}
        for title in ("profiles", "forecast"):
            table = self.data.get(title)
            if isinstance(table, dict):
                tables |= {(title, name): own for name, own in table.items() if name != "where"}
        if isinstance(listed := self.data.get("element_profiles"), list):
            tables |= {("element_profiles", at): table for at, table in enumerate(listed)}
        files = {(*key, "file"): table.get("file") for key, table in tables.items() if isinstance(table, dict)}
        return {key: file for key, file in files.items() if isinstance(file, str)}

    def _where(self, key: Key) -> tuple[str, str]:
        if override := self._override(key):
            return override.option, self.dotted(key)
        line = next((self._lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self._lines), None)
        return self.file, f"line {line}, {self.dotted(key)}" if line else self.dotted(key)

    def _override(self, key: Key) -> Override | None:
        """The override that set this key, a table above it, or a table that the file does not have."""
        is_added = key not in self._lines if self.text else key in self.added_tables
        for changed, override in reversed(list(self.overrides.items())):
            if key[: len(changed)] == changed or (changed[: len(key)] == key and is_added):
                return override
        return None

    def dotted(self, key: Key) -> str:
        """With each table of a list by its name, or else by its number."""
        parts: list[str] = []
        value: Any = self.data
        for part in key:
            value = value[part] if is_in(value, (part,)) else None
            if isinstance(part, int) and (isinstance(value, dict) or len(parts) == 1):
                name = value.get("name") if isinstance(value, dict) else None
                parts.append(f"#{part + 1}" if name is None else str(name))
            else:
                parts.append(str(part))
        return ".".join(part if part.isprintable() else repr(part) for part in parts)

    @cached_property
    def _lines(self) -> dict[Key, int]:
        """The line of each table and key, which `tomllib` does not keep. It serves only for messages."""
        lines: dict[Key, int] = {}
        table: Key = ()
        counts: Counter[Key] = Counter()  # Of the tables in each list so far.
        inline: Key | None = None  # A list of tables that is written over several lines.
        for number, text in enumerate(self.text.split("\n"), 1):
            if inline and text.lstrip().startswith("{"):
                lines[(*inline, counts[inline])] = number
                counts[inline] += 1
                continue
            match = re.match(r"\s*(\[\[?)([^\]]+)\]|([^=#]+)=\s*(\[\s*(#|$))?", text)
            if not match:
                continue
            parts = [part.strip().strip("\"'") for part in (match[2] or match[3]).split(".")]
            if match[1]:
                table = ()
                for depth, part in enumerate(parts, 1):
                    table = (*table, part)
                    if match[1] == "[[" and depth == len(parts):
                        counts[table] += 1
                    if table in counts:
                        table = (*table, counts[table] - 1)
            key = table if match[1] else (*table, *parts)
            inline = key if match[4] else None
            for size in range(1, len(key) + 1):
                lines.setdefault(key[:size], number)
        return lines


def read_document(reference: str) -> Document:
    path = locate_here("scenario", reference)
    file = reference if path in bundled("scenario").values() else shown(path)
    return parse_document(file, path, read_file(path, MAX_BYTES).text)


def parse_document(file: str, path: Path, text: str) -> Document:
    try:
        return Document(file, path, text, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise InputError(_syntax_mistake(file, text, error)) from None


def _syntax_mistake(file: str, text: str, error: Exception) -> Mistake:
    match = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
    if not match:
        return Mistake(file, "", f"it is not valid TOML ({error})", "Close every bracket and quote.")
    line = text.split("\n")[int(match[2]) - 1].strip(" \t")
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        fix = "Replace the curly quotes with straight ones."
    elif re.search("[\u00a0\u200b\u202f]", line):
        fix = "Replace the no-break or invisible spaces on this line with plain ones."
    elif "\\" in line:
        fix = "Write paths with / between folders."
    elif re.search(r"\d,\d", line):
        fix = "Write numbers with a decimal point."
    elif re.search("twice|overwrite", match[1]):
        fix = "Give each key and table once, and start each device with double brackets: [[capacitor]]."
    else:
        fix = 'Write key = 1.5 for a number, and key = "text" for text.'
    return Mistake(file, f"line {match[2]}", f"{line[:80]!r} is not valid TOML ({match[1]})", fix)
