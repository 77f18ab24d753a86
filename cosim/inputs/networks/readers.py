"""The kinds of network file: how each is recognised, and read. Each reader is imported only when it is needed."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.files import TextFile, as_text, read_bytes, read_file, shown
from cosim.inputs.networks import table_set
from cosim.inputs.networks.opendss.masters import SUFFIX, master_among, scripts_in
from cosim.inputs.networks.table_set import MAX_BYTES, TableSet
from cosim.inputs.workbook import Workbook, is_workbook


class NetworkFile:
    """A file or a folder, which is read at most once however many readers look at it."""

    def __init__(self, path: Path, root: Path | None = None) -> None:
        self.path = path
        self.root = root  # If it is a stranger's, the folder outside which it may name no file.
        self.name = shown(path)
        self.suffix = path.suffix.lower()

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path, MAX_BYTES)

    @cached_property
    def is_workbook(self) -> bool:
        return not self.path.is_dir() and is_workbook(self.path, self.data)

    @property
    def is_plain_file(self) -> bool:
        return not (self.path.is_dir() or self.is_workbook)

    @cached_property
    def text(self) -> TextFile:
        if self.suffix in (".p", ".pkl", ".pickle"):
            fix = "In pandapower, save the network with to_json."
            raise InputError(Mistake(self.name, "", "it is a pickle, which can run code and so is never opened", fix))
        return as_text(self.name, self.data)


@dataclass(frozen=True)
class NetworkReader:
    recognises: Callable[[NetworkFile], bool]
    read: Callable[[NetworkFile], Network | TableSet]


def _is_matpower(file: NetworkFile) -> bool:
    if not file.is_plain_file:
        return False
    if file.suffix == ".mat":
        return True
    if file.suffix in table_set.SUFFIXES and not re.search(r"\bbus\s*=", file.text.text):
        return False  # A table can state its baseMVA too.
    return not _is_json(file) and (file.suffix == ".m" or "baseMVA" in file.text.text)


def _read_matpower(file: NetworkFile) -> Network:
    from cosim.inputs.networks import mat_file, matpower

    if file.suffix == ".mat":
        return matpower.read_case(file.name, mat_file.read_variables(file.name, file.data))
    return matpower.read_m_file(file.text)


def _is_json(file: NetworkFile) -> bool:
    return file.is_plain_file and (file.suffix == ".json" or file.text.text.lstrip().startswith("{"))


def _read_pandapower(file: NetworkFile) -> Network:
    from cosim.inputs.networks import pandapower_net, pandapower_tables

    return pandapower_net.read_net(pandapower_tables.from_json(file.text))


def _is_of_pandapower(book: Workbook, sheets: set[str]) -> bool:
    """People call their own sheets bus and line too."""
    if sheets & {"ext_grid", "dtypes"}:
        return True
    buses = next(book[title] for title in book if title.strip().casefold() == "bus")
    return bool(sheets & {"line", "trafo"}) and {"vn_kv", "in_service"} <= set(buses.text.partition("\n")[0].split(","))


def _read_workbook(file: NetworkFile) -> Network | TableSet:
    book = Workbook(file.name, file.data)
    sheets = {title.strip().casefold() for title in book}
    if "bus" in sheets and not sheets & {"branch", "branches"} and _is_of_pandapower(book, sheets):
        from cosim.inputs.networks import pandapower_net, pandapower_workbook

        return pandapower_net.read_net(pandapower_workbook.from_workbook(book))
    return table_set.of_workbook(file.name, book)


def is_opendss(path: Path) -> bool:
    """A script, or a folder that holds one and no tables of a network."""
    if path.is_dir():
        return bool(scripts_in(path)) and not table_set.has_branches(path)
    return path.suffix.lower() == SUFFIX


def _read_opendss(file: NetworkFile) -> Network:
    from cosim.inputs.networks.opendss.reading import read_script

    if not file.path.is_dir():
        return read_script(file.path, file.root)
    master, notes = master_among(scripts_in(file.path), file.path.name, file.name)
    network = read_script(master, file.root)
    return replace(network, notes=(*notes, *network.notes))


def _is_tables(file: NetworkFile) -> bool:
    return file.path.is_dir() or file.suffix in table_set.SUFFIXES


def _read_tables(file: NetworkFile) -> Network | TableSet:
    if (sources := file.path / "sources.csv").is_file():
        from cosim.inputs.networks.phase_tables import FILES, is_of_sources, read_phase_tables

        if is_of_sources(read_file(sources, MAX_BYTES)):
            paths = (file.path / name for name in FILES)
            return read_phase_tables(
                file.name, {path.name: read_file(path, MAX_BYTES) for path in paths if path.is_file()}
            )
    if file.path.is_dir():
        return table_set.of_folder(file.path)
    return TableSet(file.name, "file", {file.path.name: file.text})


OPENDSS = NetworkReader(lambda file: is_opendss(file.path), _read_opendss)
MATPOWER = NetworkReader(_is_matpower, _read_matpower)
PANDAPOWER = NetworkReader(_is_json, _read_pandapower)
WORKBOOK = NetworkReader(lambda file: file.is_workbook, _read_workbook)
TABLES = NetworkReader(_is_tables, _read_tables)
