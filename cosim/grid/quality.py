"""How good a state of the network is. Each measure is NaN for a flow that did not converge."""

from typing import NamedTuple, Self

import numpy as np

from cosim.arrays import Flags, Floats
from cosim.compiled import compiled

# A tap at 1.05 p.u. is inside a band of 0.05, although 1.05 - 1 > 0.05 in floating point.
ROUNDING_PU = 1e-9
# So that the ends of a band read as they were written.
STATED_DECIMALS = 12
# Starting Numba takes half a second, which an audit with its small batches need not pay.
MIN_SIZE_TO_COMPILE = 3000


class Band(NamedTuple):
    """The voltages that a bus may have."""

    centre_pu: float
    half_width_pu: float

    @classmethod
    def between(cls, min_pu: float, max_pu: float) -> Self:
        return cls((min_pu + max_pu) / 2, (max_pu - min_pu) / 2)

    @property
    def min_pu(self) -> float:
        return round(self.centre_pu - self.half_width_pu, STATED_DECIMALS)

    @property
    def max_pu(self) -> float:
        return round(self.centre_pu + self.half_width_pu, STATED_DECIMALS)

    def holds(self, v_pu: float) -> bool:
        return abs(v_pu - self.centre_pu) - self.half_width_pu <= ROUNDING_PU


def voltage_quality(v_pu: Floats, tolerance_pu: float, target_pu: float = 1.0, shares: Floats | None = None) -> Floats:
    """VQ of each lane of `v_pu[node, lane]`: the sum of |V - target| / tolerance. Lower is better.

    Each node counts by its share of its bus.
    """
    return _summed_excess(v_pu, target_pu, 0.0, 0.0, shares) / tolerance_pu


def violation_pu(v_pu: Floats, half_width_pu: float, centre_pu: float = 1.0, shares: Floats | None = None) -> Floats:
    """How far the voltages of each lane lie outside the band, summed likewise."""
    return _summed_excess(v_pu, centre_pu, half_width_pu, ROUNDING_PU, shares)


def overload_pu(loading: Floats) -> Floats:
    """How far `loading[branch, lane]` lies above the ratings, as shares of them summed over the branches."""
    return _summed_excess(np.maximum(loading, 1.0), 1.0, 0.0, ROUNDING_PU, None)


def are_outside(v_pu: Floats, centres_pu: Floats, half_widths_pu: Floats) -> Flags:
    """Which of one flow's voltages add to its violation."""
    return beyond_band_pu(v_pu, centres_pu, half_widths_pu) > ROUNDING_PU


def beyond_band_pu(v_pu: Floats, centres_pu: Floats, half_widths_pu: Floats) -> Floats:
    """How far each voltage lies outside its band. Negative inside it."""
    return np.abs(v_pu - centres_pu) - half_widths_pu


def _summed_excess(v_pu: Floats, centre_pu: float, band_pu: float, ignored_pu: float, shares: Floats | None) -> Floats:
    """Summed node by node on either path. NumPy's `sum` changes its order with the shape, and so its rounding,
    and an idle entity must get exactly nothing."""
    shares = np.ones(len(v_pu)) if shares is None else shares
    if v_pu.size < MIN_SIZE_TO_COMPILE:
        excess = np.abs(v_pu - centre_pu) - band_pu
        excess[excess <= ignored_pu] = 0.0
        excess *= shares[:, np.newaxis]
        return np.array(excess.cumsum(axis=0)[-1])
    total = np.zeros(v_pu.shape[1])
    _add_excess(np.ascontiguousarray(v_pu), centre_pu, band_pu, ignored_pu, shares, total)
    return total


@compiled
def _add_excess(
    v_pu: Floats, centre_pu: float, band_pu: float, ignored_pu: float, shares: Floats, total: Floats
) -> None:
    for node in range(v_pu.shape[0]):
        share = shares[node]
        for lane in range(v_pu.shape[1]):
            excess = abs(v_pu[node, lane] - centre_pu) - band_pu
            total[lane] += 0.0 if excess <= ignored_pu else share * excess
