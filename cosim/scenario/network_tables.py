"""The `[network]` table of a scenario and its DC buses and lines, and which profile they give each bus."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from cosim.grid.dc.parts import DcBus, DcLine
from cosim.grid.network import Bus
from cosim.scenario.origin import Key
from cosim.schema import Name, NonNegative, ProfileUse, Table, about

# A bus's load is a net one and may turn into export, as its generation may into charging.
LEAST_FACTOR = -1000.0


class NetworkSettings(Table):
    """The network to simulate, and the profiles that its loads and generation follow."""

    file: Annotated[str, about("Path of a MATPOWER or pandapower file or of network tables, or a bundled name")]
    load_scale: Annotated[NonNegative, about("Factor on the load of every bus")] = 1.0
    load_profile: Annotated[
        Name, about("Profile that multiplies the load of every bus without a profile of its own")
    ] = "load"
    load_profiles: Annotated[dict[Name, Name], about('Other load profiles for single buses, as in { 18 = "shop" }')] = (
        Field(default_factory=dict)
    )
    generation_profile: Annotated[
        Name | None, about("Profile that multiplies the generation in the network's file; constant if left out")
    ] = None
    generation_profiles: Annotated[
        dict[Name, Name], about('Other generation profiles for single buses, as in { 18 = "solar" }')
    ] = Field(default_factory=dict)
    without_branches: Annotated[
        tuple[Name, ...] | None, about('Branches to take out of service; none if left out, or as in ["9-10"]')
    ] = None

    def load_profile_of(self, bus: Bus) -> str:
        return self.load_profiles.get(bus.label) or bus.load_profile or self.load_profile

    def generation_profile_of(self, bus: Bus) -> str | None:
        return self.generation_profiles.get(bus.label) or bus.generation_profile or self.generation_profile


@dataclass(frozen=True)
class DcTables:
    buses: tuple[DcBus, ...] = ()
    lines: tuple[DcLine, ...] = ()

    def profile_uses(self, settings: NetworkSettings) -> Iterator[tuple[Key, ProfileUse]]:
        for at, bus in enumerate(self.buses):
            for key, _, profile in _terms(bus, settings):
                if profile:
                    yield ("dc_bus", at), ProfileUse((key,), profile, least=LEAST_FACTOR)

    def net_loads_mw(self, settings: NetworkSettings, factors: Mapping[str, float]) -> list[float]:
        return [
            sum(p_mw * (factors[profile] if profile else 1.0) for _, p_mw, profile in _terms(bus, settings))
            for bus in self.buses
        ]


def _terms(bus: DcBus, settings: NetworkSettings) -> Iterator[tuple[str, float, str | None]]:
    """Load and generation follow the network's settings, as at an AC bus."""
    if bus.load_mw:
        yield "load_profile", settings.load_scale * bus.load_mw, bus.load_profile or settings.load_profile
    if bus.generation_mw:
        yield "generation_profile", -bus.generation_mw, bus.generation_profile or settings.generation_profile
