"""The tables of a scenario, other than its devices, microgrids and profiles."""

import re
from dataclasses import asdict
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from cosim.control.limits import LimitSettings
from cosim.devices.stepped import StepLimits, SteppedDevice
from cosim.errors import suggest
from cosim.registry import ALLOCATIONS, DAY_OBJECTIVES, DECISIONS, OBJECTIVES, OPTIMISERS
from cosim.scenario.bands import VoltageSettings
from cosim.scenario.costs import CostSettings
from cosim.scenario.time_keys import (
    MAX_DAYS,
    Date,
    Span,
    Zone,
    step_seconds,
)
from cosim.scenario.timeline import Timeline
from cosim.schema import Name, NonNegative, Number, Table, Whole, about, check_by_name, one_of, refusal
from cosim.search.grey import PRIORITIES
from cosim.search.problem import Budget

SCENARIO_FORMAT = 1
MAX_CLUSTERS = 8


def _check_weights(weights: dict[str, float]) -> dict[str, float]:
    if not any(weights.values()) or min(weights.values()) < 0:
        raise refusal("a weight is negative, or none is above 0", "Give 0 or more for each, and more for at least one.")
    return weights


def _check_step(value: Any) -> str:
    seconds = step_seconds(value)
    return f"{seconds}s" if seconds % 60 else f"{seconds // 60}min"


def _one_line(text: str) -> str:
    """A title goes to terminals, where a control character could act."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


Steps = Annotated[Whole, Field(ge=0)]
ByName = Annotated[dict[Name, Number], BeforeValidator(check_by_name)]
Weights = Annotated[ByName, AfterValidator(_check_weights)]


class TimeSettings(Table):
    """Which days are simulated, and in what intervals."""

    days: Annotated[Whole, Field(ge=1, le=MAX_DAYS), about("How many days are simulated in a row")] = 1
    step: Annotated[
        Annotated[str, BeforeValidator(_check_step)] | None,
        about("Length of an interval, from 1min to 1h; that of the finest profile if left out"),
    ] = None
    date: Annotated[
        Date | None, about("First day to take from the profiles; all their rows, up to 25 hours, if left out")
    ] = None
    zone: Annotated[
        Zone | None, about("Time zone of the run's clock, such as Europe/Berlin; the leading profile's if left out")
    ] = None
    stop_after: Annotated[
        Annotated[Whole, Field(ge=1)] | None,
        about("Intervals after which the run stops, though plans still cover the day; all if left out"),
    ] = None
    draws_by_date: Annotated[
        bool | None, about("Draw other random faults and forecast errors on each date; if left out, only a sweep does")
    ] = None

    def draws_on(self, timeline: Timeline) -> tuple[str, ...]:
        """What random draws depend on, beside the seed."""
        return (str(timeline.start.date()),) if self.draws_by_date else ()


class RewardSettings(Table):
    """How the owners of devices are paid."""

    price: Annotated[NonNegative, about("Paid for lowering the voltage quality index (VQ) by one for an hour")] = 1.0
    price_profile: Annotated[Name | None, about("Profile that multiplies the price; a constant price if left out")] = (
        None
    )
    allocation: Annotated[
        str,
        one_of(ALLOCATIONS, "an allocation rule"),
        about("Rule that pays the owners: a share of the gain in voltage quality, their offers, or what they saved"),
    ] = "midpoint"
    baseline: Annotated[
        str,
        one_of(["declared", "contract"], "a baseline"),
        about("Whether a microgrid's payment is measured from the baseline that it states, or from its contract"),
    ] = "declared"


class ControlSettings(Table):
    """How the network operator searches for set-points and chooses among them."""

    objective: Annotated[
        str,
        one_of(DAY_OBJECTIVES, "an objective of a day"),
        about("Whether control seeks the flattest voltage, or the least cost that keeps the limits"),
    ] = "voltage"
    optimiser: Annotated[
        str, one_of(OPTIMISERS, "an optimiser"), about("Method that searches for the best set-points")
    ] = "hybrid"
    decision: Annotated[
        str,
        one_of(DECISIONS, "a decision rule"),
        about("Rule that picks one of the best trade-offs between the owners"),
    ] = "max-total"
    horizon: Annotated[
        str,
        one_of(["interval", "day"], "a horizon"),
        about("Whether batteries are run one interval at a time, or planned for the whole day"),
    ] = "interval"
    population: Annotated[
        Whole,
        Field(ge=2, le=1000),
        about("How many candidates the search holds at a time; each optimiser has its own default"),
    ] = 100
    generations: Annotated[
        Whole, Field(ge=0, le=1000), about("How many rounds the search runs; each optimiser has its own default")
    ] = 100
    max_front_points: Annotated[
        Whole, Field(ge=1), about("Most trade-off points that are stored; a larger front is thinned to this")
    ] = 200
    max_tap_steps: Annotated[
        Steps | None, about("Most steps that each tap may move in a day; no limit if left out")
    ] = None
    max_capacitor_steps: Annotated[
        Steps | None, about("Most steps that each bank or shunt may switch in a day; no limit if left out")
    ] = None
    tap_step_cost: Annotated[NonNegative, about("Cost of wear for each step of a tap, in the reward's currency")] = 0.0
    capacitor_step_cost: Annotated[
        NonNegative, about("Cost of wear for each step of a bank or shunt, in the reward's currency")
    ] = 0.0
    deadline: Annotated[Span, about("Time in which a message to or from a microgrid must arrive, such as 90s")] = "1min"
    weights: Annotated[
        Weights | None,
        about("Each owner's weight under the grey rule; equal if left out, or as in { DNO = 1, MG1 = 2 }"),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _add_budget(cls, data: Any) -> Any:
        known = OPTIMISERS.get(str(data.get("optimiser")).strip().lower()) if isinstance(data, dict) else None
        return asdict(known.budget) | data if known else data

    @property
    def budget(self) -> Budget:
        return Budget(self.population, self.generations)

    def wear(self, switch: SteppedDevice) -> StepLimits:
        if switch.wears_as == "tap":
            return StepLimits(self.max_tap_steps, self.tap_step_cost)
        if switch.wears_as == "capacitor":
            return StepLimits(self.max_capacitor_steps, self.capacitor_step_cost)
        return StepLimits(None, 0.0)


def _check_objectives(value: Any) -> Any:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names:
        raise refusal(
            f"{repr(value)[:60]} is not a list of objectives", 'Write it like ["loss_mw", "voltage_quality"].'
        )
    return names


class StudySettings(Table):
    """A study of the trade-offs between objectives, such as losses and voltage, at one operating point."""

    objectives: Annotated[
        tuple[Annotated[str, one_of(OBJECTIVES, "an objective")], ...],
        BeforeValidator(_check_objectives),
        about('What the study minimises, as in ["loss_mw", "voltage_quality"]'),
    ] = ("loss_mw", "voltage_quality")
    weights: Annotated[
        Weights | None,
        about("Each objective's weight; equal if left out, or as in { loss_mw = 2, voltage_quality = 1 }"),
    ] = None
    clusters: Annotated[
        Annotated[Whole, Field(ge=1, le=MAX_CLUSTERS)] | None,
        about("How many compromises are recommended; one for each objective if left out"),
    ] = None
    priority: Annotated[
        str,
        one_of(PRIORITIES, "a priority formula"),
        about("Formula that ranks the points of a cluster, to choose its compromise"),
    ] = "ratio"
    reference_point: Annotated[
        ByName | None, about("Corner of the hypervolume; just beyond the front if left out, or as in { loss_mw = 0.3 }")
    ] = None
    interval: Annotated[
        Annotated[Whole, Field(ge=0)] | None,
        about("Number of the interval to study, from 0; that of the greatest load if left out"),
    ] = None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if len(set(self.objectives)) < len(self.objectives):
            raise refusal("an objective is listed twice", "List each once.")
        if self.weights is not None and set(self.weights) != set(self.objectives):
            cause = f"weights names {', '.join(self.weights)}, but the objectives are {', '.join(self.objectives)}"
            raise refusal(cause, "Give a figure for each objective, and no other.")
        for name in set(self.reference_point or ()) - set(OBJECTIVES):
            raise refusal(f"reference_point names {name!r}, which is not an objective", suggest(name, OBJECTIVES))
        return self


class Settings(Table):
    """The scenario's name, and the settings that apply to all of it."""

    format: Annotated[Whole, Field(ge=1), about("Version of the scenario file's format")] = SCENARIO_FORMAT
    name: Annotated[
        str, AfterValidator(_one_line), about("Title shown with the results; the file's name if left empty")
    ] = ""
    seed: Annotated[
        int,
        Field(ge=0, lt=2**63),
        about("Starts the random draws of the search, errors and faults, so that a run can be repeated"),
    ] = 0
    start_positions: Annotated[
        Annotated[dict[Name, Steps], BeforeValidator(check_by_name)] | None,
        about("Where taps, banks and switches start; at their baselines if left out, or as in { OLTC = 12 }"),
    ] = None
    time: Annotated[TimeSettings, about("Which days are simulated, and in what intervals")] = TimeSettings()
    voltage: Annotated[VoltageSettings, about("The band that voltages must stay in")] = VoltageSettings()
    costs: Annotated[
        CostSettings | None, about("What losses, curtailment and the rest cost; the day has no total cost if left out")
    ] = None
    reward: Annotated[RewardSettings, about("How owners are paid")] = RewardSettings()
    control: Annotated[ControlSettings, about("How set-points are searched for and chosen")] = ControlSettings()
    limits: Annotated[LimitSettings, about("Which of the network's limits control must keep to")] = LimitSettings()
    study: Annotated[
        StudySettings | None,
        about("Settings of a trade-off study; if left out, a study takes the defaults and needs profiles"),
    ] = None
