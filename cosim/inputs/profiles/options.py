"""How one profile is to be read, and how to name an option to the user who can set it."""

import datetime
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass

from cosim.errors import spelled
from cosim.inputs.profiles.settings import ProfileSettings

# These change how a file is parsed. The others only choose from what was parsed.
PARSING = ("encoding", "separator", "decimal", "header_row", "time_column", "date_order", "zone", "stamps", "step")


@dataclass(frozen=True)
class Options:
    given: ProfileSettings
    profile: str | None = None  # Its name in a scenario, or None for the flags of `cosim profile`.
    shared: bool = False  # Its file is the one under [profiles], so the options for the file belong there too.
    table: str = "profiles"  # The scenario's table that holds these options.
    date: datetime.date | None = None  # The run's.

    @property
    def in_scenario(self) -> bool:
        return self.profile is not None

    @property
    def parsing(self) -> tuple[object, ...]:
        return tuple(getattr(self.given, key) for key in PARSING)

    def spell(self, key: str, value: str | int | Mapping[str, str]) -> str:
        """An option with its value, as it can be typed."""
        if self.profile is None and isinstance(value, bool):
            return spelled(key if value else f"no_{key}")
        if self.profile is not None:
            name = self.profile if re.fullmatch(r"[\w-]+", self.profile, re.ASCII) else _quoted(self.profile)
            table = self.table if self.shared and key in (*PARSING, "fill") else f"{self.table}.{name}"
            if isinstance(value, Mapping):
                pairs = ", ".join(f"{_quoted(column)} = {_quoted(cell)}" for column, cell in value.items())
                return f"{table}.{key} = {{ {pairs} }}"
            return f"{table}.{key} = {_quoted(value)}"
        texts = [f"{column}={cell}" for column, cell in value.items()] if isinstance(value, Mapping) else [str(value)]
        simple = [text if all(c.isalnum() or c in "_-+=/:." for c in text) else _quoted(text) for text in texts]
        return " ".join(f"{spelled(key)} {text}" for text in simple)

    def either(self, key: str, *values: str) -> str:
        return " or ".join(self.spell(key, value) for value in values)


def _quoted(value: str | int) -> str:
    return json.dumps(value, ensure_ascii=False)


def listed(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
