"""Arguments and options that commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cosim.errors import InputError, Mistake
from cosim.registry import OPTIMISERS, either_of

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or a name from `cosim list`.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write. By default a new one under runs/.")]
Force = Annotated[bool, Option("--force", help="Replace an earlier run in that folder.")]
ForceFiles = Annotated[bool, Option("--force", help="Replace different files that are already in --out.")]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of all random numbers.")]
Optimiser = Annotated[str | None, Option(metavar="NAME", help=f"{either_of(OPTIMISERS)}.")]
ReportUnlessJson = Annotated[bool | None, Option(help="Draw report.html. By default yes, but not with --json.")]
Profile = Annotated[str | None, Option(metavar="FILE", help="Take all profiles from this CSV file or workbook.")]
Date = Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The day to take from dated profiles.")]
Step = Annotated[str | None, Option(metavar="15min", help="From 1min to 1h. By default the profile's own.")]
Days = Annotated[int | None, Option(metavar="N", help="Run this many days in a row.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set any key, as in capacitor.CB1.steps=5; * matches names. Repeatable."),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print no progress and no summary, only warnings.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


def default_folder(scenario: str, suffix: str, *, force: bool) -> Path:
    from cosim.runs.folder import unused_folder

    folder = Path("runs", f"{Path(scenario).stem}-{suffix}")
    return folder if force else unused_folder(folder)


def scenario_changes(
    seed: int | None,
    optimiser: str | None,
    profile: str | None,
    date: str | None,
    step: str | None,
    assignments: list[str] | None,
    days: int | None = None,
) -> dict[str, Any]:
    """As the arguments of `load_scenario`."""
    named = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step}
    return {**named, **({} if days is None else {"days": days}), "set": parse_assignments(assignments or [])}


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """A value is read as TOML where it is valid TOML, so text needs no quotes. No value removes the key."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            fix = "Write key.path=value, as in network.load_scale=3."
            raise InputError(Mistake("--set", "", f"{assignment!r} does not give a key and a value", fix))
        try:
            # In brackets, a # cannot start a comment and cut the value short.
            (values[key],) = tomllib.loads(f"value = [{text}]")["value"] or [None]
        except (ValueError, RecursionError):
            values[key] = text.strip()
    return values
