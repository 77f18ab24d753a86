"""The Shapley rule: each entity's marginal gain, averaged over the orders in which entities can join."""

import math

import numpy as np

from cosim.settlement.game import AllocationRule, CoalitionVq, Margins, OwnShare, Shares, written_sum
from cosim.settlement.orders import JoiningOrders

MAX_EXACT_ENTITIES = 14
SAMPLED_PAIRS = 256
MAX_TERMS_SHOWN = 8


def allocate_shapley(margins: Margins, vq_of: CoalitionVq, orders: JoiningOrders) -> Shares:
    entities = len(margins.first)
    if entities <= MAX_EXACT_ENTITIES:
        return exact_shapley(entities, vq_of)
    return sampled_shapley(entities, vq_of, orders)


def exact_shapley(entities: int, vq_of: CoalitionVq) -> Shares:
    codes = np.arange(2**entities)
    members = (codes[:, np.newaxis] >> np.arange(entities) & 1).astype(bool)
    vq = vq_of(members)
    sizes = members.sum(axis=1)
    coalitions_by_size = np.bincount(sizes[~members[:, 0]])

    by_turn = np.empty((entities, entities))
    for entity in range(entities):
        without = codes[~members[:, entity]]
        by_turn[entity] = np.bincount(sizes[without], vq[without] - vq[without | 1 << entity]) / coalitions_by_size
    return Shares(by_turn.mean(axis=1), np.zeros(entities), by_turn)


def sampled_shapley(entities: int, vq_of: CoalitionVq, orders: JoiningOrders) -> Shares:
    """Average over random orders. The gains along any one order add up to the total, and so does their mean.

    Each order is paired with its reverse, which cancels the noise from interactions between two entities.
    """
    turns = orders.turns(SAMPLED_PAIRS, entities)
    turns = np.vstack([turns, entities - 1 - turns])  # [order, entity]
    members = turns[:, np.newaxis, :] < np.arange(entities + 1)[:, np.newaxis]  # [order, size, entity]
    vq = vq_of(members.reshape(-1, entities)).reshape(len(turns), entities + 1)

    gains = np.take_along_axis(vq[:, :-1] - vq[:, 1:], turns, axis=1)
    pairs = (gains[:SAMPLED_PAIRS] + gains[SAMPLED_PAIRS:]) / 2
    return Shares(pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / math.sqrt(SAMPLED_PAIRS))


def _arithmetic(own: OwnShare, form: str) -> str:
    if own.by_turn is not None and len(own.by_turn) <= MAX_TERMS_SHOWN:
        return f"({written_sum(own.by_turn, form)}) / {len(own.by_turn)}"
    if own.standard_error:
        return f"mean gain over sampled orders of joining (± {own.standard_error:.2g})"
    return "mean gain over the orders of joining"


SHAPLEY = AllocationRule(
    allocate_shapley, "Contribution = the mean of the gains on joining first, second, and so on to last.", _arithmetic
)
