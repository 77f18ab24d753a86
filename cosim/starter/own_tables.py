"""The tables by which a first scenario takes over a network's own devices, and what it has to leave."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from cosim.grid.elements import elements_of
from cosim.grid.network import Network
from cosim.grid.own import GENERATION, LOAD
from cosim.inputs.equipment import MAX_DEVICES
from cosim.inputs.networks.draft import listed
from cosim.inputs.own_devices import OwnDevice, own_devices
from cosim.scenario.network_tables import NetworkSettings

MAX_TABLES_OF_A_KIND = 8  # More devices than this share one table.
ROOM_FOR_OTHERS = 20  # Of the devices that a scenario may have.
OWNER = "Generators"
# For generators that have no profile: the bundled one that their type or name suggests.
EXAMPLE_PROFILES = {"solar": r"(?<![a-z])pv|solar|photovolt", "wind": r"wind|(?<![a-z])w[pt](?![a-z])"}
NOUNS = {"generator": "generator", "branch_tap": "tap", "shunt": "shunt", "voltage_setpoint": "voltage set-point"}
ABOUT = {
    "branch_tap": "Remove a tap that cannot move under load. Its positions count from 0, at the lowest ratio.",
    "shunt": "Remove a shunt that cannot be switched.",
    "voltage_setpoint": "Control chooses the voltage that a generator holds, within its reactive limits.",
}
REMARKS = {
    "parallel_branches": "They move together, so that no reactive power circulates between them.",
    "band_pu": "Under local control, it keeps regulated_bus between these.",
    "local_control": "Under local control, it obeys this control of the network's file.",
    "min_share": "How far it can be curtailed, as a share of what is available.",
    "share_step": "By any amount. With steps, as in 0.1, many generators take much longer.",
    "owner": "Who is paid for what it does.",
}


@dataclass(frozen=True)
class DeviceTable:
    kind: str
    values: dict[str, Any]
    comments: list[str] = field(default_factory=list)
    remarks: Mapping[str, str] = field(default_factory=dict)


class OwnTables:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._devices = own_devices(network, NetworkSettings(file=""))
        self._room = MAX_DEVICES - ROOM_FOR_OTHERS
        self.left_out = list(network.own.left_out)
        self.counts = dict[str, int]()  # By the noun for each kind of device.
        self.tables = [
            *(table for kind in ABOUT for table in self._of_kind(kind)),
            *self._of_generators(self._fitting("generator")),
        ]
        self.left_out += self._other_elements()

    def _fitting(self, kind: str) -> dict[str, OwnDevice]:
        """The largest, if a scenario has no room for all."""
        devices = self._devices[kind]
        largest = sorted(devices, key=lambda name: -devices[name].keys.get("rating_mva", 0.0))
        if beyond := largest[self._room :]:
            noun = NOUNS[kind]
            self.left_out.append(f"{len(beyond)} {noun}s, as a scenario holds {MAX_DEVICES} devices: {listed(beyond)}")
        kept = set(largest[: self._room])
        self._room -= len(kept)
        if kept:
            self.counts[NOUNS[kind]] = len(kept)
        return {name: device for name, device in devices.items() if name in kept}

    def _of_kind(self, kind: str) -> Iterator[DeviceTable]:
        devices = self._fitting(kind)
        owner = {"owner": OWNER} if kind == "voltage_setpoint" else {}
        if len(devices) > MAX_TABLES_OF_A_KIND:
            comments = [f"{len(devices)} {NOUNS[kind]}s, each with its keys from the network's file.", ABOUT[kind]]
            name = f"{NOUNS[kind].capitalize()}s"
            yield DeviceTable(kind, {"name": name, "replaces": self._words(kind, devices), **owner}, comments)
            return
        for number, (name, device) in enumerate(devices.items()):
            first = ([ABOUT[kind]], REMARKS) if number == 0 else ()
            yield DeviceTable(kind, {"name": name, **owner, **device.keys}, *first)

    def _of_generators(self, devices: Mapping[str, OwnDevice]) -> Iterator[DeviceTable]:
        groups = defaultdict[tuple[str | None, Any], dict[str, OwnDevice]](dict)
        curves = {str(device.keys.get("volt_var")) for device in devices.values()}
        for name, device in devices.items():
            curve = device.keys.get("volt_var") if len(curves) <= MAX_TABLES_OF_A_KIND else None
            groups[self._example_profile(device), tuple(map(tuple, curve)) if curve else None][name] = device
        # The largest group comes last, where it can stand for all that are left.
        for number, ((profile, curve), members) in enumerate(sorted(groups.items(), key=lambda each: len(each[1]))):
            is_rest = number == len(groups) - 1 and len(devices) == len(self._devices["generator"])
            name = f"{profile.capitalize()} generators" if profile else "Generators"
            name = f"{name} with curve {number + 1}" if curve else name
            values = {
                "name": next(iter(members)) if len(members) == 1 else name,
                "replaces": "*" if is_rest else self._words("generator", members),
                "owner": OWNER,
                "min_share": 0.0,
                "share_step": 0.0,
            }
            values |= {key: value for key, value in (("profile", profile), ("volt_var", curve)) if value}
            peak_mw = sum(device.keys["peak_mw"] for device in members.values())
            noun = "generator" if len(members) == 1 else "generators"
            comments = [f"{len(members)} {noun} of {peak_mw:.4g} MW, with buses and ratings from the network's file."]
            remarks = {**(REMARKS if number == 0 else {}), "profile": "An example, since the file gives none."}
            yield DeviceTable("generator", values, comments, remarks)

    def _example_profile(self, device: OwnDevice) -> str | None:
        if device.keys.get("profile"):
            return None
        for text in filter(None, (device.type, device.title)):
            for profile, pattern in EXAMPLE_PROFILES.items():
                if re.search(pattern, text.casefold()):
                    return profile
        return None

    def _words(self, kind: str, members: Mapping[str, OwnDevice]) -> str | list[str]:
        """The fewest that name just these."""
        others = [device for name, device in self._devices[kind].items() if name not in members]
        if not others:
            return "*"
        taken = {text.casefold() for each in others for text in (each.type, each.title, each.label) if text}
        words = dict.fromkeys(
            each.type if each.type and each.type.casefold() not in taken and "*" not in each.type else each.label
            for each in members.values()
        )
        return list(words) if len(words) > 1 else next(iter(words))

    def _other_elements(self) -> Iterator[str]:
        network = self._network
        elements = [each for each in elements_of(network) if each.bus in network.feeds]
        if stores := [each.label for each in elements if each.kind not in (LOAD, GENERATION) and not each.profile]:
            yield f"storage and equivalents, which keep the power that the file gives them: {listed(stores)}"
        if following := [each for each in elements if each.kind not in (LOAD, GENERATION) and each.profile]:
            yield f"storage, whose {len(following)} units follow their profiles"
        if holding := [each.label for each in elements if each.holds_voltage and each.kind == GENERATION and each.p_mw]:
            yield f"the active power of generators that hold a voltage, which [[power_setpoint]] can: {listed(holding)}"
        generators = self._devices["generator"].values()
        curves = network.own.volt_var
        if unfit := [each.label for each in generators if each.label in curves and "volt_var" not in each.keys]:
            yield f"Q(V) curves that rise with the voltage, or have a jump: {listed(unfit)}"
        if idle := [each.label for each in generators if each.element and each.element.scaling == 0]:
            yield (
                "the active power of generators whose scaling is 0, which give only Q "
                f"until you raise it in the network's file: {listed(idle)}"
            )
        if network.wiring:
            taken = {each.label for each in generators}
            if unfit := [each.label for each in elements if each.kind == GENERATION and each.label not in taken]:
                yield f"generators that hold a voltage, or have a star point of their own: {listed(unfit)}"
        elif not network.own.elements:
            tapped = zip(network.branch_labels, network.branches, strict=True)
            if fixed := [label for label, branch in tapped if branch.ratio != 1 and network.is_live(branch)]:
                yield f"ratios, for which this kind of file gives no range: {listed(fixed)}"
            if fixed := [bus.label for bus in network.buses if bus.shunt_mvar]:
                yield f"shunts, for which this kind of file gives no steps, at these buses: {listed(fixed)}"
