"""The rule of Qiao and Ma: halfway between joining first and last, plus an equal part of what remains."""

import numpy as np

from cosim.arrays import Floats
from cosim.settlement.game import AllocationRule, CoalitionVq, Margins, OwnShare, Shares, written_sum
from cosim.settlement.orders import JoiningOrders


def midpoint_contributions(margins: Margins) -> Floats:
    middle = (margins.first + margins.last) / 2
    remainder = margins.total - middle.sum(axis=-1)
    contributions: Floats = middle + remainder[..., np.newaxis] / middle.shape[-1]
    return contributions


def allocate_midpoint(margins: Margins, vq_of: CoalitionVq, orders: JoiningOrders) -> Shares:
    return Shares(midpoint_contributions(margins), np.zeros_like(margins.first))


def _arithmetic(own: OwnShare, form: str) -> str:
    mean = f"({written_sum((own.first, own.last), form)}) / 2"
    return f"{mean} + {own.remainder:{form}} / {own.entities}".replace("+ -", "- ")


MIDPOINT = AllocationRule(
    allocate_midpoint,
    "Contribution = (gain on joining first + gain on joining last) / 2 + remainder / number of entities. "
    "The remainder is the fall in VQ, less the sum of that mean gain over all entities.",
    _arithmetic,
)
