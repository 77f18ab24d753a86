"""All that the layers above know of a network: its terminals, and a solver that gives their voltages and its flows.

Impedances, per-unit bases and nodes stay behind this, so that another kind of network is another model and no more.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from cosim.arrays import Complexes, Flags, Floats
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import Channel, DcFlows
from cosim.rules import Rules

Row = dict[str, Any]


class Terminal(NamedTuple):
    """What has a voltage. In a balanced network that is a whole bus, unless it is internal."""

    bus: str
    phase: str | None = None


@dataclass(frozen=True)
class Solution:
    """The network in each lane. All is NaN in one that has no solution."""

    v_pu: Floats  # [terminal, lane]
    loss_mw: Floats  # [lane]
    consumption_mw: Floats  # [lane]: what loads that depend on the voltage draw beyond their power at 1 p.u.
    loading: Floats  # [rated branch, lane], as shares of the ratings
    complex_loading: Complexes  # [end, rated branch, lane]: unlike its magnitude, nearly linear in the powers
    held_mva: Complexes  # [metered bus, lane]: what those that hold its voltage give
    values: Floats  # [channel, lane], with the powers that the flow found
    dc: DcFlows | None
    phasors_pu: Complexes  # In the model's own order, and for its solver alone. Empty unless they were needed.


class Powers(NamedTuple):
    """What no device sets, at each terminal."""

    load_mva: Complexes
    generation_mva: Complexes


class Itemised(NamedTuple):
    """One solved lane as a row for each bus and each branch. A figure that does not exist is NaN."""

    buses: list[Row]
    branches: list[Row]
    source_mva: complex


class NetworkSolver(Protocol):
    """A network with the channels through which devices act on it. `values` are `[channel, lane]`."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def flows_solved(self) -> int: ...

    def own_values(self) -> Floats:
        """The value on each channel at which the network is as its file has it."""

    def voltages_pu(self, demand_mva: Complexes, values: Floats, tolerance_pu: float) -> Floats:
        """As `[terminal, lane]`. Quicker than `solve`, where nothing else is needed."""

    def solve(
        self,
        demand_mva: Complexes,
        values: Floats,
        tolerance_pu: float,
        metered_buses: Sequence[str] = (),
        *,
        with_currents: bool = False,
    ) -> Solution:
        """The methods below need a solution `with_currents`."""

    def source_mva(self, demand_mva: Complexes, solution: Solution) -> Complexes:
        """What all the sources give together, in each lane."""

    def loss_residuals(self, solution: Solution) -> Floats:
        """As `[residual, lane]`. Their squares add up to the losses that grow with the currents."""

    def current_residuals(self, solution: Solution) -> Floats:
        """Likewise, to the squares of the rated branches' currents as shares of their ratings."""

    def drop_residuals(self, solution: Solution) -> Floats:
        """Likewise, if a current is taken to be the drop in line voltage over |Z|, with no angle and no √3."""

    def itemise(self, solution: Solution, powers: Powers) -> Itemised:
        """Of its first lane."""


class NetworkModel(Protocol):
    """The supplied part of a network. Arrays follow the order of `terminals`."""

    terminals: Sequence[Terminal]
    is_held: Flags  # Whether a source or a generator holds the voltage.
    base_kv: Floats  # NaN where a file is in per unit alone.
    load_mva: Complexes  # With the network's injections.
    own_powers: Powers  # Without them, and without what devices dispatch.
    has_voltage_dependent_loads: bool
    rated_branches: Sequence[str]
    dc: DcGrids | None

    def terminals_at(self, bus: str) -> Sequence[int]:
        """None if the bus is internal, or is not supplied."""

    def joined_to(self, buses: Collection[str]) -> Flags:
        """The terminals of these buses, and those that are joined to them without impedance."""

    def demand_mva(self, powers: Powers, dc_demand_mw: Floats) -> Complexes:
        """Loads less fixed generation, as the solver takes them. It can be scaled and compared, but not summed."""

    def nominal_demand_mva(self, demand_mva: Complexes) -> Complexes:
        """The powers that it holds, each once and at 1 p.u."""

    def solver(self, channels: Sequence[Channel], rules: Rules, *, crosscheck: bool = False) -> NetworkSolver:
        """With `crosscheck`, the audit's own, which has other equations."""
