"""A renewable generator behind an inverter: it can be curtailed, and give or take reactive power."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Circle, Conditions, Device, Replaces, SetPoint, Value, Variable
from cosim.devices.local_rules import DEFAULT_VOLT_VAR, Curve, VoltVar
from cosim.devices.prices import CURTAILMENT, OwnCost, OwnReactivePrice, Prices
from cosim.schema import Name, NonNegative, Number, ProfileUse, about, check_price_profile, refusal

# A limit that is widened to take in the baseline gets this share more, so that rounding cannot move the baseline.
ROUNDING_SHARE = 1e-14
# Less active power than this leaves no room for Q under a least power factor.
NEGLIGIBLE_MW = 1e-9
LEAST_SHARE_STEP = 0.01


class Generator(Device):
    """A solar or wind generator whose inverter can curtail it, and give or take reactive power."""

    can_curtail = True
    can_trip = can_curtail

    rating_mva: Annotated[NonNegative, about("Rating of the inverter, which limits active and reactive power together")]
    profile: Annotated[
        Name | None, about("Profile of the share of the rating that is available as active power, from 0 to 1")
    ] = None
    peak_mw: Annotated[
        Number | None, about("What the profile multiplies, or the constant power without one; the rating if left out")
    ] = None
    base_mvar: Annotated[
        Number | None, about("Reactive power without control, which the profile also multiplies; 0 if left out")
    ] = None
    replaces: Replaces = None
    min_share: Annotated[
        Number, Field(ge=0, le=1), about("Least share of the available power that it can be curtailed to")
    ] = 0.5
    share_step: Annotated[
        Number,
        Field(ge=0, le=1),
        about("Share of the available power that each step of curtailment takes away; 0 to curtail by any amount"),
    ] = 0.1
    min_power_factor: Annotated[
        Annotated[Number, Field(ge=0.01, le=1)] | None,
        about("Least power factor, leading or lagging, at the power after curtailment; no limit if left out"),
    ] = None
    volt_var: Annotated[
        VoltVar, about("Curve for local control, in pairs of voltage and Q ÷ rating, as in [[0.95, 0.3], [1.05, -0.3]]")
    ] = DEFAULT_VOLT_VAR
    curtailment_per_mwh: Annotated[
        Number | None, about("What its owner loses on energy that is curtailed; that of [costs] if left out")
    ] = None
    curtailment_profile: Annotated[
        Name | None, about("Profile that multiplies its own price of curtailment; a constant price if left out")
    ] = None
    reactive_per_mvarh: OwnReactivePrice = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        check_price_profile(self, "curtailment_per_mwh", "curtailment_profile")
        if 0 < self.share_step < LEAST_SHARE_STEP:
            fix = f"Give at least {LEAST_SHARE_STEP}, or 0 to curtail by any amount."
            raise refusal(f"share_step ({self.share_step:g}) is too small", fix)
        if self.profile is None and self.peak_mw is None:
            raise refusal("it has no profile", 'Add one, such as profile = "solar", or peak_mw for a constant power.')
        return self

    def with_generation_scaled(self, factor: float) -> Self:
        return self.scaled(factor, "rating_mva", "peak_mw", "base_mvar")

    def local_rule(self) -> Curve:
        return Curve(self.volt_var)

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        uses = []
        if self.profile and self.peak_mw is None:
            uses.append(ProfileUse(("profile",), self.profile, greatest=1.0))
        elif self.profile:  # A turbine that stands still draws a little.
            uses.append(ProfileUse(("profile",), self.profile, least=-1.0))
        if self.curtailment_profile:
            uses.append(ProfileUse.of_price(("curtailment_profile",), self.curtailment_profile))
        return tuple(uses)

    def capability(self, conditions: Conditions) -> Capability:
        available_mw = self._available_mw(conditions)
        rating_mva = self._rating_mva(conditions)
        most_steps = math.floor((1 - self.min_share) / self._step + 1e-9) if self.share_step else 1 - self.min_share
        curtailed_steps = Variable(0, most_steps if available_mw > 0 else 0, baseline=0, integer=bool(self.share_step))
        base_mvar = self._base_mvar(conditions)
        sector = self._sector(available_mw, base_mvar)
        if sector:
            least_mvar, most_mvar = (ratio * available_mw for ratio in sector)
            q_mvar = Variable(max(least_mvar, -rating_mva), min(most_mvar, rating_mva), base_mvar)
        elif self.min_power_factor:  # It gives no active power, so it has no Q but its baseline's.
            q_mvar = Variable(min(base_mvar, 0.0), max(base_mvar, 0.0), base_mvar)
        else:
            q_mvar = Variable(-rating_mva, rating_mva, base_mvar)
        circle = Circle(0, 1, rating_mva, available_mw, -self._step * available_mw, sector)
        return Capability((curtailed_steps, q_mvar), (circle,))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        price_per_mwh = prices.curtailment_per_mwh if self.curtailment_per_mwh is None else self.curtailment_per_mwh
        if self.curtailment_profile:
            price_per_mwh *= conditions.profiles[self.curtailment_profile]
        step_cost = price_per_mwh * self._step * self._available_mw(conditions)
        curtailment = OwnCost(CURTAILMENT, CostCurve(((0.0, 0.0), (1.0, step_cost))))
        return {0: curtailment, 1: prices.of_reactive_power(self.reactive_per_mvarh, self._base_mvar(conditions))}

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        curtailed_steps, q_mvar = values
        share = 1 - self._step * curtailed_steps
        return SetPoint(p_mw=share * self._available_mw(conditions), q_mvar=q_mvar)

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        available_mw = self._available_mw(conditions)
        return (1 - setpoint.p_mw / available_mw) / self._step if available_mw else 0.0, setpoint.q_mvar

    @property
    def _step(self) -> float:
        """The share that one unit of its first variable takes away. Without steps, that variable is the share."""
        return self.share_step or 1.0

    def _sector(self, available_mw: float, base_mvar: float) -> tuple[float, float] | None:
        """A baseline with a poorer power factor is believed, and that factor is then the limit on its side."""
        if self.min_power_factor is None or available_mw < NEGLIGIBLE_MW:
            return None
        tangent = math.tan(math.acos(self.min_power_factor))
        base_tangent = (1 + ROUNDING_SHARE) * base_mvar / available_mw
        return min(-tangent, base_tangent), max(tangent, base_tangent)

    def _available_mw(self, conditions: Conditions) -> float:
        return (self.rating_mva if self.peak_mw is None else self.peak_mw) * self._share(conditions)

    def _base_mvar(self, conditions: Conditions) -> float:
        return self.base_mvar * self._share(conditions) if self.base_mvar else 0.0

    def _share(self, conditions: Conditions) -> float:
        if self.name in conditions.tripped:
            return 0.0
        return conditions.profiles[self.profile] if self.profile else 1.0

    def _rating_mva(self, conditions: Conditions) -> float:
        """Where its data give more than its rating, they are believed, and no room is left for more Q."""
        if self.name in conditions.tripped:
            return 0.0
        base_mvar = self._base_mvar(conditions)
        base_mva = math.hypot(self._available_mw(conditions), base_mvar)
        return max(self.rating_mva, (1 + ROUNDING_SHARE) * base_mva if base_mvar else base_mva)
