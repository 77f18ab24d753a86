"""Two converters back to back, which move active power between two buses and give reactive power at each."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.devices.base import Capability, Circle, Conditions, Device, SetPoint, Value, Variable
from cosim.devices.prices import OwnCost, Prices
from cosim.grid.flow import Channel, Quantity
from cosim.schema import Name, NonNegative, Number, about, refusal

ROUNDS_TO_INVERT = 40  # Each cuts the error by the loss share.


class SoftOpenPoint(Device):
    """Two converters back to back, which move active power between two buses and give reactive power at each.

    Its variables are the power in the link towards `bus`, and each end's Q.
    """

    sets = ("p_mw", "q_mvar", "to_p_mw", "to_q_mvar")
    is_link = True
    can_trip = True

    bus: Annotated[Name, about("Bus at one end")]
    to_bus: Annotated[Name, about("Bus at the other end")]
    rating_mva: Annotated[NonNegative, about("Rating of each end, which limits active and reactive power together")]
    loss_share: Annotated[
        Number, Field(ge=0, le=0.2), about("Share of its apparent power that each of the two converters loses")
    ] = 0.0

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.bus == self.to_bus:
            raise refusal(f"both its ends are bus {self.bus}", "Give another as to_bus.")
        return self

    @property
    def far_bus(self) -> str:
        return self.to_bus

    @property
    def order_keys(self) -> tuple[str, ...]:
        return "p_mw", "q_mvar", "to_q_mvar"

    def channels(self) -> tuple[Channel, ...]:
        far_end = self.channel(Quantity.P_MW, self.to_bus), self.channel(Quantity.Q_MVAR, self.to_bus)
        return *super().channels(), *far_end

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return setpoint.p_mw, setpoint.q_mvar, setpoint.to_p_mw, setpoint.to_q_mvar

    def capability(self, conditions: Conditions) -> Capability:
        # With room for the losses, so that each terminal keeps within the rating.
        rating_mva = 0.0 if self.name in conditions.tripped else self.rating_mva / (1 + self.loss_share)
        power = Variable(-rating_mva, rating_mva, baseline=0)
        return Capability((power, power, power), (Circle(0, 1, rating_mva), Circle(0, 2, rating_mva)))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        return dict.fromkeys((1, 2), prices.of_reactive_power(None))

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        link_mw, q_mvar, to_q_mvar = values
        p_mw = link_mw - self._loss_mw(link_mw, q_mvar)
        to_p_mw = -link_mw - self._loss_mw(link_mw, to_q_mvar)
        return SetPoint(p_mw=p_mw, q_mvar=q_mvar, to_p_mw=to_p_mw, to_q_mvar=to_q_mvar)

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        link_mw = setpoint.p_mw
        for _ in range(ROUNDS_TO_INVERT):
            link_mw = setpoint.p_mw + self._loss_mw(link_mw, setpoint.q_mvar)
        return link_mw, setpoint.q_mvar, setpoint.to_q_mvar

    def _loss_mw(self, link_mw: Value, q_mvar: Value) -> Value:
        return self.loss_share * np.hypot(link_mw, q_mvar)
