"""From a scenario's document to everything that a simulation needs, with all mistakes reported together."""

import logging
from dataclasses import dataclass

from cosim.errors import InputError, Mistake, collecting
from cosim.grid.devices.base import Device
from cosim.grid.network import Network
from cosim.inputs.document import Document, Key
from cosim.inputs.equipment import KINDS, read_equipment
from cosim.inputs.networks.settings import NetworkSettings
from cosim.inputs.networks.tables import read_network
from cosim.inputs.profiles.day import Profiles
from cosim.inputs.profiles.requests import load_profiles
from cosim.inputs.settings import SCENARIO_FORMAT, Settings
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.schema import ProfileUse

log = logging.getLogger(__name__)

TABLES_READ_APART = ("network", "profiles", *KINDS)


@dataclass(frozen=True)
class Inputs:
    """A scenario that has passed every check."""

    document: Document
    settings: Settings
    network_settings: NetworkSettings
    network: Network
    devices: tuple[Device, ...]
    microgrids: tuple[Microgrid, ...]
    profiles: Profiles

    @property
    def name(self) -> str:
        return self.settings.name or self.document.path.stem

    def network_devices(self) -> tuple[Device, ...]:
        """Everything that the DNO sets, the microgrids' connections included."""
        return (*self.devices, *(microgrid.connection() for microgrid in self.microgrids))


def check_scenario(document: Document) -> Inputs:
    data, mistakes = document.data, list[Mistake]()
    if isinstance(data.get("format"), int) and data["format"] > SCENARIO_FORMAT:
        cause = f"format {data['format']} is newer than the {SCENARIO_FORMAT} that this version reads"
        raise InputError(document.mistake(("format",), cause, "Upgrade cosim."))

    general = {key: value for key, value in data.items() if key not in TABLES_READ_APART}
    settings = validate(Settings, general, (), document, mistakes, TABLES_READ_APART) or Settings()
    network_settings = validate(NetworkSettings, data.get("network", {}), ("network",), document, mistakes)
    network = None
    if network_settings:
        with collecting(mistakes):
            network = document.load("network", ("network", "file"), network_settings.file, read_network)

    entries = read_equipment(document, network, mistakes)
    load_profile = network_settings.load_profile if network_settings else "load"
    # The network's load is a net one, and may turn into export.
    uses: list[tuple[Key, ProfileUse]] = [(("network",), ProfileUse(("load_profile",), load_profile, least=-1000))]
    uses += [(entry.key, use) for entry in entries for use in entry.profile_uses()]
    profiles = load_profiles(document, uses, settings.time, mistakes)
    if mistakes or network_settings is None or network is None or profiles is None:
        raise InputError(*mistakes)

    if cut_off := [bus.label for bus in network.buses if bus.label not in network.feeds]:
        listed = ", ".join(cut_off[:10]) + (f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else "")
        log.warning("No source supplies these buses, so they and their loads are left out: %s.", listed)
    devices = tuple(entry.item for entry in entries if isinstance(entry.item, Device))
    microgrids = tuple(entry.item for entry in entries if isinstance(entry.item, Microgrid))
    return Inputs(document, settings, network_settings, network, devices, microgrids, profiles)
