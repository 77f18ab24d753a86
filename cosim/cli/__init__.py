"""The `cosim` command. Each command imports what it needs when it runs, so that help appears at once."""

import json
from typing import Annotated

import typer

from cosim.cli import networks, options, profile, remote, serving, simulating, stored, studying, sweeping
from cosim.processes import spare_the_collector
from cosim.version import __version__

app = typer.Typer(
    help="Simulate a day of volt/var control on a network with microgrids, and pay each entity for its help.",
    epilog="Start with: cosim compare ieee33-day",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def main() -> None:
    spare_the_collector()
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


for command in (
    networks.init,
    simulating.run,
    simulating.compare,
    remote.agent,
    studying.optimise,
    sweeping.sweep,
    stored.audit,
    stored.share,
    stored.report,
    networks.flow,
    profile.profile,
    serving.serve,
):
    app.command()(command)


@app.command("list")
def list_bundled(as_json: options.Json = False) -> None:
    """List the bundled scenarios, networks and profiles."""
    from cosim.cli.listing import print_catalogue
    from cosim.inputs.bundled import catalogue

    if as_json:
        print(json.dumps(catalogue(), indent=2))
    else:
        print_catalogue()
