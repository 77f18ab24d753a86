"""The devices and microgrids of a scenario, checked against each other and against the network."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import ConfigDict, ValidationError

from cosim.devices.base import Device, Equipment, check_phases
from cosim.devices.branch_switches import BranchSwitch, BranchSwitches
from cosim.devices.power_setpoint import PowerSetpoint, SourcePower
from cosim.devices.stepped import SteppedDevice
from cosim.errors import InputError, Mistake, spelled, suggest
from cosim.grid.flow import Channel, Quantity
from cosim.grid.groups import Groups
from cosim.grid.network import Network
from cosim.grid.phases import phase_nodes
from cosim.grid.wiring import PHASE_NODES
from cosim.inputs.document import Document
from cosim.inputs.takeover import doubts_about, take_over, takes_over
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.protocol import DNO
from cosim.scenario.inputs import KINDS
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.origin import Key
from cosim.scenario.timeline import Timeline
from cosim.schema import Misfit, Name, ProfileUse, Table

MAX_DEVICES = 500
MAX_ENTITIES = 100
MAX_ASSET_INTERVALS = 2_000_000  # Each is a row of assets.csv.
SET_BY_ONE = {
    Quantity.HELD_V_PU: ("bus", "voltage of bus"),
    Quantity.SHUNT_MVAR: ("bus", "shunt of bus"),
    Quantity.RATIO: ("branch", "ratio of branch"),
    Quantity.DC_V_PU: ("dc_bus", "voltage of DC bus"),
}


class _Identity(Table):
    """What can still be checked of a table that has other mistakes."""

    model_config = ConfigDict(extra="ignore")
    name: Name | None = None
    bus: Name | None = None
    to_bus: Name | None = None
    regulated_bus: Name | None = None


@dataclass(frozen=True)
class Entry:
    key: Key
    data: Any
    item: Equipment | Microgrid | None  # None if its table has mistakes.
    devices: tuple[Device, ...] = ()
    is_sound: bool = True  # If not, `item` lacks the keys that were mistaken.

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return self.item.profile_uses() if self.item else tuple(_named_profiles(self.data, ()))


def read_equipment(
    document: Document, network: Network | None, settings: NetworkSettings, mistakes: list[Mistake]
) -> tuple[list[Entry], Network | None]:
    """With what is left of the network once they have taken over its devices."""
    tables = [table for kind in KINDS for table in listed_tables(document, kind, mistakes)]
    taking_over = {key for key, data in tables if takes_over(key, data)}
    if network:
        tables, network = take_over(tables, network, settings, document, mistakes)
    else:
        tables = [(key, data) for key, data in tables if key not in taking_over]
    if len(tables) > MAX_DEVICES:
        cause = f"it has {len(tables)} devices and microgrids, above the limit of {MAX_DEVICES}"
        raise InputError(Mistake(document.file, "", cause, "Merge those that share a bus and an owner."))

    entries = []
    for key, data in tables:
        before = len(mistakes)
        item: Any = validate(KINDS[str(key[0])], data, key, document, mistakes)
        entries.append(Entry(key, data, item, is_sound=len(mistakes) == before))
    mistakes += _check_identities(entries, network, document)
    mistakes += _check_owners(entries, document)
    if network:
        entries = [_fitted(entry, network, document, mistakes) for entry in entries]
        mistakes += _check_clashes(entries, network, document)
        devices = [device for entry in entries for device in entry.devices]
        declared = [device for entry in entries if entry.key not in taking_over for device in entry.devices]
        if doubts := tuple(doubts_about(devices, declared, network)):
            network = replace(network, notes=network.notes + doubts)
    return entries, network


def listed_tables(document: Document, kind: str, mistakes: list[Mistake]) -> list[tuple[Key, Any]]:
    items = document.data.get(kind, [])
    if isinstance(items, list):
        return [((kind, at), data) for at, data in enumerate(items)]
    fix = f"Start each {kind} with double brackets, [[{kind}]], and give it a name."
    mistakes.append(document.mistake((kind,), "this is not a list of devices", fix))
    return []


def check_start_positions(given: Mapping[str, int], devices: Sequence[Device], document: Document) -> Iterator[Mistake]:
    switches = {device.name: device for device in devices if isinstance(device, SteppedDevice)}
    for name, position in given.items():
        key = ("start_positions", name)
        if name not in switches:
            yield document.mistake(key, "no tap, bank or switch has this name", suggest(name, switches))
        elif position > switches[name].highest_position:
            fix = f"Choose from 0 to {switches[name].highest_position}."
            yield document.mistake(key, f"it has no position {position}", fix)
    ties = [each for each in switches.values() if isinstance(each, BranchSwitch)]
    closed = [each for each in ties if given.get(each.name, each.base_position)]
    parts = Groups()
    if len(closed) != sum(each.base_position for each in ties) or not all(parts.join(*each.ends) for each in closed):
        cause = "with these switches the network would have a loop, or a part without supply"
        yield document.mistake(("start_positions",), cause, "For each one that closes, open another on its loop.")


def check_assets(entries: Sequence[Entry], timeline: Timeline, document: Document) -> None:
    """Against the run's intervals."""
    places = [
        (entry.key, place) for entry in entries if isinstance(entry.item, Microgrid) for place in entry.item.places
    ]
    listed = sum(place.position is not None for _, place in places)
    if listed * len(timeline) > MAX_ASSET_INTERVALS:
        cause = f"{listed:,} listed assets in {len(timeline):,} intervals are above the limit"
        fix = f"Choose a longer {spelled('step')}, so that assets × intervals is at most {MAX_ASSET_INTERVALS:,}."
        raise InputError(Mistake(document.file, "", cause, fix))
    mistakes = []
    for key, place in places:
        try:
            place.asset.check(timeline.clock, timeline.starts)
        except Misfit as misfit:
            cause = f"{place.name}: {misfit.cause}" if place.asset.name and place.position is None else misfit.cause
            mistakes.append(document.mistake((*key, *place.key, misfit.key), cause, misfit.fix))
    if mistakes:
        raise InputError(*mistakes)


def _fitted(entry: Entry, network: Network, document: Document, mistakes: list[Mistake]) -> Entry:
    item = entry.item
    if item is None or (isinstance(item, Device | Microgrid) and item.bus and item.bus not in network.feeds):
        return entry
    try:
        if isinstance(item, Microgrid):
            check_phases(network, item.bus, item.phases)
            return entry
        item = item.fitted(network)
        if isinstance(item, Device):
            item.check_phases(network)
        return replace(entry, item=item, devices=item.devices(network))
    except Misfit as misfit:
        mistakes.append(document.mistake((*entry.key, misfit.key), misfit.cause, misfit.fix))
        return entry


def _check_identities(entries: list[Entry], network: Network | None, document: Document) -> Iterator[Mistake]:
    labels = dict.fromkeys(bus.label for bus in network.outer_buses) if network else {}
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

        for key, bus in (("bus", identity.bus), ("to_bus", identity.to_bus), ("regulated_bus", identity.regulated_bus)):
            if network and bus and bus not in labels and bus in network.by_label:
                cause = f"bus {bus} is internal: it lies inside an element, as a transformer's star point does"
                yield document.mistake((*entry.key, key), cause, "Name a bus at which that element is connected.")
            elif network and bus and bus not in labels:
                yield document.mistake((*entry.key, key), f"the network has no bus {bus}", _other_bus(bus, network))
            elif network and bus and bus not in network.feeds:
                fix = "Put a branch to it in service, or choose another bus."
                yield document.mistake((*entry.key, key), f"no source supplies bus {bus}", fix)


def _other_bus(bus: str, network: Network) -> str:
    stem, _, nodes = bus.lower().partition(".")
    if network.wiring and nodes and stem in network.by_label:
        return f'Write "{stem}", and give the phases by themselves, as in phases = [1, 3].'
    return suggest(bus, (each.label for each in network.outer_buses))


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


def _check_clashes(entries: list[Entry], network: Network, document: Document) -> Iterator[Mistake]:
    """Powers add up, but anything else can have only one master."""
    masters = dict[object, str]()
    names = {entry.item.name for entry in entries if entry.item}
    switch_tables = [entry for entry in entries if isinstance(entry.item, BranchSwitches)]
    if len(switch_tables) > 1:
        fix = "List them all in one, with one owner."
        yield document.mistake(switch_tables[1].key, "the switches are in two tables", fix)
        return
    devices = [(entry, device) for entry in entries for device in entry.devices]
    for entry, device in devices:
        if entry.item and device.name != entry.item.name and device.name in names:
            cause = f"{device.name!r} is the name of one of its parts, and of another device"
            yield document.mistake((*entry.key, "name"), cause, "Rename one of the two.")
        claims = [(*SET_BY_ONE[each.quantity], each) for each in device.channels() if each.quantity in SET_BY_ONE]
        if isinstance(device, PowerSetpoint):
            claims.append(("bus", "generation of bus", device.channels()[0]))
        for key, words, channel in claims:
            by_node = channel.quantity is Quantity.HELD_V_PU or isinstance(device, SourcePower)
            place = network.nodes[channel.place] if by_node else channel.bank or channel.place
            claimed = [(channel.quantity, place, phase) for phase in _phases_claimed(channel, network)]
            if (master := next(filter(None, map(masters.get, claimed)), None)) is not None:
                cause = f"{master!r} already sets the {words} {channel.place}"
                fix = "Let only one of the two hold it." if channel.station else "Remove one of the two."
                yield document.mistake((*entry.key, key), cause, fix)
            masters = dict.fromkeys(claimed, device.name) | masters


def _phases_claimed(channel: Channel, network: Network) -> Collection[object]:
    if not network.wiring or channel.bank:
        return [None]
    if channel.quantity is Quantity.SHUNT_MVAR:  # It takes the place of nothing.
        return []
    return [(channel.side or "from", phase) for phase in phase_nodes(channel.phases or PHASE_NODES)]


def _named_profiles(data: Any, key: Key) -> Iterator[ProfileUse]:
    if isinstance(data, list):
        for at, item in enumerate(data):
            yield from _named_profiles(item, (*key, at))
    if not isinstance(data, dict):
        return
    for name, value in data.items():
        if name.endswith("profile") and isinstance(value, str):
            yield ProfileUse((*key, name), value, least=-1.0 if "peak_mw" in data and not key else 0.0)
        yield from _named_profiles(value, (*key, name))
