"""Tables that take over devices of the network's file. They become plain tables, and the network loses those."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cosim.devices.base import Device, Replaces
from cosim.devices.branch_tap import BranchTap
from cosim.devices.fixed_generator import FixedGenerator
from cosim.devices.generator import Generator
from cosim.errors import Mistake, suggest
from cosim.grid.elements import elements_of, reversed_branch, with_elements
from cosim.grid.network import Network
from cosim.grid.own import GENERATION
from cosim.grid.wiring import Wiring
from cosim.inputs.document import Document
from cosim.inputs.networks.draft import listed
from cosim.inputs.own_devices import OWN_DEVICES, OwnDevice, own_devices
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.origin import Key

Tables = list[tuple[Key, Any]]
PLURALS = {
    "generator": "generators that set their own P and Q",
    "branch_tap": "taps with a range",
    "shunt": "shunts with steps",
    "voltage_setpoint": "generators that hold a voltage",
}


def take_over(
    tables: Tables, network: Network, settings: NetworkSettings, document: Document, mistakes: list[Mistake]
) -> tuple[Tables, Network]:
    """A device keeps the key of the table that it came from, which is where its mistakes are."""
    wanted = dict(_wanted(tables, document, mistakes))
    own = own_devices(network, settings) if wanted else {}
    taken = defaultdict[Key, dict[str, OwnDevice]](dict)
    for kind, devices in own.items():
        words = {key: each for key, each in wanted.items() if key[0] == kind}
        for name, key in _takers(words, devices, document, mistakes).items():
            taken[key][name] = devices[name]

    plain: Tables = []
    for key, data in tables:
        if not takes_over(key, data):
            plain.append((key, data))
            continue
        for name, device in taken[key].items():
            is_the_tables = "name" in data and len(taken[key]) == 1 and _is_named(device, wanted[key])
            plain.append((key, _keys(device, data, data["name"] if is_the_tables else name)))
    elements = [device.element for devices in taken.values() for device in devices.values() if device.element]
    # A generator's Q can only follow the profile of its P, so one that has a profile of its own stays behind.
    left_q = [replace(each, p_mw=0.0) for each in elements if each.q_mvar and each.q_profile != each.profile]
    network = with_elements(network, left_q, [each.label for each in elements])
    return (plain, network) if network.wiring else _with_taps_first(plain, network)


def takes_over(key: Key, data: Any) -> bool:
    return key[0] in OWN_DEVICES and isinstance(data, dict) and "replaces" in data


def _wanted(tables: Tables, document: Document, mistakes: list[Mistake]) -> Iterator[tuple[Key, tuple[str, ...]]]:
    for key, data in tables:
        if takes_over(key, data):
            try:
                words = TypeAdapter[Any](Replaces).validate_python(data["replaces"])
            except ValidationError:
                words = None
            if words:
                yield key, (words,) if isinstance(words, str) else words
            else:
                fix = 'Write it like "sgen 3", "PV*" or ["sgen 3", "sgen 4"].'
                mistakes.append(document.mistake((*key, "replaces"), "this names nothing", fix))


def _takers(
    wanted: Mapping[Key, Sequence[str]], devices: Mapping[str, OwnDevice], document: Document, mistakes: list[Mistake]
) -> dict[str, Key]:
    """By each device's name: the table that names it, or else the first whose type or pattern fits."""
    takers = {}
    for name, device in devices.items():
        naming = [key for key, words in wanted.items() if _is_named(device, words)]
        if len(naming) > 1:
            cause = f"an earlier table replaces {device.label} too"
            mistakes.append(document.mistake((*naming[1], "replaces"), cause, "Keep one of the two."))
        if fitting := naming or [key for key, words in wanted.items() if any(_fits(device, word) for word in words)]:
            takers[name] = fitting[0]
    for key, words in wanted.items():
        for word in words:
            if not any(_fits(device, word) for device in devices.values()):
                known = dict.fromkeys(text for device in devices.values() for text in _words_for(device))
                cause = f"none of the network's {PLURALS[str(key[0])]} is {word!r}"
                fix = suggest(word, known) if known else "Its file has none, so remove this table."
                mistakes.append(document.mistake((*key, "replaces"), cause, fix))
    return takers


def _names_of(device: OwnDevice) -> list[str]:
    return list(filter(None, (device.label, device.title, *device.other_labels)))


def _words_for(device: OwnDevice) -> list[str]:
    return [*_names_of(device), *filter(None, [device.type])]


def _is_named(device: OwnDevice, words: Sequence[str]) -> bool:
    return not {word.casefold() for word in words}.isdisjoint(map(str.casefold, _names_of(device)))


def _fits(device: OwnDevice, word: str) -> bool:
    pattern = ".*".join(map(re.escape, re.split(r"\*+", word.casefold(), maxsplit=4)))
    return any(re.fullmatch(pattern, text.casefold()) for text in _words_for(device))


def _keys(device: OwnDevice, given: Mapping[str, Any], name: Any) -> dict[str, Any]:
    own = dict(device.keys)
    if device.element and "rating_mva" in given and "profile" in given:  # It is declared in full.
        own = {key: own[key] for key in ("bus", "phases") if key in own}
    if "band_pu" in given:
        own.pop("local_control", None)
    return own | {key: value for key, value in given.items() if key != "replaces"} | {"name": name}


def _with_taps_first(tables: Tables, network: Network) -> tuple[Tables, Network]:
    """A ratio acts at a branch's first bus, so a branch whose tap is at its second is turned round."""
    numbers = {label: number for number, label in enumerate(network.branch_labels)}
    branches = list(network.branches)
    plain: Tables = []
    for key, data in tables:
        if key[0] == "branch_tap" and isinstance(data, dict) and data.get("side") == "to":
            others = data.get("parallel_branches")
            labels = [str(data.get("branch")), *map(str, others if isinstance(others, list) else ())]
            data = {name: value for name, value in data.items() if name != "side"}
            for label in filter(numbers.__contains__, labels):
                branch = replace(network.branches[numbers[label]], label=label)
                data.setdefault("bus", branch.to_bus)
                branches[numbers[label]] = reversed_branch(branch, network)
        plain.append((key, data))
    return plain, network if branches == list(network.branches) else replace(network, branches=tuple(branches))


def doubts_about(devices: Sequence[Device], declared: Sequence[Device], network: Network) -> Iterator[str]:
    """What is allowed, but seldom meant. The `declared` devices took nothing over."""
    generating = {each.bus: each for each in elements_of(network) if each.kind == GENERATION and each.p_mw}
    doubled = [each for each in declared if isinstance(each, Generator | FixedGenerator) and each.bus in generating]
    if doubled:
        places = listed(f"{each.name} at bus {each.bus}" for each in doubled)
        example = generating[doubled[0].bus]
        fix = "" if example.holds_voltage else f' To take its place, add replaces = "{example.label}" to a generator.'
        yield f"These generators come on top of the generation that the network has at their buses: {places}.{fix}"

    taps = [each for each in devices if isinstance(each, BranchTap)]
    if network.wiring:
        yield from _idle_controls(devices, network.wiring)
    if network.wiring or not taps:  # In three phases, those side by side are seldom in parallel.
        return
    ends = {
        label: frozenset(network.nodes[bus] for bus in (branch.from_bus, branch.to_bus))
        for label, branch in zip(network.branch_labels, network.branches, strict=True)
        if branch.has_impedance and branch.open_at is None and network.is_live(branch)
    }
    beside = defaultdict(list)
    for label, nodes in ends.items():
        beside[nodes].append(label)
    for nodes, tap in {ends[tap.branch]: tap for tap in reversed(taps) if tap.branch in ends}.items():
        if others := [label for label in beside[nodes] if label not in tap.branches]:
            yield (
                f"{tap.name} moves {tap.branch} without {listed(others)}, which is in parallel, so reactive power can "
                "circulate between them. To move them together, list them in one tap's parallel_branches."
            )


def _idle_controls(devices: Sequence[Device], wiring: Wiring) -> Iterator[str]:
    moved = {channel.bank or channel.place for device in devices for channel in device.channels()}
    parts = [*(each.transformer for each in wiring.tap_controls), *(each.bank for each in wiring.bank_controls)]
    if idle := [name for name in parts if name not in moved]:
        yield (
            f"No device takes over {listed(idle)}, so they stay where the network's file leaves them, and their "
            'controls do not act. Add a [[branch_tap]] or a [[shunt]] with replaces = "*".'
        )
