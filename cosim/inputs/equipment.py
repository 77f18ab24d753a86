"""The devices and microgrids of a scenario, checked against each other and against the network."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ConfigDict, ValidationError

from cosim.errors import InputError, Mistake, suggest
from cosim.grid.circuit import joined_nodes
from cosim.grid.devices import DEVICE_KINDS
from cosim.grid.devices.base import DNO, Device
from cosim.grid.devices.tap_changer import TapChanger
from cosim.grid.flow import Quantity
from cosim.grid.network import Network
from cosim.inputs.document import Document, Key
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.schema import Name, ProfileUse, Table

MAX_DEVICES = 500
MAX_ENTITIES = 100

KINDS: dict[str, type[Device] | type[Microgrid]] = {**DEVICE_KINDS, "microgrid": Microgrid}


class _Identity(Table):
    """What can still be checked of a table that has other mistakes."""

    model_config = ConfigDict(extra="ignore")
    name: Name | None = None
    bus: Name | None = None
    regulated_bus: Name | None = None


@dataclass(frozen=True)
class Entry:
    key: Key
    data: Any
    item: Device | Microgrid | None  # None if its table has mistakes.

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return self.item.profile_uses() if self.item else tuple(_named_profiles(self.data, ()))


def read_equipment(document: Document, network: Network | None, mistakes: list[Mistake]) -> list[Entry]:
    tables: list[tuple[Key, Any]] = []
    for kind in KINDS:
        items = document.data.get(kind, [])
        if isinstance(items, list):
            tables += [((kind, at), data) for at, data in enumerate(items)]
        else:
            fix = f"Start each {kind} with double brackets, [[{kind}]], and give it a name."
            mistakes.append(document.mistake((kind,), "this is not a list of devices", fix))
    if len(tables) > MAX_DEVICES:
        cause = f"it has {len(tables)} devices and microgrids, above the limit of {MAX_DEVICES}"
        raise InputError(Mistake(document.file, "", cause, "Merge those that share a bus and an owner."))

    entries = []
    for key, data in tables:
        item: Any = validate(KINDS[str(key[0])], data, key, document, mistakes)
        entries.append(Entry(key, data, item))
    mistakes += _check_identities(entries, network, document)
    mistakes += _check_owners(entries, document)
    if network:
        mistakes += _check_sources(entries, network, document)
        entries = [_with_regulated_bus(entry, network) for entry in entries]
    return entries


def _with_regulated_bus(entry: Entry, network: Network) -> Entry:
    """A tap changer that held its own source's voltage would never move."""
    tap = entry.item
    if isinstance(tap, TapChanger) and tap.regulated_bus is None and tap.bus in network.feeds:
        return replace(entry, item=tap.model_copy(update={"regulated_bus": network.load_centre(tap.bus)}))
    return entry


def _check_identities(entries: list[Entry], network: Network | None, document: Document) -> Iterator[Mistake]:
    labels = dict.fromkeys(bus.label for bus in network.buses) if network else {}
    kind_by_name: dict[str, str | int] = {}
    for entry in entries:
        try:
            identity = _Identity.model_validate(entry.data)
        except ValidationError:
            continue
        name = identity.name
        if name in kind_by_name:
            cause = f"the name {name!r} is a duplicate: an earlier {kind_by_name[name]} has it"
            yield document.mistake((*entry.key, "name"), cause, "Give each device a name of its own.")
        elif name == DNO and entry.key[0] == "microgrid":
            yield document.mistake((*entry.key, "name"), f"{DNO} is the operator's name", "Choose another.")
        elif name:
            kind_by_name[name] = entry.key[0]

        for key, bus in (("bus", identity.bus), ("regulated_bus", identity.regulated_bus)):
            if network and bus and bus not in labels:
                yield document.mistake((*entry.key, key), f"the network has no bus {bus}", suggest(bus, labels))
            elif network and bus and bus not in network.feeds:
                fix = "Put a branch to it in service, or choose another bus."
                yield document.mistake((*entry.key, key), f"no source supplies bus {bus}", fix)


def _check_owners(entries: list[Entry], document: Document) -> Iterator[Mistake]:
    spellings = {DNO.casefold(): DNO}
    # Microgrids come first, since it is their names that other devices' owners are likely to mean.
    for entry in sorted(entries, key=lambda entry: not isinstance(entry.item, Microgrid)):
        if entry.item:
            owner = entry.item.owner or entry.item.name
            if (known := spellings.setdefault(owner.casefold(), owner)) != owner:
                cause = f"{owner!r} and {known!r} would be paid as two entities"
                yield document.mistake((*entry.key, "owner"), cause, "Spell them alike, or make them differ more.")
    owners = {entry.item.owner or entry.item.name for entry in entries if entry.item}
    if len(owners) > MAX_ENTITIES:
        cause = f"it has {len(owners)} entities, above the limit of {MAX_ENTITIES}"
        yield Mistake(document.file, "", cause, "Give some devices the same owner.")


def _check_sources(entries: list[Entry], network: Network, document: Document) -> Iterator[Mistake]:
    sources = [bus.label for bus in network.buses if bus.source_v_pu is not None]
    node_of, holders = joined_nodes(network), dict[int, str]()
    for entry in entries:
        if not isinstance(entry.item, Device):
            continue
        for channel in entry.item.channels():
            if channel.quantity is not Quantity.SOURCE_V_PU or channel.bus not in network.feeds:
                continue
            if channel.bus not in sources:
                cause = f"it sets a source's voltage, but bus {channel.bus} is not a source"
                yield document.mistake((*entry.key, "bus"), cause, suggest("", sources))
            elif node_of[channel.bus] in holders:
                cause = f"{holders[node_of[channel.bus]]!r} already sets the voltage of bus {channel.bus}"
                yield document.mistake((*entry.key, "bus"), cause, "Remove one of the two.")
            holders.setdefault(node_of[channel.bus], entry.item.name)


def _named_profiles(data: Any, key: tuple[str, ...]) -> Iterator[ProfileUse]:
    for name, value in data.items() if isinstance(data, dict) else ():
        if name.endswith("profile") and isinstance(value, str):
            yield ProfileUse((*key, name), value)
        yield from _named_profiles(value, (*key, name))
