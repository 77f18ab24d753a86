"""Contributions, payments and a Pareto front."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from cosim.reporting.figures.canvas import OTHERS_COLOUR, Canvas, Plot, add_legend, line_key, new_figure, short
from cosim.reporting.wording import entity_figures, extra_cost_note

COST_STYLE: dict[str, Any] = {"facecolor": "white", "edgecolor": "#333333", "hatch": "//////", "linewidth": 0.5}


def contributions(canvas: Canvas) -> Iterator[Plot]:
    figure, (axes,) = canvas.panels(1, 2.5)
    values = canvas.matrix(canvas.run.ledger, "entity", "contribution", canvas.entities)
    rows = dict(zip(canvas.entities, values, strict=True))
    layers = [(rows.pop(entity), {"color": colour}) for entity, colour in canvas.colours.items()]
    canvas.stack(axes, layers + [(np.sum(list(rows.values()), axis=0), {"color": OTHERS_COLOUR})] * bool(rows))
    axes.set_ylabel("Contribution (VQ)")
    add_legend(figure, canvas.entity_keys(canvas.entities))
    caption = "Together they are the fall in VQ from the baselines. A gap is an unsettled interval."
    yield Plot("contributions", "Contributions by interval", caption, figure)


def against_costs(canvas: Canvas) -> Iterator[Plot]:
    entities = entity_figures(canvas.summary)
    figure = new_figure(0.9 + min(0.45 * len(entities), 1.5 + 0.17 * len(entities)))
    axes, rows = figure.add_subplot(), np.arange(len(entities))
    colours = [canvas.colour(entity) for entity in entities]
    axes.barh(rows - 0.2, [row["payment"] for row in entities.values()], 0.4, color=colours)
    axes.barh(rows + 0.2, [row["extra_cost"] for row in entities.values()], 0.4, **COST_STYLE)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(rows, map(short, entities))
    axes.set(ylim=(len(entities) - 0.4, -0.6), xlabel="Amount for the day (currency of the price)", ylabel="Entity")
    add_legend(figure, [(Patch(color="#555555"), "Payment"), (Patch(**COST_STYLE), "Extra cost")])
    yield Plot("payments", "Payments against costs", extra_cost_note(canvas.summary), figure)


def front(canvas: Canvas, interval: int) -> Iterator[Plot]:
    points = canvas.run.fronts[canvas.run.fronts.interval == interval]
    entities = list(canvas.colours)
    gains, chosen = points[[f"contribution_{entity}" for entity in entities]].to_numpy(), points.chosen.to_numpy()
    if not len(points) or np.isnan(gains).any():
        return

    figure = new_figure(3.4)
    lines, cloud = figure.subplots(1, 2, width_ratios=(3, 2))
    across = np.arange(len(entities))
    paths = [np.column_stack([across, point]) for point in gains]
    lines.add_collection(LineCollection(paths, colors="#999999", linewidths=0.5, alpha=0.4))
    lines.plot(across, gains[chosen][0], color="black", linewidth=1.8)
    for at, entity in enumerate(entities):
        lines.vlines(at, gains[:, at].min(), gains[:, at].max(), color=canvas.colour(entity), linewidth=4, zorder=3)
        lines.plot(at, gains[chosen][0, at], "*", color="black", markersize=11, zorder=4)
    lines.set_xticks(across, [short(entity)[: 60 // len(entities)] for entity in entities])
    lines.set(xlim=(-0.3, len(entities) - 0.7), xlabel="Entity", ylabel="Contribution (VQ)")

    widest = int(np.ptp(gains, axis=0).argmax())
    cloud.scatter(gains[:, widest], points.vq, 12, canvas.colour(entities[widest]), linewidths=0)
    cloud.plot(gains[chosen, widest], points.vq[chosen], "*", color="black", markersize=11)
    cloud.set(xlabel=f"Contribution of {short(entities[widest])} (VQ)", ylabel="The network's VQ (lower is better)")
    add_legend(figure, [line_key("Point of the front", color="#999999"), line_key("Chosen", color="black", marker="*")])

    caption = "Each line is one set of set-points, with contributions by the midpoint rule. On the right, the same "
    caption += "points for the entity with most at stake."
    caption += f" Only the {len(entities)} best paid entities are shown." * (len(entities) < len(canvas.entities))
    yield Plot("front", f"The Pareto front at {canvas.timeline.starts[interval]}", caption, figure)
