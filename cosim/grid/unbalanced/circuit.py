"""The supplied part of a three-phase network, with its nodes numbered. Units are kV, kA, ohms, siemens and MVA."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.model import Terminal
from cosim.grid.network import Network
from cosim.grid.own import Injection
from cosim.grid.phases import Node, conductors_of
from cosim.grid.wiring import EARTH, PHASE_NODES, Element, Hookup, Leg, Line, Source

# The number of the earth, so that an array of voltages with a last row of zeros can be indexed by it.
EARTH_ROW = -1
# From each node that no source reaches to earth, so that it has a voltage even where nothing else is on.
LEAK_S = 1e-12


class PhaseCircuit:
    """The `switched` lines are there, and closed, even if the network has them open."""

    def __init__(self, network: Network, switched: Collection[str] = ()) -> None:
        assert network.wiring
        assert network.phases
        self.network = network
        self.wiring = network.wiring
        self.phases = network.phases
        self._switched = frozenset(switched)
        measured = [
            (bus.label, phase, leg)
            for bus in network.outer_buses
            if bus.label in network.feeds
            for phase, leg in self.phases.measured(bus.label).items()
        ]
        self.terminals = tuple(Terminal(bus, phase) for bus, phase, _ in measured)
        self._terminal_legs = [(bus, leg) for bus, _, leg in measured]
        self.injections: list[tuple[Injection, Hookup]] = [
            (each, each.hookup) for each in network.injections if each.hookup and each.bus in network.feeds
        ]

    @cached_property
    def lines(self) -> list[Line]:
        feeds = self.network.feeds
        return [
            replace(line, open_at=None) if line.name in self._switched else line
            for line in self.wiring.lines
            if line.name in self._switched
            or (line.in_service and {line.from_bus, line.to_bus} - {line.open_at} <= feeds.keys())
        ]

    @cached_property
    def elements(self) -> list[Element]:
        feeds = self.network.feeds
        return [each for each in self.wiring.elements if each.in_service and set(each.buses) <= feeds.keys()]

    @cached_property
    def parts(self) -> dict[str, Line | Element]:
        parts: list[Line | Element] = [*self.lines, *self.elements]
        return {part.name: part for part in parts}

    @cached_property
    def branches(self) -> list[Line | Element]:
        return [part for part in self.parts.values() if len(set(part.buses)) > 1]

    @cached_property
    def rated(self) -> list[Line | Element]:
        return [part for part in self.branches if part.rating_a]

    @cached_property
    def lossy_shunts(self) -> list[Element]:
        """What they take is no loss, unlike that of a booster whose windings share a bus."""
        return [each for each in self.elements if len(set(each.buses)) == 1 and np.any(each.g_s) and not each.taps]

    @cached_property
    def nodes(self) -> dict[Node, int]:
        """The sources' ideal voltages are further nodes after these."""
        nodes = dict.fromkeys(node for node in self._touched_nodes() if node[1] != EARTH)
        return {node: number for number, node in enumerate(nodes)}

    @cached_property
    def ideal_nodes(self) -> list[tuple[Source, int]]:
        """Each conductor of each source, with its node at the source's bus."""
        return [(source, self.nodes[source.bus, node]) for source in self.wiring.sources for node in source.nodes]

    @cached_property
    def ideal_kv(self) -> Complexes:
        """At 1 p.u."""
        sources = self.wiring.sources
        return np.concatenate([self.phase_kv(each.bus) * np.exp(1j * np.radians(each.angles_deg)) for each in sources])

    @cached_property
    def leaking(self) -> Ints:
        live = self.phases.live
        return np.array([number for node, number in self.nodes.items() if node not in live], dtype=np.int64)

    @cached_property
    def terminal_ends(self) -> Ints:
        return self.ends_of(self._terminal_legs)

    @cached_property
    def terminal_kv(self) -> Floats:
        return np.array([self.leg_kv(bus, leg) for bus, leg in self._terminal_legs])

    @cached_property
    def three_phase_buses(self) -> list[str]:
        buses = dict.fromkeys(terminal.bus for terminal in self.terminals)
        return [bus for bus in buses if len(self.phases.measured(bus)) == len(PHASE_NODES)]

    def numbers(self, bus: str, nodes: Iterable[int]) -> list[int]:
        """One that the circuit lacks is at the earth's voltage."""
        return [self.nodes.get((bus, node), EARTH_ROW) for node in nodes]

    def ends_of(self, legs: Iterable[tuple[str, Leg]]) -> Ints:
        """As `[leg, 2]`."""
        return np.array([self.numbers(bus, leg) for bus, leg in legs], dtype=np.int64).reshape(-1, 2)

    def phase_kv(self, bus: str) -> float:
        return (self.network.by_label[bus].base_kv or math.nan) / math.sqrt(3)

    def leg_kv(self, bus: str, leg: Leg) -> float:
        """At 1 p.u., for a leg between two phases 120° apart or from one of them to the neutral."""
        return self.phase_kv(bus) * (math.sqrt(3) if leg[1] in PHASE_NODES else 1.0)

    def _touched_nodes(self) -> Iterator[Node]:
        for source in self.wiring.sources:
            yield from ((source.bus, node) for node in source.nodes)
        for line in self.lines:
            for bus, nodes in zip(line.buses, line.nodes, strict=True):
                if bus != line.open_at:
                    yield from ((bus, node) for node in nodes)
        for element in self.elements:
            yield from conductors_of(element)
        for injection, hookup in self.injections:
            yield from ((injection.bus, node) for leg in hookup.legs for node in leg)
