"""The active power of a generator that can be dispatched, and what it emits."""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Self

from cosim.curves import CostCurve
from cosim.devices.base import Capability, Conditions, Device, SetPoint, Value, Variable, refuse_three_phases
from cosim.devices.prices import CURTAILMENT, OwnCost, Prices
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Misfit, Name, NonNegative, Number, ProfileUse, about

RANGE_KEYS = ("min_mw", "base_p_mw", "max_mw")


class PowerSetpoint(Device):
    """Lets control dispatch the active power of the generator at a bus, and says what it emits.

    It takes the place of its bus's own `generation_mw`.
    """

    sets: ClassVar[tuple[str, ...]] = ("p_mw",)

    bus: Annotated[Name, about("Bus whose generation it replaces; at a source, the range only limits the supply")]
    min_mw: Annotated[Number, about("Least active power")] = 0.0
    max_mw: Annotated[Number, about("Greatest active power")]
    base_p_mw: Annotated[
        Number | None, about("Active power without control; the network's if left out, as it must be at a source")
    ] = None
    profile: Annotated[
        Name | None, about("Profile that multiplies the power without control; constant if left out")
    ] = None
    redispatch_per_mwh: Annotated[
        NonNegative | None,
        about("What leaving that power costs its owner, either way; the price of curtailment if left out"),
    ] = None
    emission_lb_h: Annotated[Number, about("Emission in each hour, whatever the power")] = 0.0
    emission_lb_mwh: Annotated[Number, about("Further emission in each hour, multiplied by the power")] = 0.0
    emission_lb_mw2h: Annotated[
        NonNegative, about("Further emission in each hour, multiplied by the square of the power")
    ] = 0.0

    @property
    def emission(self) -> tuple[float, float, float]:
        return self.emission_lb_h, self.emission_lb_mwh, self.emission_lb_mw2h

    def profile_uses(self) -> tuple[ProfileUse, ...]:
        return (ProfileUse(("profile",), self.profile),) if self.profile else ()

    def fitted(self, network: Network) -> Self:
        refuse_three_phases(network, "a power set-point")
        own_mw = network.by_label[self.bus].generation_mw
        keys = self.fitted_range(RANGE_KEYS, self.min_mw, own_mw, self.max_mw)
        if not network.is_at_source(self.bus):
            return self.model_copy(update=keys)
        for key in ("base_p_mw", "profile"):
            if getattr(self, key) is not None:
                raise Misfit(key, f"bus {self.bus} is a source, which gives whatever power is lacking", "Remove it.")
        return self

    def devices(self, network: Network) -> tuple[Device, ...]:
        return (SourcePower(**self.model_dump()) if network.is_at_source(self.bus) else self,)

    def with_generation_scaled(self, factor: float) -> Self:
        return self.scaled(factor, *RANGE_KEYS)

    def channels(self) -> tuple[Channel, ...]:
        return (self.channel(Quantity.P_MW),)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        return (setpoint.p_mw,)

    def capability(self, conditions: Conditions) -> Capability:
        base_mw = (self.base_p_mw or 0.0) * (conditions.profiles[self.profile] if self.profile else 1.0)
        base_mw = min(max(base_mw, self.min_mw), self.max_mw)
        return Capability((Variable(self.min_mw, self.max_mw, base_mw, roams=True),))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        price = abs(prices.curtailment_per_mwh) if self.redispatch_per_mwh is None else self.redispatch_per_mwh
        return {
            number: OwnCost(CURTAILMENT, CostCurve.around(variable.baseline, price, price))
            for number, variable in enumerate(self.capability(conditions).variables)
        }

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(p_mw=values[0])

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return (setpoint.p_mw,)


class SourcePower(PowerSetpoint):
    """A source gives what the others leave, so its range is a limit on them."""

    sets = ()

    def with_generation_scaled(self, factor: float) -> Self:
        return self

    def found_by_flow(self) -> tuple[str, ...]:
        return ("p_mw",)

    def capability(self, conditions: Conditions) -> Capability:
        return Capability(())

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint()

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return ()
