"""All that the layers above know of a network: its terminals, and a solver that gives their voltages and its flows.

Impedances, per-unit bases and nodes stay behind this, so that another kind of network is another model and no more.
"""

from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import Channel, DcFlows
from cosim.grid.network import Network
from cosim.grid.own import Injection
from cosim.rules import Rules

Row = dict[str, Any]


class Terminal(NamedTuple):
    """What has a voltage. In a balanced network that is a whole bus, unless it is internal."""

    bus: str
    phase: int | None = None

    @property
    def label(self) -> str:
        """As OpenDSS names nodes: 632.1, and 701.1.2 between two phases."""
        return ".".join([self.bus, *str(self.phase or "")])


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
    unbalance: Complexes  # [bus with three phases, lane]: negative ÷ positive sequence. Empty unless it was needed.
    state: Any  # For its solver alone, such as the phasors.


class Powers(NamedTuple):
    """What no device sets, in the rows that the model's `demand_parts` name."""

    load_mva: Complexes
    generation_mva: Complexes


class Itemised(NamedTuple):
    """One solved lane as a row for each bus and each branch. A figure that does not exist is NaN."""

    buses: list[Row]
    branches: list[Row]
    source_mva: complex


class OwnControls(Protocol):
    """Some of a three-phase network's controls, over one interval."""

    @property
    def directions(self) -> Hashable:
        """Which regulators have turned round. With the same positions and directions, they would act alike again."""

    def moves(self, solution: Solution, reach: Sequence[tuple[int, int]]) -> list[int]:
        """The steps of those that act next, and 0 for the others. `reach` is how far each can go down and up."""


class NetworkSolver(Protocol):
    """A network with the channels through which devices act on it. `values` are `[channel, lane]`."""

    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def flows_solved(self) -> int: ...

    def count_flows(self, flows: int) -> None:
        """Those that its twin in another process solved for it."""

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

    def own_controls(self, names: Sequence[str], hour: float) -> OwnControls:
        """At this hour of the day. Only a three-phase network has any."""


class NetworkModel(Protocol):
    """The supplied part of a network. Arrays follow the order of `terminals`."""

    terminals: Sequence[Terminal]
    is_held: Flags  # Whether a source or a generator holds the voltage.
    source_v_pu: Floats  # At the bus of a source that has an impedance: its voltage with no load. NaN elsewhere.
    base_kv: Floats  # NaN where a file is in per unit alone.
    phase_counts: Ints  # Of each one's bus, which counts as the mean of its phases.
    three_phase_buses: Sequence[str]
    load_mva: Complexes  # The network's whole load, in the rows of `Powers`.
    has_voltage_dependent_loads: bool
    rated_branches: Sequence[str]
    dc: DcGrids | None

    def terminals_at(self, bus: str, phases: Sequence[int] | None = None) -> Sequence[int]:
        """Those that a device on these phases sees. None if the bus is internal, or is not supplied."""

    def demand_parts(self) -> Iterator[tuple[int, Injection]]:
        """What no device sets, each with its row in `Powers`."""

    def joined_to(self, buses: Collection[str]) -> Flags:
        """The terminals of these buses, and those that are joined to them without impedance."""

    def demand_mva(self, powers: Powers, dc_demand_mw: Floats) -> Complexes:
        """Loads less fixed generation, as the solver takes them. It can be scaled and compared, but not summed."""

    def nominal_demand_mva(self, demand_mva: Complexes) -> Complexes:
        """The powers that it holds, each once and at 1 p.u."""

    def solver(self, channels: Sequence[Channel], rules: Rules, *, crosscheck: bool = False) -> NetworkSolver:
        """With `crosscheck`, the audit's own, which has other equations."""


def listed_terminals(network: Network, model: NetworkModel) -> list[tuple[Terminal, int | None]]:
    """In the order of the network's own buses, each with its number. A bus that is not supplied has no number."""
    listed: list[tuple[Terminal, int | None]] = []
    for bus in network.outer_buses:
        rows = model.terminals_at(bus.label)
        listed += [(model.terminals[row], row) for row in rows] or [(Terminal(bus.label), None)]
    return listed
