"""The tables of the DC grids. A single flow and a study have the same columns."""

from operator import itemgetter

from cosim.grid.dc.results import bus_rows, converter_rows, line_rows
from cosim.grid.model import Row
from cosim.runs.schema import Column, Kind, TableSpec


def _column(name: str, meaning: str, kind: Kind = Kind.NUMBER, *, is_key: bool = False) -> Column[Row]:
    return Column(name, kind, meaning, itemgetter(name), is_key=is_key)


CONVERTERS = TableSpec[Row](
    file="converters.csv",
    meaning="Each [converter station](acdc.md).",
    rows_in=lambda day, interval: converter_rows(day.inputs.model.dc, day.intervals[interval].state.dc),
    columns=(
        _column("converter", "The station", Kind.TEXT, is_key=True),
        _column("bus", "Its AC bus", Kind.BUS),
        _column("dc_bus", "Its DC bus", Kind.TEXT),
        _column("p_mw", "Power into the AC bus"),
        _column("q_mvar", "Reactive power into the AC bus"),
        _column("dc_p_mw", "Power into the DC grid"),
        _column("loss_mw", "Losses of the whole station"),
        _column("valve_loss_mw", "Those of its valves"),
        _column("v_pu", "Voltage of the AC bus"),
        _column("valve_v_pu", "AC voltage at the valves"),
        _column("loading_percent", "The reactor's current against its limit", Kind.LOADING),
    ),
    since=2,
    plural="converters",
)

DC_BUSES = TableSpec[Row](
    file="dc_buses.csv",
    meaning="Each DC bus.",
    rows_in=lambda day, interval: bus_rows(
        day.inputs.model.dc, day.intervals[interval].state.dc, day.inputs.demand.dc_mw(interval)
    ),
    columns=(
        _column("dc_bus", "The bus", Kind.TEXT, is_key=True),
        _column("v_pu", "Its voltage"),
        _column("v_kv", "The same, from one pole to earth"),
        _column("net_load_mw", "Its load less its generation"),
    ),
    since=2,
    plural="DC buses",
)

DC_LINES = TableSpec[Row](
    file="dc_lines.csv",
    meaning="Each DC line in service.",
    rows_in=lambda day, interval: line_rows(day.inputs.model.dc, day.intervals[interval].state.dc),
    columns=(
        _column("dc_line", "The line", Kind.TEXT, is_key=True),
        _column("from_dc_bus", "The bus at its start", Kind.TEXT),
        _column("to_dc_bus", "The bus at its end", Kind.TEXT),
        _column("from_mw", "Power that enters at its start"),
        _column("to_mw", "Power that enters at its end"),
        _column("loss_mw", "Its losses"),
        _column("current_a", "Current in one pole"),
        _column("loading_percent", "That against its rating, if it has one", Kind.LOADING),
    ),
    since=2,
    plural="DC lines",
)

# By the names that `dc_rows` gives them.
DC_TABLES = {"converters": CONVERTERS, "dc_buses": DC_BUSES, "dc_lines": DC_LINES}
