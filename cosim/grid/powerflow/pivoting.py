"""Newton's method for one operating point, with SuperLU's pivoting. It is for lanes that the batch cannot solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from cosim.arrays import Complexes, Flags
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.zip_loads import ZipParts

MAX_ITERATIONS = 40
MAX_STEP = 0.4
LAST_STEP_PU = 1e-9


def solve_with_pivoting(
    circuit: Circuit, injected_mva: Complexes, start_pu: Complexes, sign: int, zip_parts: ZipParts | None = None
) -> Complexes:
    """Each node's voltage, or NaN. Those of sources and the held magnitudes stay as they are in `start_pu`.

    A solution whose `jacobian_sign` is the opposite of `sign` does not count.
    """
    free = _unknowns(circuit)
    v_pu = start_pu
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            missing_mva = injected_mva - circuit.node_powers_mva(v_pu)
            if zip_parts:
                missing_mva -= zip_parts.extra_mva(np.abs(v_pu))
            step = np.zeros(free.shape)
            if not np.isfinite(missing_mva).all():
                break
            mismatch = np.array([missing_mva.real, missing_mva.imag])[free]
            factors = _factorise(circuit, v_pu, zip_parts)
            # With resistance alone, power does not change with an angle until there is one.
            step[free] = factors.solve(mismatch) if factors else MAX_STEP / 10 * np.sign(mismatch)
            size = np.abs(step).max()
            step *= MAX_STEP / max(MAX_STEP, np.abs(step[1]).max(), np.abs(step[0]).max() / 8)
            v_pu = v_pu * (1 + step[1]) * np.exp(1j * step[0])
            if size < LAST_STEP_PU:
                return np.asarray(v_pu if jacobian_sign(circuit, v_pu, zip_parts) * sign >= 0 else v_pu * np.nan)
    return np.full_like(v_pu, np.nan)


def jacobian_sign(circuit: Circuit, v_pu: Complexes, zip_parts: ZipParts | None = None) -> int:
    """Of its determinant. It changes at the point of collapse, so it tells a false solution beyond from a true one."""
    if not (factors := _factorise(circuit, v_pu, zip_parts)):
        return 0
    order = factors.perm_r[np.argsort(factors.perm_c)]
    cycles = connected_components(sparse.coo_array((np.ones(len(order)), (np.arange(len(order)), order))))[0]
    return -1 if (len(order) - cycles + (factors.U.diagonal() < 0).sum()) % 2 else 1


def _unknowns(circuit: Circuit) -> Flags:
    """As `[angle or magnitude, node]`."""
    free = np.ones((2, circuit.nodes), dtype=bool)
    free[:, : circuit.sources] = False
    free[1, circuit.held_nodes] = False
    return free


def _factorise(circuit: Circuit, v_pu: Complexes, zip_parts: ZipParts | None) -> SuperLU | None:
    """The Jacobian, or None if it is singular."""
    unknowns = np.flatnonzero(_unknowns(circuit))
    powers = sparse.diags_array(circuit.node_powers_mva(v_pu))
    terms = sparse.diags_array(v_pu) @ (_admittances(circuit) @ sparse.diags_array(v_pu)).conj()
    by_angle = 1j * (powers - terms)
    by_magnitude = powers + terms
    if zip_parts:
        by_magnitude += sparse.diags_array(zip_parts.slope_mva(np.abs(v_pu)))
    jacobian = sparse.block_array(
        [[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]], format="csr"
    )
    try:
        return splu(jacobian[unknowns][:, unknowns].tocsc()) if len(unknowns) else None
    except RuntimeError:
        return None


def _admittances(circuit: Circuit) -> sparse.csr_array:
    starts = circuit.starts
    ends = circuit.ends
    nodes = np.arange(circuit.nodes)
    y_pu = 1 / circuit.z_pu
    entries = np.concatenate([circuit.self_admittances_pu(), -y_pu / circuit.taps.conj(), -y_pu / circuit.taps])
    places = np.concatenate([nodes, starts, ends]), np.concatenate([nodes, ends, starts])
    return sparse.csr_array((entries, places), shape=(circuit.nodes,) * 2)
