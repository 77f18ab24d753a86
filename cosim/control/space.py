"""All that the devices can do in one interval, as the columns of one matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cosim.arrays import Floats
from cosim.grid.devices.base import Circle, Conditions, Device, SetPoint, Variable


class ControlSpace:
    """A candidate is a row with the variables of every device, in the devices' order."""

    def __init__(self, devices: Sequence[Device], conditions: Conditions) -> None:
        self.devices, self.conditions = tuple(devices), conditions
        variables: list[Variable] = []
        self.circles: list[Circle] = []
        self.owners: list[str] = []  # Of each variable.
        self.columns: list[slice] = []
        self._first_columns: dict[str, int] = {}
        for device in devices:
            freedom, start = device.freedom(conditions), len(variables)
            variables += freedom.variables
            self.owners += [device.owner] * len(freedom.variables)
            self.columns.append(slice(start, len(variables)))
            self._first_columns[device.name] = start
            self.circles += [
                replace(circle, p_variable=start + circle.p_variable, q_variable=start + circle.q_variable)
                for circle in freedom.circles
            ]

        self.low = _floats(variable.low for variable in variables)
        self.high = _floats(variable.high for variable in variables)
        self.baseline = _floats(variable.baseline for variable in variables)
        self.resting = _floats(v.baseline if v.resting is None else v.resting for v in variables)
        self.integer = np.array([variable.integer for variable in variables], dtype=bool)
        # The allowed candidate that is nearest to leaving everything alone.
        self.idle: Floats = np.where(self.integer, np.clip(self.baseline, self.low, self.high), self.resting)
        self.asking = np.array([variable.ask_up is not None for variable in variables], dtype=bool)
        self.ask_up = _floats(variable.ask_up or 0.0 for variable in variables)
        self.ask_down = _floats(variable.ask_down or 0.0 for variable in variables)
        self.holes = [(column, *hole) for column, variable in enumerate(variables) for hole in variable.holes]

        self._p_columns = np.array([circle.p_variable for circle in self.circles], dtype=int)
        self._q_columns = np.array([circle.q_variable for circle in self.circles], dtype=int)
        self._p_offset_mw = _floats(circle.p_offset_mw for circle in self.circles)
        self._p_gain_mw = _floats(circle.p_gain_mw for circle in self.circles)
        self._rating_mva = _floats(circle.rating_mva for circle in self.circles)

    def repair(self, x: Floats) -> Floats:
        """Clip and round, step out of holes to the nearer edge, and give Q the room that P leaves."""
        x = np.clip(np.where(self.integer, np.rint(x), x), self.low, self.high)
        for column, below, above in self.holes:
            values = x[:, column]
            inside = (below < values) & (values < above)
            values[inside] = np.where(values[inside] <= (below + above) / 2, below, above)
        p_mw = self._p_offset_mw + self._p_gain_mw * x[:, self._p_columns]
        room_mvar = np.sqrt(np.maximum(self._rating_mva**2 - p_mw**2, 0.0))
        x[:, self._q_columns] = np.clip(x[:, self._q_columns], -room_mvar, room_mvar)
        return x

    def column_of(self, name: str) -> int:
        """Of a device's first variable: a switch's position, or a microgrid's P."""
        return self._first_columns[name]

    def operations(self, x: Floats) -> Floats:
        """How many steps of switching and of curtailment each candidate takes."""
        steps: Floats = np.abs(x - self.resting)[:, self.integer].sum(axis=1)
        return steps

    def setpoints(self, x: Floats) -> list[SetPoint]:
        """Each device's set-point for one candidate or, with arrays as fields, for the rows of a batch."""
        by_variable = x.tolist() if x.ndim == 1 else list(x.T)
        return [
            device.setpoint(by_variable[columns], self.conditions)
            for device, columns in zip(self.devices, self.columns, strict=True)
        ]


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, dtype=float)
