"""The legs of a circuit's loads, generators and devices: what each lies between, and where its power comes from."""

import math
from dataclasses import replace

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.laws import FIGURES, law_of, share_in_matrix
from cosim.grid.wiring import EARTH, Hookup, Leg


class LegTable:
    """First the *own* legs, which follow a law. Then those of devices, and of generators that hold a voltage."""

    def __init__(self, channels: PhaseChannels) -> None:
        circuit = channels.circuit
        self._circuit = circuit
        numbered = list(enumerate(circuit.injections))
        own = [
            (number, each.bus, leg, hookup)
            for number, (each, hookup) in numbered
            if hookup.model != "held"
            for leg in hookup.legs
        ]
        self.injection: Ints = np.array([number for number, *_ in own], dtype=np.int64)
        self._own_shares = np.array([1 / len(hookup.legs) for *_, hookup in own])
        self._set_laws([hookup for *_, hookup in own])
        self._floats = np.array([self._needs_matrix(bus, leg) for _, bus, leg, _ in own], dtype=bool)

        # Each with its bus, nodes, voltage, row of the inputs, share of that row's power, and whether it is a shunt's.
        others = [
            (outlet.bus, leg, circuit.leg_kv(outlet.bus, leg), outlet.p_row, 1 / len(outlet.legs), outlet.is_shunt)
            for outlet in channels.outlets
            for leg in outlet.legs
        ]
        holders = [(number, each.bus, hookup) for number, (each, hookup) in numbered if hookup.model == "held"]
        self.holders: Ints = np.array([number for number, *_ in holders], dtype=np.int64)
        self.holder_p_rows: Ints = channels.row_count + 2 * np.arange(len(holders))
        self.holder_settings: Floats = np.array([hookup.parameters for *_, hookup in holders]).reshape(-1, 3)
        self.holder_legs: Ints = np.empty((len(holders), 2), dtype=np.int64)
        for at, (_, bus, hookup) in enumerate(holders):
            self.holder_legs[at] = len(own) + len(others) + np.array([0, len(hookup.legs)])
            row = int(self.holder_p_rows[at])
            others += [(bus, leg, hookup.kv, row, 1 / len(hookup.legs), False) for leg in hookup.legs]

        self.ends = circuit.ends_of([*((bus, leg) for _, bus, leg, _ in own), *(each[:2] for each in others)])
        self.kv: Floats = np.array([*(hookup.kv for *_, hookup in own), *(each[2] for each in others)])
        self.p_rows: Ints = np.array([each[3] for each in others], dtype=np.int64)
        self.shares: Floats = np.array([each[4] for each in others], dtype=float)
        self.is_shunt: Ints = np.array([each[5] for each in others], dtype=np.int64)

    def admittances_s(self, demand_mva: Complexes, *, is_damped: bool) -> Floats:
        """As the kernel takes them. With all of each in the matrix, a flow converges slowly, but under any load."""
        nominal_s = demand_mva[self.injection] * self._own_shares / self.kv[: len(self.injection)] ** 2
        parts_s = np.column_stack([nominal_s.real, nominal_s.imag])
        is_whole = self._floats | (is_damped & (nominal_s.real > 0))
        return np.hstack([parts_s, parts_s * np.where(is_whole[:, np.newaxis], 1.0, self._matrix_shares)])

    def nominal_mw(self, demand_mva: Complexes) -> float:
        """What the own legs take at 1 p.u."""
        return math.fsum(np.delete(demand_mva.real, self.holders))

    def _set_laws(self, hookups: list[Hookup]) -> None:
        numbers = dict[Hookup, int]()
        by_hookup = {
            each: numbers.setdefault(replace(each, legs=(), kv=0.0), len(numbers)) for each in dict.fromkeys(hookups)
        }
        self.law: Ints = np.array([by_hookup[each] for each in hookups], dtype=np.int64)
        self.laws: Floats = np.array([law_of(each) for each in numbers]).reshape(-1, FIGURES)
        self._matrix_shares = np.array([share_in_matrix(each) for each in numbers]).reshape(-1, 2)[self.law]

    def _needs_matrix(self, bus: str, leg: Leg) -> bool:
        """Whether one of its ends would float without it."""
        phases = self._circuit.phases
        if EARTH in leg and phases.is_between_phases(bus):
            return True
        return any(node != EARTH and (bus, node) not in phases.live for node in leg)
