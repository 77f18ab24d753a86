"""The commands that simulate."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli import options
from cosim.cli.shell import progress_bar, reporting_errors
from cosim.cli.startup import spare_scipy_stats
from cosim.registry import DEFAULT_CONTROL, either_of, our_controls
from cosim.second_process import second_process

SIMULATING = "cosim.api.simulating"


def run(
    scenario: options.Scenario,
    control: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help=f"{either_of(our_controls())}. The first keeps the baselines, and vvc is volt/var control.",
        ),
    ] = DEFAULT_CONTROL,
    out: options.Out = None,
    force: options.Force = False,
    report: options.ReportUnlessJson = None,
    seed: options.Seed = None,
    optimiser: options.Optimiser = None,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    days: options.Days = None,
    assignments: options.Set = None,
    remote: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A microgrid that cosim agent runs elsewhere. Repeatable.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where their HELICS broker listens; on loopback by default.")
    ] = None,
    broker: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Join this broker, and start none.")] = None,
    wait_seconds: Annotated[float, typer.Option(metavar="N", help="How long they may take to join or answer.")] = 30,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Simulate a day, and write its tables and report to a run folder."""
    started = time.perf_counter()
    report = not as_json if report is None else report
    # Whether a scout can help is known only once the scenario is read, and by then it should be ready.
    may_scout = control == DEFAULT_CONTROL and optimiser in (None, "hybrid")
    helper = second_process(SIMULATING, is_wanted=may_scout or report)
    with reporting_errors(), progress_bar(shown=not quiet) as progress, helper:
        spare_scipy_stats()
        out = out or options.default_folder(scenario, control, force=force)
        changes = options.scenario_changes(seed, optimiser, profile, date, step, assignments, days)
        changes |= {"remote": remote or (), "listen": listen, "broker": broker, "wait_seconds": wait_seconds}
        result = cosim.run(scenario, control=control, out=out, force=force, report=report, progress=progress, **changes)
    _show([result.summary], {**result.summary, "out": str(out)} if as_json else None, out, report, quiet, started)


def compare(
    scenario: options.Scenario,
    out: options.Out = None,
    force: options.Force = False,
    report: Annotated[bool, typer.Option(help="Draw report.html.")] = True,
    seed: options.Seed = None,
    optimiser: options.Optimiser = None,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    days: options.Days = None,
    assignments: options.Set = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Simulate a day with no control, local control and volt/var control, side by side."""
    started = time.perf_counter()
    with reporting_errors(), progress_bar(shown=not quiet) as progress, second_process(SIMULATING):
        spare_scipy_stats()
        out = out or options.default_folder(scenario, "compare", force=force)
        changes = options.scenario_changes(seed, optimiser, profile, date, step, assignments, days)
        result = cosim.compare(scenario, out=out, force=force, report=report, progress=progress, **changes)
    printed = {control: {**summary, "out": str(out / control)} for control, summary in result.summary.items()}
    _show(list(result.summary.values()), printed if as_json else None, out, report, quiet, started)


def _show(
    summaries: Sequence[Mapping[str, Any]], as_json: object, out: Path, report: bool, quiet: bool, started: float
) -> None:
    from cosim.cli.summary import print_summary, print_warnings
    from cosim.runs.contents import REPORT

    if as_json:
        print(json.dumps(as_json, indent=2))
    if as_json or quiet:
        print_warnings(summaries)
    else:
        print_summary(summaries, out, out / REPORT if report else None, time.perf_counter() - started)
