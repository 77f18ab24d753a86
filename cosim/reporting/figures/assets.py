"""What each asset of a microgrid did, where the sums of its sides do not tell."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from cosim.arrays import Floats
from cosim.microgrid.assets.flexible_load import FlexibleLoad
from cosim.microgrid.parts import Microgrid, Place
from cosim.reporting.figures.canvas import Canvas, Plot, add_legend, new_figure, short
from cosim.reporting.figures.dispatch import MAX_MICROGRIDS, SOURCES

MAX_LANES = 30
LANE_SHARE = 0.85  # Of the space between two lanes.
COLOURS = {
    "load": "#555555",
    "renewable": SOURCES["Renewable"],
    "diesel": SOURCES["Diesel"],
    "battery": SOURCES["Battery"],
    "flexible_load": "#117733",
}
PLUGIN_COLOUR = "#AA4499"
WINDOW_COLOUR = "#E3EFE3"


def assets(canvas: Canvas) -> Iterator[Plot]:
    own_agents = canvas.summary.get("own_agents", ())
    microgrids = [each for each in canvas.inputs.microgrids if each.name not in own_agents and _has_more_to_tell(each)]
    for number, microgrid in enumerate(microgrids[:MAX_MICROGRIDS], 1):
        places = microgrid.places[:MAX_LANES]
        figure = new_figure(1.1 + 0.42 * len(places))
        axes = figure.subplots()
        canvas.time_axis(axes)
        _draw_lanes(canvas, axes, microgrid, places)
        kinds = dict.fromkeys(place.kind for place in places)
        keys = [(Patch(color=COLOURS.get(kind, PLUGIN_COLOUR)), kind.replace("_", " ").capitalize()) for kind in kinds]
        add_legend(figure, keys + ([(Patch(color=WINDOW_COLOUR), "Its window")] if "flexible_load" in kinds else []))
        caption = "Each asset has its own scale, and its greatest power stands on the right. Above its line it gives."
        if len(microgrid.places) > MAX_LANES or (number == MAX_MICROGRIDS < len(microgrids)):
            caption += " The rest are in assets.csv."
        yield Plot(f"assets-{number}", f"Assets of {microgrid.name}", caption, figure)


def _has_more_to_tell(microgrid: Microgrid) -> bool:
    return any(place.among > 1 or place.asset.has_obligations for place in microgrid.places)


def _draw_lanes(canvas: Canvas, axes: Axes, microgrid: Microgrid, places: Sequence[Place]) -> None:
    table = canvas.run.assets
    table = table[table.microgrid == microgrid.name]
    peaks = []
    for lane, place in enumerate(places):
        p_mw: Floats = table[(table.side == place.side) & (table.asset == place.name)].p_mw.to_numpy()
        lowest_mw = min(p_mw.min(), 0.0)
        span_mw = max(p_mw.max(), 0.0) - lowest_mw
        scale = LANE_SHARE / span_mw if span_mw else 0.0
        bottom = -lane - LANE_SHARE / 2
        zero = bottom - scale * lowest_mw if span_mw else -lane
        if isinstance(place.asset, FlexibleLoad):
            is_open = np.array([opening.hours > 0 for opening in place.asset.openings(canvas.timeline.clock)])
            canvas.stairs(
                axes, bottom + LANE_SHARE * is_open, baseline=bottom, fill=True, color=WINDOW_COLOUR, linewidth=0
            )
        colour = COLOURS.get(place.kind, PLUGIN_COLOUR)
        canvas.stairs(axes, zero + scale * p_mw, baseline=zero, fill=True, color=colour, linewidth=0)
        axes.axhline(zero, color="black", linewidth=0.5)
        peaks.append(f"{np.abs(p_mw).max():.3g} MW")
    lanes = [-lane for lane in range(len(places))]
    names = [short(place.name) + (" (DC)" if place.side == "dc" else "") for place in places]
    axes.set_yticks(lanes, names)
    axes.set_ylim(0.5 - len(places), 0.5)
    right = axes.secondary_yaxis("right")
    right.set_yticks(lanes, peaks)
    for each in (axes, right):
        each.tick_params(axis="y", length=0)
    axes.spines.left.set_visible(False)
    right.spines.right.set_visible(False)
