"""What `cosim list` shows."""

import tomllib

from rich.table import Table

from cosim.cli.shell import console
from cosim.inputs.bundled import bundled


def catalogue() -> dict[str, dict[str, str]]:
    """A line about each bundled item, by kind and name."""
    scenarios = {name: tomllib.loads(path.read_text("utf-8"))["name"] for name, path in bundled("scenario").items()}
    networks = {
        name: f"{len((folder / 'buses.csv').read_bytes().splitlines()) - 1} buses"
        for name, folder in bundled("network").items()
    }
    profiles = {}
    for name, path in bundled("profile").items():
        header, *rows = (line for line in path.read_text("utf-8").splitlines() if not line.startswith("#"))
        profiles[name] = f"{len(rows)} intervals of {', '.join(header.split(',')[1:])}"
    return {"scenarios": scenarios, "networks": networks, "profiles": profiles}


def print_catalogue() -> None:
    table = Table.grid(padding=(0, 2))
    for kind, items in catalogue().items():
        table.add_row(kind.capitalize(), style="bold")
        for name, description in items.items():
            table.add_row(f"  {name}", description)
    console().print(table)
