"""What the channels do to a three-phase circuit. Their values become *inputs*, a row for each thing that varies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.grid.flow import Channel, Quantity
from cosim.grid.phases import phase_nodes
from cosim.grid.skeleton import winding_of
from cosim.grid.unbalanced.circuit import PhaseCircuit
from cosim.grid.wiring import Element, Leg, Line

# The row of the inputs that is 1 in every lane.
ONE = 0


class Outlet(NamedTuple):
    """Where devices give power, which its legs share equally."""

    bus: str
    legs: list[Leg]
    p_row: int  # That of Q is the next.
    is_shunt: bool  # If so, its power goes with the square of the voltage.


class Scaling(NamedTuple):
    """A factor on the admittances of a part: a switch's or a bank's on all, and a tap's on one winding's."""

    part: Line | Element
    row: int
    conductors: Sequence[int] | None = None  # Those of a tap, whose rows and columns it both multiplies.


class PhaseChannels:
    def __init__(self, circuit: PhaseCircuit, channels: Sequence[Channel] = ()) -> None:
        self.circuit = circuit
        self.channels = tuple(channels)
        self.scalings: list[Scaling] = []
        self._outlets: dict[object, Outlet] = {}
        self._constants = [1.0]  # Of each row, before the channels add to it.
        sources = circuit.ideal_nodes
        self.source_rows: Ints = np.array([self._new_row(source.v_pu) for source, _ in sources], dtype=np.int64)
        self._own_values = np.zeros(len(channels))
        # Each channel adds its value times a gain to some rows. A tap's row is then inverted.
        self._terms: list[tuple[int, int, float]] = []
        self._inverted: list[int] = []
        for number, channel in enumerate(channels):
            self._terms += [(row, number, gain) for row, gain in self._rows_of(number, channel)]

    @property
    def outlets(self) -> list[Outlet]:
        return list(self._outlets.values())

    @property
    def row_count(self) -> int:
        return len(self._constants)

    def own_values(self) -> Floats:
        return self._own_values.copy()

    def inputs(self, values: Floats) -> Floats:
        """From `[channel, lane]` to `[row, lane]`."""
        if len(values) != len(self.channels):
            raise ValueError("values needs one row for each channel")
        inputs = np.repeat(np.array(self._constants)[:, np.newaxis], values.shape[1], axis=1)
        for row, channel, gain in self._terms:
            inputs[row] += gain * values[channel]
        inputs[self._inverted] = 1 / inputs[self._inverted]
        return inputs

    def tap_of(self, transformer: Element, winding: int, lane: Floats) -> float:
        """With one lane's inputs. Where its phases move apart, that of the first."""
        first = sum(map(len, transformer.nodes[:winding]))
        rows = (row for part, row, conductors in self.scalings if part is transformer and first in (conductors or ()))
        return transformer.taps[winding] / float(lane[next(rows, ONE)])

    def share_on(self, bank: Element, lane: Floats) -> float:
        """Of its steps, likewise."""
        return next((float(lane[row]) for part, row, _ in self.scalings if part is bank), bank.steps_on / bank.steps)

    def _new_row(self, constant: float = 0.0) -> int:
        self._constants.append(constant)
        return len(self._constants) - 1

    def _rows_of(self, number: int, channel: Channel) -> Iterator[tuple[int, float]]:
        circuit = self.circuit
        if channel.quantity is Quantity.RATIO:
            yield self._tap(number, channel)
        elif channel.quantity is Quantity.HELD_V_PU:
            yield from self._source(number, channel)
        elif channel.quantity is Quantity.CLOSED:
            (own,) = (line for line in circuit.wiring.lines if line.name == channel.place)
            self._own_values[number] = own.in_service and own.open_at is None
            yield self._scaling(circuit.parts[channel.place]), 1.0
        elif channel.bank:
            bank = circuit.parts[channel.bank]
            assert isinstance(bank, Element)
            self._own_values[number] = bank.steps_on * bank.step_mvar
            yield self._scaling(bank), 1 / (bank.steps * bank.step_mvar)
        else:
            outlet = self._outlet(channel)
            yield outlet.p_row + (channel.quantity is not Quantity.P_MW), 1.0

    def _scaling(self, part: Line | Element, conductors: Sequence[int] | None = None) -> int:
        self.scalings.append(Scaling(part, self._new_row(), conductors))
        return self.scalings[-1].row

    def _tap(self, number: int, channel: Channel) -> tuple[int, float]:
        found = winding_of(self.circuit.wiring, channel.place, channel.side)
        assert found, "a tap is fitted to a transformer"
        transformer, winding = found
        nodes = transformer.nodes[winding]
        # Only an earthed star has phases that can move apart.
        is_by_phase = channel.phases and transformer.is_earthed[winding]
        moved = phase_nodes(channel.phases) if channel.phases and is_by_phase else set(nodes)
        first = sum(map(len, transformer.nodes[:winding]))
        row = self._scaling(transformer, [at for at, node in enumerate(nodes, first) if node in moved])
        self._inverted.append(row)
        self._own_values[number] = transformer.taps[winding]
        return row, 1 / transformer.taps[winding]

    def _source(self, number: int, channel: Channel) -> Iterator[tuple[int, float]]:
        sources = self.circuit.wiring.sources
        conductors = [(source, node) for source in sources for node in source.nodes]
        for row, (source, node) in zip(self.source_rows.tolist(), conductors, strict=True):
            if source.bus == channel.place and (not channel.phases or node in phase_nodes(channel.phases)):
                self._own_values[number] = source.v_pu
                self._constants[row] = 0.0
                yield row, 1.0

    def _outlet(self, channel: Channel) -> Outlet:
        is_shunt = channel.quantity is Quantity.SHUNT_MVAR
        key = channel.place, channel.phases, is_shunt
        if key not in self._outlets:
            legs = self.circuit.phases.legs(channel.place, channel.phases)
            self._outlets[key] = Outlet(channel.place, legs, self._new_row(), is_shunt)
            self._new_row()
        return self._outlets[key]
