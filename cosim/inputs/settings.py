"""The tables of a scenario, other than its devices and microgrids."""

import datetime
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from cosim.control.decisions import DECISIONS
from cosim.control.optimisers import OPTIMISERS
from cosim.errors import suggest
from cosim.schema import Name, NonNegative, Number, Table, Whole, refusal
from cosim.settlement import ALLOCATIONS

SCENARIO_FORMAT = 1
MIN_STEP_S, MAX_STEP_S = 60, 3600

SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
}


def step_seconds(text: object) -> int:
    match = re.fullmatch(r"(\d{1,6}(?:\.\d*)?|\.\d+)\s*([a-z]+)", str(text).strip().lower())
    if not match or match[2] not in SECONDS_IN:
        raise refusal(f"{text!r} is not a length of time", "Write it like 15min, 1h or 90s.")
    seconds = round(float(match[1]) * SECONDS_IN[match[2]])
    if not MIN_STEP_S <= seconds <= MAX_STEP_S:
        raise refusal(f"a step of {text} is out of range", "Choose from 1min to 1h.")
    return seconds


def _check_step(value: Any) -> str:
    seconds = step_seconds(value)
    return f"{seconds}s" if seconds % 60 else f"{seconds // 60}min"


def _check_date(value: Any) -> datetime.date:
    try:
        return datetime.date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise refusal(f"{str(value)!r} is not a date", "Write it as YYYY-MM-DD.") from None


def _check_scaling(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise refusal(f"{value!r} is not a scaling", 'Give a factor, or "peak".') from None


def _one_line(text: str) -> str:
    """A title goes to terminals, where a control character could act."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def _one_of(known: Collection[str], what: str) -> AfterValidator:
    def check(name: str) -> str:
        if name.strip().lower() not in known:
            raise refusal(f"{name!r} is not {what}", suggest(name, known))
        return name.strip().lower()

    return AfterValidator(check)


class ProfileSettings(Table):
    file: str | None = None
    column: Name | None = None
    scaling: Annotated[Number | Literal["peak"], WrapValidator(_check_scaling)] = 1.0


class TimeSettings(Table):
    step: Annotated[str, BeforeValidator(_check_step)] | None = None
    date: Annotated[datetime.date, BeforeValidator(_check_date)] | None = None


class VoltageSettings(Table):
    tolerance_pu: Annotated[Number, Field(ge=0.0001, le=0.5)] = 0.05


class RewardSettings(Table):
    price: NonNegative = 1.0
    allocation: Annotated[str, _one_of(ALLOCATIONS, "an allocation rule")] = "midpoint"


class ControlSettings(Table):
    optimiser: Annotated[str, _one_of(OPTIMISERS, "an optimiser")] = "hybrid"
    decision: Annotated[str, _one_of(DECISIONS, "a decision rule")] = "max-total"
    horizon: Annotated[str, _one_of(["interval"], "a horizon")] = "interval"
    population: Annotated[Whole, Field(ge=2, le=1000)] = 100
    generations: Annotated[Whole, Field(ge=0, le=1000)] = 100
    max_front_points: Annotated[Whole, Field(ge=1)] = 200


class Settings(Table):
    format: Annotated[Whole, Field(ge=1)] = SCENARIO_FORMAT
    name: Annotated[str, AfterValidator(_one_line)] = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    time: TimeSettings = TimeSettings()
    voltage: VoltageSettings = VoltageSettings()
    reward: RewardSettings = RewardSettings()
    control: ControlSettings = ControlSettings()
