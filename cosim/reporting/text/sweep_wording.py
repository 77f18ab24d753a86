"""A sweep, and the statements of its period, as sentences and tables of text."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.reporting.text.wording import Summary, TextTable, counted, figures, money_columns
from cosim.sweeps.audit import PeriodStatement
from cosim.sweeps.totals import Totals, shown

MAX_ENTITIES_SHOWN = 8
WORST_DAYS = 10
BRIEF = ("Total cost", "VQ", "Losses (MWh)", "Bus-hours outside the band", "Lowest voltage (p.u.)", "Payments")
INCOMPLETE = "incomplete"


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


def variant_table(totals: Totals, most: int, *, brief: bool = False) -> TextTable:
    """Of more than `most` variants, the best."""
    titles = [title for title in totals.figures if not brief or title in BRIEF or title.endswith(", least")]
    return _by_variant(totals, most, {title: totals.figures[title] for title in titles})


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


def _by_variant(totals: Totals, most: int, columns: dict[str, Floats], decimals: int = 2) -> TextTable:
    order: Sequence[int] = range(totals.shape[0])
    heading = ",\n".join(map(shown, totals.sweep.summary["vary"]))
    if len(order) > most:
        lead = next(iter(totals.figures.values()), np.zeros((len(order), 1))).mean(axis=1)
        heading += f": the best {most} of {len(order):,}"
        order = np.argsort(lead, kind="stable")[:most].tolist()
    cells = (_cells(each.mean(axis=1)[order], 4 if "p.u." in title else decimals) for title, each in columns.items())
    return TextTable((heading, *columns), list(zip((totals.labels[at] for at in order), *cells, strict=True)))


def _cells(values: Iterable[float], decimals: int) -> list[str]:
    return figures((None if math.isnan(value) else float(value) for value in values), decimals, INCOMPLETE)
