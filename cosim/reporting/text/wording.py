"""Summaries as sentences and tables of text, the same on the terminal and on a page."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cosim.registry import BASELINE_CONTROL, CONTROLS

if TYPE_CHECKING:
    from cosim.simulation.controls import Control

Summary = Mapping[str, Any]

MAX_NAMES_LISTED = 4

EXTRA_COST = (
    "Extra cost is the day's running cost above that without control, plus the worth of the energy by which the "
    "batteries end lower."
)
EXTRA_COST_BEFORE_FORMAT_3 = (
    "Extra cost is a microgrid's running cost above its own baseline's in each interval, plus the worth of the "
    "battery energy that this used."
)


@dataclass(frozen=True)
class TextTable:
    """The first column holds names, and the others figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    total: Sequence[str] = ()


def control_of(summary: Summary) -> "Control":
    return CONTROLS[summary["control"]]


def setting(summary: Summary) -> str:
    when = f"{counted(summary['intervals'], 'interval')} of {summary['step_hours'] * 60:g} min from {summary['start']}"
    aim = "least cost, " if summary.get("objective") == "cost" else ""
    return f"{when}, {control_of(summary).setting.format_map({**summary, 'aim': aim})}"


def by_control(summaries: Sequence[Summary]) -> dict[str, Summary]:
    """A lone controlled run is shown beside its own baselines."""
    columns = {summary["control"]: summary for summary in summaries}
    if BASELINE_CONTROL in columns:
        return columns
    summary = summaries[-1]
    base = {key.removeprefix("base_"): value for key, value in summary.items() if key.startswith("base_")}
    return {BASELINE_CONTROL: base | {"vq": summary["vq_base"], "reactive_mvarh": 0.0}, **columns}


def rivals_of(summaries: Sequence[Summary]) -> list[Summary]:
    """In a comparison, the controls beside the baseline and the one that is shown in detail."""
    return [each for each in summaries[:-1] if not control_of(each).is_baseline]


def band_in_words(summary: Summary) -> str | None:
    """If all buses have the same. An older summary gives only the tolerance."""
    bands_pu = summary.get("bands_pu") or [(1 - summary["tolerance_pu"], 1 + summary["tolerance_pu"])]
    return "{:g} to {:g} p.u.".format(*bands_pu[0]) if len(bands_pu) == 1 else None


def vq_formula(summary: Summary) -> str:
    return f"|V − {summary.get('target_pu', 1):g}| / {summary['tolerance_pu']:g}"


def source_limits(summary: Summary, unit: str) -> tuple[float | None, float | None]:
    """The least and the most in `MW` or `Mvar`."""
    limits = summary.get("limits", {})
    return limits.get(f"source_min_{unit.lower()}"), limits.get(f"source_max_{unit.lower()}")


def network_table(summaries: Sequence[Summary]) -> TextTable:
    columns = by_control(summaries)
    band = band_in_words(summaries[-1]) or "their bands"
    labels = {
        "vq": ("Voltage quality (VQ, lower is better)", 2),
        "bus_hours_outside": (f"Bus-hours outside {band}", 1),
        "v_min_pu": ("Lowest voltage (p.u.)", 4),
        "v_max_pu": ("Highest voltage (p.u.)", 4),
        "max_unbalance_percent": ("Greatest unbalance (%)", 2),
        "max_loading_percent": ("Highest branch loading (%)", 1),
        "loss_mwh": ("Losses (MWh)", 3),
        "curtailed_mwh": ("Curtailed energy (MWh)", 3),
        "diesel_mwh": ("Diesel energy (MWh)", 3),
        "reactive_mvarh": ("Inverters' reactive energy (Mvarh)", 3),
        "source_mvarh": ("Reactive energy from the source (Mvarh)", 3),
        "max_source_mvar": ("Most reactive power from it (Mvar)", 3),
        "min_source_mvar": ("Least reactive power from it (Mvar)", 3),
        "max_source_mw": ("Most active power from it (MW)", 3),
        "min_source_mw": ("Least active power from it (MW)", 3),
        "switching_operations": ("Switching operations", 0),
        "shed_mwh": ("Load shed in microgrids (MWh)", 3),
    }
    if source_limits(summaries[-1], "Mvar") == (None, None):
        del labels["min_source_mvar"]
    if source_limits(summaries[-1], "MW") == (None, None):
        del labels["max_source_mw"], labels["min_source_mw"]
    if not any(column.get("shed_mwh") for column in columns.values()):
        del labels["shed_mwh"]
    for key in ("max_unbalance_percent", "max_loading_percent"):
        if all(column.get(key) is None for column in columns.values()):
            del labels[key]
    rows = [
        (label, *figures([column[key] for column in columns.values()], decimals))
        for key, (label, decimals) in labels.items()
        if all(key in column for column in columns.values())
    ]
    if any(column["unsolved_intervals"] for column in columns.values()):
        solved = (summaries[-1]["intervals"] - len(column["unsolved_intervals"]) for column in columns.values())
        rows.insert(0, ("Intervals that these figures cover", *map(str, solved)))
    return TextTable(("", *(CONTROLS[control].title for control in columns)), rows)


def entity_figures(summary: Summary) -> dict[str, dict[str, float]]:
    """Each entity's payment, extra cost and net gain: against the day without control, where there is one."""
    if "against_off" in summary:
        return dict(summary["against_off"])
    keys = {"payment": "payments", "running_cost": "costs", "extra_cost": "extra_costs", "net_gain": "net_gains"}
    return {entity: {name: summary[key][entity] for name, key in keys.items()} for entity in summary["payments"]}


def entity_table(summary: Summary) -> TextTable:
    headings = {
        "payment": "Payment",
        "running_cost": "Running cost",
        "extra_running_cost": "Extra running cost",
        "battery_used_mwh": "Battery used (MWh)",
        "extra_cost": "Extra cost",
        "net_gain": "Net gain",
    }
    entities = entity_figures(summary)
    present = [key for key in headings if key in next(iter(entities.values()))]
    columns = {headings[key]: [row[key] for row in entities.values()] for key in present}
    if summary["decision"] == "no-loss" and any(summary["shortfalls"].values()):
        columns["Shortfall"] = list(summary["shortfalls"].values())
    cells = {heading: with_total(values) for heading, values in columns.items()}
    cells |= entity_money(summary)
    if any(summary["payment_errors"].values()):
        cells["Sampling error"] = [*(f"{error:.2g}" for error in summary["payment_errors"].values()), ""]
    *rows, total = zip([*entities, "Total"], *cells.values(), strict=True)
    return TextTable(("Entity", *cells), rows, total)


def payments_due(summary: Summary) -> Mapping[str, float]:
    """In whole cents, as the statements give them, where the summary has those."""
    return dict(summary.get("rounded_payments", summary["payments"]))


def entity_money(summary: Summary) -> dict[str, list[str]]:
    entities = entity_figures(summary).values()
    due = list(payments_due(summary).values())
    return money_columns(due, [row["extra_cost"] for row in entities], [row["net_gain"] for row in entities])


def breaks_even(payment: float, net_gain: float) -> bool:
    """A payment as offered equals its cost only as nearly as the microgrid's solver works."""
    return abs(net_gain) <= 1e-9 + 1e-6 * abs(payment)


def money_columns(
    payments: Sequence[float], extra_costs: Sequence[float], net_gains: Sequence[float]
) -> dict[str, list[str]]:
    """Each ends with its total, and the figures add up both ways as they are shown."""
    decimals = decimals_for(extra_costs, 2)
    paid = [round(payment, 2) for payment in payments]
    # One who is paid its cost is not shown a cent up or down from rounding.
    costs = [
        payment if payment and breaks_even(payment, gain) else round(cost, decimals)
        for payment, cost, gain in zip(paid, extra_costs, net_gains, strict=True)
    ]
    gains = [payment - cost for payment, cost in zip(paid, costs, strict=True)]
    return {
        "Payment": with_total(paid, 2),
        "Extra cost": with_total(costs, decimals),
        "Net gain": with_total(gains, decimals),
    }


def with_total(values: Sequence[float], decimals: int | None = None) -> list[str]:
    """The total is that of the figures as they are shown."""
    decimals = decimals or decimals_for(values, 2)
    rounded = [round(value, decimals) for value in values]
    return [f"{value:z,.{decimals}f}" for value in (*rounded, math.fsum(rounded))]


def extra_cost_note(summary: Summary) -> str:
    is_against_off = "against_off" in summary or "rounded_payments" in summary or summary.get("horizon") == "day"
    note = EXTRA_COST if is_against_off else EXTRA_COST_BEFORE_FORMAT_3
    if summary.get("total_cost") is not None:
        note += " It counts curtailment and reactive power at their prices."
    return note + (" Running costs include the steps of taps and banks." if summary.get("wear_cost") else "")


def figures(values: Iterable[float | None], decimals: int, missing: str = "no solution") -> list[str]:
    values = list(values)
    decimals = decimals_for(values, decimals)
    return [missing if value is None else f"{value:z,.{decimals}f}" for value in values]


def decimals_for(values: Iterable[float | None], usual: int) -> int:
    """More than usual where a feeder of kilowatts would otherwise show only zeros."""
    largest = max((abs(value) for value in values if value), default=0.0)
    return max(usual, 2 - math.floor(math.log10(largest))) if usual and largest > 1e-7 else usual


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def some_of(names: Sequence[str], most: int = 2 * MAX_NAMES_LISTED) -> str:
    return ", ".join(names[:most]) + (" and others" if len(names) > most else "")


def significant(value: float | None, form: str = "z#.5g", missing: str = "no solution") -> str:
    return missing if value is None else f"{value:{form}}".removesuffix(".")
