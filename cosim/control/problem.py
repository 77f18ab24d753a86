"""One interval of volt/var control as a search problem."""

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.control.no_loss import NoLossConstraint
from cosim.control.operating_point import OperatingPoint
from cosim.control.sharing import PaymentTerms, Sharing
from cosim.control.terms import DAYS_COST, IntervalCost
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU
from cosim.search.problem import Population
from cosim.settlement.midpoint import midpoint_contributions

# A candidate's violation is this plus the network's, if that breaks a limit. Otherwise it is below this, and grows with
# the shortfall of payments against asking prices. So the network's limits always come first.
BREAKS_A_LIMIT = 1.0
PRACTICALLY_EQUAL_VQ = 0.001


def ranked_violation(excess_pu: Floats, unsolved: Flags) -> Floats:
    return np.where(unsolved, np.inf, np.where(excess_pu > 0, BREAKS_A_LIMIT + excess_pu, 0.0))


class IntervalProblem:
    """One objective for each entity: its contribution by the midpoint rule, negated to be minimised.

    If the baseline has no solution there is nothing to share, and the one objective is VQ itself. `cost` is what
    sequential linear programming minimises, and what a decision weighs.
    """

    def __init__(self, point: OperatingPoint, terms: PaymentTerms, cost: IntervalCost = DAYS_COST) -> None:
        self.point = point
        self.space = point.space
        self.evaluator = point.evaluator
        self.cost = cost
        self.sharing = Sharing(point, terms)
        self.no_loss = None
        if self.space.asking.any():
            self.no_loss = NoLossConstraint(self.space, self.evaluator.entities, terms.price)
        self.verified: list[Population] = []  # Candidates that were judged by the scenario's own allocation rule.
        self.is_near_collapse = False  # Whether a descent has stepped to a point without a solution.

    @property
    def objective_count(self) -> int:
        return len(self.evaluator.entities) if self.sharing.is_possible else 1

    @property
    def flows_per_candidate(self) -> int:
        return len(self.sharing.coalitions.members) if self.sharing.is_possible else 1

    @property
    def practically_equal(self) -> float:
        """Of two costs that differ by less than this, a decision takes the one with fewer operations."""
        return PRACTICALLY_EQUAL_VQ

    def with_demand(self, point: OperatingPoint) -> "IntervalProblem":
        """The same problem at a point that differs in its demand."""
        return IntervalProblem(point, self.sharing.terms, self.cost)

    def evaluate(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Population:
        objectives, excess_pu = self.share_by_midpoint(x, tolerance_pu)
        unsolved = np.asarray(np.isnan(objectives).any(axis=1))
        objectives[unsolved] = np.inf
        population = Population(x, np.ascontiguousarray(objectives), ranked_violation(excess_pu, unsolved))
        return self.screen(population, self.contributions(population)) if self.no_loss else population

    def share_by_midpoint(self, x: Floats, tolerance_pu: float) -> tuple[Floats, Floats]:
        """Each candidate's contributions, negated, or its VQ if there is nothing to share; and its violation."""
        sharing = self.sharing
        members = sharing.coalitions.members if sharing.is_possible else sharing.coalitions.members[-1:]
        vq, excess_pu = sharing.solve_coalitions(self.point.channel_values(x), members, tolerance_pu)
        if not sharing.is_possible:
            return vq, excess_pu
        return -midpoint_contributions(sharing.coalitions.margins(sharing.vq_base, vq)), excess_pu

    def can_share(self, x: Floats) -> Flags:
        """Whether the coalitions of the midpoint rule all have a solution."""
        return np.asarray(~np.isnan(self.share_by_midpoint(x, TOLERANCE_PU)[0]).any(axis=1))

    def settled_contributions(self, x: Floats) -> Floats:
        """Of one candidate, by the scenario's own rule. Raises `Collapse` if it could not be paid."""
        return self.sharing.contributions(x)

    def further_candidates(self, candidates: Population) -> Population:
        """To join those of any optimiser."""
        return candidates.take(np.arange(0))

    def as_stored(self, front: Population, chosen: int) -> tuple[Population, int]:
        """The chosen point's figures are now exact, so a near twin may dominate it or be dominated, and must go."""
        gaps = front.objectives - front.objectives[chosen]
        rows = np.flatnonzero((gaps < 0).any(axis=1) == (gaps > 0).any(axis=1))
        return front.take(rows), int(np.searchsorted(rows, chosen))

    def screen(self, population: Population, contributions: Floats) -> Population:
        """Rank the candidates within the network's limits by their shortfall, were these their contributions."""
        violation = population.violation.copy()
        if self.no_loss:
            within = population.violation < BREAKS_A_LIMIT
            shortfall = self.no_loss.shortfall(population.x[within], contributions[within])
            violation[within] = np.minimum(shortfall / (1 + shortfall), np.nextafter(BREAKS_A_LIMIT, 0))
        return Population(population.x, population.objectives, violation)

    def verify(self, x: Floats) -> tuple[Population, Floats]:
        """One allowed candidate as it would be settled, and its contributions. Raises `Collapse`."""
        contributions = self.settled_contributions(x)
        self.verified.append(self.screen(self.evaluate(x[np.newaxis], EXACT_PU), contributions[np.newaxis]))
        return self.verified[-1], contributions

    def contributions(self, population: Population) -> Floats:
        if not self.sharing.is_possible:
            return np.zeros((len(population), len(self.evaluator.entities)))
        return -population.objectives

    def vq(self, population: Population) -> Floats:
        """The VQ of evaluated candidates. Contributions add up to its fall from the baseline."""
        vq: Floats = population.objectives.sum(axis=1) + (self.sharing.vq_base if self.sharing.is_possible else 0.0)
        return vq

    def costs(self, population: Population) -> Floats:
        if not self.cost.is_vq_alone:
            return self.cost.value(population.x, self.point.read(population.x, TOLERANCE_PU))
        return self.cost.vq_weight * self.vq(population)

    def violation_pu(self, population: Population) -> Floats:
        return np.maximum(population.violation - BREAKS_A_LIMIT, 0.0)
