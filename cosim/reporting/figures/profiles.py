"""The profiles that a run followed, and their forecasts."""

from collections.abc import Iterator

import numpy as np
from matplotlib.patches import Patch

from cosim.reporting.figures.canvas import (
    Canvas,
    Plot,
    add_legend,
    label_rows,
    line_key,
    short,
)

MAX_PROFILES = 12
PROFILE_COLOUR = "#9CA3AF"
FORECAST_STYLE = {"color": "black", "linewidth": 1.0}


def profiles(canvas: Canvas) -> Iterator[Plot]:
    values = canvas.inputs.profiles.values
    forecasts = canvas.inputs.profiles.forecasts
    if len(values) <= MAX_PROFILES:
        alike = all(0 <= factors.min() <= factors.max() <= 2 for factors in values.values())
        figure, panels = canvas.panels(len(values), 1.5, share_y=alike)
        for (name, factors), axes in zip(values.items(), panels, strict=True):
            canvas.stack(axes, [(factors, {"color": PROFILE_COLOUR})])
            if name in forecasts:
                canvas.stairs(axes, forecasts[name], **FORECAST_STYLE)
            axes.set(title=short(name), ylabel="Factor (p.u.)")
        if forecasts:
            add_legend(figure, [(Patch(color=PROFILE_COLOUR), "What happened"), line_key("Forecast", **FORECAST_STYLE)])
    else:
        figure, (axes,) = canvas.panels(1, 4.0)
        mesh = axes.pcolormesh(canvas.edges_h, np.arange(len(values) + 1) - 0.5, list(values.values()), rasterized=True)
        label_rows(axes, list(values), 33)
        axes.set_ylabel("Profile")
        figure.colorbar(mesh, label="Factor (p.u.)")
    yield Plot("profiles", "Profiles", "The factors on loads, on renewables' ratings and on any prices.", figure)
