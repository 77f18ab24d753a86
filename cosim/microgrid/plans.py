"""What a microgrid means its assets to do, and how they stand between two intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cosim.microgrid.dispatch import ON_PLAN_MWH
from cosim.microgrid.site import States
from cosim.protocol import Enquiry


@dataclass(frozen=True)
class Plan:
    states: Sequence[States]  # At the end of each interval.
    breaches_mw: Sequence[Mapping[int, float]]  # By the number of each asset whose rules it cannot keep.


@dataclass(frozen=True)
class Schedule:
    """A plan for the rest of a day, and what it was made for. The plan may go on through the next day."""

    intervals: range
    plan: Plan
    targets_mwh: Mapping[int, float]  # For each store, at the day's end.
    bids: Enquiry | None
    islanded: bool
    has_strayed: bool = False

    def states_after(self, interval: int) -> States:
        return self.plan.states[interval - self.intervals.start]

    def short_mwh(self, states: States) -> float:
        """What the stores would lack, if they ended the day so."""
        lacks_mwh = (target - (states[number].energy_mwh or 0.0) for number, target in self.targets_mwh.items())
        return sum(lack_mwh for lack_mwh in lacks_mwh if lack_mwh > ON_PLAN_MWH)


@dataclass(frozen=True)
class SiteState:
    """Between two intervals."""

    assets: States
    later_cost: float = 0.0  # As the last dispatch expected it.
    schedule: Schedule | None = None
