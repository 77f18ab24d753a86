"""What every power-flow solver takes and gives."""

from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from cosim.arrays import Flags, Floats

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

    v_pu: Floats  # [node, lane], magnitudes
    loss_mw: Floats  # [lane]
    converged: Flags  # [lane]


class PowerFlow(Protocol):
    """A solver prepared for one network and one list of channels."""

    nodes: tuple[str, ...]
    """The bus of each row of `Flows.v_pu`. Buses that no source reaches are left out."""

    flows_solved: int

    def solve(self, load_scale: float, values: Floats, tolerance_pu: float = TOLERANCE_PU) -> Flows:
        """Solve one operating point for each column of `values[channel, lane]`.

        A lane's result depends on that lane alone: not on the rest of the batch, nor on the threads.
        """
