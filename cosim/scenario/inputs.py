"""Everything that a simulation needs."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cosim.arrays import Flags
from cosim.control.day_objectives import DayObjective
from cosim.control.limits import banded_terminals
from cosim.devices.base import Device, Equipment
from cosim.devices.converter import Converter
from cosim.devices.power_setpoint import PowerSetpoint
from cosim.devices.prices import Prices
from cosim.devices.stepped import StepLimits, SteppedDevice
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import Quantity
from cosim.grid.model import NetworkModel, Terminal, listed_terminals
from cosim.grid.models import model_of
from cosim.grid.network import Network
from cosim.grid.quality import Band
from cosim.microgrid.parts import Microgrid
from cosim.registry import ALLOCATIONS, DAY_OBJECTIVES, DEVICE_KINDS, PLUGINS, Plugin
from cosim.rules import TODAYS_RULES, Rules
from cosim.scenario.bands import band_notes
from cosim.scenario.demand import NetworkDemand
from cosim.scenario.faults import Fault, FaultTables
from cosim.scenario.network_tables import DcTables, NetworkSettings
from cosim.scenario.origin import Origin
from cosim.scenario.plugin_versions import PluginVersions
from cosim.scenario.price_units import mixed_prices_note
from cosim.scenario.profiles import Profiles
from cosim.scenario.settings import Settings, StudySettings

# The lists of tables in a scenario that give devices. It is a live view of the registry.
KINDS: Mapping[str, type[Equipment] | type[Microgrid]] = ChainMap[str, Any]({"microgrid": Microgrid}, DEVICE_KINDS)


@dataclass(frozen=True)
class Inputs:
    """A scenario that has passed every check. It holds every party's secrets, so agents are given only their parts."""

    origin: Origin
    name: str
    settings: Settings
    network_settings: NetworkSettings
    network: Network
    equipment: tuple[Equipment, ...]  # The scenario's tables, with their defaults.
    devices: tuple[Device, ...]
    microgrids: tuple[Microgrid, ...]
    profiles: Profiles
    fault_tables: FaultTables
    dc: DcTables
    has_day: bool  # If not, it names no profiles, and stands at the network's own load for one hour.
    own_algorithm: object | None  # A pymoo algorithm that was handed over in Python.
    network_profiles: tuple[str, ...]  # Those that something other than a microgrid follows.
    faults: tuple[Fault, ...] = ()
    rules: Rules = TODAYS_RULES
    recorded_plugins: PluginVersions | None = None  # Of a stored run, whatever is registered now.

    @property
    def plugins(self) -> PluginVersions:
        return PluginVersions.of(self.registered_plugins) if self.recorded_plugins is None else self.recorded_plugins

    @property
    def registered_plugins(self) -> list[Plugin]:
        """Those that it uses."""
        settings = self.settings
        chosen = [
            ("optimiser", settings.control.optimiser),
            ("decision", settings.control.decision),
            ("allocation", settings.reward.allocation),
            *(("cost", name) for name in (settings.costs and settings.costs.terms) or ()),
        ]
        tables = (*self.equipment, *(place.asset for microgrid in self.microgrids for place in microgrid.places))
        return [*filter(None, map(PLUGINS.get, chosen)), *(each.plugin for each in tables if hasattr(each, "plugin"))]

    @property
    def notes(self) -> tuple[str, ...]:
        of_bands = band_notes(self.settings.voltage, self.network)
        return (
            *self.network.notes,
            *self.profiles.notes,
            *self.profiles.layouts,
            *filter(None, [self.mixed_prices_note]),
            *of_bands,
        )

    @property
    def mixed_prices_note(self) -> str | None:
        return mixed_prices_note(self.settings, self.microgrids, self.profiles.values)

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
    def cost_prices(self) -> list[Prices | None]:
        """Those of the scenario's costs, if it has any, in each interval."""
        costs = self.settings.costs
        if costs is None:
            return [None] * len(self.profiles.timeline)
        return [
            costs.prices(self.profiles.at(at), {name: each.step_cost / hours for name, each in self.wear.items()})
            for at, hours in enumerate(self.profiles.timeline.hours)
        ]

    @cached_property
    def contracts_mw(self) -> list[dict[str, float]]:
        """By interval and microgrid, if payments are measured from them."""
        microgrids = self.microgrids if self.settings.reward.baseline == "contract" else ()
        return [
            {
                each.name: (each.contract_mw or 0.0)
                * (float(self.profiles.values[each.contract_profile][at]) if each.contract_profile else 1.0)
                for each in microgrids
            }
            for at in range(len(self.profiles.timeline))
        ]

    @property
    def is_vcg(self) -> bool:
        return ALLOCATIONS[self.settings.reward.allocation].pays_savings

    @property
    def objective(self) -> DayObjective:
        return DAY_OBJECTIVES[self.settings.control.objective]

    @property
    def needs_cost_curves(self) -> bool:
        """Whether offers must carry them, for the search or for the payments."""
        return self.objective.is_money or ALLOCATIONS[self.settings.reward.allocation].pays_offers

    @cached_property
    def stepped_devices(self) -> list[SteppedDevice]:
        return [each for each in self.devices if isinstance(each, SteppedDevice)]

    @cached_property
    def wear(self) -> dict[str, StepLimits]:
        return {each.name: self.settings.control.wear(each) for each in self.stepped_devices}

    @cached_property
    def start_positions(self) -> dict[str, int]:
        given = self.settings.start_positions or {}
        return {each.name: given.get(each.name, each.base_position) for each in self.stepped_devices}

    @cached_property
    def expected(self) -> "Inputs":
        """With the forecasts in place of what happens."""
        return replace(self, profiles=self.profiles.expected()) if self.profiles.forecasts else self

    @cached_property
    def simulated(self) -> "Inputs":
        """As far as the run goes, which is all that its tables cover."""
        count = self.settings.time.stop_after
        if count is None or count >= len(self.profiles.timeline):
            return self
        clipped = (
            replace(each, intervals=range(each.intervals.start, min(each.intervals.stop, count)))
            for each in self.faults
        )
        faults = tuple(each for each in clipped if each.intervals)
        return replace(self, profiles=self.profiles.first(count), faults=faults)

    def stopped_after(self, intervals: int) -> "Inputs":
        time = self.settings.time.model_copy(update={"stop_after": intervals})
        return replace(self, settings=self.settings.model_copy(update={"time": time}))

    @cached_property
    def model(self) -> NetworkModel:
        channels = (channel for device in self.devices for channel in device.channels())
        switched = {channel.place for channel in channels if channel.quantity is Quantity.CLOSED}
        dispatched = {device.bus for device in self.devices if isinstance(device, PowerSetpoint)}
        converters = [device for device in self.devices if isinstance(device, Converter)]
        dc = DcGrids(self.dc.buses, self.dc.lines, converters) if self.dc.buses else None
        return model_of(self.network, switched, dispatched, dc)

    @cached_property
    def listed_terminals(self) -> list[tuple[Terminal, int | None]]:
        return listed_terminals(self.network, self.model)

    @cached_property
    def banded(self) -> Flags:
        """The terminals that are judged by the voltage band."""
        return banded_terminals(self.model, self.devices, self.terminal_bands)

    @cached_property
    def terminal_bands(self) -> list[Band]:
        """Also of those that are not judged by it."""
        buses = self.network.by_label
        return [self.settings.voltage.band_of(buses[terminal.bus]) for terminal in self.model.terminals]

    @cached_property
    def bands(self) -> dict[str, Band]:
        """By bus, for those that are judged by one."""
        every = zip(self.model.terminals, self.terminal_bands, self.banded, strict=True)
        return {terminal.bus: band for terminal, band, is_banded in every if is_banded}

    @cached_property
    def demand(self) -> NetworkDemand:
        """As it turns out."""
        return self._demand_under(self.profiles)

    @cached_property
    def expected_demand(self) -> NetworkDemand:
        return self._demand_under(self.profiles.expected()) if self.profiles.forecasts else self.demand

    def _demand_under(self, profiles: Profiles) -> NetworkDemand:
        return NetworkDemand(self.model, self.network, self.network_settings, self.dc, self.devices, profiles)

    def network_devices(self) -> tuple[Device, ...]:
        """Everything that the DNO sets, the microgrids' connections included."""
        return (*self.devices, *(microgrid.connection() for microgrid in self.microgrids))
