"""A microgrid's table in a scenario. Default costs are those of Qiao and Ma (2020)."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.devices.connection import Connection
from cosim.devices.local_rules import DEFAULT_VOLT_VAR, VoltVar
from cosim.devices.phases import DevicePhases
from cosim.devices.prices import OwnReactivePrice
from cosim.schema import (
    MAX_PRICE_FACTOR,
    Name,
    NonNegative,
    Number,
    ProfileUse,
    Table,
    about,
    check_price_profile,
    refusal,
)

MAX_POWER_MW = 1e4

Power = Annotated[Number, Field(ge=0, le=MAX_POWER_MW)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1)]


class Load(Table):
    """The demand on one side of a microgrid."""

    peak_mw: Annotated[Power, about("Load when its profile is 1")]
    profile: Annotated[Name, about("Profile that multiplies the peak load")] = "load"


class Renewable(Table):
    """Solar or wind generation in a microgrid, which can be curtailed freely."""

    rating_mw: Annotated[Power, about("Power available when its profile is 1")]
    profile: Annotated[Name, about("Profile of the share of the rating that is available, from 0 to 1")]
    credit_per_mwh: Annotated[Number, about("What the microgrid earns for the renewable energy that it uses")] = 0.01


class Diesel(Table):
    """A diesel generator in a microgrid, which is either off or runs between two limits."""

    max_mw: Annotated[Power, about("Greatest output")]
    min_mw: Annotated[Power, about("Least output while it runs")] = 0.0
    cost_per_mwh: Annotated[Number, about("Cost of the energy that it generates")] = 0.6

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_mw > self.max_mw:
            raise refusal(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g})", "Lower min_mw.")
        return self


class Battery(Table):
    """A battery in a microgrid."""

    max_mwh: Annotated[NonNegative, about("Most energy that it can hold")]
    min_mwh: Annotated[NonNegative, about("Least energy that must stay in it")] = 0.0
    start_mwh: Annotated[NonNegative, about("Energy in it when the run starts")]
    power_mw: Annotated[Power, about("Greatest power, for charging and for discharging")]
    efficiency: Annotated[Efficiency, about("Share of the energy that is kept on charging, and again on discharging")]
    cost_per_mwh: Annotated[Number, about("Cost of wear, for charging and for discharging")] = 0.5
    value_per_mwh: Annotated[
        NonNegative | None,
        about("Worth of stored energy in extra costs and asking prices; from the microgrid's costs if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.min_mwh <= self.start_mwh <= self.max_mwh:
            cause = (
                f"start_mwh ({self.start_mwh:g}) is not between min_mwh ({self.min_mwh:g}) "
                f"and max_mwh ({self.max_mwh:g})"
            )
            raise refusal(cause, "Make min_mwh <= start_mwh <= max_mwh.")
        return self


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
    """The AC or the DC side of a microgrid, with any of a load, a renewable, a diesel and a battery."""

    load: Annotated[Load | None, about("Demand on this side; none if left out, or as in { peak_mw = 0.6 }")] = None
    renewable: Annotated[
        Renewable | None, about('Solar or wind; none if left out, or as in { rating_mw = 0.4, profile = "solar" }')
    ] = None
    diesel: Annotated[Diesel | None, about("Diesel generator; none if left out, or as in { max_mw = 0.5 }")] = None
    battery: Annotated[
        Battery | None,
        about("Storage, if any, as in { max_mwh = 1, start_mwh = 0.5, power_mw = 0.3, efficiency = 0.9 }"),
    ] = None


class Microgrid(Table):
    """A microgrid with an AC and an optional DC side, which runs itself and offers the operator what it can spare."""

    name: Annotated[Name, about("Name of the microgrid, which no other microgrid or device may have")]
    bus: Annotated[Name, about("Bus of the network that it is connected to")]
    phases: DevicePhases = None
    owner: Annotated[Name | None, about("Who is paid for what it does; the microgrid itself if left out")] = None
    transformer_mva: Annotated[
        Power, about("Rating of its connection, which limits active and reactive power together")
    ]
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
        about('Further profiles for an agent of your own in Python; none if left out, or as in ["wind"]'),
    ] = None
    ac: Annotated[Side, about("Parts on the AC side, which the transformer connects to the network")] = Side()
    dc: Annotated[Side | None, about("Parts on the DC side, behind the converter; no DC side if left out")] = None

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.dc is not None and self.converter_mw is None:
            raise refusal("it has a DC side but no converter_mw", "Add converter_mw, or 0 for no converter.")
        if self.contract_profile and self.contract_mw is None:
            fix = "Add contract_mw, which the profile multiplies: 1 if it holds the powers themselves."
            raise refusal("it has a contract_profile but no contract_mw", fix)
        return self

    @property
    def sides(self) -> dict[str, Side]:
        """The AC side is always there, even with no parts, since the transformer connects to it."""
        return {"ac": self.ac} if self.dc is None else {"ac": self.ac, "dc": self.dc}

    def stored_values_per_mwh(self) -> dict[str, float]:
        """What a MWh in each side's battery is worth. By default that is the cost of charging it back in or,
        if more, the most that it can save later in diesel and conversion."""
        dearest = max((side.diesel.cost_per_mwh for side in self.sides.values() if side.diesel), default=0.0)
        dearest += self.converter_cost_per_mwh if self.dc else 0.0
        values = {}
        for name, side in self.sides.items():
            if battery := side.battery:
                price = battery.cost_per_mwh
                efficiency = battery.efficiency
                default = max(0.0, price / efficiency, efficiency * (dearest - price))
                values[name] = default if battery.value_per_mwh is None else battery.value_per_mwh
        return values

    def connection(self) -> Connection:
        """The part that the DNO may know."""
        return Connection(
            name=self.name,
            bus=self.bus,
            phases=self.phases,
            owner=self.owner or self.name,
            transformer_mva=self.transformer_mva,
            volt_var=self.volt_var,
            reactive_per_mvarh=self.reactive_per_mvarh,
        )

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        uses = [
            ProfileUse(("agent_profiles",), name, -MAX_PRICE_FACTOR, MAX_PRICE_FACTOR)
            for name in self.agent_profiles or ()
        ]
        if self.contract_profile:  # Like a price, it is known beforehand.
            uses.append(ProfileUse.of_price(("contract_profile",), self.contract_profile))
        for name, side in self.sides.items():
            if side.load:
                uses.append(ProfileUse((name, "load", "profile"), side.load.profile))
            if side.renewable:
                uses.append(ProfileUse((name, "renewable", "profile"), side.renewable.profile, greatest=1.0))
        if not self.tariff:
            return tuple(uses)
        for key in ("buy_profile", "sell_profile"):
            if profile := getattr(self.tariff, key):
                uses.append(ProfileUse.of_price(("tariff", key), profile))
        return tuple(uses)
