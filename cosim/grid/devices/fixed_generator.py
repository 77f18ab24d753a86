"""A generator that gives the same power in every interval, and takes no orders."""

from collections.abc import Sequence

from cosim.grid.devices.base import Conditions, Device, Freedom, SetPoint, Value
from cosim.schema import NonNegative, Number


class FixedGenerator(Device):
    sets, can_trip = (), True

    p_mw: NonNegative
    q_mvar: Number = 0.0

    def freedom(self, conditions: Conditions) -> Freedom:
        return Freedom(())

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint() if self.name in conditions.tripped else SetPoint(p_mw=self.p_mw, q_mvar=self.q_mvar)

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return ()
