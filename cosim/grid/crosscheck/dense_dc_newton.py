"""The audit's own DC side: Newton-Raphson on the buses' powers and the stations' together, with a dense Jacobian."""

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import DcFlows

MAX_ITERATIONS = 60
LAST_STEP_PU = 1e-10
NUDGE_SHARE = 1e-6


class DcNewtonRaphson:
    """A `DcSolver`. Its unknowns are the DC voltages, and then the AC powers of the stations."""

    def __init__(self, dc: DcGrids) -> None:
        self._dc = dc
        buses = np.eye(len(dc.buses))
        self._across = buses[dc.starts] - buses[dc.ends]
        self._at_buses = buses[:, dc.station_buses]
        self._g_pu = self._across.T @ (dc.g_pu[:, np.newaxis] * self._across)
        self._sizes = np.append(np.ones(len(buses)), dc.stations.max_current)

    def __call__(self, demand_mw: Floats, setpoints: Floats, v_pu: Floats, power_mva: Complexes) -> DcFlows:
        dc = self._dc
        lanes = zip(setpoints.T, v_pu.T, power_mva.T, strict=True)
        with np.errstate(all="ignore"):
            u_pu, p_mw = np.split(np.column_stack([self._solve(demand_mw, *lane) for lane in lanes]), [len(dc.buses)])
        loss_mw = -p_mw.sum(axis=0) - demand_mw.sum()
        return DcFlows(u_pu, v_pu, p_mw + 1j * power_mva.imag, loss_mw)

    def _solve(self, demand_mw: Floats, setpoints: Floats, v_pu: Floats, power_mva: Complexes) -> Floats:
        dc = self._dc
        count = len(self._dc.buses)
        at_buses = self._at_buses
        droops = dc.balances & ~dc.holds_dc
        nudges_mw = NUDGE_SHARE * dc.stations.max_current * [0, 1]
        x = np.append(np.ones(count), power_mva.real)
        x[dc.station_buses[dc.holds_dc]] = setpoints[dc.holds_dc]
        if not np.isfinite([v_pu, power_mva]).all():
            return np.full_like(x, np.nan)
        for _ in range(MAX_ITERATIONS):
            u_pu = x[:count]
            p_mw = x[count:]
            powers = (power_mva + (p_mw - power_mva.real))[:, np.newaxis] + nudges_mw
            dc_p_mw, nudged_mw = dc.stations.state(v_pu[:, np.newaxis], powers).dc_p_mw.T
            slopes = (nudged_mw - dc_p_mw) / nudges_mw[:, 1]
            leaving_pu = self._across.T @ (dc.g_pu * dc.drops_pu(u_pu))
            droop_mw = dc_p_mw - setpoints - dc.droop_gains_mw * (dc.droop_v_pu - u_pu[dc.station_buses])
            # A station's equation is its droop law, or says that its DC voltage or its AC power stays as it is.
            mismatch = np.append(u_pu * leaving_pu + demand_mw - at_buses @ dc_p_mw, np.where(droops, droop_mw, 0))
            by_voltage = (dc.droop_gains_mw + dc.holds_dc)[:, np.newaxis] * at_buses.T
            jacobian = np.block(
                [
                    [np.diag(leaving_pu) + u_pu[:, np.newaxis] * self._g_pu, -at_buses * slopes],
                    [by_voltage, np.diag(np.where(droops, slopes, ~dc.balances))],
                ]
            )
            try:
                step = np.linalg.solve(jacobian, mismatch)
            except np.linalg.LinAlgError:
                break
            x = x - step
            if not (x[:count] > 0).all():
                break
            if np.abs(step / self._sizes).max() < LAST_STEP_PU:
                return np.asarray(x)
        return np.full_like(x, np.nan)
