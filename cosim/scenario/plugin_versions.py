"""The plug-ins that a run used, as its stored scenario lists them."""

from collections.abc import Iterable, Iterator
from typing import Annotated

from cosim.registry import PLUGINS, Plugin
from cosim.schema import Name, Table, about

Versions = dict[Name, Name] | None


class PluginVersions(Table):
    """The plug-ins that a run used, each with its version. A run writes this, and nothing is loaded on its word."""

    optimiser: Annotated[Versions, about("Version of the optimiser, by its name")] = None
    decision: Annotated[Versions, about("Version of the decision rule, by its name")] = None
    allocation: Annotated[Versions, about("Version of the allocation rule, by its name")] = None
    cost: Annotated[Versions, about("Version of each cost term, by its name")] = None
    device: Annotated[Versions, about("Version of each kind of device, by its name")] = None
    asset: Annotated[Versions, about("Version of each kind of asset, by its name")] = None

    @classmethod
    def of(cls, plugins: Iterable[Plugin]) -> "PluginVersions":
        by_kind: dict[str, dict[str, str]] = {}
        for plugin in plugins:
            by_kind.setdefault(plugin.kind, {})[plugin.name] = plugin.version
        return cls(**by_kind)

    def stored(self) -> dict[str, dict[str, str]]:
        return self.model_dump(exclude_none=True)

    def listed(self) -> Iterator[Plugin]:
        """Without the things themselves."""
        for kind, versions in self.stored().items():
            yield from (Plugin(kind, name, version, None, False) for name, version in versions.items())

    def lacking(self) -> list[Plugin]:
        return [each for each in self.listed() if (each.kind, each.name) not in PLUGINS]
