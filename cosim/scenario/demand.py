"""What the network itself takes in each interval, and the profiles of its devices. It holds nothing of a microgrid."""

from collections.abc import Iterable

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.devices.base import Device
from cosim.grid.model import NetworkModel
from cosim.grid.network import Network
from cosim.scenario.network_tables import DcTables, NetworkSettings
from cosim.scenario.profiles import Profiles

NO_PROFILE = -1


class NetworkDemand:
    """Either as it is forecast or as it turns out, by the profiles that it is given."""

    def __init__(
        self,
        model: NetworkModel,
        network: Network,
        settings: NetworkSettings,
        dc: DcTables,
        devices: Iterable[Device],
        profiles: Profiles,
    ) -> None:
        self._model = model
        self._settings = settings
        self._dc = dc
        buses = [network.by_label[terminal.bus] for terminal in model.terminals]
        followed: list[list[str | None]] = [
            list(map(settings.load_profile_of, buses)),
            list(map(settings.generation_profile_of, buses)),
        ]
        self._of_devices = list(dict.fromkeys(use.profile for device in devices for use in device.profile_uses()))
        used = {*followed[0], *followed[1], *self._of_devices, *(use.profile for _, use in dc.profile_uses(settings))}
        self._profiles = Profiles(
            profiles.timeline, {name: row for name, row in profiles.values.items() if name in used}
        )
        numbers: dict[str | None, int] = {name: number for number, name in enumerate(self._profiles.values)}
        self._profile_numbers = np.array([[numbers.get(name, NO_PROFILE) for name in names] for names in followed])

    def mva(self, interval: int) -> Complexes:
        """As the network's solver takes it."""
        return self._model.demand_mva(*self.scales(interval), self.dc_mw(interval))

    def dc_mw(self, interval: int) -> Floats:
        """Each DC bus's load less its generation."""
        factors = self._profiles.at(interval) if self._dc.buses else {}
        return np.array(self._dc.net_loads_mw(self._settings, factors), dtype=float)

    def scales(self, interval: int) -> tuple[Floats, Floats]:
        """The factors on each terminal's load, and on its fixed generation."""
        load, generation = np.array([*self._profiles.at(interval).values(), 1.0])[self._profile_numbers]
        return self._settings.load_scale * load, generation

    def device_profiles(self, interval: int) -> dict[str, float]:
        return {name: float(self._profiles.values[name][interval]) for name in self._of_devices}

    def busiest_interval(self) -> int:
        """The one in which the network's own load is greatest."""
        intervals = range(len(self._profiles.timeline))
        return max(intervals, key=lambda at: self._model.load_mva.real @ self.scales(at)[0])
