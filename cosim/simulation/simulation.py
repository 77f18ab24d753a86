"""A running simulation, which advances one interval at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import simpy

from cosim.control.limits import breach_event
from cosim.control.planning.day_plan import DayPlan, Planner
from cosim.control.policy import Policy
from cosim.microgrid.books import Books
from cosim.protocol import Agent, Controller, Trouble
from cosim.scenario.faults import Fault, worst
from cosim.scenario.inputs import Inputs
from cosim.scenario.time_keys import span_seconds
from cosim.simulation.active_faults import ActiveFaults
from cosim.simulation.controls import Control
from cosim.simulation.deadlines import Deadlines, until
from cosim.simulation.dno import DnoProcess
from cosim.simulation.history import Day
from cosim.simulation.look_ahead import LookAhead
from cosim.simulation.message_bus import MessageBus, Process
from cosim.simulation.microgrid_process import MicrogridProcess
from cosim.simulation.parties import build_evaluator, controllers, covers_costs, dnos_knowledge, refusal_of
from cosim.simulation.plant import Plant
from cosim.simulation.records import Event, IntervalRecord


@dataclass(frozen=True)
class Replay:
    """What an audit puts in the place of the DNO's search and plan. The flows then go to the second solver."""

    policy: Policy
    planner: Planner
    stand_ins: Mapping[str, Controller[Any, Books]] = field(default_factory=dict)  # For models that it lacks.


class Simulation:
    def __init__(
        self,
        inputs: Inputs,
        control: Control,
        own_agents: Mapping[str, Agent] | None = None,
        replay: Replay | None = None,
    ) -> None:
        self._inputs = inputs
        self._control = control
        self._own_agents = own_agents or {}
        self.records: list[IntervalRecord] = []

        has_planning = control.steers and (inputs.is_planned or any(each.matters for each in inputs.wear.values()))
        deadline_s = span_seconds(inputs.settings.control.deadline)
        deadlines = Deadlines(inputs.profiles.timeline, deadline_s, has_planning)
        self._deadlines = deadlines
        self._clock = simpy.Environment()
        faults = ActiveFaults(self._clock, inputs.faults, deadlines)
        self._bus = MessageBus(self._clock, faults)
        self._evaluator = build_evaluator(inputs, crosscheck=replay is not None)
        self._plant = Plant(
            self._evaluator,
            inputs.demand,
            inputs.start_positions,
            inputs.wear,
            faults,
            is_local=not control.gives_orders,
        )
        self.dno = self._make_dno(replay)
        by_name = {**controllers(inputs, control, self._own_agents), **(replay.stand_ins if replay else {})}
        self._microgrids = [
            MicrogridProcess(
                microgrid.connection(),
                by_name[microgrid.name],
                deadlines,
                self._plant,
                self._bus,
                faults,
                takes_orders=control.gives_orders,
            )
            for microgrid in inputs.microgrids
        ]
        self._clock.process(self._plant.live(self._clock, deadlines))
        for microgrid in self._microgrids:
            self._clock.process(microgrid.live())

    def __len__(self) -> int:
        return len(self._deadlines.timeline)

    @property
    def done(self) -> bool:
        return len(self.records) == len(self)

    def advance(self) -> IntervalRecord:
        """Run the clock until the next interval has been paid."""
        assert not self.done, "there is no interval left"
        interval = self._clock.process(self._interval(len(self.records)))
        try:
            while interval.is_alive:
                self._clock.step()
        except Trouble:
            name, trouble = next((each.name, each.trouble) for each in self._microgrids if each.trouble)
            raise refusal_of(trouble, name, self._inputs) from trouble.__cause__
        if isinstance(interval.value, BaseException):
            raise interval.value
        return self.records[-1]

    def result(self) -> Day:
        assert self.done, "a day is recorded whole"
        return Day(
            inputs=self._inputs,
            control=self._control,
            entities=self._evaluator.entities,
            intervals=self.records,
            microgrids={each.name: each.records for each in self._microgrids},
            own_agents=[each.name for each in self._microgrids if each.name in self._own_agents],
            messages=self._bus.log,
            events=sorted(self._events()),
            power_flows=self._evaluator.solver.flows_solved,
        )

    def _make_dno(self, replay: Replay | None) -> DnoProcess:
        inputs = self._inputs
        policy = None
        if self._control.policy:
            policy = replay.policy if replay else self._control.policy(inputs)
        look_ahead = None
        if self._deadlines.has_planning:
            planner = replay.planner if replay else DayPlan
            pays_bids = covers_costs(inputs, self._control)
            look_ahead = LookAhead(
                planner,
                self._deadlines,
                inputs.wear,
                inputs.expected.prices,
                pays_bids=pays_bids,
                is_money=inputs.objective.is_money,
            )
        return DnoProcess(self._evaluator, policy, look_ahead, dnos_knowledge(inputs, self._control, self._deadlines))

    def _interval(self, interval: int) -> Process[None]:
        decided = yield from self._bus.serve(self.dno.decide(interval, self._plant.telemetry()))
        if decided:
            self._plant.order(decided.choice.x)
        yield until(self._clock, self._deadlines[interval].end_s)
        record = yield from self._bus.serve(self.dno.settle(interval, decided, self._plant.metering))
        self.records.append(record)

    def _events(self) -> list[Event]:
        events = [*_fault_events(self._inputs.faults), *self._plant.events, *self.dno.events]
        events += [event for microgrid in self._microgrids for event in microgrid.events]
        for interval, record in enumerate(self.records):
            events += [Event(interval, each.place, breach_event(each.kind), each.value) for each in record.breaches]
        if self._inputs.rules.records_failed_flows:
            return events
        return [each for each in events if each.event not in ("step_unsolved", "no_steady_state")]


def run_to_the_end(simulation: Simulation, progress: Callable[[int, int], None] | None = None) -> Day:
    """`progress` is told how many intervals are done, and of how many."""
    while True:
        if progress:
            progress(len(simulation.records), len(simulation))
        if simulation.done:
            return simulation.result()
        simulation.advance()


def _fault_events(faults: Sequence[Fault]) -> list[Event]:
    alike = defaultdict(list)
    for fault in faults:
        for interval in fault.intervals:
            alike[interval, fault.device, fault.kind].append(fault)
    return [Event(*key, worst(overlapping).value) for key, overlapping in alike.items()]
