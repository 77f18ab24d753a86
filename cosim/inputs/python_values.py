"""Values from Python as a scenario's TOML would have given them. Frames and networks take the place of files."""

import datetime
import numbers
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError, Mistake, Option, collecting
from cosim.inputs.document import Document
from cosim.inputs.frames import is_frame, source_of_frame
from cosim.inputs.networks.reading import network_of_object
from cosim.scenario.origin import Key

MAX_DEPTH = 20
SCENARIO = "scenario"
NETWORK_FILE = ("network", "file")
TABLES_WITH_FILES = ("network", "profiles", "forecast", "element_profiles")


def document_of_mapping(scenario: Mapping[str, Any]) -> Document:
    if is_network(scenario):
        fix = "Write a scenario for it with cosim.init, or give it as network= beside one."
        raise InputError(Mistake(SCENARIO, "", "a pandapower network is not a scenario", fix))
    converter = _Converter(SCENARIO, "")
    data = converter.converted(scenario)
    return Document(SCENARIO, Path.cwd() / f"{SCENARIO}.toml", "", data, contents=converter.contents)


def with_value(document: Document, dotted_key: str, value: object, option: Option) -> Document:
    """As `Document.overridden`, for any value from Python."""
    converter = _Converter(option, dotted_key.strip())
    plain = converter.converted(value)
    return document.overridden(dotted_key, plain, option, converter.contents)


def is_network(value: object) -> bool:
    if not isinstance(value, Mapping) or not is_frame(value.get("bus")):
        return False
    from cosim.inputs.networks.pandapower_tables import is_network_object

    return is_network_object(value)


def kind_of_object(value: object) -> str:
    return "None" if value is None else f"an object of type {type(value).__name__}"


def _names_a_file(key: Key) -> bool:
    return key[-1:] == ("file",) and key[0] in TABLES_WITH_FILES and "where" not in key


class _Converter:
    """It copies, so that the caller's objects are neither changed nor followed."""

    def __init__(self, given_in: str, dotted_key: str) -> None:
        self._given_in = given_in
        self._above = tuple(dotted_key.split(".")) if dotted_key else ()
        self._mistakes = list[Mistake]()
        self._sources: dict[int, tuple[object, Any]] = {}  # Many profiles may share a frame. Kept, it keeps its id.
        self.contents: dict[Key, Any] = {}  # By their keys within the value.

    def converted(self, value: object) -> Any:
        plain = self._plain(value, ())
        if self._mistakes:
            raise InputError(*self._mistakes)
        return plain

    def _plain(self, value: Any, key: Key) -> Any:
        whole_key = (*self._above, *key)
        if len(key) > MAX_DEPTH:
            raise InputError(self._mistake(key[:2], "it is nested too deeply, or holds itself", "Flatten it."))
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if _names_a_file(whole_key) and not (value is None or isinstance(value, str)):
            with collecting(self._mistakes):
                self.contents[key] = self._content(value, key)
            # In the place of a path, for messages. It is never looked for.
            return "network" if whole_key == NETWORK_FILE else f"the {type(value).__name__}"
        if is_network(value):
            fix = 'Give it as the file, as in {"network": {"file": net}}.'
            self._mistakes.append(self._mistake(key, "a pandapower network cannot stand here", fix))
            return None
        if isinstance(value, Mapping):
            return self._table(value, key)
        if isinstance(value, np.ndarray) and value.ndim == 0:
            return self._scalar(value[()], key)
        if isinstance(value, Collection) and not (isinstance(value, str | bytes) or is_frame(value)):
            return [self._plain(item, (*key, at)) for at, item in enumerate(value)]
        return self._scalar(value, key)

    def _table(self, table: Mapping[Any, Any], key: Key) -> dict[str, Any]:
        """A key that is None is left out. One that is a number, as a bus's label can be, becomes text."""
        plain = {}
        for given, value in table.items():
            name = str(given) if isinstance(given, numbers.Integral) else given
            if not isinstance(name, str):
                self._mistakes.append(self._mistake(key, f"its key {given!r} is not text", "Write it in quotes."))
            elif name in plain:
                self._mistakes.append(self._mistake(key, f"it has the key {name} twice", "Keep one."))
            elif value is not None:
                plain[name] = self._plain(value, (*key, name))
        return plain

    def _scalar(self, value: Any, key: Key) -> Any:
        if isinstance(value, np.datetime64 | np.timedelta64):  # In nanoseconds, `item` gives a bare number.
            value = value.astype(f"{value.dtype.kind}8[us]")
        value = value.item() if isinstance(value, np.generic) else value
        if value is None or isinstance(
            value, str | numbers.Number | datetime.date | datetime.time | datetime.timedelta
        ):
            return value
        fix = "Give a number, text, a date, a list or a dict."
        if is_frame(value):
            fix = 'Give a profile as a file, as in {"profiles": {"load": {"file": frame}}}, and other values as a list.'
        self._mistakes.append(self._mistake(key, f"{kind_of_object(value)} cannot stand here", fix))
        return None

    def _content(self, value: Any, key: Key) -> Any:
        if (*self._above, *key) == NETWORK_FILE:
            return network_of_object(value)
        if not is_frame(value):
            cause = f"{kind_of_object(value)} is not a path"
            raise InputError(self._mistake(key, cause, "Give a path in quotes or, in Python, a DataFrame or a Series."))
        if id(value) not in self._sources:
            is_argument = isinstance(self._given_in, Option) and self._given_in.name == "profile"
            self._sources[id(value)] = value, source_of_frame(value, "profile" if is_argument else self._dotted(key))
        return self._sources[id(value)][1]

    def _dotted(self, key: Key) -> str:
        return ".".join(f"#{part + 1}" if isinstance(part, int) else part for part in (*self._above, *key))

    def _mistake(self, key: Key, cause: str, fix: str) -> Mistake:
        return Mistake(self._given_in, self._dotted(key), cause, fix)
