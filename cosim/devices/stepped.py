"""What taps, banks and switches share: one whole position, which wears as it moves."""

import math
from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Conditions, Device, SetPoint, Value, Variable
from cosim.devices.local_rules import Band, Relay, VoltageBand
from cosim.devices.prices import SWITCHING, OwnCost, Prices
from cosim.errors import suggest
from cosim.schema import Misfit, Name, about, refusal


@dataclass(frozen=True)
class StepLimits:
    max_steps: int | None  # In a day.
    step_cost: float

    @property
    def matters(self) -> bool:
        return self.max_steps is not None or self.step_cost > 0


def nearest_position(above_lowest: float, step: float, highest: int) -> int:
    """Of two equally near, the lower."""
    return min(max(math.ceil(above_lowest / step - 0.5 - 1e-9), 0), highest) if step else 0


def check_tap_range(tap: Device, low_key: str, high_key: str, quantity: str) -> None:
    low = getattr(tap, low_key)
    high = getattr(tap, high_key)
    if low >= high:
        cause = f"{low_key} ({low:g}) is not below {high_key} ({high:g})"
        raise refusal(cause, f"Give the {quantity} of the lowest position as {low_key}.")


def check_local_control(name: str, fitting: Collection[str], part: str | None) -> None:
    if name not in fitting:
        fix = suggest(name, fitting) if fitting else "Remove this key, and give band_pu."
        raise Misfit("local_control", f"the network has no control {name} of {part or 'this'}", fix)


class SteppedDevice(Device):
    wears_as: ClassVar[Literal["tap", "capacitor", "switch"]]
    sets: ClassVar[tuple[str, ...]] = ("position",)

    regulated_bus: Annotated[
        Name | None, about("Bus whose voltage it watches under local control; its own bus if left out")
    ] = None
    band_pu: Annotated[
        VoltageBand, about("Voltages between which local control keeps the regulated bus, as in [0.99, 1.01]")
    ]

    @property
    @abstractmethod
    def highest_position(self) -> int: ...

    @property
    @abstractmethod
    def base_position(self) -> int: ...

    @property
    def order_keys(self) -> tuple[str, ...]:
        return ("position",)

    def local_rule(self) -> Band | Relay | None:
        return Band(self.regulated_bus or self.bus, *self.band_pu)

    def capability(self, conditions: Conditions) -> Capability:
        low, high = conditions.reach.get(self.name, (0, self.highest_position))
        resting = conditions.positions.get(self.name)
        return Capability((Variable(low, high, self.base_position, integer=True, resting=resting),))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        price = prices.step_per_hour.get(self.name, 0.0)
        before = conditions.positions.get(self.name, self.base_position)
        return {0: OwnCost(SWITCHING, CostCurve.around(before, price, price))}

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return (setpoint.position,)
