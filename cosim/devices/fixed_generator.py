"""A generator that gives the same power in every interval, and takes no orders."""

from collections.abc import Sequence
from typing import Annotated, Self

from cosim.devices.base import Capability, Conditions, Device, SetPoint, Value
from cosim.schema import NonNegative, Number, about


class FixedGenerator(Device):
    """A generator that gives the same power in every interval, and takes no orders."""

    sets = ()
    can_trip = True

    p_mw: Annotated[NonNegative, about("Active power that it gives")]
    q_mvar: Annotated[Number, about("Reactive power that it gives; negative if it absorbs")] = 0.0

    def with_generation_scaled(self, factor: float) -> Self:
        return self.scaled(factor, "p_mw", "q_mvar")

    def capability(self, conditions: Conditions) -> Capability:
        return Capability(())

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint() if self.name in conditions.tripped else SetPoint(p_mw=self.p_mw, q_mvar=self.q_mvar)

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return ()
