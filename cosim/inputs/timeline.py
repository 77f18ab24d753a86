"""The intervals of a day, and profiles resampled onto them."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from functools import cached_property

import numpy as np

from cosim.arrays import Floats, Ints

HOUR_S = 3600
DAY_S = 24 * HOUR_S

# The date of times that were given without one.
UNDATED = date(1, 1, 2)


def is_dated(moment: datetime) -> bool:
    return moment.year > UNDATED.year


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

    @cached_property
    def edges_s(self) -> Ints:
        return np.append(np.arange(0, self.span_s, self.step_s), self.span_s)

    @cached_property
    def hours(self) -> list[float]:
        return list((np.diff(self.edges_s) / HOUR_S).tolist())

    @cached_property
    def starts(self) -> list[str]:
        return [self.label_at(edge_s) for edge_s in self.edges_s[:-1].tolist()]

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    def label_at(self, elapsed_s: float) -> str:
        shift = timedelta(seconds=sum(shift_s for at_s, shift_s in self.clock_changes if at_s <= elapsed_s))
        moment = self.start + timedelta(seconds=elapsed_s) + shift
        if (offset := self.start.utcoffset()) is not None:
            moment = moment.replace(tzinfo=timezone(offset + shift))
        text = label(moment)
        return "24:00" if text == "00:00" and elapsed_s == self.span_s else text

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
