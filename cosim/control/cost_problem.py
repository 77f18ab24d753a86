"""One interval of least-cost control as a search problem."""

import math
from dataclasses import replace

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.control.evaluator import Readings
from cosim.control.money import magnitudes, money_cost
from cosim.control.operating_point import OperatingPoint
from cosim.control.problem import IntervalProblem, ranked_violation
from cosim.control.sharing import PaymentTerms
from cosim.control.slp.linear_model import action_merits
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU
from cosim.search.front import pareto_front
from cosim.search.problem import Population

TIDYING_ROUNDS = 8
# Costs within this share of the interval's usual one are equal.
SAME_COST_SHARE = 1e-9


class CostProblem(IntervalProblem):
    """Two objectives: the cost and VQ.

    The first also holds a trace for each action, so that of equal costs the one that does less wins. The second is
    scaled to a like size, for the optimisers that weigh one against the other.
    """

    def __init__(self, point: OperatingPoint, terms: PaymentTerms) -> None:
        super().__init__(point, terms)
        # VCG rewards the truth only if the search minimises just what was offered.
        self.cost = money_cost(point, self.sharing.baseline, with_discounts=terms.pays_savings)
        self.magnitudes = magnitudes(point, self.sharing.baseline)
        usual_vq = max(self.sharing.vq_base, 1.0) if self.sharing.is_possible else self.evaluator.bus_count
        # A power of two, so that VQ comes back exactly.
        self._vq_scale = 2.0 ** round(math.log2(math.sqrt(math.prod(self.magnitudes)) / usual_vq))

    @property
    def objective_count(self) -> int:
        return 2

    @property
    def flows_per_candidate(self) -> int:
        return 1 + (super().flows_per_candidate if self.no_loss else 0)

    @property
    def practically_equal(self) -> float:
        return 0.0

    def with_demand(self, point: OperatingPoint) -> IntervalProblem:
        return CostProblem(point, self.sharing.terms)

    def evaluate(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Population:
        readings = self.point.read(x, tolerance_pu)
        ties = self.cost.scale.unit * action_merits(self.space, x)
        objectives = np.column_stack([self.cost_per_hour(x, readings) + ties, self._vq_scale * readings.vq])
        excess_pu = readings.violation_pu if self.cost.violation_per_pu is None else np.zeros(len(x))
        unsolved = np.isnan(readings.vq)
        contributions = np.empty((len(x), 0))
        if self.no_loss:
            contributions = self._by_midpoint(x, tolerance_pu)
            unsolved |= np.isnan(contributions).any(axis=1)
        objectives[unsolved] = np.inf
        return self.screen(Population(x, objectives, ranked_violation(excess_pu, unsolved)), contributions)

    def cost_per_hour(self, x: Floats, readings: Readings) -> Floats:
        """With that of broken limits, if they have a price."""
        return self.cost.value(x, readings) + (self.cost.violation_per_pu or 0.0) * readings.violation_pu

    def can_share(self, x: Floats) -> Flags:
        return super().can_share(x) if self.sharing.terms.needs_shares else np.isfinite(self.evaluate(x).violation)

    def settled_contributions(self, x: Floats) -> Floats:
        if self.sharing.terms.needs_shares:
            return super().settled_contributions(x)
        return np.zeros(len(self.evaluator.entities))

    def contributions(self, population: Population) -> Floats:
        if not self.no_loss:
            return np.zeros((len(population), len(self.evaluator.entities)))
        return self._by_midpoint(population.x, EXACT_PU)

    def vq(self, population: Population) -> Floats:
        return population.objectives[:, 1] / self._vq_scale

    def costs(self, population: Population) -> Floats:
        return population.objectives[:, 0]

    def further_candidates(self, candidates: Population) -> Population:
        """The cheapest, after taking back each action that does not pay. A random search leaves many."""
        best = self._cheapest(candidates)
        for _ in range(TIDYING_ROUNDS if len(best) else 0):
            x = best.x[0]
            acting = np.flatnonzero((x != self.space.idle) & self.space.sliding)
            if not len(acting):
                break
            singly = self._with_idle(x, np.eye(len(x), dtype=bool)[acting])
            order = acting[np.lexsort((singly.objectives[:, 0], singly.violation))]
            together = self._with_idle(x, np.eye(len(x), dtype=bool)[order].cumsum(axis=0) > 0)
            found = self._cheapest(together)
            if not len(found) or _rank(found) >= _rank(best):
                break
            best = found
        return best

    def as_stored(self, front: Population, chosen: int) -> tuple[Population, int]:
        """With costs in money alone. A point that is cheaper only by doing more for next to nothing is left out."""
        readings = self.point.read(front.x, EXACT_PU)
        costs = self.cost_per_hour(front.x, readings)
        same = SAME_COST_SHARE * self.magnitudes.usual
        costs[np.abs(costs - costs[chosen]) <= same] = costs[chosen]
        exact = replace(front, objectives=np.column_stack([costs, self._vq_scale * readings.vq]))
        is_flatter = (costs >= costs[chosen]) & (readings.vq < readings.vq[chosen])
        others = pareto_front(replace(exact, violation=np.zeros(len(front))).take(is_flatter))
        others = others.take(np.argsort(others.objectives[:, 0], kind="stable"))
        x = np.vstack([front.x[chosen], others.x])
        objectives = np.vstack([exact.objectives[chosen], others.objectives])
        return Population(x, objectives, np.full(len(x), front.violation[chosen])), 0

    def _cheapest(self, candidates: Population) -> Population:
        order = np.lexsort((candidates.objectives[:, 0], candidates.violation))[:1]
        return candidates.take(order[np.isfinite(candidates.violation[order])])

    def _with_idle(self, x: Floats, is_idle: Flags) -> Population:
        return self.evaluate(self.space.repair(np.where(is_idle, self.space.idle, x)))

    def _by_midpoint(self, x: Floats, tolerance_pu: float) -> Floats:
        if not self.sharing.is_possible:
            return np.zeros((len(x), len(self.evaluator.entities)))
        return -self.share_by_midpoint(x, tolerance_pu)[0]


def _rank(single: Population) -> tuple[float, float]:
    return float(single.violation[0]), float(single.objectives[0, 0])
