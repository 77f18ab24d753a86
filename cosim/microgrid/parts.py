"""A microgrid's table in a scenario. Default costs are those of Qiao and Ma (2020)."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, NamedTuple, Self, cast

from pydantic import BeforeValidator, Field, SerializeAsAny, create_model, model_validator

from cosim.devices.connection import Connection
from cosim.devices.local_rules import DEFAULT_VOLT_VAR, VoltVar
from cosim.devices.phases import DevicePhases
from cosim.devices.prices import OwnReactivePrice
from cosim.microgrid.assets.base import Asset, Efficiency, Power
from cosim.microgrid.assets.battery import Battery
from cosim.microgrid.assets.diesel import Diesel
from cosim.microgrid.assets.flexible_load import FlexibleLoad
from cosim.microgrid.assets.load import Load
from cosim.microgrid.assets.renewable import Renewable
from cosim.registry import ASSET_KINDS
from cosim.schema import (
    MAX_PRICE_FACTOR,
    Name,
    Number,
    ProfileUse,
    Table,
    about,
    check_price_profile,
    one_or_several,
    refusal,
)

MAX_ASSETS = 100
# Its owner and the DNO must give these alike.
AGREED_KEYS = ("transformer_mva", "max_import_mw", "max_export_mw", "max_mvar", "reactive_per_mvarh")
KEYS_OF_A_REMOTE = (
    *("name", "bus", "phases", "owner", "volt_var", *AGREED_KEYS),
    *("contract_mw", "contract_profile", "agent_profiles"),
)


class Tariff(Table):
    """What a microgrid pays for energy from the network, and earns for energy into it."""

    buy_per_mwh: Annotated[Number, about("Price of the energy that it imports, which may be negative")] = 0.0
    sell_per_mwh: Annotated[Number, about("Price of the energy that it exports, which may be negative")] = 0.0
    buy_profile: Annotated[
        Name | None, about("Profile that multiplies the import price; a constant price if left out")
    ] = None
    sell_profile: Annotated[
        Name | None, about("Profile that multiplies the export price; a constant price if left out")
    ] = None

    @model_validator(mode="after")
    def _check_factors(self) -> Self:
        for way in ("buy", "sell"):
            check_price_profile(self, f"{way}_per_mwh", f"{way}_profile")
        return self

    def prices_per_mwh(self, profiles: Mapping[str, float]) -> tuple[float, float]:
        """For buying and for selling."""
        buy, sell = (profiles[name] if name else 1.0 for name in (self.buy_profile, self.sell_profile))
        return self.buy_per_mwh * buy, self.sell_per_mwh * sell


class Side(Table):
    """The AC or the DC side of a microgrid. Each key takes one asset, or a list of named ones."""

    load: Annotated[
        Load | tuple[Load, ...] | None,
        one_or_several(Load),
        about("Demand on this side; none if left out, or as in { peak_mw = 0.6 }"),
    ] = None
    renewable: Annotated[
        Renewable | tuple[Renewable, ...] | None,
        one_or_several(Renewable),
        about('Solar or wind; none if left out, or as in { rating_mw = 0.4, profile = "solar" }'),
    ] = None
    diesel: Annotated[
        Diesel | tuple[Diesel, ...] | None,
        one_or_several(Diesel),
        about("Diesel generator; none if left out, or as in { max_mw = 0.5 }"),
    ] = None
    battery: Annotated[
        Battery | tuple[Battery, ...] | None,
        one_or_several(Battery),
        about("Storage, if any, as in { max_mwh = 1, start_mwh = 0.5, power_mw = 0.3, efficiency = 0.9 }"),
    ] = None
    flexible_load: Annotated[
        FlexibleLoad | tuple[FlexibleLoad, ...] | None,
        one_or_several(FlexibleLoad),
        about('Vehicles, say, as in { energy_mwh = 1, max_mw = 0.3, start = "18:00", end = "07:00" }'),
    ] = None

    @classmethod
    def extended(cls) -> type[Self]:
        return cast(type[Self], _side_with(tuple(ASSET_KINDS.items()))) if ASSET_KINDS else cls


@cache
def _side_with(kinds: tuple[tuple[str, Any], ...]) -> type[Side]:
    fields: dict[str, Any] = {
        name: (Annotated[kind | GenericAlias(tuple, (kind, ...)) | None, one_or_several(kind)], None)
        for name, kind in kinds
    }
    return create_model("Side", __base__=Side, __doc__=Side.__doc__, **fields)


def _as_extended_side(value: Any) -> Any:
    return Side.extended().model_validate(value) if isinstance(value, dict) else value


EXTENDED = BeforeValidator(_as_extended_side)


class Place(NamedTuple):
    """An asset, and where it stands in its microgrid."""

    side: str
    kind: str
    position: int | None  # In its list, unless it is a single table.
    among: int
    asset: Asset

    @property
    def name(self) -> str:
        return self.asset.name or self.kind

    @property
    def key(self) -> tuple[str | int, ...]:
        """Within the microgrid's table."""
        return (self.side, self.kind) if self.position is None else (self.side, self.kind, self.position)

    @property
    def dotted(self) -> str:
        """As `--set` reaches it."""
        return f"{self.side}.{self.kind}" + (f".{self.name}" if self.position is not None else "")


class Microgrid(Table):
    """A microgrid with an AC and an optional DC side, which runs itself and offers the operator what it can spare."""

    name: Annotated[Name, about("Name of the microgrid, which no other microgrid or device may have")]
    bus: Annotated[Name, about("Bus of the network that it is connected to")]
    phases: DevicePhases = None
    owner: Annotated[Name | None, about("Who is paid for what it does; the microgrid itself if left out")] = None
    transformer_mva: Annotated[
        Power, about("Rating of its connection, which limits active and reactive power together")
    ]
    max_import_mw: Annotated[
        Power | None, about("Most power that it may take from the network; the transformer's rating if left out")
    ] = None
    max_export_mw: Annotated[
        Power | None, about("Most power that it may give to the network; the transformer's rating if left out")
    ] = None
    max_mvar: Annotated[
        Power | None, about("Most reactive power that it may exchange, either way; the rating if left out")
    ] = None
    power_factor: Annotated[
        Annotated[Number, Field(ge=0.1, le=1)] | None,
        about("Lagging power factor of its AC loads, other than flexible ones; 1 if left out"),
    ] = None
    converter_mw: Annotated[
        Power | None, about("Most power that can be sent between the AC and DC sides; needed with a DC side")
    ] = None
    converter_cost_per_mwh: Annotated[Number, about("Cost of the energy that is sent between the AC and DC sides")] = (
        0.5
    )
    converter_efficiency: Annotated[
        Efficiency, about("Share of the power sent between the sides that arrives, either way")
    ] = 1.0
    tariff: Annotated[
        Tariff | None, about("Prices of import and export; free if left out, or as in { buy_per_mwh = 0.3 }")
    ] = None
    volt_var: Annotated[
        VoltVar, about("Curve for local control, in pairs of voltage and Q ÷ rating, as in [[0.95, 0.3], [1.05, -0.3]]")
    ] = DEFAULT_VOLT_VAR
    reactive_per_mvarh: OwnReactivePrice = None
    contract_mw: Annotated[
        Number | None, about("Export that payments measure from if reward.baseline is contract; 0 if left out")
    ] = None
    contract_profile: Annotated[
        Name | None, about("Profile that multiplies the contract, such as an agreed schedule; constant if left out")
    ] = None
    agent_profiles: Annotated[
        tuple[Name, ...] | None,
        about('Further profiles for an agent of your own; none if left out, or as in ["wind"]'),
    ] = None
    remote: Annotated[
        bool | None, about("Whether its owner runs it in another process, so that only its connection counts here")
    ] = None
    ac: Annotated[
        Side, EXTENDED, SerializeAsAny(), about("Assets on the AC side, which the transformer connects to the network")
    ] = Side()
    dc: Annotated[
        Side | None,
        EXTENDED,
        SerializeAsAny(),
        about("Assets on the DC side, behind the converter; no DC side if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.dc is not None and self.converter_mw is None:
            raise refusal("it has a DC side but no converter_mw", "Add converter_mw, or 0 for no converter.")
        if self.contract_profile and self.contract_mw is None:
            fix = "Add contract_mw, which the profile multiplies: 1 if it holds the powers themselves."
            raise refusal("it has a contract_profile but no contract_mw", fix)
        return self

    @model_validator(mode="after")
    def _check_assets(self) -> Self:
        places = self.places
        if len(places) > MAX_ASSETS:
            cause = f"it has {len(places):,} assets, above the limit of {MAX_ASSETS}"
            raise refusal(cause, "Merge those that are alike, such as vehicles with one window.")
        earlier: list[Place] = []
        for place in places:
            if place.among > 1 and not place.asset.name:
                cause = f"{place.kind} {(place.position or 0) + 1} of {place.among} on its {place.side.upper()} side"
                raise refusal(f"{cause} has no name", 'Give each in a list a name, as in { name = "D1", ... }.')
            for other in earlier:
                # One without a name goes by its kind, which the other side may have too.
                if other.name == place.name and (other.asset.name or place.asset.name):
                    where = " and ".join(dict.fromkeys(f"{each.side}.{each.kind}" for each in (other, place)))
                    cause = f"two of its assets are named {place.name!r}, in {where}"
                    raise refusal(cause, "Give each asset a name of its own.")
            earlier.append(place)
        return self

    @property
    def sides(self) -> dict[str, Side]:
        """The AC side is always there, even with no assets, since the transformer connects to it."""
        return {"ac": self.ac} if self.dc is None else {"ac": self.ac, "dc": self.dc}

    @property
    def places(self) -> tuple[Place, ...]:
        """Of all its assets, which are known by their numbers in this order."""
        return tuple(place for name, side in self.sides.items() for place in _places_on(name, side))

    def stored_values_per_mwh(self) -> dict[int, float]:
        """What a MWh in each store is worth, by the asset's number."""
        assets = [place.asset for place in self.places]
        costs = [asset.supply_cost_per_mwh for asset in assets if asset.supply_cost_per_mwh is not None]
        dearest = max(costs, default=0.0) + (self.converter_cost_per_mwh if self.dc else 0.0)
        values = {number: asset.stored_value_per_mwh(dearest) for number, asset in enumerate(assets)}
        return {number: value for number, value in values.items() if value is not None}

    def connection(self) -> Connection:
        """The part that the DNO may know."""
        return Connection(
            name=self.name,
            bus=self.bus,
            phases=self.phases,
            owner=self.owner or self.name,
            transformer_mva=self.transformer_mva,
            max_import_mw=self.max_import_mw,
            max_export_mw=self.max_export_mw,
            max_mvar=self.max_mvar,
            volt_var=self.volt_var,
            reactive_per_mvarh=self.reactive_per_mvarh,
        )

    def as_remote(self) -> "Microgrid":
        """With only what the DNO needs of one that runs elsewhere."""
        return Microgrid(**{key: getattr(self, key) for key in KEYS_OF_A_REMOTE}, remote=True)

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        uses = [
            ProfileUse(("agent_profiles",), name, -MAX_PRICE_FACTOR, MAX_PRICE_FACTOR)
            for name in self.agent_profiles or ()
        ]
        if self.contract_profile:  # Like a price, it is known beforehand.
            uses.append(ProfileUse.of_price(("contract_profile",), self.contract_profile))
        for place in self.places:
            uses += [replace(use, key=(*place.key, *use.key)) for use in place.asset.profile_uses()]
        if not self.tariff:
            return tuple(uses)
        for key in ("buy_profile", "sell_profile"):
            if profile := getattr(self.tariff, key):
                uses.append(ProfileUse.of_price(("tariff", key), profile))
        return tuple(uses)


def _places_on(name: str, side: Side) -> Iterator[Place]:
    for kind in type(side).model_fields:
        given = getattr(side, kind)
        if isinstance(given, tuple):
            yield from (Place(name, kind, position, len(given), asset) for position, asset in enumerate(given))
        elif given:
            yield Place(name, kind, None, 1, given)
