"""The audit's own power flow: Newton-Raphson, on a base of 1 MVA.

The unknowns are node voltages and branch currents in rectangular form, and the equations are Kirchhoff's and
Ohm's laws. The run's solvers use neither these unknowns nor these equations.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from cosim.arrays import Complexes, Floats
from cosim.grid.balanced.channels import ChannelMap
from cosim.grid.balanced.circuit import Circuit
from cosim.grid.balanced.zip_loads import ZipParts
from cosim.grid.flow import TOLERANCE_PU, Channel, Flows, PowerFlow

MAX_ITERATIONS = 30
MAX_UNKNOWNS_AT_ONCE = 200_000
# With a fresh Jacobian convergence is quadratic, so after a step this small the error is down to rounding.
LAST_STEP_PU = 1e-9
ROUNDING_PU = 1e-13
# An old Jacobian is given up once its steps shrink by less than this.
SLOWEST_SHRINK = 0.4


class NewtonRaphson:
    """A `PowerFlow`. It always solves to rounding, whatever tolerance is asked for.

    The equations have several solutions, and from afar this method can land on one of low voltage, even in a radial
    network. So a `guide` says where each lane starts. What comes out still has to satisfy the equations here.
    """

    def __init__(self, circuit: Circuit, channels: Sequence[Channel], guide: PowerFlow) -> None:
        self.flows_solved = 0
        self._circuit = circuit
        self._channel_map = ChannelMap(circuit, channels)
        self._guide = guide
        nodes = circuit.nodes
        branches = len(circuit.z_pu)
        self._factors: SuperLU | None = None
        self._is_source = np.arange(nodes) < circuit.sources
        self._holds = np.isin(np.arange(nodes), circuit.held_nodes)

        # A node's row sums the currents that leave it, or holds a source's voltage. A branch's row is Ohm's law.
        places = np.tile(np.arange(branches), 2), np.concatenate([circuit.starts, circuit.ends])
        across = sparse.coo_array((np.append(1 / circuit.taps, -np.ones(branches)), places), shape=(branches, nodes))
        own = sparse.diags_array(np.where(self._is_source, 1, circuit.shunt_pu))
        leaving = sparse.diags_array(~self._is_source * 1.0) @ across.T.conj()
        linear = sparse.block_array(
            [[own, leaving], [across, sparse.diags_array(-circuit.z_pu, shape=(branches,) * 2)]]
        )
        self._linear = sparse.csr_array(linear, dtype=complex)
        real, imag = self._linear.real, self._linear.imag
        self._linear_real = sparse.coo_array(sparse.block_array([[real, -imag], [imag, real]]))

    def solve(
        self, demand_mva: Complexes, values: Floats, tolerance_pu: float = TOLERANCE_PU, *, phasors: bool = False
    ) -> Flows:
        circuit = self._circuit
        lanes = values.shape[1]
        self.flows_solved += lanes
        injected_mva, source_v_pu = self._channel_map.lane_inputs(demand_mva, values)
        injected_mva[:, self._is_source] = 0
        loads = self._zip_loads(demand_mva)

        size = 2 * self._linear.shape[0]
        parts = np.array_split(np.arange(lanes), min(lanes, 1 + lanes * size // MAX_UNKNOWNS_AT_ONCE))
        guided_pu = np.asarray(self._guide.solve(demand_mva, values, tolerance_pu, phasors=True).phasors_pu)
        with np.errstate(all="ignore"):
            start_pu = np.hstack([source_v_pu, guided_pu[circuit.sources :].T])
            if len(circuit.held_nodes):
                for lane in range(lanes):
                    injected_mva.imag[lane, self._holds] = circuit.node_powers_mva(start_pu[lane]).imag[self._holds]
            state = np.vstack([self._solve_lanes(injected_mva[part], start_pu[part], loads) for part in parts])
        v_pu = state[:, : circuit.nodes]
        currents_pu = state[:, circuit.nodes :]
        loss_mw = (circuit.z_pu.real * np.abs(currents_pu) ** 2).sum(axis=1)
        loss_mw += (circuit.leakage_pu * np.abs(v_pu) ** 2).sum(axis=1)
        return Flows(np.abs(v_pu[:, circuit.bus_nodes]).T, loss_mw, v_pu.T if phasors else None)

    def _zip_loads(self, demand_mva: Complexes) -> ZipParts | None:
        """Without the powers that whatever holds a voltage makes up for."""
        if not (parts := self._circuit.zip_parts(demand_mva)):
            return None
        return ZipParts(*(np.where(self._holds, part.real, part) * ~self._is_source for part in parts))

    def _solve_lanes(self, injected_mva: Complexes, start_pu: Complexes, loads: ZipParts | None) -> Complexes:
        """Voltages and then currents, as `[lane, unknown]`; NaN for a lane that does not converge.

        Factorising takes most of the time, so the last Jacobian serves every lane that it brings to a solution.
        """
        start = np.hstack([start_pu, np.zeros((len(start_pu), len(self._circuit.z_pu)))])
        solved = np.full_like(start, np.nan)
        waiting = np.flatnonzero(np.isfinite(start).all(axis=1))
        is_new = True
        while len(waiting):
            if is_new and self._factors:
                solved[waiting] = self._iterate(injected_mva[waiting], start[waiting], loads, self._factors)
                waiting = waiting[np.isnan(solved[waiting, 0])]
            first = waiting[:1]
            waiting = waiting[1:]
            solved[first] = self._iterate(injected_mva[first], start[first], loads, None)
            is_new = bool(np.isfinite(solved[first]).all())
        return solved

    def _iterate(
        self, injected_mva: Complexes, start: Complexes, loads: ZipParts | None, old_factors: SuperLU | None
    ) -> Complexes:
        """Without `old_factors` there is one lane, whose Jacobian is made anew at each step."""
        circuit = self._circuit
        nodes = self._circuit.nodes
        held = self._circuit.held_nodes
        size = start.shape[1]
        state = start.copy()
        solved = np.full_like(start, np.nan)
        live = np.arange(len(start))
        last_pu = np.full(len(start), np.nan)
        for _ in range(MAX_ITERATIONS):
            if not len(live):
                break
            v_pu = state[live, :nodes]
            power_mva = injected_mva[live]
            if loads:
                power_mva -= loads.current_mva * (np.abs(v_pu) - 1) + loads.impedance_mva * (np.abs(v_pu) ** 2 - 1)
            factors = old_factors or self._factorise(v_pu[0], power_mva[0], loads)
            if not factors:
                break
            mismatch = (self._linear @ state[live].T).T
            mismatch[:, :nodes] -= np.where(self._is_source, start[live, :nodes], np.conj(power_mva / v_pu))
            excess = (np.abs(v_pu[:, held]) ** 2 - circuit.held_v_pu**2) / 2
            parts = factors.solve(np.hstack([mismatch.real, mismatch.imag, excess]).T).T
            step = parts[:, :size] + 1j * parts[:, size : 2 * size]
            state[live] -= step
            injected_mva[np.ix_(live, held)] -= 1j * parts[:, 2 * size :]

            size_pu = np.abs(step[:, :nodes]).max(axis=1)
            shrink = size_pu / last_pu[live]
            last_pu[live] = size_pu
            done = np.fmin(shrink, 1) * size_pu < ROUNDING_PU if old_factors else size_pu < LAST_STEP_PU
            solved[live[done]] = state[live[done]]
            if done.any():
                self._factors = factors
            goes_on = ~done & (size_pu < 1e6)
            if old_factors:
                goes_on &= ~(shrink > SLOWEST_SHRINK)
            live = live[goes_on]
        return solved

    def _factorise(self, v_pu: Complexes, power_mva: Complexes, loads: ZipParts | None) -> SuperLU | None:
        """The Jacobian, or None if it is singular.

        A node's row also changes by slope × conj(dV), and with ZIP loads by a multiple of d|V|. One that holds its
        voltage adds its reactive power as an unknown, and its magnitude as an equation.
        """
        size = self._linear.shape[0]
        linear = self._linear_real
        held = self._circuit.held_nodes
        slope = np.conj(power_mva / v_pu**2)
        by_q = 1j / np.conj(v_pu[held])
        re = np.arange(len(v_pu))
        im = size + np.arange(len(v_pu))
        q = 2 * size + np.arange(len(held))
        rows = np.concatenate([linear.row, re, re, im, im, held, size + held, q, q])
        columns = np.concatenate([linear.col, re, im, re, im, q, q, held, size + held])
        own = np.array([slope.real, slope.imag, slope.imag, -slope.real])
        if loads:
            gain = np.conj((loads.current_mva / np.abs(v_pu) + 2 * loads.impedance_mva) / v_pu)
            own += [gain.real * v_pu.real, gain.real * v_pu.imag, gain.imag * v_pu.real, gain.imag * v_pu.imag]
        entries = [linear.data, *own]
        entries += [by_q.real, by_q.imag, v_pu[held].real, v_pu[held].imag]
        try:
            # A feeder's matrix has no dense blocks, and looking for them takes most of SuperLU's time.
            return splu(sparse.csc_array((np.concatenate(entries), (rows, columns))), relax=1, panel_size=1)
        except RuntimeError:
            return None
