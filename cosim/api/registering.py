"""Adding a user's own rule or equipment."""

import hashlib
import inspect
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.settings import tables_read_apart
from cosim.installed import loading_version
from cosim.microgrid.parts import Side
from cosim.plugins.kinds import KINDS_OF_PLUGIN, add
from cosim.registry import PLUGINS, Plugin
from cosim.scenario.settings import Settings
from cosim.schema import is_name

NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")
# Beside those in the kind's own registry.
TAKEN_NAMES: dict[str, Callable[[], list[str]]] = {
    "device": lambda: [*tables_read_apart(), *Settings.model_fields],
    "asset": lambda: dir(Side) + list(Side.model_fields),
}


def register(kind: str, name: str, thing: Any, *, version: str | None = None) -> None:
    """Add a plug-in, which a scenario can then choose by its name. Registering a name again replaces it.

    Args:
        kind: "optimiser", "decision", "allocation", "cost", "device" or "asset".
        name: Small letters, digits, - and _.
        thing: A function or, for a device or an asset, a dataclass.
        version: For the run's records. By default that of its installed package, or else a hash of its source.

    Raises:
        InputError: If it cannot be such a plug-in, or its name is one of ours.
    """
    if not isinstance(kind, str) or kind not in KINDS_OF_PLUGIN:
        raise _refusal("kind", f"{kind!r} is not a kind of plug-in", suggest(str(kind), KINDS_OF_PLUGIN))
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise _refusal("name", f"{name!r} cannot name one", "Use up to 40 small letters, digits, - and _.")
    is_taken = name in KINDS_OF_PLUGIN[kind].registry or name in TAKEN_NAMES.get(kind, list)()
    if is_taken and (kind, name) not in PLUGINS:
        raise _refusal("name", f"{name!r} is one of cosim's own", "Choose another.")
    if not callable(thing):
        raise _refusal(
            "thing", f"{repr(thing)[:60]} is neither a function nor a class", "Give one, without calling it."
        )
    if version is not None and not (isinstance(version, str) and is_name(version) and version == version.strip()):
        raise _refusal("version", f"{repr(version)[:60]} is not one", 'Write it like "1.2".')
    of_package = loading_version.get()
    earlier = PLUGINS.get((kind, name))
    if of_package and earlier and not earlier.is_installed:  # A script's own comes first.
        return
    add(Plugin(kind, name, version or of_package or _hash_of(thing), thing, is_installed=bool(of_package)))


def _refusal(argument: str, cause: str, fix: str) -> InputError:
    return InputError(Mistake("cosim.register", argument, cause, fix))


def _hash_of(thing: Any) -> str:
    while isinstance(thing, partial):
        thing = thing.func
    with suppress(OSError, TypeError):
        source = inspect.getsource(thing if inspect.isroutine(thing) or inspect.isclass(thing) else type(thing))
        return f"source {hashlib.sha256(source.encode()).hexdigest()[:12]}"
    return "unknown"
