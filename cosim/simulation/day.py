"""Setting up the agents and running the clock through the day, or several."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import simpy

from cosim.agents import Agent
from cosim.control.decisions import DECISIONS
from cosim.control.feeder import Feeder, Solver
from cosim.control.optimisers import OPTIMISERS, Search
from cosim.control.plan import DayPlan, Planner
from cosim.control.policy import Policy, SearchPolicy
from cosim.errors import InputError, Mistake, how_to_install
from cosim.grid.solvers import fastest_solver
from cosim.inputs.faults import Fault, worst
from cosim.inputs.scenario import Inputs
from cosim.inputs.time_keys import span_seconds
from cosim.microgrid.milp_operator import MilpOperator
from cosim.microgrid.operator import Calendar, Operator, Trouble
from cosim.microgrid.own_operator import OwnOperator
from cosim.search.pymoo_adapter import has_pymoo, search_with_pymoo
from cosim.settlement import ALLOCATIONS
from cosim.simulation.agenda import Agenda
from cosim.simulation.dno import DnoAgent, Knowledge
from cosim.simulation.field import Field, Weather
from cosim.simulation.history import Day
from cosim.simulation.look_ahead import LookAhead
from cosim.simulation.messages import Post
from cosim.simulation.microgrid_agent import MicrogridAgent
from cosim.simulation.mishaps import Mishaps
from cosim.simulation.records import Event

CONTROLS = ("off", "local", "vvc")


def simulate(
    inputs: Inputs,
    control: str,
    progress: Callable[[int, int], None] | None = None,
    *,
    own_agents: Mapping[str, Agent] | None = None,
    policy: Policy | None = None,
    planner: Planner = DayPlan,
    solver: Solver = fastest_solver,
) -> Day:
    """`progress` is told how many intervals are done, and of how many. An audit brings its own last three."""

    def report(done: int) -> None:
        if progress:
            progress(done, len(inputs.profiles.timeline))

    settings = inputs.settings
    clock = simpy.Environment()
    takes_orders = control != "local"
    has_talks = control == "vvc" and (inputs.is_planned or any(wear.matters for wear in inputs.wear.values()))
    agenda = Agenda(inputs.profiles.timeline, span_seconds(settings.control.deadline), has_talks)
    mishaps = Mishaps(clock, inputs.faults, agenda)
    post = Post(clock, mishaps)
    feeder = build_feeder(inputs, solver)
    field = Field(feeder, _weather(inputs), inputs.start_positions, inputs.wear, mishaps, is_local=not takes_orders)

    covers_costs = control == "vvc" and DECISIONS[settings.control.decision].covers_costs
    look_ahead = (
        LookAhead(planner, field, post, agenda, inputs.expected.prices, pays_bids=covers_costs) if has_talks else None
    )
    knowledge = Knowledge(
        agenda=agenda,
        expected=_weather(inputs.expected),
        prices=inputs.prices,
        allocation=ALLOCATIONS[settings.reward.allocation].allocate,
        margin_pu=settings.voltage.margin_pu * (control == "vvc"),
        seed=settings.seed,
        rules=inputs.rules,
        weights=settings.control.weights or {},
        connections_mva={each.name: each.transformer_mva for each in inputs.microgrids},
    )
    policy = (policy or _policy(inputs, control)) if takes_orders else None
    dno = DnoAgent(feeder, policy, look_ahead, knowledge, field, post)
    operators = _operators(inputs, own_agents or {}, is_steered=control == "vvc", asks_price=covers_costs)
    agents = [
        MicrogridAgent(microgrid, operator, agenda, field, post, mishaps, takes_orders=takes_orders)
        for microgrid, operator in zip(inputs.microgrids, operators, strict=True)
    ]

    report(0)
    for process in (field.live(clock, agenda), *(agent.live() for agent in agents)):
        clock.process(process)
    try:
        clock.run(until=clock.process(dno.live(report)))
    except Trouble:
        name, trouble = next((agent.name, agent.trouble) for agent in agents if agent.trouble)
        raise refusal_of(trouble, name, inputs) from trouble.__cause__

    events = [
        *_fault_events(inputs.faults),
        *field.events,
        *dno.events,
        *(look_ahead.events if look_ahead else ()),
        *(e for each in agents for e in each.events),
    ]
    for interval, record in enumerate(dno.records):
        broken = feeder.gauges.broken(record.state.gauges)
        events += [Event(interval, each["place"], f"beyond_{each['limit']}_limit", each["value"]) for each in broken]
    if not inputs.rules.records_failed_flows:
        events = [each for each in events if each.event not in ("step_unsolved", "no_steady_state")]
    return Day(
        inputs=inputs,
        control=control,
        entities=feeder.entities,
        intervals=dno.records,
        microgrids={agent.name: agent.outcomes for agent in agents},
        own_agents=[agent.name for agent in agents if agent.name in (own_agents or {})],
        messages=post.log,
        events=sorted(events),
        power_flows=feeder.flow.flows_solved,
    )


def build_feeder(inputs: Inputs, solver: Solver = fastest_solver) -> Feeder:
    devices = inputs.network_devices()
    tolerance_pu = inputs.settings.voltage.tolerance_pu
    return Feeder(inputs.circuit, devices, tolerance_pu, solver, limits=inputs.settings.limits, rules=inputs.rules)


def search_of(inputs: Inputs) -> Search:
    name = inputs.settings.control.optimiser
    key = ("control", "optimiser")
    if name != "pymoo":
        return OPTIMISERS[name].search
    if not has_pymoo():
        fix = how_to_install("pymoo")
        raise InputError(inputs.document.mistake(key, "pymoo is not installed", fix))
    return partial(search_with_pymoo, algorithm=inputs.own_algorithm)


def _policy(inputs: Inputs, control: str) -> Policy:
    settings = inputs.settings.control
    return SearchPolicy(
        optimiser=search_of(inputs) if control == "vvc" else None,
        budget=settings.budget,
        decision=DECISIONS[settings.decision].pick,
        max_front_points=settings.max_front_points,
        seed=inputs.settings.seed,
    )


def _weather(inputs: Inputs) -> Weather:
    own = inputs.profiles.only({use.profile: None for device in inputs.devices for use in device.profile_uses()})
    return Weather(inputs.demand_mva, [own.at(interval) for interval in range(len(own.timeline))])


def calendar_of(inputs: Inputs) -> Calendar:
    timeline = inputs.profiles.timeline
    expected, actual = ([each.profiles.at(at) for at in range(len(timeline))] for each in (inputs.expected, inputs))
    return Calendar(timeline.starts, timeline.hours, timeline.days, expected, actual)


def refusal_of(trouble: Trouble, microgrid: str, inputs: Inputs) -> InputError:
    cause = inputs.profiles.timeline.name(trouble.interval).join(trouble.cause.rsplit("{when}", 1))
    return InputError(Mistake(inputs.document.file, f"microgrid.{microgrid}", cause, trouble.fix))


def _operators(
    inputs: Inputs, own_agents: Mapping[str, Agent], *, is_steered: bool, asks_price: bool
) -> list[Operator]:
    calendar = calendar_of(inputs)
    return [
        OwnOperator(microgrid, calendar, own_agents[microgrid.name], asks_price=asks_price)
        if microgrid.name in own_agents
        else MilpOperator(
            microgrid, calendar, inputs.rules, plans=inputs.is_planned, is_steered=is_steered, asks_price=asks_price
        )
        for microgrid in inputs.microgrids
    ]


def _fault_events(faults: Sequence[Fault]) -> list[Event]:
    alike = defaultdict(list)
    for fault in faults:
        for interval in fault.intervals:
            alike[interval, fault.device, fault.kind].append(fault)
    return [Event(*key, worst(overlapping).value) for key, overlapping in alike.items()]
