"""A voltage-source converter station between an AC bus and a DC bus."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.devices.base import Capability, Conditions, Device, SetPoint, Value, Variable, refuse_three_phases
from cosim.devices.prices import OwnCost, Prices
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Misfit, Name, Number, Positive, Voltage, about, check_order, refusal

# Beyond these a figure is surely in another unit, or on another base.
Loss = Annotated[Number, Field(ge=0, le=0.1)]
Reactance = Annotated[Number, Field(ge=0, le=1)]

# Each set-point's lowest, baseline and highest.
RANGE_KEYS = {
    "p_mw": ("min_mw", "base_p_mw", "max_mw"),
    "dc_v_pu": ("dc_v_min_pu", "base_dc_v_pu", "dc_v_max_pu"),
    "droop_p_mw": ("min_mw", "base_droop_p_mw", "max_mw"),
    "q_mvar": ("min_mvar", "base_q_mvar", "max_mvar"),
    "v_pu": ("v_min_pu", "base_v_pu", "v_max_pu"),
}
DC_SETPOINTS = {"power": "p_mw", "voltage": "dc_v_pu", "droop": "droop_p_mw"}
AC_SETPOINTS = {"reactive_power": "q_mvar", "voltage": "v_pu"}
DROOP_KEYS = ("droop_pu_per_mw", "droop_v_pu")


class Converter(Device):
    """A converter station between an AC bus and a DC bus, whose powers count as positive into the AC bus.

    It holds one active and one reactive quantity. The power flow finds whichever of P and Q it does not set.
    """

    bus: Annotated[Name, about("Bus of the AC network that it is connected to")]
    dc_bus: Annotated[Name, about("DC bus that it is connected to")]
    rating_mva: Annotated[
        Number, Field(ge=1e-6), about("Rating of the station, and the base of its figures in per unit")
    ]
    in_service: Annotated[bool, about("Whether the station is connected")] = True

    dc_control: Annotated[
        Literal["power", "voltage", "droop"],
        about("What it holds on the DC side: its active power, the DC voltage, or a droop between the two"),
    ] = "power"
    base_p_mw: Annotated[
        Number | None, about("In power mode, the power into the AC bus without control; 0 if left out")
    ] = None
    base_droop_p_mw: Annotated[
        Number | None,
        about("In droop mode, the power into the DC grid at the droop voltage without control; 0 if left out"),
    ] = None
    min_mw: Annotated[
        Number | None,
        about("In power or droop mode, the least power that control may set; minus the rating if left out"),
    ] = None
    max_mw: Annotated[
        Number | None, about("In power or droop mode, the greatest power that control may set; the rating if left out")
    ] = None
    base_dc_v_pu: Annotated[
        Voltage | None, about("In DC voltage mode, the voltage held without control; 1 p.u. if left out")
    ] = None
    dc_v_min_pu: Annotated[
        Voltage | None, about("In DC voltage mode, the lowest voltage that control may set; 0.9 p.u. if left out")
    ] = None
    dc_v_max_pu: Annotated[
        Voltage | None, about("In DC voltage mode, the highest voltage that control may set; 1.1 p.u. if left out")
    ] = None
    droop_pu_per_mw: Annotated[
        Positive | None,
        about("Fall in DC voltage for each MW more into the DC grid; needed in droop mode, and only there"),
    ] = None
    droop_v_pu: Annotated[
        Voltage | None, about("In droop mode, the DC voltage at which it gives its set power; 1 p.u. if left out")
    ] = None

    ac_control: Annotated[
        Literal["reactive_power", "voltage"],
        about("What it holds on the AC side: its reactive power, or the voltage of its bus"),
    ] = "reactive_power"
    base_q_mvar: Annotated[
        Number | None, about("In reactive power mode, what it gives the AC bus without control; 0 if left out")
    ] = None
    min_mvar: Annotated[
        Number | None, about("In reactive power mode, the least that control may set; minus the rating if left out")
    ] = None
    max_mvar: Annotated[
        Number | None, about("In reactive power mode, the most that control may set; the rating if left out")
    ] = None
    base_v_pu: Annotated[
        Voltage | None, about("In AC voltage mode, the voltage held without control; 1 p.u. if left out")
    ] = None
    v_min_pu: Annotated[
        Voltage | None, about("In AC voltage mode, the lowest voltage that control may set; 0.9 p.u. if left out")
    ] = None
    v_max_pu: Annotated[
        Voltage | None, about("In AC voltage mode, the highest voltage that control may set; 1.1 p.u. if left out")
    ] = None

    transformer_r_pu: Annotated[Loss, about("Resistance of the station's transformer")] = 0.0
    transformer_x_pu: Annotated[Reactance, about("Reactance of the station's transformer")] = 0.0
    filter_b_pu: Annotated[
        Number, Field(ge=0, le=0.5), about("Susceptance of the filter between the transformer and the reactor")
    ] = 0.0
    reactor_r_pu: Annotated[Loss, about("Resistance of the reactor between the filter and the valves")] = 0.0
    reactor_x_pu: Annotated[Reactance, about("Reactance of the reactor between the filter and the valves")] = 0.0
    loss_a_pu: Annotated[Loss, about("Loss in the valves, whatever the current")] = 0.0
    loss_b_pu: Annotated[Loss, about("Further loss in the valves, multiplied by the current")] = 0.0
    loss_c_to_ac_pu: Annotated[
        Loss, about("Further loss, multiplied by the current squared, while power flows to the AC side")
    ] = 0.0
    loss_c_to_dc_pu: Annotated[
        Loss, about("Further loss, multiplied by the current squared, while power flows to the DC side")
    ] = 0.0

    max_current_pu: Annotated[
        Number, Field(gt=0, le=10), about("Greatest current allowed in the reactor, which counts as full loading")
    ] = 1.0
    valve_v_min_pu: Annotated[Voltage, about("Lowest AC voltage allowed at the valves")] = 0.9
    valve_v_max_pu: Annotated[Voltage, about("Highest AC voltage allowed at the valves")] = 1.1

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        droops = self.dc_control == "droop"
        used = {key for field in self.sets for key in RANGE_KEYS[field]}
        if droops:
            used.update(DROOP_KEYS)
        for key in (*(key for keys in RANGE_KEYS.values() for key in keys), *DROOP_KEYS):
            if key not in used and getattr(self, key) is not None:
                mode = "ac_control" if key in RANGE_KEYS["q_mvar"] + RANGE_KEYS["v_pu"] else "dc_control"
                cause = f'{key} means nothing with {mode} = "{getattr(self, mode)}"'
                raise refusal(cause, f"Remove it, or choose another {mode}.")
        if droops and self.droop_pu_per_mw is None:
            raise refusal("its droop has no slope", "Give droop_pu_per_mw: the fall in DC voltage for each MW more.")
        check_order(self, "valve_v_min_pu", "valve_v_max_pu")
        return self

    @property
    def sets(self) -> tuple[str, ...]:  # type: ignore[override]
        return DC_SETPOINTS[self.dc_control], AC_SETPOINTS[self.ac_control]

    def fitted(self, network: Network) -> Self:
        refuse_three_phases(network, "a converter station")
        keys = {"droop_v_pu": self.droop_v_pu or 1.0} if self.dc_control == "droop" else {}
        for field in self.sets:
            ends = (0.9, 1.1) if field.endswith("v_pu") else (-self.rating_mva, self.rating_mva)
            keys |= self.fitted_range(RANGE_KEYS[field], ends[0], sum(ends) / 2, ends[1])
        holder = network.voltage_holder(self.bus)
        if holder and self.ac_control == "voltage" and self.in_service:
            cause = f"a generator or source at bus {holder} already holds the voltage of bus {self.bus}"
            raise Misfit("ac_control", cause, 'Choose "reactive_power".')
        return self.model_copy(update=keys)

    def devices(self, network: Network) -> tuple[Device, ...]:
        return (self,) if self.in_service else ()

    def found_by_flow(self) -> tuple[str, ...]:
        return tuple(field for field in ("p_mw", "q_mvar") if field not in self.sets)

    def channels(self) -> tuple[Channel, ...]:
        held = {
            "v_pu": (Quantity.HELD_V_PU, self.bus),
            "dc_v_pu": (Quantity.DC_V_PU, self.dc_bus),
            "droop_p_mw": (Quantity.DC_P_MW, self.dc_bus),
        }
        own = (Quantity.P_MW, self.bus), (Quantity.Q_MVAR, self.bus), *(held[f] for f in self.sets if f in held)
        return tuple(Channel(quantity, place, self.name) for quantity, place in own)

    def effect(self, setpoint: SetPoint) -> tuple[Value | None, ...]:
        held = (getattr(setpoint, field) for field in self.sets if field not in ("p_mw", "q_mvar"))
        return setpoint.p_mw, setpoint.q_mvar, *held

    def capability(self, conditions: Conditions) -> Capability:
        ranges = ([getattr(self, key) for key in RANGE_KEYS[field]] for field in self.sets)
        return Capability(tuple(Variable(low, high, baseline) for low, baseline, high in ranges))

    def own_costs(self, conditions: Conditions, prices: Prices) -> Mapping[int, OwnCost]:
        if "q_mvar" not in self.sets:
            return {}
        variable = self.sets.index("q_mvar")
        return {variable: prices.of_reactive_power(None, self.capability(conditions).variables[variable].baseline)}

    def setpoint(self, values: Sequence[Value], conditions: Conditions) -> SetPoint:
        return SetPoint(**dict(zip(self.sets, values, strict=True)))

    def values(self, setpoint: SetPoint, conditions: Conditions) -> tuple[Value | None, ...]:
        return tuple(getattr(setpoint, field) for field in self.sets)
