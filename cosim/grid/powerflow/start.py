"""Voltages for Newton's method to start from.

A flat start fails on large networks, and behind a phase shift it leads to a false solution near zero volts.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from cosim.arrays import Complexes, Flags, Floats, Ints
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.flow import Quantity

# Generation beyond the load, up to this share of it, is taken to be meant for the losses.
MAX_LOSS_SHARE = 0.1


def first_guess(circuit: Circuit, demand_mva: Complexes) -> Complexes:
    """Angles from a linear flow, and magnitudes between those that are held."""
    starts = circuit.starts
    ends = circuit.ends
    z_pu = circuit.z_pu
    is_source = np.arange(circuit.nodes) < circuit.sources

    log_v = np.zeros(circuit.nodes)
    is_held = is_source.copy()
    log_v[is_source] = np.log(circuit.source_v_pu)
    log_v[circuit.held_nodes] = np.log(circuit.held_v_pu)
    is_held[circuit.held_nodes] = True
    log_v = _linear_flow(circuit, 1 / np.abs(z_pu), np.log(np.abs(circuit.taps)), np.zeros_like(log_v), log_v, is_held)

    angles = _angles_without_load(circuit)
    # Around a loop, shifts of 150 and -210 degrees agree.
    shifts = np.angle(circuit.taps * np.exp(1j * (angles[ends] - angles[starts])))
    weights = np.where(z_pu.imag < 0, -1, 1) / np.abs(z_pu)
    angles += _linear_flow(circuit, weights, shifts, _balanced_mw(circuit, demand_mva), 0 * angles, is_source)
    return np.asarray(np.exp(log_v + 1j * angles))


def voltage_sensitivities(channel_map: ChannelMap, rows: Ints) -> Floats:
    """How the logarithm of each magnitude follows that of each of these ratios and held voltages, as `[node, row]`.

    It is taken without load. A very short branch then keeps next to no voltage across it, and that is what matters:
    a few percent there make a current from which Newton's method does not recover.
    """
    circuit = channel_map.circuit
    log_ratios = np.zeros((len(circuit.z_pu), len(rows)))
    log_v = np.zeros((circuit.nodes, len(rows)))
    for column, row in enumerate(rows.tolist()):
        moved = log_ratios if channel_map.channels[row].quantity is Quantity.RATIO else log_v
        moved[channel_map.targets[row], column] = 1.0
    is_held = np.arange(circuit.nodes) < circuit.sources
    is_held[circuit.held_nodes] = True
    return _linear_flow(circuit, 1 / np.abs(circuit.z_pu), log_ratios, np.zeros_like(log_v), log_v, is_held)


def _angles_without_load(circuit: Circuit) -> Floats:
    angles = np.zeros(circuit.nodes)
    angles[: circuit.sources] = circuit.source_angles_rad
    signs = np.sign(circuit.starts - circuit.ends)
    parents, children = np.sort([circuit.starts, circuit.ends], axis=0)
    for branch in np.argsort(children, kind="stable").tolist():
        if children[branch] >= circuit.sources:
            angles[children[branch]] = angles[parents[branch]] + signs[branch] * np.angle(circuit.taps[branch])
    return angles


def _balanced_mw(circuit: Circuit, demand_mva: Complexes) -> Floats:
    """A linear flow has no losses, and would push what was generated for them into a source that may be weak."""
    demand_mw = demand_mva[: circuit.nodes].real + circuit.shunt_pu.real
    links = sparse.coo_array((np.ones(len(circuit.starts)), (circuit.starts, circuit.ends)), (circuit.nodes,) * 2)
    islands = connected_components(links, directed=False)[1]
    load_mw = np.maximum(demand_mw, 0)
    shares = -np.bincount(islands, demand_mw) / np.maximum(np.bincount(islands, load_mw), 1e-9)
    return np.asarray(-demand_mw - load_mw * np.clip(shares, 0, MAX_LOSS_SHARE)[islands])


def _linear_flow(
    circuit: Circuit, weights: Floats, offsets: Floats, injected: Floats, levels: Floats, is_fixed: Flags
) -> Floats:
    """The levels at which each branch carries weight × (start's level - end's level - offset), for each column."""
    if is_fixed.all():
        return levels
    count = len(weights)
    places = np.tile(np.arange(count), 2), np.concatenate([circuit.starts, circuit.ends])
    across = sparse.csr_array((np.repeat([1.0, -1.0], count), places), shape=(count, circuit.nodes))
    free = across[:, ~is_fixed]
    levels = levels.copy()
    surplus = injected[~is_fixed] + free.T @ (weights * (offsets - across @ levels).T).T
    try:
        levels[~is_fixed] += splu(sparse.csc_array(free.T @ (free * weights[:, np.newaxis]))).solve(surplus)
    except RuntimeError:  # Reactances of opposite signs cancel.
        return levels
    return levels
