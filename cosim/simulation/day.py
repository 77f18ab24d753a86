"""Setting up the agents and running the clock through one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import simpy

from cosim.arrays import Floats
from cosim.control.decisions import DECISIONS
from cosim.control.feeder import Feeder, Solver
from cosim.control.optimisers import OPTIMISERS
from cosim.control.policy import Policy, SearchPolicy
from cosim.errors import InputError
from cosim.grid.solvers import fastest_solver
from cosim.inputs.scenario import Inputs
from cosim.microgrid.parts import Microgrid
from cosim.search.moead import Budget
from cosim.settlement import ALLOCATIONS
from cosim.simulation.dno import DnoAgent, Knowledge
from cosim.simulation.messages import Message, Post
from cosim.simulation.microgrid_agent import MicrogridAgent, MicrogridRecord
from cosim.simulation.records import IntervalRecord

CONTROLS = ("off", "vvc")


@dataclass(frozen=True)
class Day:
    inputs: Inputs
    control: str
    entities: Sequence[str]
    intervals: Sequence[IntervalRecord]
    microgrids: Mapping[str, Sequence[MicrogridRecord]]  # By name, then by interval.
    messages: Sequence[Message]
    power_flows: int

    def by_owner(self, figure: Callable[[Microgrid, MicrogridRecord], float]) -> Floats:
        """A figure of the microgrids, summed for each owner, as `[interval, entity]`."""
        totals = np.zeros((len(self.intervals), len(self.entities)))
        for microgrid in self.inputs.microgrids:
            owner = self.entities.index(microgrid.connection().owner)
            totals[:, owner] += [figure(microgrid, record) for record in self.microgrids[microgrid.name]]
        return totals


def simulate(
    inputs: Inputs,
    control: str,
    progress: Callable[[int, int], None] | None = None,
    *,
    policy: Policy | None = None,
    solver: Solver = fastest_solver,
) -> Day:
    """`progress` is told how many intervals are done, and of how many. An audit brings its own `policy`."""

    def report(done: int) -> None:
        if progress:
            progress(done, len(inputs.profiles.timeline))

    clock = simpy.Environment()
    post = Post(clock)
    feeder = build_feeder(inputs, solver)
    dno = DnoAgent(feeder, policy or _policy(inputs, control), _dno_knowledge(inputs), post)
    asks_price = control == "vvc" and DECISIONS[inputs.settings.control.decision].covers_costs
    agents = [
        MicrogridAgent(microgrid, inputs.profiles, post, inputs.document.file, asks_price=asks_price)
        for microgrid in inputs.microgrids
    ]

    report(0)
    for agent in agents:
        clock.process(agent.live())
    try:
        clock.run(until=clock.process(dno.live(report)))
    except InputError as error:
        raise InputError(*error.mistakes) from None  # Without SimPy's chain of copies.

    microgrids = {agent.name: agent.records for agent in agents}
    return Day(inputs, control, feeder.entities, dno.records, microgrids, post.log, feeder.flow.flows_solved)


def build_feeder(inputs: Inputs, solver: Solver = fastest_solver) -> Feeder:
    devices, tolerance_pu = inputs.network_devices(), inputs.settings.voltage.tolerance_pu
    return Feeder(
        inputs.circuit, devices, tolerance_pu, solver, enforce_ratings=inputs.network_settings.enforce_ratings
    )


def _policy(inputs: Inputs, control: str) -> Policy:
    settings = inputs.settings.control
    return SearchPolicy(
        optimiser=OPTIMISERS[settings.optimiser] if control == "vvc" else None,
        budget=Budget(settings.population, settings.generations),
        decision=DECISIONS[settings.decision].pick,
        max_front_points=settings.max_front_points,
        seed=inputs.settings.seed,
    )


def _dno_knowledge(inputs: Inputs) -> Knowledge:
    profiles = inputs.profiles
    own = profiles.only(use.profile for device in inputs.devices for use in device.profile_uses())
    return Knowledge(
        timeline=profiles.timeline,
        demand_mva=inputs.demand_mva,
        profiles=[own.at(interval) for interval in range(len(profiles.timeline))],
        price=inputs.settings.reward.price,
        allocation=ALLOCATIONS[inputs.settings.reward.allocation],
        seed=inputs.settings.seed,
    )
