"""The network itself: what its devices do with their orders, on the day as it turns out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import simpy

from cosim.arrays import Complexes, Floats
from cosim.control.feeder import Feeder
from cosim.control.local import settle_locally
from cosim.control.space import ControlSpace
from cosim.grid.devices.base import DNO, Conditions, Offer, SetPoint
from cosim.grid.devices.switch import Switch, Wear
from cosim.simulation.agenda import Agenda, until
from cosim.simulation.messages import Process
from cosim.simulation.mishaps import Mishaps
from cosim.simulation.records import Event


@dataclass(frozen=True)
class Weather:
    """The network's own demand and its devices' profiles, as forecast or as they turn out."""

    demand_mva: Callable[[int], Complexes]  # Of each node, in an interval.
    profiles: Sequence[Mapping[str, float]]


@dataclass(frozen=True)
class Metering:
    demand_mva: Complexes
    conditions: Conditions
    setpoints: list[SetPoint]


class Field:
    """The DNO sees its switches and which generators have tripped at any time, and all else once it is metered."""

    metering: Metering

    def __init__(
        self,
        feeder: Feeder,
        actual: Weather,
        positions: Mapping[str, int],
        wear: Mapping[str, Wear],
        mishaps: Mishaps,
        *,
        is_local: bool,
    ) -> None:
        self.wear = wear
        self.events = list[Event]()
        self._feeder = feeder
        self._actual = actual
        self._mishaps = mishaps
        self._is_local = is_local
        self._switches = [device for device in feeder.devices if isinstance(device, Switch)]
        self._numbers = {device.name: at for at, device in enumerate(feeder.devices)}
        self.positions = dict(positions)
        self._steps_today = dict.fromkeys(self.positions, 0)
        self._ordered: Floats | None = None
        self._exchanges: dict[str, tuple[SetPoint, float]] = {}

    def failed(self, kind: str) -> frozenset[str]:
        return frozenset(name for name in self._numbers if self._mishaps.holds(kind, name))

    def steps_left(self, name: str) -> int | None:
        budget = self.wear[name].max_steps
        return None if budget is None else budget - self._steps_today[name]

    def reach(self) -> dict[str, tuple[int, int]]:
        """Of the switches that are stuck or have a budget."""
        reach = {}
        for switch in self._switches:
            position = self.positions[switch.name]
            steps = 0 if self._mishaps.holds("stuck", switch.name) else self.steps_left(switch.name)
            if steps is not None:
                reach[switch.name] = max(position - steps, 0), min(position + steps, switch.highest_position)
        return reach

    def order(self, x: Floats) -> None:
        """A generator takes its curtailment as a share, so its power follows the weather."""
        self._ordered = x

    def exchange(self, name: str, p_mw: float, q_mvar: float, rating_mva: float) -> None:
        self._exchanges[name] = SetPoint(None, p_mw, q_mvar), rating_mva

    def meter(self, name: str) -> SetPoint:
        return self.metering.setpoints[self._numbers[name]]

    def live(self, clock: simpy.Environment, agenda: Agenda) -> Process[None]:
        for day in agenda.timeline.days:
            for interval in day:
                yield until(clock, agenda[interval].metering_s)
                self.metering = self._happen(interval)
                for name, before in self.positions.items():
                    self.positions[name] = int(self.meter(name).position or 0)
                    self._steps_today[name] += abs(self.positions[name] - before)
            self._steps_today = dict.fromkeys(self.positions, 0)

    def _happen(self, interval: int) -> Metering:
        exchanges = self._exchanges
        demand_mva = self._actual.demand_mva(interval)
        offers = {name: Offer.of_nothing_but(float(at.p_mw), rating) for name, (at, rating) in exchanges.items()}
        profiles = self._actual.profiles[interval]
        conditions = Conditions(profiles, offers, dict(self.positions), self.reach(), self.failed("tripped"))
        space = ControlSpace(self._feeder.devices, conditions)
        if self._is_local:
            state = settle_locally(self._feeder, space, demand_mva)
            self.events += [Event(interval, name, "between_steps", v_pu) for name, v_pu in state.between_steps.items()]
            self.events += [Event(interval, name, "step_unsolved", v_pu) for name, v_pu in state.blocked.items()]
            if not state.is_steady:
                self.events.append(Event(interval, DNO, "no_steady_state"))
            return Metering(demand_mva, conditions, space.setpoints(state.x))

        assert self._ordered is not None, "the DNO decides before the orders are due"
        setpoints = space.setpoints(space.repair(self._ordered[None])[0])
        for name, (setpoint, _) in exchanges.items():
            setpoints[self._numbers[name]] = setpoint
        return Metering(demand_mva, conditions, setpoints)
