"""Which phases each bus of a three-phase network has, and between which nodes their voltages are taken."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

from cosim.grid.groups import Groups
from cosim.grid.wiring import EARTH, PHASE_NODES, Element, Leg, Wiring

Node = tuple[str, int]
# A phase is 1, 2 or 3, or one of these for what lies between two of them.
BETWEEN: dict[int, Leg] = {12: (1, 2), 23: (2, 3), 31: (3, 1)}
PHASES = (*PHASE_NODES, *BETWEEN)


def conductors_of(element: Element) -> list[Node]:
    """In the order of its matrices."""
    return [(bus, node) for bus, nodes in zip(element.buses, element.nodes, strict=True) for node in nodes]


def phase_nodes(phases: Sequence[int]) -> set[int]:
    return {node for phase in phases for node in BETWEEN.get(phase, (phase,))}


class Phases:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._between = {bus.bus for bus in wiring.buses if bus.between_phases}

    def is_between_phases(self, bus: str) -> bool:
        return bus in self._between

    def measured(self, bus: str) -> dict[int, Leg]:
        """Each phase that has a voltage of its own there. It is empty if no source reaches one."""
        return self._measured.get(bus, {})

    def legs(self, bus: str, phases: Sequence[int] | None) -> list[Leg]:
        """Of a device on these phases, or else on all. It is empty if the bus lacks one of them."""
        measured = self.measured(bus)
        if phases is None:
            return list(measured.values())
        if not phase_nodes(phases) <= phase_nodes(list(measured)):
            return []
        if phases[0] in BETWEEN:
            return [BETWEEN[phase] for phase in phases]
        return [leg for phase, leg in measured.items() if phase_nodes([phase]) <= set(phases)]

    def of_legs(self, bus: str, legs: Sequence[Leg]) -> tuple[int, ...] | None:
        """The phases that a device must name to have these legs, if there are any."""
        given = set(map(frozenset, legs))
        nodes = sorted({node for leg in legs for node in leg} & set(PHASE_NODES))
        pairs = [phase for phase, leg in BETWEEN.items() if frozenset(leg) in given]
        for phases in filter(None, (nodes, pairs)):
            if set(map(frozenset, self.legs(bus, phases))) == given:
                return tuple(phases)
        return None

    def watched(self, bus: str, phases: Sequence[int] | None) -> list[int]:
        """The measured phases that a device on these sees. Behind a transformer that has other ones, it sees all."""
        measured = list(self.measured(bus))
        if phases is None:
            return measured
        named = [phase for phase in measured if phase in phases]
        within = [phase for phase in measured if phase_nodes([phase]) <= phase_nodes(phases)]
        return named or within or measured

    @cached_property
    def live(self) -> frozenset[Node]:
        """The nodes that a conductor or a winding joins to a source. Others have only what is induced in them."""
        groups = Groups()
        links = list(self._links())
        for first, second in links:
            if EARTH not in (first[1], second[1]):
                groups.join(first, second)
        sources = [(source.bus, node) for source in self._wiring.sources for node in source.nodes]
        leaders = set(map(groups.leader, sources))
        nodes = {*sources, *(node for link in links for node in link)}
        return frozenset(node for node in nodes if groups.leader(node) in leaders)

    @cached_property
    def _measured(self) -> dict[str, dict[int, Leg]]:
        live = defaultdict[str, set[int]](set)
        for bus, node in self.live:
            live[bus].add(node)
        neutrals = self._neutrals()
        measured = {}
        for bus, nodes in live.items():
            if bus in self._between:
                measured[bus] = {phase: leg for phase, leg in BETWEEN.items() if nodes.issuperset(leg)}
            else:
                measured[bus] = {node: (node, neutrals.get(bus, EARTH)) for node in PHASE_NODES if node in nodes}
        return measured

    def _neutrals(self) -> dict[str, int]:
        """A neutral is a conductor of a line. A star point that no line carries is none."""
        neutrals: dict[str, int] = {}
        for line in self._wiring.lines:
            if line.in_service and line.open_at is None and line.from_bus != line.to_bus:
                for bus, nodes in zip(line.buses, line.nodes, strict=True):
                    for node in nodes:
                        if node > PHASE_NODES[-1]:
                            neutrals[bus] = min(node, neutrals.get(bus, node))
        return neutrals

    def _links(self) -> Iterator[tuple[Node, Node]]:
        for line in self._wiring.lines:
            if line.in_service and line.open_at is None:
                for start, end in zip(line.from_nodes, line.to_nodes, strict=True):
                    yield (line.from_bus, start), (line.to_bus, end)
        for element in self._wiring.elements:
            if element.in_service and (element.taps or len(set(element.buses)) > 1):
                conductors = conductors_of(element)
                for row, first in enumerate(conductors):
                    for column, second in enumerate(conductors[:row]):
                        if element.g_s[row][column] or element.b_s[row][column]:
                            yield first, second
