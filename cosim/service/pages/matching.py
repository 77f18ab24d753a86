"""Which interval of one run shows the same time as an interval of another."""

from bisect import bisect_right
from itertools import pairwise

from cosim.durations import DAY_S
from cosim.service.views import Figure, Outline


class Matching:
    """By the wall clock. Runs that share a date meet on it, and others from their first days on."""

    def __init__(self, source: Outline, target: Outline) -> None:
        self._source = source
        self._target = target
        self._own = _by_start(source)
        self._others = _by_start(target)
        self._starts_s = sorted(self._others)
        ahead_s = (source.date - target.date).days * DAY_S if source.date and target.date else None
        self._ahead_s = None
        if ahead_s is not None and -_last_day_s(source) <= ahead_s <= _last_day_s(target):
            self._ahead_s = ahead_s

    def at(self, interval: int, later_s: int = 0) -> int | None:
        start_s = self._source.wall_s[interval]
        is_repeat = interval != self._own[start_s][0]  # In the hour that comes twice in autumn.
        wall_s = start_s + later_s
        if self._ahead_s is not None:
            return self._holding(wall_s + self._ahead_s, is_repeat=is_repeat)
        is_one_day = self._target.wall_s[-1] - self._target.wall_s[0] < DAY_S
        times_s = [wall_s, wall_s % DAY_S, wall_s % DAY_S + DAY_S] if is_one_day else [wall_s]
        found = (self._holding(time_s, is_repeat=is_repeat) for time_s in times_s)
        return next((each for each in found if each is not None), None)

    def steps(self, values: list[Figure]) -> tuple[list[int], list[Figure]]:
        """The target's values on the source's time axis, with their edges."""
        step_s = self._target.clock_s[1] - self._target.clock_s[0]
        edges_s = []
        matched = []
        for interval, (start_s, end_s) in enumerate(pairwise(self._source.clock_s)):
            for edge_s in range(start_s, end_s, step_s):
                at = self.at(interval, edge_s - start_s)
                edges_s.append(edge_s)
                matched.append(None if at is None else values[at])
        return [*edges_s, self._source.clock_s[-1]], matched

    def _holding(self, wall_s: int, *, is_repeat: bool) -> int | None:
        start_s = self._starts_s[max(bisect_right(self._starts_s, wall_s) - 1, 0)]
        at = self._others[start_s][-1 if is_repeat else 0]
        length_s = self._target.clock_s[at + 1] - self._target.clock_s[at]
        return at if start_s <= wall_s < start_s + length_s else None


def _by_start(outline: Outline) -> dict[int, list[int]]:
    intervals = dict[int, list[int]]()
    for interval, start_s in enumerate(outline.wall_s):
        intervals.setdefault(start_s, []).append(interval)
    return intervals


def _last_day_s(outline: Outline) -> int:
    return outline.wall_s[-1] // DAY_S * DAY_S
