"""The prices of one interval, and the parts into which a day's cost falls."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from cosim.arrays import Floats
from cosim.curves import CostCurve
from cosim.schema import NonNegative, about

# As they are stored, and in the order in which they are shown.
LOSSES = "losses"
CURTAILMENT = "curtailment"
REACTIVE = "reactive"
MICROGRIDS = "microgrids"
SWITCHING = "switching"
CONSUMPTION = "consumption"
VOLTAGE = "voltage"
OWN_TERMS = "own_terms"  # Those of plug-ins. Only a run that has any has this part.
COST_PARTS = (LOSSES, CURTAILMENT, REACTIVE, MICROGRIDS, SWITCHING, CONSUMPTION, VOLTAGE)
OWNERS_PARTS = (CURTAILMENT, REACTIVE, MICROGRIDS, SWITCHING)  # The DNO bears the others.

# `violation_per_hour` is the price of this much.
VIOLATION_STEP_PU = 0.01

OwnReactivePrice = Annotated[
    NonNegative | None, about("What its reactive power costs its owner, either way; that of [costs] if left out")
]


@dataclass(frozen=True)
class Prices:
    loss_per_mwh: float = 0.0
    curtailment_per_mwh: float = 0.0
    reactive_per_mvarh: float = 0.0
    consumption_per_mwh: float = 0.0
    vq_per_hour: float = 0.0
    violation_per_hour: float | None = None  # Without it, the limits come before any cost.
    step_per_hour: Mapping[str, float] = field(default_factory=dict)  # A step's wear, spread over the interval.
    terms: tuple[tuple[float, Callable[..., Floats]], ...] = ()  # Each plug-in's price, and its `CostTerm`.

    def of_reactive_power(self, own_per_mvarh: float | None, baseline_mvar: float = 0.0) -> "OwnCost":
        price = self.reactive_per_mvarh if own_per_mvarh is None else own_per_mvarh
        return OwnCost(REACTIVE, CostCurve.around(baseline_mvar, price, price))


class OwnCost(NamedTuple):
    """What one variable of a device costs its owner."""

    part: str
    curve: CostCurve
