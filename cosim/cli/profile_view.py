"""What `cosim profile` prints."""

import math
from typing import Any

import numpy as np
from rich.table import Table

from cosim.arrays import Floats
from cosim.cli.shell import console
from cosim.durations import duration
from cosim.inputs.profiles.csv.headings import is_energy
from cosim.inputs.profiles.description import Description
from cosim.inputs.profiles.options import listed

BARS = "▁▂▃▄▅▆▇█"
PLAIN_BARS = "_.-:=+*#"
SPARKLINE_WIDTH = 25
MAX_COLUMNS_SHOWN = 40
MAX_LINES_SHOWN = 8
CALENDARS = {"dated": "", "yearless": ", without a year", "undated": ", without dates"}


def as_object(description: Description) -> dict[str, Any]:
    columns = {
        name: [None if math.isnan(value) else value for value in values.tolist()]
        for name, values in description.columns.items()
    }
    hours = description.hours.tolist()
    return {**description.facts, "intervals": len(hours), "hours": hours, "columns": columns}


def print_description(description: Description) -> None:
    facts = description.facts
    output = console()
    layout = [facts["layout"], facts["separator"] and f"{facts['separator']}s between cells"]
    times = ", ".join(facts["time_columns"]) or "none"
    place = f"; a time is its interval's {facts['stamps']}" if facts["stamps"] else ""
    changes = [f"{change['hours']:+g} h at {change['at']}" for change in facts["clock_changes"]]
    lines = {
        "File": [facts["file"]],
        "Layout": ["; ".join(filter(None, layout))],
        "Lines": [description.account],
        "Time column": [f"{times}{CALENDARS[facts['calendar']]}{place}"],
        "Zone": [facts["zone"] or "not stated"],
        "Clock changes": changes,
        "Step": [duration(round(60 * facts["step_minutes"]))],
        "Span": [f"{facts['start']} to {facts['end']}, {len(description.hours):,} intervals"],
        "Gaps": _gap_lines(facts["gaps"]) or ["none"],
        "Problems": facts["problems"],
        "Notes": facts["notes"],
    }
    overview = Table.grid(padding=(0, 2))
    overview.add_column(style="bold", no_wrap=True)
    overview.add_column(overflow="fold")
    for title, texts in lines.items():
        more = [f"... and {len(texts) - MAX_LINES_SHOWN} more"] if len(texts) > MAX_LINES_SHOWN else []
        if texts:
            overview.add_row(title, "\n".join(map(_printable, [*texts[:MAX_LINES_SHOWN], *more])))
    output.print(
        overview, "", _columns(description, BARS if output.encoding.startswith("utf") else PLAIN_BARS), sep="\n"
    )
    if (more_columns := len(description.columns) - MAX_COLUMNS_SHOWN) > 0:
        output.print(f"... and {more_columns} more. --json lists them all.")


def _printable(text: str) -> str:
    """A control character in a file must not act on the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _gap_lines(gaps: dict[str, list[str]]) -> list[str]:
    names_by_gap: dict[str, list[str]] = {}
    for name, spans in gaps.items():
        for span in spans:
            names_by_gap.setdefault(span, []).append(name)
    return [
        span if len(names) == len(gaps) else f"{span} in {listed(names, 3)}" for span, names in names_by_gap.items()
    ]


def _columns(description: Description, bars: str) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column("Column", overflow="fold")
    table.add_column("Unit")
    for heading in ("Least", "Mean", "Peak"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Shape", no_wrap=True)
    for name, values in list(description.columns.items())[:MAX_COLUMNS_SHOWN]:
        unit = description.facts["units"][name]
        known = values[~np.isnan(values)]
        figures = [f"{figure(known):.5g}" if len(known) else "" for figure in (np.min, np.mean, np.max)]
        unit = f"{unit} per interval" if is_energy(unit) else unit or "not stated"
        table.add_row(_printable(name), unit, *figures, sparkline(values, bars))
    return table


def sparkline(values: Floats, bars: str = BARS) -> str:
    """From zero, or from the least if that is negative. A stretch without values is blank."""
    pieces = [piece[~np.isnan(piece)] for piece in np.array_split(values, min(len(values), SPARKLINE_WIDTH))]
    means = [float(piece.mean()) if len(piece) else None for piece in pieces]
    known = [0.0, *(mean for mean in means if mean is not None)]
    least = min(known)
    height = max(known) - min(known) or 1.0
    return "".join(" " if mean is None else bars[round((mean - least) / height * (len(bars) - 1))] for mean in means)
