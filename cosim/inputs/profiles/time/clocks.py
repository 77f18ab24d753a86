"""The relation between the time on the wall and the instant, with its changes in spring and autumn."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone, tzinfo
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from cosim.arrays import Flags, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.inputs.profiles.csv.cells import distinct_values
from cosim.inputs.profiles.time.dates import midnight_s, moment_at
from cosim.scenario.zones import Change, changes_in, offset_s

# Between them, these have the dates and hours at which most of the world's clocks change.
COMMON_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Australia/Sydney", "Pacific/Auckland"),
    *("America/Santiago", "America/Sao_Paulo", "America/Mexico_City", "America/Havana", "Asia/Jerusalem"),
    *("Africa/Cairo", "Asia/Tehran"),
)


@dataclass(frozen=True)
class Clock:
    """Where the zone is not known, offsets count from the first row's, and instants are only good for differences."""

    first_offset_s: int = 0
    changes: tuple[Change, ...] = ()
    zone: str | None = None

    @property
    def standard_offset_s(self) -> int:
        return min([self.first_offset_s, *(change.after_s for change in self.changes)])

    def offsets_s(self, instants_s: Ints) -> Ints:
        offsets_s = np.array([self.first_offset_s, *(change.after_s for change in self.changes)])
        return offsets_s[np.searchsorted([change.at_s for change in self.changes], instants_s, side="right")]

    def moment(self, instant_s: int) -> datetime:
        offset = timedelta(seconds=int(self.offsets_s(np.array([instant_s]))[0]))
        return (moment_at(instant_s) + offset).replace(tzinfo=timezone(offset) if self.zone else None)

    def place(self, wall_s: Ints) -> tuple[Ints, Flags]:
        """The instants, and whether each time exists. Of two equal times in a repeated hour, the second is later."""
        offsets_s = np.array([self.first_offset_s, *(change.after_s for change in self.changes)])
        borders_s = [change.at_s + change.before_s for change in self.changes]
        instants_s = wall_s - offsets_s[np.searchsorted(borders_s, wall_s, side="right")]
        exists = np.ones(len(wall_s), bool)
        for change in self.changes:
            early_s, late_s = _affected(change)
            rows = np.flatnonzero((wall_s >= early_s) & (wall_s < late_s))
            if change.after_s > change.before_s:
                exists[rows] = False
            else:
                repeats = np.delete(rows, np.unique(wall_s[rows], return_index=True)[1])
                instants_s[repeats] = wall_s[repeats] - change.after_s
        return instants_s, exists


def _affected(change: Change) -> tuple[int, int]:
    """The times on the wall that are skipped or repeated."""
    return change.at_s + min(change.before_s, change.after_s), change.at_s + max(change.before_s, change.after_s)


def _years(times_s: Ints) -> list[int]:
    return sorted({moment_at(day * DAY_S).year for day in distinct_values(times_s // DAY_S)[0].tolist()})


def _changes(zone: tzinfo, years: list[int]) -> list[Change]:
    return sorted({change for year in years for change in changes_in(zone, year)})


def zone_clock(zone: tzinfo, times_s: Ints) -> Clock:
    """Right for the years of these times."""
    if (fixed := zone.utcoffset(None)) is not None:
        return Clock(int(fixed.total_seconds()), (), str(zone))
    years = _years(times_s)
    changes = _changes(zone, list(range(years[0], years[-1] + 1)))
    first_s = changes[0].before_s if changes else offset_s(zone, midnight_s(date(years[0], 1, 1)))
    return Clock(first_s, tuple(changes), str(zone))


def written_clock(instants_s: Ints, offsets_s: Ints, zone: str | None = None) -> Clock:
    """From rows that state their offsets, in order of time."""
    rows = np.flatnonzero(np.diff(offsets_s)) + 1
    changes = (Change(int(instants_s[row]), int(offsets_s[row - 1]), int(offsets_s[row])) for row in rows)
    stated = ", ".join(str(timezone(timedelta(seconds=each))) for each in np.unique(offsets_s).tolist()[:4])
    return Clock(int(offsets_s[0]), tuple(changes), zone or stated)


def usual_changes(times_s: Ints, zone: tzinfo | None = None) -> Iterator[list[Change]]:
    """For the given zone, or else each common one, its changes in the years of these times."""
    years = [year for year in _years(times_s) if 1970 <= year <= 2100]
    zones = [zone] if zone else map(ZoneInfo, COMMON_ZONES)
    for each in zones:
        yield _changes(each, years)


def shown_clock(wall_s: Ints, step_s: int, is_blank: Callable[[Ints], bool]) -> Clock:
    """The clock changes that sorted times show by themselves: an hour repeated or left out where a usual zone does so.

    `is_blank` tells whether rows, by their place in `wall_s`, have no values.
    """
    if HOUR_S % step_s:
        return Clock()
    best: list[Change] = []
    for changes in usual_changes(wall_s):
        # Publishers differ in which label they give the repeated hour.
        for moved_s in dict.fromkeys((0, -step_s, HOUR_S, -HOUR_S)):
            moved = [change._replace(at_s=change.at_s + moved_s) for change in changes]
            verdicts = [_shows(wall_s, step_s, change, is_blank) for change in moved]
            shown = [change for change, verdict in zip(moved, verdicts, strict=True) if verdict]
            repeats = any(change.after_s < change.before_s for change in shown)
            # An hour that is missing once, in a file that ignores the other changes, is just a gap.
            if len(shown) > len(best) and (repeats or (not moved_s and len(shown) > verdicts.count(False))):
                best = shown
    chained = []
    now_s = 0
    for at_s, before_s, after_s in best:
        chained.append(Change(at_s + before_s - now_s, now_s, now_s + after_s - before_s))
        now_s = chained[-1].after_s
    return Clock(0, tuple(chained))


def _shows(wall_s: Ints, step_s: int, change: Change, is_blank: Callable[[Ints], bool]) -> bool | None:
    """None if the times around the change are not there to tell."""
    early_s, late_s = _affected(change)
    before, first, last, after = wall_s.searchsorted([early_s - step_s, early_s, late_s, late_s + step_s]).tolist()
    if first - before > 1 or after - last > 1:
        return None
    if change.after_s < change.before_s:
        return bool((np.diff(wall_s[first:last]) == 0).any()) if last > first else None
    if before == first or last == after:
        return None
    return first == last or is_blank(np.arange(first, last))


def counted_clock(wall_s: Ints, lengths_s: Ints) -> Clock | None:
    """For rows in order that state their lengths, as a run's do: one jump by a usual change, and no other."""
    jumps_s = np.diff(wall_s) - lengths_s[:-1]
    rows = np.flatnonzero(jumps_s)
    if len(rows) == 1:
        row = int(rows[0])
        jump_s = int(jumps_s[rows[0]])
        for change in chain.from_iterable(usual_changes(wall_s)):
            near = abs(change.at_s + change.before_s - wall_s[row]) <= HOUR_S + lengths_s[row]
            if near and change.after_s - change.before_s == jump_s:
                return Clock(0, (Change(int(wall_s[row] + lengths_s[row]), 0, jump_s),))
    return None
