"""The intervals of a run, as a microgrid knows them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cosim.durations import HOUR_S
from cosim.wall_clock import Clock


@dataclass(frozen=True)
class Period:
    """One interval, with its profiles as they are expected or as they turn out."""

    number: int
    profiles: Mapping[str, float]
    clock: Clock

    @property
    def length_s(self) -> int:
        return self.clock.lengths_s[self.number]

    @property
    def hours(self) -> float:
        return self.length_s / HOUR_S


@dataclass(frozen=True)
class Calendar:
    """Each list but `days` has an entry for each interval of the run."""

    starts: Sequence[str]
    days: Sequence[range]
    expected: Sequence[Period]
    actual: Sequence[Period]

    def rest_of_day(self, interval: int) -> range:
        return range(interval, next(day.stop for day in self.days if interval in day))

    def through_next_day(self, interval: int) -> range:
        """As far as the run goes."""
        midnight = self.rest_of_day(interval).stop
        return range(interval, self.rest_of_day(midnight).stop if midnight < len(self.starts) else midnight)
