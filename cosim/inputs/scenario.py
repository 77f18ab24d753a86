"""From a scenario's document to everything that a simulation needs, with all mistakes reported together."""

import logging
from collections import defaultdict
from dataclasses import dataclass

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.grid.devices.base import Device
from cosim.grid.network import Network
from cosim.inputs.document import Document, Key
from cosim.inputs.equipment import KINDS, read_equipment
from cosim.inputs.files import read_file
from cosim.inputs.network_tables import read_network
from cosim.inputs.profiles import LENGTH_HEADING, Profiles, Request, read_profiles
from cosim.inputs.settings import SCENARIO_FORMAT, NetworkSettings, ProfileSettings, Settings, step_seconds
from cosim.inputs.sheet import column_key
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.schema import ProfileUse

log = logging.getLogger(__name__)

TABLES_READ_APART = ("network", "profiles", *KINDS)
RESERVED_PROFILE_NAMES = ("time", "date", "file", LENGTH_HEADING)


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
    with collecting(mistakes):
        if requests := _profile_requests(document, uses, mistakes):
            step = settings.time.step
            profiles = read_profiles(requests, step_seconds(step) if step else None, settings.time.date)
    if mistakes or network_settings is None or network is None:
        raise InputError(*mistakes)

    if cut_off := [bus.label for bus in network.buses if bus.label not in network.feeds]:
        listed = ", ".join(cut_off[:10]) + (f" and {len(cut_off) - 10} more" if len(cut_off) > 10 else "")
        log.warning("No source supplies these buses, so they and their loads are left out: %s.", listed)
    devices = tuple(entry.item for entry in entries if isinstance(entry.item, Device))
    microgrids = tuple(entry.item for entry in entries if isinstance(entry.item, Microgrid))
    return Inputs(document, settings, network_settings, network, devices, microgrids, profiles)


def _profile_requests(document: Document, uses: list[tuple[Key, ProfileUse]], mistakes: list[Mistake]) -> list[Request]:
    uses_by_name: dict[str, list[ProfileUse]] = defaultdict(list)
    spellings: dict[str, str] = {}
    for key, use in uses:
        known = spellings.setdefault(column_key(use.profile), use.profile)
        if column_key(use.profile) in RESERVED_PROFILE_NAMES:
            cause, fix = f"{use.profile!r} cannot name a profile", "Choose another name."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        elif known != use.profile:
            cause, fix = f"the profile {use.profile!r} is spelt {known!r} elsewhere", "Spell them alike."
            mistakes.append(document.mistake((*key, *use.key), cause, fix))
        else:
            uses_by_name[use.profile].append(use)

    common_file, sources = _profile_sources(document, list(uses_by_name), mistakes)
    requests = []
    for name, its_uses in uses_by_name.items():
        source = sources.get(name, ProfileSettings())
        file, key = (source.file, ("profiles", name, "file")) if source.file else (common_file, ("profiles", "file"))
        if not file:
            fix = 'Add file = "..." under [profiles], or use --profile FILE.'
            mistakes.append(document.mistake(key, "no file is given for the profiles", fix))
            continue
        least, greatest = max(use.least for use in its_uses), min(use.greatest for use in its_uses)
        with collecting(mistakes):
            content = document.load("profile", key, file, read_file)
            requests.append(Request(name, content, source.column or name, source.scaling, least, greatest))
    return requests


def _profile_sources(
    document: Document, used: list[str], mistakes: list[Mistake]
) -> tuple[str | None, dict[str, ProfileSettings]]:
    """The file for all profiles, and the tables of single ones."""
    table = document.data.get("profiles", {})
    if not isinstance(table, dict):
        raise InputError(document.mistake(("profiles",), "this is not a table", 'Write [profiles], then file = "...".'))
    common_file, sources = None, {}
    for name, value in table.items():
        key = ("profiles", name)
        if name == "file" and isinstance(value, str):
            common_file = value
        elif name == "file":
            raise InputError(document.mistake(key, f"{value!r} is not a path", "Write it in quotes."))
        elif name not in used:
            cause = "nothing uses a profile of this name" if isinstance(value, dict) else "this key is not known"
            mistakes.append(document.mistake(key, cause, suggest(name, ["file", *used])))
        elif source := validate(ProfileSettings, value, key, document, mistakes):
            sources[name] = source
    return common_file, sources
