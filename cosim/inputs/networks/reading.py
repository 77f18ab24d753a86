"""Reading a network from whichever kind of file it is in."""

from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.files import TextFile, as_text, read_bytes, read_file, shown
from cosim.inputs.networks.tables import read_sheets, read_tables
from cosim.inputs.workbook import Workbook, is_workbook

MAX_BYTES = 100_000_000
KINDS = "MATPOWER .m or .mat, pandapower .json, a workbook, or a folder with buses.csv and branches.csv"


def read_network(path: Path) -> Network:
    if path.is_dir():
        return read_tables(_table(path, "buses.csv"), _table(path, "branches.csv"))
    name = shown(path)
    suffix = path.suffix.lower()
    data = read_bytes(path, MAX_BYTES)
    if is_workbook(path, data):
        return read_sheets(name, Workbook(name, data))
    if suffix in (".p", ".pkl", ".pickle"):
        fix = "In pandapower, save the network with to_json."
        raise InputError(Mistake(name, "", "it is a pickle, which can run code and so is never opened", fix))

    # Only here, so that a day on plain tables does not wait for these readers.
    from cosim.inputs.networks import mat_file, matpower, pandapower_net, pandapower_tables

    if suffix == ".mat":
        return matpower.read_case(name, mat_file.read_variables(name, data))
    file = as_text(name, data)
    if suffix == ".json" or file.text.lstrip().startswith("{"):
        return pandapower_net.read_net(pandapower_tables.from_json(file))
    if suffix == ".m" or "baseMVA" in file.text:
        return matpower.read_m_file(file)
    raise InputError(Mistake(name, "", "this kind of file is not read as a network", f"Give {KINDS}."))


def network_of_object(net: object) -> Network:
    from cosim.inputs.networks.pandapower_net import read_net
    from cosim.inputs.networks.pandapower_tables import from_object, is_network_object

    if not is_network_object(net):
        cause = f"a {type(net).__name__} is neither a path nor a pandapower network"
        raise InputError(Mistake("network", "", cause, f"Give such an object, or the path of {KINDS}."))
    return read_net(from_object(net))


def _table(folder: Path, name: str) -> TextFile:
    """Windows does not mind the case of a file's name."""
    alike = [path for path in sorted(folder.glob("*")) if path.name.casefold() == name]
    return read_file(alike[-1] if alike else folder / name, MAX_BYTES)
