"""Reading a network from whichever kind of file it is in."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.networks.other_programs import refuse_other_file
from cosim.inputs.networks.readers import NetworkFile
from cosim.inputs.networks.table_set import TableSet
from cosim.registry import NETWORK_READERS, either_of

_root = ContextVar[Path | None]("root", default=None)


@contextmanager
def confined_to(root: Path) -> Iterator[None]:
    """For a stranger's files: meanwhile no network can name a file outside this folder."""
    token = _root.set(root)
    try:
        yield
    finally:
        _root.reset(token)


def read_network(path: Path) -> Network:
    opened = open_network(path)
    return opened.network() if isinstance(opened, TableSet) else opened


def open_network(path: Path) -> Network | TableSet:
    """Tables become a network only with the keys of a scenario."""
    file = NetworkFile(path, _root.get())
    if not path.is_dir():
        refuse_other_file(file.name, file.suffix, file.data)
    for reader in NETWORK_READERS.values():
        if reader.recognises(file):
            return reader.read(file)
    cause = "this kind of file is not read as a network"
    raise InputError(Mistake(file.name, "", cause, f"Give {either_of(NETWORK_READERS)}."))


def network_of_object(net: object) -> Network:
    from cosim.inputs.networks.pandapower_net import read_net
    from cosim.inputs.networks.pandapower_tables import from_object, is_network_object

    if not is_network_object(net):
        cause = f"a {type(net).__name__} is neither a path nor a pandapower network"
        fix = f"Give such an object, or the path of {either_of(NETWORK_READERS)}."
        raise InputError(Mistake("network", "", cause, fix))
    return read_net(from_object(net))
