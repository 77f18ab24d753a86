"""A study's front, its voltages before and after, and how the searches converged."""

import math
from collections.abc import Iterator
from itertools import combinations, cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cosim.grid.model import Terminal
from cosim.registry import BASELINE_CONTROL, CONTROLS, OBJECTIVES
from cosim.reporting.figures.canvas import (
    ENTITY_COLOURS,
    LIMIT_STYLE,
    Plot,
    add_legend,
    label_columns,
    line_key,
    new_figure,
)
from cosim.reporting.text.study_wording import states
from cosim.runs.stored_inputs import read_inputs
from cosim.studies.study import Study

CLUSTER_COLOURS = (*ENTITY_COLOURS, "#444444")
MARKERS = "os^DvPX<"
STAR: dict[str, Any] = {"marker": "*", "markersize": 14, "markeredgecolor": "black", "linestyle": ""}
CROSS: dict[str, Any] = {"marker": "X", "markersize": 9, "color": "#555555", "linestyle": ""}
# An untouched network farther off than this many extents of the front would squeeze it out of sight.
MAX_EXTENTS_AWAY = 3
LEAST_SPAN_SHARE = 0.005  # Of an axis's figures, so that rounding does not look like progress.


def front(study: Study) -> Iterator[Plot]:
    table = study.front
    names = study.summary["objectives"]
    untouched = study.summary["untouched"]["objectives"]
    if len(names) < 2 or table.empty:
        return
    figure, panels = _pair_panels(names)
    near = [
        name
        for name in names
        if untouched[name] is not None
        and abs(untouched[name] - table[name].mean()) <= MAX_EXTENTS_AWAY * (np.ptp(table[name]) or np.inf)
    ]
    keys = []
    for each in study.summary["compromises"]:
        own = table[table.cluster == each["cluster"]]
        colour = CLUSTER_COLOURS[each["cluster"]]
        dots: dict[str, Any] = {"marker": MARKERS[each["cluster"]], "markersize": 3.5, "linestyle": "", "color": colour}
        for (across, up), axes in panels.items():
            axes.plot(own[across], own[up], **dots)
            axes.plot(each["objectives"][across], each["objectives"][up], zorder=3, color=colour, **STAR)
        keys.append(line_key(f"Cluster of point {each['point']}", **dots))
    shown = [pair for pair in panels if set(pair) <= set(near)]
    for across, up in shown:
        panels[across, up].plot(untouched[across], untouched[up], **CROSS)
    add_legend(
        figure,
        [*keys, line_key("Compromise", color="white", **STAR), *([line_key("Untouched", **CROSS)] if shown else [])],
    )
    caption = "Lower is better in every objective." + (" The untouched network is off the scale." if not shown else "")
    yield Plot("front", "The front and its clusters", caption, figure)


def rivals(study: Study) -> Iterator[Plot]:
    table = study.fronts
    names = study.summary["objectives"]
    if len(names) < 2 or len(study.summary["optimisers"]) < 2 or table.empty:
        return
    figure, panels = _pair_panels(names)
    keys = []
    for (label, colour), marker in zip(_colours(study).items(), cycle(MARKERS)):
        own = table[(table.optimiser == label) & (table.seed == study.summary["seeds"][0])]
        dots: dict[str, Any] = {
            "marker": marker,
            "markersize": 3.5,
            "linestyle": "",
            "color": colour,
            "markerfacecolor": "none",
        }
        for (across, up), axes in panels.items():
            axes.plot(own[across], own[up], **dots)
        keys.append(line_key(label, **dots))
    add_legend(figure, keys)
    yield Plot("optimisers", "Each optimiser's front", "With the first seed.", figure)


def voltage_profile(study: Study) -> Iterator[Plot]:
    table = study.voltages
    summary = study.summary
    columns = [column for column in table.columns if column not in Terminal._fields]
    if table[columns].isna().all(axis=None):
        return
    labels = table.bus.astype(str)
    if "phase" in table:
        table = table.sort_values("phase", kind="stable")
        labels = table.bus.astype(str) + "." + table.phase.astype(str)
    figure = new_figure(3.2)
    keys = []
    axes = figure.subplots()
    for column, (label, colour) in zip(columns, state_styles(study), strict=True):
        style: dict[str, Any] = {"color": colour, "linewidth": 1.1, "marker": "." if len(table) <= 200 else ""}
        axes.plot(table[column].to_numpy(), **style)
        keys.append(line_key(label, **style))
    if summary["limits"]["voltage"]:
        keys.append(line_key("Band", **LIMIT_STYLE))
        inputs = read_inputs(study._files, study.folder or Path())
        bands = [inputs.settings.voltage.band_of(inputs.network.by_label[str(bus)]) for bus in table.bus]
        for limits_pu in np.transpose([(band.min_pu, band.max_pu) for band in bands]):
            axes.stairs(limits_pu, np.arange(len(bands) + 1) - 0.5, baseline=None, **LIMIT_STYLE)
    label_columns(axes, labels.tolist())
    axes.set(xlabel="Bus", ylabel="Voltage (p.u.)")
    add_legend(figure, keys)
    caption = "In the order of the network's file" + (", one phase after another." if "phase" in table else ".")
    if any(name.endswith(".v_pu") for name in summary["baseline"]):
        caption += " A generator's set-point has its own range."
    yield Plot("voltages", "Voltages before and after", caption, figure)


def convergence(study: Study) -> Iterator[Plot]:
    table = study.convergence
    first = study.summary["objectives"][0]
    if table.empty:
        return
    figure = new_figure(3.0)
    colours = _colours(study)
    columns = {"hypervolume_ratio": "Hypervolume ratio", first: f"Least {first}"}
    for axes, (column, label) in zip(figure.subplots(1, 2), columns.items(), strict=True):
        for (optimiser, _), own in table.groupby(["optimiser", "seed"]):
            axes.step(
                own.evaluations,
                own[column],
                ".-" if len(own) < 3 else "-",
                where="post",
                color=colours[str(optimiser)],
                linewidth=1.1,
            )
        axes.set(xlabel="Evaluations", ylabel=label, xscale="log")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high - LEAST_SPAN_SHARE * abs(high)), max(high, low + LEAST_SPAN_SHARE * abs(low)))
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("")
    add_legend(figure, [line_key(label, color=colour) for label, colour in colours.items()])
    yield Plot("convergence", "Convergence", "Of all feasible points met so far, with a line for each seed.", figure)


def state_styles(study: Study) -> list[tuple[str, str]]:
    """A label and a colour for the untouched network and for each recommended point."""
    points = [(label, CLUSTER_COLOURS[each.get("cluster", 0)]) for label, each in states(study.summary).items()]
    return [("Untouched", CONTROLS[BASELINE_CONTROL].colour), *points]


def _colours(study: Study) -> dict[str, str]:
    return dict(zip(study.summary["optimisers"], cycle(CLUSTER_COLOURS)))


def _pair_panels(names: list[str]) -> tuple[Figure, dict[tuple[str, str], Axes]]:
    pairs = list(combinations(names, 2))
    rows = math.ceil(len(pairs) / 3)
    columns = min(len(pairs), 3)
    figure = new_figure(4.2 if len(pairs) == 1 else 0.6 + 2.7 * rows)
    panels = {pair: figure.add_subplot(rows, columns, at) for at, pair in enumerate(pairs, 1)}
    for (across, up), axes in panels.items():
        axes.set(xlabel=OBJECTIVES[across].title, ylabel=OBJECTIVES[up].title)
    return figure, panels
