"""A switched capacitor bank, whose reactive power does not depend on the voltage."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from cosim.devices.base import Conditions, SetPoint, Value
from cosim.devices.local_rules import VoltageBand
from cosim.devices.stepped import SteppedDevice
from cosim.grid.flow import Channel, Quantity
from cosim.schema import NonNegative, Whole, about


class Capacitor(SteppedDevice):
    """A capacitor bank that is switched in steps, and gives the same reactive power at any voltage."""

    wears_as = "capacitor"
    sets = ("position", "q_mvar")

    steps: Annotated[Whole, Field(ge=0, le=1000), about("How many steps can be switched in")]
    step_mvar: Annotated[NonNegative, about("Reactive power that each step adds")]
    band_pu: Annotated[
        VoltageBand, about("Voltages between which local control keeps the regulated bus, as in [0.98, 1.02]")
    ] = (0.98, 1.02)

    @property
    def highest_position(self) -> int:
        return self.steps

    @property
    def base_position(self) -> int:
        return 0

    def channels(self) -> tuple[Channel, ...]:
        return (self.channel(Quantity.Q_MVAR),)

    def effect(self, setpoint: SetPoint) -> tuple[Value, ...]:
        return (setpoint.q_mvar,)

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0], q_mvar=values[0] * self.step_mvar)
