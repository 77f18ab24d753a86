"""What follows from a circuit's voltages: currents, loadings, the shape of the losses, and unbalance."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.unbalanced.channels import ONE, PhaseChannels
from cosim.grid.unbalanced.ports import Ports
from cosim.grid.unbalanced.programs import port_factors
from cosim.grid.wiring import PHASE_NODES, Element, Line

Terms = Sequence[tuple[int, float]]  # Ports, each with a gain.
# The positive and the negative sequence of three phases, times three.
SEQUENCES = np.exp(2j * math.pi / 3 * np.array([[0, 1, 2], [0, 2, 1]]))
# A direction of a transformer's conductance below this share of the greatest is rounding.
NEGLIGIBLE_SHARE = 1e-9


class Probe:
    """`sums @ (row factors × (gains @ (port factors × the ports' voltages)))`. A factor is a row of the inputs."""

    def __init__(
        self,
        sums: sparse.csr_array,
        row_factors: Ints,
        gains: sparse.csr_array,
        port_factors: Ints,
        incidence: sparse.csr_array,
    ) -> None:
        varies = (row_factors != ONE) | (abs(gains) @ (port_factors != ONE) > 0)
        # What is steady is multiplied out beforehand, which leaves a fraction of the work.
        self._steady = sums[:, ~varies] @ gains[~varies] @ incidence
        ports = np.unique(gains[varies].indices)
        self._varying_sums = np.unique(sums[:, varies].nonzero()[0])
        self._sums = sums[self._varying_sums][:, varies]
        self._row_factors = row_factors[varies]
        self._gains = gains[varies][:, ports]
        self._port_factors = port_factors[ports]
        self._incidence = incidence[ports]

    def read(self, phasors_kv: Complexes, inputs: Floats) -> Complexes:
        found: Complexes = self._steady @ phasors_kv
        if len(self._varying_sums):
            voltages_kv = inputs[self._port_factors] * (self._incidence @ phasors_kv)
            found[self._varying_sums] += self._sums @ (inputs[self._row_factors] * (self._gains @ voltages_kv))
        return found


class Meters:
    def __init__(self, ports: Ports, channels: PhaseChannels) -> None:
        self._circuit = channels.circuit
        self._ports = ports
        self._factors, shares = port_factors(ports, channels)
        self._admittance_s = sparse.csr_array(sparse.diags_array(shares) @ ports.admittance_s)
        nodes = len(self._circuit.nodes)
        port, side = np.nonzero((ports.ends >= 0) & (ports.ends < nodes))  # A source's own ports are not metered.
        self._incidence = sparse.csr_array((1.0 - 2 * side, (port, ports.ends[port, side])), (len(ports.ends), nodes))

    def currents(self, sums: Sequence[Terms]) -> Probe:
        """In kA, each a sum of the currents of some ports."""
        rows = np.array([row for row, terms in enumerate(sums) for _ in terms], dtype=np.int64)
        ports, gains = np.reshape([term for terms in sums for term in terms], (-1, 2)).T
        selection = sparse.csr_array((gains, (rows, ports.astype(np.int64))), (len(sums), len(self._factors)))
        return Probe(selection, self._factors[:, 0], self._admittance_s, self._factors[:, 1], self._incidence)

    def entering(self, part: Line | Element, end: int) -> dict[int, list[tuple[int, float]]]:
        """By node: the terms of the current that enters a part at one end."""
        return self._ports.at_end(part, end)

    def loading(self, phasors_kv: Complexes, inputs: Floats) -> tuple[Floats, Complexes]:
        """Each rated branch's share of its rating in its fullest phase, and that of each phase as a complex number."""
        probe, places = self._loading
        shares = probe.read(phasors_kv, inputs)
        return np.sqrt((shares.real**2 + shares.imag**2)[places].max(axis=0)), shares[places]

    def current_roots(self, phasors_kv: Complexes, inputs: Floats, *, by_drop: bool) -> Complexes:
        """Their squares add up to those of the rated branches' loadings, each a mean over its phases.

        `by_drop`, a line's current is taken to be the drop in line voltage over its impedance.
        """
        probe, places = self._loading
        shares = probe.read(phasors_kv, inputs)
        for part, rows in zip(self._circuit.rated, places.T, strict=True):
            own = np.unique(rows)
            if by_drop and isinstance(part, Line) and part.open_at is None:
                shares[own] = self._drop_shares(part, phasors_kv, inputs)
            shares[own] /= math.sqrt(len(own))
        return shares

    def unbalance(self, phasors_kv: Complexes) -> Complexes:
        """The smaller sequence over the larger, since a file may number its phases either way round."""
        a, b, c = phasors_kv[self._three_phases]
        first, second = (a + gains[1] * b + gains[2] * c for gains in SEQUENCES)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(np.where(np.abs(first) >= np.abs(second), second / first, first / second))

    def loss_roots(self, phasors_kv: Complexes, inputs: Floats) -> Complexes:
        """Their squared magnitudes add up to the losses."""
        return self._loss_roots.read(phasors_kv, inputs)

    def shunts_mw(self, phasors_kv: Complexes, inputs: Floats) -> Floats:
        """What elements at a single bus take. That is consumed there, and is no loss of the network."""
        probe, nodes = self._shunts
        return np.asarray((phasors_kv[nodes] * probe.read(phasors_kv, inputs).conj()).real.cumsum(axis=0)[-1])

    def _rated_phases(self, part: Line | Element) -> list[int]:
        nodes = list(self.entering(part, 0))
        return ([node for node in nodes if node in PHASE_NODES] or nodes)[: len(PHASE_NODES)]

    def _drop_shares(self, line: Line, phasors_kv: Complexes, inputs: Floats) -> Floats:
        conductors = [line.from_nodes.index(node) for node in self._rated_phases(line)]
        z_ohm = (np.array(line.r_ohm) + 1j * np.array(line.x_ohm))[np.ix_(conductors, conductors)]
        mutual_ohm = (z_ohm.sum() - z_ohm.trace()) / max(z_ohm.size - len(z_ohm), 1)
        ports = self._ports.of_part[line.name].start + np.array(conductors)
        start_kv, end_kv = np.abs(phasors_kv[self._ports.ends[ports].T])
        currents_ka = math.sqrt(3) * (start_kv - end_kv) / abs(z_ohm.trace() / len(z_ohm) - mutual_ohm)
        return np.asarray(inputs[self._factors[ports, 0]] * currents_ka * 1000 / (line.rating_a or math.nan))

    @cached_property
    def _loading(self) -> tuple[Probe, Ints]:
        """With its rows as `[phase, rated branch]`. A branch with fewer than three phases repeats one."""
        sums = list[Terms]()
        places = []
        for part in self._circuit.rated:
            by_node = self.entering(part, 0)
            phases = self._rated_phases(part)
            places.append([len(sums) + at % len(phases) for at in range(len(PHASE_NODES))])
            per_ka = 1000 / (part.rating_a or math.nan)
            sums += [[(port, sign * per_ka) for port, sign in by_node[node]] for node in phases]
        return self.currents(sums), np.array(places, dtype=np.int64).reshape(-1, len(PHASE_NODES)).T

    @cached_property
    def _three_phases(self) -> Ints:
        circuit = self._circuit
        nodes = [circuit.numbers(bus, PHASE_NODES) for bus in circuit.three_phase_buses]
        return np.array(nodes, dtype=np.int64).reshape(-1, len(PHASE_NODES)).T

    @cached_property
    def _shunts(self) -> tuple[Probe, Ints]:
        ports = [port for each in self._circuit.lossy_shunts for port in self._ports.of_part[each.name]]
        return self.currents([[(port, 1.0)] for port in ports]), self._ports.ends[ports, 0]

    @cached_property
    def _loss_roots(self) -> Probe:
        """A block's losses are v* G v, where G is its admittance's Hermitian part, whose eigenvectors give the rows."""
        ports = self._ports
        by_size = defaultdict[int, list[int]](list)
        for part in self._circuit.branches:
            own = ports.of_part[part.name]
            by_size[len(own) // (3 if isinstance(part, Line) else 2)].append(own.start)
        blocks = [sparse.csr_array((0, len(ports.ends)), dtype=complex)]
        first_ports = [np.empty(0, dtype=np.int64)]
        for size, firsts in by_size.items():
            members = np.array(firsts)[:, np.newaxis] + np.arange(size)
            places = np.repeat(members, size, axis=1).ravel(), np.tile(members, size).ravel()
            y_s = np.asarray(self._admittance_s[places]).reshape(-1, size, size)
            strengths, directions = np.linalg.eigh((y_s + y_s.conj().mT) / 2)
            block, direction = np.nonzero(strengths > NEGLIGIBLE_SHARE * np.abs(strengths).max(axis=1, keepdims=True))
            gains = np.sqrt(strengths[block, direction, np.newaxis]) * directions[block, :, direction].conj()
            entries = gains.ravel(), (np.repeat(np.arange(len(block)), size), members[block].ravel())
            blocks.append(sparse.csr_array(entries, (len(block), len(ports.ends))))
            first_ports.append(members[block, 0])
        # A tap is among the voltages' factors already. A switch has only the other one.
        of_currents, of_voltages = self._factors[np.concatenate(first_ports)].T
        row_factors = np.where(of_voltages == ONE, of_currents, ONE)
        sums = sparse.eye_array(len(row_factors), format="csr")
        return Probe(sums, row_factors, sparse.vstack(blocks, format="csr"), self._factors[:, 1], self._incidence)
