"""What the network takes from its sources, if that has limits."""

import math
from collections.abc import Iterator

from cosim.control.limits import SOURCE_P, SOURCE_Q
from cosim.registry import CONTROLS
from cosim.reporting.figures.canvas import LIMIT_STYLE, Canvas, Plot, add_legend, control_keys, line_key

# By the kind of limit: the power's name, its unit and its column.
POWERS = {SOURCE_P: ("active", "MW", "source_mw"), SOURCE_Q: ("reactive", "Mvar", "source_mvar")}


def source_powers(canvas: Canvas) -> Iterator[Plot]:
    for kind, ends in canvas.inputs.settings.limits.source_ranges.items():
        name, unit, column = POWERS[kind]
        title = f"{name.capitalize()} power from the sources"
        figure, (axes,) = canvas.panels(1, 2.0)
        series = canvas.by_control(column, f"base_{column}")
        for control, powers in series.items():
            canvas.stairs(axes, powers, color=CONTROLS[control].colour)
        limits = list(filter(math.isfinite, ends))
        for limit in limits:
            axes.axhline(limit, **LIMIT_STYLE)
        axes.set_ylabel(f"{name.capitalize()} power ({unit})")
        add_legend(figure, [*control_keys(series), *([line_key("Limits", **LIMIT_STYLE)] if limits else [])])
        yield Plot(f"{name}-power", title, "Of all sources together. Import is positive.", figure)
