"""The rule of Qiao and Ma: halfway between joining first and last, plus an equal part of what remains."""

import numpy as np

from cosim.arrays import Floats
from cosim.settlement.game import CoalitionVq, Margins, Shares


def midpoint_contributions(margins: Margins) -> Floats:
    middle = (margins.first + margins.last) / 2
    remainder = margins.total - middle.sum(axis=-1)
    contributions: Floats = middle + remainder[..., np.newaxis] / middle.shape[-1]
    return contributions


def allocate_midpoint(margins: Margins, vq_of: CoalitionVq, rng: np.random.Generator) -> Shares:
    return Shares(midpoint_contributions(margins), np.zeros_like(margins.first))
