"""Solar or wind generation. The default credit is that of Qiao and Ma (2020)."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from cosim.microgrid.assets.base import Asset, AssetState, Mode, Modes, Planned, Planning, Power
from cosim.microgrid.calendar import Period
from cosim.schema import Name, Number, ProfileUse, about

TIE_WEIGHT = -2.0


class Renewable(Asset):
    """Solar or wind generation in a microgrid, which can be curtailed freely."""

    priced_keys = ("credit_per_mwh",)

    rating_mw: Annotated[Power, about("Power available when its profile is 1")]
    profile: Annotated[Name, about("Profile of the share of the rating that is available, from 0 to 1")]
    credit_per_mwh: Annotated[Number, about("What the microgrid earns for the renewable energy that it uses")] = 0.01

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return (ProfileUse(("profile",), self.profile, greatest=1.0),)

    def modes(self, state: AssetState, period: Period) -> Modes:
        return (Mode(0.0, self._available_mw(period), -self.credit_per_mwh, tie_weight=TIE_WEIGHT),)

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {"renewable_mw": state.p_mw, "curtailed_mw": self._available_mw(period) - state.p_mw}

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        used_mw = [planning.amount(0.0, self._available_mw(period)) for period in planning.periods]
        return [Planned(p_mw, -self.credit_per_mwh * p_mw, TIE_WEIGHT * p_mw, p_mw) for p_mw in used_mw]

    def _available_mw(self, period: Period) -> float:
        return self.rating_mw * period.profiles[self.profile]
