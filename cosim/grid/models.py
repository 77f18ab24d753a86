"""Which model a network gets."""

from collections.abc import Collection

from cosim.grid.balanced.model import BalancedModel
from cosim.grid.dc.grids import DcGrids
from cosim.grid.model import NetworkModel
from cosim.grid.network import Network


def model_of(
    network: Network, switched: Collection[str] = (), dispatched: Collection[str] = (), dc: DcGrids | None = None
) -> NetworkModel:
    """Devices can open and close the `switched` branches, and give the active power at the `dispatched` buses."""
    if network.wiring:
        from cosim.grid.unbalanced.model import ThreePhaseModel  # Only here, since it needs sparse matrices.

        return ThreePhaseModel(network, switched)
    return BalancedModel(network, switched, dispatched, dc)
