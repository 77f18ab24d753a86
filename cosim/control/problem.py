"""One interval of volt/var control as a search problem, and the contributions that its outcome earns."""

from collections.abc import Sequence

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.control.feeder import Feeder
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import SetPoint
from cosim.grid.flow import TOLERANCE_PU, Flows
from cosim.grid.quality import voltage_quality
from cosim.search.problem import Population
from cosim.settlement.game import Allocation, Margins, Shares
from cosim.settlement.midpoint import midpoint_contributions


class Collapse(Exception):
    """A coalition that the allocation rule needs has no power-flow solution."""

    def __init__(self, members: Flags) -> None:
        self.members = members


class VoltVarProblem:
    """One objective for each entity: its contribution by the midpoint rule, negated to be minimised.

    If the baseline has no solution there is nothing to share, and the one objective is VQ itself.
    """

    def __init__(self, feeder: Feeder, space: ControlSpace, load_scale: float) -> None:
        self.feeder, self.space, self.load_scale = feeder, space, load_scale
        self._baseline_values = self._values(space.baseline[np.newaxis])
        self.baseline_flow = feeder.flow.solve(load_scale, self._baseline_values)
        self.vq_base = float(voltage_quality(self.baseline_flow.v_pu, feeder.tolerance_pu)[0])
        self.shared = bool(self.baseline_flow.converged[0])

    def evaluate(self, x: Floats) -> Population:
        coalitions = self.feeder.marginal_coalitions
        members = coalitions.members if self.shared else coalitions.members[-1:]
        vq, violation = self._solve_coalitions(self._values(x), members)
        objectives = -midpoint_contributions(coalitions.margins(self.vq_base, vq)) if self.shared else vq
        unsolved = np.isnan(vq).any(axis=1)
        objectives[unsolved] = violation[unsolved] = np.inf
        return Population(x, np.ascontiguousarray(objectives), violation)

    def vq(self, population: Population) -> Floats:
        """The VQ of evaluated candidates. Contributions add up to its fall from the baseline."""
        vq: Floats = population.objectives.sum(axis=1) + (self.vq_base if self.shared else 0.0)
        return vq

    def solve(self, x: Floats, tolerance_pu: float = TOLERANCE_PU) -> Flows:
        """The network under each candidate, which need not be an allowed one."""
        return self.feeder.flow.solve(self.load_scale, self._values(x), tolerance_pu)

    def meter(self, setpoints: Sequence[SetPoint]) -> Flows:
        """The network under set-points as they were delivered."""
        return self.feeder.flow.solve(self.load_scale, self.feeder.channel_values(setpoints))

    def settle(
        self, setpoints: Sequence[SetPoint], allocate: Allocation, rng: np.random.Generator
    ) -> tuple[Margins, Shares]:
        """Each entity's contribution. Raises `Collapse` if there is none."""
        values, coalitions = self.feeder.channel_values(setpoints), self.feeder.marginal_coalitions
        if not self.shared:
            raise Collapse(np.zeros_like(coalitions.members[0]))

        def vq_of(members: Flags) -> Floats:
            vq: Floats = self._solve_coalitions(values, members)[0][0]
            if np.isnan(vq).any():
                raise Collapse(members[np.isnan(vq).argmax()])
            return vq

        margins = coalitions.margins(self.vq_base, vq_of(coalitions.members))
        return margins, allocate(margins, vq_of, rng)

    def survives(self, x: Floats, members: Flags) -> Flags:
        """Whether this one coalition has a solution under each candidate."""
        vq, _ = self._solve_coalitions(self._values(x), members[np.newaxis])
        return ~np.isnan(vq[:, 0])

    def _values(self, x: Floats) -> Floats:
        return self.feeder.channel_values(self.space.setpoints(x), len(x))

    def _solve_coalitions(self, values: Floats, members: Flags) -> tuple[Floats, Floats]:
        return self.feeder.solve_coalitions(self.load_scale, self._baseline_values, values, members)
