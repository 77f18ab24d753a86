"""The DC side of a run's power flow, in blocks of lanes."""

import sys

import numpy as np

from cosim.arrays import Complexes, Floats
from cosim.grid.dc import kernel
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import DcFlows
from cosim.grid.powerflow.blocks import in_parts, in_whole_blocks
from cosim.grid.powerflow.elimination import analyse, fill_reducing_order, slots


class DcNewton:
    """A `DcSolver`."""

    def __init__(self, dc: DcGrids) -> None:
        count = len(dc.buses)
        stations = dc.stations
        place = fill_reducing_order(count, dc.starts, dc.ends)
        self._place = place
        starts = place[dc.starts]
        ends = place[dc.ends]
        buses = place[dc.station_buses]
        pattern = analyse(count, starts, ends, sys.maxsize)
        assert pattern, "no pattern is too dense"
        transformer = in_parts(stations.transformer_z.ravel())
        reactor = in_parts(stations.reactor_z.ravel())
        losses = stations.loss_a, stations.loss_b, stations.loss_c_to_ac, stations.loss_c_to_dc
        figures = [transformer, stations.filter_b, reactor, *losses, stations.max_current]
        self._pattern = pattern
        self._bus_at = np.argsort(place)
        self._layout = kernel.Layout(
            starts=starts,
            ends=ends,
            start_slots=slots(pattern, starts, ends),
            end_slots=slots(pattern, ends, starts),
            g_pu=dc.g_pu,
            free=np.isin(np.arange(count), buses[dc.holds_dc], invert=True).astype(float),
            droop_gains=np.bincount(buses, dc.droop_gains_mw, count).astype(float),
            station_buses=buses,
            modes=np.select([dc.holds_dc, dc.balances], [kernel.VOLTAGE, kernel.DROOP], kernel.POWER),
            figures=np.column_stack([*figures, dc.droop_gains_mw, dc.droop_v_pu]),
        )

    def __call__(self, demand_mw: Floats, setpoints: Floats, v_pu: Floats, power_mva: Complexes) -> DcFlows:
        stations = in_whole_blocks(np.stack([setpoints, v_pu, power_mva.real, power_mva.imag], axis=1))
        u_pu = np.empty((len(demand_mw), stations.shape[-1]))
        loss_mw = np.empty(stations.shape[-1])
        kernel.dc_blocks(self._layout, self._pattern, demand_mw[self._bus_at], stations, u_pu, loss_mw)
        lanes = slice(v_pu.shape[1])
        p_mw = stations[:, kernel.P_AC, lanes] + 0 * loss_mw[lanes]
        return DcFlows(u_pu[self._place, lanes], v_pu, p_mw + 1j * power_mva.imag, loss_mw[lanes])
