"""The point where a microgrid joins the network. Its limits arrive as an offer in each interval."""

from collections.abc import Mapping, Sequence

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Circle, Conditions, Device, SetPoint, Value, Variable
from cosim.devices.local_rules import DEFAULT_VOLT_VAR, Curve, VoltVar
from cosim.devices.prices import MICROGRIDS, OwnCost, Prices


class Connection(Device):
    """All that is public of a microgrid. Its model is a `Microgrid`, which nothing here leads to."""

    transformer_mva: float = 0.0
    volt_var: VoltVar = DEFAULT_VOLT_VAR
    reactive_per_mvarh: float | None = None

    def local_rule(self) -> Curve:
        return Curve(self.volt_var)

    def capability(self, conditions: Conditions) -> Capability:
        available = conditions.offers[self.name]
        offer = available.offer
        p_mw = Variable(
            offer.least_mw,
            offer.most_mw,
            offer.baseline_mw,
            holes=available.holes_mw,
            resting=available.planned_mw,
            ask_up=offer.ask_up_per_mwh if available.is_priced else None,
            ask_down=offer.ask_down_per_mwh if available.is_priced else None,
        )
        q_mvar = Variable(-available.transformer_mva, available.transformer_mva, baseline=0)
        return Capability((p_mw, q_mvar), (Circle(0, 1, available.transformer_mva),))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        costs = {1: prices.of_reactive_power(self.reactive_per_mvarh)}
        if points := conditions.offers[self.name].offer.cost_curve:
            costs[0] = OwnCost(MICROGRIDS, CostCurve(tuple(points)))
        return costs

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(p_mw=values[0], q_mvar=values[1])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return setpoint.p_mw, setpoint.q_mvar
