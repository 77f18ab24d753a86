"""What every power-flow solver takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.circuit import Circuit

TOLERANCE_PU = 1e-8
# For slopes, and for everything that is recorded or paid, so that an audit can find a cent at a high price.
EXACT_PU = 1e-12


class Quantity(Enum):
    P_MW = "active power into the network"
    Q_MVAR = "reactive power into the network"
    SOURCE_V_PU = "voltage of a source"


@dataclass(frozen=True)
class Channel:
    """One quantity at one bus through which a device acts. Powers at the same bus add up."""

    quantity: Quantity
    bus: str


@dataclass(frozen=True)
class Flows:
    """A solved batch. Every figure of a lane that did not converge is NaN."""

    v_pu: Floats  # [bus, lane], magnitudes at the circuit's buses
    loss_mw: Floats  # [lane]
    phasors_pu: Complexes | None = None  # [node, lane], if they were asked for

    @property
    def converged(self) -> Flags:
        return ~np.isnan(self.loss_mw)


class PowerFlow(Protocol):
    """A solver prepared for one circuit and one list of channels."""

    flows_solved: int

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        """Solve one operating point for each column of `values[channel, lane]`, all with `demand_mva[node]`.

        A lane's result depends on that lane alone: not on the rest of the batch, nor on the threads.
        """


def lane_inputs(
    circuit: Circuit, channels: Sequence[Channel], demand_mva: Complexes, values: Floats
) -> tuple[Complexes, Complexes]:
    """The power into each node as `[lane, node]`, and the sources' voltages as `[lane, source]`."""
    injected_mva = np.tile(-demand_mva, (values.shape[1], 1))
    source_v_pu = np.tile(circuit.source_v_pu, (values.shape[1], 1))
    for channel, row in zip(channels, values, strict=True):
        node = circuit.node_of[channel.bus]
        if channel.quantity is Quantity.SOURCE_V_PU:
            source_v_pu[:, node] = row
        else:
            injected_mva[:, node] += row * (1 if channel.quantity is Quantity.P_MW else 1j)
    return injected_mva, source_v_pu * np.exp(1j * circuit.source_angles_rad)
