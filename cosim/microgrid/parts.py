"""A microgrid's table in a scenario. Default costs are those of Qiao and Ma (2020)."""

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.grid.devices.connection import Connection
from cosim.grid.devices.local_rules import DEFAULT_VOLT_VAR, VoltVar
from cosim.schema import MAX_PRICE_FACTOR, Name, NonNegative, Number, ProfileUse, Table, refusal

MAX_POWER_MW = 1e4

Power = Annotated[Number, Field(ge=0, le=MAX_POWER_MW)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1)]


class Load(Table):
    peak_mw: Power
    profile: Name = "load"


class Renewable(Table):
    rating_mw: Power
    profile: Name
    credit_per_mwh: Number = 0.01


class Diesel(Table):
    max_mw: Power
    min_mw: Power = 0.0
    cost_per_mwh: Number = 0.6

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min_mw > self.max_mw:
            raise refusal(f"min_mw ({self.min_mw:g}) is above max_mw ({self.max_mw:g})", "Lower min_mw.")
        return self


class Battery(Table):
    max_mwh: NonNegative
    min_mwh: NonNegative = 0.0
    start_mwh: NonNegative
    power_mw: Power
    efficiency: Efficiency
    cost_per_mwh: Number = 0.5
    value_per_mwh: NonNegative | None = None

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
    buy_per_mwh: Number = 0.0
    sell_per_mwh: Number = 0.0
    buy_profile: Name | None = None
    sell_profile: Name | None = None

    @model_validator(mode="after")
    def _check_factors(self) -> Self:
        for way in ("buy", "sell"):
            if getattr(self, f"{way}_profile") and f"{way}_per_mwh" not in self.model_fields_set:
                fix = f"Add {way}_per_mwh, which the profile multiplies: 1 if it holds the prices themselves."
                raise refusal(f"it has a {way}_profile but no {way}_per_mwh", fix)
        return self

    def prices_per_mwh(self, profiles: Mapping[str, float]) -> tuple[float, float]:
        """For buying and for selling."""
        buy, sell = (profiles[name] if name else 1.0 for name in (self.buy_profile, self.sell_profile))
        return self.buy_per_mwh * buy, self.sell_per_mwh * sell


class Side(Table):
    load: Load | None = None
    renewable: Renewable | None = None
    diesel: Diesel | None = None
    battery: Battery | None = None


class Microgrid(Table):
    name: Name
    bus: Name
    owner: Name | None = None
    transformer_mva: Power
    converter_mw: Power | None = None
    converter_cost_per_mwh: Number = 0.5
    converter_efficiency: Efficiency = 1.0
    tariff: Tariff | None = None
    volt_var: VoltVar = DEFAULT_VOLT_VAR
    agent_profiles: tuple[Name, ...] | None = None  # Further ones, for a user's agent.
    ac: Side = Side()
    dc: Side | None = None

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.dc is not None and self.converter_mw is None:
            raise refusal("it has a DC side but no converter_mw", "Add converter_mw, or 0 for no converter.")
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
                price, efficiency = battery.cost_per_mwh, battery.efficiency
                default = max(0.0, price / efficiency, efficiency * (dearest - price))
                values[name] = default if battery.value_per_mwh is None else battery.value_per_mwh
        return values

    def connection(self) -> Connection:
        """The part that the DNO may know."""
        return Connection(name=self.name, bus=self.bus, owner=self.owner or self.name, volt_var=self.volt_var)

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        uses = [
            ProfileUse(("agent_profiles",), name, -MAX_PRICE_FACTOR, MAX_PRICE_FACTOR)
            for name in self.agent_profiles or ()
        ]
        for name, side in self.sides.items():
            if side.load:
                uses.append(ProfileUse((name, "load", "profile"), side.load.profile))
            if side.renewable:
                uses.append(ProfileUse((name, "renewable", "profile"), side.renewable.profile, greatest=1.0))
        for key in ("buy_profile", "sell_profile") if self.tariff else ():
            if profile := getattr(self.tariff, key):
                uses.append(ProfileUse(("tariff", key), profile, -MAX_PRICE_FACTOR, MAX_PRICE_FACTOR, is_price=True))
        return tuple(uses)
