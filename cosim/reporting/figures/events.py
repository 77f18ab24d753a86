"""Faults and what came of them, on the time axis of the voltages."""

from collections.abc import Iterator

import numpy as np
from matplotlib.patches import Patch

from cosim.registry import CONTROLS
from cosim.reporting.figures.canvas import (
    LIMIT_STYLE,
    Canvas,
    Plot,
    add_legend,
    line_key,
    new_figure,
    short,
)
from cosim.reporting.text.remarks import FAULTS, OUTCOMES

MAX_ROWS = 30
FAULT_COLOUR = "#CC3311"
OUTCOME_COLOUR = "#777777"


def events(canvas: Canvas) -> Iterator[Plot]:
    by_kind = canvas.summary.get("events", {})
    kinds = {kind: words for kind, words in {**FAULTS, **OUTCOMES}.items() if kind in by_kind}
    if set(kinds) <= {"planned"}:
        return
    rows = [(kind, f"{short(name)}: {kinds[kind]}", at) for kind in kinds for name, at in by_kind[kind].items()]
    if len(rows) > MAX_ROWS:
        rows = [(kind, f"Any: {kinds[kind]}", sorted(set().union(*by_kind[kind].values()))) for kind in kinds]

    height_in = 0.3 + 0.19 * len(rows)
    edges_h = canvas.edges_h
    figure = new_figure(2.4 + height_in)
    voltages, bars = figure.subplots(2, height_ratios=(1.7, height_in))
    faulty = np.zeros(len(canvas.timeline))
    for row, (kind, _, intervals) in enumerate(rows):
        spans = [(edges_h[interval], edges_h[interval + 1] - edges_h[interval]) for interval in intervals]
        colour = FAULT_COLOUR if kind in FAULTS else OUTCOME_COLOUR
        bars.broken_barh(spans, (row - 0.35, 0.7), color=colour, linewidth=0.3, zorder=2)
        faulty[intervals] += kind in FAULTS
    bars.set_yticks(range(len(rows)), [label for _, label, _ in rows], fontsize=8)
    bars.set(ylim=(len(rows) - 0.4, -0.6), ylabel="Event")
    bars.grid(color="#E5E5E5", linewidth=0.6)

    shade = {"color": FAULT_COLOUR, "alpha": 0.12, "linewidth": 0, "transform": voltages.get_xaxis_transform()}
    voltages.stairs(np.minimum(faulty, 1), edges_h, fill=True, **shade)
    extremes = canvas.run.intervals[["v_min_pu", "v_max_pu"]].to_numpy()
    for v_pu in extremes.T:
        canvas.stairs(voltages, v_pu, color=CONTROLS[canvas.summary["control"]].colour)
    canvas.limits(voltages, canvas.common_band)
    reach_pu = 1.1 * max(canvas.reach_pu, np.nan_to_num(np.abs(extremes - canvas.target_pu)).max())
    voltages.set(ylabel="Voltage (p.u.)", ylim=(canvas.target_pu - reach_pu, canvas.target_pu + reach_pu))
    canvas.time_axis(voltages, labelled=False)
    canvas.time_axis(bars)
    keys = [(Patch(color=FAULT_COLOUR), "Fault"), (Patch(color=OUTCOME_COLOUR), "What followed")]
    add_legend(figure, [*keys, line_key("Limits", **LIMIT_STYLE)] if canvas.common_band else keys)
    yield Plot("events", "Faults and events", "Above them, the lowest and the highest bus.", figure)
