"""How full the rated branches are."""

import numpy as np

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.compiled import compiled
from cosim.grid.balanced.channels import ChannelMap

NO_VALUES = np.empty((0, 1))


def branch_loading(
    channel_map: ChannelMap, phasors_pu: Complexes, values: Floats = NO_VALUES
) -> tuple[Floats, Complexes]:
    """Each rated branch's share of its rating at its fuller end, as `[branch, lane]`.

    Beside it, that share as a complex number for `[end, branch, lane]`. Unlike its magnitude, this is nearly linear
    in the powers that devices inject.
    """
    circuit = channel_map.circuit
    shape = len(circuit.rated), phasors_pu.shape[1]
    shares = np.empty(shape)
    complex_shares = np.empty((2, *shape), dtype=complex)
    if len(circuit.rated):
        branches = circuit.starts, circuit.ends, circuit.z_pu, circuit.half_y_pu, circuit.taps
        limits = circuit.rated, circuit.limits_pu, circuit.limits_current
        varied = channel_map.ratio_rows, channel_map.closed_rows, np.ascontiguousarray(values)
        _load_branches(*branches, *limits, *varied, np.ascontiguousarray(phasors_pu), shares, complex_shares)
    return shares, complex_shares


@compiled
def _load_branches(
    starts: Ints,
    ends: Ints,
    z_pu: Complexes,
    half_y_pu: Complexes,
    taps: Complexes,
    rated: Ints,
    limits_pu: Floats,
    limits_current: Flags,
    ratio_rows: Ints,
    closed_rows: Ints,
    values: Floats,
    phasors_pu: Complexes,
    shares: Floats,
    complex_shares: Complexes,
) -> None:
    for row in range(len(rated)):
        branch = rated[row]
        y_pu = 1 / z_pu[branch]
        half_y = half_y_pu[branch]
        gain = 1 / taps[branch]
        for lane in range(phasors_pu.shape[1]):
            at_start, at_end = phasors_pu[starts[branch], lane], phasors_pu[ends[branch], lane]
            start_limit, end_limit = limits_pu[row, 0], limits_pu[row, 1]
            if limits_current[row]:
                start_limit *= np.sqrt(at_start.real**2 + at_start.imag**2)
                end_limit *= np.sqrt(at_end.real**2 + at_end.imag**2)
            at_start *= gain
            if ratio_rows[branch] >= 0:
                at_start *= abs(taps[branch]) / values[ratio_rows[branch], lane]
            if closed_rows[branch] >= 0 and not values[closed_rows[branch], lane]:
                start_limit = end_limit = np.inf
            series = (at_start - at_end) * y_pu
            start = at_start * np.conj(half_y * at_start + series) * (1 / start_limit)
            end = at_end * np.conj(half_y * at_end - series) * (1 / end_limit)
            complex_shares[0, row, lane] = start
            complex_shares[1, row, lane] = end
            shares[row, lane] = np.sqrt(np.maximum(start.real**2 + start.imag**2, end.real**2 + end.imag**2))
