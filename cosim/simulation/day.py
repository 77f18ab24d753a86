"""Setting up the agents and running the clock through one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import simpy

from cosim.control.decisions import DECISIONS
from cosim.control.feeder import Feeder
from cosim.control.optimisers import OPTIMISERS
from cosim.control.policy import Policy
from cosim.errors import InputError
from cosim.inputs.scenario import Inputs
from cosim.microgrid.controller import Dispatch
from cosim.search.moead import Budget
from cosim.settlement import ALLOCATIONS
from cosim.simulation.dno import DnoAgent, Knowledge
from cosim.simulation.messages import Message, Post
from cosim.simulation.microgrid_agent import MicrogridAgent
from cosim.simulation.records import IntervalRecord

CONTROLS = ("vvc", "off")


@dataclass(frozen=True)
class Day:
    inputs: Inputs
    control: str
    entities: Sequence[str]
    nodes: Sequence[str]
    intervals: Sequence[IntervalRecord]
    dispatches: Mapping[str, Sequence[Dispatch]]  # By microgrid, then by interval.
    messages: Sequence[Message]
    power_flows: int


def simulate(inputs: Inputs, control: str, progress: Callable[[int, int], None] | None = None) -> Day:
    """`progress` is told how many intervals are done, and of how many."""

    def report(done: int) -> None:
        if progress:
            progress(done, len(inputs.profiles.timeline))

    clock = simpy.Environment()
    post = Post(clock)
    feeder = Feeder(inputs.network, inputs.network_devices(), inputs.settings.voltage.tolerance_pu)
    dno = DnoAgent(feeder, _policy(inputs, control), _dno_knowledge(inputs), post)
    agents = [MicrogridAgent(microgrid, inputs.profiles, post, inputs.document.file) for microgrid in inputs.microgrids]

    report(0)
    for agent in agents:
        clock.process(agent.live())
    try:
        clock.run(until=clock.process(dno.live(report)))
    except InputError as error:
        raise InputError(*error.mistakes) from None  # Without SimPy's chain of copies.

    dispatches = {agent.name: agent.dispatches for agent in agents}
    flow = feeder.flow
    return Day(inputs, control, feeder.entities, flow.nodes, dno.records, dispatches, post.log, flow.flows_solved)


def _policy(inputs: Inputs, control: str) -> Policy:
    settings = inputs.settings.control
    return Policy(
        optimiser=OPTIMISERS[settings.optimiser] if control == "vvc" else None,
        budget=Budget(settings.population, settings.generations),
        decision=DECISIONS[settings.decision],
        allocation=ALLOCATIONS[inputs.settings.reward.allocation],
        max_front_points=settings.max_front_points,
        seed=inputs.settings.seed,
    )


def _dno_knowledge(inputs: Inputs) -> Knowledge:
    network, profiles = inputs.network_settings, inputs.profiles
    own = profiles.only(use.profile for device in inputs.devices for use in device.profile_uses())
    return Knowledge(
        timeline=profiles.timeline,
        load_scales=(network.load_scale * profiles.values[network.load_profile]).tolist(),
        profiles=[own.at(interval) for interval in range(len(profiles.timeline))],
        price=inputs.settings.reward.price,
    )
