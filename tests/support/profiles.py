"""Profile files for the tests, and quick ways to read them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from cosim import InputError
from cosim.inputs.document import Document
from cosim.inputs.profiles.description import describe
from cosim.inputs.profiles.requests import load_profiles
from cosim.scenario.settings import Settings
from cosim.schema import ProfileUse
from tests.support.builders import write


def moments(first, count, minutes=60, zone=None):
    """Evenly spaced instants, on the zone's clock."""
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone) if zone else UTC)
    return [(start.astimezone(UTC) + timedelta(minutes=minutes * n)).astimezone(start.tzinfo) for n in range(count)]


def numbered(times, spelling="%Y-%m-%d %H:%M", header="time,load", separator=","):
    """A file whose values count its rows from 0."""
    return header + "\n" + "".join(f"{time:{spelling}}{separator}{n}\n" for n, time in enumerate(times))


def shown(text, name="mine.csv", **flags):
    return describe(str(write(name, text)), flags)


def values(text, **flags):
    (column,) = shown(text, **flags).columns.values()
    return column.tolist()


def complaint(function, *arguments, **options):
    with pytest.raises(InputError) as error:
        function(*arguments, **options)
    return str(error.value)


def day(time=None, common=None, **tables):
    """The profiles of a scenario that has these tables. A table's `text` is written to a file of its own."""
    data = dict(common or {})
    for name, table in tables.items():
        data[name] = {"text": table} if isinstance(table, str) else dict(table)
        if "text" in data[name]:
            data[name]["file"] = str(write(f"{name}.csv", data[name].pop("text")))
    document = Document("day.toml", Path.cwd() / "day.toml", "", {"profiles": data})
    mistakes = []
    uses = [((), ProfileUse((), name, greatest=1e9)) for name in tables]
    profiles = load_profiles(document, uses, {}, {}, Settings(time=time or {}), mistakes)
    if mistakes:
        raise InputError(*mistakes)
    return profiles
