"""Sharing an improvement in VQ among entities. A new rule is a new file and one line in `ALLOCATIONS`."""

from cosim.settlement.game import Allocation
from cosim.settlement.midpoint import allocate_midpoint
from cosim.settlement.shapley import allocate_shapley

ALLOCATIONS: dict[str, Allocation] = {
    "midpoint": allocate_midpoint,
    "shapley": allocate_shapley,
}
