"""What the day cost, and what a flatter voltage would have."""

from collections.abc import Iterator

import numpy as np
from matplotlib.patches import Patch

from cosim.devices import prices
from cosim.registry import BASELINE_CONTROL, CONTROLS
from cosim.reporting.figures.canvas import Canvas, Plot, add_legend, line_key, new_figure
from cosim.reporting.text.cost_wording import PART_TITLES, with_currency

# From Paul Tol's muted scheme, which shares no colour with the entities.
PART_COLOURS = {
    prices.LOSSES: "#88CCEE",
    prices.CURTAILMENT: "#DDCC77",
    prices.REACTIVE: "#44AA99",
    prices.MICROGRIDS: "#CC6677",
    prices.SWITCHING: "#332288",
    prices.CONSUMPTION: "#999933",
    prices.VOLTAGE: "#AA4499",
    prices.OWN_TERMS: "#117733",
}
# A front whose dearest point costs this many times its cheapest gets a logarithmic axis.
WIDE_RATIO = 8


def by_part(canvas: Canvas) -> Iterator[Plot]:
    hours = np.array(canvas.timeline.hours)
    costs = canvas.run.costs
    figure, (axes,) = canvas.panels(1, 2.7)
    parts = [part for part in PART_COLOURS if part in costs and (costs[part].abs() > 1e-9).any()]
    canvas.stack(axes, ((costs[part].to_numpy() / hours, {"color": PART_COLOURS[part]}) for part in parts))
    keys = [(Patch(color=PART_COLOURS[part]), PART_TITLES[part]) for part in parts]
    totals = {BASELINE_CONTROL: costs.base_total_cost} | {
        name: run.costs.total_cost for name, run in canvas.runs.items()
    }
    del totals[canvas.summary["control"]]
    lines = []
    for name, total in totals.items():
        canvas.stairs(axes, total.to_numpy() / hours, color=CONTROLS[name].colour)
        lines.append(line_key(CONTROLS[name].title, color=CONTROLS[name].colour, linewidth=2))
    axes.set_ylabel(with_currency("Cost for each hour", canvas.summary))
    if keys or lines:
        add_legend(figure, [*keys, *lines])
    caption = "Payments are transfers, and no part of it."
    if lines:
        caption = f"Each line is the total under another control, which need not keep the limits. {caption}"
    yield Plot("costs", "The cost by part", caption, figure)


def front(canvas: Canvas, interval: int) -> Iterator[Plot]:
    points = canvas.run.fronts[canvas.run.fronts.interval == interval]
    if "cost" not in points or not len(points):
        return
    points = points.sort_values("vq")
    costs = points.cost.to_numpy() / canvas.timeline.hours[interval]
    chosen = points.chosen.to_numpy()
    figure = new_figure(3.2)
    axes = figure.add_subplot()
    axes.plot(points.vq, costs, "o-", color="#999999", linewidth=0.7, markersize=3)
    axes.plot(points.vq[chosen], costs[chosen], "*", color="black", markersize=12)
    if costs.max() > WIDE_RATIO * costs.min() > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.set(xlabel="VQ (lower is flatter)", ylabel=with_currency("Cost for each hour", canvas.summary))
    keys = [line_key("Point of the front", color="#999999", marker="o", markersize=3)]
    add_legend(figure, [*keys, line_key("Chosen", color="black", marker="*", linestyle="", markersize=10)])
    caption = "Control takes the cheapest point. Those to its left show what a flatter voltage would cost."
    if canvas.inputs.is_uncertain:
        caption += " They are as expected when the DNO decided."
    yield Plot("front", f"Cost against VQ at {canvas.timeline.starts[interval]}", caption, figure)
