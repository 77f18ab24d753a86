"""The day's voltages."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cosim.arrays import Floats
from cosim.registry import CONTROLS
from cosim.reporting.figures.canvas import (
    LIMIT_STYLE,
    Canvas,
    Plot,
    add_legend,
    control_keys,
    label_rows,
    line_key,
    short,
)

LIMITS_KEY = "Limits"


def envelope(canvas: Canvas) -> Iterator[Plot]:
    figure, (axes,) = canvas.panels(1, 2.6)
    lows = canvas.by_control("v_min_pu", "base_v_min_pu")
    highs = canvas.by_control("v_max_pu", "base_v_max_pu")
    for control in lows:
        colour = CONTROLS[control].colour
        low, high = (np.append(values[control], values[control][-1]) for values in (lows, highs))
        axes.fill_between(
            canvas.edges_h,
            low,
            high,
            step="post",
            color=colour,
            alpha=0.35 if CONTROLS[control].gives_orders else 0.15,
            linewidth=0,
        )
        canvas.stairs(axes, lows[control], color=colour)
        canvas.stairs(axes, highs[control], color=colour)
    canvas.limits(axes)
    axes.set_ylabel("Voltage (p.u.)")
    add_legend(figure, [*control_keys(lows), line_key(LIMITS_KEY, **LIMIT_STYLE)])
    yield Plot("envelope", "Voltage envelope", "From the lowest to the highest bus. A gap has no solution.", figure)


def quality(canvas: Canvas) -> Iterator[Plot]:
    figure, (axes,) = canvas.panels(1, 2.4)
    series = canvas.by_control("vq", "vq_base")
    for control, vq in series.items():
        canvas.stairs(axes, vq, color=CONTROLS[control].colour)
    axes.set_ylabel("VQ (dimensionless)")
    axes.set_ylim(bottom=0)
    add_legend(figure, control_keys(series))
    yield Plot("quality", "Voltage quality by interval", "Lower is better.", figure)


def chosen_buses(canvas: Canvas, buses: Sequence[str]) -> Iterator[Plot]:
    caption = "The buses that were asked for."
    if not buses:
        means = np.nan_to_num(next(iter(canvas.v_pu.values())), nan=1.0).mean(axis=1)
        extremes = [canvas.buses[means.argmin()], canvas.buses[means.argmax()]]
        buses = list(dict.fromkeys([*extremes, *(microgrid.bus for microgrid in canvas.inputs.microgrids)]))[:8]
        caption = "The lowest bus, the highest, and those of the first microgrids."
    figure, panels = canvas.panels(len(buses), 1.6, share_y=True)
    for bus, axes in zip(buses, panels, strict=True):
        for control, v_pu in canvas.v_pu.items():
            canvas.stairs(axes, v_pu[canvas.buses.index(bus)], color=CONTROLS[control].colour)
        canvas.limits(axes)
        axes.set(title=f"Bus {short(bus)}", ylabel="Voltage (p.u.)")
    add_legend(figure, [*control_keys(canvas.v_pu), line_key(LIMITS_KEY, **LIMIT_STYLE)])
    yield Plot("buses", "Chosen buses", caption, figure)


def heat_map(canvas: Canvas) -> Iterator[Plot]:
    figure, panels = canvas.panels(len(canvas.v_pu), min(4.0, 1.2 + 0.1 * len(canvas.buses)))
    scale = voltage_scale(canvas, np.array(list(canvas.v_pu.values())))
    rows = np.arange(len(canvas.buses) + 1) - 0.5
    for (control, v_pu), axes in zip(canvas.v_pu.items(), panels, strict=True):
        axes.pcolormesh(canvas.edges_h, rows, v_pu, cmap=scale.cmap, clim=scale.get_clim(), rasterized=True)
        label_rows(axes, canvas.buses, 33)
        axes.set(title=CONTROLS[control].title, ylabel="Bus")
    add_voltage_bar(canvas, figure, scale)
    caption = "Red is low and blue is high; the limits are marked on the scale. Grey has no solution or no supply."
    yield Plot("heat-map", "Every bus over the day", caption, figure)


def voltage_scale(canvas: Canvas, v_pu: Floats) -> ScalarMappable:
    reach_pu = max(1.1 * canvas.tolerance_pu, np.nan_to_num(np.abs(v_pu - 1)).max())
    return ScalarMappable(Normalize(1 - reach_pu, 1 + reach_pu), colormaps["RdBu"].with_extremes(bad="#BBBBBB"))


def add_voltage_bar(canvas: Canvas, figure: Figure, scale: ScalarMappable) -> None:
    bar = figure.colorbar(scale, ax=figure.axes, label="Voltage (p.u.)", aspect=30, pad=0.02)
    for sign in (-1, 1):
        bar.ax.axhline(1 + sign * canvas.tolerance_pu, color="black", linewidth=1)
