"""ZIP loads: a part of each has a constant impedance, a part a constant current, and the rest a constant power."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import Complexes, Floats, Ints
from cosim.grid.model import Powers
from cosim.grid.network import Bus


class ZipParts(NamedTuple):
    """Of some powers at 1 p.u., the parts that go with the voltage and with its square."""

    current_mva: Complexes
    impedance_mva: Complexes

    def at(self, rows: Ints) -> "ZipParts":
        return ZipParts(self.current_mva[rows], self.impedance_mva[rows])

    def extra_mva(self, v_pu: Floats) -> Complexes:
        """What they draw beyond their power at 1 p.u., at the magnitudes `v_pu[row]` or `v_pu[row, lane]`."""
        return np.asarray(self.current_mva * (v_pu.T - 1) + self.impedance_mva * (v_pu.T**2 - 1)).T

    def slope_mva(self, v_pu: Floats) -> Complexes:
        """The derivative of their power by the logarithm of the magnitude."""
        return np.asarray(self.current_mva * v_pu + 2 * self.impedance_mva * v_pu**2)


class ZipShares:
    """How the powers at some buses divide into those parts."""

    def __init__(self, buses: Sequence[Bus]) -> None:
        self._current = np.array([(bus.const_i_p_percent, bus.const_i_q_percent) for bus in buses]).T / 100
        self._impedance = np.array([(bus.const_z_p_percent, bus.const_z_q_percent) for bus in buses]).T / 100
        self._of_generation = np.array([bus.zip_generation_percent for bus in buses]) / 100

    def of_load(self, powers: Powers) -> ZipParts:
        return self._parts(powers.load_mva)

    def of_generation(self, powers: Powers) -> ZipParts:
        return self._parts(self._of_generation * powers.generation_mva)

    def of_demand(self, powers: Powers) -> ZipParts:
        return self._parts(powers.load_mva - self._of_generation * powers.generation_mva)

    def _parts(self, mva: Complexes) -> ZipParts:
        return ZipParts(*(of_p * mva.real + 1j * of_q * mva.imag for of_p, of_q in (self._current, self._impedance)))
