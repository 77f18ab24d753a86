"""One solved lane of the DC grids, as rows. A figure that does not exist is NaN."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.grid.dc.grids import DcGrids
from cosim.grid.flow import DcFlows

DC_COLUMNS = {
    "converters": (
        *("converter", "bus", "dc_bus", "p_mw", "q_mvar", "dc_p_mw", "loss_mw", "valve_loss_mw"),
        *("v_pu", "valve_v_pu", "loading_percent"),
    ),
    "dc_buses": ("dc_bus", "v_pu", "v_kv", "net_load_mw"),
    "dc_lines": ("dc_line", "from_dc_bus", "to_dc_bus", "from_mw", "to_mw", "loss_mw", "current_a", "loading_percent"),
}

DcRows = dict[str, list[dict[str, Any]]]  # By table.


def dc_rows(dc: DcGrids | None, flows: DcFlows | None, net_load_mw: Floats) -> DcRows:
    if not dc or not flows:
        return {table: [] for table in DC_COLUMNS}
    inside = dc.stations.state(flows.ac_v_pu, flows.power_mva)
    u_pu = flows.u_pu
    power_mva = flows.power_mva
    from_mw, to_mw = dc.line_powers_mw(u_pu)
    currents_a = np.abs(dc.currents_a(u_pu))
    converters = _rows(
        ((each.name, each.bus, each.dc_bus) for each in dc.converters),
        *(power_mva.real, power_mva.imag, inside.dc_p_mw, -power_mva.real - inside.dc_p_mw, inside.valve_loss_mw),
        *(flows.ac_v_pu, np.abs(inside.valve_v_pu), dc.stations.loading_percent(inside)),
    )
    buses = _rows(((bus.name,) for bus in dc.buses), u_pu, u_pu.T * [bus.base_kv for bus in dc.buses], net_load_mw)
    lines = _rows(
        ((label, line.from_bus, line.to_bus) for label, line in zip(dc.line_labels, dc.lines, strict=True)),
        *(from_mw, to_mw, from_mw + to_mw, currents_a, dc.loading_percent(u_pu)),
    )
    return {
        table: [dict(zip(columns, row, strict=True)) for row in rows]
        for (table, columns), rows in zip(DC_COLUMNS.items(), (converters, buses, lines), strict=True)
    }


def _rows(labels: Iterable[tuple[str, ...]], *columns: Floats) -> list[tuple[Any, ...]]:
    figures = np.column_stack([column.ravel() for column in columns]).tolist()
    return [(*names, *row) for names, row in zip(labels, figures, strict=True)]
