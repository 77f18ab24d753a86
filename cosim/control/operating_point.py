"""One moment of a network: its demand, and what its devices can do."""

from collections.abc import Sequence
from dataclasses import dataclass

from cosim.arrays import Complexes, Floats
from cosim.control.evaluator import Evaluator, Readings
from cosim.control.space import ControlSpace
from cosim.devices.base import SetPoint
from cosim.grid.flow import EXACT_PU


@dataclass(frozen=True)
class OperatingPoint:
    evaluator: Evaluator
    space: ControlSpace
    demand_mva: Complexes

    def channel_values(self, x: Floats) -> Floats:
        return self.evaluator.channel_values(self.space.setpoints(x), len(x))

    def read(self, x: Floats, tolerance_pu: float, *, with_currents: bool = False) -> Readings:
        """The network under each candidate, which need not be an allowed one."""
        return self.evaluator.read(self.demand_mva, self.channel_values(x), tolerance_pu, with_currents=with_currents)

    def meter(self, setpoints: Sequence[SetPoint]) -> Readings:
        """The network under set-points as they were delivered."""
        return self.evaluator.read(
            self.demand_mva, self.evaluator.channel_values(setpoints), EXACT_PU, with_currents=True
        )
