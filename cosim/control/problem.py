"""One interval of volt/var control as a search problem, and the contributions that its outcome earns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim.arrays import Complexes, Flags, Floats
from cosim.control.cover import Cover
from cosim.control.feeder import Feeder, Readings
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import SetPoint
from cosim.grid.flow import EXACT_PU, TOLERANCE_PU
from cosim.search.problem import Population
from cosim.settlement.game import Allocation, Margins, Shares
from cosim.settlement.midpoint import allocate_midpoint, midpoint_contributions
from cosim.settlement.orders import JoiningOrders


@dataclass(frozen=True)
class Terms:
    """How an interval is paid, and how much each entity counts where a rule weighs them."""

    price: float = 1.0
    allocation: Allocation = allocate_midpoint
    orders: JoiningOrders = field(default_factory=JoiningOrders)
    weights: Mapping[str, float] = field(default_factory=dict)


class Collapse(Exception):
    """A coalition that the allocation rule needs has no power-flow solution."""

    def __init__(self, members: Flags) -> None:
        self.members = members


class VoltVarProblem:
    """One objective for each entity: its contribution by the midpoint rule, negated to be minimised.

    If the baseline has no solution there is nothing to share, and the one objective is VQ itself.

    A candidate's violation is 1 plus the network's if that breaks a limit. Otherwise it is below 1, and grows
    with the shortfall of payments against asking prices. So the network's limits always come first.
    """

    def __init__(self, feeder: Feeder, space: ControlSpace, demand_mva: Complexes, terms: Terms) -> None:
        self.feeder = feeder
        self.space = space
        self.demand_mva = demand_mva
        self.terms = terms
        self.cover = Cover(space, feeder.entities, terms.price) if space.asking.any() else None
        self.verified: list[Population] = []
        self._baseline_values = self._values(space.baseline[np.newaxis])
        self.baseline_readings = feeder.read(demand_mva, self._baseline_values, EXACT_PU)
        self.vq_base = float(self.baseline_readings.vq[0])
        self.shared = not np.isnan(self.vq_base)

    @property
    def objective_count(self) -> int:
        return len(self.feeder.entities) if self.shared else 1

    @property
    def flows_per_candidate(self) -> int:
        return len(self.feeder.marginal_coalitions.members) if self.shared else 1

    def evaluate(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Population:
        coalitions = self.feeder.marginal_coalitions
        members = coalitions.members if self.shared else coalitions.members[-1:]
        vq, excess_pu = self._solve_coalitions(self._values(x), members, tolerance_pu)
        objectives = -midpoint_contributions(coalitions.margins(self.vq_base, vq)) if self.shared else vq
        unsolved = np.isnan(vq).any(axis=1)
        objectives[unsolved] = excess_pu[unsolved] = np.inf
        population = Population(x, np.ascontiguousarray(objectives), np.where(excess_pu > 0, 1 + excess_pu, 0.0))
        return self.screen(population, self.contributions(population)) if self.cover else population

    def screen(self, population: Population, contributions: Floats) -> Population:
        """Rank the candidates within the network's limits by their shortfall, were these their contributions."""
        violation = population.violation.copy()
        within = population.violation < 1
        if self.cover:
            shortfall = self.cover.shortfall(population.x[within], contributions[within])
            violation[within] = np.minimum(shortfall / (1 + shortfall), np.nextafter(1, 0))
        return Population(population.x, population.objectives, violation)

    def verify(self, x: Floats) -> tuple[Population, Floats]:
        """One allowed candidate as it would be settled, and its contributions. Raises `Collapse`."""
        contributions = self.true_contributions(x)
        self.verified.append(self.screen(self.evaluate(x[np.newaxis], EXACT_PU), contributions[np.newaxis]))
        return self.verified[-1], contributions

    def true_contributions(self, x: Floats) -> Floats:
        """By the scenario's own rule, where the objectives follow the midpoint rule. Raises `Collapse`."""
        setpoints = self.space.setpoints(x)
        entities = len(self.feeder.entities)
        if self.shared:
            return self.settle(setpoints)[1].contribution
        if np.isnan(self.meter(setpoints).vq[0]):
            raise Collapse(np.ones(entities, dtype=bool))
        return np.zeros(entities)

    def contributions(self, population: Population) -> Floats:
        return -population.objectives if self.shared else np.zeros((len(population), len(self.feeder.entities)))

    def vq(self, population: Population) -> Floats:
        """The VQ of evaluated candidates. Contributions add up to its fall from the baseline."""
        vq: Floats = population.objectives.sum(axis=1) + (self.vq_base if self.shared else 0.0)
        return vq

    def violation_pu(self, population: Population) -> Floats:
        return np.maximum(population.violation - 1, 0.0)

    def solve(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Readings:
        """The network under each candidate, which need not be an allowed one."""
        return self.feeder.read(self.demand_mva, self._values(x), tolerance_pu)

    def meter(self, setpoints: Sequence[SetPoint]) -> Readings:
        """The network under set-points as they were delivered."""
        return self.feeder.read(self.demand_mva, self.feeder.channel_values(setpoints), EXACT_PU)

    def settle(self, setpoints: Sequence[SetPoint]) -> tuple[Margins, Shares]:
        """Each entity's contribution. Raises `Collapse` if there is none."""
        values = self.feeder.channel_values(setpoints)
        coalitions = self.feeder.marginal_coalitions
        if not self.shared:
            raise Collapse(np.zeros_like(coalitions.members[0]))

        def vq_of(members: Flags) -> Floats:
            vq: Floats = self._solve_coalitions(values, members, EXACT_PU)[0][0]
            if np.isnan(vq).any():
                raise Collapse(members[np.isnan(vq).argmax()])
            return vq

        margins = coalitions.margins(self.vq_base, vq_of(coalitions.members))
        return margins, self.terms.allocation(margins, vq_of, self.terms.orders)

    def survives(self, x: Floats, members: Flags) -> Flags:
        """Whether this one coalition has a solution under each candidate."""
        vq, _ = self._solve_coalitions(self._values(x), members[np.newaxis], EXACT_PU)
        return ~np.isnan(vq[:, 0])

    def _values(self, x: Floats) -> Floats:
        return self.feeder.channel_values(self.space.setpoints(x), len(x))

    def _solve_coalitions(self, values: Floats, members: Flags, tolerance_pu: float) -> tuple[Floats, Floats]:
        return self.feeder.solve_coalitions(self.demand_mva, self._baseline_values, values, members, tolerance_pu)
