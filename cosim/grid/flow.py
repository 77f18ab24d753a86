"""What every power-flow solver takes and gives."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from cosim.arrays import Complexes, Flags, Floats

TOLERANCE_PU = 1e-8
# For slopes, and for everything that is recorded or paid, so that an audit can find a cent at a high price.
EXACT_PU = 1e-12


class Quantity(Enum):
    P_MW = "active power into the network"
    Q_MVAR = "reactive power into the network"
    # Each of these replaces the network's own figure.
    HELD_V_PU = "voltage of a source, or of a generator that holds one"
    SHUNT_MVAR = "reactive power of a bus's shunt at 1 p.u."
    RATIO = "ratio of a branch"
    CLOSED = "1 if a branch is closed, and 0 if it is open"
    # A station's, at a DC bus.
    DC_V_PU = "the voltage that it holds"
    DC_P_MW = "its power into the DC grid at its droop's reference voltage"


OF_DC = (Quantity.DC_V_PU, Quantity.DC_P_MW)


@dataclass(frozen=True)
class Channel:
    """One quantity at one bus or branch through which a device acts. Powers at the same bus add up."""

    quantity: Quantity
    place: str
    station: str | None = None  # The converter that it belongs to.
    # These serve only in a three-phase network.
    phases: tuple[int, ...] | None = None  # By default all that the place has.
    side: str | None = None  # Of a branch's tap.
    bank: str | None = None  # Of the network's own, if it is that shunt which is switched.


class DcFlows(NamedTuple):
    u_pu: Floats  # [DC bus, lane]
    ac_v_pu: Floats  # [station, lane]
    power_mva: Complexes  # [station, lane], into the AC bus
    loss_mw: Floats  # [lane], of the stations and the DC lines


@dataclass(frozen=True)
class Flows:
    """A solved batch. Every figure of a lane that did not converge is NaN."""

    v_pu: Floats  # [bus, lane], magnitudes at the circuit's buses
    loss_mw: Floats  # [lane]
    phasors_pu: Complexes | None = None  # [node, lane], if they were asked for
    dc: DcFlows | None = None
    values: Floats | None = None  # With DC grids: the channels' values, with the stations' powers as they were found.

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

        With ZIP loads, the nodes' constant-current parts follow, and then their constant-impedance parts.
        The demands of any DC buses come last.
        A lane's result depends on that lane alone: not on the rest of the batch, nor on the threads.
        """
