"""The command for trade-off studies."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli import options
from cosim.cli.shell import console, progress_bar, reporting_errors
from cosim.registry import OPTIMISERS, either_of


def optimise(
    scenario: options.Scenario,
    out: options.Out = None,
    force: options.Force = False,
    report: options.ReportUnlessJson = None,
    optimiser: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help=f"{either_of(OPTIMISERS)}. Repeat it to compare several.")
    ] = None,
    seed: options.Seed = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Search with this many seeds.")] = 1,
    interval: Annotated[
        int | None, typer.Option(metavar="N", help="Of the scenario's day. By default that of the greatest load.")
    ] = None,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="A known front, for the metrics.")] = None,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    assignments: options.Set = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Find the Pareto front of one operating point, and recommend compromises."""
    started = time.perf_counter()
    report = not as_json if report is None else report
    with reporting_errors(), progress_bar(shown=not quiet, stage="Searching") as progress:
        out = out or options.default_folder(scenario, "optimise", force=force)
        changes = options.scenario_changes(seed, None, profile, date, step, assignments)
        changes["optimiser"] = [name for names in optimiser or () for name in names.split(",")]
        changes |= {"seeds": seeds, "interval": interval, "reference": reference}
        study = cosim.optimise(scenario, out=out, force=force, report=report, progress=progress, **changes)

    from cosim.cli.summary import print_study
    from cosim.reporting.text.study_wording import headline

    if as_json:
        print(json.dumps({**study.summary, "out": str(out)}, indent=2))
    elif not quiet:
        print_study(study.summary, out, report, time.perf_counter() - started)
    if not study.feasible:
        if as_json or quiet:
            console(stderr=True).print(" ".join(headline(study.summary)), soft_wrap=True)
        raise typer.Exit(1)
