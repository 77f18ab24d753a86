"""The command that runs one microgrid for a DNO elsewhere."""

import json
from typing import Annotated, Any

import typer

import cosim
from cosim.cli import options
from cosim.cli.shell import console, progress_bar, reporting_errors
from cosim.cli.startup import spare_scipy_stats


def agent(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file with the microgrid and its profiles.")
    ],
    microgrid: Annotated[str | None, typer.Option(metavar="NAME", help="Which one, if the file has several.")] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The DNO's HELICS broker; on this machine by default.")
    ] = None,
    wait_seconds: Annotated[float, typer.Option(metavar="N", help="How long to wait for the broker.")] = 10,
    out: options.Out = None,
    force: options.Force = False,
    seed: options.Seed = None,
    profile: options.Profile = None,
    date: options.Date = None,
    assignments: options.Set = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Run one microgrid for a cosim run --remote elsewhere, and write its own tables."""
    with reporting_errors(), progress_bar(shown=not quiet, first="Waiting for the DNO") as progress:
        spare_scipy_stats()
        from cosim.runs.contents import statement_stem

        out = out or options.default_folder(
            scenario, statement_stem(microgrid or "").replace("statement", "agent", 1), force=force
        )
        changes: dict[str, Any] = {
            "seed": seed,
            "profile": profile,
            "date": date,
            "set": options.parse_assignments(assignments or []),
        }
        summary = cosim.agent(
            scenario,
            microgrid=microgrid,
            broker=broker,
            wait_seconds=wait_seconds,
            out=out,
            force=force,
            progress=progress,
            **changes,
        )
    if as_json:
        print(json.dumps({**summary, "out": str(out)}, indent=2))
    elif not quiet:
        output = console()
        output.print(f"{summary['microgrid']} took part in {summary['intervals']} intervals from {summary['start']}.")
        output.print(
            f"{summary['entity']} is paid {summary['payment']:z,.2f}. Helping cost the microgrid "
            f"{summary['extra_cost']:z,.2f}, which leaves {summary['net_gain']:z,.2f}."
        )
        output.print(f"Results: {out}", soft_wrap=True)
        output.print(f"To check the DNO's run against them: cosim audit RUN --agent {out}", soft_wrap=True, style="dim")
