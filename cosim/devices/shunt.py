"""A switched shunt: a susceptance, whose reactive power goes with the square of the voltage."""

from collections.abc import Sequence
from typing import Annotated, Self

from cosim.devices.base import Conditions, Replaces, SetPoint, Value
from cosim.devices.capacitor import Capacitor
from cosim.devices.stepped import nearest_position
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Number, about


class Shunt(Capacitor):
    """A switched capacitor or reactor, rated at 1 p.u., whose reactive power goes with the square of the voltage.

    It takes the place of its bus's own `shunt_mvar`. Its set-point's Q is that at 1 p.u.
    """

    min_mvar: Annotated[Number, about("Reactive power with no step switched in; negative for a reactor")] = 0.0
    base_mvar: Annotated[
        Number | None, about("Without control it rests at the step nearest this; the bus's own shunt if left out")
    ] = None
    replaces: Replaces = None

    def fitted(self, network: Network) -> Self:
        own_mvar = network.by_label[self.bus].shunt_mvar
        return self.model_copy(update={"base_mvar": own_mvar if self.base_mvar is None else self.base_mvar})

    @property
    def base_position(self) -> int:
        return nearest_position((self.base_mvar or 0.0) - self.min_mvar, self.step_mvar, self.steps)

    def channels(self) -> tuple[Channel, ...]:
        return (Channel(Quantity.SHUNT_MVAR, self.bus),)

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(position=values[0], q_mvar=self.min_mvar + values[0] * self.step_mvar)
