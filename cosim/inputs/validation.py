"""Checking a table of a scenario against its schema, with Pydantic's errors put as cause and fix."""

import copy
import re
from collections.abc import Collection
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from cosim.errors import Mistake, suggest
from cosim.inputs.document import Document
from cosim.scenario.origin import Key
from cosim.schema import Table

Checked = TypeVar("Checked", bound=Table)

BOUNDS = {
    "greater_than": ("is too small", "more than"),
    "greater_than_equal": ("is too small", "at least"),
    "less_than": ("is too large", "less than"),
    "less_than_equal": ("is too large", "at most"),
}
TYPES = {
    "int": ("a whole number", "Write one, such as 3."),
    "float": ("a number", "Write one without a unit, such as 0.5."),
    "finite": ("a finite number", "Write one, such as 0.5."),
    "string": ("text", "Write it in quotes."),
    "bool": ("true or false", "Write one of the two."),
    "dict": ("a table", 'Give a profile for each bus, as in { 18 = "shop" }.'),
    "tuple": ("a list", 'Write it like ["first", "second"].'),
    "model": ("a table", "Give it keys of its own, as in { key = value }."),
}


def validate(
    schema: type[Checked],
    data: Any,
    key: Key,
    document: Document,
    mistakes: list[Mistake],
    other_keys: Collection[str] = (),
) -> Checked | None:
    """Note every mistake, and return what can be made of the rest, so that later checks can go on."""
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()

    explained = [(error, *_explain(schema, error, other_keys)) for error in errors]
    # A misspelt key is one mistake, and not also a missing key.
    meant = {
        (error["loc"][:-1], fix.split("?")[0]) for error, _, fix in explained if error["type"] == "extra_forbidden"
    }
    for error, cause, fix in explained:
        *parents, last = error["loc"] or [""]
        if error["type"] != "missing" or (tuple(parents), f"Did you mean {last!r}") not in meant:
            mistakes.append(document.mistake((*key, *error["loc"]), cause, fix))
    try:
        return schema.model_validate(_without(data, [error["loc"] for error in errors]))
    except ValidationError:
        return None


def _explain(schema: type[Table], error: ErrorDetails, other_keys: Collection[str]) -> tuple[str, str]:
    kind = error["type"]
    value = error["input"]
    context = error.get("ctx", {})
    if kind == "refusal":
        return context["cause"], context["fix"]
    if kind == "missing":
        return "this key is missing", "Add it."
    if kind == "extra_forbidden":
        *parents, word = error["loc"]
        known = list(_table_at(schema, parents).model_fields)
        if not parents:
            known += other_keys
        return "this key is not known", suggest(str(word), known)
    if kind in BOUNDS:
        cause, relation = BOUNDS[kind]
        (bound,) = context.values()
        negative = bound == 0 and float(value) < 0
        return f"{value} {'is negative' if negative else cause}", f"Give {relation} {bound:g}."
    if kind == "literal_error":
        return f"{repr(value)[:60]} is not a choice here", suggest(
            str(value), re.findall("'(.*?)'", context["expected"])
        )
    expected, fix = TYPES.get(kind.split("_")[0], ("allowed here", f"{error['msg']}."))
    if kind == "float_parsing" and re.fullmatch(r"[+-]?\d+,\d+", str(value)):
        fix = "Write it with a decimal point, and without separators of thousands."
    return f"{repr(value)[:60]} is not {expected}", fix


def _table_at(schema: type[Table], parents: list[str | int]) -> type[Table]:
    for parent in (each for each in parents if isinstance(each, str)):  # A list's items are like a single table.
        annotation = schema.model_fields[parent].annotation
        options = (annotation, *get_args(annotation))
        schema = next(option for option in options if isinstance(option, type) and issubclass(option, Table)).extended()
    return schema


def _without(data: Any, keys: list[Key]) -> Any:
    data = copy.deepcopy(data)
    for key in filter(None, keys):
        table = data
        *parents, last = (part for part in key if part != "[key]")  # Pydantic's mark for a bad key.
        for parent in parents:
            if not isinstance(table.get(parent, {}), dict):  # One bad item spoils its list.
                last = parent
                break
            table = table.get(parent, {})
        table.pop(last, None)
    return data
