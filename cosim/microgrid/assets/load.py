"""A load that follows a profile."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from cosim.microgrid.assets.base import Asset, AssetState, Mode, Modes, Planned, Planning, Power
from cosim.microgrid.calendar import Period
from cosim.schema import Name, ProfileUse, about


class Load(Asset):
    """Demand in a microgrid, which is shed only if nothing else can balance the site."""

    breach_event = "shed"

    peak_mw: Annotated[Power, about("Load when its profile is 1")]
    profile: Annotated[Name, about("Profile that multiplies the peak load")] = "load"

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return (ProfileUse(("profile",), self.profile),)

    def demand_mw(self, period: Period) -> float:
        return self.peak_mw * period.profiles[self.profile]

    def modes(self, state: AssetState, period: Period) -> Modes:
        demand_mw = self.demand_mw(period)
        return (Mode(-demand_mw, -demand_mw),)

    def forced_modes(self, state: AssetState, period: Period) -> Modes:
        return (Mode(-self.demand_mw(period), 0.0),)

    def sums(self, state: AssetState, period: Period) -> Mapping[str, float]:
        return {"load_mw": -state.p_mw}

    def plan(self, state: AssetState, planning: Planning) -> Sequence[Planned]:
        planned = []
        for period in planning.periods:
            demand_mw = self.demand_mw(period)
            unserved_mw = planning.breach(demand_mw)
            planned.append(Planned(unserved_mw - demand_mw, moved_mw=-unserved_mw, breach_mw=unserved_mw))
        return planned
