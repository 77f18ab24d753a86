"""A sweep's figures against its varied keys, its seeds and its dates."""

import calendar
import datetime
import math
from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cosim.arrays import Floats
from cosim.reporting.figures.canvas import (
    ENTITY_COLOURS,
    OTHERS,
    OTHERS_COLOUR,
    Plot,
    add_legend,
    line_key,
    new_figure,
    short,
)
from cosim.sweeps.hosting import SCALE
from cosim.sweeps.totals import Totals, shown

MAX_VARIANTS_BY_DATE = 4
MAX_CALENDARS = 12
MAX_VARIANTS_BY_SEED = 30
MAX_KEYS = 6
MAX_TICKS = 8
NAMING_KEYS = ("bus", "branch", "name", "owner")  # Their values are labels, even where they look like numbers.


def against_keys(totals: Totals) -> Iterator[Plot]:
    varied = totals.sweep.summary["vary"]
    counts = [len(values) for values in varied.values()]
    shown_figures = totals.figures | {f"Paid to {short(e)}": totals.payments(e) for e in _best_paid(totals)[:4]}
    if not shown_figures:
        return
    scale_first = sorted(enumerate(varied.items()), key=lambda each: each[1][0] != SCALE)
    for at, (key, values) in scale_first[:MAX_KEYS]:
        if len(values) < 2:
            continue
        is_quantity = all(type(value) in (int, float) for value in values) and not key.endswith(NAMING_KEYS)
        x = np.array(values, dtype=float) if is_quantity else np.arange(len(values))
        others = list(dict.fromkeys((*each[:at], *each[at + 1 :]) for each in totals.variants))
        colours = ENTITY_COLOURS if len(others) <= len(ENTITY_COLOURS) else [OTHERS_COLOUR] * len(others)
        figure, panels = _panels(shown_figures)
        for axes, by_seed in zip(panels, shown_figures.values(), strict=True):
            lines = np.moveaxis(by_seed.reshape(*counts, -1), at, -2).reshape(len(others), len(values), -1)
            for line, colour in zip(lines[:, x.argsort()], colours, strict=False):
                axes.vlines(np.sort(x), line.min(axis=1), line.max(axis=1), color=colour, linewidth=1)
                axes.plot(np.sort(x), line.mean(axis=1), "o-" if is_quantity else "o", color=colour, markersize=3.5)
            if not is_quantity:
                _name_ticks(axes, list(map(shown, values)))
        figure.supxlabel(shown(key), fontsize=9)
        caption = (
            "Dots are means over the seeds, and bars reach from the least to the greatest. "
            if totals.shape[1] > 1
            else ""
        )
        if len(others) > 1:
            caption += (
                f"There is a series for each choice of {', '.join(shown(each) for each in varied if each != key)}."
            )
            keys = [
                line_key(", ".join(map(shown, each)), color=c, marker="o")
                for each, c in zip(others, colours, strict=False)
            ]
            if len(others) <= len(ENTITY_COLOURS):
                add_legend(figure, keys)
        yield Plot(f"key-{at + 1}", f"Each figure against {shown(key)}", caption, figure)


def seeds(totals: Totals) -> Iterator[Plot]:
    leading = dict([*totals.figures.items()][:2] + [*totals.figures.items()][2:][-1:])
    if totals.shape[1] < 2 or not leading:
        return
    variants = _best(totals, MAX_VARIANTS_BY_SEED)
    figure = new_figure(1.2 + 0.22 * len(variants))
    panels = figure.subplots(1, len(leading), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(panels, leading.items(), strict=True):
        rows = np.repeat(np.arange(len(variants)), totals.shape[1])
        apart = values[variants] - values[variants].mean(axis=1, keepdims=True)
        axes.axvline(0, color="#BBBBBB", linewidth=0.8)
        axes.plot(apart.ravel(), rows, "o", color=ENTITY_COLOURS[0], alpha=0.6, markersize=4)
        axes.set(title=title, xlabel="Above the mean", ylim=(len(variants) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=4)
        axes.set_yticks(range(len(variants)), [short(totals.labels[at]) for at in variants])
    caption = "Each dot is a seed, set against its own variant's mean." + _which(totals, variants)
    yield Plot("seeds", "The spread over seeds", caption, figure)


def calendars(totals: Totals) -> Iterator[Plot]:
    if totals.shape[2] < 2 or not totals.figures:
        return
    is_study = totals.sweep.summary["kind"] == "study"
    column = totals.leading_column
    values = totals.of(column) if is_study else np.where(totals.of("complete") == 1, totals.of(column), np.nan)
    days = list(map(datetime.date.fromisoformat, totals.dates))
    years = sorted({day.year for day in days})[:MAX_CALENDARS]
    variants = _best(totals, min(MAX_VARIANTS_BY_DATE, MAX_CALENDARS // len(years)))
    means = values[variants].mean(axis=1)
    known = means[~np.isnan(means)]
    scale = ScalarMappable(Normalize(*((known.min(), known.max()) if len(known) else (0, 1))), colormaps["YlOrRd"])

    figure = new_figure(0.2 + 1.55 * len(variants) * len(years))
    panels = iter(figure.subplots(len(variants) * len(years), squeeze=False)[:, 0])
    for variant, by_day in zip(variants, means, strict=True):
        for year in years:
            axes = next(panels)
            _calendar(axes, year, dict(zip(days, by_day, strict=True)), scale)
            axes.set_title(f"{year}" + (f": {short(totals.labels[variant])}" if totals.shape[0] > 1 else ""))
    title = next(iter(totals.figures))
    figure.colorbar(scale, ax=figure.axes, label=title, aspect=8 * len(figure.axes), pad=0.02)
    caption = "A cross marks a day without a whole result. " if np.isnan(means).any() else ""
    caption += (
        "Grey days are not in the sweep."
        + (" Seeds are averaged." if totals.shape[1] > 1 else "")
        + _which(totals, variants)
    )
    yield Plot("calendar", f"{title}, day by day", caption, figure)


def payments_by_month(totals: Totals) -> Iterator[Plot]:
    if totals.shape[2] < 2 or not totals.entities:
        return
    months, month_of = np.unique([date[:7] for date in totals.dates], return_inverse=True)
    variants = _best(totals, MAX_VARIANTS_BY_DATE)
    named = _best_paid(totals)[: len(ENTITY_COLOURS)]
    variants = [at for at in variants if any(np.nan_to_num(totals.daily_payments(e)[at]).any() for e in named)]
    if not variants:
        return
    colours = dict(zip((entity for entity in totals.entities if entity in named), ENTITY_COLOURS, strict=False))
    figure = new_figure(0.7 + 2.2 * len(variants))
    for axes, variant in zip(figure.subplots(len(variants), sharey=True, squeeze=False)[:, 0], variants, strict=True):
        tops = {sign: np.zeros(len(months)) for sign in (1, -1)}
        for entity in sorted(totals.entities, key=lambda entity: entity not in colours):
            paid = np.bincount(month_of, np.nan_to_num(totals.daily_payments(entity)[variant]).mean(axis=0))
            bottoms = np.where(paid >= 0, tops[1], tops[-1])
            axes.bar(range(len(months)), paid, 0.7, bottoms, color=colours.get(entity, OTHERS_COLOUR))
            tops = {sign: top + np.where(sign * paid > 0, paid, 0) for sign, top in tops.items()}
        _name_ticks(axes, list(months), 12)
        axes.use_sticky_edges = False
        axes.set(ylabel="Payment", title=short(totals.labels[variant]) if totals.shape[0] > 1 else "")
    keys = [(Patch(color=colour), entity) for entity, colour in colours.items()]
    add_legend(figure, keys + ([(Patch(color=OTHERS_COLOUR), OTHERS)] if len(totals.entities) > len(colours) else []))
    caption = "Each month sums the sweep's days in it." + (
        " A day without a result counts as 0." if not totals.sweep.ok else ""
    )
    yield Plot(
        "payments-by-month", "Payments by month", caption + _which(totals, _best(totals, MAX_VARIANTS_BY_DATE)), figure
    )


def _calendar(axes: Axes, year: int, values: Mapping[datetime.date, float], scale: ScalarMappable) -> None:
    first = datetime.date(year, 1, 1)
    cells = np.ones((7, 54, 4))
    for later in range(365 + calendar.isleap(year)):
        week, weekday = divmod(later + first.weekday(), 7)
        value = values.get(first + datetime.timedelta(days=later))
        cells[weekday, week] = (
            (0.92, 0.92, 0.92, 1) if value is None or math.isnan(value) else scale.to_rgba(np.array([value]))[0]
        )
        if value is not None and math.isnan(value):
            axes.plot(week + 0.5, weekday + 0.5, "x", color="black", markersize=4)
    axes.pcolormesh(cells, edgecolors="white", linewidth=0.6)
    weeks = [((datetime.date(year, month, 15) - first).days + first.weekday()) / 7 for month in range(1, 13)]
    axes.set_xticks(weeks, ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"])
    axes.set_yticks([0.5, 2.5, 4.5, 6.5], ["Mon", "Wed", "Fri", "Sun"])
    axes.set(ylim=(7, 0), frame_on=False)
    axes.tick_params(length=0)


def _panels(figures: Mapping[str, Floats]) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(len(figures) / 3)
    figure = new_figure(0.7 + 1.9 * rows)
    return figure, [
        figure.add_subplot(rows, min(3, len(figures)), at, title=title) for at, title in enumerate(figures, 1)
    ]


def _name_ticks(axes: Axes, names: list[str], most: int = MAX_TICKS) -> None:
    ticks = range(0, len(names), math.ceil(len(names) / most))
    labels = [short(names[at]) for at in ticks]
    is_tight = len(labels) * max(map(len, labels)) > 30 and most == MAX_TICKS
    axes.set_xticks(list(ticks), labels, rotation=30 if is_tight else 0, ha="right" if is_tight else "center")
    axes.set_xlim(-0.7, len(names) - 0.3)


def _best(totals: Totals, most: int) -> list[int]:
    lead = next(iter(totals.figures.values())).mean(axis=1)
    return sorted(np.argsort(lead, kind="stable")[:most].tolist())


def _which(totals: Totals, variants: list[int]) -> str:
    return (
        f" These are the best {len(variants)} of {totals.shape[0]:,} variants."
        if len(variants) < totals.shape[0]
        else ""
    )


def _best_paid(totals: Totals) -> list[str]:
    return sorted(totals.entities, key=lambda entity: -np.nansum(np.abs(totals.daily_payments(entity))))
