"""The condition of the `no-loss` rule: each entity that names an asking price is paid at least that."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.control.space import ControlSpace


class NoLossConstraint:
    """Amounts are for one hour, and in units of the most that can be asked, so that they are near 1 in any units."""

    def __init__(self, space: ControlSpace, entities: Sequence[str], price: float) -> None:
        owned = np.array([[owner == entity for owner in space.owners] for entity in entities])
        self.entities = np.flatnonzero((owned & space.asking).any(axis=1))
        most_asked = np.maximum(
            space.ask_up * (space.high - space.resting), space.ask_down * (space.resting - space.low)
        )
        unit = max(price, most_asked.max()) or 1.0
        self.price = price / unit
        self.ask_up: Floats = owned[self.entities] * space.ask_up / unit  # [covered entity, variable]
        self.ask_down: Floats = owned[self.entities] * space.ask_down / unit
        self._resting = space.resting

    def shortfall(self, x: Floats, contributions: Floats) -> Floats:
        """For each candidate, the sum of what the entities' payments leave of their asking prices."""
        moves = x - self._resting
        # Not a matrix product, whose rounding can depend on the number of threads.
        asked = np.einsum("cv,ev->ce", np.maximum(moves, 0), self.ask_up)
        asked += np.einsum("cv,ev->ce", np.maximum(-moves, 0), self.ask_down)
        shortfall: Floats = np.maximum(asked - self.price * contributions[:, self.entities], 0).sum(axis=1)
        return shortfall
