"""Reading a stored scenario that names plug-ins which this process may lack."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from cosim.errors import InputError, Mistake
from cosim.inputs.document import Document
from cosim.inputs.key_paths import is_in, table_at
from cosim.inputs.validation import validate
from cosim.installed import load_installed
from cosim.registry import Plugin
from cosim.scenario.inputs import Inputs
from cosim.scenario.origin import Key
from cosim.scenario.plugin_versions import PluginVersions
from cosim.schema import Table

PLUGIN_TABLE = "plugins"
# Where a scenario chooses one. Without a device or an asset, it cannot be read at all.
CHOSEN_AT: dict[str, Key] = {
    "optimiser": ("control", "optimiser"),
    "decision": ("control", "decision"),
    "allocation": ("reward", "allocation"),
}
HOW_TO_PROVIDE = (
    "Install its package, or register it in a script and go on in that script. It is never loaded on a folder's word."
)


def lack_of(plugins: Iterable[Plugin], file: str, purpose: str) -> InputError:
    causes = (f"{purpose} needs {each} in version {each.version}, which is not registered" for each in plugins)
    return InputError(*(Mistake(file, "", cause, HOW_TO_PROVIDE) for cause in causes))


def check_without_plugins(document: Document, check: Callable[[Document], Inputs]) -> Inputs:
    """The keys that choose a lacking plug-in are taken out for the check, and are then put back."""
    mistakes = list[Mistake]()
    recorded = validate(PluginVersions, document.data.get(PLUGIN_TABLE, {}), (PLUGIN_TABLE,), document, mistakes)
    if recorded is None or mistakes:
        raise InputError(*mistakes)
    load_installed()
    lacking = recorded.lacking()
    if equipment := [each for each in lacking if each.kind in ("device", "asset")]:
        raise lack_of(equipment, document.file, "reading it")
    data = copy.deepcopy(document.data) if lacking else document.data
    taken_out = {}
    for plugin in lacking:
        key = CHOSEN_AT.get(plugin.kind, ("costs", "terms", plugin.name))
        value = table_at(data, key)[str(key[-1])] if is_in(data, key) else None
        if type(value) is float if plugin.kind == "cost" else value == plugin.name:
            taken_out[key] = table_at(data, key).pop(str(key[-1]))
    inputs = check(replace(document, data=data))
    settings = inputs.settings
    for key, value in taken_out.items():
        settings = _with(settings, key, value)
    return replace(inputs, settings=settings, recorded_plugins=recorded)


def _with(table: Any, key: Key, value: object) -> Any:
    first, *rest = map(str, key)
    if not isinstance(table, Table):
        return {**table, first: value}
    return table.model_copy(update={first: _with(getattr(table, first), tuple(rest), value) if rest else value})
