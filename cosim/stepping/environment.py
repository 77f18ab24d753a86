"""A Gymnasium environment. Gymnasium is an extra, so this is imported only when one is made."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import NDArray

from cosim.control.planning.day_plan import DayPlan, NoPlan
from cosim.errors import InputError, Mistake
from cosim.microgrid.voices import Voice
from cosim.registry import CONTROLS, DEFAULT_CONTROL, our_controls
from cosim.runs.contents import render
from cosim.runs.run import Run
from cosim.scenario.inputs import Inputs
from cosim.simulation.simulation import Simulation
from cosim.stepping.episodes import Episodes
from cosim.stepping.scaling import OBSERVATION_LIMIT, Reward, Scaling
from cosim.stepping.stepper import Stepper

Vector = NDArray[np.float32]


class Environment(gymnasium.Env[Vector, Vector]):
    """Each episode is a run, and each step an interval. Get one from `cosim.make_env`.

    Attributes:
        action_names: What each number of an action orders.
        observation_names: What each number of an observation is.
    """

    def __init__(
        self,
        episodes: Episodes,
        agents: Callable[[Inputs], Mapping[str, Voice]],
        violation_price: float | None,
        arguments: dict[str, Any],
    ) -> None:
        self._episodes = episodes
        self._agents = agents
        self._reward = Reward(episodes.own, violation_price)
        self._scaling = Scaling(episodes.own, self._start(episodes.own).observe())
        self._stepper: Stepper | None = None
        self._rewards: list[float] = []
        self._our_rewards: tuple[Inputs, dict[str, list[float]]] | None = None
        self.action_names = self._scaling.action_names
        self.observation_names = self._scaling.observation_names
        if not self.action_names:
            cause = "it has no device or microgrid that takes orders"
            raise InputError(Mistake(episodes.own.origin.file, "", cause, "Add one."))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),))
        self.observation_space = gymnasium.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (len(self.observation_names),)
        )
        self.spec = EnvSpec("cosim/Day-v0", "cosim:make_env", kwargs=arguments)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Draw a day, with its forecast errors and its faults."""
        super().reset(seed=seed)
        if options:
            raise InputError(Mistake("reset", "options", "it takes none", "Give them to cosim.make_env."))
        self._stepper = self._start(self._episodes.draw(self.np_random))
        self._rewards = []
        now = self._stepper.observe()
        return self._scaling.observed(now, now._last_v_pu, 1.0).astype(np.float32), {"start": now.start}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        stepper = self._episode()
        now = stepper.observe()
        step = stepper.step_with_values(self._scaling.values(self._checked(action), now._problem.space))
        self._rewards.append(self._reward.of(step, stepper.inputs))
        simulation = stepper.simulation
        left = 1 - len(simulation.records) / len(simulation)
        observed = self._scaling.observed(now if simulation.done else stepper.observe(), step._record.state.v_pu, left)
        info = {"start": now.start, "vq": step.vq, "loss_mw": step.loss_mw, "violation_pu": step.violation_pu}
        if step.total_cost is not None:
            info["total_cost"] = step.total_cost
        return observed.astype(np.float32), self._rewards[-1], simulation.done, False, info

    def compare(self) -> dict[str, float]:
        """The sum of this episode's rewards so far, as `policy`, and what each of our controls gets on the same day."""
        inputs = self._episode().inputs
        if self._our_rewards is None or self._our_rewards[0] is not inputs:
            self._our_rewards = inputs, {name: self._rewards_under(name, inputs) for name in our_controls()}
        ours = {name: math.fsum(rewards[: len(self._rewards)]) for name, rewards in self._our_rewards[1].items()}
        return {"policy": math.fsum(self._rewards), **ours}

    def result(self) -> Run:
        """This episode so far, as a run that can be saved, reported and audited."""
        return Run(render(self._episode().result()))

    def _start(self, inputs: Inputs) -> Stepper:
        # The policy sets every tap, so the DNO plans only if there are batteries to bid for.
        planner = DayPlan if inputs.is_planned else NoPlan
        return Stepper(Simulation(inputs, CONTROLS[DEFAULT_CONTROL], self._agents(inputs), planner=planner))

    def _episode(self) -> Stepper:
        if self._stepper is None:
            raise gymnasium.error.ResetNeeded("Call reset() first.")
        return self._stepper

    def _rewards_under(self, control: str, inputs: Inputs) -> list[float]:
        stepper = Stepper(Simulation(inputs, CONTROLS[control], self._agents(inputs)))
        return [self._reward.of(stepper.step(None), inputs) for _ in range(len(stepper.simulation))]

    def _checked(self, action: object) -> NDArray[np.float64]:
        count = len(self.action_names)
        try:
            numbers = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            numbers = np.empty(0)
        if numbers.shape != (count,) or not np.isfinite(numbers).all():
            cause = f"{' '.join(repr(action).split())[:60]} is not {count} finite numbers"
            raise InputError(Mistake("action", "", cause, "Give one from -1 to 1 for each of action_names."))
        return numbers
