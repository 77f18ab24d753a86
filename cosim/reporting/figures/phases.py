"""What only a three-phase network has: voltages by phase along the feeder, and unbalance."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection

from cosim.grid.phases import PHASES
from cosim.registry import CONTROLS
from cosim.reporting.figures.canvas import (
    LIMIT_STYLE,
    MAX_SHAPES,
    Canvas,
    Plot,
    add_legend,
    control_keys,
    line_key,
    new_figure,
)
from cosim.reporting.phases import phase_titles

# None is an entity's colour. A voltage between two phases has the colour of the first.
PHASE_COLOURS = dict(zip(PHASES, ("#A6611A", "#222222", "#35978F") * 2, strict=True))
MAX_DOTS = 600


def against_distance(canvas: Canvas, interval: int) -> Iterator[Plot]:
    if not canvas.inputs.network.wiring:
        return
    profile = canvas.profile
    supplied = np.flatnonzero(profile.phases)
    colours = np.array([PHASE_COLOURS.get(phase, "none") for phase in profile.phases])
    pairs = np.array([(row, up) for row, up in enumerate(profile.parents) if up is not None], dtype=int).reshape(-1, 2)
    is_secondary = np.array(profile.is_secondary)[pairs[:, 0]]
    figure = new_figure(3.6)
    panels = figure.subplots(1, len(canvas.v_pu), sharex=True, sharey=True, squeeze=False)[0]
    for axes, (control, v_pu) in zip(panels, canvas.v_pu.items(), strict=True):
        points = np.column_stack([profile.distances, v_pu[:, interval]])
        for own, width, alpha in ((pairs[is_secondary], 0.4, 0.3), (pairs[~is_secondary], 1.0, 1.0)):
            lines = LineCollection(list(points[own]), colors=colours[own[:, 0]], linewidths=width, alpha=alpha)
            lines.set_rasterized(len(pairs) > MAX_SHAPES)
            axes.add_collection(lines)
        if len(supplied) <= MAX_DOTS:
            axes.scatter(points[supplied, 0], points[supplied, 1], 5, colours[supplied], linewidths=0)
        canvas.limits(axes, canvas.common_band)
        axes.autoscale_view()
        axes.set(title=CONTROLS[control].title, xlabel=profile.title)
    panels[0].set_ylabel("Voltage (p.u.)")
    keys = phase_titles(profile.phases)
    limits = [line_key("Limits", **LIMIT_STYLE)] if canvas.common_band else []
    add_legend(figure, [*(line_key(label, color=PHASE_COLOURS[phase]) for phase, label in keys.items()), *limits])
    caption = "An upright step is a regulator or a transformer."
    if is_secondary.any():
        caption += (
            " Faint lines lie behind single-phase transformers, and have the colour of the phase that feeds them."
        )
    yield Plot("distance", f"Voltage against distance at {canvas.timeline.starts[interval]}", caption, figure)


def unbalance(canvas: Canvas) -> Iterator[Plot]:
    if not canvas.inputs.model.three_phase_buses:
        return
    figure, (axes,) = canvas.panels(1, 2.2)
    series = canvas.by_control("max_unbalance_percent", "base_max_unbalance_percent")
    for control, percents in series.items():
        canvas.stairs(axes, percents, color=CONTROLS[control].colour)
    keys = control_keys(series)
    if limit_percent := canvas.inputs.settings.limits.unbalance_percent:
        axes.axhline(limit_percent, **LIMIT_STYLE)
        keys.append(line_key("Limit", **LIMIT_STYLE))
    axes.set_ylabel("Unbalance (%)")
    axes.set_ylim(bottom=0)
    add_legend(figure, keys)
    yield Plot("unbalance", "Unbalance", "Negative ÷ positive sequence of the voltage, at the worst bus.", figure)
