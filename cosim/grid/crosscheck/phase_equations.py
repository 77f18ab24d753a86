"""The linear equations of a three-phase circuit, for the audit's solver.

A node's row sums the currents that leave it. A series conductor's row is Ohm's law, and its unknown is its current.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.phases import conductors_of
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.circuit import EARTH_ROW, LEAK_S
from cosim.grid.wiring import Element, Line, Matrix

Entries = tuple[Ints, Ints, Complexes]  # Rows, columns and values.
NO_ENTRIES: Entries = np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0, dtype=complex)


@dataclass(frozen=True)
class Equations:
    matrix: sparse.csr_array
    lossy: sparse.csr_array  # The impedances and admittances whose active power is lost.

    def loss_mw(self, state: Complexes) -> float:
        return float((state.conj() * (self.lossy @ state)).real.sum())


class LinearPart:
    """The unknowns are the nodes' voltages, the lines' currents, and the sources' currents."""

    def __init__(self, channels: PhaseChannels) -> None:
        circuit = channels.circuit
        self._circuit = circuit
        self._scalings = channels.scalings
        self.nodes = len(circuit.nodes)
        self.size = self.nodes
        self._currents = {line.name: self._new_unknowns(len(line.from_nodes)) for line in circuit.lines}
        # An open end has voltages of its own.
        self._open_ends = {
            line.name: self._new_unknowns(len(line.from_nodes)) for line in circuit.lines if line.open_at
        }
        self._others = [(circuit.leaking, circuit.leaking, np.full(len(circuit.leaking), 1j * LEAK_S))]
        first = self.size
        for source in circuit.wiring.sources:
            currents = self._new_unknowns(len(source.nodes))
            self._others.append(
                _incidence(currents, [EARTH_ROW] * len(currents), circuit.numbers(source.bus, source.nodes))
            )
            self._others.append(_block(currents, -_matrix(source.r_ohm, source.x_ohm)))
        self.source_currents = slice(first, self.size)

        varying = {each.part.name for each in self._scalings}
        self._varying = [part for part in circuit.parts.values() if part.name in varying]
        steady = [self._of_part(part, []) for part in circuit.parts.values() if part.name not in varying]
        self._steady = self._equations([*self._others, *(each for own, _ in steady for each in own)], steady)

    def varied(self, values: Sequence[float]) -> Equations:
        """With these values of the channels' scalings."""
        pairs = list(zip(self._scalings, values, strict=True))
        parts = [
            self._of_part(part, [(each.conductors, value) for each, value in pairs if each.part is part])
            for part in self._varying
        ]
        varying = self._equations([each for own, _ in parts for each in own], parts)
        return Equations(self._steady.matrix + varying.matrix, self._steady.lossy + varying.lossy)

    def _new_unknowns(self, count: int) -> list[int]:
        self.size += count
        return list(range(self.size - count, self.size))

    def _equations(self, entries: list[Entries], parts: list[tuple[list[Entries], list[Entries]]]) -> Equations:
        return Equations(self._sparse(entries), self._sparse([each for _, lossy in parts for each in lossy]))

    def _sparse(self, entries: list[Entries]) -> sparse.csr_array:
        rows, columns, values = (np.concatenate(each) for each in zip(NO_ENTRIES, *entries, strict=True))
        kept = (rows != EARTH_ROW) & (columns != EARTH_ROW)
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=(self.size,) * 2)

    def _of_part(
        self, part: Line | Element, scalings: list[tuple[Sequence[int] | None, float]]
    ) -> tuple[list[Entries], list[Entries]]:
        """Its entries in the equations, and those in the losses."""
        if isinstance(part, Line):
            return self._of_line(part, is_closed=all(value > 0.5 for _, value in scalings))
        nodes = [self._circuit.nodes[node] for node in conductors_of(part)]
        turns: Floats = np.ones(len(nodes))
        share = part.steps_on / part.steps if part.steps else 1.0
        for conductors, value in scalings:
            if conductors is None:
                share = value
            else:
                turns[list(conductors)] = value
        y_s = _matrix(part.g_s, part.b_s) * np.outer(turns, turns)
        y_s += np.diag(np.zeros(len(nodes)) + np.array(part.earth_g_s or 0.0) + 1j * np.array(part.earth_b_s or 0.0))
        entries = [_block(nodes, share * y_s)]
        return entries, entries

    def _of_line(self, line: Line, *, is_closed: bool) -> tuple[list[Entries], list[Entries]]:
        currents = self._currents[line.name]
        if not is_closed:
            return [_block(currents, np.eye(len(currents), dtype=complex))], []
        starts, ends = (
            self._open_ends[line.name] if bus == line.open_at else self._circuit.numbers(bus, nodes)
            for bus, nodes in zip(line.buses, line.nodes, strict=True)
        )
        z_ohm = _matrix(line.r_ohm, line.x_ohm)
        half_s = np.zeros_like(z_ohm) + 0.5e-6 * _matrix(line.g_us, line.b_us)
        charging = [_block(starts, half_s), _block(ends, half_s)]
        entries = [_incidence(currents, starts, ends), _block(currents, -z_ohm), *charging]
        return entries, [_block(currents, z_ohm), *charging]


def _matrix(real: Matrix, imaginary: Matrix) -> Complexes:
    return np.asarray(np.array(real or 0.0) + 1j * np.array(imaginary or 0.0))


def _block(places: Sequence[int], values: Complexes) -> Entries:
    size = len(places)
    return np.array([place for place in places for _ in range(size)]), np.array([*places] * size), values.ravel()


def _incidence(currents: list[int], starts: list[int], ends: list[int]) -> Entries:
    signs = np.array(([1.0] * len(starts) + [-1.0] * len(ends)) * 2, dtype=complex)
    return np.array([*starts, *ends, *currents, *currents]), np.array([*currents, *currents, *starts, *ends]), signs
