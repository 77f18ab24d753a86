"""A user's orders: reading them, and saying how they were repaired."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import Floats
from cosim.control.space import ControlSpace
from cosim.devices.base import Device, SetPoint
from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.schema import MAX_MAGNITUDE
from cosim.simulation.dno import Gathered

Orders = Mapping[str, Mapping[str, Any]]

EXAMPLE = '{"OLTC": {"position": 14}, "DG1": {"q_mvar": 0.5}}'
# A smaller change is rounding, and no repair.
SAME_ORDER = 1e-7
# Where switches must be changed to keep a tree, those that were ordered are the last to give way.
PRECEDENCE = 0.25


class Repair(NamedTuple):
    device: str
    key: str
    asked: float
    given: float
    reason: str

    def __str__(self) -> str:
        return f"{self.device}: {self.key} is {self.given:g}, and not {self.asked:g}, since {self.reason}."


@dataclass(frozen=True)
class Wish:
    """Orders as they were given, beside the nearest that the devices can follow."""

    space: ControlSpace
    asked_x: Floats
    x: Floats
    figures: Mapping[str, Mapping[str, float]]  # By device and key, where the user gave them.

    @classmethod
    def of_values(
        cls, space: ControlSpace, asked_x: Floats, figures: Mapping[str, Mapping[str, float]] | None = None
    ) -> "Wish":
        wished = asked_x.copy()
        if len(space.edges):
            wished[space.edges] += PRECEDENCE * np.sign(asked_x - space.idle)[space.edges]
        return cls(space, asked_x, space.repair(wished[np.newaxis])[0], figures or {})

    def repairs(self, gathered: Gathered) -> Iterator[Repair]:
        space = self.space
        every = zip(space.devices, space.columns, space.setpoints(self.asked_x), space.setpoints(self.x), strict=True)
        for device, columns, asked, given in every:
            for column, key in enumerate(device.order_keys, columns.start):
                before = self.figures.get(device.name, {}).get(key, getattr(asked, key))
                after = getattr(given, key)
                if abs(after - before) > SAME_ORDER:
                    yield Repair(device.name, key, before, after + 0.0, self._reason(device, column, key, gathered))

    def _reason(self, device: Device, column: int, key: str, gathered: Gathered) -> str:
        space = self.space
        value = self.asked_x[column]
        telemetry = gathered.telemetry
        if device.name in gathered.offers and device.name not in gathered.heard:
            return "its offer did not come, so it takes no order"
        if device.name in telemetry.stuck:
            return "it is stuck"
        if device.name in telemetry.tripped:
            return "it has tripped"
        within = min(max(value, space.low[column]), space.high[column])
        if space.low[column] == space.high[column] or value != within == self.x[column]:
            ends = (space.setpoints(x)[space.devices.index(device)] for x in (space.low, space.high))
            low, high = sorted(getattr(end, key) + 0.0 for end in ends)
            budget = " with the steps that it has left today" if device.name in telemetry.reach else ""
            return f"it can go only from {low:g} to {high:g}{budget}"
        if column in space.edges:
            return "the closed switches must supply every bus, without a loop"
        if space.integer[column]:
            return "it moves in whole steps"
        if any(at == column and below < value < above for at, below, above in space.holes):
            return "that lies in a hole of its offer"
        return "its rating or its power factor leaves no more room"


def read_orders(orders: object, space: ControlSpace, when: str) -> Wish:
    """What is left out rests."""
    if not isinstance(orders, Mapping):
        raise InputError(Mistake("orders", when, f"{repr(orders)[:60]} is not a dictionary", f"Write {EXAMPLE}."))
    numbers_by_name = {device.name: at for at, device in enumerate(space.devices)}
    resting = space.setpoints(space.idle)
    asked_x = space.idle.copy()
    figures = {}
    mistakes = list[Mistake]()
    for name, order in orders.items():
        if name not in numbers_by_name:
            mistakes.append(
                Mistake("orders", when, f"there is no device {name!r}", suggest(str(name), numbers_by_name))
            )
            continue
        at = numbers_by_name[name]
        device = space.devices[at]
        with collecting(mistakes):
            figures[name] = _figures(order, device, f"{when}, {name}")
            chosen = {key: value for key, value in figures[name].items() if key in device.order_keys}
            values: Any = device.values(resting[at]._replace(**chosen), space.conditions)
            if chosen:
                asked_x[space.columns[at]] = values
            if len(chosen) < len(figures[name]):
                _check_what_follows(figures[name], device, device.setpoint(values, space.conditions), when)
    if mistakes:
        raise InputError(*mistakes)
    return Wish.of_values(space, asked_x, figures)


def _figures(order: object, device: Device, place: str) -> dict[str, float]:
    """An empty cell of a table, as pandas gives it, leaves a key out."""
    if not hasattr(order, "items"):
        raise InputError(Mistake("orders", place, f"{repr(order)[:60]} is not a dictionary", f"Write {EXAMPLE}."))
    figures = {}
    for key, value in order.items():
        if key not in SetPoint._fields:
            raise InputError(Mistake("orders", place, f"it has no {key!r}", suggest(str(key), device.order_keys)))
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        is_empty = value is None or repr(value) == "<NA>"
        # A controller's own NaN must not pass for an order to rest.
        if is_empty or (is_number and math.isnan(value) and key not in device.order_keys):
            continue
        if not is_number or not abs(value) <= MAX_MAGNITUDE:
            raise InputError(Mistake("orders", place, f"{key} is {repr(value)[:60]}", "Give a finite number."))
        figures[key] = float(value)
    return figures


def _check_what_follows(figures: Mapping[str, float], device: Device, setpoint: SetPoint, when: str) -> None:
    """A recorded order also has the fields that follow from the others, such as a bank's reactive power."""
    for key, value in figures.items():
        follows = getattr(setpoint, key)
        if key not in device.order_keys and (follows is None or abs(value - follows) > SAME_ORDER):
            fix = f"Give {' and '.join(device.order_keys)}." if device.order_keys else "It takes no orders."
            raise InputError(Mistake("orders", f"{when}, {device.name}", f"its {key} cannot be ordered", fix))
