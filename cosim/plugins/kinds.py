"""The kinds of plug-in, and where each goes."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from cosim.plugins.equipment import PluginAsset, PluginDevice
from cosim.plugins.paying import as_allocation, as_cost_term
from cosim.plugins.searching import as_decision, as_optimiser
from cosim.plugins.tables import table_class
from cosim.registry import (
    ALLOCATIONS,
    ASSET_KINDS,
    COST_TERMS,
    DECISIONS,
    DEVICE_KINDS,
    OPTIMISERS,
    PLUGINS,
    Plugin,
    Registry,
)


class Kind(NamedTuple):
    registry: Registry[Any]
    adapt: Callable[[Plugin], Any]


KINDS_OF_PLUGIN = {
    "optimiser": Kind(OPTIMISERS, as_optimiser),
    "decision": Kind(DECISIONS, as_decision),
    "allocation": Kind(ALLOCATIONS, as_allocation),
    "cost": Kind(COST_TERMS, as_cost_term),
    "device": Kind(DEVICE_KINDS, partial(table_class, base=PluginDevice)),
    "asset": Kind(ASSET_KINDS, partial(table_class, base=PluginAsset)),
}


def add(plugin: Plugin) -> None:
    kind = KINDS_OF_PLUGIN[plugin.kind]
    kind.registry[plugin.name] = kind.adapt(plugin)
    PLUGINS[plugin.kind, plugin.name] = plugin
