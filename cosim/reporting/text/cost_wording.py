"""What each control costs, as sentences and a table."""

from collections.abc import Sequence

from cosim.devices import prices
from cosim.registry import CONTROLS
from cosim.reporting.text.wording import (
    Summary,
    TextTable,
    by_control,
    control_of,
    counted,
    decimals_for,
    figures,
    rivals_of,
)
from cosim.runs.comparison import keeps_limits

PART_TITLES = {
    prices.LOSSES: "Losses",
    prices.CURTAILMENT: "Curtailment",
    prices.REACTIVE: "Reactive power",
    prices.MICROGRIDS: "Microgrids",
    prices.SWITCHING: "Switching",
    prices.CONSUMPTION: "Consumption",
    prices.VOLTAGE: "Voltage quality",
    prices.OWN_TERMS: "Your own terms",
}


def has_costs(summary: Summary) -> bool:
    return summary.get("total_cost") is not None


def in_currency(amount: str, summary: Summary) -> str:
    return f"{amount} {summary['currency']}" if summary.get("currency") else amount


def with_currency(label: str, summary: Summary) -> str:
    return f"{label} ({summary['currency']})" if summary.get("currency") else label


def cost_sentences(summaries: Sequence[Summary]) -> list[str]:
    summary = summaries[-1]
    columns = by_control(summaries)
    others = [control for control in reversed(columns) if control != summary["control"]]
    sentences = [_of_one(control, columns[control], summary) for control in (summary["control"], *others)]
    for rival in rivals_of(summaries):
        if rival["unsolved_intervals"] == summary["unsolved_intervals"]:
            sentences.append(_saving(summary, rival))
    return sentences


def cost_table(summaries: Sequence[Summary]) -> TextTable:
    """Parts that cost nothing under any control are left out."""
    summary = summaries[-1]
    columns = by_control(summaries)
    decimals = decimals_for((column["total_cost"] for column in columns.values()), 2)

    def row(label: str, amounts: Sequence[float | None]) -> tuple[str, ...]:
        return label, *("no solution" if amount is None else f"{amount:z,.{decimals}f}" for amount in amounts)

    parts = [column["cost_parts"] or dict.fromkeys(PART_TITLES) for column in columns.values()]
    rows = [
        row(title, [each[part] for each in parts])
        for part, title in PART_TITLES.items()
        if part == prices.LOSSES or any(abs(each.get(part) or 0.0) > 1e-9 for each in parts)
    ]
    rows.append(row("Total cost", [column["total_cost"] for column in columns.values()]))
    if summary["violation_cost"] is not None:
        rows.append(row("Broken limits, beside that", [column["violation_cost"] for column in columns.values()]))
    rows.append(("Keeps the limits", *("yes" if keeps_limits(column) else "no" for column in columns.values())))
    return TextTable((with_currency("Cost", summary), *(CONTROLS[control].title for control in columns)), rows)


def _of_one(control: str, column: Summary, summary: Summary) -> str:
    subject = CONTROLS[control].subject
    if CONTROLS[control].is_baseline:
        subject = f"Without control, the {'day' if summary['days'] == 1 else 'run'}"
    if column["total_cost"] is None:
        return f"{subject} has no solution."
    cost = _amount(column["total_cost"], summary)
    if keeps_limits(column):
        return f"{subject} costs {cost}, and keeps every limit."
    faults = []
    if broken := column["broken_intervals"]:
        faults.append(f"breaks a limit in {counted(len(broken), 'interval')}")
    if column["violation_cost"] and broken:
        faults[-1] += f", for another {_amount(column['violation_cost'], summary)}"
    if unsolved := column["unsolved_intervals"]:
        faults.append(f"has no solution in {counted(len(unsolved), 'interval')}")
    return f"{subject} costs {cost}, but {' and '.join(faults)}."


def _saving(summary: Summary, rival: Summary) -> str:
    ours, theirs = (each["total_cost"] + (each["violation_cost"] or 0.0) for each in (summary, rival))
    subject = control_of(summary).subject if control_of(summary).is_users else "Coordination"
    other = "our control" if control_of(rival).steers else control_of(rival).subject.lower()
    if summary["violation_cost"] or rival["violation_cost"]:
        other += ", with broken limits at their price"
    if ours <= theirs:
        share = f" ({_percent((theirs - ours) / theirs)})" if theirs > ours >= 0 else ""
        return f"{subject} saves {_amount(theirs - ours, summary)}{share} against {other}."
    sentence = f"{subject} costs {_amount(ours - theirs, summary)} more than {other}"
    if summary["objective"] == "voltage" and not control_of(summary).is_users:
        return f'{sentence}, since it seeks the flattest voltage. For the least cost, set control.objective = "cost".'
    if keeps_limits(summary) and not keeps_limits(rival):
        return f"{sentence}, which is the price of keeping the limits."
    return f"{sentence}."


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def _amount(value: float, summary: Summary) -> str:
    return in_currency(figures([value], 2)[0], summary)
