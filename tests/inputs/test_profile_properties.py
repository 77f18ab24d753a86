"""Any file that we can spell gives the values put in, and any damage gives a result or a clear error."""

import json
from datetime import date

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cosim import InputError
from cosim.cli.profile_view import as_object
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING
from cosim.runs.csv_files import to_csv
from tests.inputs.test_profile_layouts import LAYOUTS, LONG, wide
from tests.support.builders import write
from tests.support.effort import examples
from tests.support.profiles import day, moments, numbered, shown, values

SPELLINGS = (
    *("%F %R", "%FT%T%z", "%d.%m.%Y %R", "%m/%d/%Y %I:%M %p", "%d/%m/%Y %T", "%d %b %Y %R", "%B %d, %Y %R"),
    *("%Y%m%d%H%M", "%Y/%m/%d %T.000", "%a %d-%b-%y %R"),
)
EVES = ("2024-03-30", "2024-10-26", "2023-03-11", "2023-11-04", "2024-02-28", "2023-12-31", "2024-06-05")
ZONES = ("Europe/Berlin", "Europe/London", "America/New_York", "Asia/Kolkata")


@examples(120)
@given(
    st.sampled_from(EVES),
    st.sampled_from(ZONES),
    st.sampled_from([60, 30, 15]),
    st.sampled_from(SPELLINGS),
    st.sampled_from(",;\t|"),
    st.sampled_from([".,", ",.", ", ", ".'"]),
    st.sampled_from(["", "Meter 7\n\n", "# exported, today\n"]),
    st.booleans(),
    st.booleans(),
)
def test_any_spelling_gives_the_day_that_was_written(
    eve, zone, minutes, spelling, separator, marks, title, back, named
):
    times = moments(eve, 80 * 60 // minutes, minutes, zone)
    wanted = date.fromordinal(date.fromisoformat(eve).toordinal() + 1)
    numbers = [900.25 + 7 * n for n in range(len(times))]
    cells = [
        (f"{time:{spelling}}", f"{number:,.2f}".translate(str.maketrans(".,", marks)))
        for time, number in zip(times, numbers, strict=True)
    ]
    rows = [("Time", "Load"), *(cells[::-1] if back else cells)]
    text = title + "\n".join(separator.join(f'"{c}"' if separator in c else c for c in row) for row in rows)
    expected = [number for time, number in zip(times, numbers, strict=True) if time.date() == wanted]
    assert values(text, date=str(wanted), zone=zone if named else None) == expected


@examples(120)
@given(
    st.sampled_from([*EVES, "2024-03-31", "2024-10-27", "2023-03-12", "2023-11-05"]),
    st.sampled_from(ZONES),
    st.sampled_from(["%F %R", "%FT%R%z"]),
    st.sampled_from(["", " 00:30"]),
    st.sampled_from(["dated", "zoned", "undated", "yearless"]),
    st.sampled_from(["1h", "45min", "7min", "1001s", "59min"]),
    st.lists(
        st.sampled_from(["hour", "Day", "month", "a;b", "12:00", "1", "=x", "kWh", 'a "b", c', "end", "#", "UTC"]),
        min_size=1,
        unique=True,
    ),
)
def test_a_day_as_a_run_stores_it_reads_back_exactly(first, zone, spelling, past, kind, step, names):
    times = moments(first + past, 25, 60, zone if kind in ("dated", "zoned") else None)
    times = [time for time in times if time.date() == times[0].date()]
    text = numbered(times, {"undated": "%R", "yearless": "%d %b %R"}.get(kind, spelling))
    original = day({"step": step}, load={"text": text, **({"zone": zone} if kind == "zoned" else {})})
    timeline = original.timeline
    factors = original.values["load"].tolist()

    rows = zip(timeline.starts, timeline.hours, *[factors] * len(names), strict=True)
    write("stored.csv", to_csv([("time", LENGTH_HEADING, *names), *rows]).decode())
    stored = day(common={"file": "stored.csv"}, **{name: {} for name in names})
    assert stored.timeline == timeline
    assert stored.timeline.starts == timeline.starts
    assert stored.notes == ()
    assert [each.tolist() for each in stored.values.values()] == [factors] * len(names)


@examples(400)
@given(
    st.sampled_from([*LAYOUTS.values(), LONG, wide(range(24)), "0.5\n" * 24, "hour,P\n1,2\n2,3\n"]),
    st.sampled_from([60, 150, 400, 5000]),
    st.lists(
        st.tuples(st.integers(0, 200), st.text('0139:,.;"-/\n \teTZ+²#%', max_size=4), st.integers(0, 9)), max_size=4
    ),
    st.sampled_from(
        [{}, {"date": "2024-06-01"}, {"zone": "Europe/Rome", "stamps": "end"}, {"fill": "linear", "day": 1}]
    ),
)
def test_a_damaged_file_of_any_layout_gives_a_result_or_a_clear_error(text, length, edits, options):
    text = text[:length]
    for at, inserted, removed in edits:
        text = text[:at] + inserted + text[at + removed :]

    def in_a_scenario():
        return np.isfinite(day(mine={"text": text, "column": "P", **options}).values["mine"]).all()

    def on_the_command_line():
        printed = json.loads(json.dumps(as_object(shown(text, **options)), allow_nan=False))
        return all(len(column) == printed["intervals"] > 0 for column in printed["columns"].values())

    for read in (in_a_scenario, on_the_command_line):
        try:
            outcome = read()
        except InputError as error:
            outcome = error.mistakes and all(each.file == "mine.csv" and each.fix for each in error.mistakes)
        assert outcome
