"""A run's summary, for a person."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.table import Table

from cosim.cli.shell import console

Summary = Mapping[str, Any]

MAX_INTERVALS_LISTED = 8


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
        warnings.append(text + ".")
    if summary["control"] != "off" and (violated := summary["violated_intervals"]):
        warnings.append(f"No set-points were found that keep every bus within limits in {_listed(violated)}.")
    for warning in warnings:
        console(stderr=stderr).print(
            f"Warning: {warning}", style="yellow", soft_wrap=True, end="\n" if stderr else "\n\n"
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
    solved = summary["intervals"] - len(summary[prefix + "unsolved_intervals"])
    return [
        f"{summary[vq_key]:,.2f}",
        f"{summary[prefix + 'v_min_pu']:.4f} to {summary[prefix + 'v_max_pu']:.4f}",
        f"{len(summary[prefix + 'violated_intervals'])} of {solved}",
        f"{summary[prefix + 'loss_mwh']:,.3f}",
    ]


def _entity_table(summary: Summary) -> Table:
    payments, costs, errors = summary["payments"], summary["costs"], summary["payment_errors"]
    sampled = any(errors.values())
    table = _table("Entity", f"Payment ({summary['allocation']})", "Running cost", *["Sampling error"] * sampled)
    for entity, payment in payments.items():
        table.add_row(entity, _money(payment), _money(costs[entity]), *[f"{errors[entity]:.2g}"] * sampled)
    table.add_row("Total", _money(sum(payments.values())), _money(sum(costs.values())), style="bold")
    return table


def _table(first: str, *figures: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _money(amount: float) -> str:
    return f"{amount:z,.2f}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(intervals: Sequence[int]) -> str:
    more = len(intervals) - MAX_INTERVALS_LISTED
    shown = ", ".join(map(str, intervals[:MAX_INTERVALS_LISTED])) + (f" and {more} more" if more > 0 else "")
    return f"interval{'s' * (len(intervals) > 1)} {shown}"
