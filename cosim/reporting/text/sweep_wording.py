"""A sweep, and the statements of its period, as sentences and tables of text."""

import math
import textwrap
from collections.abc import Iterable, Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.reporting.text.wording import Summary, TextTable, counted, figures, money_columns
from cosim.sweeps.audit import PeriodStatement
from cosim.sweeps.hosting import Capacity, capacities
from cosim.sweeps.totals import DAY_FIGURES, Totals, shown

MAX_ENTITIES_SHOWN = 8
WORST_DAYS = 10
MAX_CAPACITIES_TOLD = 6
INCOMPLETE = "incomplete"
TITLES = {key: title for key, (title, _) in DAY_FIGURES.items()}
LIMIT_FIGURES = ("v_min_pu", "v_max_pu", "max_loading_percent", "bus_hours_outside", "broken_intervals")
NARROW = 9  # Letters in a line of a heading, so that a table fits a terminal of 80.


def setting(summary: Summary) -> str:
    parts = [f"{counted(len(values), 'value')} of {shown(key)}" for key, values in summary["vary"].items()]
    span = f"{summary['first_date']} to {summary['last_date']}" if summary["dates"] > 1 else summary["first_date"]
    if summary["dates"]:
        parts.append(f"{counted(summary['dates'], 'day')} ({span}{', chained' * summary['chain']})")
    if len(summary["seeds"]) > 1:
        parts.append(counted(len(summary["seeds"]), "seed"))
    what = counted(summary["runs"], "run") if summary["kind"] == "day" else f"{summary['runs']:,} studies"
    return f"{what}: {' × '.join(parts)}" if parts else what


def headline(totals: Totals) -> list[str]:
    summary = totals.sweep.summary
    sentences = []
    if not totals.sweep.ok:
        counts = [f"{summary[status]:,} {status}" for status in ("failed", "missing") if summary[status]]
        sentences.append(f"Of {counted(summary['runs'], 'run')}, {' and '.join(counts)}.")
    if hosting := capacities(totals):
        return sentences + _hosting_sentences(totals, hosting)
    title, lead = next(iter(totals.figures.items()), ("", np.full((1, 1), np.nan)))
    means = lead.mean(axis=1)
    if np.isnan(means).all():
        return sentences or ["No variant has figures for every day and interval."]
    title = title.removesuffix(", least")
    best = int(np.nanargmin(means))
    worst = int(np.nanargmax(means))
    least, most = figures(means[[best, worst]], 2)
    if len(means) > 1:
        keys = ", ".join(map(shown, summary["vary"]))
        sentences.append(
            f"{title}: from {least} at {keys} = {totals.labels[best]}, to {most} at {totals.labels[worst]}."
        )
    else:
        is_period = summary["dates"] > 1 and summary["kind"] == "day"
        sentences.append(f"{title}: {least} over the period." if is_period else f"{title}: {least}.")
    if totals.leading_column == "total_cost" and totals.of("broken_intervals")[best].any():
        sentences.append("The cheapest does not keep every limit." if len(means) > 1 else "Not every limit is kept.")
    if totals.shape[1] > 1:
        sentences.append(f"The seed moves it by up to {np.nanmax(np.ptp(lead, axis=1)):.2g}.")
    return sentences


def method(totals: Totals) -> str:
    over_dates = "sums and extremes over the dates" if totals.sweep.summary["kind"] == "day" else "means over the dates"
    ways = ([over_dates] if totals.shape[2] > 1 else []) + (["means over the seeds"] if totals.shape[1] > 1 else [])
    lacking = any(np.isnan(values).any() for values in totals.figures.values())
    note = ' "incomplete" means that a run, or an interval of one, has no result.' * lacking
    return ((f"Figures are {', and '.join(ways)}." if ways else "") + note).strip()


def failures(summary: Summary) -> list[str]:
    lines = [
        f"Failed, {each['label'] or 'the run'}, seed {each['seed']}: {each['reason']}" for each in summary["failures"]
    ]
    more = summary["failed"] - len(lines)
    return [*map(shown, lines), *([f"... and {more:,} more, which sweep.csv lists."] if more else [])]


def variant_tables(totals: Totals, most: int) -> list[TextTable]:
    """Money and energy, and then the limits. Together they would be wider than a page."""
    of_limits = [TITLES[key] for key in LIMIT_FIGURES]
    first = {title: values for title, values in totals.figures.items() if title not in of_limits}
    second = {title: totals.figures[title] for title in of_limits if title in totals.figures}
    return [_by_variant(totals, most, columns) for columns in (first, second) if columns]


def variant_table(totals: Totals, most: int, *, brief: bool = False) -> TextTable:
    """With every figure or, for a terminal, with a few."""
    if not brief:
        return _by_variant(totals, most, totals.figures)
    table = _by_variant(totals, most, {title: totals.figures[title] for title in _brief_titles(totals)})
    keys, *titles = table.header
    header = [keys.replace(".", ".\n"), *(textwrap.fill(title, NARROW, break_long_words=False) for title in titles)]
    return TextTable(header, table.rows)


def hosting_table(totals: Totals, most: int) -> TextTable | None:
    """The figures are those of the greatest scale that keeps every limit."""
    hosting = capacities(totals)[:most]
    if not hosting:
        return None
    columns = {
        "Greatest scale with none curtailed": [_greatest(each.uncurtailed) for each in hosting],
        "Greatest scale within the limits": [_greatest(each.kept) for each in hosting],
        "Next scale tried": ["none" if each.beyond is None else f"{each.beyond:g}" for each in hosting],
    }
    for key in ("curtailed_mwh", "total_cost", "loss_mwh", "v_min_pu", "v_max_pu", "max_loading_percent"):
        if (title := TITLES[key]) in totals.figures:
            values = [_at_capacity(totals, each, key) if each.kept else None for each in hosting]
            columns[title] = figures(values, 4 if "p.u." in title else 2, "")
    labels = [", ".join(map(shown, each.choice.values())) or "All" for each in hosting]
    heading = ",\n".join(map(shown, hosting[0].choice))
    return TextTable((heading, *columns), list(zip(labels, *columns.values(), strict=True)))


def payment_table(totals: Totals, most: int) -> TextTable:
    payments = {entity: totals.payments(entity) for entity in totals.entities}
    if totals.shape[0] == 1:
        means = [float(each.mean()) for each in payments.values()]
        costs = [float(totals.of(f"extra_costs.{entity}").sum(axis=2).mean()) for entity in payments]
        gains = [float(totals.of(f"net_gains.{entity}").sum(axis=2).mean()) for entity in payments]
        is_whole = np.isfinite([means, costs]).all()
        cells = money_columns(means, costs, gains).values() if is_whole else [[INCOMPLETE] * (len(means) + 1)] * 3
        *rows, total = zip([*payments, "Total"], *cells, strict=True)
        return TextTable(("Entity", "Payment", "Extra cost", "Net gain"), rows, total)
    best_paid = sorted(payments, key=lambda entity: -np.nansum(np.abs(payments[entity])))[:MAX_ENTITIES_SHOWN]
    return _by_variant(
        totals, most, {f"Paid to {entity}": payments[entity] for entity in payments if entity in best_paid}
    )


def seed_table(totals: Totals, most: int) -> TextTable:
    title, values = next(iter(totals.figures.items()))
    columns = {"Least": values.min(axis=1), "Mean": values.mean(axis=1), "Greatest": values.max(axis=1)}
    columns["Standard deviation"] = values.std(axis=1, ddof=1)
    table = _by_variant(totals, most, {name: column[:, np.newaxis] for name, column in columns.items()}, 3)
    return TextTable((f"{title}, by {table.header[0]}" if table.header[0] else title, *table.header[1:]), table.rows)


def worst_days(totals: Totals) -> TextTable:
    """Each date once, with the variant and seed that did worst on it. One with an unsettled interval comes first."""
    vq = totals.of("vq").reshape(-1, totals.shape[2])
    badness = np.where(totals.of("complete").reshape(vq.shape) == 0, np.inf, np.nan_to_num(vq, nan=-np.inf))
    dates = [
        at for at in np.argsort(-badness.max(axis=0), kind="stable")[:WORST_DAYS] if badness[:, at].max() > -np.inf
    ]
    rows = totals.sweep.table.iloc[[badness[:, at].argmax() * vq.shape[1] + at for at in dates]]
    columns = {"VQ": ("vq", 2), "VQ at the baselines": ("vq_base", 2), "Lowest voltage (p.u.)": ("v_min_pu", 4)}
    columns |= {"Bus-hours outside": ("bus_hours_outside", 1), "Unsettled intervals": ("unsettled_intervals", 0)}
    cells = [_cells(rows[key], decimals) for key, decimals in columns.values()] if dates else [[]] * len(columns)
    return TextTable(("Date", *columns, "Run"), list(zip(rows.date, *cells, rows.run, strict=True)))


def period_tables(statement: PeriodStatement) -> tuple[TextTable, TextTable]:
    """By month, and by day."""
    totals = statement.totals()

    def name(variant: str, seed: int, *rest: str) -> str:
        world = [variant, f"seed {seed}"] if len(totals) > 1 else []
        return shown(", ".join(filter(None, [*world, *rest]))) or "The day"

    months = [(name(*group), f"{amount:z,.2f}") for group, amount in statement.totals("month").items() if group[2]]
    sums = [(name(*group, "in all"), f"{amount:z,.2f}") for group, amount in totals.items()]
    days = [
        (
            name(row["variant"], row["seed"], row["date"]),
            row["run"],
            row["status"] if row["payment"] is None else f"{row['payment']:z,.2f}",
        )
        for row in statement.rows
    ]
    if len(totals) > 1:
        return TextTable(("Variant", "Payment"), sums), TextTable(("Day", "Run", "Payment"), days)
    return TextTable(("Month", "Payment"), months, ("Total", sums[0][1])), TextTable(("Day", "Run", "Payment"), days)


def _brief_titles(totals: Totals) -> list[str]:
    """With costs, VQ and what is paid for it are left to the report."""
    if totals.sweep.summary["kind"] == "study":
        return list(totals.figures)
    outside = "broken_intervals" if TITLES["broken_intervals"] in totals.figures else "bus_hours_outside"
    keys = (totals.leading_column, "loss_mwh", "curtailed_mwh", "v_min_pu", "v_max_pu", outside)
    return [TITLES[key] for key in keys] + (["Payments"] if totals.leading_column == "vq" else [])


def _hosting_sentences(totals: Totals, hosting: Sequence[Capacity]) -> list[str]:
    sentences = []
    for each in hosting[:MAX_CAPACITIES_TOLD]:
        choice = ", ".join(f"{shown(key)} = {shown(value)}" for key, value in each.choice.items())
        words = _capacity_in_words(totals, each)
        sentences.append(f"With {choice}, {words}." if choice else f"{words[0].upper()}{words[1:]}.")
    if len(hosting) > MAX_CAPACITIES_TOLD:
        sentences.append("The report's table goes on.")
    return sentences


def _capacity_in_words(totals: Totals, capacity: Capacity) -> str:
    if not capacity.kept:
        return "no scale of generation is shown to keep the limits"
    start = f"from {capacity.kept[0]:g} " if capacity.kept[0] > min(capacity.by_scale) else ""
    words = f"the limits are kept {start}up to {_greatest(capacity.kept)} × the generation"
    if capacity.uncurtailed != capacity.kept:
        (curtailed,) = figures([_at_capacity(totals, capacity, "curtailed_mwh")], 2)
        none = f"; none up to {_greatest(capacity.uncurtailed)}" if capacity.uncurtailed else ""
        words += f" ({curtailed} MWh curtailed{none})"
    if capacity.beyond is None:
        return f"{words}, and no more was tried"
    is_broken = (totals.of("broken_intervals")[capacity.by_scale[capacity.beyond]] > 0).any()
    return f"{words}, but not at {capacity.beyond:g}" if is_broken else f"{words}; {capacity.beyond:g} is {INCOMPLETE}"


def _greatest(scales: Sequence[float]) -> str:
    return f"{max(scales):g}" if scales else "none"


def _at_capacity(totals: Totals, capacity: Capacity, key: str) -> float:
    return float(totals.figures[TITLES[key]][capacity.by_scale[capacity.kept[-1]]].mean())


def _by_variant(totals: Totals, most: int, columns: dict[str, Floats], decimals: int = 2) -> TextTable:
    order, which = _variants_shown(totals, most)
    heading = ",\n".join(map(shown, totals.sweep.summary["vary"])) + which
    cells = []
    for title, by_seed in columns.items():
        means = by_seed.mean(axis=1)[order]
        is_count = title == TITLES["broken_intervals"] and not np.nan_to_num(means % 1).any()
        usual = 4 if "p.u." in title else decimals
        cells.append(_cells(means, 0 if is_count else usual))
    return TextTable((heading, *columns), list(zip((totals.labels[at] for at in order), *cells, strict=True)))


def _variants_shown(totals: Totals, most: int) -> tuple[list[int], str]:
    """Of more than `most`, the best or those on both sides of a hosting capacity, and words that say which."""
    count = totals.shape[0]
    if count <= most:
        return list(range(count)), ""
    if hosting := capacities(totals):
        order = [variant for each in hosting for variant in each.at_the_limit][:most]
        return order, f":\n{len(order)} of {count:,},\nat the limits"
    lead = next(iter(totals.figures.values()), np.zeros((count, 1))).mean(axis=1)
    return np.argsort(lead, kind="stable")[:most].tolist(), f":\nthe best {most}\nof {count:,}"


def _cells(values: Iterable[float], decimals: int) -> list[str]:
    return figures((None if math.isnan(value) else float(value) for value in values), decimals, INCOMPLETE)
