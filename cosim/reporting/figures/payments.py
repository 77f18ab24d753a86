"""Contributions, payments and a Pareto front."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from cosim.registry import ALLOCATIONS
from cosim.reporting.figures.canvas import (
    ENTITY_COLOURS,
    OTHERS_COLOUR,
    Canvas,
    Plot,
    add_legend,
    line_key,
    new_figure,
    short,
)
from cosim.reporting.text.cost_wording import with_currency
from cosim.reporting.text.wording import entity_figures, extra_cost_note, figures

MAX_PAYMENT_RATIO = 5
COST_STYLE: dict[str, Any] = {"facecolor": "white", "edgecolor": "#333333", "hatch": "//////", "linewidth": 0.5}


def contributions(canvas: Canvas) -> Iterator[Plot]:
    """Or the payments themselves, where they do not follow from those."""
    pays_offers = ALLOCATIONS[canvas.summary["allocation"]].pays_offers
    if pays_offers and not canvas.run.ledger.payment.any():
        return
    figure, (axes,) = canvas.panels(1, 2.5)
    values = canvas.matrix(canvas.run.ledger, "entity", "payment" if pays_offers else "contribution", canvas.entities)
    rows = dict(zip(canvas.entities, values, strict=True))
    layers = [(rows.pop(entity), {"color": colour}) for entity, colour in canvas.colours.items()]
    canvas.stack(axes, layers + ([(np.sum(list(rows.values()), axis=0), {"color": OTHERS_COLOUR})] if rows else []))
    add_legend(figure, canvas.entity_keys(canvas.entities))
    if pays_offers:
        axes.set_ylabel(with_currency("Payment", canvas.summary))
        caption = "Each is the offered cost of what was delivered."
        if ALLOCATIONS[canvas.summary["allocation"]].pays_savings:
            caption = "Each is what the entity saved all the others."
        yield Plot("contributions", "Payments by interval", caption, figure)
        return
    axes.set_ylabel("Contribution (VQ)")
    caption = "Together they are the fall in VQ from the baselines or contracts. A gap is an unsettled interval."
    yield Plot("contributions", "Contributions by interval", caption, figure)


def against_costs(canvas: Canvas) -> Iterator[Plot]:
    entities = entity_figures(canvas.summary)
    if not any(row["payment"] or row["extra_cost"] for row in entities.values()):
        return
    currency = canvas.summary.get("currency") or "currency of the price"
    figure = new_figure(0.9 + min(0.45 * len(entities), 1.5 + 0.17 * len(entities)))
    axes = figure.add_subplot()
    rows = np.arange(len(entities))
    colours = [canvas.colour(entity) for entity in entities]
    axes.barh(rows - 0.2, [row["payment"] for row in entities.values()], 0.4, color=colours)
    axes.barh(rows + 0.2, [row["extra_cost"] for row in entities.values()], 0.4, **COST_STYLE)
    _clip_outlier(axes, [(row["payment"], row["extra_cost"]) for row in entities.values()])
    axes.axvline(0, color="black", linewidth=0.6)
    axes.set_yticks(rows, map(short, entities))
    axes.set(ylim=(len(entities) - 0.4, -0.6), xlabel=f"Amount ({currency})", ylabel="Entity")
    add_legend(figure, [(Patch(color="#555555"), "Payment"), (Patch(**COST_STYLE), "Extra cost")])
    yield Plot("payments", "Payments against costs", extra_cost_note(canvas.summary), figure)


def _clip_outlier(axes: Axes, amounts: list[tuple[float, float]]) -> None:
    """Among many entities, one payment that dwarfs the rest runs off the axis and is written on its bar."""
    row = int(np.argmax([payment for payment, _ in amounts]))
    others = np.delete(amounts, 2 * row)
    if len(amounts) > len(ENTITY_COLOURS) and amounts[row][0] > MAX_PAYMENT_RATIO * others.max() > 0:
        axes.set_xlim(1.1 * min(others.min(), 0), 1.3 * others.max())
        text = f"{figures([amounts[row][0]], 0)[0]} →"
        axes.text(1.29 * others.max(), row - 0.2, text, ha="right", va="center", backgroundcolor="white", fontsize=8)


def front(canvas: Canvas, interval: int) -> Iterator[Plot]:
    points = canvas.run.fronts[canvas.run.fronts.interval == interval]
    if "cost" in points:
        return
    entities = list(canvas.colours)
    gains = points[[f"contribution_{entity}" for entity in entities]].to_numpy()
    chosen = points.chosen.to_numpy()
    if not len(points) or np.isnan(gains).any():
        return

    figure = new_figure(3.4)
    lines, cloud = figure.subplots(1, 2, width_ratios=(3, 2))
    across = np.arange(len(entities))
    lows = gains.min(axis=0)
    highs = gains.max(axis=0)
    # Each entity has its own scale, or a large one would flatten all the others.
    heights = np.divide(gains - lows, highs - lows, out=np.full_like(gains, 0.5), where=highs - lows > 1e-9)
    paths = [np.column_stack([across, point]) for point in heights]
    lines.add_collection(LineCollection(paths, colors="#999999", linewidths=0.5, alpha=0.4))
    lines.plot(across, heights[chosen][0], "*-", color="black", linewidth=1.8, markersize=11, zorder=4)
    for at, entity in enumerate(entities):
        lines.vlines(at, 0, 1, color=canvas.colour(entity), linewidth=4, zorder=3)
        for height, text in zip((-0.07, 1.07), figures([lows[at], highs[at]], 1), strict=True):
            lines.text(at, height, text, ha="center", va="center", fontsize=8)
    lines.set_xticks(across, [short(entity)[: 60 // len(entities)] for entity in entities])
    lines.set(xlim=(-0.4, len(entities) - 0.6), ylim=(-0.14, 1.14), yticks=[], xlabel="Entity")
    lines.set_ylabel("Contribution (VQ), from least to most")

    widest = int(np.ptp(gains, axis=0).argmax())
    cloud.scatter(gains[:, widest], points.vq, 12, canvas.colour(entities[widest]), linewidths=0)
    cloud.plot(gains[chosen, widest], points.vq[chosen], "*", color="black", markersize=11)
    cloud.set(xlabel=f"Contribution of {short(entities[widest])} (VQ)", ylabel="The network's VQ (lower is better)")
    add_legend(figure, [line_key("Point of the front", color="#999999"), line_key("Chosen", color="black", marker="*")])

    caption = "Each line is one set of set-points, with contributions by the midpoint rule. On the right, the same "
    caption += "points for the entity with most at stake."
    if canvas.inputs.is_uncertain:
        caption += " They are as expected when the DNO decided."
    if len(entities) < len(canvas.entities):
        caption += f" Only the {len(entities)} best paid entities are shown."
    yield Plot("front", f"The Pareto front at {canvas.timeline.starts[interval]}", caption, figure)
