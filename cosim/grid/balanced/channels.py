"""What the channels do to a circuit in each lane: powers, held voltages, shunts, ratios and switches."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import OF_DC, Channel, Quantity

OF_BRANCHES = (Quantity.RATIO, Quantity.CLOSED)
EVERY = slice(None)


class _Surroundings(NamedTuple):
    """Of some nodes. A place is a number among the distinct ones."""

    nodes: Ints
    places: Ints
    shunts_pu: Complexes
    branches: Ints
    branch_ends: list[tuple[int, int, int]]  # A place, 0 or 1 for the end, and a number among `branches`.
    channels: list[tuple[int, int, complex, float | None]]  # A place, a row, a unit and, of a shunt, the file's value.


class ChannelMap:
    def __init__(self, circuit: Circuit, channels: Sequence[Channel] = ()) -> None:
        self.circuit = circuit
        self.channels = tuple(channels)
        self._surroundings: dict[bytes, _Surroundings] = {}
        # Of each channel: its node or its branch. One at a DC bus has neither.
        places = dict.fromkeys(Quantity, circuit.node_of) | dict.fromkeys(OF_BRANCHES, circuit.branch_of)
        self.targets: Ints = np.array(
            [-1 if each.quantity in OF_DC else places[each.quantity][each.place] for each in channels], dtype=np.int64
        )
        self.rows: dict[Quantity, Ints] = {
            quantity: np.flatnonzero([each.quantity is quantity for each in channels]) for quantity in Quantity
        }
        voltages = self.rows[Quantity.HELD_V_PU]
        at_source = self.targets[voltages] < circuit.sources
        self._source_rows = voltages[at_source]
        self._held_rows = voltages[~at_source]
        # The channels that change the circuit itself, and not only what enters it.
        kinds = (*OF_BRANCHES, Quantity.SHUNT_MVAR)
        self.structural: Ints = np.sort(np.concatenate([self._held_rows, *(self.rows[kind] for kind in kinds)]))
        self.ratio_rows, self.closed_rows = np.full((2, len(circuit.z_pu)), -1)  # [branch]: its channel, if any
        for rows, quantity in zip((self.ratio_rows, self.closed_rows), OF_BRANCHES, strict=True):
            rows[self.targets[self.rows[quantity]]] = self.rows[quantity]

    def own_values(self) -> Floats:
        """The value on each channel at which the network is as its file has it."""
        circuit = self.circuit
        values = np.zeros(len(self.channels))
        held_v_pu = np.zeros(circuit.nodes)
        held_v_pu[: circuit.sources] = circuit.source_v_pu
        held_v_pu[circuit.held_nodes] = circuit.held_v_pu
        known = {Quantity.HELD_V_PU: held_v_pu, Quantity.RATIO: np.abs(circuit.taps), Quantity.CLOSED: circuit.closed}
        for quantity, own in known.items():
            values[self.rows[quantity]] = own[self.targets[self.rows[quantity]]]
        for row in self.rows[Quantity.SHUNT_MVAR]:
            values[row] = circuit.bus_shunts_pu[circuit.buses.index(self.channels[row].place)].imag
        return values

    def lane_inputs(self, demand_mva: Complexes, values: Floats) -> tuple[Complexes, Complexes]:
        """The power into each node at 1 p.u. as `[lane, node]`, and the sources' voltages as `[lane, source]`."""
        injected_mva = np.tile(-demand_mva[: self.circuit.nodes], (values.shape[1], 1))
        for quantity, unit in ((Quantity.P_MW, 1), (Quantity.Q_MVAR, 1j)):
            for row in self.rows[quantity]:
                injected_mva[:, self.targets[row]] += unit * values[row]
        source_v_pu = np.tile(self.circuit.source_v_pu, (values.shape[1], 1))
        source_v_pu[:, self.targets[self._source_rows]] = values[self._source_rows].T
        return injected_mva, source_v_pu * np.exp(1j * self.circuit.source_angles_rad)

    def circuit_in(self, lane: Floats) -> Circuit:
        """The plain circuit that one lane's values make, without its open branches."""
        if not len(self.structural):
            return self.circuit
        circuit = copy.copy(self.circuit)
        circuit.held_v_pu = circuit.held_v_pu.copy()
        circuit.bus_shunts_pu = circuit.bus_shunts_pu.copy()
        for row in self._held_rows:
            circuit.held_v_pu[circuit.held_nodes == self.targets[row]] = lane[row]
        for row in self.rows[Quantity.SHUNT_MVAR]:
            circuit.bus_shunts_pu.imag[circuit.buses.index(self.channels[row].place)] = lane[row]
        taps, closed = self._branches(lane[:, np.newaxis])
        circuit.taps = taps[:, 0]
        return circuit.with_only(closed[:, 0] > 0.5)

    def branch_currents(
        self, phasors_pu: Complexes, values: Floats, branches: Ints | slice = EVERY
    ) -> tuple[Complexes, Complexes, Complexes]:
        """As `[branch, lane]`: the current in each series impedance, and those that enter at its start and its end."""
        circuit = self.circuit
        taps, closed = (each[branches] for each in self._branches(values))
        with np.errstate(invalid="ignore"):  # Where there is no solution.
            start = phasors_pu[circuit.starts[branches]] * (1 / taps)
            end = phasors_pu[circuit.ends[branches]]
            series = (start - end) * (closed / circuit.z_pu[branches, None])
            half_y = closed * circuit.half_y_pu[branches, None]
            return series, (half_y * start + series) * (1 / taps.conj()), half_y * end - series

    def ratios(self, values: Floats) -> tuple[Floats, Floats]:
        """Each branch's ratio, and whether it is closed. Either has one column if it is the same in every lane."""
        taps, closed = self._branches(values)
        return np.abs(taps), closed

    def held_mva(self, nodes: Ints, demand_mva: Complexes, phasors_pu: Complexes, values: Floats) -> Complexes:
        """What the generators and sources that hold these nodes' voltages give beyond the rest, as `[node, lane]`."""
        circuit = self.circuit
        if (key := nodes.tobytes()) not in self._surroundings:
            self._surroundings[key] = self._surroundings_of(nodes)
        around = self._surroundings[key]
        _, *entering = self.branch_currents(phasors_pu, values, around.branches)
        held_pu = phasors_pu[around.nodes]
        current = np.zeros_like(held_pu)
        for place, end, branch in around.branch_ends:
            current[place] += entering[end][branch]
        squared = np.abs(held_pu) ** 2
        given_mva = held_pu * current.conj() + demand_mva[around.nodes, np.newaxis]
        given_mva += squared * around.shunts_pu.conj()
        if parts := circuit.zip_parts(demand_mva):
            given_mva += parts.at(around.nodes).extra_mva(np.sqrt(squared))
        for place, row, unit, own_shunt in around.channels:
            given_mva[place] -= unit * (
                values[row] if own_shunt is None else (values[row] - own_shunt) * squared[place]
            )
        return np.asarray(given_mva[around.places])

    def _surroundings_of(self, nodes: Ints) -> _Surroundings:
        circuit = self.circuit
        distinct, places = np.unique(nodes, return_inverse=True)
        at = {node: at for at, node in enumerate(distinct.tolist())}
        branches = np.flatnonzero(np.isin(circuit.starts, nodes) | np.isin(circuit.ends, nodes))
        branch_ends = [
            (at[node], end, branch)
            for end, ends in enumerate((circuit.starts, circuit.ends))
            for branch, node in enumerate(ends[branches].tolist())
            if node in at
        ]
        own = self.own_values()
        channels = [
            (at[self.targets[row]], row, unit, own[row] if quantity is Quantity.SHUNT_MVAR else None)
            for quantity, unit in ((Quantity.P_MW, 1), (Quantity.Q_MVAR, 1j), (Quantity.SHUNT_MVAR, 1j))
            for row in self.rows[quantity]
            if self.targets[row] in at
        ]
        shunts_pu = circuit.node_shunts_pu()[distinct, np.newaxis]
        return _Surroundings(distinct, places, shunts_pu, branches, branch_ends, channels)

    def _branches(self, values: Floats) -> tuple[Complexes, Floats]:
        taps = self.circuit.taps[:, np.newaxis]
        closed = self.circuit.closed[:, np.newaxis]
        ratio_rows = self.rows[Quantity.RATIO]
        if len(ratio_rows):
            taps = np.repeat(taps, values.shape[1], axis=1)
            branches = self.targets[ratio_rows]
            taps[branches] *= values[ratio_rows] / np.abs(taps[branches])
        closed_rows = self.rows[Quantity.CLOSED]
        if len(closed_rows):
            closed = np.repeat(closed, values.shape[1], axis=1)
            closed[self.targets[closed_rows]] = values[closed_rows]
        return taps, closed
