"""The entries of one series in order of time, each with the instant at which its interval starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime, timezone

import numpy as np

from cosim.arrays import Flags, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.errors import InputError, Mistake
from cosim.inputs.profiles.csv.cells import commonest
from cosim.inputs.profiles.options import Options
from cosim.inputs.profiles.time.clocks import Clock, counted_clock, shown_clock, written_clock, zone_clock
from cosim.inputs.profiles.time.dates import UNDATED_S, Calendar
from cosim.inputs.profiles.time.times import Times
from cosim.scenario.time_keys import row_seconds
from cosim.scenario.timeline import label
from cosim.scenario.zones import find_zone

SHARE_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}


@dataclass(frozen=True)
class Written:
    """The times on the wall, in the file's order or, if that is newest first, against it."""

    wall_s: Ints
    entries: Ints
    step_s: int
    place: str
    is_standard: bool = False

    @property
    def lead_s(self) -> int:
        """From the start of an interval to its stamp."""
        return int(SHARE_BEFORE_STAMP[self.place] * self.step_s)


@dataclass(frozen=True, eq=False)
class Axis:
    starts_s: Ints  # Sorted. A time that the file has twice is there twice.
    entries: Ints
    clock: Clock
    calendar: Calendar
    written: Written
    skipped_s: Ints  # Entries for times that the clocks skip, with the instant after the change.
    skipped_entries: Ints
    lengths_s: Ints | None = None  # By entry, where the file states them.
    notes: tuple[str, ...] = ()

    @property
    def step_s(self) -> int:
        return self.written.step_s

    @property
    def end_s(self) -> int:
        last_s = self.step_s if self.lengths_s is None else np.clip(self.lengths_s[self.entries[-1]], 1, self.step_s)
        return int(self.starts_s[-1] + last_s)

    def label(self, instant_s: int) -> str:
        moment = self.clock.moment(instant_s)
        if self.calendar == "yearless":
            return label(moment)[5:]
        if self.calendar == "undated":
            day = (moment.replace(tzinfo=None) - Clock().moment(UNDATED_S)).days + 1
            time = label(datetime.combine(datetime.min, moment.timetz()))
            return f"day {day} {time}" if self.end_s - self.starts_s[0] > DAY_S + HOUR_S else time
        return label(moment)

    def on(self, clock: Clock) -> "Axis":
        """The same times, read from another clock."""
        starts_s, exists = _placed(self.written, clock)
        return replace(_sorted(starts_s, exists, clock, self.calendar, self.written), lengths_s=self.lengths_s)


def build_axis(
    times: Times,
    entries: Ints,
    of_all_series: Ints | None,
    lengths_s: Ints | None,
    options: Options,
    blame: Callable[[int, str, str], Mistake],
    is_blank: Callable[[Ints], bool],
) -> Axis:
    """`blame` and `is_blank` take entries. In a long table, `of_all_series` are some that show its clock."""
    notes = list(times.notes)
    wall_s = times.wall_s[entries]
    if times.calendar == "undated":
        wall_s = _through_midnight(wall_s, None if lengths_s is None else lengths_s[entries])
    if len(wall_s) > 2 and 2 * np.count_nonzero(wall_s[1:] < wall_s[:-1]) > len(wall_s):
        wall_s = wall_s[::-1]
        entries = entries[::-1]
    offsets_s = None if times.offsets_s is None else times.offsets_s[entries]
    counted = None
    if lengths_s is not None and offsets_s is None and times.calendar == "dated" and not options.given.zone:
        counted = counted_clock(wall_s, lengths_s[entries])

    step_s = times.step_s or _step_s(wall_s if offsets_s is None else wall_s - offsets_s, options)
    if lengths_s is not None and (len(entries) == 1 or counted):
        step_s = int(np.clip(lengths_s[entries[0]], 1, DAY_S))
    place = options.given.stamps if times.step_s is None else "start"
    place = place or ("start" if lengths_s is not None else None)
    closes = times.closes_day[entries]
    if closes.any() and wall_s.min() % DAY_S == 0 and not closes[wall_s.argmin()] and lengths_s is None:
        place = place or times.place or "start"
        keep = ~closes if place != "end" else (wall_s % DAY_S != 0) | closes
        left_out = f"24:00 was left out. If times end their intervals, use {options.spell('stamps', 'end')}"
        notes.append(
            f"it has rows for both 00:00 and 24:00, and {'00:00 was left out' if place == 'end' else left_out}"
        )
        wall_s = wall_s[keep]
        entries = entries[keep]
        offsets_s = None if offsets_s is None else offsets_s[keep]
    place = place or _place(times, wall_s, entries, offsets_s, step_s, options, blame, notes)
    written = Written(wall_s, entries, step_s, place, times.is_standard)

    if counted:
        starts_s = wall_s[0] + step_s * np.arange(len(wall_s))
        axis = _sorted(starts_s, np.ones(len(wall_s), bool), counted, times.calendar, written)
    else:
        telling = entries if of_all_series is None else of_all_series
        order = telling[np.argsort(times.wall_s[telling], kind="stable")] if times.calendar == "dated" else telling

        def shown() -> Clock:
            return shown_clock(times.wall_s[order] - written.lead_s, step_s, lambda rows: is_blank(order[rows]))

        axis = _on_own_clock(times, written, offsets_s, options, shown if lengths_s is None else None)
    if not len(axis.starts_s):
        raise InputError(blame(int(entries[0]), "the clocks skip this time", "Check the time zone."))
    return replace(axis, lengths_s=lengths_s, notes=tuple(notes))


def _on_own_clock(
    times: Times, written: Written, offsets_s: Ints | None, options: Options, shown: Callable[[], Clock] | None
) -> Axis:
    """What a file states in UTC or with offsets fixes its instants. Then a given zone only says how they are shown."""
    wall_s = written.wall_s
    given = find_zone(options.given.zone or "")
    if times.calendar != "dated" and not isinstance(given, timezone):
        given = None  # Without a year, there is no telling when the clocks change.
    if offsets_s is None and isinstance(times.zone, timezone):
        offsets_s = np.full(len(wall_s), int(times.zone.utcoffset(None).total_seconds()))
    exists = np.ones(len(wall_s), bool)
    if offsets_s is not None:
        starts_s = wall_s - offsets_s - written.lead_s
        order = np.argsort(starts_s, kind="stable")
        clock = written_clock(
            starts_s[order] + written.lead_s, offsets_s[order], str(times.zone) if times.zone else None
        )
        clock = zone_clock(given, starts_s) if given else clock
    elif zone := given or (times.zone if times.calendar == "dated" else None):
        clock = zone_clock(zone, wall_s)
        starts_s, exists = _placed(written, clock)
    elif times.calendar == "dated" and shown:
        clock = shown()
        starts_s, exists = clock.place(wall_s - written.lead_s)
    else:
        clock = Clock()
        starts_s = wall_s - written.lead_s
    return _sorted(starts_s, exists, clock, times.calendar, written)


def _sorted(starts_s: Ints, exists: Flags, clock: Clock, calendar: Calendar, written: Written) -> Axis:
    rows = np.flatnonzero(exists)
    rows = rows[np.argsort(starts_s[rows], kind="stable")]
    entries = written.entries
    return Axis(starts_s[rows], entries[rows], clock, calendar, written, starts_s[~exists], entries[~exists])


def _placed(written: Written, clock: Clock) -> tuple[Ints, Flags]:
    """The end of the last interval before a change is written by the old clock in some files, in others by the new."""
    if written.is_standard and clock.zone:
        return written.wall_s - written.lead_s - clock.standard_offset_s, np.ones(len(written.wall_s), bool)
    by_old = clock.place(written.wall_s - written.lead_s)
    if not written.lead_s or not clock.changes:
        return by_old
    ends_s, exists = clock.place(written.wall_s)

    def faults(reading: tuple[Ints, Flags]) -> int:
        return int(np.count_nonzero(np.diff(np.sort(reading[0][reading[1]])) != written.step_s))

    return min(by_old, (ends_s - written.lead_s, exists), key=faults)


def _through_midnight(wall_s: Ints, lengths_s: Ints | None) -> Ints:
    """Undated times that rise through midnight (06:00 ... 05:00) go on to the next day."""
    falls = np.flatnonzero(np.diff(wall_s) < 0)
    if lengths_s is not None and not ((np.diff(wall_s) - lengths_s[:-1]) % DAY_S).any():
        return np.asarray(wall_s[0] + np.append(0, np.cumsum(lengths_s[:-1])))
    if len(falls) == 1 and wall_s[-1] < wall_s[0] and wall_s[falls[0]] - wall_s[falls[0] + 1] > DAY_S / 2:
        is_next_day = np.arange(len(wall_s)) > falls[0]
        return np.where(is_next_day, wall_s + DAY_S, wall_s)
    return wall_s


def _step_s(times_s: Ints, options: Options) -> int:
    ordered_s = np.sort(times_s, kind="stable")
    apart_s = ordered_s[1:] - ordered_s[:-1]
    if apart_s.any():
        return commonest(apart_s[apart_s > 0])
    return row_seconds(options.given.step) if options.given.step else HOUR_S


def _place(
    times: Times,
    wall_s: Ints,
    entries: Ints,
    offsets_s: Ints | None,
    step_s: int,
    options: Options,
    blame: Callable[[int, str, str], Mistake],
    notes: list[str],
) -> str:
    """Times that run up to midnight, and not from it, end their intervals. Where that cannot be told, ask."""
    closes = times.closes_day[entries]
    if closes.any() and times.place != "start":
        return "end"
    if times.place:
        return times.place
    instants_s = wall_s if offsets_s is None else wall_s - offsets_s
    is_long = step_s <= HOUR_S and len(wall_s) * step_s >= DAY_S / 2  # A few rows can start at any time.
    if is_long and (np.append(wall_s, instants_s) % step_s * 2 == step_s).all():
        option = options.spell("stamps", "start")
        notes.append(
            f"its times lie half a step off, and were taken for their intervals' middles. If not, use {option}"
        )
        return "middle"
    first, last = int(wall_s.argmin()), int(wall_s.argmax())
    if len(wall_s) <= 2 or wall_s[last] % DAY_S or (wall_s[first] - step_s) % DAY_S or step_s >= DAY_S:
        return "start"
    from_utc_midnight = offsets_s is not None and offsets_s[first] == step_s
    if times.calendar == "undated" or from_utc_midnight:
        cause = (
            f"times from {Clock().moment(int(wall_s[first])):%H:%M} to midnight may start their intervals or end them"
        )
        raise InputError(
            blame(int(entries[last]), cause, f"Say which with {options.either('stamps', 'start', 'end')}.")
        )
    option = options.spell("stamps", "start")
    notes.append(f"its times run up to midnight, and were taken to end their intervals. If not, use {option}")
    return "end"
