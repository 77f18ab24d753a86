"""The messages between processes, as JSON. The names of their keys are a promise: see docs/remote.md."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from cosim.errors import suggest
from cosim.protocol import Delivery, Offer

PROTOCOL = 1
MAX_MESSAGE_CHARACTERS = 20_000_000
PRIVATE_FIELDS = ("cost", "extra_cost")
ENVELOPE = ("kind", "interval")

Said = dict[str, Any]
Answer = TypeVar("Answer", Offer, Delivery)


class Nonsense(Exception):
    """Its text follows the word "sent"."""


def encode(kind: str, **content: object) -> str:
    return json.dumps({"kind": kind, **content}, allow_nan=False)


def decode(text: str) -> Said:
    try:
        said = json.loads(text) if len(text) <= MAX_MESSAGE_CHARACTERS else None
    except (ValueError, RecursionError):
        said = None
    if not isinstance(said, dict) or not isinstance(said.get("kind"), str):
        raise Nonsense(f"{shown(text)}, which is no JSON object with a kind")
    return said


def shown(value: object) -> str:
    """A stranger's text goes to a terminal, where a control character could act."""
    return repr(value[:200] if isinstance(value, str) else value)[:200]


def keys_of(answer: Offer | Delivery) -> Said:
    """Without a delivery's costs, and what is at its default."""
    values = {field.name: getattr(answer, field.name) for field in fields(answer) if field.name not in PRIVATE_FIELDS}
    defaults = {field.name: field.default for field in fields(answer)}
    return {name: value for name, value in values.items() if value != defaults[name]}


def answer_of(kind: type[Answer], said: object) -> Answer:
    """Its values are checked as a Python agent's are. A key that is not known may be a misspelt one, and is refused."""
    if not isinstance(said, Mapping):
        raise Nonsense(f"{shown(said)} in the place of an object")
    known = {field.name: field for field in fields(kind)}
    given = {
        key: value for key, value in said.items() if key not in ENVELOPE and (value is not None or key not in known)
    }
    for key in given.keys() - known.keys():
        raise Nonsense(f"the key {shown(key)}, which is not known ({suggest(key[:200], known).rstrip('.')})")
    for name, field in known.items():
        if field.default is MISSING and name not in given:
            raise Nonsense(f"no {name}")
    return kind(**given)
