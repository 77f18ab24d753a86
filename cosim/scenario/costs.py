"""The table of a scenario that puts prices on a day."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Self

from pydantic import BeforeValidator, model_validator

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.devices.prices import Prices
from cosim.registry import COST_TERMS
from cosim.schema import Name, NonNegative, Number, ProfileUse, Table, about, check_by_name, check_price_profile

PROFILE_KEYS = {
    "loss_per_mwh": "loss_profile",
    "curtailment_per_mwh": "curtailment_profile",
    "reactive_per_mvarh": "reactive_profile",
    "consumption_per_mwh": "consumption_profile",
    "vq_per_hour": "vq_profile",
    "violation_per_hour": "violation_profile",
}
MARKET_PRICES = ("loss_per_mwh", "curtailment_per_mwh", "consumption_per_mwh")  # These may be negative.

EXAMPLE = '[costs]\ncurrency = "EUR"\nloss_per_mwh = 100.0\ncurtailment_per_mwh = 80.0'


def _multiplies(what: str) -> object:
    return about(f"Profile that multiplies the price of {what}; a constant price if left out")


class CostSettings(Table):
    """What losses, curtailment and the rest cost, all in one currency."""

    currency: Annotated[Name | None, about("Label for money in tables and figures, such as EUR; none if left out")] = (
        None
    )
    loss_per_mwh: Annotated[Number, about("Price of the energy that the network loses")] = 0.0
    curtailment_per_mwh: Annotated[
        Number, about("What a generator's owner loses on energy that was available and not given")
    ] = 0.0
    reactive_per_mvarh: Annotated[
        NonNegative, about("What an inverter's reactive power costs its owner, either way from its baseline")
    ] = 0.0
    consumption_per_mwh: Annotated[
        Number, about("Price of what loads that depend on the voltage draw above their baseline")
    ] = 0.0
    vq_per_hour: Annotated[NonNegative, about("What it is worth to lower VQ by one for an hour")] = 0.0
    violation_per_hour: Annotated[
        NonNegative | None,
        about("Price of 0.01 p.u. outside the band at a bus, or of 1% overload; the limits come first if left out"),
    ] = None
    terms: Annotated[
        Annotated[dict[Name, Number], BeforeValidator(check_by_name)] | None,
        about("Price of each cost term that is a plug-in; none if left out, or as in { ageing = 2.5 }"),
    ] = None
    loss_profile: Annotated[Name | None, _multiplies("losses")] = None
    curtailment_profile: Annotated[Name | None, _multiplies("curtailment")] = None
    reactive_profile: Annotated[Name | None, _multiplies("reactive power")] = None
    consumption_profile: Annotated[Name | None, _multiplies("consumption")] = None
    vq_profile: Annotated[Name | None, _multiplies("VQ")] = None
    violation_profile: Annotated[Name | None, _multiplies("broken limits")] = None

    @model_validator(mode="after")
    def _check_profiles(self) -> Self:
        for price_key, profile_key in PROFILE_KEYS.items():
            check_price_profile(self, price_key, profile_key)
        return self

    def profile_uses(self) -> list[ProfileUse]:
        return [
            ProfileUse.of_price((profile_key,), profile, may_be_negative=price_key in MARKET_PRICES)
            for price_key, profile_key in PROFILE_KEYS.items()
            if (profile := getattr(self, profile_key))
        ]

    def prices(self, factors: Mapping[str, float], step_per_hour: Mapping[str, float]) -> Prices:
        """In an interval whose profiles have these values."""
        prices = {}
        for price_key, profile_key in PROFILE_KEYS.items():
            price = getattr(self, price_key)
            profile = getattr(self, profile_key)
            prices[price_key] = price * factors[profile] if profile else price
        terms = tuple((price, partial(_measure, name)) for name, price in (self.terms or {}).items())
        return Prices(**prices, step_per_hour=step_per_hour, terms=terms)


def _measure(name: str, evaluator: Evaluator, readings: Readings) -> Floats:
    """By the plug-in as it is registered now, which is the one that the run records."""
    return COST_TERMS[name](evaluator, readings)
