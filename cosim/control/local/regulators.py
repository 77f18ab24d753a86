"""Local control: each device answers a voltage by itself, and nobody coordinates them.

Inverters are quick, so they settle after every step of a switch. Switches move one step at a time, taps before
banks, and never back into a state that the network has been in. So they cannot hunt. The controls of an OpenDSS file
act before them, by their own rules.
"""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.control.local.inverters import Inverters
from cosim.control.operating_point import OperatingPoint
from cosim.control.space import ControlSpace
from cosim.devices.local_rules import Band, Relay
from cosim.devices.stepped import SteppedDevice
from cosim.grid.flow import EXACT_PU
from cosim.grid.model import OwnControls

# Voltages this close are equal, so that two solvers take the same steps.
SAME_PU = 1e-9


@dataclass(frozen=True)
class LocalState:
    x: Floats
    between_steps: dict[str, float]  # Switches that stopped beside their band, with the voltage that they regulate.
    blocked: dict[str, float]  # Likewise those that stopped because the network has no solution a step further on.
    is_steady: bool = True  # If not, no state was found in which the inverters agree with their curves.


@dataclass(frozen=True)
class _Regulator:
    name: str
    is_bank: bool
    column: int
    rows: list[int]
    rule: Band | Relay

    def seen_pu(self, v_pu: Floats) -> float:
        return float(v_pu[self.rows].mean())

    def excess_pu(self, v_pu: Floats) -> float:
        """Negative below the band."""
        if isinstance(self.rule, Relay):
            return 0.0
        seen_pu = self.seen_pu(v_pu)
        excess_pu = seen_pu - min(max(seen_pu, self.rule.low_pu), self.rule.high_pu)
        return excess_pu if abs(excess_pu) > SAME_PU else 0.0


def local_steady_state(point: OperatingPoint, hour: float = 0.0) -> LocalState:
    """At this hour of the day, which a bank may go by."""

    def voltages(x: Floats) -> Floats:
        return point.evaluator.solver.voltages_pu(point.demand_mva, point.channel_values(x), EXACT_PU)

    space = point.space
    model = point.evaluator.model
    regulators = []
    for device in space.devices:
        if not isinstance(device, SteppedDevice):
            continue
        rule = device.local_rule()
        if rule is None:
            continue
        is_bank = device.wears_as == "capacitor"
        column = space.column_of(device.name)
        rows = list(model.terminals_at(device.regulated_bus or device.bus, device.phases))
        regulators.append(_Regulator(device.name, is_bank, column, rows, rule))
    inverters = Inverters(space, model, voltages)

    starts = _starts(space, inverters, regulators)
    state = next(filter(None, map(inverters.solve, starts)), None)
    if state is None:
        return LocalState(starts[0], {}, {}, is_steady=False)
    return _Walk(point, inverters, regulators, *state).to_the_end(hour)


def _starts(space: ControlSpace, inverters: Inverters, regulators: list[_Regulator]) -> list[Floats]:
    """As the last interval left them or, if the network collapses there, where a falling voltage drives them."""
    resting = space.repair(space.resting[np.newaxis])[0]
    starts = [resting, inverters.most_support(resting)]
    for taps in (space.high, space.low):
        starts.append(starts[1].copy())
        for each in regulators:
            starts[-1][each.column] = (space.high if each.is_bank else taps)[each.column]
    return starts


class _Walk:
    def __init__(
        self, point: OperatingPoint, inverters: Inverters, regulators: list[_Regulator], x: Floats, v_pu: Floats
    ) -> None:
        self._point = point
        self._space = point.space
        self._inverters = inverters
        self._regulators = regulators
        self._x = x
        self._v_pu = v_pu
        self._visited = {self._positions(x)}
        self._directions: dict[tuple[float, ...], set[Hashable]] = {}  # Of the file's regulators, as they left each.
        self._between: dict[str, float] = {}
        self._blocked: dict[str, float] = {}

    def to_the_end(self, hour: float) -> LocalState:
        def urgency(each: _Regulator) -> tuple[bool, float]:
            return each.is_bank, -round(abs(each.excess_pu(self._v_pu)), 7)

        relays = {each.rule.name: each for each in self._regulators if isinstance(each.rule, Relay)}
        controls = self._point.evaluator.solver.own_controls(list(relays), hour) if relays else None
        while (controls and self._obey(controls, list(relays.values()))) or any(
            self._step(each) for each in sorted(self._regulators, key=urgency)
        ):
            self._between.clear()
            self._blocked.clear()
        blocked = {name: v_pu for name, v_pu in self._blocked.items() if name not in self._between}
        return LocalState(self._x, self._between, blocked)

    def _obey(self, controls: OwnControls, relays: list[_Regulator]) -> bool:
        """Whether any of them has moved."""
        space = self._space
        columns = [each.column for each in relays]
        down, up = (np.abs(end - self._x)[columns].round().astype(int).tolist() for end in (space.low, space.high))
        readings = self._point.read(self._x[np.newaxis], EXACT_PU, with_currents=True)
        moves = controls.moves(readings, list(zip(down, up, strict=True)))
        x = self._x.copy()
        x[columns] += moves
        self._directions.setdefault(self._positions(self._x), set()).add(controls.directions)
        # A regulator that has turned round may pass back through where it has been.
        is_hunting = controls.directions in self._directions.get(self._positions(x), ())
        if not is_hunting and (state := self._inverters.solve(x)):
            self._x, self._v_pu = state
            self._visited.add(self._positions(x))
            return True
        stopped = {each.name: each.seen_pu(self._v_pu) for each, move in zip(relays, moves, strict=True) if move}
        (self._between if is_hunting else self._blocked).update(stopped)
        return False

    def _step(self, regulator: _Regulator) -> bool:
        """Both ways are tried, so it does not matter which way a position moves the voltage."""
        excess_pu = regulator.excess_pu(self._v_pu)
        column = regulator.column
        if not excess_pu:
            return False
        likelier = 1 if excess_pu < 0 else -1
        for move in (likelier, -likelier):
            x = self._x.copy()
            x[column] += move
            if not self._space.low[column] <= x[column] <= self._space.high[column]:
                continue
            state = self._inverters.solve(x)
            if state is None:
                self._blocked[regulator.name] = regulator.seen_pu(self._v_pu)
                continue
            after_pu = regulator.excess_pu(state[1])
            if abs(after_pu) < abs(excess_pu) - SAME_PU and self._positions(x) not in self._visited:
                self._x, self._v_pu = state
                self._visited.add(self._positions(x))
                return True
            if after_pu * excess_pu < 0 or abs(after_pu) < abs(excess_pu) - SAME_PU:
                self._between[regulator.name] = regulator.seen_pu(self._v_pu)
                break
        return False

    def _positions(self, x: Floats) -> tuple[float, ...]:
        return tuple(x[each.column] for each in self._regulators)
