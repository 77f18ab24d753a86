"""Sets that are merged, two at a time."""

from collections.abc import Hashable


class Groups:
    """Things that have been joined, directly or through others."""

    def __init__(self) -> None:
        self._leaders: dict[Hashable, Hashable] = {}

    def leader(self, item: Hashable) -> Hashable:
        leaders = self._leaders
        while leaders.setdefault(item, item) != item:
            leaders[item] = leaders[leaders[item]]
            item = leaders[item]
        return item

    def join(self, first: Hashable, second: Hashable) -> bool:
        """False if they were joined already."""
        first = self.leader(first)
        second = self.leader(second)
        self._leaders[first] = second
        return first != second
