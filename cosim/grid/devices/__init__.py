"""The kinds of device that the DNO can set. A new kind is a new file and one line in `DEVICE_KINDS`."""

from cosim.grid.devices.base import Equipment
from cosim.grid.devices.branch_tap import BranchTap
from cosim.grid.devices.capacitor import Capacitor
from cosim.grid.devices.converter import Converter
from cosim.grid.devices.fixed_generator import FixedGenerator
from cosim.grid.devices.generator import Generator
from cosim.grid.devices.power_setpoint import PowerSetpoint
from cosim.grid.devices.reconfiguration import Switches
from cosim.grid.devices.shunt import Shunt
from cosim.grid.devices.soft_open_point import SoftOpenPoint
from cosim.grid.devices.tap_changer import TapChanger
from cosim.grid.devices.voltage_setpoint import VoltageSetpoint

# By the name of their tables in a scenario. A microgrid's connection comes from its own table.
DEVICE_KINDS: dict[str, type[Equipment]] = {
    "tap_changer": TapChanger,
    "capacitor": Capacitor,
    "generator": Generator,
    "voltage_setpoint": VoltageSetpoint,
    "branch_tap": BranchTap,
    "shunt": Shunt,
    "soft_open_point": SoftOpenPoint,
    "fixed_generator": FixedGenerator,
    "switches": Switches,
    "power_setpoint": PowerSetpoint,
    "converter": Converter,
}
