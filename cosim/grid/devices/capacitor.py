"""A switched capacitor bank, whose reactive power does not depend on the voltage."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from cosim.grid.devices.base import Conditions, Device, Freedom, SetPoint, Value, Variable
from cosim.grid.flow import Channel, Quantity
from cosim.schema import NonNegative, Whole


class Capacitor(Device):
    steps: Annotated[Whole, Field(ge=0, le=1000)]
    step_mvar: NonNegative

    def channels(self) -> tuple[Channel, ...]:
        return (Channel(Quantity.Q_MVAR, self.bus),)

    def effect(self, setpoint: SetPoint) -> tuple[Value, ...]:
        return (setpoint.q_mvar,)

    def freedom(self, conditions: Conditions) -> Freedom:
        resting = conditions.positions.get(self.name)
        return Freedom((Variable(0, self.steps, baseline=0, integer=True, resting=resting),))

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0], q_mvar=values[0] * self.step_mvar)

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return (setpoint.position,)
