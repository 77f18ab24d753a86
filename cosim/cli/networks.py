"""The commands that start from a network."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import cosim
from cosim.cli import options
from cosim.cli.shell import console, reporting_errors
from cosim.registry import NETWORK_READERS

EXIT_NO_SOLUTION = 1
KINDS = ", ".join(NETWORK_READERS)


def flow(
    network: Annotated[str, Argument(metavar="NETWORK", help=f"{KINDS}, a scenario, or a bundled name.")],
    interval: Annotated[int | None, Option(metavar="N", help="Of a scenario. By default that of most load.")] = None,
    whole: Annotated[bool, Option("--all", help="Show every bus and branch of a large network.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the tables there, as CSV.")] = None,
    force: options.ForceFiles = False,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    assignments: options.Set = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print no tables.")] = False,
    as_json: options.Json = False,
) -> None:
    """Solve one power flow of a network, or of a scenario at its baselines. Exits 1 if it has no solution."""
    with reporting_errors():
        changes = options.parse_assignments(assignments or [])
        result = cosim.flow(
            network, interval=interval, out=out, force=force, profile=profile, date=date, step=step, set=changes
        )
    if as_json:
        print(json.dumps(result.summary, indent=2))
    else:
        _print_flow(result, tables=result.converged and not quiet, whole=whole)
    raise typer.Exit(0 if result.converged else EXIT_NO_SOLUTION)


def init(
    network: Annotated[str, Argument(metavar="NETWORK", help=f"{KINDS}, or a bundled name.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="The scenario to write. By default NETWORK.toml.")] = None,
    own: Annotated[bool, Option("--own", help="Take its own devices, limits and profiles, and no examples.")] = False,
    force: options.ForceFiles = False,
    profile: Annotated[str | None, Option(metavar="FILE", help="Measurements for the load to follow.")] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="Their column, if there are several.")] = None,
    date: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day. By default that of the peak.")] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="How to read the files, as in network.base_kv=11 or profiles.load.zone=UTC.",
        ),
    ] = None,
    quiet: Annotated[bool, Option("--quiet", "-q", help="Print only warnings.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented scenario for a network, with its own devices or with examples. It runs as it stands."""
    with reporting_errors():
        target = out or f"{Path(network).resolve().stem}.toml"
        changes = options.parse_assignments(assignments or [])
        written = cosim.init(
            network, target, own=own, force=force, profile=profile, column=column, date=date, set=changes
        )
    if as_json:
        print(json.dumps({"out": str(written)}))
    elif not quiet:
        devices = "the network's own" if own else "examples"
        print(f"Written: {written}\nIts devices are {devices}, and its comments say what to change.")
        print(f"Next: cosim compare {shlex.quote(str(written))}")


def _print_flow(result: "cosim.Flow", *, tables: bool, whole: bool) -> None:
    from cosim.cli.summary import print_table
    from cosim.reporting.text import flow_wording

    output = console()
    if tables:
        for title, table in flow_wording.tables(result._snapshot, whole=whole):
            output.print(title, style="bold")
            print_table(table)
    output.print(result.summary["name"], style="bold")
    for sentence in flow_wording.headline(result.summary):
        output.print(sentence)
