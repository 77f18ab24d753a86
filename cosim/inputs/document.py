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
from cosim.scenario.origin import Key

MAX_BYTES = 1_000_000

Content = TypeVar("Content")


@dataclass(frozen=True)
class Override:
    option: Option
    folder: Path  # The working folder, from which a path in it counts.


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

    def overridden(self, dotted_key: str, value: Any, option: Option) -> "Document":
        """A copy with one key set, or removed by None. A device is picked by its name: `capacitor.CB1.bus`."""
        data = copy.deepcopy(self.data)
        table = data
        key = list[str | int]()
        rest = dotted_key.strip()
        while "." in rest:
            part, rest = rest.split(".", 1)
            key.append(part)
            child = table.setdefault(part, {})
            if isinstance(child, list):
                names = [str(item.get("name", "")) if isinstance(item, dict) else "" for item in child]
                matches = [at for at, name in enumerate(names) if name and rest.startswith(name + ".")]
                if not matches:
                    fix = f"Write {part}.NAME.key. {suggest(rest.split('.')[0], filter(None, names))}"
                    raise InputError(Mistake(option, dotted_key, f"it names no key of a {part}", fix))
                at = max(matches, key=lambda at: len(names[at]))
                key.append(at)
                child = child[at]
                rest = rest[len(names[at]) + 1 :]
            if not isinstance(child, dict):
                raise InputError(Mistake(option, dotted_key, f"{part} has no keys below it", "Shorten the key."))
            table = child
        if value is not None:
            table[rest] = value
        elif table.pop(rest, None) is None:
            raise InputError(Mistake(option, dotted_key, "there is no such key to remove", suggest(rest, table)))
        changed = (*key, rest)
        overrides = {**self.overrides, changed: Override(option, Path.cwd())}
        contents = {named: content for named, content in self.contents.items() if named[: len(changed)] != changed}
        return replace(self, data=data, overrides=overrides, contents=contents)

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
        files = {(*key, "file"): table.get("file") for key, table in tables.items() if isinstance(table, dict)}
        return {key: file for key, file in files.items() if isinstance(file, str)}

    def _where(self, key: Key) -> tuple[str, str]:
        if override := self._override(key):
            return override.option, self._dotted(key)
        line = next((self._lines[key[:size]] for size in range(len(key), 0, -1) if key[:size] in self._lines), None)
        return self.file, f"line {line}, {self._dotted(key)}" if line else self._dotted(key)

    def _override(self, key: Key) -> Override | None:
        """The override that set this key, a table above it, or a table that the file does not have."""
        for changed, override in reversed(list(self.overrides.items())):
            if key[: len(changed)] == changed or (changed[: len(key)] == key and key not in self._lines):
                return override
        return None

    def _dotted(self, key: Key) -> str:
        if len(key) > 1 and isinstance(key[1], int):
            item = self.data[str(key[0])][key[1]]
            name = item.get("name") if isinstance(item, dict) else None
            key = (key[0], f"#{key[1] + 1}" if name is None else name, *key[2:])
        return ".".join(part if part.isprintable() else repr(part) for part in map(str, key))

    @cached_property
    def _lines(self) -> dict[Key, int]:
        """The line of each table and key, which `tomllib` does not keep. It serves only for messages."""
        lines: dict[Key, int] = {}
        table: Key = ()
        items: Counter[str] = Counter()
        for number, text in enumerate(self.text.split("\n"), 1):
            match = re.match(r"\s*(\[\[?)([^\]]+)\]|([^=#]+)=", text)
            if not match:
                continue
            parts = [part.strip().strip("\"'") for part in (match[2] or match[3]).split(".")]
            if match[1] == "[[" and len(parts) == 1:
                items[parts[0]] += 1
            if match[1]:
                table = (parts[0], items[parts[0]] - 1, *parts[1:]) if parts[0] in items else tuple(parts)
            key = table if match[1] else (*table, *parts)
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
