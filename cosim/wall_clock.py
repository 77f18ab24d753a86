"""A run's intervals by the wall clock, and their parts in a window that opens every day."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.durations import DAY_S, HOUR_S


class Opening(NamedTuple):
    """An interval's part in a daily window of time."""

    hours: float = 0.0  # For which the window is open in this interval,
    later_hours: float = 0.0  # and in those that follow.
    share: float = 0.0  # Of the window that lies within the run.
    is_first: bool = False


@dataclass(frozen=True, eq=False)
class Clock:
    """When each interval starts, in seconds on the wall clock from the first midnight, and how long it lasts."""

    starts_s: Sequence[int]
    lengths_s: Sequence[int]
    _openings: dict[tuple[int, int], list[Opening]] = field(default_factory=dict)

    @property
    def step_s(self) -> int:
        return self.lengths_s[0]

    def openings(self, opens_s: int, length_s: int) -> Sequence[Opening]:
        """For each interval, of a window that opens at this time every day."""
        if (opens_s, length_s) not in self._openings:
            self._openings[opens_s, length_s] = self._find_openings(opens_s, length_s)
        return self._openings[opens_s, length_s]

    def _find_openings(self, opens_s: int, length_s: int) -> list[Opening]:
        def overlap_s(day: int, start_s: int, end_s: int) -> int:
            return max(min(end_s, day * DAY_S + opens_s + length_s) - max(start_s, day * DAY_S + opens_s), 0)

        by_day: dict[int, list[tuple[int, int]]] = {}
        for interval, (start_s, interval_s) in enumerate(zip(self.starts_s, self.lengths_s, strict=True)):
            latest = (start_s - opens_s) // DAY_S
            # An interval in which one window closes and the next opens belongs to that of which it holds more.
            open_s, day = max((overlap_s(day, start_s, start_s + interval_s), day) for day in (latest, latest + 1))
            if open_s:
                by_day.setdefault(day, []).append((interval, open_s))

        openings = [Opening()] * len(self.starts_s)
        for day, parts in by_day.items():
            share = overlap_s(day, self.starts_s[0], self.starts_s[-1] + self.lengths_s[-1]) / length_s
            later_s = sum(open_s for _, open_s in parts)
            for interval, open_s in parts:
                later_s -= open_s
                openings[interval] = Opening(open_s / HOUR_S, later_s / HOUR_S, share, interval == parts[0][0])
        return openings
