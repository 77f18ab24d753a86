"""A running simulation, which advances one interval at a time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

import simpy

from cosim.control.limits import breach_event
from cosim.control.planning.day_plan import DayPlan, Planner
from cosim.control.policy import Policy
from cosim.microgrid.books import Books
from cosim.microgrid.voices import Voice
from cosim.protocol import Controller, Delivery, Trouble
from cosim.scenario.faults import Fault, worst
from cosim.scenario.inputs import Inputs
from cosim.scenario.time_keys import span_seconds
from cosim.simulation.active_faults import ActiveFaults
from cosim.simulation.controls import EXTERNAL, Control
from cosim.simulation.deadlines import Deadlines, until
from cosim.simulation.dno import DnoProcess, Gathered
from cosim.simulation.history import Day
from cosim.simulation.look_ahead import LookAhead
from cosim.simulation.message_bus import MessageBus, Process
from cosim.simulation.microgrid_process import MicrogridProcess
from cosim.simulation.parties import build_evaluator, controllers, covers_costs, dnos_knowledge, refusal_of
from cosim.simulation.plant import Plant
from cosim.simulation.port import Returned
from cosim.simulation.records import Event, IntervalRecord
from cosim.simulation.settling import Decided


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
        own_agents: Mapping[str, Voice] | None = None,
        replay: Replay | None = None,
        planner: Planner = DayPlan,
    ) -> None:
        self.inputs = inputs
        self.control = control
        self._own_agents = own_agents or {}
        self.records: list[IntervalRecord] = []
        self._gathered: Gathered | None = None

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
        self.dno = self._make_dno(replay, replay.planner if replay else planner)
        by_name = controllers(inputs, control, self._own_agents, replay.stand_ins if replay else {})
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
            self._clock.process(microgrid.live(len(self)))

    def __len__(self) -> int:
        return len(self.inputs.simulated.profiles.timeline)

    @property
    def done(self) -> bool:
        return len(self.records) == len(self)

    def gather(self) -> Gathered:
        """Run the clock until the DNO has the next interval's offers."""
        assert not self.done, "there is no interval left"
        if self._gathered is None:
            self._gathered = self._run(self._bus.serve(self.dno.gather(len(self.records), self._plant.telemetry())))
        return self._gathered

    def advance(self, decided: Decided | None = None) -> IntervalRecord:
        """Run the clock until the next interval has been paid. `decided` takes the place of the DNO's own orders."""
        gathered = self.gather()
        if decided:
            self.control = EXTERNAL
        record = self._run(self._carry_out(gathered.interval, decided or self.dno.decide(gathered)))
        self._gathered = None
        self.records.append(record)
        return record

    def deliveries(self, interval: int) -> list[Delivery]:
        return [microgrid.records[interval].delivery for microgrid in self._microgrids]

    def result(self) -> Day:
        """Of the intervals that have been paid."""
        count = len(self.records)
        return Day(
            whole_inputs=self.inputs if self.done else self.inputs.stopped_after(count),
            control=self.control,
            entities=self._evaluator.entities,
            intervals=self.records[:],
            microgrids={each.name: each.records[:count] for each in self._microgrids},
            own_agents=[each.name for each in self._microgrids if each.name in self._own_agents],
            messages=[envelope for envelope in self._bus.log if envelope.interval < count],
            events=sorted(event for event in self._events() if event.interval < count),
            power_flows=self._evaluator.solver.flows_solved,
        )

    def _run(self, steps: Process[Returned]) -> Returned:
        process = self._clock.process(steps)
        try:
            while process.is_alive:
                self._clock.step()
        except Trouble:
            name, trouble = next((each.name, each.trouble) for each in self._microgrids if each.trouble)
            raise refusal_of(trouble, name, self.inputs) from trouble.__cause__
        if isinstance(process.value, BaseException):
            raise process.value
        return cast(Returned, process.value)

    def _make_dno(self, replay: Replay | None, planner: Planner) -> DnoProcess:
        inputs = self.inputs
        policy = None
        if self.control.policy:
            policy = replay.policy if replay else self.control.policy(inputs)
        look_ahead = None
        if self._deadlines.has_planning:
            pays_bids = covers_costs(inputs, self.control)
            look_ahead = LookAhead(
                planner,
                self._deadlines,
                inputs.wear,
                inputs.expected.prices,
                pays_bids=pays_bids,
                is_money=inputs.objective.is_money,
            )
        return DnoProcess(self._evaluator, policy, look_ahead, dnos_knowledge(inputs, self.control, self._deadlines))

    def _carry_out(self, interval: int, decided: Decided | None) -> Process[IntervalRecord]:
        if decided:
            yield from self._bus.serve(self.dno.send_orders(interval, decided))
            self._plant.order(decided)
        yield until(self._clock, self._deadlines[interval].end_s)
        return (yield from self._bus.serve(self.dno.settle(interval, decided, self._plant.metering)))

    def _events(self) -> list[Event]:
        events = [*_fault_events(self.inputs.faults), *self._plant.events, *self.dno.events]
        events += [event for microgrid in self._microgrids for event in microgrid.events]
        for interval, record in enumerate(self.records):
            events += [Event(interval, each.place, breach_event(each.kind), each.value) for each in record.breaches]
        if self.inputs.rules.records_failed_flows:
            return events
        return [each for each in events if each.event not in ("step_unsolved", "no_steady_state")]


def run_to_the_end(
    simulation: Simulation, progress: Callable[[int, int], None] | None = None, step: Callable[[], object] | None = None
) -> Day:
    """`progress` is told how many intervals are done, and of how many. `step` advances it in a way of its own."""
    while True:
        if progress:
            progress(len(simulation.records), len(simulation))
        if simulation.done:
            return simulation.result()
        (step or simulation.advance)()


def _fault_events(faults: Sequence[Fault]) -> list[Event]:
    alike = defaultdict(list)
    for fault in faults:
        for interval in fault.intervals:
            alike[interval, fault.device, fault.kind].append(fault)
    return [Event(*key, worst(overlapping).value) for key, overlapping in alike.items()]
