"""Orders and observations as vectors of numbers near 1, and an interval's reward."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.arrays import Floats
from cosim.control.space import ControlSpace
from cosim.devices.prices import VIOLATION_STEP_PU
from cosim.errors import InputError, Mistake
from cosim.scenario.inputs import Inputs
from cosim.schema import MAX_MAGNITUDE
from cosim.stepping.views import Observation, Step

OBSERVATION_LIMIT = 10.0
VIOLATION_VQ = 10.0
# An interval without a solution counts as if every bus were this far outside its band.
COLLAPSE_PU = 0.5


class Scaling:
    """It is fixed by the scenario's own day, so that a number means the same in every episode."""

    def __init__(self, inputs: Inputs, first: Observation) -> None:
        space = first._problem.space
        self.action_names = space.names
        # A generator's variable is its curtailment, which rises as its power falls.
        self._signs = np.array(
            [-1.0 if each.can_curtail and key == "p_mw" else 1.0 for each in space.devices for key in each.order_keys]
        )
        self._profile_sizes = {
            name: float(np.abs(inputs.profiles.values[name]).max()) or 1.0 for name in inputs.network_profiles
        }
        self._target_pu = inputs.settings.voltage.aim_pu
        self._tolerance_pu = inputs.settings.voltage.tolerance_pu
        largest = [max(abs(end) for each in ranges.values() for end in each) for ranges in first.devices.values()]
        self._range_sizes = np.repeat(
            [each or 1.0 for each in largest], [3 * len(each) for each in first.devices.values()]
        )
        self._highest_positions = [device.highest_position or 1 for device in inputs.stepped_devices]
        nodes = [terminal.label for terminal in inputs.model.terminals]
        self.observation_names = [
            *("time.sin", "time.cos", "time.left"),
            *(f"forecast.{name}" for name in self._profile_sizes),
            *(f"{kind}.{node}" for kind in ("voltage", "baseline_voltage") for node in nodes),
            *(f"{device.name}.stands_at" for device in inputs.stepped_devices),
            *(f"{name}.{end}" for name in self.action_names for end in ("low", "high", "resting")),
        ]

    def values(self, action: Floats, space: ControlSpace) -> Floats:
        """0 is where each variable rests, and 1 and -1 are the ends of its range."""
        moves = self._signs * np.clip(action, -1.0, 1.0)
        room: Floats = np.where(moves > 0, space.high - space.idle, space.idle - space.low)
        return np.asarray(space.idle + moves * room)

    def observed(self, now: Observation, last_v_pu: Floats, left: float) -> Floats:
        angle = 2 * math.pi * now._inputs.profiles.timeline.hour_of_day(now.interval) / 24
        expected = now._inputs.expected.profiles.values
        parts: Sequence[Sequence[float] | Floats] = (
            (math.sin(angle), math.cos(angle), left),
            [expected[name][now.interval] / size for name, size in self._profile_sizes.items()],
            (last_v_pu - self._target_pu) / self._tolerance_pu,
            (now._baseline_v_pu - self._target_pu) / self._tolerance_pu,
            np.divide(list(now.positions.values()), self._highest_positions),
            now._ranges.ravel() / self._range_sizes,
        )
        # A network without a solution has no voltages.
        return np.fmin(np.fmax(np.concatenate(parts), -OBSERVATION_LIMIT), OBSERVATION_LIMIT)


class Reward:
    def __init__(self, inputs: Inputs, violation_price: float | None) -> None:
        is_number = isinstance(violation_price, int | float) and 0 <= violation_price <= MAX_MAGNITUDE
        if violation_price is not None and not is_number:
            cause = f"{repr(violation_price)[:60]} is not a price"
            raise InputError(Mistake("violation_price", "", cause, "Give a number of 0 or more."))
        self._violation_price = violation_price
        self._is_money = inputs.objective.is_money

    def of(self, step: Step, inputs: Inputs) -> float:
        hours = inputs.profiles.timeline.hours[step.interval]
        price_per_pu = hours * self._price(inputs, step.interval) / VIOLATION_STEP_PU
        if math.isnan(step.vq):
            collapse_pu = COLLAPSE_PU * len(inputs.model.terminals)
            return -collapse_pu * (price_per_pu + hours / inputs.settings.voltage.tolerance_pu)
        objective = (step.total_cost or 0.0) if self._is_money else hours * step.vq
        return -(objective + price_per_pu * step.violation_pu)

    def _price(self, inputs: Inputs, interval: int) -> float:
        prices = inputs.cost_prices[interval]
        costs = inputs.settings.costs
        if self._violation_price is not None:
            return self._violation_price
        if not (self._is_money and prices and costs):
            return VIOLATION_VQ
        if prices.violation_per_hour is not None:
            return prices.violation_per_hour
        return max(abs(costs.loss_per_mwh), abs(costs.curtailment_per_mwh), abs(prices.loss_per_mwh), 1.0)
