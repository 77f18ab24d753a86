"""The ways in which a network can be controlled."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from cosim.control.optimisers import Search
from cosim.control.policy import Policy, SearchPolicy
from cosim.errors import InputError, how_to_install
from cosim.registry import DECISIONS, OPTIMISERS
from cosim.scenario.inputs import Inputs
from cosim.search.pymoo_adapter import has_pymoo, search_with_pymoo


@dataclass(frozen=True)
class Control:
    name: str  # As it is stored.
    title: str  # Of its column.
    subject: str  # At the start of a sentence.
    setting: str  # How a run is described. It may name keys of the summary in braces.
    colour: str
    policy: Callable[[Inputs], Policy] | None  # How the DNO decides. Without one, devices follow their local rules.
    steers: bool = False  # Whether it orders devices away from their baselines.
    is_users: bool = False  # Its policy then decides only where the user gives no orders.

    @property
    def gives_orders(self) -> bool:
        return self.policy is not None

    @property
    def is_baseline(self) -> bool:
        return self.gives_orders and not self.steers


def search_of(inputs: Inputs) -> Search:
    search = OPTIMISERS[inputs.settings.control.optimiser].search
    if search is not search_with_pymoo:
        return search
    if not has_pymoo():
        raise InputError(
            inputs.origin.mistake(("control", "optimiser"), "pymoo is not installed", how_to_install("pymoo"))
        )
    return partial(search_with_pymoo, algorithm=inputs.own_algorithm)


def _resting_policy(inputs: Inputs) -> SearchPolicy:
    settings = inputs.settings.control
    return SearchPolicy(
        optimiser=None,
        budget=settings.budget,
        decision=DECISIONS[settings.decision].pick,
        max_front_points=settings.max_front_points,
        seed=inputs.settings.seed,
    )


def searching_policy(inputs: Inputs) -> SearchPolicy:
    return replace(_resting_policy(inputs), optimiser=search_of(inputs))


OFF = Control("off", "No control", "No control", "control off", "#A6A6A6", _resting_policy)
LOCAL = Control("local", "Local control", "Local control", "local control ({allocation})", "#6F62B5", None)
VVC = Control(
    name="vvc",
    title="With control",
    subject="Control",
    setting="control on ({aim}{optimiser}, {decision}, {allocation})",
    colour="#111111",
    policy=searching_policy,
    steers=True,
)
EXTERNAL = replace(
    VVC,
    name="external",
    title="Your control",
    subject="Your control",
    setting="your own control ({allocation})",
    colour="#B5541C",
    is_users=True,
)
