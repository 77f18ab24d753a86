"""The commands that work on a finished run."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import cosim
from cosim.cli import options
from cosim.cli.shell import console, progress_bar, reporting_errors
from cosim.cli.startup import spare_scipy_stats
from cosim.reporting import GALLERY
from cosim.second_process import second_process

EXIT_FINDINGS = 1
MAX_FINDINGS_SHOWN = 50


def audit(
    run: Annotated[Path, Argument(metavar="RUN", help="A run or a shared copy, as a folder or a zip, or a sweep.")],
    entity: Annotated[str | None, Option(metavar="NAME", help="Give this entity's statement.")] = None,
    digest: Annotated[str | None, Option(metavar="HEX", help="The digest that the run printed.")] = None,
    agent: Annotated[Path | None, Option(metavar="DIR", help="Compare with what cosim agent wrote there.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="For the statement. By default RUN/statements.")] = None,
    force: options.ForceFiles = False,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler, for a sweep's days.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="For a sweep's days. By default one a core.")] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only findings.")] = False,
    as_json: options.Json = False,
) -> None:
    """Recompute a run's baselines and payments with a second solver. Exits 1 if anything differs."""
    is_sweep = (run / "sweep.json").is_file()
    with reporting_errors(), progress_bar(shown=is_sweep and not quiet, stage="Runs", logs=True) as progress:
        spare_scipy_stats()
        from cosim.runs.contents import STATEMENTS

        if (entity is not None or agent or is_sweep) and out is None:
            # A stranger's folder could hold a link that leads the statement elsewhere.
            inside = run.is_dir() and os.access(run, os.W_OK) and not (run / STATEMENTS).is_symlink()
            if inside:
                out = run / STATEMENTS
                force = True
            else:
                out = Path(STATEMENTS)
        result = cosim.audit(
            run,
            entity=entity,
            digest=digest,
            agent=agent,
            out=out,
            force=force,
            scheduler=scheduler,
            workers=workers,
            progress=progress,
        )
    if as_json:
        print(json.dumps(result.summary, indent=2))
    elif not (quiet and result.ok):
        _print_audit(result, with_statement=not quiet)
    raise typer.Exit(0 if result.ok else EXIT_FINDINGS)


def share(
    run: Annotated[Path, Argument(metavar="RUN", help="A run folder, or a zip archive of one.")],
    out: Annotated[Path, Option(metavar="DIR", help="Where to write the copy.")],
    entity: Annotated[str | None, Option(metavar="NAME", help="Add this owner's own model and costs.")] = None,
    force: Annotated[bool, Option("--force", help="Replace a copy that is already there.")] = False,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print nothing.")] = False,
    as_json: options.Json = False,
) -> None:
    """Copy what one owner, or anyone, may see of a run. The copy can be audited."""
    with reporting_errors():
        spare_scipy_stats()
        copy = cosim.share(run, entity=entity, out=out, force=force)
    if as_json:
        print(json.dumps(copy, indent=2))
    elif not quiet:
        print(f"The copy for {copy['entity'] or 'anyone'}: {copy['folder']}")
        print(f"Public digest: {copy['public_digest']}")


def report(
    run: Annotated[Path, Argument(metavar="RUN", help="The folder of a run, copy, comparison, study or sweep.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write. By default RUN.")] = None,
    force: options.ForceFiles = False,
    formats: Annotated[list[str] | None, Option("--format", metavar="pdf|png", help="Beside SVG. Repeatable.")] = None,
    buses: Annotated[list[str] | None, Option("--bus", metavar="LABEL", help="A bus to plot. Repeatable.")] = None,
    interval: Annotated[int | None, Option(metavar="N", help="The interval of the feeder and the front.")] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print nothing.")] = False,
    as_json: options.Json = False,
) -> None:
    """Draw a run's report.html and its figures again."""
    with reporting_errors(), second_process(GALLERY, is_wanted=not formats):
        page = cosim.report(run, out=out, force=force, formats=formats or (), buses=buses or (), interval=interval)
    if as_json:
        print(json.dumps({"report": str(page)}))
    elif not quiet:
        print(f"Report: {page}")


def _print_audit(result: "cosim.Audit", *, with_statement: bool) -> None:
    from cosim.auditing.statement import Statement
    from cosim.cli.summary import print_period, print_table
    from cosim.reporting.text import audit_wording

    output = console()
    summary = result.summary
    statement = result._statement
    if with_statement and isinstance(statement, Statement):
        output.print(f"Statement for {statement.entity}", style="bold", end="\n\n")
        for table in filter(None, (audit_wording.power_table(statement), audit_wording.position_table(statement))):
            print_table(table)
        print_table(audit_wording.payment_table(statement))
        output.print(" ".join(audit_wording.notes(statement)), style="dim", end="\n\n")
    elif with_statement and "runs" in summary:
        print_period(result)
    if with_statement:
        for file in summary.get("statement", summary).get("files", ()):
            output.print(f"Written: {file}", soft_wrap=True)

    output.print(audit_wording.verdict(summary), style="bold green" if result.ok else "bold red")
    for finding in summary["findings"][:MAX_FINDINGS_SHOWN]:
        output.print(f"  - {audit_wording.finding_line(finding)}", soft_wrap=True)
    if len(summary["findings"]) > MAX_FINDINGS_SHOWN:
        output.print(f"  ... and {len(summary['findings']) - MAX_FINDINGS_SHOWN} more, which --json lists.")
    for text in summary["notes"]:
        output.print(text)
    for text in summary["unchecked"]:
        output.print(f"Not checked: {text}", style="yellow")
    if "public_digest" in summary:
        output.print(f"Public digest: {summary['public_digest']}", soft_wrap=True)
    elif not summary["digest_checked"]:
        output.print("Add --digest to prove that these files are the ones that were handed over.", style="dim")
