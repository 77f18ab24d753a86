"""One solved lane of the DC grids, as rows. A figure that does not exist is NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import DcFlows

DcRows = dict[str, list[dict[str, Any]]]  # By table.


def dc_rows(dc: DcGrids | None, flows: DcFlows | None, net_load_mw: Floats) -> DcRows:
    return {
        "converters": converter_rows(dc, flows),
        "dc_buses": bus_rows(dc, flows, net_load_mw),
        "dc_lines": line_rows(dc, flows),
    }


def converter_rows(dc: DcGrids | None, flows: DcFlows | None) -> list[dict[str, Any]]:
    if not dc or not flows:
        return []
    inside = dc.stations.state(flows.ac_v_pu, flows.power_mva)
    return _rows(
        converter=[station.name for station in dc.converters],
        bus=[station.bus for station in dc.converters],
        dc_bus=[station.dc_bus for station in dc.converters],
        p_mw=flows.power_mva.real,
        q_mvar=flows.power_mva.imag,
        dc_p_mw=inside.dc_p_mw,
        loss_mw=-flows.power_mva.real - inside.dc_p_mw,
        valve_loss_mw=inside.valve_loss_mw,
        v_pu=flows.ac_v_pu,
        valve_v_pu=np.abs(inside.valve_v_pu),
        loading_percent=dc.stations.loading_percent(inside),
    )


def bus_rows(dc: DcGrids | None, flows: DcFlows | None, net_load_mw: Floats) -> list[dict[str, Any]]:
    if not dc or not flows:
        return []
    return _rows(
        dc_bus=[bus.name for bus in dc.buses],
        v_pu=flows.u_pu,
        v_kv=flows.u_pu.T * [bus.base_kv for bus in dc.buses],
        net_load_mw=net_load_mw,
    )


def line_rows(dc: DcGrids | None, flows: DcFlows | None) -> list[dict[str, Any]]:
    if not dc or not flows:
        return []
    from_mw, to_mw = dc.line_powers_mw(flows.u_pu)
    return _rows(
        dc_line=dc.line_labels,
        from_dc_bus=[line.from_bus for line in dc.lines],
        to_dc_bus=[line.to_bus for line in dc.lines],
        from_mw=from_mw,
        to_mw=to_mw,
        loss_mw=from_mw + to_mw,
        current_a=np.abs(dc.currents_a(flows.u_pu)),
        loading_percent=dc.loading_percent(flows.u_pu),
    )


def _rows(**columns: Floats | Sequence[str]) -> list[dict[str, Any]]:
    cells = (column.ravel().tolist() if isinstance(column, np.ndarray) else column for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
