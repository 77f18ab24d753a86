"""Newton's method for one operating point, with SuperLU's pivoting. It is for lanes that the batch cannot solve."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.arrays import Complexes
from cosim.grid.circuit import Circuit

MAX_ITERATIONS = 40
MAX_STEP = 0.4
LAST_STEP_PU = 1e-9


def solve_with_pivoting(circuit: Circuit, injected_mva: Complexes, start_pu: Complexes) -> Complexes:
    """Each node's voltage, or NaN. Those of sources and the held magnitudes stay as they are in `start_pu`."""
    free = np.ones((2, circuit.nodes), dtype=bool)  # Angles, and then magnitudes.
    free[:, : circuit.sources] = free[1, circuit.held_nodes] = False
    unknowns, admittances, v_pu = np.flatnonzero(free), _admittances(circuit), start_pu
    with np.errstate(all="ignore"):
        for _ in range(MAX_ITERATIONS):
            power_mva = circuit.node_powers_mva(v_pu)
            terms = sparse.diags_array(v_pu) @ (admittances @ sparse.diags_array(v_pu)).conj()
            by_angle, by_magnitude = 1j * (sparse.diags_array(power_mva) - terms), sparse.diags_array(power_mva) + terms
            blocks = [[by_angle.real, by_magnitude.real], [by_angle.imag, by_magnitude.imag]]
            jacobian = sparse.block_array(blocks, format="csr")[unknowns][:, unknowns]
            missing_mva, step = injected_mva - power_mva, np.zeros(free.shape)
            if not np.isfinite(missing_mva).all():
                break
            mismatch = np.concatenate([missing_mva.real, missing_mva.imag])[unknowns]
            try:
                step[free] = splu(jacobian.tocsc()).solve(mismatch)
            except RuntimeError:
                # With resistance alone, power does not change with an angle until there is one.
                step[free] = MAX_STEP / 10 * np.sign(mismatch)
            size = np.abs(step).max()
            step *= MAX_STEP / max(MAX_STEP, np.abs(step[1]).max(), np.abs(step[0]).max() / 8)
            v_pu = v_pu * (1 + step[1]) * np.exp(1j * step[0])
            if size < LAST_STEP_PU:
                return np.asarray(v_pu)
    return np.full_like(v_pu, np.nan)


def _admittances(circuit: Circuit) -> sparse.csr_array:
    starts, ends, nodes, y_pu = circuit.starts, circuit.ends, np.arange(circuit.nodes), 1 / circuit.z_pu
    entries = np.concatenate([circuit.self_admittances_pu(), -y_pu / circuit.taps.conj(), -y_pu / circuit.taps])
    places = np.concatenate([nodes, starts, ends]), np.concatenate([nodes, ends, starts])
    return sparse.csr_array((entries, places), shape=(circuit.nodes,) * 2)
