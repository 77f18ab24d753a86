"""The command that shows how a profile file is read."""

import json
from typing import Annotated

from typer import Argument, Option

from cosim.cli import options
from cosim.cli.shell import reporting_errors
from cosim.errors import InputError, Mistake

Text = str | None


def profile(
    file: Annotated[str, Argument(metavar="FILE", help="A CSV file, a workbook, or a name from `cosim list`.")],
    column: Annotated[Text, Option(metavar="NAME", help="Show only this one, by its heading or number.")] = None,
    date: Annotated[Text, Option(metavar="YYYY-MM-DD", help="Show only this day.")] = None,
    day: Annotated[int | None, Option(metavar="N", help="Or this day, counted from 1.")] = None,
    sheet: Annotated[Text, Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Take only these rows of a long table. Repeatable.")
    ] = None,
    header_row: Annotated[int | None, Option(metavar="N", help="The line with the headings, or 0 for none.")] = None,
    time_column: Annotated[Text, Option(metavar="NAME", help="The column with the times.")] = None,
    zone: Annotated[Text, Option(metavar="NAME", help="Such as Europe/Berlin, UTC or +01:00.")] = None,
    stamps: Annotated[Text, Option(metavar="PLACE", help="A time is its interval's start, middle or end.")] = None,
    date_order: Annotated[Text, Option(metavar="ORDER", help="dmy, mdy or ymd.")] = None,
    step: Annotated[Text, Option(metavar="15min", help="The length of rows that have no times.")] = None,
    unit: Annotated[Text, Option(metavar="NAME", help="Such as kW, kWh for energy in each interval, or pu.")] = None,
    cumulative: Annotated[bool | None, Option(help="Whether the values are a meter's running total.")] = None,
    decimal: Annotated[Text, Option(metavar="MARK", help="point or comma.")] = None,
    separator: Annotated[Text, Option(metavar="NAME", help="comma, semicolon, tab, bar or space.")] = None,
    encoding: Annotated[Text, Option(metavar="NAME", help="Such as cp1250.")] = None,
    fill: Annotated[Text, Option(metavar="HOW", help="Fill a day's gaps: linear, previous or zero.")] = None,
    as_json: options.Json = False,
) -> None:
    """Show how a profile file is read. The options are also keys of a scenario's profiles."""
    from cosim.cli.profile_view import as_object, print_description
    from cosim.inputs.profiles.description import describe

    flags = {"column": column, "date": date, "day": day, "sheet": sheet, "time_column": time_column, "zone": zone}
    flags |= {"stamps": stamps, "date_order": date_order, "step": step, "unit": unit, "decimal": decimal}
    flags |= {
        "separator": separator,
        "encoding": encoding,
        "fill": fill,
        "header_row": header_row,
        "cumulative": cumulative,
    }
    with reporting_errors():
        description = describe(file, {**flags, "where": _conditions(where) if where else None})
    if as_json:
        print(json.dumps(as_object(description)))
    else:
        print_description(description)


def _conditions(texts: list[str]) -> dict[str, str]:
    conditions = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals or column.strip() in conditions:
            cause = f"{text!r} " + (
                "names its column a second time" if equals else "does not give a column and a value"
            )
            raise InputError(Mistake("--where", "", cause, "Give one value for each column, as in area=North."))
        conditions[column.strip()] = value
    return conditions
