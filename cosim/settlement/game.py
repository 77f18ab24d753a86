"""Coalitions and their marginal gains. A coalition is a row of flags, one for each entity."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.settlement.orders import JoiningOrders

CoalitionVq = Callable[[Flags], Floats]
"""VQ of each row of `members[coalition, entity]`."""


@dataclass(frozen=True)
class Margins:
    """The gain from each entity when it joins first and when it joins last. Leading axes are candidates."""

    first: Floats  # [..., entity]
    last: Floats  # [..., entity]
    total: Floats  # [...]


@dataclass(frozen=True)
class Shares:
    """Each entity's part of the total."""

    contribution: Floats
    standard_error: Floats  # Zero unless the rule samples.
    by_turn: Floats | None = None  # [entity, turn]: its mean gain on joining first, second and so on, if known.


Allocation = Callable[[Margins, CoalitionVq, JoiningOrders], Shares]


@dataclass(frozen=True)
class OwnShare:
    """One entity's part of `Margins` and `Shares`, which is all that its statement may show."""

    first: float
    last: float
    contribution: float
    standard_error: float
    by_turn: Floats | None
    remainder: float  # What the means of all entities' first and last gains leave of the total.
    entities: int


@dataclass(frozen=True)
class AllocationRule:
    allocate: Allocation  # Its contributions must add up to the total.
    formula: str  # A sentence for the statement.
    arithmetic: Callable[[OwnShare, str], str]  # The sum behind one contribution, with numbers in this format.
    pays_offers: bool = False  # If so, it pays offered costs, and the contributions only inform.
    pays_savings: bool = False  # If so too, it pays what everyone else's offered cost would rise by without an entity.
    among: Callable[[Sequence[str]], Allocation] | None = None  # In the place of `allocate`, if it needs their names.


def written_sum(terms: Iterable[float], form: str) -> str:
    return " + ".join(f"{term:{form}}" for term in terms).replace("+ -", "- ")


class MarginalCoalitions:
    """The coalitions behind `Margins`: each entity alone, all but each, and all. The empty one is given."""

    def __init__(self, entities: int) -> None:
        alone = np.eye(entities, dtype=bool)
        wanted = np.vstack([np.zeros(entities, dtype=bool), alone, ~alone, np.ones(entities, dtype=bool)])
        # With one or two entities some of these coincide. Sorted, the empty one is first and the full one last.
        distinct, rows = np.unique(wanted, axis=0, return_inverse=True)
        self.members: Flags = distinct[1:]
        self._alone, self._all_but = rows.ravel()[1:-1].reshape(2, entities)

    def margins(self, vq_base: float, vq: Floats) -> Margins:
        """From `vq[..., coalition]`, in the order of `members`."""
        vq = np.concatenate([np.full((*vq.shape[:-1], 1), vq_base), vq], axis=-1)
        return Margins(
            first=vq_base - vq[..., self._alone],
            last=vq[..., self._all_but] - vq[..., -1:],
            total=vq_base - vq[..., -1],
        )
