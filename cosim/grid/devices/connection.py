"""The point where a microgrid joins the network. Its limits arrive as an offer in each interval."""

from collections.abc import Sequence
from itertools import pairwise

from cosim.grid.devices.base import Circle, Conditions, Device, Freedom, SetPoint, Value, Variable
from cosim.grid.devices.local_rules import DEFAULT_VOLT_VAR, Curve, VoltVar


class Connection(Device):
    volt_var: VoltVar = DEFAULT_VOLT_VAR

    def local_rule(self) -> Curve:
        return Curve(self.volt_var)

    def freedom(self, conditions: Conditions) -> Freedom:
        offer = conditions.offers[self.name]
        holes = tuple((below[1], above[0]) for below, above in pairwise(offer.ranges_mw))
        p_mw = Variable(
            offer.ranges_mw[0][0],
            offer.ranges_mw[-1][1],
            offer.baseline_mw,
            holes=holes,
            resting=offer.planned_mw,
            ask_up=offer.ask_up_per_mwh,
            ask_down=offer.ask_down_per_mwh,
        )
        q_mvar = Variable(-offer.transformer_mva, offer.transformer_mva, baseline=0)
        return Freedom((p_mw, q_mvar), (Circle(0, 1, offer.transformer_mva),))

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(p_mw=values[0], q_mvar=values[1])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return setpoint.p_mw, setpoint.q_mvar
