"""The `[network]` table of a scenario and its DC buses and lines, and which profile they give each bus."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.grid.dc.parts import DcBus, DcLine
from cosim.grid.network import Bus
from cosim.grid.own import GENERATION, LOAD, Injection
from cosim.scenario.origin import Key
from cosim.schema import Name, NonNegative, Number, Positive, ProfileUse, Table, about, refusal

# A bus's load is a net one and may turn into export, as its generation may into charging.
LEAST_FACTOR = -1000.0

Percent = Annotated[Number, Field(ge=0, le=100)]

# They say how tables are read. A run stores the network as it was read, and so none of these.
KEYS_OF_TABLES = ("columns", "skip_columns", "source", "base_kv", "base_mva")


def is_key_of_tables(dotted_key: str) -> bool:
    table, _, rest = dotted_key.strip().partition(".")
    return table == "network" and rest.partition(".")[0] in KEYS_OF_TABLES


def _check_columns(value: object) -> object:
    if value is not None and not isinstance(value, dict):
        raise refusal("this is not a table", 'Give your heading for each of our names, as in { r_ohm = "R" }.')
    return value


class NetworkSettings(Table):
    """The network to simulate, and the profiles that its loads and generation follow."""

    file: Annotated[
        str, about("Path of a MATPOWER, pandapower or OpenDSS file or of network tables, or a bundled name")
    ]
    columns: Annotated[
        dict[Name, Name] | None,
        BeforeValidator(_check_columns),
        about('What the columns of network tables hold; by their headings if left out, or as in { r_ohm = "R" }'),
    ] = None
    skip_columns: Annotated[
        tuple[Name, ...] | None,
        about('Columns of network tables that are not read; none if left out, or as in ["Owner"]'),
    ] = None
    source: Annotated[Name | None, about("Bus that supplies a network in tables; the tables' own if left out")] = None
    base_kv: Annotated[
        Annotated[Number, Field(ge=0.01, le=2000)] | None,
        about("Nominal voltage, line to line, of the buses in tables that have none; the tables' own if left out"),
    ] = None
    base_mva: Annotated[
        Positive | None, about("Base of the figures in per unit in tables that have none; the tables' own if left out")
    ] = None
    load_scale: Annotated[NonNegative, about("Factor on the load of every bus")] = 1.0
    generation_scale: Annotated[
        NonNegative, about("Factor on the size of every generator outside the microgrids, but not on storage")
    ] = 1.0
    load_profile: Annotated[
        Name, about("Profile that multiplies the load of every bus without a profile of its own")
    ] = "load"
    load_profiles: Annotated[dict[Name, Name], about('Other load profiles for single buses, as in { 18 = "shop" }')] = (
        Field(default_factory=dict)
    )
    load_q_profile: Annotated[
        Name | None, about("Profile that multiplies the loads' reactive power; as their active power if left out")
    ] = None
    load_q_profiles: Annotated[
        dict[Name, Name] | None, about('The same for single buses; none if left out, or as in { 18 = "shop q" }')
    ] = None
    generation_profile: Annotated[
        Name | None, about("Profile that multiplies the generation in the network's file; constant if left out")
    ] = None
    generation_profiles: Annotated[
        dict[Name, Name], about('Other generation profiles for single buses, as in { 18 = "solar" }')
    ] = Field(default_factory=dict)
    own_profiles: Annotated[
        bool, about("Let each element follow the profile that the network's file holds for it, if there is one")
    ] = False
    const_z_percent: Annotated[
        Percent | None, about("Share of every load that goes with the square of the voltage; the file's if left out")
    ] = None
    const_i_percent: Annotated[
        Percent | None, about("Share of every load that goes with the voltage; the file's if left out")
    ] = None
    without_branches: Annotated[
        tuple[Name, ...] | None, about('Branches to take out of service; none if left out, or as in ["9-10"]')
    ] = None

    @model_validator(mode="after")
    def _check_shares(self) -> Self:
        if (self.const_z_percent or 0) + (self.const_i_percent or 0) > 100:
            raise refusal("const_z_percent and const_i_percent add up to more than 100", "Lower one of the two.")
        return self

    def scale_of(self, part: Injection) -> float:
        return {LOAD: self.load_scale, GENERATION: self.generation_scale}.get(part.kind, 1.0)

    def with_profiles(self, part: Injection, bus: Bus) -> Injection:
        """With none for a power that its file holds constant."""
        part = self._with_followed_profiles(part, bus)
        if part.hookup and part.hookup.constant:
            return replace(part, profile=None if "p" in part.hookup.constant else part.profile, q_profile=None)
        return part

    def _with_followed_profiles(self, part: Injection, bus: Bus) -> Injection:
        """First comes the scenario's profile for the bus, then the part's own, the bus's own, and that for all."""
        if part.kind != LOAD:
            given = self.generation_profiles.get(bus.label) if part.kind == GENERATION or not part.profile else None
            profile = given or part.profile or bus.generation_profile or self.generation_profile
            return replace(part, profile=profile, q_profile=given or part.q_profile or profile)
        in_order = (
            (self.load_profiles.get(bus.label), (self.load_q_profiles or {}).get(bus.label)),
            (part.profile, part.q_profile),
            (bus.load_profile, bus.load_q_profile),
            (self.load_profile, self.load_q_profile),
        )
        p_profile = next(p_profile for p_profile, _ in in_order if p_profile)
        q_profile = next(q_profile or p_profile for p_profile, q_profile in in_order if q_profile or p_profile)
        return replace(part, profile=p_profile, q_profile=q_profile)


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
        yield (
            "generation_profile",
            -settings.generation_scale * bus.generation_mw,
            bus.generation_profile or settings.generation_profile,
        )
