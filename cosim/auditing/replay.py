"""A DNO that gives the recorded orders again, in place of searching."""

from collections import Counter

import numpy as np

from cosim.arrays import Floats
from cosim.auditing.recorded import Finding, Recorded, number
from cosim.control.policy import Choice
from cosim.control.problem import VoltVarProblem
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import DNO, Conditions, Device, SetPoint
from cosim.grid.devices.converter import Converter
from cosim.runs.contents import MESSAGES

LIMIT_SLACK = 1e-7


class ReplayPolicy:
    """The orders are all that an audit takes from the records, and only as far as the devices can follow them."""

    def __init__(self, recorded: Recorded, *, delivered_as_ordered: bool) -> None:
        self._recorded, self._delivered_as_ordered = recorded, delivered_as_ordered
        self.expected_vq: dict[int, float] = {}  # Of each interval's orders, on the forecast.
        self.findings: list[Finding] = []
        self.unknown_intervals: set[int] = set()  # Those in which some order is recorded nowhere.

    def choose(self, problem: VoltVarProblem, interval: int) -> Choice:
        space = problem.space
        x = space.idle if self._recorded.manifest["control"] == "off" else self._orders(space, interval)
        self.expected_vq[interval] = float(problem.meter(space.setpoints(x)).vq[0])
        return Choice(x)

    def _orders(self, space: ControlSpace, interval: int) -> Floats:
        orders = [self._order(device, space.conditions, interval) for device in space.devices]
        ordered = space.idle.copy()
        for columns, order in zip(space.columns, orders, strict=True):
            ordered[columns] = order or ordered[columns]
        allowed = space.repair(ordered[np.newaxis])[0]

        for device, asked, possible in zip(
            space.devices, space.setpoints(ordered), space.setpoints(allowed), strict=True
        ):
            if (np.abs(np.array(asked, dtype=float) - np.array(possible, dtype=float)) > LIMIT_SLACK).any():
                words = _words(device, asked), _words(device, possible)
                message = f"{device.name} is set to {words[0]}, beyond its limits; it can do {words[1]}"
                self.findings.append(Finding(interval, device.owner, "setpoints.csv", message))
        if None in orders:
            self.unknown_intervals.add(interval)
        return np.asarray(allowed)

    def _order(self, device: Device, conditions: Conditions, interval: int) -> tuple[float, ...] | None:
        """What most of the records agree on, so that one forged copy is reported, and not its consequences."""
        row = self._recorded.row("setpoints.csv", interval, device.name)
        message = self._recorded.row(MESSAGES, interval, DNO, device.name, "order", None)
        copies: Counter[tuple[float, ...]] = Counter()
        for record, prefix in [(row, "")] * self._delivered_as_ordered + [(row, "ordered_"), (message, "")]:
            setpoint = SetPoint(*(number(record.get(prefix + name)) for name in SetPoint._fields))
            values = np.array(device.values(setpoint, conditions), dtype=float)
            if np.isfinite(values).all():
                copies[tuple(values.tolist())] += 1
        return copies.most_common(1)[0][0] if copies else None


def _words(device: Device, setpoint: SetPoint) -> str:
    if isinstance(device, Converter):
        return " and ".join(f"{field} {getattr(setpoint, field):.7g}" for field in device.sets)
    if setpoint.position is not None:
        return f"position {setpoint.position:g}"
    if setpoint.v_pu is not None:
        return f"{setpoint.v_pu:.7g} p.u."
    far_end = "" if setpoint.to_q_mvar is None else f", with {setpoint.to_q_mvar:.7g} Mvar at its other end"
    return f"{setpoint.p_mw:.7g} MW and {setpoint.q_mvar:.7g} Mvar{far_end}"
