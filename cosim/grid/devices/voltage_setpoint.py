"""The voltage that a generator holds, which takes whatever reactive power it needs."""

import math
from collections.abc import Sequence
from typing import Self

from cosim.errors import suggest
from cosim.grid.devices.base import Conditions, Device, Freedom, Misfit, SetPoint, Value, Variable
from cosim.grid.devices.tap_changer import SourceVoltage
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Number


class VoltageSetpoint(Device):
    sets = ("v_pu",)

    v_min_pu: SourceVoltage = 0.9
    v_max_pu: SourceVoltage = 1.1
    base_v_pu: SourceVoltage | None = None
    min_mvar: Number | None = None
    max_mvar: Number | None = None

    def fitted(self, network: Network) -> Self:
        bus = network.by_label[self.bus]
        if (own_pu := bus.source_v_pu or bus.held_v_pu) is None:
            holding = (each.label for each in network.buses if each.source_v_pu or each.held_v_pu)
            raise Misfit("bus", f"no generator or source holds the voltage of bus {self.bus}", suggest("", holding))
        if self.v_min_pu > self.v_max_pu:
            raise Misfit("v_min_pu", f"{self.v_min_pu:g} is above v_max_pu ({self.v_max_pu:g})", "Lower it.")
        base_v_pu = self.base_v_pu or min(max(own_pu, self.v_min_pu), self.v_max_pu)
        if not self.v_min_pu <= base_v_pu <= self.v_max_pu:
            raise Misfit("base_v_pu", f"{base_v_pu:g} is not between v_min_pu and v_max_pu", "Change one of the three.")
        limits = {
            "min_mvar": bus.min_generation_mvar if self.min_mvar is None else self.min_mvar,
            "max_mvar": bus.max_generation_mvar if self.max_mvar is None else self.max_mvar,
        }
        fitted = self.model_copy(update={"base_v_pu": base_v_pu, **limits})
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
