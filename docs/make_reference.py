"""Writes `reference.md` from the schemas that check a scenario. `make docs` runs it."""

import datetime
import inspect
import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from cosim.inputs.dc_grids import DC_KINDS
from cosim.inputs.profiles.elements import ElementProfiles
from cosim.inputs.profiles.settings import ForecastSettings, ProfileSettings
from cosim.scenario.faults import RandomFaults, ScriptedFault
from cosim.scenario.inputs import KINDS
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.plugin_versions import PluginVersions
from cosim.scenario.settings import Settings
from cosim.schema import Table, choices_of

PAGE = Path(__file__).with_name("reference.md")
INTRODUCTION = """\
# Scenario reference

Every key of a [scenario](scenarios.md). `make docs` writes this page from the schemas that check the file.
A key in **bold** must be given, and an unknown key is an error. Double brackets mark a table that can be repeated.
Keys under `[profiles]` and `[forecast]` hold for all profiles; `[profiles.NAME]` and `[forecast.NAME]` are for one.
[Signs and units](units.md) says what the ends of the names mean.
"""
TABLES: dict[str, Any] = {
    "": Settings,
    "[network]": NetworkSettings,
    "[profiles]": ProfileSettings,
    "[[element_profiles]]": ElementProfiles,
    "[forecast]": ForecastSettings,
    "[[fault]]": ScriptedFault,
    "[random_faults]": RandomFaults,
    **{f"[[{kind}]]": schema for kind, schema in (KINDS | DC_KINDS).items()},
    "[plugins]": PluginVersions,
}
WORDS = {bool: "boolean", int: "integer", float: "number", str: "text", datetime.date: "date"}
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<", "min_length": "length ≥", "max_length": "length ≤"}


def reference() -> str:
    titles: dict[type[Table], str] = {}
    sections = [section for title, schema in TABLES.items() for section in _sections(title, schema, titles)]
    return "\n".join([INTRODUCTION, *sections])


def _sections(title: str, schema: type[Table], titles: dict[type[Table], str]) -> Iterator[str]:
    """A table, and then those inside it. `titles` holds those that are written, so that no keys stand twice."""
    lines = [f"## `{title}`" if title else "## Top level", ""]
    if same := titles.get(schema):
        yield "\n".join([*lines, f"As `{same}`.", ""])
        return
    lines += [(inspect.getdoc(schema) or "").split("\n")[0], ""]
    fields = dict(schema.model_fields)
    if parent := next((each for each in schema.__mro__ if each in titles), None):
        lines += [f"It also has the keys of `{titles[parent]}`.", ""]
        inherited = {_row(key, field) for key, field in parent.model_fields.items()}
        fields = {key: field for key, field in fields.items() if _row(key, field) not in inherited}
    titles[schema] = title

    lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
    yield "\n".join([*lines, *(_row(key, field) for key, field in fields.items()), ""])
    for key, field in fields.items():
        if inner := _inner_table(field):
            yield from _sections(f"[{title.strip('[]')}.{key}]" if title else f"[{key}]", inner, titles)


def _inner_table(field: FieldInfo) -> type[Table] | None:
    kinds: list[Any] = [field.annotation, *get_args(field.annotation)]
    return next(filter(_is_table, kinds), None)


def _is_table(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Table)


def _row(key: str, field: FieldInfo) -> str:
    name = f"**`{key}`**" if field.is_required() else f"`{key}`"
    default = None if field.is_required() or _inner_table(field) else field.get_default(call_default_factory=True)
    takes = _takes(field.annotation, field.metadata)
    if choices := choices_of(field):
        takes = ("list of " if takes.startswith("list") else "") + ", ".join(map(_value, choices))
    cells = name, takes, "" if default in (None, "", (), {}) else _value(default), field.description or ""
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _takes(annotation: Any, metadata: Iterable[Any] = ()) -> str:
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        return _takes(arguments[0], [*arguments[1:], *metadata])
    if origin in (Union, UnionType):
        return " or ".join(_takes(each, metadata) for each in arguments if each is not NoneType)
    if origin is Literal:
        return ", ".join(map(_value, arguments))
    if origin is dict:
        return f"table of {_takes(arguments[1])}"
    if origin is tuple:
        return f"list of {_takes(arguments[0])}" if ... in arguments else f"[{', '.join(map(_takes, arguments))}]"
    return "table" if _is_table(annotation) else f"{WORDS[annotation]} {_bounds(metadata)}".strip()


def _bounds(metadata: Iterable[Any]) -> str:
    checks = [check for each in metadata for check in (each.metadata if isinstance(each, FieldInfo) else [each])]
    found = {name: getattr(check, name) for check in checks for name in BOUNDS if hasattr(check, name)}
    return ", ".join(f"{sign} {_number(found[name])}" for name, sign in BOUNDS.items() if name in found)


def _number(value: float) -> str:
    return f"{value:,}".removesuffix(".0")


def _value(value: Any) -> str:
    """As in TOML, which spells these as JSON does."""
    return f"`{json.dumps(value)}`"


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
