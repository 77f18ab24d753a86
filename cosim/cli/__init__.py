"""The `cosim` command. Each command imports what it needs when it runs, so that help appears at once."""

import json
import time
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import options
from cosim.cli.shell import progress_bar, reporting_errors
from cosim.version import __version__

app = typer.Typer(
    help="Simulate a day of volt/var control on a network with microgrids, and pay each entity for its help.",
    epilog="Start with: cosim run ieee33-day",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def main() -> None:
    app(prog_name="cosim")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cosim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def run(
    scenario: options.Scenario,
    control: Annotated[
        str, typer.Option(metavar="NAME", help="vvc for volt/var control, or off for the baselines.")
    ] = "vvc",
    out: options.Out = None,
    force: options.Force = False,
    seed: options.Seed = None,
    optimiser: options.Optimiser = None,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    assignments: options.Set = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Simulate a day, and write its tables to a run folder."""
    started = time.perf_counter()
    with reporting_errors(), progress_bar(shown=not quiet) as progress:
        from cosim import api
        from cosim.runs.folder import unused_folder

        if out is None:
            out = Path("runs", f"{Path(scenario).stem}-{control}")
            out = out if force else unused_folder(out)
        result = api.run(
            scenario,
            control=control,
            out=out,
            force=force,
            seed=seed,
            optimiser=optimiser,
            profile=profile,
            date=date,
            step=step,
            set=options.parse_assignments(assignments or []),
            progress=progress,
        )

    from cosim.cli.summary import print_summary, print_warnings

    if as_json:
        print(json.dumps({**result.summary, "out": str(out)}, indent=2))
    elif not quiet:
        print_summary(result.summary, out, time.perf_counter() - started)
    if as_json or quiet:
        print_warnings(result.summary, stderr=True)


@app.command("list")
def list_bundled(as_json: options.Json = False) -> None:
    """List the bundled scenarios, networks and profiles."""
    from cosim.cli.listing import catalogue, print_catalogue

    if as_json:
        print(json.dumps(catalogue(), indent=2))
    else:
        print_catalogue()
