"""Tables of profiles inside a pandapower network, and the columns that its elements name."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from cosim.grid.own import Injection
from cosim.inputs.files import TextFile
from cosim.inputs.networks.pandapower_tables import Net
from cosim.inputs.profiles.source import Source
from cosim.schema import is_name

# Of the columns for an element's P and for its Q.
ENDINGS = (("_pload", "_qload"), ("_p", "_q"), ("", "_q"))
SPLIT_FRAME = re.compile(r'\{\s*"columns":\s*(\[.*?\]),\s*"index":\s*\[([^\]]*)\],\s*"data":\s*\[\[', re.DOTALL)


class ProfileTable:
    """It becomes text for the profiles' reader only if it is used."""

    def __init__(self, name: str, content: Any) -> None:
        self._name = name
        self._content = content  # Text, a DataFrame, or the JSON of one.
        if isinstance(content, TextFile):
            self.columns = [cell.strip('"') for cell in content.text.partition("\n")[0].split(",")]
        elif isinstance(content, str):
            head = SPLIT_FRAME.match(content)
            self.columns = list(map(str, json.loads(head[1]))) if head else []
        else:
            self.columns = list(map(str, content.columns))

    def __reduce__(self) -> tuple[object, ...]:
        return ProfileTable, (self._name, self._text())

    @cached_property
    def source(self) -> Source:
        return Source(self._name, self._text())

    def _text(self) -> TextFile:
        content = self._content
        if isinstance(content, TextFile):
            return content
        if not isinstance(content, str):
            has_times = hasattr(content.index, "tz")
            return TextFile(self._name, content.to_csv(index=has_times, index_label="time", lineterminator="\n"))
        # The rows are CSV already but for their brackets. Parsing a year of them as JSON would take seconds.
        head = SPLIT_FRAME.match(content)
        rows = content[head.end() : content.rfind("]]")] if head else ""
        headings = ",".join('"' + column.replace('"', '""') + '"' for column in self.columns)
        body = rows.replace("],[", "\n").replace("], [", "\n").replace("null", "").replace("\\/", "/")
        return TextFile(self._name, f"{headings}\n{body}\n")


class OwnProfile(NamedTuple):
    table: ProfileTable
    column: str


class OwnProfiles:
    def __init__(self, net: Net) -> None:
        self._tables = dict(_tables_of(net))
        self._element_tables = set(net.tables)
        self.used: dict[str, OwnProfile] = {}
        self.missing: dict[str, None] = {}

    def with_names(self, element: Injection) -> Injection:
        """Its `profile` is as its row has it, and becomes the name of a table and a column."""
        if element.profile is None:
            return element
        own_table = element.label.split()[0]
        # Storage and generators can name the same profile, and then each means that of its own table.
        others = [title for title in self._tables if title not in self._element_tables]
        for title in [own_table, *others] if own_table in self._tables else others:
            columns = self._tables[title].columns
            for p_ending, q_ending in ENDINGS:
                if element.profile + p_ending in columns:
                    p_name, q_name = (self._use(title, element.profile + each) for each in (p_ending, q_ending))
                    return replace(element, profile=p_name, q_profile=q_name)
        self.missing[element.profile] = None
        return replace(element, profile=None)

    def _use(self, title: str, column: str) -> str | None:
        name = f"{title} {column}"
        if column not in self._tables[title].columns or not is_name(name):
            return None
        self.used[name] = OwnProfile(self._tables[title], column)
        return name


def _tables_of(net: Net) -> Iterator[tuple[str, ProfileTable]]:
    tables = net.settings.get("profiles")
    for title, stored in tables.items() if isinstance(tables, Mapping) else ():
        content: Any = stored.get("_object") if isinstance(stored, Mapping) else stored
        if hasattr(content, "columns"):
            content = content.copy()  # Later edits to the network must not reach a loaded scenario.
        elif not isinstance(content, str | TextFile):
            continue
        try:
            yield str(title), ProfileTable(f"{net.file} (profiles of {title})", content)
        except ValueError:
            continue
