"""A run's summary, for a person."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from cosim.cli.shell import console

Summary = Mapping[str, Any]

MAX_STRETCHES_LISTED = 6


def print_summary(summary: Summary, folder: Path, seconds: float) -> None:
    output = console()
    control = f"volt/var control ({summary['optimiser']})" if summary["control"] == "vvc" else "control off"
    output.print(summary["name"], style="bold")
    step = f"{summary['step_hours'] * 60:g} min"
    output.print(f"{_counted(summary['intervals'], 'interval')} of {step} from {summary['start']}, {control}\n")
    output.print(_network_table(summary), "", _entity_table(summary), "")
    print_warnings(summary, stderr=False)
    output.print(f"{summary['power_flows']:,} power flows in {seconds:.1f} s")
    output.print(f"Results: {folder}", soft_wrap=True)
    output.print(f"Digest:  {summary['digest']}", soft_wrap=True, style="dim")


def print_warnings(summary: Summary, *, stderr: bool) -> None:
    warnings = []
    if unsettled := summary["unsettled_intervals"]:
        text = f"The totals are incomplete. Nobody is paid in {_listed(unsettled)} (unsettled)"
        if unsolved := summary["unsolved_intervals"]:
            text += f"; the network has no solution in {_listed(unsolved)}, so no figure counts that time"
        if only_base := sorted(set(summary["base_unsolved_intervals"]) - set(unsolved)):
            text += f"; it has none without control in {_listed(only_base)}, so the baseline's figures omit that time"
        hint = (
            " Check that loads are in MW, and that profiles are factors near 1."
            if len(unsettled) == summary["intervals"]
            else ""
        )
        warnings.append(f"{text}.{hint}")
    if summary["control"] != "off" and (violated := summary["violated_intervals"]):
        warnings.append(f"No set-points were found that keep every bus within limits in {_listed(violated)}.")
    for warning in warnings:
        console(stderr=stderr).print(
            f"Warning: {warning}", style="yellow", soft_wrap=stderr, end="\n" if stderr else "\n\n"
        )


def _network_table(summary: Summary) -> Table:
    tolerance_pu = summary["tolerance_pu"]
    labels = [
        "Voltage quality (VQ, lower is better)",
        "Voltage range (p.u.)",
        f"Intervals outside {1 - tolerance_pu:g} to {1 + tolerance_pu:g}",
        "Losses (MWh)",
    ]
    columns = {"No control": _network_column(summary, "vq_base", "base_")}
    if summary["control"] != "off":
        columns["With control"] = _network_column(summary, "vq", "")
    table = _table("", *columns)
    for row in zip(labels, *columns.values(), strict=True):
        table.add_row(*row)
    return table


def _network_column(summary: Summary, vq_key: str, prefix: str) -> list[str]:
    if summary[vq_key] is None:
        return ["no solution", "", "", ""]
    loss_mwh = summary[prefix + "loss_mwh"]
    solved = summary["intervals"] - len(summary[prefix + "unsolved_intervals"])
    return [
        f"{summary[vq_key]:,.2f}",
        f"{summary[prefix + 'v_min_pu']:.4f} to {summary[prefix + 'v_max_pu']:.4f}",
        f"{len(summary[prefix + 'violated_intervals'])} of {solved}",
        f"{loss_mwh:,.{_decimals(loss_mwh, 3)}f}",
    ]


def _entity_table(summary: Summary) -> Table:
    payments, costs, errors = summary["payments"], summary["costs"], summary["payment_errors"]
    sampled = any(errors.values())
    table = _table("Entity", f"Payment ({summary['allocation']})", "Running cost", *["Sampling error"] * sampled)
    for entity, payment in payments.items():
        amounts = _money(payment, payments), _money(costs[entity], costs)
        table.add_row(entity, *amounts, *[f"{errors[entity]:.2g}"] * sampled)
    table.add_row("Total", *(_money(sum(column.values()), column) for column in (payments, costs)), style="bold")
    return table


def _table(first: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _money(amount: float, column: Mapping[str, float]) -> str:
    return f"{amount:z,.{_decimals(max(map(abs, column.values())), 2)}f}"


def _decimals(largest: float, usual: int) -> int:
    """More than usual where a feeder of kilowatts would otherwise show only zeros."""
    return usual if largest < 1e-7 else max(usual, 2 - math.floor(math.log10(largest)))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(intervals: Sequence[int]) -> str:
    """Ascending intervals, with each unbroken stretch as its two ends."""
    stretches = []
    for _, pairs in itertools.groupby(enumerate(intervals), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (interval for _, interval in pairs)
        stretches.append(f"{first} to {rest[-1]}" if rest else str(first))
    shown = ", ".join(stretches[:MAX_STRETCHES_LISTED]) + " and others" * (len(stretches) > MAX_STRETCHES_LISTED)
    return f"interval{'s' * (len(intervals) > 1)} {shown}"
