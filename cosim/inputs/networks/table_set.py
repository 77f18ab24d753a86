"""The files of a folder or the sheets of a workbook, and which of them is which table."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.files import TextFile, decode, read_bytes, read_file, shown
from cosim.inputs.networks.draft import listed
from cosim.inputs.networks.headings import BUS_COLUMNS, NO_KEYS, Role, TableKeys
from cosim.inputs.networks.other_programs import refuse_pypsa
from cosim.inputs.networks.table import Header, find_header
from cosim.inputs.networks.table_buses import LOAD_COLUMNS
from cosim.inputs.networks.table_keys import check_names, stated_bases
from cosim.inputs.networks.tables import TableFiles, read_table_files
from cosim.inputs.sheet import column_key, first_rows

MAX_BYTES = 100_000_000
MAX_TABLES = 50
MAX_LINES_OF_SETTINGS = 30
SUFFIXES = (".csv", ".tsv", ".txt")
OUR_TITLES: dict[Role, tuple[str, ...]] = {
    "buses": ("buses", "bus"),
    "branches": ("branches", "branch"),
    "injections": ("injections",),
}
# In a table with such a title, a bare P or Q is no load.
OF_OTHER_THINGS = re.compile(r"(?<![a-z])(gen|dgs?\b|ders?\b|pvs?\b|solar|wind|cap|shunt|stor|batter|result|output)")


@dataclass
class TableSet:
    """It keeps the texts, so that other keys give another network without a second look at the disk."""

    name: str
    noun: str  # What each table is in.
    texts: dict[str, TextFile]  # By title.
    unread: list[str] = field(default_factory=list)
    _last: tuple[TableKeys, Network] | None = field(default=None, compare=False, repr=False)

    def network(self, keys: TableKeys = NO_KEYS) -> Network:
        last = self._last
        if not last or last[0] != keys:
            check_names(keys, self.name)
            last = self._last = keys, read_table_files(self._sorted(keys), keys)
        return last[1]

    def _sorted(self, keys: TableKeys) -> TableFiles:
        rest = dict(self.texts)
        injections = next((rest.pop(title) for title in _titled("injections", rest)), None)
        if not _titled("branches", rest):
            refuse_pypsa(self.name, self.noun, rest.values())
        branch_headers = _headers("branches", rest, keys)
        branch_titles = _titled("branches", rest) or list(branch_headers)
        if not branch_titles:
            raise self._without_branches()
        branches = rest.pop(self._only("branches", branch_titles))

        candidates = {title: text for title, text in rest.items() if title not in branch_headers}
        buses, loads = (rest.pop(title) if title else None for title in self._of_buses(candidates, keys))
        settings = {title: text for title, text in rest.items() if text.text.count("\n") <= MAX_LINES_OF_SETTINGS}
        unread = [title for title in rest if title not in settings or not stated_bases([settings[title]])]
        notes = []
        if unread := [*self.unread, *unread]:
            notes.append(
                f"Only buses and branches are read from {self.name}, and not its {self.noun} {listed(unread)}."
            )
        return TableFiles(self.name, buses, branches, injections, loads, list(settings.values()), notes)

    def _of_buses(self, texts: Mapping[str, TextFile], keys: TableKeys) -> tuple[str | None, str | None]:
        """The titles of the table of buses, and of one that holds their loads if that does not."""
        headers = _headers("buses", texts, keys)
        titles = [title for title in headers if not OF_OTHER_THINGS.search(column_key(title).replace("_", " "))]
        loaded = [title for title in titles if headers[title].names & set(LOAD_COLUMNS)]
        others = [title for title in titles if title not in loaded and "bus" in headers[title].names]
        if not (found := _titled("buses", texts) or others or loaded or titles):
            return None, None
        buses = self._only("buses", found)
        return buses, self._only("loads", loaded) if loaded and buses not in loaded else None

    def _only(self, what: str, titles: list[str]) -> str:
        if len(titles) > 1:
            cause = f"it has several tables of {what}: {listed(titles)}"
            raise InputError(Mistake(self.name, "", cause, "Join them into one, or remove those that are not meant."))
        return titles[0]

    def _without_branches(self) -> InputError:
        if not self.texts:
            cause = "it holds no tables of buses and branches"
            fix = "Put them there as buses.csv and branches.csv, or give the network's own file."
            if self.unread:
                fix += f" It has {listed(self.unread)}."
            return InputError(Mistake(self.name, "", cause, fix))
        starts = [f"{title} ({_first_line(text)})" for title, text in self.texts.items()]
        cause = f"no table of branches, with a column for each end, is among {listed(starts)}"
        fix = "Add one with the headings from_bus and to_bus, or give yours in network.columns.from_bus and .to_bus."
        return InputError(Mistake(self.name, "", cause, fix))


def _first_line(text: TextFile) -> str:
    cells = max((row.cells for _, row in first_rows(text)), key=len, default=["empty"])
    return ", ".join(cells)[:60]


def _titled(role: Role, titles: Mapping[str, object]) -> list[str]:
    return [title for title in titles if column_key(title.casefold().removesuffix(".csv")) in OUR_TITLES[role]]


def _headers(role: Role, texts: Mapping[str, TextFile], keys: TableKeys) -> dict[str, Header]:
    return {title: header for title, text in texts.items() if (header := find_header(text, role, keys))}


def _is_in_our_form(buses: TextFile) -> bool:
    """Such tables are complete, so whatever lies beside them is never opened."""
    needed = {"bus", *BUS_COLUMNS[2:5]}
    return any(needed <= set(map(column_key, row.cells)) for _, row in first_rows(buses))


def of_workbook(name: str, sheets: Mapping[str, TextFile]) -> TableSet:
    ours = {role: _titled(role, sheets) for role in OUR_TITLES}
    titles = list(sheets)[:MAX_TABLES]
    if ours["branches"] and ours["buses"] and _is_in_our_form(sheets[ours["buses"][0]]):
        titles = [*ours["buses"], *ours["branches"], *ours["injections"][:1]]
    unread = [title for title in sheets if title not in titles]
    return TableSet(name, "sheet", {title: sheets[title] for title in titles}, unread)


def of_folder(folder: Path) -> TableSet:
    texts = {path.name: read_file(path, MAX_BYTES) for path in table_paths(folder)}
    others = [] if texts else [path.name for path in sorted(folder.glob("[!.]*"))]
    return TableSet(shown(folder), "file", texts, others)


def has_branches(folder: Path) -> bool:
    """Whether one of its files is a table of branches, by its name or its headings."""
    with suppress(InputError):
        texts = of_folder(folder).texts
        return bool(_titled("branches", texts) or _headers("branches", texts, NO_KEYS))
    return False


def table_paths(folder: Path) -> list[Path]:
    """The files in a folder that may be tables of its network."""
    paths = [path for path in sorted(folder.glob("[!.~]*")) if path.suffix.lower() in SUFFIXES and path.is_file()]
    by_name = {path.name.casefold(): path for path in paths}  # Windows does not mind the case of a file's name.
    ours = [by_name[name] for role in OUR_TITLES if (name := f"{role}.csv") in by_name]
    if {"buses.csv", "branches.csv"} <= by_name.keys():
        with suppress(InputError):  # It is raised again when the tables are read.
            if _is_in_our_form(decode("", read_bytes(ours[0], MAX_BYTES))[0]):
                return ours
    return [*ours, *(path for path in by_name.values() if path not in ours)][:MAX_TABLES]
