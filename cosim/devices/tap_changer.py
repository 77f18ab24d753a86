"""An on-load tap changer, which sets the voltage of a source bus."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from cosim.devices.base import SetPoint, Value
from cosim.devices.local_rules import VoltageBand
from cosim.devices.stepped import SteppedDevice, check_tap_range, nearest_position
from cosim.errors import suggest
from cosim.grid.flow import Channel, Quantity
from cosim.grid.network import Network
from cosim.schema import Misfit, Name, Voltage, Whole, about


class TapChanger(SteppedDevice):
    """An on-load tap changer that sets the voltage of a source bus, such as a substation's busbar."""

    wears_as = "tap"

    bus: Annotated[Name, about("Source bus whose voltage it sets")]
    regulated_bus: Annotated[
        Name | None, about("Bus whose voltage it watches under local control; the load centre if left out")
    ] = None
    positions: Annotated[Whole, Field(ge=2, le=1000), about("How many evenly spaced tap positions it has")] = 21
    v_min_pu: Annotated[Voltage, about("Voltage of the source at the lowest position")] = 0.95
    v_max_pu: Annotated[Voltage, about("Voltage of the source at the highest position")] = 1.05
    base_v_pu: Annotated[
        Voltage | None, about("Without control it rests at the position nearest this voltage; 1 p.u. if left out")
    ] = None
    band_pu: Annotated[
        VoltageBand, about("Voltages between which local control keeps the regulated bus, as in [0.99, 1.01]")
    ] = (0.99, 1.01)

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        check_tap_range(self, "v_min_pu", "v_max_pu", "voltage")
        return self

    def fitted(self, network: Network) -> Self:
        if network.by_label[self.bus].source_v_pu is None:
            sources = (bus.label for bus in network.buses if bus.source_v_pu is not None)
            fix = f"{suggest('', sources)} A transformer inside the network takes a [[branch_tap]]."
            raise Misfit("bus", f"it sets a source's voltage, but bus {self.bus} is not a source", fix)
        # One that held its own source's voltage would never move.
        return self.model_copy(update={"regulated_bus": self.regulated_bus or network.load_centre(self.bus)})

    @property
    def step_pu(self) -> float:
        return (self.v_max_pu - self.v_min_pu) / (self.positions - 1)

    @property
    def highest_position(self) -> int:
        return self.positions - 1

    @property
    def base_position(self) -> int:
        return nearest_position((self.base_v_pu or 1.0) - self.v_min_pu, self.step_pu, self.highest_position)

    def channels(self) -> tuple[Channel, ...]:
        return (self.channel(Quantity.HELD_V_PU),)

    def effect(self, setpoint: SetPoint) -> tuple[Value, ...]:
        assert setpoint.position is not None
        return (self.v_min_pu + setpoint.position * self.step_pu,)
