"""A scenario's faults: those that it scripts, and those drawn from its seed. Each lasts for whole intervals."""

import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from cosim.chance import Chance
from cosim.devices.base import Device
from cosim.devices.connection import Connection
from cosim.devices.stepped import SteppedDevice
from cosim.durations import DAY_S, time_of_day
from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.scenario.origin import Key, Origin
from cosim.scenario.settings import Settings
from cosim.scenario.time_keys import Span, span_seconds
from cosim.scenario.timeline import Timeline
from cosim.schema import Name, Number, Table, Whole, about, one_of, refusal

MESSAGE_KINDS = ("lost", "late")
DIRECTIONS = ("to_dno", "from_dno")
MICROGRID = (lambda device: isinstance(device, Connection), "a microgrid")
# What each kind of fault can befall.
VICTIMS: dict[str, tuple[Callable[[Device], bool], str]] = {
    **dict.fromkeys((*MESSAGE_KINDS, "silent", "partial", "islanded"), MICROGRID),
    "stuck": (lambda device: isinstance(device, SteppedDevice), "a tap, a bank, a shunt or a switch"),
    "tripped": (lambda device: device.can_trip, "a generator or a soft open point"),
}

Share = Annotated[Number, Field(ge=0, le=1)]
PerDay = Annotated[Number, Field(ge=0, le=100)]


@dataclass(frozen=True)
class Fault:
    kind: str  # For messages, with its direction: "lost_to_dno".
    device: str
    intervals: range
    value: float | None = None  # The share that is delivered, or the delay in seconds.


def worst(alike: Sequence[Fault]) -> Fault:
    """Of faults of one kind that overlap: the smallest share, or the longest delay."""
    return (min if alike[0].kind == "partial" else max)(alike, key=lambda fault: fault.value or 0.0)


def _check_time(value: Any) -> str:
    return time_of_day(value, 'Write it like "07:30", and a later day as day = 2.')


class ScriptedFault(Table):
    """A fault that befalls one device or microgrid at a set time."""

    name: Annotated[Name | None, about("Label by which to refer to the fault; it needs none")] = None
    kind: Annotated[
        str,
        one_of(VICTIMS, "a kind of fault"),
        about("What goes wrong; a device can be stuck or tripped, and the other kinds befall microgrids"),
    ]
    device: Annotated[Name, about("Name of the device or microgrid that it befalls")]
    day: Annotated[Whole, Field(ge=1), about("Day of the run on which it starts, counted from 1")] = 1
    start: Annotated[
        Annotated[str, BeforeValidator(_check_time)] | None,
        about("Time of day at which it starts, such as 15:00; the start of the day if left out"),
    ] = None
    duration: Annotated[Span | None, about("How long it lasts, such as 2h; to the end of the run if left out")] = None
    share: Annotated[
        Share | None, about("Share of an order that is delivered; needed for a partial fault, and only there")
    ] = None
    delay: Annotated[
        Span | None, about("How long messages take, such as 90s; needed for a late fault, and only there")
    ] = None
    direction: Annotated[
        Annotated[str, one_of(DIRECTIONS, "a direction")] | None,
        about("Which messages are lost or late, to or from the operator; both if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_keys_of_the_kind(self) -> Self:
        for key, kinds in {"share": ("partial",), "delay": ("late",), "direction": MESSAGE_KINDS}.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                raise refusal(f"a fault of kind {self.kind} has no {key}", "Remove it.")
            if getattr(self, key) is None and kinds == (self.kind,):
                example = 'delay = "90s"' if key == "delay" else "share = 0.5"
                raise refusal(f"a fault of kind {self.kind} needs its {key}", f"Add it, as in {example}.")
        return self


class RandomFaults(Table):
    """Faults that strike at random, drawn from the scenario's seed."""

    lost_share: Annotated[
        Share, about("Chance that a microgrid's messages are lost, in each direction and interval")
    ] = 0.0
    late_share: Annotated[
        Share, about("Chance that a microgrid's messages are late, in each direction and interval")
    ] = 0.0
    delay: Annotated[Span, about("Mean delay of a late message")] = "1min"
    silent_per_day: Annotated[
        PerDay, about("Mean times a day that each microgrid stops sending offers and taking orders")
    ] = 0.0
    partial_per_day: Annotated[
        PerDay, about("Mean times a day that each microgrid starts to deliver only part of its orders")
    ] = 0.0
    islanded_per_day: Annotated[PerDay, about("Mean times a day that each microgrid is cut off from the network")] = 0.0
    stuck_per_day: Annotated[PerDay, about("Mean times a day that each tap, bank, shunt or switch sticks")] = 0.0
    tripped_per_day: Annotated[PerDay, about("Mean times a day that each generator or soft open point trips")] = 0.0
    duration: Annotated[Span, about("Mean duration of a fault, other than lost or late messages")] = "2h"


@dataclass(frozen=True)
class FaultTables:
    scripted: dict[Key, ScriptedFault]
    random: RandomFaults | None

    def faults(
        self, devices: Sequence[Device], timeline: Timeline, settings: Settings, origin: Origin
    ) -> tuple[Fault, ...]:
        faults = list[Fault]()
        mistakes = list[Mistake]()
        by_name = {device.name: device for device in devices}
        for key, fault in self.scripted.items():
            befalls, words = VICTIMS[fault.kind]
            if fault.device not in by_name or not befalls(by_name[fault.device]):
                fix = suggest(fault.device, (device.name for device in devices if befalls(device)))
                cause = f"a fault of kind {fault.kind} befalls {words}, and {fault.device!r} is none"
                mistakes.append(origin.mistake((*key, "device"), cause, fix))
            with collecting(mistakes):
                faults += _scripted(fault, _start_s(fault, timeline, key, origin), timeline)
        if mistakes:
            raise InputError(*mistakes)
        if self.random:
            faults += (fault for device in devices for fault in _drawn(self.random, device, timeline, settings))
        return tuple(faults)


def _start_s(fault: ScriptedFault, timeline: Timeline, key: Key, origin: Origin) -> int:
    if fault.day > len(timeline.days):
        fix = "Choose an earlier one, or raise time.days."
        raise InputError(origin.mistake((*key, "day"), f"the run has no day {fault.day}", fix))
    edges_s = timeline.edges_s.tolist()
    day = timeline.days[fault.day - 1]
    if fault.start is None:
        return int(edges_s[day.start])
    for interval in day:
        moment = timeline.moment_at(edges_s[interval]).replace(tzinfo=None)
        wanted = datetime.datetime.combine(moment.date(), datetime.time.fromisoformat(fault.start))
        if (start_s := edges_s[interval] + (wanted - moment).seconds) < edges_s[interval + 1]:
            return int(start_s)
    fix = f"Choose a time from {timeline.starts[day.start]} to {timeline.label_at(edges_s[day.stop])}."
    raise InputError(origin.mistake((*key, "start"), f"the day has no {fault.start}", fix))


def _intervals(start_s: float, duration_s: float, timeline: Timeline) -> range:
    """All that the time touches."""
    return range(
        int(start_s // timeline.step_s), min(math.ceil((start_s + duration_s) / timeline.step_s), len(timeline))
    )


def _scripted(fault: ScriptedFault, start_s: int, timeline: Timeline) -> Iterator[Fault]:
    intervals = _intervals(start_s, span_seconds(fault.duration) if fault.duration else timeline.span_s, timeline)
    if fault.kind not in MESSAGE_KINDS:
        yield Fault(fault.kind, fault.device, intervals, fault.share)
        return
    directions = [fault.direction] if fault.direction else DIRECTIONS
    for direction in directions:
        yield Fault(
            f"{fault.kind}_{direction}", fault.device, intervals, span_seconds(fault.delay) if fault.delay else None
        )


def _drawn(rates: RandomFaults, device: Device, timeline: Timeline, settings: Settings) -> Iterator[Fault]:
    """Messages fail independently in each interval. Other faults arrive as a Poisson process."""
    for kind, (befalls, _) in VICTIMS.items():
        if not befalls(device):
            continue
        chance = Chance(settings.seed, "fault", kind, device.name, *settings.time.draws_on(timeline))
        if kind in MESSAGE_KINDS:
            for interval in range(len(timeline)):
                for direction in DIRECTIONS:
                    if chance.uniform() < getattr(rates, f"{kind}_share"):
                        delay_s = math.ceil(chance.exponential(span_seconds(rates.delay))) if kind == "late" else None
                        yield Fault(f"{kind}_{direction}", device.name, range(interval, interval + 1), delay_s)
            continue
        per_day = getattr(rates, f"{kind}_per_day")
        if not per_day:
            continue
        start_s = chance.exponential(DAY_S / per_day)
        while start_s < timeline.span_s:
            intervals = _intervals(start_s, chance.exponential(span_seconds(rates.duration)), timeline)
            yield Fault(kind, device.name, intervals, chance.uniform() if kind == "partial" else None)
            start_s += chance.exponential(DAY_S / per_day)
