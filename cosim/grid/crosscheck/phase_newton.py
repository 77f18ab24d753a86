"""The audit's own three-phase flow: Newton-Raphson on node voltages and the currents of series conductors.

Its equations are Kirchhoff's and Ohm's laws, written from the network's tables. The run's solver has neither these
unknowns, nor this matrix, nor this form of the loads.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cosim.arrays import Complexes, Floats
from cosim.grid.crosscheck.phase_equations import LinearPart
from cosim.grid.crosscheck.phase_loads import Loads
from cosim.grid.unbalanced.channels import PhaseChannels
from cosim.grid.unbalanced.injection_flow import PhaseFlow, PhaseFlows

MAX_ITERATIONS = 30
ROUNDING_PU = 1e-12
# A step that no longer shrinks is down to rounding if it is below this. Otherwise the Jacobian is made anew.
NOISE_PU = 1e-10
WORST_NOISE_PU = 1e-7  # Likewise, with a new Jacobian. A star point that is not earthed can have that much.
SLOWEST_SHRINK = 0.4
CIRCUITS_KEPT = 4


class PhaseNewton:
    """A `PhaseFlow`. As in `NewtonRaphson`, a `guide` says only where each lane starts."""

    def __init__(self, channels: PhaseChannels, guide: PhaseFlow) -> None:
        self.flows_solved = 0
        self._channels = channels
        self._guide = guide
        self._loads = Loads(channels)
        self._linear = LinearPart(channels)
        self._scaling_rows = [each.row for each in channels.scalings]
        self._circuit_for = lru_cache(CIRCUITS_KEPT)(self._new_circuit)

    def solve(self, demand_mva: Complexes, values: Floats, tolerance_pu: float, *, phasors: bool = False) -> PhaseFlows:
        self.flows_solved += values.shape[1]
        circuit = self._channels.circuit
        start = self._guide.solve(demand_mva, values, tolerance_pu, phasors=True)
        inputs = self._channels.inputs(values)
        lanes = []
        with np.errstate(all="ignore"):
            for lane, own in enumerate(inputs.T):
                varied = self._circuit_for(tuple(own[self._scaling_rows].tolist()))
                lanes.append(varied.solve(demand_mva, own, start.phasors_kv[:, lane], start.held_mvar[:, lane]))
        v_kv, loss_mw, consumption_mw, source_mva, held_mvar = (np.array(each).T for each in zip(*lanes, strict=True))
        with_earth_kv = np.vstack([v_kv, np.zeros(len(lanes))])
        across_kv = with_earth_kv[circuit.terminal_ends[:, 0]] - with_earth_kv[circuit.terminal_ends[:, 1]]
        v_pu = np.abs(across_kv) / circuit.terminal_kv[:, np.newaxis]
        return PhaseFlows(v_pu, loss_mw, consumption_mw, source_mva, held_mvar, v_kv)

    def _new_circuit(self, scalings: tuple[float, ...]) -> "_VariedCircuit":
        return _VariedCircuit(self._channels, self._linear, self._loads, scalings)


class _VariedCircuit:
    """With its taps, banks and switches in one position. Its last Jacobian serves for as long as that converges."""

    def __init__(self, channels: PhaseChannels, linear: LinearPart, loads: Loads, scalings: tuple[float, ...]) -> None:
        self._channels = channels
        self._linear = linear
        self._loads = loads
        self._equations = linear.varied(scalings)
        self._factors: SuperLU | None = None
        self._is_free = np.zeros(0, dtype=bool)

    def solve(
        self, demand_mva: Complexes, inputs: Floats, start_kv: Complexes, start_mvar: Floats
    ) -> tuple[Complexes, float, float, Complexes, Floats]:
        """Node voltages, losses, consumption, the sources' powers, and the Q of generators that hold a voltage."""
        linear = self._linear
        circuit = self._channels.circuit
        ideal_kv = circuit.ideal_kv * inputs[self._channels.source_rows]
        state: Complexes = np.append(start_kv, np.zeros(linear.size - linear.nodes, dtype=complex))
        held_mvar = start_mvar.copy()
        if not self._iterate(demand_mva, inputs, ideal_kv, state, held_mvar):
            state[:] = complex(np.nan, np.nan)
            held_mvar[:] = np.nan
        v_kv = state[: linear.nodes]
        source_mva = v_kv[[node for _, node in circuit.ideal_nodes]] * state[linear.source_currents].conj()
        return v_kv, self._equations.loss_mw(state), self._loads.consumption_mw(demand_mva, v_kv), source_mva, held_mvar

    def _iterate(
        self, demand_mva: Complexes, inputs: Floats, ideal_kv: Complexes, state: Complexes, held_mvar: Floats
    ) -> bool:
        """Changes `state` and `held_mvar`, and says whether they are a solution."""
        linear = self._linear
        loads = self._loads
        size = linear.size
        last_pu = np.inf
        for _ in range(MAX_ITERATIONS if np.isfinite(state).all() else 0):
            v_kv = state[: linear.nodes]
            powers_mva = loads.powers_mva(demand_mva, inputs, held_mvar)
            mismatch = self._equations.matrix @ state
            mismatch[: linear.nodes] += loads.node_currents_ka(powers_mva, v_kv)
            mismatch[linear.source_currents] += ideal_kv
            is_free, excess = loads.holders_excess(v_kv, held_mvar)
            noise_pu = NOISE_PU
            if self._factors is None or (is_free != self._is_free).any():
                noise_pu = WORST_NOISE_PU
                self._is_free = is_free
                self._factors = self._factorise(loads.jacobian(powers_mva, v_kv, is_free, size))
            if self._factors is None:
                return False
            parts = self._factors.solve(np.concatenate([mismatch.real, mismatch.imag, excess]))
            step = parts[:size] + 1j * parts[size : 2 * size]
            state -= step
            held_mvar -= parts[2 * size :]

            step_pu = self._size_pu(step[: linear.nodes])
            is_slow = step_pu > SLOWEST_SHRINK * last_pu
            # The currents start at zero, so the first step has the rounding of a large one.
            if last_pu < np.inf and (step_pu < ROUNDING_PU or (is_slow and step_pu < noise_pu)):
                return True
            if is_slow:
                self._factors = None
            last_pu = step_pu
        return False

    def _size_pu(self, step_kv: Complexes) -> float:
        """At the terminals, since a part without earth drifts as a whole."""
        circuit = self._channels.circuit
        starts, ends = np.append(step_kv, 0)[circuit.terminal_ends.T]
        return float((np.abs(starts - ends) / circuit.terminal_kv).max())

    def _factorise(self, of_loads: sparse.coo_array) -> SuperLU | None:
        """None if the Jacobian is singular."""
        matrix = self._equations.matrix.tocoo()
        size = self._linear.size
        rows = np.concatenate([matrix.row, matrix.row, size + matrix.row, size + matrix.row, of_loads.row])
        columns = np.concatenate([matrix.col, size + matrix.col, matrix.col, size + matrix.col, of_loads.col])
        values = np.concatenate(
            [matrix.data.real, -matrix.data.imag, matrix.data.imag, matrix.data.real, of_loads.data]
        )
        jacobian = sparse.csc_array((values, (rows, columns)), shape=of_loads.shape)
        jacobian.eliminate_zeros()
        try:
            return splu(jacobian, relax=1, panel_size=1)
        except RuntimeError:
            return None
