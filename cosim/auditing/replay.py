"""A DNO that gives the recorded orders again, in place of searching."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.auditing.findings import Doubt, Finding
from cosim.auditing.recorded import ALTERNATIVES, SETPOINTS, Recorded, number
from cosim.auditing.tolerance import SHORTENED_SLACK, Tolerance, shown
from cosim.control.alternatives import spaces_without
from cosim.control.cost_problem import CostProblem
from cosim.control.policy import Choice
from cosim.control.problem import IntervalProblem
from cosim.control.space import ControlSpace
from cosim.devices.base import Conditions, Device, SetPoint
from cosim.devices.converter import Converter
from cosim.protocol import DNO
from cosim.runs.contents import MESSAGES


class Place(NamedTuple):
    """Where an order is recorded."""

    file: str
    words: str


# The messages come first, since no spreadsheet shortens their numbers.
ORDER_SENT = Place(MESSAGES, f"in its order in {MESSAGES}")
ORDER_LISTED = Place(SETPOINTS, f"as ordered in {SETPOINTS}")
DELIVERY_SENT = Place(MESSAGES, f"in its delivery in {MESSAGES}")
DELIVERY_LISTED = Place(SETPOINTS, f"as delivered in {SETPOINTS}")
PLACES = (ORDER_SENT, ORDER_LISTED, DELIVERY_SENT, DELIVERY_LISTED)


@dataclass(frozen=True)
class Copy:
    place: Place
    setpoint: SetPoint
    values: Floats  # Of the device's variables.


@dataclass(frozen=True)
class Expectation:
    """An interval's orders on the forecast."""

    vq: float
    vq_base: float
    violation_pu: float
    cost_per_hour: float | None = None  # If that is what is minimised.


class ReplayPolicy:
    """The orders are all that an audit takes from the records, and only as far as the devices can follow them."""

    def __init__(self, recorded: Recorded, tolerance: Tolerance, *, delivered_as_ordered: bool) -> None:
        self._recorded = recorded
        self._tolerance = tolerance
        self._places = PLACES if delivered_as_ordered else PLACES[:2]
        self.expected: dict[int, Expectation] = {}
        self.doubts: list[Doubt] = []

    def choose(self, problem: IntervalProblem, interval: int) -> Choice:
        space = problem.space
        x = space.idle if self._recorded.control.is_baseline else self._orders(problem, interval)
        readings = problem.point.meter(space.setpoints(x))
        cost = float(problem.cost_per_hour(x[np.newaxis], readings)[0]) if isinstance(problem, CostProblem) else None
        self.expected[interval] = Expectation(
            float(readings.vq[0]), problem.sharing.vq_base, float(readings.violation_pu[0]), cost
        )
        spaces = spaces_without(problem) if self._recorded.control.steers else {}
        return Choice(x, alternatives={name: self._alternative(spaces[name], name, x, interval) for name in spaces})

    def _alternative(self, space: ControlSpace, entity: str, chosen: Floats, interval: int) -> Floats:
        """As far as the devices can follow it. A row that is beyond that, or missing, then differs from the day's."""
        rows = (self._recorded.row(ALTERNATIVES, interval, entity, device.name) for device in space.devices)
        x = space.values([SetPoint(*(number(row.get(field)) for field in SetPoint._fields)) for row in rows])
        return np.asarray(space.repair(np.where(np.isfinite(x), x, chosen)[np.newaxis])[0])

    def _orders(self, problem: IntervalProblem, interval: int) -> Floats:
        space = problem.space
        copies = [self._copies(device, space.conditions, interval) for device in space.devices]
        taken = [own[0] if own else None for own in copies]
        disputed = [at for at, own in enumerate(copies) if not all(self._same(own[0], copy) for copy in own)]
        if disputed:
            taken, is_settled = self._likeliest(problem, interval, copies)
            for at in disputed:
                self._dispute(space.devices[at], interval, copies[at], taken[at], is_settled)
        for at, (device, own) in enumerate(zip(space.devices, copies, strict=True)):
            if not own:
                lack = (
                    "its row has no number"
                    if self._recorded.row(SETPOINTS, interval, device.name)
                    else "the row is missing"
                )
                self._doubt(device, interval, SETPOINTS, f"device {device.name}: its order is recorded nowhere: {lack}")
            elif at in disputed:
                for copy in own:
                    self._check_limits(space, [*taken[:at], copy, *taken[at + 1 :]], interval, is_settled=True)
        self._check_limits(space, taken, interval, is_settled=False)
        return self._allowed(space, taken)

    def _copies(self, device: Device, conditions: Conditions, interval: int) -> list[Copy]:
        row = self._recorded.row(SETPOINTS, interval, device.name)
        records = {
            ORDER_SENT: self._recorded.row(MESSAGES, interval, DNO, device.name, "order", None),
            ORDER_LISTED: {field: row.get(f"ordered_{field}") for field in SetPoint._fields},
            DELIVERY_SENT: self._recorded.row(MESSAGES, interval, device.name, DNO, "delivery", None),
            DELIVERY_LISTED: row,
        }
        copies = []
        for place in self._places:
            setpoint = SetPoint(*(number(records[place].get(field)) for field in SetPoint._fields))
            values = np.array(device.values(setpoint, conditions), dtype=float)
            if np.isfinite(values).all():
                copies.append(Copy(place, setpoint, values))
        return copies

    def _same(self, one: Copy, other: Copy) -> bool:
        return self._tolerance.agree("order", one.values.tolist(), other.values.tolist())

    def _likeliest(
        self, problem: IntervalProblem, interval: int, copies: Sequence[Sequence[Copy]]
    ) -> tuple[list[Copy | None], bool]:
        """A copy for each device, and whether those give the VQ that the search recorded for its choice."""
        chosen_vq = [row.get("vq") for row in self._recorded.chosen_points(interval)]
        places = sorted(self._places, key=lambda place: place.file in self._recorded.changed)
        readings = [
            [min(own, key=lambda copy: copy.place != place, default=None) for own in copies] for place in places
        ]
        for taken in readings:
            vq = float(problem.point.meter(problem.space.setpoints(self._allowed(problem.space, taken))).vq[0])
            if self._tolerance.agree("vq", chosen_vq, [vq]):
                return taken, True
        return readings[0], False

    def _dispute(
        self, device: Device, interval: int, copies: Sequence[Copy], taken: Copy | None, is_settled: bool
    ) -> None:
        assert taken, "a device with copies has one that is taken"
        odd = next(copy for copy in copies if not self._same(taken, copy))
        clauses = []
        for field in device.sets:
            figures = [getattr(copy.setpoint, field) for copy in copies]
            if not self._tolerance.agree(field, figures, figures[:1] * len(figures)):
                each = (f"{shown(figure)} {copy.place.words}" for figure, copy in zip(figures, copies, strict=True))
                clauses.append(f"{field} is recorded as {', '.join(each)}")
        message = f"device {device.name}: the copies of its order disagree: {'; '.join(clauses)}"
        if is_settled:
            message += f". The search's own record in fronts.csv fits the figure {taken.place.words}"
        self._doubt(device, interval, odd.place.file, message, is_settled)

    def _check_limits(
        self, space: ControlSpace, taken: Sequence[Copy | None], interval: int, *, is_settled: bool
    ) -> None:
        asked = space.setpoints(self._ordered(space, taken))
        possible = space.setpoints(self._allowed(space, taken))
        for device, copy, wanted, within in zip(space.devices, taken, asked, possible, strict=True):
            if copy and not self._tolerance.agree("order", list(wanted), list(within)):
                beyond = f"{device.name} is set to {_words(device, wanted)}, beyond its limits"
                finding = Finding(
                    interval, device.owner, copy.place.file, f"{beyond}; it can do {_words(device, within)}"
                )
                self.doubts.append(Doubt(finding, device.name, is_settled, is_of_limits=True))

    def _ordered(self, space: ControlSpace, taken: Sequence[Copy | None]) -> Floats:
        ordered = space.idle.copy()
        for columns, copy in zip(space.columns, taken, strict=True):
            if copy:
                ordered[columns] = copy.values
        if self._tolerance.has_short_sources:
            # An order to rest leaves a microgrid free to follow its load, so it must be known as one.
            return np.where(np.abs(ordered - space.idle) < SHORTENED_SLACK / 100, space.idle, ordered)
        return ordered

    def _allowed(self, space: ControlSpace, taken: Sequence[Copy | None]) -> Floats:
        return np.asarray(space.repair(self._ordered(space, taken)[np.newaxis])[0])

    def _doubt(self, device: Device, interval: int, file: str, message: str, is_settled: bool = False) -> None:
        self.doubts.append(Doubt(Finding(interval, device.owner, file, message), device.name, is_settled))


def _words(device: Device, setpoint: SetPoint) -> str:
    if isinstance(device, Converter):
        return " and ".join(f"{field} {getattr(setpoint, field):.7g}" for field in device.sets)
    if setpoint.position is not None:
        return f"position {setpoint.position:g}"
    if setpoint.v_pu is not None:
        return f"{setpoint.v_pu:.7g} p.u."
    far_end = "" if setpoint.to_q_mvar is None else f", with {setpoint.to_q_mvar:.7g} Mvar at its other end"
    return f"{setpoint.p_mw:.7g} MW and {setpoint.q_mvar:.7g} Mvar{far_end}"
