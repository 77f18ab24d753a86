"""Whether a run's stored inputs have the value that a sweep's table gives for a varied key."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cosim.errors import InputError, Option
from cosim.inputs.profiles.elements import ELEMENT_PROFILES
from cosim.inputs.scenario import check_scenario, document_behind
from cosim.runs.stored_inputs import resolved_scenario
from cosim.scenario.inputs import Inputs
from cosim.scenario.network_tables import is_key_of_tables
from cosim.scenario.time_keys import step_seconds

# A run stores the profiles and the network that came of these, and not the keys.
TABLES_USED_UP = ("profiles", "forecast", ELEMENT_PROFILES)
KEYS_USED_UP = ("network", "network.file", "network.own_profiles", "time", "time.zone")
MARK = "\0varied"
VARY = Option("vary")


def has_value(inputs: Inputs, key: str, cell: str) -> bool | None:
    """None if the run cannot tell. An empty cell left the key out, and the run has its default filled in."""
    if not cell or key.partition(".")[0] in TABLES_USED_UP or key in KEYS_USED_UP or is_key_of_tables(key):
        return None
    value = _value_of(cell)
    if key == "time.step":
        with suppress(ValueError):
            return step_seconds(cell) == inputs.profiles.timeline.step_s
        return None
    document = document_behind(inputs)
    try:
        marked = document.overridden(key, MARK, VARY)
    except InputError:
        return None  # The key may stand for devices that the run lists one by one.
    # Of those that a pattern names, some may have been set by their own names.
    if any(_is_same(stored, value, cell) for stored in _at_marks(document.data, marked.data)):
        return True
    if isinstance(value, dict | list) and "." not in key and key not in document.data:
        return None
    # The value may only be spelt another way, or lack its defaults.
    with suppress(InputError):
        return resolved_scenario(check_scenario(document.overridden(key, value, VARY))) == resolved_scenario(inputs)
    return None if isinstance(value, dict | list) else False


def _value_of(cell: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(cell.lower() if cell.isalpha() else cell)  # A spreadsheet writes TRUE.
    return cell


def _at_marks(stored: Any, marked: Any) -> Iterator[Any]:
    if marked == MARK:
        yield stored
    elif isinstance(marked, dict) and isinstance(stored, dict):
        for key, part in marked.items():
            yield from _at_marks(stored.get(key), part)
    elif isinstance(marked, list) and isinstance(stored, list):
        for own, part in zip(stored, marked, strict=False):
            yield from _at_marks(own, part)


def _is_same(stored: Any, value: Any, cell: str) -> bool:
    if isinstance(stored, float) and isinstance(value, float):
        return math.isclose(stored, value, rel_tol=1e-12)
    return stored in (value, cell)
