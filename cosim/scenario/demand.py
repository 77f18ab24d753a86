"""What the network itself takes in each interval, and the profiles of its devices. It holds nothing of a microgrid."""

from collections.abc import Iterable

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.devices.base import Device
from cosim.grid.model import NetworkModel, Powers
from cosim.grid.network import Network
from cosim.grid.own import TOTALS
from cosim.scenario.network_tables import DcTables, NetworkSettings
from cosim.scenario.profiles import Profiles

NO_PROFILE = -1
# A power that a row of `Powers` includes, with the factor on it and the profiles of its P and its Q.
TERM = np.dtype([("row", int), ("mva", complex), ("scale", float), ("p_profile", int), ("q_profile", int)])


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
        self._last: tuple[int, Complexes] | None = None
        parts = [(row, settings.with_profiles(part, network.by_label[part.bus])) for row, part in model.demand_parts()]
        self._of_devices = list(dict.fromkeys(use.profile for device in devices for use in device.profile_uses()))
        used = {name for _, part in parts for name in (part.profile, part.q_profile)}
        used |= {*self._of_devices, *(use.profile for _, use in dc.profile_uses(settings))}
        self._profiles = Profiles(
            profiles.timeline, {name: row for name, row in profiles.values.items() if name in used}
        )
        numbers: dict[str | None, int] = {name: number for number, name in enumerate(self._profiles.values)}
        terms: dict[str, list[tuple[object, ...]]] = {kind: [] for kind in TOTALS}
        for row, part in parts:
            followed = numbers.get(part.profile, NO_PROFILE), numbers.get(part.q_profile, NO_PROFILE)
            terms[part.total].append((row, part.share_of_total_mva, settings.scale_of(part), *followed))
        self._terms = [np.array(each, dtype=TERM) for each in terms.values()]

    def mva(self, interval: int) -> Complexes:
        """As the network's solver takes it."""
        last = self._last
        if last is None or last[0] != interval:  # The DNO and the plant both ask for it.
            last = self._last = interval, self._model.demand_mva(self.powers(interval), self.dc_mw(interval))
        return last[1].copy()

    def dc_mw(self, interval: int) -> Floats:
        """Each DC bus's load less its generation."""
        factors = self._profiles.at(interval) if self._dc.buses else {}
        return np.array(self._dc.net_loads_mw(self._settings, factors), dtype=float)

    def powers(self, interval: int) -> Powers:
        factors = np.array([*self._profiles.at(interval).values(), 1.0])
        totals_mva = np.zeros((2, len(self._model.load_mva)), dtype=complex)
        for total_mva, terms in zip(totals_mva, self._terms, strict=True):
            p_mw = terms["scale"] * factors[terms["p_profile"]] * terms["mva"].real
            q_mvar = terms["scale"] * factors[terms["q_profile"]] * terms["mva"].imag
            np.add.at(total_mva, terms["row"], p_mw + 1j * q_mvar)
        return Powers(*totals_mva)

    def device_profiles(self, interval: int) -> dict[str, float]:
        return {name: float(self._profiles.values[name][interval]) for name in self._of_devices}

    def busiest_interval(self) -> int:
        """The one in which the network's own load is greatest."""
        return max(range(len(self._profiles.timeline)), key=lambda at: self.powers(at).load_mva.real.sum())
