"""Results on the terminal, for a person."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.table import Table

from cosim.cli.shell import console
from cosim.reporting.text import cost_wording, remarks, study_wording, wording
from cosim.reporting.text.headline import headline
from cosim.reporting.text.limit_wording import broken_table
from cosim.runs.contents import REPORT

if TYPE_CHECKING:
    from cosim.auditing.audit import Audit
    from cosim.sweeps.sweep import Sweep

MAX_SETPOINTS_PRINTED = 24
MAX_VARIANTS_PRINTED = 15


def print_summary(summaries: Sequence[wording.Summary], folder: Path, page: Path | None, seconds: float) -> None:
    """Of one run or, with the last in detail, of a comparison."""
    output = console()
    summary = summaries[-1]
    output.print(summary["name"], style="bold")
    output.print("\n".join([wording.setting(summary), *remarks.operation(summary)]), end="\n\n")
    output.print(" ".join(headline(summaries)), end="\n\n")
    if cost_wording.has_costs(summary):
        print_table(cost_wording.cost_table(summaries))
    print_table(wording.network_table(summaries))
    print_table(wording.entity_table(summary))
    if not wording.control_of(summary).is_baseline:
        output.print(wording.extra_cost_note(summary), style="dim", end="\n\n")
    for warning in remarks.warnings(summaries):
        output.print(f"Warning: {warning}", style="yellow", end="\n\n")

    output.print(f"{sum(each['power_flows'] for each in summaries):,} power flows in {seconds:.1f} s")
    output.print(f"Results: {folder}", soft_wrap=True)
    if page:
        output.print(f"Report:  {page}", soft_wrap=True)
    for each in summaries:
        label = f"Digest of {each['control']}:" if len(summaries) > 1 else "Digest: "
        output.print(f"{label} {each['digest']}", soft_wrap=True, style="dim")


def print_study(summary: wording.Summary, folder: Path, has_report: bool, seconds: float) -> None:
    output = console()
    setpoints = study_wording.setpoint_table(summary)
    output.print(summary["name"], style="bold")
    output.print(study_wording.setting(summary), end="\n\n")
    output.print(" ".join(study_wording.headline(summary)), style="" if summary["feasible"] else "yellow", end="\n\n")
    print_table(study_wording.compromise_table(summary))
    if summary["least_violation"]:
        print_table(broken_table(summary["least_violation"]["broken"]))
    if study_wording.has_scores(summary):
        print_table(study_wording.score_table(summary))
        output.print(study_wording.score_note(summary), style="dim", end="\n\n")
    elif len(setpoints.rows) <= MAX_SETPOINTS_PRINTED:
        print_table(setpoints)
    output.print(f"{summary['evaluations']:,} evaluations in {seconds:.1f} s")
    output.print(f"Front:  {folder / 'front.csv'}", soft_wrap=True)
    if has_report:
        output.print(f"Report: {folder / REPORT}", soft_wrap=True)


def print_sweep(sweep: "Sweep", folder: Path, made: int, has_report: bool, seconds: float) -> None:
    from cosim.reporting.text import sweep_wording
    from cosim.sweeps.sweep import TABLE
    from cosim.sweeps.totals import Totals

    output = console()
    totals = Totals(sweep)
    output.print(sweep.summary["name"], style="bold")
    output.print(sweep_wording.setting(sweep.summary), style="dim", end="\n\n")
    if sweep.summary["ok"] and totals.figures:
        print_table(sweep_wording.variant_table(totals, MAX_VARIANTS_PRINTED, brief=True))
        if totals.entities and totals.shape[0] == 1:
            print_table(sweep_wording.payment_table(totals, MAX_VARIANTS_PRINTED))
    output.print(" ".join([*sweep_wording.headline(totals), sweep_wording.method(totals)]).strip(), end="\n\n")
    earlier = f", and found {sweep.summary['runs'] - made:,} already there" if made < sweep.summary["runs"] else ""
    output.print(f"Made {wording.counted(made, 'run')} in {seconds:,.1f} s{earlier}.")
    output.print(f"Table:  {folder / TABLE}" + (f"\nReport: {folder / REPORT}" if has_report else ""), soft_wrap=True)
    output.print(f"Digest: {sweep.summary['digest']}", style="dim", soft_wrap=True)


def print_period(audit: "Audit") -> None:
    """An entity's statement for a sweep or, of all entities, the totals."""
    from cosim.reporting.text import sweep_wording
    from cosim.sweeps.audit import PeriodStatement

    statement = audit._statement
    if isinstance(statement, PeriodStatement):
        console().print(f"Statement for {statement.entity}", style="bold", end="\n\n")
        print_table(sweep_wording.period_tables(statement)[0])
    elif rows := [
        (each["entity"], f"{each['total']:z,.2f}") for each in audit.summary["statements"] if each["total"] is not None
    ]:
        print_table(wording.TextTable(("Entity", "Payment due"), rows))


def print_warnings(summaries: Sequence[wording.Summary]) -> None:
    for warning in remarks.warnings(summaries):
        console(stderr=True).print(f"Warning: {warning}", style="yellow", soft_wrap=True)


def print_table(content: wording.TextTable) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column, heading in enumerate(content.header):
        table.add_column(heading, justify="right" if column else "left", overflow="fold")
    for row in content.rows:
        table.add_row(*row)
    if content.total:
        table.add_row(*content.total, style="bold")
    console().print(table, "")
