"""The intervals of a run, and profiles resampled onto them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import HOUR_S
from cosim.wall_clock import Clock

# The date of times that were given without one.
UNDATED = date(1, 1, 2)


def is_dated(moment: datetime) -> bool:
    return moment.year > UNDATED.year


def seconds_of_day(moment: datetime) -> int:
    return moment.hour * HOUR_S + moment.minute * 60 + moment.second


def label(moment: datetime) -> str:
    """`07:00` or, with a date, `2024-06-01 07:00`. Seconds are shown only where there are any."""
    precision = "seconds" if moment.second else "minutes"
    return moment.isoformat(" ", precision) if is_dated(moment) else moment.timetz().isoformat(precision)


@dataclass(frozen=True)
class Timeline:
    """Equal steps from `start`. The last interval is shorter if the step does not divide the span."""

    start: datetime  # With a fixed UTC offset, or none.
    step_s: int
    span_s: int
    clock_changes: tuple[tuple[int, int], ...] = ()  # Seconds from the start, and seconds that the clocks go forward.
    midnights_s: tuple[int, ...] = ()  # Where a run of several days passes from one to the next.

    @classmethod
    def joined(cls, days: Sequence["Timeline"]) -> "Timeline":
        *starts_s, span_s = accumulate((day.span_s for day in days), initial=0)
        changes = (
            (s + at_s, shift_s) for s, day in zip(starts_s, days, strict=True) for at_s, shift_s in day.clock_changes
        )
        return cls(days[0].start, days[0].step_s, span_s, tuple(changes), tuple(starts_s[1:]))

    @cached_property
    def days(self) -> list[range]:
        """The intervals of each."""
        firsts = [0, *(at_s // self.step_s for at_s in self.midnights_s), len(self)]
        return [range(first, stop) for first, stop in pairwise(firsts)]

    @cached_property
    def edges_s(self) -> Ints:
        return np.append(np.arange(0, self.span_s, self.step_s), self.span_s)

    @cached_property
    def hours(self) -> list[float]:
        return list((np.diff(self.edges_s) / HOUR_S).tolist())

    @cached_property
    def starts(self) -> list[str]:
        return [self.label_at(edge_s) for edge_s in self.edges_s[:-1].tolist()]

    @cached_property
    def clock(self) -> Clock:
        starts_s = seconds_of_day(self.start) + self.edges_s[:-1]
        for at_s, shift_s in self.clock_changes:
            starts_s = starts_s + shift_s * (self.edges_s[:-1] >= at_s)
        return Clock(starts_s.tolist(), np.diff(self.edges_s).tolist())

    @property
    def wall_span_s(self) -> int:
        """How far the clock moves on, which is 24 hours for a whole day of 23 or 25."""
        return self.span_s + sum(shift_s for _, shift_s in self.clock_changes)

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    def moment_at(self, elapsed_s: float) -> datetime:
        """As the clock shows it."""
        shift = timedelta(seconds=sum(shift_s for at_s, shift_s in self.clock_changes if at_s <= elapsed_s))
        moment = self.start + timedelta(seconds=elapsed_s) + shift
        offset = self.start.utcoffset()
        return moment if offset is None else moment.replace(tzinfo=timezone(offset + shift))

    def hour_of_day(self, interval: int) -> float:
        """At its start."""
        return seconds_of_day(self.moment_at(int(self.edges_s[interval]))) / HOUR_S

    def label_at(self, elapsed_s: float) -> str:
        text = label(self.moment_at(elapsed_s))
        text = "24:00" if text == "00:00" and elapsed_s == self.span_s else text
        if self.midnights_s and not is_dated(self.start):
            return f"day {1 + sum(at_s <= elapsed_s for at_s in self.midnights_s)} {text}"
        return text

    def name(self, interval: int) -> str:
        return f"interval {interval} ({self.starts[interval]})"

    def first(self, intervals: int) -> "Timeline":
        span_s = int(self.edges_s[intervals])
        changes = tuple(each for each in self.clock_changes if each[0] < span_s)
        midnights_s = tuple(at_s for at_s in self.midnights_s if at_s < span_s)
        return Timeline(self.start, self.step_s, span_s, changes, midnights_s)

    def with_step(self, step_s: int) -> "Timeline":
        """Clock changes move to the next interval's start, so that `starts` alone can restore the timeline."""
        moved = ((-(-at_s // step_s) * step_s, shift_s) for at_s, shift_s in self.clock_changes)
        return Timeline(self.start, step_s, self.span_s, tuple(each for each in moved if each[0] < self.span_s))

    def resample(self, values: Floats, source_edges_s: Ints) -> Floats:
        """The mean over each interval, so a finer profile is averaged, a coarser one held, and energy kept."""
        source_edges_s = np.clip(source_edges_s, 0, self.span_s)
        edges_s = np.union1d(self.edges_s, source_edges_s)
        pieces = values[np.searchsorted(source_edges_s, edges_s[:-1], side="right") - 1]
        interval = np.searchsorted(self.edges_s, edges_s[:-1], side="right") - 1
        means = np.bincount(interval, pieces * (np.diff(edges_s) / np.diff(self.edges_s)[interval]))
        # Rounding must not lift a mean of ones above one.
        return np.clip(means, values.min(), values.max())
