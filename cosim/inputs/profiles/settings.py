"""The keys of a profile and of its forecast."""

from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from cosim.durations import duration
from cosim.scenario.time_keys import Date, Span, Zone, row_seconds
from cosim.schema import Name, Number, Table, Whole, about, one_of, refusal

POWER_UNITS = ("W", "kW", "MW", "GW", "var", "kvar", "Mvar", "VA", "kVA", "MVA")
ENERGY_UNITS = ("Wh", "kWh", "MWh", "GWh", "varh", "kvarh", "Mvarh")
UNITS = (*POWER_UNITS, *ENERGY_UNITS, "pu")


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise refusal(f"{name!r} is not an encoding", "Write it like utf-8, cp1250 or shift_jis.") from None
    return name


def _check_filter(value: Any) -> Any:
    if not isinstance(value, dict):
        raise refusal(f"{value!r} does not give a column and a value", 'Write it like { area = "North" }.')
    return value


def _check_scaling(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise refusal(f"{value!r} is not a scaling", 'Give a factor, or "peak".') from None


class ProfileSettings(Table):
    """Where a profile, a factor for each interval, comes from and how its file is read."""

    file: Annotated[
        str | None, about("Path of a CSV file or workbook, or a bundled name; if left out, the file for all profiles")
    ] = None
    column: Annotated[
        Name | None, about("Heading or number of the column with the values; the profile's name if left out")
    ] = None
    scaling: Annotated[
        Number | Literal["peak"],
        WrapValidator(_check_scaling),
        about('A factor on the values, or "peak" to divide by the column\'s greatest value'),
    ] = 1.0
    sheet: Annotated[Name | None, about("Sheet of a workbook; the one with the column if left out")] = None
    where: Annotated[
        Annotated[dict[str, Name], BeforeValidator(_check_filter)] | None,
        about('Which rows to take; all if left out, or a column and its value, as in { area = "North" }'),
    ] = None
    encoding: Annotated[
        Annotated[str, AfterValidator(_check_encoding)] | None,
        about("Text encoding of the file, such as cp1250; detected if left out"),
    ] = None
    separator: Annotated[
        Annotated[str, one_of(["comma", "semicolon", "tab", "bar", "space"], "a separator")] | None,
        about("What separates the file's columns; detected if left out"),
    ] = None
    decimal: Annotated[
        Annotated[str, one_of(["point", "comma"], "a decimal mark")] | None,
        about("Decimal mark of the file's numbers; detected if left out"),
    ] = None
    header_row: Annotated[
        Annotated[Whole, Field(ge=0, le=10_000)] | None,
        about("Number of the line that has the headings, or 0 if there are none; detected if left out"),
    ] = None
    time_column: Annotated[Name | None, about("Heading of the column with the times; detected if left out")] = None
    date_order: Annotated[
        Annotated[str, one_of(["dmy", "mdy", "ymd"], "an order of day, month and year")] | None,
        about("Order of day, month and year in the file's dates; detected if left out"),
    ] = None
    zone: Annotated[
        Zone | None, about("Time zone of the file, such as Europe/Berlin or +01:00; as the file states if left out")
    ] = None
    stamps: Annotated[
        Annotated[str, one_of(["start", "middle", "end"], "a place in an interval")] | None,
        about("Which moment of its interval a row's time marks; detected if left out"),
    ] = None
    step: Annotated[
        Annotated[str, BeforeValidator(lambda value: duration(row_seconds(value)))] | None,
        about("Length of each row in a file without times, such as 15min; detected if left out"),
    ] = None
    unit: Annotated[
        Annotated[str, one_of(UNITS, "a unit")] | None,
        about("Unit of the values, of power or of energy in each interval; as the file states if left out"),
    ] = None
    cumulative: Annotated[
        bool | None, about("Whether the values are a meter's running total, to take differences; detected if left out")
    ] = None
    fill: Annotated[
        Annotated[str, one_of(["linear", "previous", "zero"], "a way to fill gaps")] | None,
        about("How missing values are filled in; a gap is an error if left out"),
    ] = None
    date: Annotated[
        Date | None, about("Day to take from this file, such as 2024-06-01; the run's date if left out")
    ] = None
    day: Annotated[
        Annotated[Whole, Field(ge=1, le=100_000)] | None,
        about("Day to take from a file without dates, counted from 1; chosen by the date if left out"),
    ] = None


class ForecastSettings(ProfileSettings):
    """The forecast of a profile, with random errors or from a file; keys left out are as for the profile."""

    file: Annotated[
        str | None, about("Path of a file with the forecast; leave out for random errors, or to use the profile's file")
    ] = None
    error: Annotated[
        Annotated[Number, Field(ge=0, le=1)] | None,
        about("Standard deviation of random errors, as a share of the true value; none if left out"),
    ] = None
    correlation: Annotated[
        Span, about("How long a random error persists: the time in which its correlation falls to 1/e")
    ] = "3h"
