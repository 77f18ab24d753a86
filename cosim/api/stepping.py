"""A day that its user takes through one interval at a time."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from cosim.api.own_agents import AgentLike, made_agents
from cosim.api.scenarios import ProfileLike, ScenarioLike, load_scenario
from cosim.api.simulating import checked_control
from cosim.errors import require_extra
from cosim.registry import DEFAULT_CONTROL
from cosim.runs.contents import render
from cosim.runs.run import Run, StrPath
from cosim.simulation import simulation
from cosim.stepping.orders import Orders
from cosim.stepping.stepper import Stepper
from cosim.stepping.views import Observation, Step
from cosim.sweeps.axes import Dates, read_axes

if TYPE_CHECKING:
    from cosim.stepping.environment import Environment


class Simulation:
    """A day in which you are the network operator: observe, give orders, and step. The arguments are those of `run`.

    Raises:
        InputError: For bad input.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        *,
        control: str = DEFAULT_CONTROL,
        network: StrPath | Mapping[str, Any] | None = None,
        seed: int | None = None,
        optimiser: str | object | None = None,
        profile: ProfileLike = None,
        date: str | datetime.date | None = None,
        step: str | None = None,
        days: int | None = None,
        set: Mapping[str, Any] | None = None,
        agents: Mapping[str, AgentLike] | None = None,
    ) -> None:
        options: dict[str, Any] = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step}
        inputs = load_scenario(scenario, network=network, days=days, set=set, **options)._inputs
        self._stepper = Stepper(simulation.Simulation(inputs, checked_control(control), made_agents(agents, inputs)))

    def __repr__(self) -> str:
        inner = self._stepper.simulation
        return f"<cosim.Simulation {inner.inputs.name!r}: {len(inner.records)} of {len(inner)} intervals>"

    @property
    def done(self) -> bool:
        """Whether every interval has been simulated."""
        return self._stepper.simulation.done

    def observe(self) -> Observation:
        """What the operator knows of the next interval. Looking changes nothing."""
        return self._stepper.observe()

    def step(self, orders: Orders | None = None) -> Step:
        """Simulate the next interval, and pay for it.

        Args:
            orders: By device, as in `{"OLTC": {"position": 14}, "DG1": {"q_mvar": 0.5}}`. What is left out rests, and
                what is beyond a device's limits is repaired. With None, the scenario's own control decides.

        Raises:
            InputError: For orders that make no sense. Nothing has then happened, and the step can be tried again.
        """
        return self._stepper.step(orders)

    def result(self) -> Run:
        """The intervals so far, as a run that can be saved, reported and audited."""
        return Run(render(self._stepper.result()))


def make_env(
    scenario: ScenarioLike,
    *,
    dates: Dates | None = None,
    violation_price: float | None = None,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | object | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
    agents: Mapping[str, AgentLike] | None = None,
) -> "Environment":
    """A Gymnasium environment in which each episode is a run. The other arguments are those of `run`.

    Args:
        dates: The days that `reset` draws from, such as "2016-01-01..2016-06-30". By default all that the profiles
            have, unless `date` names one.
        violation_price: What the reward loses for each hour at 0.01 p.u. beyond a limit.

    Raises:
        InputError: For bad input, or if Gymnasium is not installed.
    """
    require_extra("gymnasium", "cosim.make_env", "gymnasium")
    from cosim.stepping.environment import Environment
    from cosim.stepping.episodes import Episodes

    options: dict[str, Any] = {"seed": seed, "optimiser": optimiser, "profile": profile, "step": step, "days": days}
    listed = read_axes({}, dates, None, ["time.date"] if date else []).dates
    loaded = load_scenario(scenario, network=network, set=set, date=date or next(iter(listed), None), **options)
    is_pinned = date is not None or "time.date" in (set or {})
    episodes = Episodes(loaded._inputs, listed, draws_dates=not is_pinned)
    arguments = {"scenario": scenario, "dates": dates, "violation_price": violation_price, "network": network}
    arguments |= {"date": date, "set": set, "agents": agents, **options}
    return Environment(episodes, lambda inputs: made_agents(agents, inputs, copies=True), violation_price, arguments)
