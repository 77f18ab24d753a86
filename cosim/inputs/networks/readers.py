"""The kinds of network file: how each is recognised, and read. Each reader is imported only when it is needed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.files import TextFile, as_text, read_bytes, read_file, shown
from cosim.inputs.networks.tables import read_sheets, read_tables
from cosim.inputs.workbook import Workbook, is_workbook

MAX_BYTES = 100_000_000


class NetworkFile:
    """A file or a folder, which is read at most once however many readers look at it."""

    def __init__(self, path: Path) -> None:
        self.path = path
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
    read: Callable[[NetworkFile], Network]


def _is_matpower(file: NetworkFile) -> bool:
    if not file.is_plain_file:
        return False
    if file.suffix == ".mat":
        return True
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


def _read_workbook(file: NetworkFile) -> Network:
    book = Workbook(file.name, file.data)
    sheets = {title.strip().casefold() for title in book}
    if "bus" in sheets and sheets & {"ext_grid", "line", "trafo", "dtypes"} and not sheets & {"branch", "branches"}:
        from cosim.inputs.networks import pandapower_net, pandapower_workbook

        return pandapower_net.read_net(pandapower_workbook.from_workbook(book))
    return read_sheets(file.name, book)


def _read_folder(folder: NetworkFile) -> Network:
    paths = [_table(folder.path, name) for name in ("buses.csv", "branches.csv", "injections.csv")]
    buses, branches = (read_file(path, MAX_BYTES) for path in paths[:2])
    return read_tables(buses, branches, read_file(paths[2], MAX_BYTES) if paths[2].exists() else None)


def _table(folder: Path, name: str) -> Path:
    """Windows does not mind the case of a file's name."""
    alike = [path for path in sorted(folder.glob("*")) if path.name.casefold() == name]
    return alike[-1] if alike else folder / name


MATPOWER = NetworkReader(_is_matpower, _read_matpower)
PANDAPOWER = NetworkReader(_is_json, _read_pandapower)
WORKBOOK = NetworkReader(lambda file: file.is_workbook, _read_workbook)
TABLES = NetworkReader(lambda file: file.path.is_dir(), _read_folder)
