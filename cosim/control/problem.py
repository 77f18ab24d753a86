"""One interval of volt/var control as a search problem."""

import numpy as np

from cosim.arrays import Floats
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

    @property
    def objective_count(self) -> int:
        return len(self.evaluator.entities) if self.sharing.is_possible else 1

    @property
    def flows_per_candidate(self) -> int:
        return len(self.sharing.coalitions.members) if self.sharing.is_possible else 1

    def evaluate(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Population:
        sharing = self.sharing
        members = sharing.coalitions.members[-self.flows_per_candidate :]
        vq, excess_pu = sharing.solve_coalitions(self.point.channel_values(x), members, tolerance_pu)
        objectives = vq
        if sharing.is_possible:
            objectives = -midpoint_contributions(sharing.coalitions.margins(sharing.vq_base, vq))
        unsolved = np.isnan(vq).any(axis=1)
        objectives[unsolved] = np.inf
        excess_pu[unsolved] = np.inf
        violation = np.where(excess_pu > 0, BREAKS_A_LIMIT + excess_pu, 0.0)
        population = Population(x, np.ascontiguousarray(objectives), violation)
        return self.screen(population, self.contributions(population)) if self.no_loss else population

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
        contributions = self.sharing.contributions(x)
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
        if self.cost.has_smooth_part:
            return self.cost.value(population.x, self.point.read(population.x, TOLERANCE_PU))
        return self.cost.vq_weight * self.vq(population)

    def violation_pu(self, population: Population) -> Floats:
        return np.maximum(population.violation - BREAKS_A_LIMIT, 0.0)
