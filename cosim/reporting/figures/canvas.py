"""What all figures share: the data, the colours, the time axis and the style."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cosim.arrays import Flags, Floats
from cosim.durations import HOUR_S
from cosim.grid.quality import ROUNDING_PU, Band
from cosim.registry import BASELINE_CONTROL, CONTROLS
from cosim.reporting.phases import FeederProfile
from cosim.reporting.text.wording import Summary
from cosim.runs.run import Run
from cosim.runs.stored_inputs import read_inputs
from cosim.scenario.timeline import is_dated

WIDTH_IN = 9.0
MAX_LABEL_LENGTH = 24
MAX_COLUMN_LABELS = 24
MAX_SHAPES = 1500  # More are drawn as a picture, which keeps a file small.

# Okabe and Ito's palette, which colour-blind readers can tell apart. It is kept for entities alone.
ENTITY_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442")
OTHERS = "Others"
OTHERS_COLOUR = "#9A9A9A"
LIMIT_STYLE: dict[str, Any] = {"color": "#882255", "linestyle": "--", "linewidth": 0.9}

STYLE: dict[str, Any] = {
    "font.size": 9,
    "font.family": "sans-serif",  # DejaVu Sans comes first in it. A list of families is searched for every text.
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "svg.fonttype": "none",  # Text stays text, in whatever script the reader's fonts cover.
    "svg.hashsalt": "cosim",
    "pdf.fonttype": 42,
    "text.parse_math": False,  # A $ in a name is not mathematics.
}


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure


class Canvas:
    """Runs of one scenario, the last of which is shown in detail."""

    def __init__(self, runs: Sequence[Run], summary: Summary) -> None:
        self.runs = {str(run.summary["control"]): run for run in runs}
        self.run = runs[-1]
        self.summary = summary
        self.inputs = read_inputs(self.run._as_written, self.run.folder or Path()).simulated
        self.timeline = self.inputs.profiles.timeline
        self.edges_h: Floats = self.timeline.edges_s / HOUR_S
        self.target_pu = self.inputs.settings.voltage.aim_pu
        self.bands = list(dict.fromkeys(self.inputs.bands.values())) or [self.inputs.settings.voltage.general_band]
        self.common_band = self.bands[0] if len(self.bands) == 1 else None
        # Voltages have a row for each terminal, so a bus has as many as it has phases.
        self.terminals = [terminal for terminal, _ in self.inputs.listed_terminals]
        self.buses = [terminal.bus for terminal in self.terminals]
        self.v_pu = {control: self._voltages_pu(run.voltages) for control, run in self.runs.items()}

        # Past seven, colours cannot be told apart, so the best paid keep theirs and the rest are grey.
        payments = summary["payments"]
        best_paid = sorted(payments, key=lambda entity: -abs(payments[entity]))[: len(ENTITY_COLOURS)]
        self.colours = dict(zip((entity for entity in payments if entity in best_paid), ENTITY_COLOURS, strict=False))
        self.entities: list[str] = list(payments)

    def _voltages_pu(self, table: pd.DataFrame) -> Floats:
        labels = table.bus.astype(str)
        if self.inputs.network.wiring:
            labels += " " + table.phase.fillna(0).astype(str)
        names = [f"{bus} {phase or 0}" if self.inputs.network.wiring else bus for bus, phase in self.terminals]
        return self.matrix(table.assign(terminal=labels), "terminal", "v_pu", names)

    @cached_property
    def profile(self) -> FeederProfile:
        """Of a three-phase network."""
        return FeederProfile(self.inputs.network, self.terminals)

    def colour(self, entity: str) -> str:
        return self.colours.get(entity, OTHERS_COLOUR)

    def matrix(self, table: pd.DataFrame, key: str, column: str, names: Sequence[str]) -> Floats:
        """A column as `[name, interval]`."""
        wide = table.astype({key: str}).pivot(index=key, columns="interval", values=column)
        return np.asarray(wide.reindex(index=list(names), columns=range(len(self.timeline))).astype(float))

    def by_control(self, column: str, base_column: str) -> dict[str, Floats]:
        """A figure of each interval. A lone controlled run is shown beside its own baselines."""
        series = {control: run.intervals[column].to_numpy() for control, run in self.runs.items()}
        return {BASELINE_CONTROL: self.run.intervals[base_column].to_numpy()} | series

    def stairs(self, axes: Axes, values: Floats, **style: Any) -> None:
        axes.stairs(values, self.edges_h, **{"baseline": None, "linewidth": 1.5, **style})

    def stack(self, axes: Axes, layers: Iterable[tuple[Floats, Mapping[str, Any]]]) -> None:
        """Positive values pile up from zero, and negative ones down."""
        tops = {sign: np.zeros(len(self.timeline)) for sign in (1, -1)}
        for values, style in layers:
            for sign, top in tops.items():
                part = sign * np.maximum(sign * np.nan_to_num(values), 0)
                if part.any():
                    axes.stairs(top + part, self.edges_h, baseline=top.copy(), fill=True, linewidth=0, **style)
                    top += part
        axes.use_sticky_edges = False
        axes.axhline(0, color="black", linewidth=0.6)

    def limits(self, axes: Axes, band: Band | None) -> None:
        for v_pu in (band.min_pu, band.max_pu) if band else ():
            axes.axhline(v_pu, **LIMIT_STYLE)

    @property
    def reach_pu(self) -> float:
        """How far the farthest limit lies from the target."""
        return max(abs(band.centre_pu - self.target_pu) + band.half_width_pu for band in self.bands)

    def beyond_band_pu(self, v_pu: Floats) -> Floats:
        """How far `v_pu[bus, interval]` lies below and above each bus's band, and minus infinity if that is unknown."""
        bands = [self.inputs.bands.get(bus) for bus in self.buses]
        ends_pu = np.array([(band.min_pu, band.max_pu) if band else (np.nan, np.nan) for band in bands])
        beyond_pu = np.array([ends_pu[:, :1] - v_pu, v_pu - ends_pu[:, 1:]])
        return np.where(np.isnan(beyond_pu), -np.inf, beyond_pu)

    def is_outside(self, v_pu: Floats) -> Flags:
        return np.asarray(self.beyond_band_pu(v_pu).max(axis=0) > ROUNDING_PU)

    def time_axis(self, axes: Axes, *, ticks: int = 8, labelled: bool = True) -> None:
        span_s = self.timeline.span_s
        if self.timeline.midnights_s:
            self._day_axis(axes, ticks, labelled)
            return
        step_s = 60 * next((m for m in (1, 5, 15, 30, 60, 120, 180, 240, 360) if span_s <= 60 * m * ticks), 720)
        times_s = range(0, span_s + 1, step_s)
        labels = [self.timeline.label_at(time_s).split(" ")[-1][:5] for time_s in times_s]
        axes.set_xticks([time_s / HOUR_S for time_s in times_s], labels if labelled else [""] * len(labels))
        axes.set(xlim=(0, span_s / HOUR_S), xlabel="Time (hh:mm)" if labelled else "")

    def _day_axis(self, axes: Axes, ticks: int, labelled: bool) -> None:
        timeline = self.timeline
        midnights_s = [0, *timeline.midnights_s]
        every = math.ceil(len(timeline.days) / (ticks + 1))
        dated = is_dated(timeline.start)
        labels = [f"{timeline.moment_at(at_s):%m-%d}" if dated else str(n) for n, at_s in enumerate(midnights_s, 1)]
        axes.set_xticks(np.divide(midnights_s[::every], HOUR_S), [label * labelled for label in labels[::every]])
        if every == 1:
            axes.set_xticks([at_s / HOUR_S + hour for at_s in midnights_s for hour in (6, 12, 18)], minor=True)
        axes.set(xlim=(0, timeline.span_s / HOUR_S), xlabel=("Date (mm-dd)" if dated else "Day") * labelled)

    def panels(self, count: int, height_in: float, *, share_y: bool = False) -> tuple[Figure, list[Axes]]:
        """Small plots over the day, in rows of up to four."""
        rows = math.ceil(count / 4)
        columns = math.ceil(count / rows)
        figure = new_figure(0.7 + height_in * rows)
        panels: list[Axes] = []
        for at in range(count):
            panels.append(figure.add_subplot(rows, columns, at + 1, sharey=panels[0] if share_y and panels else None))
            self.time_axis(panels[-1], ticks={1: 8, 4: 2}.get(columns, 4), labelled=at >= count - columns)
        return figure, panels

    def entity_keys(self, entities: Iterable[str]) -> list[tuple[Artist, str]]:
        shown = set(entities)
        keys: list[tuple[Artist, str]] = [(Patch(color=c), e) for e, c in self.colours.items() if e in shown]
        return keys + ([(Patch(color=OTHERS_COLOUR), OTHERS)] if shown - set(self.colours) else [])


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(WIDTH_IN, height_in), layout="constrained")


def line_key(label: str, **style: Any) -> tuple[Artist, str]:
    return Line2D([], [], **style), label


def control_keys(controls: Iterable[str]) -> list[tuple[Artist, str]]:
    return [line_key(CONTROLS[control].title, color=CONTROLS[control].colour, linewidth=2) for control in controls]


def add_legend(figure: Figure, keys: Sequence[tuple[Artist, str]]) -> None:
    """Above the plots, in as many columns as fit."""
    labels = [short(label) for _, label in keys]
    columns = max(1, min(len(keys), 110 // (max(map(len, labels)) + 7)))
    legend = figure.legend([handle for handle, _ in keys], ["x"] * len(keys), loc="outside upper right", ncols=columns)
    # Set afterwards, since Matplotlib drops labels that start with an underscore.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def short(name: str) -> str:
    return name if len(name) <= MAX_LABEL_LENGTH else name[: MAX_LABEL_LENGTH - 1] + "…"


def label_rows(axes: Axes, names: Sequence[str], most: int) -> None:
    """Name the rows of a heat map, or as many as there is room for."""
    rows = range(0, len(names), math.ceil(len(names) / most))
    axes.set_yticks(list(rows), [short(names[row]) for row in rows], fontsize=7)
    axes.set_ylim(len(names) - 0.5, -0.5)


def label_columns(axes: Axes, names: Sequence[str]) -> None:
    """Name the places along the x axis, or as many as there is room for."""
    ticks = range(0, len(names), math.ceil(len(names) / MAX_COLUMN_LABELS))
    labels = [short(names[at]) for at in ticks]
    is_tight = len(labels) * max(map(len, labels)) > 4 * MAX_COLUMN_LABELS
    axes.set_xticks(list(ticks), labels, rotation=90 if is_tight else 0)
