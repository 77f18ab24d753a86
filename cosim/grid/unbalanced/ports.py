"""Every line, transformer and shunt as admittances among ports. A port's voltage is that between two nodes.

A line's series admittance then acts on the drop along it, and is never added to its much smaller charging.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.phases import conductors_of
from cosim.grid.unbalanced.circuit import EARTH_ROW, LEAK_S, PhaseCircuit
from cosim.grid.wiring import Element, Line, Matrix

Ends = list[tuple[int, int]]


class Ports:
    """A line's ports are its conductors, and then their charging at each end. An element's are its nodes, twice."""

    def __init__(self, circuit: PhaseCircuit) -> None:
        self._circuit = circuit
        self._ends: Ends = []
        self._blocks = defaultdict[tuple[int, bool], list[tuple[int, Any, Any, complex]]](list)
        self.of_part: dict[str, range] = {}

        ideal = iter(range(len(circuit.nodes), len(circuit.nodes) + len(circuit.ideal_nodes)))
        for source in circuit.wiring.sources:
            ends = [(next(ideal), node) for node in circuit.numbers(source.bus, source.nodes)]
            self.of_part[source.name] = self._add(ends, source.r_ohm, source.x_ohm, is_impedance=True)
        for part in circuit.parts.values():
            first = len(self._ends)
            if isinstance(part, Line):
                self._add_line(part)
            else:
                self._add_element(part)
            self.of_part[part.name] = range(first, len(self._ends))
        for node in circuit.leaking.tolist():
            self._add([(node, EARTH_ROW)], [[0.0]], [[LEAK_S]])

        self.ends: Ints = np.array(self._ends, dtype=np.int64)  # [port, 2]
        self.admittance_s = self._assembled()
        self.shares: Floats = np.ones(len(self.ends))  # Of a bank's admittance that is switched in.
        for bank in circuit.elements:
            if bank.steps:
                self.shares[self.of_part[bank.name]] = bank.steps_on / bank.steps

    def at_end(self, part: Line | Element, end: int) -> dict[int, list[tuple[int, float]]]:
        """By node: the ports whose currents, with these signs, add up to what enters the part there."""
        ports = self.of_part[part.name]
        found = defaultdict[int, list[tuple[int, float]]](list)
        if isinstance(part, Line):
            count = len(part.from_nodes)
            for at, node in enumerate(part.nodes[end]):
                found[node] += [(ports[at], -1.0 if end else 1.0), (ports[(1 + end) * count + at], 1.0)]
        else:
            for at, node in enumerate(part.nodes[end], sum(map(len, part.nodes[:end]))):
                found[node] += [(ports[at], 1.0), (ports[len(ports) // 2 + at], 1.0)]
        return found

    def _add(
        self, ends: Ends, real: Any = (), imaginary: Any = (), scale: complex = 1.0, *, is_impedance: bool = False
    ) -> range:
        first = len(self._ends)
        self._ends += ends
        if len(real) or len(imaginary):
            zeros = ((0.0,) * len(ends),) * len(ends)
            parts = (part if len(part) else zeros for part in (real, imaginary))
            self._blocks[len(ends), is_impedance].append((first, *parts, scale))  # type: ignore[arg-type]
        return range(first, len(self._ends))

    def _add_line(self, line: Line) -> None:
        starts = self._circuit.numbers(line.from_bus, line.from_nodes)
        ends = self._circuit.numbers(line.to_bus, line.to_nodes)
        if line.open_at is None:
            self._add(list(zip(starts, ends, strict=True)), line.r_ohm, line.x_ohm, is_impedance=True)
            for nodes in (starts, ends):
                self._add(_to_earth(nodes), line.g_us, line.b_us, 0.5e-6)
            return
        unused = _to_earth([EARTH_ROW] * len(starts))
        self._add(unused)
        for bus, nodes in ((line.from_bus, starts), (line.to_bus, ends)):
            if bus == line.open_at:
                self._add(unused)
            else:
                y_s = _charging_of_open_line_s(line)
                self._add(_to_earth(nodes), y_s.real, y_s.imag)

    def _add_element(self, element: Element) -> None:
        ends = _to_earth([self._circuit.nodes[node] for node in conductors_of(element)])
        self._add(ends, element.g_s, element.b_s)
        self._add(ends, np.diag(element.earth_g_s), np.diag(element.earth_b_s))

    def _assembled(self) -> sparse.csr_array:
        """Blocks of one size are inverted together."""
        rows, columns, values = [], [], []
        for (size, is_impedance), blocks in self._blocks.items():
            firsts, reals, imaginaries, scales = map(np.array, zip(*blocks, strict=True))
            matrices = (reals + 1j * imaginaries) * scales[:, np.newaxis, np.newaxis]
            ports = firsts[:, np.newaxis] + np.arange(size)
            rows.append(np.repeat(ports, size, axis=1).ravel())
            columns.append(np.tile(ports, size).ravel())
            values.append((np.linalg.inv(matrices) if is_impedance else matrices).ravel())
        places = np.concatenate(rows), np.concatenate(columns)
        matrix = sparse.csr_array((np.concatenate(values), places), shape=(len(self.ends),) * 2)
        matrix.eliminate_zeros()
        return matrix


def _to_earth(nodes: Sequence[int]) -> Ends:
    return [(node, EARTH_ROW) for node in nodes]


def _complex(real: Matrix, imaginary: Matrix, size: int) -> Complexes:
    return np.asarray(np.zeros((size, size)) + np.array(real or 0.0) + 1j * np.array(imaginary or 0.0))


def _charging_of_open_line_s(line: Line) -> Complexes:
    """As its closed end sees it."""
    size = len(line.from_nodes)
    half_s = _complex(line.g_us, line.b_us, size) * 0.5e-6
    z_ohm = _complex(line.r_ohm, line.x_ohm, size)
    return np.asarray(half_s + half_s @ np.linalg.inv(np.eye(size) + z_ohm @ half_s))
