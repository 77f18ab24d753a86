"""The network with its devices and their owners: from set-points and coalitions to voltages."""

from collections.abc import Callable, Sequence

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.grid.devices.base import DNO, Device, SetPoint
from cosim.grid.flow import Channel, PowerFlow
from cosim.grid.network import Network
from cosim.grid.quality import violation_pu, voltage_quality
from cosim.grid.sweep import RadialSweep
from cosim.settlement.game import MarginalCoalitions

Solver = Callable[[Network, Sequence[Channel]], PowerFlow]

# Batches are cut into parts of this many voltages, so that memory does not grow with entities × buses.
MAX_VOLTAGES_AT_ONCE = 2**21


def entities_of(devices: Sequence[Device]) -> tuple[str, ...]:
    """The DNO first. If it owns nothing it is no entity, or the midpoint rule would pay it for being there."""
    owners = dict.fromkeys(device.owner for device in devices)
    return tuple(sorted(owners, key=lambda owner: owner != DNO)) or (DNO,)


class Feeder:
    def __init__(
        self, network: Network, devices: Sequence[Device], tolerance_pu: float, solver: Solver = RadialSweep
    ) -> None:
        self.devices, self.tolerance_pu = tuple(devices), tolerance_pu
        self.entities = entities_of(devices)
        self.marginal_coalitions = MarginalCoalitions(len(self.entities))

        channels = [(device.owner, channel) for device in devices for channel in device.channels()]
        self._channel_entity = np.array([self.entities.index(owner) for owner, _ in channels], dtype=int)
        self.flow = solver(network, [channel for _, channel in channels])

    def channel_values(self, setpoints: Sequence[SetPoint], candidates: int = 1) -> Floats:
        """What the devices' set-points do to the network, as `[channel, candidate]`."""
        values = np.empty((len(self._channel_entity), candidates))
        effects = (device.effect(setpoint) for device, setpoint in zip(self.devices, setpoints, strict=True))
        for channel, value in enumerate(value for effect in effects for value in effect):
            values[channel] = value
        return values

    def solve_coalitions(
        self, load_scale: float, baseline: Floats, values: Floats, members: Flags, flow_tolerance_pu: float
    ) -> tuple[Floats, Floats]:
        """VQ as `[candidate, coalition]`, and each candidate's violation in the last of the coalitions.

        A coalition's members act as `values` says, and all other entities as `baseline` does.
        """
        channels, candidates = values.shape
        rows = max(len(self.flow.nodes), channels)
        coalitions_at_once = max(1, MAX_VOLTAGES_AT_ONCE // (rows * candidates))
        vq = []
        for start in range(0, len(members), coalitions_at_once):
            acting = members[start : start + coalitions_at_once].T[self._channel_entity]
            mixed = np.where(acting[:, :, np.newaxis], values[:, np.newaxis, :], baseline[:, :, np.newaxis])
            v_pu = self.flow.solve(
                load_scale, mixed.reshape(channels, acting.shape[1] * candidates), flow_tolerance_pu
            ).v_pu
            vq.append(voltage_quality(v_pu, self.tolerance_pu))
        return np.concatenate(vq).reshape(-1, candidates).T, violation_pu(v_pu[:, -candidates:], self.tolerance_pu)
