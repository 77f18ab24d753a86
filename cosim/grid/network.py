"""A balanced distribution network, in the user's own units and labels."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Bus:
    label: str
    base_kv: float
    load_mw: float = 0.0
    load_mvar: float = 0.0
    source_v_pu: float | None = None


@dataclass(frozen=True)
class Branch:
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float
    in_service: bool = True


@dataclass(frozen=True)
class Feed:
    """How a bus is supplied: from `parent` through the branch numbered `branch`. A source has neither."""

    parent: str | None
    branch: int | None


@dataclass(frozen=True)
class Network:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]

    @cached_property
    def feeds(self) -> dict[str, Feed]:
        """Every bus that a source reaches: the sources first, and each other bus after its parent."""
        neighbours = defaultdict(list)
        for number, branch in enumerate(self.branches):
            if branch.in_service:
                neighbours[branch.from_bus].append((branch.to_bus, number))
                neighbours[branch.to_bus].append((branch.from_bus, number))

        reached = [bus.label for bus in self.buses if bus.source_v_pu is not None]
        feeds = dict.fromkeys(reached, Feed(None, None))
        for label in reached:
            for neighbour, number in neighbours[label]:
                if neighbour not in feeds:
                    feeds[neighbour] = Feed(label, number)
                    reached.append(neighbour)
        return feeds

    def loop_branches(self) -> list[int]:
        """The branches that close a loop or join two sources. A radial network has none."""
        feeding = {feed.branch for feed in self.feeds.values()}
        return [
            number
            for number, branch in enumerate(self.branches)
            if branch.in_service and branch.from_bus in self.feeds and number not in feeding
        ]
