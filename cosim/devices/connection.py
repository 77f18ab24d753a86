"""The point where a microgrid joins the network. Its limits arrive as an offer in each interval."""

import math
from collections.abc import Mapping, Sequence

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Circle, Conditions, Device, SetPoint, Value, Variable
from cosim.devices.local_rules import DEFAULT_VOLT_VAR, Curve, VoltVar
from cosim.devices.prices import MICROGRIDS, OwnCost, Prices

ROUNDING_SHARE = 1e-12


class Connection(Device):
    """All that is public of a microgrid. Its model is a `Microgrid`, which nothing here leads to."""

    transformer_mva: float = 0.0
    max_import_mw: float | None = None
    max_export_mw: float | None = None
    max_mvar: float | None = None
    volt_var: VoltVar = DEFAULT_VOLT_VAR
    reactive_per_mvarh: float | None = None

    @property
    def reach_mw(self) -> tuple[float, float]:
        """The least and the greatest export."""
        return -self._within_rating(self.max_import_mw), self._within_rating(self.max_export_mw)

    def q_within(self, q_mvar: float, p_mw: float) -> float:
        """As much of this reactive power as there is room for beside this exchange."""
        most_mvar = self._within_rating(self.max_mvar)
        if math.hypot(p_mw, q_mvar) > self.transformer_mva * (1 + ROUNDING_SHARE):
            most_mvar = min(most_mvar, math.sqrt(max(self.transformer_mva**2 - p_mw**2, 0.0)))
        return math.copysign(min(abs(q_mvar), most_mvar), q_mvar)

    def local_rule(self) -> Curve:
        return Curve(self.volt_var, adds_to_baseline=True)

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
        rating_mva = available.transformer_mva
        baseline_mvar = available.baseline_mvar
        most_mvar = rating_mva if self.max_mvar is None else min(rating_mva, self.max_mvar)
        q_mvar = Variable(min(-most_mvar, baseline_mvar), max(most_mvar, baseline_mvar), baseline_mvar)
        if baseline_mvar:  # Its loads draw that even where it takes no orders.
            q_mvar = q_mvar if rating_mva else Variable(baseline_mvar, baseline_mvar, baseline_mvar)
            rating_mva = max(rating_mva, (1 + ROUNDING_SHARE) * math.hypot(offer.baseline_mw, baseline_mvar))
        return Capability((p_mw, q_mvar), (Circle(0, 1, rating_mva),))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        available = conditions.offers[self.name]
        costs = {1: prices.of_reactive_power(self.reactive_per_mvarh, available.baseline_mvar)}
        if points := available.offer.cost_curve:
            costs[0] = OwnCost(MICROGRIDS, CostCurve(tuple(points)))
        return costs

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(p_mw=values[0], q_mvar=values[1])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return setpoint.p_mw, setpoint.q_mvar

    def _within_rating(self, limit: float | None) -> float:
        return self.transformer_mva if limit is None else min(limit, self.transformer_mva)
