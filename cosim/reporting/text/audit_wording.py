"""An audit's outcome and an entity's statement as text, the same on the terminal and on a page."""

import math
from collections.abc import Mapping
from typing import Any

from cosim.auditing.statement import Statement
from cosim.registry import ALLOCATIONS
from cosim.reporting.text.wording import TextTable, counted, figures

WHEN = "Interval (start)"  # Findings know an interval by its number.


def verdict(summary: Mapping[str, Any]) -> str:
    if summary["ok"]:
        flows = counted(summary["power_flows"], "power flow")
        if "public_digest" in summary:
            files = " Its public files match the digest." * summary["digest_checked"]
            return (
                f"The audit passed. All that this copy allows was recomputed, with {flows} by a second solver.{files}"
            )
        files = (
            " The tables, messages and inputs match the digest; it does not cover any page." * summary["digest_checked"]
        )
        what = "payment" if summary["unchecked"] else "baseline and payment"
        return f"The audit passed. Every {what} was recomputed, with {flows} by a second solver.{files}"
    others = summary["other_findings"]
    hidden = f", of which {others} about other entities {'is' if others == 1 else 'are'} not shown" if others else ""
    return f"The audit failed, with {counted(len(summary['findings']) + others, 'finding')}{hidden}."


def finding_line(finding: Mapping[str, Any]) -> str:
    interval = "" if finding["interval"] is None else f"interval {finding['interval']}"
    where = ", ".join(filter(None, (interval, finding["entity"], finding["file"])))
    line = f"{where}: {finding['message']}" if where else finding["message"]
    return "".join(letter if letter.isprintable() else "?" for letter in line)  # It quotes a stranger's files.


def _when(row: Mapping[str, Any]) -> str:
    return f"{row['interval']} ({row['start']})"


def power_table(statement: Statement) -> TextTable | None:
    """None for an entity that has only positions to show, such as a DNO with a tap changer."""
    stages = {"Baseline": "base_", "Order": "ordered_", "Delivery": ""}
    powers = (row[prefix + name] for row in statement.rows for prefix in stages.values() for name in ("p_mw", "q_mvar"))
    if position_table(statement) and not any(powers):
        return None
    columns = {
        f"{stage}\n{unit}": figures((row[prefix + name] for row in statement.rows), 3)
        for stage, prefix in stages.items()
        for name, unit in (("p_mw", "MW"), ("q_mvar", "Mvar"))
    }
    if "contract_mw" in statement.rows[0]:
        columns = {"Contract\nMW": figures((row["contract_mw"] for row in statement.rows), 3), **columns}
    starts = [_when(row) for row in statement.rows]
    return TextTable((WHEN, *columns), list(zip(starts, *columns.values(), strict=True)))


def position_table(statement: Statement) -> TextTable | None:
    rows = [(_when(row), row["positions"]) for row in statement.rows]
    return TextTable((WHEN, "Positions: baseline/order/delivery"), rows) if rows[0][1] else None


def quality_table(statement: Statement) -> TextTable:
    keys = ("vq_base", "vq_alone", "first", "vq_others", "vq", "last")
    header = (WHEN, "Nobody acts", "It acts alone", "Gain, first", "All others act", "All act", "Gain, last")
    rows = [
        (_when(row), *("" if math.isnan(row[key]) else f"{row[key]:z.4f}" for key in keys)) for row in statement.rows
    ]
    return TextTable(header, rows)


def payment_table(statement: Statement) -> TextTable:
    rows = []
    for row in statement.rows:
        wrong = row["recorded_payment"] != row["exact_payment"]
        recorded = f" (recorded: {row['recorded_payment']:z,.4f})" if wrong else ""
        rows.append(
            (
                _when(row),
                row["contribution_arithmetic"],
                row["payment_arithmetic"],
                f"{row['payment']:z,.2f}{recorded}",
            )
        )
    sums = ("Cost of what was delivered", "Paid") if statement.pays_offers else ("Contribution", "× price × hours")
    if statement.pays_savings:
        sums = "Without it: network + others", "With it: network + others"
    header = (WHEN, *sums, f"Payment ({statement.currency})" if statement.currency else "Payment")
    return TextTable(header, rows, ("Total", "", "", f"{statement.total_cents / 100:z,.2f}"))


def notes(statement: Statement) -> list[str]:
    rounding = "Each payment is rounded up or down to a cent, so that the sums hold down the page and across entities."
    contract = ["A microgrid is measured from its contract, and not from its baseline."]
    return [
        ALLOCATIONS[statement.allocation].formula,
        *(contract if "contract_mw" in statement.rows[0] else ()),
        rounding,
    ]
