"""The audit's power flow where devices change the circuit itself: each distinct circuit is built and solved apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.crosscheck.current_newton import NewtonRaphson
from cosim.grid.flow import TOLERANCE_PU, Channel, Flows, PowerFlow


@dataclass
class _Solved:
    """A guide whose answer is known."""

    flows: Flows
    flows_solved: int = 0

    def solve(self, demand_mva: Complexes, values: Floats, tolerance_pu: float = 0, *, phasors: bool = False) -> Flows:
        return self.flows


class VariedNewton:
    """A `PowerFlow`."""

    def __init__(self, circuit: Circuit, channels: Sequence[Channel], guide: PowerFlow) -> None:
        self.flows_solved = 0
        self._channel_map = ChannelMap(circuit, channels)
        self._guide = guide
        self._plain = np.setdiff1d(np.arange(len(channels)), self._channel_map.structural)

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        channel_map = self._channel_map
        start = self._guide.solve(demand_mva, values, tolerance_pu, phasors=True)
        self.flows_solved += values.shape[1]
        v_pu = start.v_pu.copy()
        loss_mw = start.loss_mw.copy()
        phasors_pu = np.array(start.phasors_pu)
        groups = np.unique(values[channel_map.structural], axis=1, return_inverse=True)[1].ravel()
        for group in range(groups.max() + 1):
            lanes = np.flatnonzero(groups == group)
            circuit = channel_map.circuit_in(values[:, lanes[0]])
            channels = [channel_map.channels[at] for at in self._plain]
            guide = _Solved(Flows(v_pu[:, lanes], loss_mw[lanes], phasors_pu[:, lanes]))
            flows = NewtonRaphson(circuit, channels, guide).solve(
                demand_mva, values[self._plain][:, lanes], phasors=True
            )
            v_pu[:, lanes] = flows.v_pu
            loss_mw[lanes] = flows.loss_mw
            phasors_pu[:, lanes] = flows.phasors_pu
        return Flows(v_pu, loss_mw, phasors_pu if phasors else None)
