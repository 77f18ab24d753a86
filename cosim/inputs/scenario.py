"""From a scenario's document to everything that a simulation needs, with all mistakes reported together."""

import logging
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import cached_property

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.control.feeder import entities_of
from cosim.control.limits import banded_buses
from cosim.errors import InputError, Mistake, collecting
from cosim.grid.circuit import Circuit
from cosim.grid.dc.grids import DcGrids
from cosim.grid.devices.base import Device, Equipment
from cosim.grid.devices.converter import Converter
from cosim.grid.devices.power_setpoint import PowerSetpoint
from cosim.grid.devices.switch import Switch, Wear
from cosim.grid.flow import Quantity
from cosim.grid.network import Network
from cosim.inputs.dc_grids import DC_KINDS, DcTables, read_dc
from cosim.inputs.document import Document
from cosim.inputs.equipment import KINDS, check_start_positions, read_equipment
from cosim.inputs.faults import Fault, FaultTables
from cosim.inputs.networks.reading import read_network
from cosim.inputs.networks.settings import NetworkSettings, check_buses_with_profiles, profile_uses, without_branches
from cosim.inputs.profiles.day import Profiles
from cosim.inputs.profiles.requests import load_profiles
from cosim.inputs.settings import SCENARIO_FORMAT, Settings, StudySettings
from cosim.inputs.timeline import HOUR_S, UNDATED, Timeline
from cosim.inputs.validation import validate
from cosim.microgrid.parts import Microgrid
from cosim.rules import TODAYS_RULES, Rules
from cosim.schema import MAX_PRICE_FACTOR, ProfileUse

log = logging.getLogger(__name__)

# The voltages of a day are all held in memory, and written as rows.
MAX_BUS_INTERVALS = 5_000_000
ONE_HOUR = Timeline(datetime.combine(UNDATED, time()), HOUR_S, HOUR_S)
TABLES_READ_APART = ("network", "profiles", "forecast", "fault", "random_faults", *KINDS, *DC_KINDS)


@dataclass(frozen=True)
class Inputs:
    """A scenario that has passed every check."""

    document: Document
    settings: Settings
    network_settings: NetworkSettings
    network: Network
    equipment: tuple[Equipment, ...]  # The scenario's tables, with their defaults.
    devices: tuple[Device, ...]
    microgrids: tuple[Microgrid, ...]
    profiles: Profiles
    fault_tables: FaultTables
    dc: DcTables
    faults: tuple[Fault, ...] = ()
    rules: Rules = TODAYS_RULES

    @property
    def name(self) -> str:
        return self.settings.name or self.document.path.stem

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.network.notes, *self.profiles.notes)

    @property
    def own_algorithm(self) -> object | None:
        """A pymoo algorithm that was handed over in Python."""
        return self.document.contents.get(("control", "optimiser"))

    @property
    def is_uncertain(self) -> bool:
        """Whether what happens can differ from what was ordered."""
        return bool(self.faults or self.profiles.forecasts)

    @property
    def study(self) -> StudySettings:
        return self.settings.study or StudySettings()

    @property
    def is_planned(self) -> bool:
        return self.settings.control.horizon == "day"

    @cached_property
    def prices(self) -> list[float]:
        """The reward's, in each interval."""
        reward = self.settings.reward
        factors = (
            self.profiles.values[reward.price_profile] if reward.price_profile else np.ones(len(self.profiles.timeline))
        )
        return list((reward.price * factors).tolist())

    @cached_property
    def wear(self) -> dict[str, Wear]:
        return {each.name: self.settings.control.wear(each) for each in self.devices if isinstance(each, Switch)}

    @cached_property
    def start_positions(self) -> dict[str, int]:
        given = self.settings.start_positions or {}
        return {
            each.name: given.get(each.name, each.base_position) for each in self.devices if isinstance(each, Switch)
        }

    @cached_property
    def expected(self) -> "Inputs":
        """With the forecasts in place of what happens."""
        return replace(self, profiles=self.profiles.expected()) if self.profiles.forecasts else self

    @cached_property
    def circuit(self) -> Circuit:
        channels = (channel for device in self.devices for channel in device.channels())
        switched = {channel.place for channel in channels if channel.quantity is Quantity.CLOSED}
        dispatched = {device.bus for device in self.devices if isinstance(device, PowerSetpoint)}
        converters = [device for device in self.devices if isinstance(device, Converter)]
        dc = DcGrids(self.dc.buses, self.dc.lines, converters) if self.dc.buses else None
        return Circuit(self.network, switched, dispatched, dc)

    @cached_property
    def banded(self) -> Flags:
        """The supplied buses that are judged by the voltage band."""
        return banded_buses(self.circuit, self.devices)

    def demand_mva(self, interval: int) -> Complexes:
        """Each node's load less its fixed generation, and then each DC bus's."""
        return np.append(self.circuit.demand_mva(*self.scales(interval)), self.dc_demand_mw(interval))

    def dc_demand_mw(self, interval: int) -> Floats:
        factors = self.profiles.at(interval) if self.dc.buses else {}
        return np.array(self.dc.net_loads_mw(self.network_settings, factors), dtype=float)

    def scales(self, interval: int) -> tuple[Floats, Floats]:
        """The factors on each supplied bus's load, and on its fixed generation."""
        load, generation = np.array([*self.profiles.at(interval).values(), 1.0])[self._profile_numbers]
        return self.network_settings.load_scale * load, generation

    @cached_property
    def _profile_numbers(self) -> Ints:
        """Of each supplied bus's load and of its generation; -1 for none."""
        settings = self.network_settings
        buses = [self.network.by_label[label] for label in self.circuit.buses]
        numbers: dict[str | None, int] = {name: number for number, name in enumerate(self.profiles.values)}
        choices = settings.load_profile_of, settings.generation_profile_of
        return np.array([[numbers.get(profile_of(bus), -1) for bus in buses] for profile_of in choices])

    def network_devices(self) -> tuple[Device, ...]:
        """Everything that the DNO sets, the microgrids' connections included."""
        return (*self.devices, *(microgrid.connection() for microgrid in self.microgrids))


def check_scenario(document: Document, *, needs_profiles: bool = True) -> Inputs:
    """If it needs no profiles, it has one interval, in which every factor is 1."""
    data = document.data
    mistakes = list[Mistake]()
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
            network = without_branches(network_settings, network, document, mistakes)

    entries = read_equipment(document, network, mistakes)
    dc = read_dc(document, entries, mistakes)
    if network_settings and network:
        mistakes += check_buses_with_profiles(network_settings, network, document)
    uses = profile_uses(network_settings or NetworkSettings(file=""), network)
    uses += [(entry.key, use) for entry in entries for use in entry.profile_uses()]
    uses += dc.profile_uses(network_settings or NetworkSettings(file=""))
    if price_profile := settings.reward.price_profile:
        uses.append((("reward",), ProfileUse(("price_profile",), price_profile, 0.0, MAX_PRICE_FACTOR, is_price=True)))
    fault_tables = FaultTables.read(document, mistakes)
    profiles: Profiles | None = Profiles(ONE_HOUR, {use.profile: np.ones(1) for _, use in uses})
    # A study can stand at the network's own load, and its day is then one hour of that.
    if needs_profiles and not ("study" in data and data.keys().isdisjoint(("profiles", "time", "forecast"))):
        owners = {entry.key: entry.item.owner or entry.item.name for entry in entries if entry.item}
        profiles = load_profiles(document, uses, owners, settings, mistakes)
    if mistakes or network_settings is None or network is None or profiles is None:
        raise InputError(*mistakes)

    if len(network.buses) * len(profiles.timeline) > MAX_BUS_INTERVALS:
        cause = f"{len(network.buses):,} buses in {len(profiles.timeline):,} intervals are above the limit"
        fix = f"Choose a longer --step, so that buses × intervals is at most {MAX_BUS_INTERVALS:,}."
        raise InputError(Mistake(document.file, "", cause, fix))

    for note in network.notes:
        log.warning("%s", note)
    equipment = tuple(entry.item for entry in entries if isinstance(entry.item, Equipment))
    devices = tuple(device for entry in entries for device in entry.devices)
    microgrids = tuple(entry.item for entry in entries if isinstance(entry.item, Microgrid))
    inputs = Inputs(
        document, settings, network_settings, network, equipment, devices, microgrids, profiles, fault_tables, dc
    )
    entities = entities_of(inputs.network_devices())
    weights = settings.control.weights
    if weights is not None and set(weights) != set(entities):
        cause = f"it names {', '.join(weights)}, but the entities are {', '.join(entities)}"
        fix = "Give a weight for each entity. Those of a study's objectives are study.weights."
        raise InputError(document.mistake(("control", "weights"), cause, fix))
    if mistakes := list(check_start_positions(settings.start_positions or {}, devices, document)):
        raise InputError(*mistakes)
    if not needs_profiles:
        return inputs
    return replace(
        inputs, faults=fault_tables.faults(inputs.network_devices(), profiles.timeline, settings.seed, document)
    )
