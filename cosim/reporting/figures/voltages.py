"""The day's voltages."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cosim.arrays import Flags, Floats
from cosim.devices.phases import spelled_phases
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
MAX_PANELS = 8


def envelope(canvas: Canvas) -> Iterator[Plot]:
    if canvas.common_band is None:
        yield _envelope_by_band(canvas)
        return
    figure, (axes,) = canvas.panels(1, 2.6)
    lows = canvas.by_control("v_min_pu", "base_v_min_pu")
    highs = canvas.by_control("v_max_pu", "base_v_max_pu")
    for control in lows:
        _add_envelope(canvas, axes, control, lows[control], highs[control])
    canvas.limits(axes, canvas.common_band)
    axes.set_ylabel("Voltage (p.u.)")
    add_legend(figure, [*control_keys(lows), line_key(LIMITS_KEY, **LIMIT_STYLE)])
    yield Plot("envelope", "Voltage envelope", "From the lowest to the highest bus. A gap has no solution.", figure)


def _envelope_by_band(canvas: Canvas) -> Plot:
    rows = defaultdict(list)
    for row, bus in enumerate(canvas.buses):
        if band := canvas.inputs.bands.get(bus):
            rows[band].append(row)
    beyond_pu = np.max([canvas.beyond_band_pu(v_pu).max(axis=(0, 2)) for v_pu in canvas.v_pu.values()], axis=0)
    shown = sorted(rows, key=lambda band: -beyond_pu[rows[band]].max())[:MAX_PANELS]
    figure, panels = canvas.panels(len(shown), 2.6 if len(shown) <= 4 else 2.0, share_y=True)
    for band, axes in zip(shown, panels, strict=True):
        own = rows[band]
        for control, v_pu in canvas.v_pu.items():
            _add_envelope(canvas, axes, control, v_pu[own].min(axis=0), v_pu[own].max(axis=0))
        canvas.limits(axes, band)
        count = len({canvas.buses[row] for row in own})
        who = f"Bus {short(canvas.buses[own[0]])}" if count == 1 else f"{count:,} buses"
        axes.set(title=f"{who}: {band.min_pu:g} to {band.max_pu:g}", ylabel="Voltage (p.u.)")
    add_legend(figure, [*control_keys(canvas.v_pu), line_key(LIMITS_KEY, **LIMIT_STYLE)])
    caption = "From the lowest to the highest of the buses that share a band. A gap has no solution."
    if len(shown) < len(rows):
        caption += f" Of {len(rows):,} bands, these leave the least room."
    return Plot("envelope", "Voltage envelope", caption, figure)


def _add_envelope(canvas: Canvas, axes: Axes, control: str, lows_pu: Floats, highs_pu: Floats) -> None:
    colour = CONTROLS[control].colour
    low, high = (np.append(values, values[-1]) for values in (lows_pu, highs_pu))
    alpha = 0.35 if CONTROLS[control].gives_orders else 0.15
    axes.fill_between(canvas.edges_h, low, high, step="post", color=colour, alpha=alpha, linewidth=0)
    canvas.stairs(axes, lows_pu, color=colour)
    canvas.stairs(axes, highs_pu, color=colour)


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
    rows = [row for bus in buses for row, own in enumerate(canvas.buses) if own == bus]
    if not buses:
        means = np.nan_to_num(next(iter(canvas.v_pu.values())), nan=canvas.target_pu).mean(axis=1)
        rows = [int(means.argmin()), int(means.argmax())]
        caption = "The lowest bus, the highest, and those of the first microgrids."
        if canvas.common_band is None:
            rows = canvas.beyond_band_pu(means[:, np.newaxis]).argmax(axis=1).ravel().tolist()
            caption = "The lowest and the highest bus against their own bands, and those of the first microgrids."
        for microgrid in canvas.inputs.microgrids[:MAX_PANELS]:
            own = canvas.inputs.model.terminals_at(microgrid.bus, microgrid.phases)
            rows += [canvas.terminals.index(canvas.inputs.model.terminals[row]) for row in own]
        rows = list(dict.fromkeys(rows))[:MAX_PANELS]
    figure, panels = canvas.panels(len(rows), 1.6, share_y=True)
    for row, axes in zip(rows, panels, strict=True):
        bus, phase = canvas.terminals[row]
        for control, v_pu in canvas.v_pu.items():
            canvas.stairs(axes, v_pu[row], color=CONTROLS[control].colour)
        canvas.limits(axes, canvas.inputs.bands.get(bus, canvas.common_band))
        axes.set(title=f"Bus {short(bus)}" + (f", {spelled_phases([phase])}" if phase else ""), ylabel="Voltage (p.u.)")
    add_legend(figure, [*control_keys(canvas.v_pu), line_key(LIMITS_KEY, **LIMIT_STYLE)])
    yield Plot("buses", "Chosen buses", caption, figure)


def heat_map(canvas: Canvas) -> Iterator[Plot]:
    figure, panels = canvas.panels(len(canvas.v_pu), min(4.0, 1.2 + 0.1 * len(canvas.buses)))
    scale = voltage_scale(canvas, np.array(list(canvas.v_pu.values())))
    rows = np.arange(-0.5, len(canvas.buses), dtype=np.float64)
    is_by_phase = bool(canvas.inputs.network.wiring)
    order = np.lexsort((canvas.profile.distances, canvas.profile.phases)) if is_by_phase else slice(None)
    for (control, unordered_pu), axes in zip(canvas.v_pu.items(), panels, strict=True):
        v_pu = unordered_pu[order]
        axes.pcolormesh(canvas.edges_h, rows, v_pu, cmap=scale.cmap, clim=scale.get_clim(), rasterized=True)
        if canvas.common_band is None:
            _hatch(axes, canvas.edges_h, rows, canvas.is_outside(unordered_pu)[order])
        axes.set(title=CONTROLS[control].title, ylabel="Phase" if is_by_phase else "Bus")
        if is_by_phase:
            _label_phases(axes, sorted(canvas.profile.phases))
        else:
            label_rows(axes, canvas.buses, 33)
    add_voltage_bar(canvas, figure, scale)
    limits = "the limits are marked on the scale" if canvas.common_band else "hatching is outside the bus's own band"
    caption = f"Red is low and blue is high; {limits}. Grey has no solution or no supply."
    if is_by_phase:
        caption += " Each phase has its buses in order of their distance, with the source at the top."
    yield Plot("heat-map", "Every bus over the day", caption, figure)


def _label_phases(axes: Axes, phases: Sequence[int]) -> None:
    names, counts = np.unique(phases, return_counts=True)
    ends = counts.cumsum() - 0.5
    is_wide = counts > len(phases) / 30
    axes.set_yticks((ends - counts / 2)[is_wide], ["-".join(str(name or "")) for name in names[is_wide]])
    axes.set_ylim(len(phases) - 0.5, -0.5)
    for end in ends[:-1]:
        axes.axhline(end, color="black", linewidth=0.6)


def _hatch(axes: Axes, x_edges: Floats, y_edges: Floats, cells: Flags) -> None:
    """Each cell is given by its four corners, so that the outline follows the cells' edges."""
    x, y = (np.repeat(edges, 2)[1:-1] for edges in (x_edges, y_edges))
    corners = np.kron(cells, np.ones((2, 2)))
    axes.contourf(x, y, corners, levels=[0.5, 1.5], colors="none", hatches=["////"])


def voltage_scale(canvas: Canvas, v_pu: Floats) -> ScalarMappable:
    target_pu = canvas.target_pu
    reach_pu = max(1.1 * canvas.reach_pu, np.nan_to_num(np.abs(v_pu - target_pu)).max())
    span = Normalize(target_pu - reach_pu, target_pu + reach_pu)
    return ScalarMappable(span, colormaps["RdBu"].with_extremes(bad="#BBBBBB"))


def add_voltage_bar(canvas: Canvas, figure: Figure, scale: ScalarMappable) -> None:
    bar = figure.colorbar(scale, ax=figure.axes, label="Voltage (p.u.)", aspect=30, pad=0.02)
    if band := canvas.common_band:
        for v_pu in (band.min_pu, band.max_pu):
            bar.ax.axhline(v_pu, color="black", linewidth=1)
