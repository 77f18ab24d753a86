"""The base class and field types of every table in a scenario file."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError

from cosim.errors import suggest

MAX_NAME_LENGTH = 100
NAME_RULE = f"Use 1 to {MAX_NAME_LENGTH} characters on one line."
MAX_MAGNITUDE = 1e9
MAX_PRICE_FACTOR = 1e6


class Table(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def extended(cls) -> type[Self]:
        """With any keys that plug-ins have added."""
        return cls


@dataclass(frozen=True)
class ProfileUse:
    """A scenario key that names a profile, and the values that the profile may take there."""

    key: tuple[str | int, ...]
    profile: str
    least: float = 0.0
    greatest: float = 1000.0
    is_price: bool = False  # Prices are announced, so they have no forecast error unless it is asked for.

    @classmethod
    def of_price(cls, key: tuple[str | int, ...], profile: str, *, may_be_negative: bool = True) -> "ProfileUse":
        return cls(key, profile, -MAX_PRICE_FACTOR if may_be_negative else 0.0, MAX_PRICE_FACTOR, is_price=True)


class Misfit(Exception):
    """A key that does not go with the rest of the scenario, such as its network or its step."""

    def __init__(self, key: str, cause: str, fix: str) -> None:
        self.key = key
        self.cause = cause
        self.fix = fix


def refusal(cause: str, fix: str) -> PydanticCustomError:
    """The error for a validator to raise, so that the user gets both a cause and a fix."""
    return PydanticCustomError("refusal", "{cause}", {"cause": cause, "fix": fix})


def about(text: str) -> Any:
    """A key's help text for planners, to go last in its outermost `Annotated`."""
    return Field(description=text)


@dataclass(frozen=True, eq=False)
class _Choice:
    """A check that keeps its choices where `choices_of` can read them."""

    known: Collection[str]
    what: str

    def __call__(self, name: str) -> str:
        for choice in self.known:
            if choice.lower() == name.strip().lower():
                return choice
        raise refusal(f"{name!r} is not {self.what}", suggest(name, self.known))


def one_of(known: Collection[str], what: str) -> AfterValidator:
    return AfterValidator(_Choice(known, what))


def one_or_several(kind: type[Table]) -> BeforeValidator:
    """For a key that takes a table or a list of them. Its mistakes are those of the form that was given."""

    def check(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return _list_of(kind).validate_python(value) or None
        return None if value is None else kind.model_validate(value)

    return BeforeValidator(check)


@cache
def _list_of(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(tuple[kind, ...])


def choices_of(field: FieldInfo) -> tuple[str, ...]:
    """The only words that a key, or each item of its list, may be. Empty if it takes anything else."""
    return _choices(field.annotation, field.metadata)


def _choices(annotation: Any, metadata: Collection[Any] = ()) -> tuple[str, ...]:
    for check in metadata:
        if isinstance(check, AfterValidator) and isinstance(check.func, _Choice):
            return tuple(check.func.known)
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Literal:
        return arguments
    if origin is Annotated:
        return _choices(arguments[0], arguments[1:])
    if origin in (Union, UnionType, tuple):
        inner = [each for each in arguments if each not in (NoneType, ...)]
        return _choices(inner[0]) if len(inner) == 1 else ()
    return ()


def check_by_name(value: Any) -> Any:
    if not isinstance(value, dict):
        raise refusal(f"{repr(value)[:60]} does not name its figures", "Write it like { name = 0.7, other = 0.3 }.")
    return value


def check_order(table: Table, low_key: str, high_key: str) -> None:
    low = getattr(table, low_key)
    high = getattr(table, high_key)
    if low > high:
        raise refusal(f"{low_key} ({low:g}) is above {high_key} ({high:g})", "Change one of the two.")


def check_price_profile(table: Table, price_key: str, profile_key: str) -> None:
    is_given = price_key in table.model_fields_set and getattr(table, price_key) is not None
    if getattr(table, profile_key) and not is_given:
        fix = f"Add {price_key}, which the profile multiplies: 1 if it holds the prices themselves."
        raise refusal(f"it has a {profile_key} but no {price_key}", fix)


def clean_label(text: str) -> str:
    """One spelling for labels that look alike, whichever program saved them."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").strip()


def is_name(text: str) -> bool:
    return 0 < len(text) <= MAX_NAME_LENGTH and not any(unicodedata.category(c) in ("Cc", "Cs") for c in text)


def _check_name(text: str) -> str:
    text = clean_label(text)
    if not is_name(text):
        raise refusal("this cannot be a name", NAME_RULE)
    return text


def _whole_number_as_text(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) is int else value


def _check_magnitude(value: Any) -> Any:
    if isinstance(value, bool):
        raise refusal(f"{str(value).lower()} is not a number", "Write a number.")
    if isinstance(value, int | float) and abs(value) > MAX_MAGNITUDE:
        raise refusal(f"{value} is too large", f"Check its unit; the limit is {MAX_MAGNITUDE:g}.")
    return value


Name = Annotated[str, BeforeValidator(_whole_number_as_text), AfterValidator(_check_name)]
Number = Annotated[float, BeforeValidator(_check_magnitude), AfterValidator(_check_magnitude)]
Whole = Annotated[int, BeforeValidator(_check_magnitude), AfterValidator(_check_magnitude)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Voltage = Annotated[Number, Field(ge=0.5, le=1.5)]
