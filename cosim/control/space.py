"""All that the devices can do in one interval, as the columns of one matrix."""

import copy
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.curves import CostCurve
from cosim.devices.base import Circle, Conditions, Device, SetPoint, Variable
from cosim.devices.prices import CURTAILMENT, REACTIVE, OwnCost
from cosim.grid.trees import exchanges, spanning_trees


class PricedColumn(NamedTuple):
    """A variable that costs its owner something."""

    column: int
    part: str
    curve: CostCurve


class ControlSpace:
    """A candidate is a row with the variables of every device, in the devices' order."""

    def __init__(self, devices: Sequence[Device], conditions: Conditions) -> None:
        self.devices = tuple(devices)
        self.conditions = conditions
        variables: list[Variable] = []
        self.circles: list[Circle] = []
        self.owners: list[str] = []  # Of each variable.
        self.columns: list[slice] = []
        self.priced: list[PricedColumn] = []
        self._first_columns: dict[str, int] = {}
        edges: list[tuple[int, int, int]] = []
        for device in devices:
            capability = device.capability(conditions)
            start = len(variables)
            variables += capability.variables
            own_costs = device.own_costs(conditions, conditions.prices) if conditions.prices else {}
            for number, cost in sorted(own_costs.items()):
                if not cost.curve.costs.any():
                    continue
                self.priced.append(PricedColumn(start + number, *cost))
                if conditions.covers_costs:
                    variables[start + number] = _asking_for(cost, variables[start + number])
            self.owners += [device.owner] * len(capability.variables)
            self.columns.append(slice(start, len(variables)))
            self._first_columns[device.name] = start
            edges += [(start + edge.variable, edge.start, edge.end) for edge in capability.edges]
            self.circles += [
                circle._replace(p_variable=start + circle.p_variable, q_variable=start + circle.q_variable)
                for circle in capability.circles
            ]

        self.low = _floats(variable.low for variable in variables)
        self.high = _floats(variable.high for variable in variables)
        self.baseline = _floats(variable.baseline for variable in variables)
        self.resting = _floats(v.baseline if v.resting is None else v.resting for v in variables)
        self.integer = np.array([variable.integer for variable in variables], dtype=bool)
        # The allowed candidate that is nearest to leaving everything alone.
        self.idle: Floats = np.where(self.integer, np.clip(self.baseline, self.low, self.high), self.resting)
        self.roams = np.array([variable.roams for variable in variables], dtype=bool)
        self.asking = np.array([variable.ask_up is not None for variable in variables], dtype=bool)
        self.ask_up = _floats(variable.ask_up or 0.0 for variable in variables)
        self.ask_down = _floats(variable.ask_down or 0.0 for variable in variables)
        self.holes = [(column, *hole) for column, variable in enumerate(variables) for hole in variable.holes]

        self._set_circles(self.circles)

        # The columns of the switches that must make a tree. They have no slopes, since half a tree means nothing.
        self.edges: Ints = np.array([column for column, *_ in edges], dtype=np.int64)
        self._edge_ends: Ints = np.array([ends for _, *ends in edges], dtype=np.int64)
        self.sliding = np.ones(len(variables), dtype=bool)
        if edges:
            self.sliding[self.edges] = False
            self.idle[self.edges] = self.repair(self.baseline[np.newaxis])[0, self.edges]

    @cached_property
    def baseline_setpoints(self) -> list[SetPoint]:
        return self.setpoints(self.baseline)

    def holding(self, owner: str, reference: Floats) -> "ControlSpace":
        """With this owner's variables fixed at `reference`, whatever it offered, and at no cost."""
        is_held = np.array(self.owners) == owner
        held = copy.copy(self)
        vars(held).pop("baseline_setpoints", None)
        for name in ("low", "high", "baseline", "resting", "idle"):
            setattr(held, name, np.where(is_held, reference, getattr(self, name)))
        held.priced = [each for each in self.priced if not is_held[each.column]]
        held.holes = [each for each in self.holes if not is_held[each[0]]]
        held._set_circles([each for each in self.circles if not is_held[each.p_variable]])
        return held

    def _set_circles(self, circles: list[Circle]) -> None:
        self.circles = circles
        self._p_columns = np.array([circle.p_variable for circle in circles], dtype=int)
        self._q_columns = np.array([circle.q_variable for circle in circles], dtype=int)
        self._p_offset_mw = _floats(circle.p_offset_mw for circle in circles)
        self._p_gain_mw = _floats(circle.p_gain_mw for circle in circles)
        self._rating_mva = _floats(circle.rating_mva for circle in circles)
        self._with_sectors = np.flatnonzero([circle.sector is not None for circle in circles])
        self._sectors = np.reshape([circle.sector for circle in circles if circle.sector], (-1, 2)).T

    def repair(self, x: Floats) -> Floats:
        """Clip and round, close the tree of highest values, step out of holes, and give Q the room that P leaves."""
        wishes = x[:, self.edges]
        x = np.clip(np.where(self.integer, np.rint(x), x), self.low, self.high)
        if len(self.edges):
            held = np.where(self.low > 0, np.inf, -np.inf)[self.edges]
            wishes = np.where((self.low < self.high)[self.edges], wishes, held)
            x[:, self.edges] = spanning_trees(wishes, self._edge_ends)
        for column, below, above in self.holes:
            values = x[:, column]
            inside = (below < values) & (values < above)
            values[inside] = np.where(values[inside] <= (below + above) / 2, below, above)
        return self.within_circles(x)

    def within_circles(self, x: Floats) -> Floats:
        """Changes `x` itself."""
        x[:, self._q_columns] = np.clip(x[:, self._q_columns], *self._q_range_mvar(x))
        return x

    def beyond_circles(self, x: Floats) -> Floats:
        """As `[edge, candidate]`: negative inside, and near the edge about the distance as a share of the rating."""
        p_mw = self._circles_p_mw(x)
        q_mvar = x[:, self._q_columns]
        rating_mva = np.where(self._rating_mva > 0, self._rating_mva, np.inf)
        beyond_rating = ((p_mw**2 + q_mvar**2) / rating_mva**2 - 1) / 2
        p_pu, q_pu = ((power / rating_mva)[:, self._with_sectors] for power in (p_mw, q_mvar))
        least, most = self._sectors
        return np.hstack([beyond_rating, least * p_pu - q_pu, q_pu - most * p_pu]).T

    def interval(self, x: Floats, column: int) -> tuple[Floats, Floats]:
        """How low and how high one variable can go in each candidate, with the others as they are.

        A sector does not hold P back, since a repair takes Q down with it.
        """
        low, high = np.full(len(x), self.low[column]), np.full(len(x), self.high[column])
        for at in np.flatnonzero(self._q_columns == column):
            least_mvar, most_mvar = self._q_range_mvar(x)
            low, high = np.maximum(low, least_mvar[:, at]), np.minimum(high, most_mvar[:, at])
        for at in np.flatnonzero((self._p_columns == column) & (self._p_gain_mw != 0)):
            room = self._room(x[:, self._q_columns])[:, at]
            ends = np.sort((np.array([-room, room]) - self._p_offset_mw[at]) / self._p_gain_mw[at], axis=0)
            low, high = np.maximum(low, ends[0]), np.minimum(high, ends[1])
        return np.minimum(low, x[:, column]), np.maximum(high, x[:, column])

    def piece_around(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds within which an allowed point can slide without switching or crossing a hole."""
        low, high = np.where(self.integer, x, self.low), np.where(self.integer, x, self.high)
        for column, below, above in self.holes:
            if x[column] <= below:
                high[column] = min(high[column], below)
            else:
                low[column] = max(low[column], above)
        return low, high

    def neighbours(self, x: Floats) -> Floats:
        """The allowed candidates that are one step of a whole variable, or one exchange of switches, from this one."""
        steps = np.eye(len(x))[self.integer & self.sliding]
        near = np.vstack([x + steps, x - steps])
        return np.vstack([self.within_circles(self._in_bounds(near)), self.other_trees(x)])

    def other_trees(self, x: Floats) -> Floats:
        """Those in which one switch has closed and another has opened."""
        trees = exchanges(x[self.edges], self._edge_ends) if len(self.edges) else np.empty((0, 0))
        near = np.tile(x, (len(trees), 1))
        near[:, self.edges] = trees
        return self._in_bounds(near)

    def random_trees(self, x: Floats, count: int, rng: np.random.Generator) -> Floats:
        return self.repair(np.where(self.sliding, x, rng.random((count, len(x)))))

    @property
    def names(self) -> list[str]:
        """Of the variables, as in DG1.q_mvar."""
        return [f"{device.name}.{key}" for device in self.devices for key in device.order_keys]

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

    def values(self, setpoints: Sequence[SetPoint]) -> Floats:
        """The candidate behind these set-points, which need not be an allowed one."""
        pairs = zip(self.devices, setpoints, strict=True)
        return np.array([value for device, at in pairs for value in device.values(at, self.conditions)], dtype=float)

    def _in_bounds(self, x: Floats) -> Floats:
        return np.asarray(x[((self.low <= x) & (x <= self.high))[:, self.integer].all(axis=1)])

    def _circles_p_mw(self, x: Floats) -> Floats:
        return self._p_offset_mw + self._p_gain_mw * x[:, self._p_columns]

    def _q_range_mvar(self, x: Floats) -> tuple[Floats, Floats]:
        """The least and the most Q that P leaves, each as `[candidate, circle]`."""
        p_mw = self._circles_p_mw(x)
        most_mvar = self._room(p_mw)
        least_mvar = -most_mvar
        if len(own := self._with_sectors):
            given_mw = np.maximum(p_mw[:, own], 0.0)
            least_mvar[:, own] = np.maximum(least_mvar[:, own], self._sectors[0] * given_mw)
            most_mvar[:, own] = np.minimum(most_mvar[:, own], self._sectors[1] * given_mw)
        return least_mvar, most_mvar

    def _room(self, other_power: Floats) -> Floats:
        return np.sqrt(np.maximum(self._rating_mva**2 - other_power**2, 0.0))


def _asking_for(cost: OwnCost, variable: Variable) -> Variable:
    """A microgrid names its own asking prices, and wear is weighed by the day's plan."""
    if cost.part not in (CURTAILMENT, REACTIVE):
        return variable
    up, down = np.maximum(cost.curve.at(variable.baseline + np.array([1.0, -1.0])), 0.0).tolist()
    return variable._replace(ask_up=up, ask_down=down)


def _floats(values: Iterable[float]) -> Floats:
    return np.fromiter(values, dtype=float)
