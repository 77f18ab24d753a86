"""DC voltages, and where the converter stations work within their capability."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from cosim.grid.dc.grids import DcGrids
from cosim.registry import CONTROLS
from cosim.reporting.figures.canvas import (
    LIMIT_STYLE,
    Canvas,
    Plot,
    add_legend,
    control_keys,
    label_columns,
    line_key,
    new_figure,
    short,
)
from cosim.reporting.figures.study import state_styles
from cosim.runs.stored_inputs import read_inputs
from cosim.studies.study import Study

MAX_PANELS = 12
VALVE_STYLE: dict[str, Any] = {"color": "#332288", "linestyle": ":", "linewidth": 1.0}


class Series(NamedTuple):
    label: str
    colour: str
    converters: pd.DataFrame


def of_day(canvas: Canvas) -> Iterator[Plot]:
    if dc := canvas.inputs.model.dc:
        yield _voltages_over_day(canvas, dc)
        runs = canvas.runs.items()
        yield _capability(dc, [Series(CONTROLS[key].title, CONTROLS[key].colour, run.converters) for key, run in runs])


def of_study(study: Study) -> Iterator[Plot]:
    if study.dc_buses.v_pu.isna().all():
        return
    if dc := read_inputs(study._files, study.folder or Path()).model.dc:
        yield _voltages_by_state(study, dc)
        states = zip(state_styles(study), study.converters.groupby("state", sort=False), strict=True)
        yield _capability(dc, [Series(label, colour, rows) for (label, colour), (_, rows) in states])


def _voltages_over_day(canvas: Canvas, dc: DcGrids) -> Plot:
    names = [bus.name for bus in dc.buses]
    u_pu = {control: canvas.matrix(run.dc_buses, "dc_bus", "v_pu", names) for control, run in canvas.runs.items()}
    reach_pu = np.nan_to_num(np.abs(np.array(list(u_pu.values())) - 1)).max(axis=(0, 2))
    shown = np.sort(np.argsort(-reach_pu, kind="stable")[:MAX_PANELS])
    figure, panels = canvas.panels(len(shown), 1.6, share_y=True)
    for row, axes in zip(shown.tolist(), panels, strict=True):
        for control, values in u_pu.items():
            canvas.stairs(axes, values[row], color=CONTROLS[control].colour)
        axes.set(title=f"DC bus {short(names[row])}", ylabel="Voltage (p.u.)")
    # Limits that are far off would flatten the curves.
    low, high = panels[0].get_ylim()
    limits = [
        axes.axhline(limit, **LIMIT_STYLE)
        for row, axes in zip(shown.tolist(), panels, strict=True)
        for limit in (dc.buses[row].v_min_pu, dc.buses[row].v_max_pu)
        if 2 * low - high <= limit <= 2 * high - low
    ]
    add_legend(figure, control_keys(u_pu) + ([line_key("Limits", **LIMIT_STYLE)] if limits else []))
    caption = "From each pole to earth." + (" The limits are off the scale." if not limits else "")
    if len(shown) < len(names):
        caption += " These are the buses that go farthest from 1 p.u."
    return Plot("dc-voltages", "DC voltages", caption, figure)


def _voltages_by_state(study: Study, dc: DcGrids) -> Plot:
    figure = new_figure(2.6)
    keys = []
    axes = figure.subplots()
    edges = np.arange(len(dc.buses) + 1) - 0.5
    for (label, colour), (_, rows) in zip(
        state_styles(study), study.dc_buses.groupby("state", sort=False), strict=True
    ):
        style: dict[str, Any] = {"color": colour, "linewidth": 1.1, "marker": "."}
        axes.plot(rows.v_pu.to_numpy(), **style)
        keys.append(line_key(label, **style))
    for limits_pu in np.transpose([(bus.v_min_pu, bus.v_max_pu) for bus in dc.buses]):
        axes.stairs(limits_pu, edges, baseline=None, **LIMIT_STYLE)
    label_columns(axes, [bus.name for bus in dc.buses])
    axes.set(xlabel="DC bus", ylabel="Voltage (p.u.)")
    add_legend(figure, [*keys, line_key("Limits", **LIMIT_STYLE)])
    return Plot("dc-voltages", "DC voltages before and after", "From each pole to earth.", figure)


def _capability(dc: DcGrids, series: Sequence[Series]) -> Plot:
    fullest = pd.concat([each.converters for each in series]).groupby("converter", sort=False).loading_percent.max()
    shown = np.sort(np.argsort(-fullest.fillna(0).to_numpy(), kind="stable")[:MAX_PANELS]).tolist()
    rows = math.ceil(len(shown) / 4)
    columns = math.ceil(len(shown) / rows)
    figure = new_figure(0.7 + min(3.0, 9 / columns) * rows)
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": ""}
    for place, at in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, place)
        station = dc.converters[at]
        for each in series:
            own = each.converters[each.converters.converter == station.name]
            axes.plot(own.p_mw, own.q_mvar, color=each.colour, **dots)
        _add_circles(axes, dc, at)
        axes.set(title=f"{short(station.name)}, bus {short(station.bus)}"[:28], xlabel="P (MW)", ylabel="Q (Mvar)")
    keys = [line_key(each.label, color=each.colour, **dots) for each in series]
    add_legend(figure, [*keys, line_key("Current limit", **LIMIT_STYLE), line_key("Valve voltage", **VALVE_STYLE)])
    caption = "Power is into the AC bus. The limits are drawn for 1 p.u. there, and move with its voltage."
    if len(shown) < len(dc.converters):
        caption += " These are the fullest stations."
    return Plot("converters", "Converter stations and their capability", caption, figure)


def _add_circles(axes: Axes, dc: DcGrids, at: int) -> None:
    """The current's sets the scale. Those of the valves' voltage are far larger, and show as arcs."""
    station = dc.converters[at]
    stations = dc.stations
    circles = [(stations.current_circles(1.0), LIMIT_STYLE)]
    circles += [
        (stations.voltage_circles(1.0, v), VALVE_STYLE) for v in (station.valve_v_min_pu, station.valve_v_max_pu)
    ]
    for (centres, radii), style in circles:
        centre = complex(centres[at, 0])
        radius = float(radii[at, 0])
        if math.isfinite(radius):
            circle = Circle((centre.real, centre.imag), radius, fill=False, **style)
            (axes.add_patch if style is LIMIT_STYLE else axes.add_artist)(circle)
    axes.autoscale_view()
    axes.set_aspect("equal")
