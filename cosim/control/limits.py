"""Which limits bind the control, and where."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Flags, Floats, Ints
from cosim.grid.circuit import Circuit
from cosim.grid.devices.base import Device
from cosim.grid.devices.voltage_setpoint import VoltageSetpoint
from cosim.schema import Table


class Limits(Table):
    voltage: bool = True
    current: bool = True
    reactive: bool = True


def banded_buses(circuit: Circuit, devices: Sequence[Device]) -> Flags:
    """A generator's set-point has a range of its own, in place of the band."""
    nodes = [circuit.node_of[device.bus] for device in devices if isinstance(device, VoltageSetpoint)]
    return ~np.isin(circuit.bus_nodes, nodes)


class ReactiveLimits:
    """Those of the generators whose voltage is set."""

    def __init__(self, circuit: Circuit, devices: Sequence[Device]) -> None:
        setpoints = (device for device in devices if isinstance(device, VoltageSetpoint))
        self.devices = [device for device in setpoints if np.isfinite(device.reactive_limits_mvar).any()]
        self.nodes: Ints = np.array([circuit.node_of[device.bus] for device in self.devices], dtype=np.int64)
        self._limits_mvar = np.reshape([device.reactive_limits_mvar for device in self.devices], (-1, 2)).T
        # The power of ten below the network's load, which is 100 MVA for the usual test cases.
        self.base_mva = float(10 ** np.floor(np.log10(np.abs(circuit.load_mva).sum() or 1.0)))

    def excess_pu(self, q_mvar: Floats) -> Floats:
        """From `[generator, lane]`, a row for each limit that exists. It is negative while that is kept."""
        least, most = self._limits_mvar[..., np.newaxis]
        beyond_mvar: Floats = np.vstack([least - q_mvar, q_mvar - most])[np.isfinite(self._limits_mvar).ravel()]
        return beyond_mvar / self.base_mva

    def broken(self, q_mvar: Floats, slack_pu: float) -> list[tuple[str, float, float]]:
        """Of one lane: each generator's name, its Q, and the limit that this passes."""
        allowed_mvar = np.clip(q_mvar, *self._limits_mvar)
        beyond = np.flatnonzero(np.abs(q_mvar - allowed_mvar) > slack_pu * self.base_mva)
        return [(self.devices[at].name, float(q_mvar[at]), float(allowed_mvar[at])) for at in beyond]
