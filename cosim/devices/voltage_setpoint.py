"""The voltage that a generator holds, which takes whatever reactive power it needs."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

from cosim.devices.base import Capability, Conditions, Device, Replaces, SetPoint, Value, Variable
from cosim.errors import suggest
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Misfit, Name, Number, Voltage, about


class VoltageSetpoint(Device):
    """Lets control choose the voltage that a generator or source of the network holds at its bus."""

    sets = ("v_pu",)

    bus: Annotated[Name, about("Bus whose voltage a generator or source of the network holds")]
    v_min_pu: Annotated[Voltage, about("Lowest voltage that control may set, in place of the band at this bus")] = 0.9
    v_max_pu: Annotated[Voltage, about("Highest voltage that control may set, in place of the band at this bus")] = 1.1
    base_v_pu: Annotated[
        Voltage | None, about("Voltage held without control; the network's, within the range, if left out")
    ] = None
    min_mvar: Annotated[
        Number | None, about("Least reactive power of the generator; the network's limit, if any, if left out")
    ] = None
    max_mvar: Annotated[
        Number | None, about("Greatest reactive power of the generator; the network's limit, if any, if left out")
    ] = None
    replaces: Replaces = None

    def fitted(self, network: Network) -> Self:
        bus = network.by_label[self.bus]
        if (own_pu := bus.source_v_pu or bus.held_v_pu) is None:
            holding = (each.label for each in network.outer_buses if each.source_v_pu or each.held_v_pu)
            raise Misfit("bus", f"no generator or source holds the voltage of bus {self.bus}", suggest("", holding))
        voltages = self.fitted_range(("v_min_pu", "base_v_pu", "v_max_pu"), self.v_min_pu, own_pu, self.v_max_pu)
        limits = {
            "min_mvar": bus.min_generation_mvar if self.min_mvar is None else self.min_mvar,
            "max_mvar": bus.max_generation_mvar if self.max_mvar is None else self.max_mvar,
        }
        fitted = self.model_copy(update=voltages | limits)
        least_mvar, most_mvar = fitted.reactive_limits_mvar
        if least_mvar > most_mvar:
            raise Misfit("min_mvar", f"{least_mvar:g} is above max_mvar ({most_mvar:g})", "Give both.")
        return fitted

    @property
    def reactive_limits_mvar(self) -> tuple[float, float]:
        return (
            -math.inf if self.min_mvar is None else self.min_mvar,
            math.inf if self.max_mvar is None else self.max_mvar,
        )

    def channels(self) -> tuple[Channel, ...]:
        return (self.channel(Quantity.HELD_V_PU),)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return (setpoint.v_pu,)

    def capability(self, conditions: Conditions) -> Capability:
        return Capability((Variable(self.v_min_pu, self.v_max_pu, self.base_v_pu or 1.0),))

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(v_pu=values[0])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return (setpoint.v_pu,)
