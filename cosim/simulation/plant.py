"""The network itself: what its devices do with their orders, on the day as it turns out."""

from collections.abc import Mapping

import simpy

from cosim.arrays import Floats
from cosim.control.evaluator import Evaluator
from cosim.control.local.regulators import local_steady_state
from cosim.control.operating_point import OperatingPoint
from cosim.devices.base import Conditions, SetPoint
from cosim.devices.stepped import StepLimits, SteppedDevice
from cosim.protocol import DNO, Availability
from cosim.scenario.demand import NetworkDemand
from cosim.simulation.active_faults import ActiveFaults
from cosim.simulation.deadlines import Deadlines, until
from cosim.simulation.message_bus import Process
from cosim.simulation.records import Event, Metering, Telemetry
from cosim.simulation.settling import Decided


class Plant:
    metering: Metering

    def __init__(
        self,
        evaluator: Evaluator,
        actual: NetworkDemand,
        positions: Mapping[str, int],
        step_limits: Mapping[str, StepLimits],
        faults: ActiveFaults,
        *,
        is_local: bool,
    ) -> None:
        self.events: list[Event] = []
        self._evaluator = evaluator
        self._actual = actual
        self._positions = dict(positions)
        self._step_limits = step_limits
        self._faults = faults
        self._is_local = is_local
        self._stepped = [device for device in evaluator.devices if isinstance(device, SteppedDevice)]
        self._numbers = {device.name: at for at, device in enumerate(evaluator.devices)}
        self._steps_today = dict.fromkeys(positions, 0)
        self._decided: Decided | None = None
        self._exchanges: dict[str, tuple[SetPoint, float]] = {}

    def telemetry(self) -> Telemetry:
        stuck = self._failed("stuck")
        steps_left = {
            name: None if limits.max_steps is None else limits.max_steps - self._steps_today[name]
            for name, limits in self._step_limits.items()
        }
        reach = {}
        for device in self._stepped:
            position = self._positions[device.name]
            steps = 0 if device.name in stuck else steps_left[device.name]
            if steps is not None:
                reach[device.name] = max(position - steps, 0), min(position + steps, device.highest_position)
        return Telemetry(dict(self._positions), steps_left, reach, stuck, self._failed("tripped"))

    def order(self, decided: Decided) -> None:
        """A generator takes its curtailment as a share, so its power follows the weather."""
        self._decided = decided

    def exchange(self, name: str, p_mw: float, q_mvar: float, rating_mva: float) -> None:
        self._exchanges[name] = SetPoint(None, p_mw, q_mvar), rating_mva

    def meter(self, name: str) -> SetPoint:
        return self.metering.setpoints[self._numbers[name]]

    def live(self, clock: simpy.Environment, deadlines: Deadlines) -> Process[None]:
        for day in deadlines.timeline.days:
            for interval in day:
                yield until(clock, deadlines[interval].metering_s)
                self.metering = self._happen(interval, deadlines.timeline.hour_of_day(interval))
                for name, before in self._positions.items():
                    self._positions[name] = int(self.meter(name).position or 0)
                    self._steps_today[name] += abs(self._positions[name] - before)
            self._steps_today = dict.fromkeys(self._positions, 0)

    def _failed(self, kind: str) -> frozenset[str]:
        return self._faults.victims(kind)

    def _happen(self, interval: int, hour: float) -> Metering:
        demand_mva = self._actual.mva(interval)
        now = self.telemetry()
        offers = {
            name: Availability.fixed_at(float(at.p_mw), rating_mva, float(at.q_mvar) if self._is_local else 0.0)
            for name, (at, rating_mva) in self._exchanges.items()
        }
        conditions = Conditions(self._actual.device_profiles(interval), offers, now.positions, now.reach, now.tripped)
        space = self._evaluator.space(conditions)
        if self._is_local:
            x = self._follow_local_rules(interval, hour, OperatingPoint(self._evaluator, space, demand_mva))
            return Metering(demand_mva, conditions, space.setpoints(x))
        decided = self._decided
        assert decided, "the DNO decides before the orders are due"
        is_as_forecast = space is decided.problem.space
        setpoints = decided.ordered[:] if is_as_forecast else space.setpoints(space.repair(decided.choice.x[None])[0])
        for name, (setpoint, _) in self._exchanges.items():
            setpoints[self._numbers[name]] = setpoint
        return Metering(demand_mva, conditions, setpoints)

    def _follow_local_rules(self, interval: int, hour: float, point: OperatingPoint) -> Floats:
        state = local_steady_state(point, hour)
        self.events += [Event(interval, name, "between_steps", v_pu) for name, v_pu in state.between_steps.items()]
        self.events += [Event(interval, name, "step_unsolved", v_pu) for name, v_pu in state.blocked.items()]
        if not state.is_steady:
            self.events.append(Event(interval, DNO, "no_steady_state"))
        return state.x
