"""Laying a circuit's admittance matrix out for the kernel: its pattern once, and its factors for each demand."""

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.errors import InputError, Mistake
from cosim.grid.powerflow.blocks import in_parts
from cosim.grid.powerflow.elimination import Elimination, analyse, slots
from cosim.grid.unbalanced import kernel
from cosim.grid.unbalanced.channels import ONE, PhaseChannels
from cosim.grid.unbalanced.circuit import EARTH_ROW
from cosim.grid.unbalanced.legs import LegTable
from cosim.grid.unbalanced.ports import Ports
from cosim.grid.unbalanced.unknowns import Sums, Unknowns

# About a gigabyte. A feeder needs some ten for each node, and a dense mesh more.
MAX_PRODUCTS = 20_000_000


def port_factors(ports: Ports, channels: PhaseChannels) -> tuple[Ints, Floats]:
    """The rows of the inputs that multiply each port's current and its voltage, as `[port, 2]`; and a steady share."""
    rows = np.full((len(ports.ends), 2), ONE)
    shares = ports.shares.copy()
    for part, row, conductors in channels.scalings:
        own = np.array(ports.of_part[part.name])
        if conductors is None:
            rows[own, 0] = row
            shares[own] = 1.0
        else:
            rows[own[list(conductors)]] = row
    return rows, shares


class Layout:
    def __init__(self, ports: Ports, channels: PhaseChannels, legs: LegTable) -> None:
        circuit = channels.circuit
        self._legs = legs
        unknowns = Unknowns(circuit, ports)
        self._count = unknowns.count
        factors, shares = port_factors(ports, channels)
        y = ports.admittance_s.tocoo()
        of_ports = unknowns.sums(ports.ends)
        entry, rows, columns, signs = _products(of_ports, y.row, y.col)
        values_s = signs * (y.data * shares[y.row])[entry]
        entry_factors = np.column_stack([factors[y.row, 0], factors[y.col, 1]])[entry]
        varies = (entry_factors != ONE).any(axis=1)

        of_legs = unknowns.sums(legs.ends)
        own = np.arange(len(legs.injection))
        self._leg_of_entry, leg_rows, leg_columns, self._leg_signs = _products(of_legs, own, own)
        links = np.append(rows, leg_rows), np.append(columns, leg_columns)
        numbers = np.arange(self._count)
        takes_current = np.isin(numbers, of_legs.unknowns[of_legs.signs != 0])
        places, self._passive, self._steady = unknowns.order(
            *links, takes_current, np.isin(numbers, [rows[varies], columns[varies]])
        )
        self._places = places
        self._pattern = _analysed(self._count, places[links[0]], places[links[1]])
        self._pivots = np.repeat(numbers, np.diff(self._pattern.first_pair))  # [pair]

        entry_slots = slots(self._pattern, places[rows], places[columns])
        self._matrix_s = np.zeros(self._count + 2 * len(self._pivots), dtype=complex)
        np.add.at(self._matrix_s, entry_slots[~varies], values_s[~varies])
        self._leg_slots = slots(self._pattern, places[leg_rows], places[leg_columns])

        core_pattern, self._core_slots = self._core_pattern()
        self._core = kernel.Core(
            pattern=core_pattern,
            start=self._steady,
            steady=np.empty((0, 2)),
            varying=np.column_stack([np.searchsorted(self._core_slots, entry_slots[varies]), entry_factors[varies]]),
            varying_s=in_parts(values_s[varies]),
            ideal_kv=in_parts(circuit.ideal_kv),
            ideal_rows=channels.source_rows,
        )
        self._leg_voltages = self._rows_of(of_legs)
        self._set_forward()
        to_earth = np.column_stack([numbers, np.full(self._count, EARTH_ROW)])
        self._outputs = kernel.Outputs(
            terminals=self._rows_of(unknowns.sums(circuit.terminal_ends)),
            per_kv=1 / circuit.terminal_kv,
            nodes=self._rows_of(unknowns.sums(to_earth)),
            source_nodes=np.array([node for _, node in circuit.ideal_nodes], dtype=np.int64),
        )

    @property
    def work(self) -> int:
        """Of one lane, roughly in nodes of the balanced sweep."""
        return self._count + len(self._forward_columns)

    def program(self, demand_mva: Complexes, *, is_damped: bool) -> kernel.Program:
        """Its holders hold nothing until they are given their slopes."""
        legs = self._legs
        admittances_s = legs.admittances_s(demand_mva, is_damped=is_damped)
        in_matrix_s = admittances_s[:, 2] - 1j * admittances_s[:, 3]
        matrix = self._matrix_s.copy()
        np.add.at(matrix, self._leg_slots, self._leg_signs * in_matrix_s[self._leg_of_entry])
        kernel.factorise(self._pattern, self._steady, matrix)

        inverses = np.where(np.arange(self._count) < self._steady, matrix[: self._count], 1.0)
        with np.errstate(invalid="ignore"):  # A matrix without an inverse gives NaN, and so no solution.
            forward = np.append(-matrix, [1.0, -1.0])[self._forward_sources] * inverses[self._forward_rows]
            backward = -matrix[self._count :: 2] * inverses[self._pivots]
        return kernel.Program(
            passive=self._passive,
            forward=kernel.Rows(self._forward_first, self._forward_columns, in_parts(forward)),
            backward=kernel.Rows(self._pattern.first_pair, self._pattern.later, in_parts(backward)),
            core=self._core._replace(steady=in_parts(matrix[self._core_slots])),
            legs=kernel.Legs(
                voltages=self._leg_voltages,
                per_kv2=1 / legs.kv**2,
                law=legs.law,
                laws=legs.laws,
                admittances_s=admittances_s,
                p_rows=legs.p_rows,
                shares=legs.shares,
                is_shunt=legs.is_shunt,
            ),
            holders=kernel.Holders(legs.holder_legs, legs.holder_p_rows + 1, legs.holder_settings, np.empty((0, 0))),
            outputs=self._outputs,
        )

    def _core_pattern(self) -> tuple[Elimination, Ints]:
        """With the slot of the whole matrix for each of its own."""
        first_pair, later, targets = self._pattern
        start = self._steady
        own_slots = np.append(
            np.arange(start, self._count), np.arange(self._count + 2 * first_pair[start], len(self._matrix_s))
        )
        own_targets = np.searchsorted(own_slots, targets[(np.diff(first_pair)[:start] ** 2).sum() :])
        return Elimination(
            first_pair[start:] - first_pair[start], later[first_pair[start] :] - start, own_targets
        ), own_slots

    def _rows_of(self, sums: Sums) -> kernel.Rows:
        is_used = sums.signs != 0
        first = np.append(0, is_used.sum(axis=1).cumsum())
        return kernel.Rows(first, self._places[sums.unknowns[is_used]], sums.signs[is_used].reshape(-1, 1))

    def _set_forward(self) -> None:
        """An unknown's row takes in the legs' currents, and what steady unknowns before it pass on."""
        pairs = np.flatnonzero((self._passive <= self._pivots) & (self._pivots < self._steady))
        first, of_legs, signs = self._leg_voltages
        legs = np.repeat(np.arange(len(first) - 1), np.diff(first))
        rows = np.append(of_legs, self._pattern.later[pairs])
        order = np.argsort(rows, kind="stable")
        self._forward_rows = rows[order]
        self._forward_first = np.searchsorted(self._forward_rows, np.arange(self._count + 1))
        self._forward_columns = np.append(self._count + legs, self._pivots[pairs])[order]
        self._forward_sources = np.append(len(self._matrix_s) + (signs[:, 0] < 0), self._count + 2 * pairs + 1)[order]


def _products(sums: Sums, first: Ints, second: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """The entries that admittances between these voltages make: which each is of, its row, its column and its sign."""
    is_used = sums.signs != 0
    entry, left, right = np.nonzero(is_used[first, :, np.newaxis] & is_used[second, np.newaxis, :])
    rows = first[entry], left
    columns = second[entry], right
    return entry, sums.unknowns[rows], sums.unknowns[columns], sums.signs[rows] * sums.signs[columns]


def _analysed(count: int, rows: Ints, columns: Ints) -> Elimination:
    links = np.unique(np.minimum(rows, columns) * count + np.maximum(rows, columns))
    if (pattern := analyse(count, *np.divmod(links, count), MAX_PRODUCTS)) is None:
        cause = f"it has so many loops that factorising it takes more than {MAX_PRODUCTS:,} products"
        raise InputError(Mistake("network", "", cause, "Simulate one part of it at a time."))
    return pattern
