"""What clients send."""

import json
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from cosim.registry import DEFAULT_CONTROL, our_controls

MAX_DEPTH = 12

if TYPE_CHECKING:
    Control = str
else:
    Control = Literal[*our_controls()]
UploadKind = Literal["network", "profile", "scenario", "run"]


def _check_plain(value: Any) -> Any:
    """Python's JSON reader also takes NaN, half characters and any depth, which nothing after it could store."""
    level = [value]
    for _ in range(MAX_DEPTH):
        groups = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, dict | list))
        level = [item for group in groups for item in group]
    if level:
        raise ValueError("it is nested too deeply")
    try:
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except ValueError:
        raise ValueError("it holds a number that is not finite, or text that is not Unicode") from None
    return value


def _check_name(name: str) -> str:
    name = " ".join(name.split())
    if not name or not name.isprintable():
        raise ValueError("it is empty, or holds a character that cannot be shown")
    return name


Word = Annotated[str, Field(max_length=200)]
Name = Annotated[Word, AfterValidator(_check_name)]
JobName = Annotated[Name | None, Field(description="To tell the job from others. By default the scenario's.")]
Count = Annotated[int, Field(ge=0, lt=2**63)]
BUNDLED_OR_UPLOADED = "A bundled name or an upload's id, and never a path."


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Renaming(Request):
    name: Name


class Changes(Request):
    """As the command line's options of the same names."""

    network: Word | None = Field(default=None, description=f"In place of the scenario's own. {BUNDLED_OR_UPLOADED}")
    profile: Word | None = Field(default=None, description=f"The file to take all profiles from. {BUNDLED_OR_UPLOADED}")
    seed: Count | None = None
    date: Word | None = Field(default=None, description="The day to take from dated profiles, as YYYY-MM-DD.")
    step: Word | None = Field(default=None, description="The length of an interval, from `1min` to `1h`.")
    set: Annotated[dict[str, Any], AfterValidator(_check_plain)] = Field(
        default={},
        description="Any keys, such as `capacitor.CB1.steps`. `null` removes one. A `file` can be an upload's id.",
    )


class ScenarioEdit(Changes):
    text: str | None = Field(
        default=None, max_length=1_000_000, description="The whole TOML file, before the other changes."
    )


class NewScenario(ScenarioEdit):
    """A copy of `scenario`, or the file in `text`. With only a `network`, it is what `cosim init` writes."""

    scenario: Word | None = Field(default=None, description=BUNDLED_OR_UPLOADED, examples=["ieee33-day"])
    own: bool = Field(default=False, description="With only a `network`: its own devices, and no examples.")


class ComparisonRequest(Changes):
    scenario: Word = Field(description=BUNDLED_OR_UPLOADED, examples=["ieee33-day"])
    name: JobName = None
    optimiser: Word | None = None
    days: Count | None = None


class RunRequest(ComparisonRequest):
    control: Control = DEFAULT_CONTROL


class StudyRequest(Changes):
    scenario: Word = Field(description=BUNDLED_OR_UPLOADED, examples=["ieee69-sop"])
    name: JobName = None
    optimiser: Word | Annotated[list[Word], Field(min_length=1, max_length=10)] | None = Field(
        default=None, description="One, or rivals."
    )
    seeds: int = Field(default=1, ge=1, le=100, description="How many to search with.")
    interval: Count | None = Field(
        default=None, description="Of the scenario's day. By default that of the greatest load."
    )


class AuditRequest(Request):
    run: Word = Field(description="The id of a finished day or comparison, or of an uploaded run or owner's copy.")
    name: JobName = None
    control: Control | None = Field(
        default=None, description="Which run of a comparison. By default the one with this digest, or else `vvc`."
    )
    digest: Word | None = Field(
        default=None, description="The digest that the run gave, to prove which files these are."
    )
