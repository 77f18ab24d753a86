"""What is shared out in an interval: the fall in VQ from the references, whatever it was that control minimised."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.control.evaluator import Readings
from cosim.control.operating_point import OperatingPoint
from cosim.devices.base import SetPoint
from cosim.grid.flow import EXACT_PU
from cosim.settlement.game import Allocation, MarginalCoalitions, Margins, Shares
from cosim.settlement.midpoint import allocate_midpoint
from cosim.settlement.orders import JoiningOrders

_marginal_coalitions = functools.lru_cache(maxsize=4)(MarginalCoalitions)


@dataclass(frozen=True)
class PaymentTerms:
    """How an interval is paid, and how much each entity counts where a rule weighs them."""

    price: float = 1.0
    allocation: Allocation = allocate_midpoint
    orders: JoiningOrders = field(default_factory=JoiningOrders)
    weights: Mapping[str, float] = field(default_factory=dict)
    needs_shares: bool = True  # If not, owners are paid what they offered, and their contributions only inform.
    pays_savings: bool = False
    contracts_mw: Mapping[str, float] = field(default_factory=dict)  # By microgrid, in place of its stated baseline.


class Collapse(Exception):
    """A coalition that the allocation rule needs has no power-flow solution."""

    def __init__(self, members: Flags) -> None:
        self.members = members


class Sharing:
    def __init__(self, point: OperatingPoint, terms: PaymentTerms) -> None:
        self.point = point
        self.terms = terms
        self.entities = point.evaluator.entities
        self.coalitions = _marginal_coalitions(len(self.entities))
        space = point.space
        self._reference_values = point.evaluator.channel_values(space.baseline_setpoints)
        self.baseline = point.evaluator.read(point.demand_mva, self._reference_values, EXACT_PU, with_currents=True)
        self.reference = space.baseline.copy()  # What an entity that is no member of a coalition does.
        for name, p_mw in terms.contracts_mw.items():
            column = space.column_of(name)
            self.reference[column] = p_mw
            self.reference[column + 1] = 0.0  # A stated reactive baseline earns nothing either.
        at_reference = self.baseline
        if terms.contracts_mw:
            self._reference_values = point.channel_values(self.reference[np.newaxis])
            at_reference = point.read(self.reference[np.newaxis], EXACT_PU)
        self.vq_base = float(at_reference.vq[0])
        self.is_possible = not np.isnan(self.vq_base)  # If the baseline has no solution, there is nothing to share.

    def share(self, setpoints: Sequence[SetPoint], metered: Readings | None = None) -> tuple[Margins, Shares]:
        """Each entity's contribution. Raises `Collapse` if there is none. `metered` spares a lone entity its flow."""
        if not self.is_possible:
            raise Collapse(np.zeros(len(self.entities), dtype=bool))
        values = self.point.evaluator.channel_values(setpoints)

        def vq_of(members: Flags) -> Floats:
            is_metered = members.size == 1 and members[0, 0]
            vq: Floats = (
                metered.vq if metered and is_metered else self.solve_coalitions(values, members, EXACT_PU)[0][0]
            )
            if np.isnan(vq).any():
                raise Collapse(members[np.isnan(vq).argmax()])
            return vq

        margins = self.coalitions.margins(self.vq_base, vq_of(self.coalitions.members))
        return margins, self.terms.allocation(margins, vq_of, self.terms.orders)

    def contributions(self, x: Floats) -> Floats:
        """Of one candidate; all 0 if there is nothing to share. Raises `Collapse`."""
        setpoints = self.point.space.setpoints(x)
        if self.is_possible:
            return self.share(setpoints)[1].contribution
        if np.isnan(self.point.meter(setpoints).vq[0]):
            raise Collapse(np.ones(len(self.entities), dtype=bool))
        return np.zeros(len(self.entities))

    def survives(self, x: Floats, members: Flags) -> Flags:
        """Whether this one coalition has a solution under each candidate."""
        vq, _ = self.solve_coalitions(self.point.channel_values(x), members[np.newaxis], EXACT_PU)
        return ~np.isnan(vq[:, 0])

    def solve_coalitions(self, values: Floats, members: Flags, tolerance_pu: float) -> tuple[Floats, Floats]:
        point = self.point
        return point.evaluator.solve_coalitions(point.demand_mva, self._reference_values, values, members, tolerance_pu)
