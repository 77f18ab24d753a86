"""The audit's own power flow: plain Newton-Raphson, on a base of 1 MVA.

The unknowns are bus voltages and branch currents, in rectangular form. Keeping the currents lets a branch have
no impedance at all, where an admittance matrix would be infinite.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from cosim.arrays import Floats
from cosim.grid.flow import TOLERANCE_PU, Channel, Flows, Quantity
from cosim.grid.network import Network

MAX_ITERATIONS = 30
MAX_UNKNOWNS_AT_ONCE = 20_000
# Convergence is quadratic, so after a step this small the error is down to rounding.
LAST_STEP_PU = 1e-9

Complexes = NDArray[np.complex128]


class NewtonRaphson:
    """A `PowerFlow`. It always solves to rounding, whatever tolerance is asked for."""

    def __init__(self, network: Network, channels: Sequence[Channel]) -> None:
        self.nodes = tuple(network.feeds)
        self.flows_solved = 0
        self._node_of = {label: node for node, label in enumerate(self.nodes)}
        self._channels = tuple(channels)
        buses = sorted(
            (bus for bus in network.buses if bus.label in self._node_of), key=lambda bus: self._node_of[bus.label]
        )
        lines = [branch for branch in network.branches if branch.in_service and branch.from_bus in self._node_of]
        starts = [self._node_of[line.from_bus] for line in lines]
        ends = [self._node_of[line.to_bus] for line in lines]

        self._load_mva = np.array([complex(bus.load_mw, bus.load_mvar) for bus in buses])
        self._source_v_pu = np.array([bus.source_v_pu or 1.0 for bus in buses])
        self._is_source = np.array([bus.source_v_pu is not None for bus in buses])
        base_ohm = np.array([buses[start].base_kv ** 2 for start in starts])
        self._z_pu = np.array([complex(line.r_ohm, line.x_ohm) for line in lines]) / base_ohm

        # A bus's row sums the currents that leave it, or holds a source's voltage. A branch's row is Ohm's law.
        numbers = list(range(len(lines)))
        signs = [1.0] * len(lines) + [-1.0] * len(lines)
        leaving = sparse.coo_array((signs, (starts + ends, numbers * 2)), shape=(len(buses), len(lines)))
        held, free = sparse.diags_array(self._is_source * 1.0), sparse.diags_array(~self._is_source * 1.0)
        linear = sparse.block_array([[held, free @ leaving], [leaving.T, sparse.diags_array(-self._z_pu)]])
        self._linear = sparse.csr_array(linear, dtype=complex)
        real, imag = self._linear.real, self._linear.imag
        self._linear_real = sparse.coo_array(sparse.block_array([[real, -imag], [imag, real]]))

    def solve(self, load_scale: float, values: Floats, tolerance_pu: float = TOLERANCE_PU) -> Flows:
        lanes, nodes = values.shape[1], len(self.nodes)
        self.flows_solved += lanes
        injected_mva = np.tile(-load_scale * self._load_mva, (lanes, 1))
        held_pu = np.tile(self._source_v_pu, (lanes, 1))
        for channel, row in zip(self._channels, values, strict=True):
            if channel.quantity is Quantity.SOURCE_V_PU:
                held_pu[:, self._node_of[channel.bus]] = row
            else:
                injected_mva[:, self._node_of[channel.bus]] += row * (1 if channel.quantity is Quantity.P_MW else 1j)
        injected_mva[:, self._is_source] = 0

        parts = np.array_split(np.arange(lanes), min(lanes, 1 + lanes * 4 * nodes // MAX_UNKNOWNS_AT_ONCE))
        with np.errstate(all="ignore"):
            state = np.vstack([self._iterate(injected_mva[part], held_pu[part]) for part in parts])
        converged = np.isfinite(state[:, 0])
        loss_mw = (self._z_pu.real * np.abs(state[:, nodes:]) ** 2).sum(axis=1)
        return Flows(np.abs(state[:, :nodes]).T, np.where(converged, loss_mw, np.nan), converged)

    def _iterate(self, injected_mva: Complexes, held_pu: Floats) -> Complexes:
        """Voltages and then currents, as `[lane, unknown]`; NaN for a lane that does not converge."""
        lanes, nodes = injected_mva.shape
        state = np.hstack([held_pu, np.zeros((lanes, len(self._z_pu)))]).astype(complex)
        solved, live = np.full_like(state, np.nan), np.arange(lanes)
        for _ in range(MAX_ITERATIONS):
            v_pu = state[live, :nodes]
            mismatch = (self._linear @ state[live].T).T
            mismatch[:, :nodes] -= np.where(self._is_source, held_pu[live], np.conj(injected_mva[live] / v_pu))
            step = self._step(mismatch, np.conj(injected_mva[live] / v_pu**2))
            state[live] -= step

            size_pu = np.abs(step[:, :nodes]).max(axis=1)
            solved[live[size_pu < LAST_STEP_PU]] = state[live[size_pu < LAST_STEP_PU]]
            live = live[(size_pu >= LAST_STEP_PU) & (size_pu < 1e6)]
            if not len(live):
                break
        return solved

    def _step(self, mismatch: Complexes, slope: Complexes) -> Complexes:
        """Solve the lanes' Jacobians as one block-diagonal matrix. A bus's row also changes by slope × conj(dV)."""
        (lanes, size), linear = mismatch.shape, self._linear_real
        re, im = np.arange(slope.shape[1]), size + np.arange(slope.shape[1])
        offsets = 2 * size * np.arange(lanes)[:, np.newaxis]
        rows = offsets + np.concatenate([linear.row, re, re, im, im])
        columns = offsets + np.concatenate([linear.col, re, im, re, im])
        entries = np.hstack([np.tile(linear.data, (lanes, 1)), slope.real, slope.imag, slope.imag, -slope.real])
        jacobian = sparse.csc_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape=(2 * size * lanes,) * 2)
        try:
            # A feeder's matrix has no dense blocks, and looking for them takes most of SuperLU's time.
            step = (
                splu(jacobian, relax=1, panel_size=1)
                .solve(np.hstack([mismatch.real, mismatch.imag]).ravel())
                .reshape(lanes, 2, size)
            )
        except RuntimeError:  # Some lane is singular, and must not take the others with it.
            if lanes == 1:
                return np.full_like(mismatch, np.nan)
            return np.vstack([self._step(mismatch[[lane]], slope[[lane]]) for lane in range(lanes)])
        return np.asarray(step[:, 0] + 1j * step[:, 1])
