"""The voltage that a generator holds, which takes whatever reactive power it needs."""

import math
from collections.abc import Sequence
from typing import Self

from cosim.errors import suggest
from cosim.grid.devices.base import Conditions, Device, Freedom, Misfit, SetPoint, Value, Variable
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Number, Voltage


class VoltageSetpoint(Device):
    sets = ("v_pu",)

    v_min_pu: Voltage = 0.9
    v_max_pu: Voltage = 1.1
    base_v_pu: Voltage | None = None
    min_mvar: Number | None = None
    max_mvar: Number | None = None

    def fitted(self, network: Network) -> Self:
        bus = network.by_label[self.bus]
        if (own_pu := bus.source_v_pu or bus.held_v_pu) is None:
            holding = (each.label for each in network.buses if each.source_v_pu or each.held_v_pu)
            raise Misfit("bus", f"no generator or source holds the voltage of bus {self.bus}", suggest("", holding))
        voltages = self.fitted_range(("v_min_pu", "base_v_pu", "v_max_pu"), self.v_min_pu, own_pu, self.v_max_pu)
        limits = {
            "min_mvar": bus.min_generation_mvar if self.min_mvar is None else self.min_mvar,
            "max_mvar": bus.max_generation_mvar if self.max_mvar is None else self.max_mvar,
        }
        fitted = self.model_copy(update=voltages | limits)
        if (least_mvar := fitted.reactive_limits_mvar[0]) > (most_mvar := fitted.reactive_limits_mvar[1]):
            raise Misfit("min_mvar", f"{least_mvar:g} is above max_mvar ({most_mvar:g})", "Give both.")
        return fitted

    @property
    def reactive_limits_mvar(self) -> tuple[float, float]:
        return (
            -math.inf if self.min_mvar is None else self.min_mvar,
            math.inf if self.max_mvar is None else self.max_mvar,
        )

    def channels(self) -> tuple[Channel, ...]:
        return (Channel(Quantity.HELD_V_PU, self.bus),)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return (setpoint.v_pu,)

    def freedom(self, conditions: Conditions) -> Freedom:
        return Freedom((Variable(self.v_min_pu, self.v_max_pu, self.base_v_pu or 1.0),))

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(v_pu=values[0])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return (setpoint.v_pu,)
