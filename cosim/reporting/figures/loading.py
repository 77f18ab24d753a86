"""How full the rated branches are."""

from collections.abc import Iterator

import numpy as np

from cosim.registry import BASELINE_CONTROL, CONTROLS
from cosim.reporting.figures.canvas import (
    LIMIT_STYLE,
    Canvas,
    Plot,
    add_legend,
    control_keys,
    line_key,
    new_figure,
    short,
)

BRANCHES_SHOWN = 10


def loading(canvas: Canvas) -> Iterator[Plot]:
    if canvas.run.loading.loading_percent.isna().all():
        return
    figure = new_figure(3.0)
    day, peaks = figure.subplots(1, 2, width_ratios=(3, 2))
    canvas.time_axis(day, ticks=4)
    series = canvas.by_control("max_loading_percent", "base_max_loading_percent")
    for control, percents in series.items():
        canvas.stairs(day, percents, color=CONTROLS[control].colour)
    day.axhline(100, **LIMIT_STYLE)
    day.set(ylabel="Loading of the fullest branch (%)", ylim=(0, None))

    highest = {BASELINE_CONTROL: canvas.run.loading.groupby("branch", sort=False).base_loading_percent.max()}
    highest |= {
        name: run.loading.groupby("branch", sort=False).loading_percent.max() for name, run in canvas.runs.items()
    }
    fullest = np.argsort(-np.nan_to_num(list(highest.values())).max(axis=0), kind="stable")[:BRANCHES_SHOWN]
    rows = np.arange(len(fullest))
    height = 0.8 / len(highest)
    for number, (control, by_branch) in enumerate(highest.items()):
        places = rows - 0.4 + height * (number + 0.5)
        peaks.barh(places, by_branch.to_numpy()[fullest], height, color=CONTROLS[control].colour)
    peaks.axvline(100, **LIMIT_STYLE)
    peaks.set_yticks(rows, [short(str(label)) for label in highest[BASELINE_CONTROL].index[fullest]])
    peaks.set(ylim=(max(len(rows), 4) - 0.4, -0.6), xlabel="Highest loading in the day (%)", ylabel="Branch")
    add_legend(figure, [*control_keys(series), line_key("Rating", **LIMIT_STYLE)])

    caption = "On the right, the branches that come nearest their ratings."
    if not canvas.inputs.settings.limits.current:
        caption += " Ratings do not limit control in this scenario."
    yield Plot("loading", "Branch loading", caption, figure)
