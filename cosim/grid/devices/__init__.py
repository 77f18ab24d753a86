"""The kinds of device that the DNO can set. A new kind is a new file and one line in `DEVICE_KINDS`."""

from cosim.grid.devices.base import Device
from cosim.grid.devices.capacitor import Capacitor
from cosim.grid.devices.generator import Generator
from cosim.grid.devices.tap_changer import TapChanger

# By the name of their tables in a scenario. A microgrid's connection comes from its own table.
DEVICE_KINDS: dict[str, type[Device]] = {
    "tap_changer": TapChanger,
    "capacitor": Capacitor,
    "generator": Generator,
}
