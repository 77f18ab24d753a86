"""The intervals of a run, as a microgrid knows them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Calendar:
    """Each list but `days` has an entry for each interval of the run."""

    starts: Sequence[str]
    hours: Sequence[float]
    days: Sequence[range]
    expected: Sequence[Mapping[str, float]]
    actual: Sequence[Mapping[str, float]]

    def rest_of_day(self, interval: int) -> range:
        return range(interval, next(day.stop for day in self.days if interval in day))
