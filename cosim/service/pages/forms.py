"""A form for any table of a scenario, made from its schema, and the table again from what was typed."""

import datetime
import inspect
import json
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from cosim.schema import Table, choices_of
from cosim.service.problems import Fault

UNITS = {
    **{"per_mwh": "per MWh", "per_mvarh": "per Mvarh", "lb_mwh": "lb/MWh", "lb_mw2h": "lb/MW²h", "lb_h": "lb/h"},
    **{"mw": "MW", "mvar": "Mvar", "mva": "MVA", "mwh": "MWh", "pu": "p.u.", "kv": "kV", "ohm": "Ω", "a": "A"},
}
CAPITALS = {"vq": "VQ", "ac": "AC", "dc": "DC", "v": "V", "p": "P", "q": "Q", "r": "R", "x": "X"}
SUGGESTIONS = {"bus": "buses", "to_bus": "buses", "regulated_bus": "buses"}
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


@dataclass
class Input:
    name: str  # With dots, from the form's table down.
    label: str
    help: str
    value: str
    default: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)  # Each one's title.
    suggestions: str = ""  # The id of a list on the page.
    is_required: bool = False
    errors: list[str] = field(default_factory=list)

    def offer(self, choices: Mapping[str, str]) -> None:
        """What the field holds stays among them, so that saving the form does not change it."""
        self.choices = choices if self.value in ("", *choices) else {self.value: self.value, **choices}


@dataclass
class Group:
    name: str
    label: str
    help: str
    inputs: list[Input]
    groups: list["Group"]
    errors: list[str] = field(default_factory=list)

    @property
    def is_used(self) -> bool:
        return bool(self.errors or any(each.value or each.errors for each in self.inputs)) or any(
            group.is_used for group in self.groups
        )

    def parts(self) -> Iterator["Input | Group"]:
        yield self
        yield from self.inputs
        for group in self.groups:
            yield from group.parts()

    def show(self, fault: Fault, path: str) -> None:
        """Beside the field at this path, or else on the nearest group above it."""
        path = re.sub(r"\.0(?=\.|$)", "", path)  # The first table of a list has no number.
        above = (part for part in self.parts() if f"{path}.".startswith(f"{part.name}.") or not part.name)
        cause = "this is needed" if fault.cause == "this key is missing" else fault.cause
        max(above, key=lambda part: len(part.name)).errors.append(f"{cause[0].upper()}{cause[1:]}. {fault.fix}")


def label_of(key: str) -> str:
    suffix = next((suffix for suffix in UNITS if key.endswith(f"_{suffix}")), "")
    words = " ".join(CAPITALS.get(word, word) for word in key.removesuffix(f"_{suffix}").split("_"))
    return words[0].upper() + words[1:] + (f" ({UNITS[suffix]})" if suffix else "")


def build_form(schema: type[Table], texts: Mapping[str, str], without: Collection[str] = (), name: str = "") -> Group:
    inputs = []
    groups: list[Group] = []
    for key, info in schema.model_fields.items():
        path = f"{name}.{key}".removeprefix(".")
        if key in without:
            continue
        if (inner := _inner_table(info)) and _takes_several(info):
            groups += _groups_of_list(inner, texts, key, path)
        elif inner:
            group = build_form(inner, texts, (), path)
            group.label = label_of(key)
            groups.append(group)
        else:
            inputs.append(_input(key, info, path, texts.get(path, "")))
    own = inspect.get_annotations(schema)  # These set the table apart, so they come before those that it inherits.

    def rank(each: Input) -> int:
        key = each.name.rpartition(".")[2]
        if each.is_required or (name and key == "name"):
            return 0
        return 1 if key in own else 2

    inputs.sort(key=rank)
    return Group(name, "", (schema.__doc__ or "").split("\n")[0], inputs, groups)


def _groups_of_list(schema: type[Table], texts: Mapping[str, str], key: str, path: str) -> Iterator[Group]:
    """One for each table that is given, and an empty one for a further table."""
    given = [own for own in _items(texts, path).values() if any(own.values())]
    for position, own in enumerate([*given, {}]):
        place = f"{path}.{position}" if position else path
        group = build_form(schema, {f"{place}.{inner}": text for inner, text in own.items()}, (), place)
        group.label = f"{label_of(key)} {own.get('name', '')}".strip()
        if given and not own:
            group.label = f"Another {label_of(key).lower()}"
        if own:
            group.help += " Empty all its fields to remove it."
        yield group


def _items(texts: Mapping[str, str], path: str) -> dict[int, dict[str, str]]:
    """The fields of each table of a list, by position. The first has no number, like a single table."""
    items: dict[int, dict[str, str]] = {}
    for name, text in texts.items():
        if match := re.fullmatch(rf"{re.escape(path)}(?:\.(\d{{1,4}}))?\.(.+)", name, re.ASCII):
            items.setdefault(int(match[1] or 0), {})[match[2]] = text
    return dict(sorted(items.items()))


def _input(key: str, info: FieldInfo, path: str, text: str) -> Input:
    kinds = _kinds(info.annotation)
    choices = choices_of(info)
    hint = info.description or ""
    if kinds == {bool}:
        choices = ("true", "false")
    elif tuple in kinds and choices:
        hint = f"{hint}. Of: {', '.join(choices)}"
        choices = ()
    if key == "file":  # The server takes no paths.
        hint = hint.replace("Path of", "Choose").replace(", or a bundled name", "")
    has_default = not (info.is_required() or info.default_factory or info.default is None)
    default = as_text(info.default) if has_default else ""
    suggestions = "profiles" if key.endswith("profile") else SUGGESTIONS.get(key, "")
    made = Input(path, label_of(key), hint, text, default, suggestions=suggestions, is_required=info.is_required())
    if choices:
        made.offer({choice: choice for choice in choices})
    return made


def texts_of(schema: type[Table], table: Mapping[str, Any]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for key, info in schema.model_fields.items():
        if key not in table:
            continue
        if inner := _inner_table(info):
            for position, item in enumerate(_listed(table[key])):
                place = f"{key}.{position}" if position else key
                texts |= {f"{place}.{path}": text for path, text in texts_of(inner, item).items()}
        else:
            texts[key] = as_text(table[key])
    return texts


def table_of(schema: type[Table], texts: Mapping[str, str], before: Mapping[str, Any]) -> dict[str, Any]:
    """An empty field leaves its key out, and a key that has no field stays as it was."""
    table = dict(before)
    for key, info in schema.model_fields.items():
        if (inner := _inner_table(info)) and _takes_several(info):
            table[key] = _one_or_several(inner, _items(texts, key), before.get(key))
        elif inner:
            own = {path.removeprefix(f"{key}."): text for path, text in texts.items() if path.startswith(f"{key}.")}
            changed = table_of(inner, own, before.get(key, {}))
            table[key] = changed or (None if changed != before.get(key) else changed)
        elif key in texts and texts[key] != as_text(before.get(key, "")):
            value = _value(texts[key].strip(), _kinds(info.annotation))
            if key == "where" and isinstance(value, str):
                pair = re.fullmatch(r"([^{=]+?)\s*=\s*(.+)", value)  # As the advice about a file spells it.
                if pair:
                    value = {pair[1]: pair[2]}
            table[key] = value
    return {key: value for key, value in table.items() if value is not None}


def _one_or_several(schema: type[Table], typed: Mapping[int, Mapping[str, str]], before: Any) -> Any:
    earlier = dict(enumerate(_listed(before or [])))
    tables = [table_of(schema, typed.get(at, {}), earlier.get(at, {})) for at in sorted({*earlier, *typed})]
    tables = list(filter(None, tables))
    return tables[0] if len(tables) == 1 and not isinstance(before, list) else tables or None


def _listed(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given]


def as_text(value: Any) -> str:
    """As it is typed: TOML, but text without quotes."""
    return value if isinstance(value, str) else _toml(value)


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(each)}"
            for key, each in value.items()
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return str(value) if isinstance(value, datetime.date | datetime.time) else json.dumps(value, ensure_ascii=False)


def _value(text: str, kinds: set[Any]) -> Any:
    """What cannot be read stays text, for the scenario's own checks to explain."""
    if kinds & {int, float} and NUMBER.fullmatch(text) and len(text) < 50:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if kinds & {bool, tuple, dict}:
        with suppress(ValueError, RecursionError):
            (value,) = tomllib.loads(f"value = [{text}]")["value"]
            return value
    return text or None


def _kinds(annotation: Any) -> set[Any]:
    """The types that a key can have, without those of their items."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin in (None, tuple, dict):
        return (
            {origin or annotation} if isinstance(origin or annotation, type) and annotation is not type(None) else set()
        )
    return set().union(*map(_kinds, arguments))


def _inner_table(info: FieldInfo) -> type[Table] | None:
    return next((kind.extended() for kind in _kinds(info.annotation) if issubclass(kind, Table)), None)


def _takes_several(info: FieldInfo) -> bool:
    return tuple in _kinds(info.annotation)
