"""Exports as meters and weather services write them. Each gives its series, or an error whose advice works."""

import json
import random
import re
import shlex
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.inputs.profiles.description import describe
from tests.support.builders import FAULTS, invoke, two_bus_scenario, write
from tests.support.effort import examples
from tests.support.profiles import complaint, day, moments, numbered, shown, values

SUN = 223.333333
METER = 0.454167
MARCH_7 = {"date": "2023-03-07"}


@pytest.mark.parametrize(
    ("file", "flags", "start", "count", "mean"),
    [
        ("half_past.csv", {"date": "2022-06-10"}, "2022-06-10 00:00", 24, SUN),
        ("month_year_preamble.csv", {"column": "G(h)"}, "2009-01-01 00:00+00:00", 24, SUN),
        ("weather.epw", {"column": "14"}, "2001-01-01 00:00+01:00", 24, SUN),
        ("weather.epw", {"column": "Global horizontal irradiance"}, "2001-01-01 00:00+01:00", 24, SUN),
        ("typical_year_mixed_years.csv", {"date": "2024-06-01"}, "06-01 00:00", 24, SUN / 2),
        ("nem12.csv", {"column": "E1", "date": "2023-04-02"}, "2023-04-02 00:00+10:00", 48, 0.388333),
        ("key_value_preamble.csv", {"column": "Consumption", "date_order": "mdy"}, "2023-03-07 00:00", 24, METER),
        ("padded_preamble.csv", {"column": "4", "date_order": "mdy"}, "2023-03-07 00:00", 24, METER),
        ("day_night_registers.csv", {"column": "Import", **MARCH_7}, "2023-03-07 00:00", 24, METER),
        ("running_total.csv", MARCH_7, "2023-03-07 00:00", 24, METER),
        ("running_total.csv", {"cumulative": True, "unit": "kWh"}, "2023-03-07 00:00", 24, METER),
        ("long_table_clock_change.csv", {}, "2023-10-29 00:00", 37, 0.047297),
        ("dates_1904_serial.xlsx", {"date": "2024-06-01"}, "2024-06-01 00:00", 24, 0.615),
        ("dates_1904_hour_24.xlsx", {"date": "2024-06-01"}, "2024-06-01 00:00", 24, 0.615),
        (
            "empty_first_values.csv",
            {"column": "Import", "date_order": "dmy", "fill": "zero", **MARCH_7},
            "2023-03-07 00:00",
            24,
            0.34375,
        ),
    ],
)
def test_an_export_gives_its_series(file, flags, start, count, mean):
    found = describe(str(FAULTS / file), flags)
    first = next(iter(found.columns.values()))
    assert found.facts["start"] == start
    assert len(first) == count
    assert np.nan_to_num(first).mean() == pytest.approx(mean, abs=1e-6)


@pytest.mark.parametrize("file", ["sun_utc.csv", "sun_standard.csv"])
def test_a_zone_above_the_headings_puts_noon_where_it_is(file):
    time = {"date": "2022-06-10", "zone": "America/Denver"}
    profiles = day(time, load=numbered(moments("2022-06-10", 24)), sun={"file": str(FAULTS / file), "column": "GHI"})
    assert profiles.values["sun"].argmax() == 13


@pytest.mark.parametrize(
    ("above", "heading"),
    [
        ("Time Zone: -7\n", "time"),
        ("UTC offset,-07:00\n", "time"),
        ("Local Time Zone,2\nTZ,-7.0\n", "time"),
        ("Site Timezone,2,Data Timezone,-7,Longitude,-105\n", "time"),
        ("latitude,utc_offset_seconds,timezone\n40.0,-25200,America/Phoenix\n\n", "time"),
        ("Dates are in UTC-7\n", "time"),
        ("All times are local standard time\n", "time"),
        ("", "Time (LST)"),
    ],
)
def test_standard_time_is_an_hour_later_on_a_summer_clock(above, heading):
    text = above + numbered(moments("2022-06-09", 72), header=f"{heading},sun")
    time = {"date": "2022-06-10", "zone": "America/Denver"}
    assert day(time, load=numbered(moments("2022-06-10", 24)), sun=text).values["sun"][13] == 24 + 12


def test_a_stated_zone_that_is_not_understood_is_named():
    (note,) = shown("Time zone,Pacific Standard Time\n" + numbered(moments("2022-06-13", 24))).facts["notes"]
    assert "its zone 'Pacific Standard Time' was not understood" in note


def test_times_in_digits_under_headings_that_are_not_known():
    hours = moments("2022-06-13", 48)
    in_one = "STATION;MESS_DATUM;F\n" + "".join(f"433;{time:%Y%m%d%H};{n}\n" for n, time in enumerate(hours))
    apart = "STN,YYYYMMDD,HH,F\n" + "".join(f"260,{time:%Y%m%d},{time.hour + 1},{n}\n" for n, time in enumerate(hours))
    for text in (in_one, apart):
        assert values(text, column="F", date="2022-06-14") == list(range(24, 48))


def test_a_tmy3_file_states_its_zone_by_position():
    rows = "".join(f"06/13/1990,{hour:02}:00,{hour}\n" for hour in range(1, 25))
    facts = shown('724666,"SOME FIELD",CO,-7.0,39.7,-105.1,1829\nDate (MM/DD/YYYY),Time (HH:MM),GHI\n' + rows).facts
    assert facts["start"] == "1990-06-13 00:00-07:00"


def test_a_year_that_has_the_skipped_hour_gets_a_warning_in_summer_whose_advice_works():
    year = numbered(moments("2023-03-01", 24 * 130))
    time = {"date": "2023-06-10", "zone": "Europe/Berlin"}
    (note,) = day(time, load=year).notes
    zone = re.search(r'zone = "(.+?)"', note)[1]
    assert day(time, load={"text": year, "zone": zone}).values["load"][1] == day(time, load=year).values["load"][0]
    assert day({**time, "date": "2023-03-10"}, load=year).notes == ()


def test_years_that_follow_one_another_are_no_typical_year():
    assert shown(numbered(moments("2023-07-01", 366, minutes=1440))).facts["calendar"] == "dated"


@pytest.mark.parametrize("spelling", ["%d%m%Y,%H:%M", "%d%m%Y %H:%M", "%d%m%Y%H%M"])
def test_dates_without_separators_are_settled_by_an_order_or_the_day(spelling):
    text = numbered(moments("2023-02-01", 24), spelling, "date,time,load" if "," in spelling else "time,load")
    assert "can mean 1 February 2023 or 2 January 2023" in complaint(shown, text)
    assert shown(text, date_order="dmy").facts["start"] == "2023-02-01 00:00"
    assert shown(text, date="2023-01-02").facts["start"] == "2023-01-02 00:00"
    profiles = day({"date": "2023-02-01"}, load=text)
    assert profiles.values["load"].tolist() == list(range(24))
    assert "dates were read day first" in profiles.notes[0]


def test_a_spreadsheet_may_have_dropped_a_dates_first_zero():
    text = "Date,Hour,Load\n" + "".join(f"{d}022023,{h},{d}\n" for d in range(8, 14) for h in range(24))
    assert values(text, date="2023-02-09") == [9] * 24


def test_registers_in_columns_can_be_added_and_those_that_overlap_are_not_joined():
    assert values("time,HT,NT\n00:00,,2\n01:00,3,0.5\n", column="HT + NT") == [2, 3.5]
    assert "'x' is not a number" in complaint(
        day, load={"text": "time,A,B\n0:00,1,2\n1:00,1,3\n2:00,1,x", "column": "A + B"}
    )
    assert "Pick one" in complaint(describe, str(FAULTS / "day_night_registers.csv"), {"column": "Night"})


def test_readings_that_end_their_intervals_and_a_reset():
    text = "End,Meter\n01:00,10\n02:00,12\n03:00,17\n"
    found = shown(text, cumulative=True)
    assert (found.facts["start"], found.columns["Meter"].tolist()) == ("01:00", [2, 5])
    assert "line 5, column Meter: the running total falls to '1'" in complaint(shown, text + "04:00,1", cumulative=True)


def test_nem12_marks_null_days_as_gaps_and_refuses_a_short_record():
    lines = (FAULTS / "nem12.csv").read_text().splitlines()
    null_day = "\n".join([*lines[:3], lines[3].replace(",A,", ",N,"), *lines[4:]])
    assert shown(null_day, column="E1").facts["gaps"]["E1"] == ["2023-04-02 00:00+10:00 to 2023-04-02 23:30+10:00"]
    short = "\n".join([*lines[:3], lines[3].replace("0.200,", "", 1), *lines[4:]])
    assert "line 4: this is no whole record" in complaint(shown, short)


def test_every_line_is_accounted_for_in_the_view_and_in_a_runs_notes():
    text = "Export\nSite,7\ntime,load\n00:00,1\n# meter changed\n01:00,2\n\nEnd of the report\n"
    account = "preamble on lines 1 to 2, header on line 3, data on lines 4 to 6, footer on line 8, comments"
    assert account in " ".join(invoke("profile", write("mine.csv", text)).stdout.split())
    assert account in cosim.run(two_bus_scenario(), profile="mine.csv", control="off").summary["notes"][0]


def test_a_row_of_numbers_above_the_headings_is_named_and_header_row_settles_it():
    text = "1,40.5,7\nHour,Load,Sun\n0,5,0\n1,6,1\n2,7,2\n"
    assert "line 1 looks like data" in shown(text).facts["notes"][0]
    assert shown(text, header_row=2).facts["notes"] == []
    assert values("2023,2024\n5,6\n7,8\n", header_row=1, column="2024", step="1h") == [6, 8]
    assert "no headings on line 9" in complaint(shown, text, header_row=9)


@pytest.mark.parametrize(
    ("file", "flags", "mean"),
    [
        ("nem12.csv", "--column E9 --date 2023-04-02", 0.388333),
        ("key_value_preamble.csv", "--column Consumption", METER),
        ("empty_first_values.csv", "--column Export --date 2023-03-07", None),
        ("day_night_registers.csv", "--column Volume", None),
    ],
)
def test_following_an_errors_advice_leads_to_the_data(file, flags, mean):
    arguments = ["profile", str(FAULTS / file), "--json", *shlex.split(flags)]
    result = invoke(*arguments)
    assert result.exit_code == 2
    for _ in range(3):
        option, value = re.search(r'(--[a-z-]+) ("[^"]+"|[\w=-]+)', " ".join(result.stderr.split())).groups()
        if option == "--sheet":  # The sheet is the series.
            del arguments[3:5]
        arguments += [option, value.strip('"')]
        if (result := invoke(*arguments)).exit_code == 0:
            break
    (series,) = json.loads(result.stdout)["columns"].values()
    assert len(series) >= 15
    assert mean is None or np.mean(series) == pytest.approx(mean, abs=1e-6)


HEADINGS = [
    ("Time", "Load"),
    ("Zeitpunkt", "Wirkleistung"),
    ("Tidspunkt", "Forbruk"),
    ("Czas", "Moc"),
    ("時刻", "電力"),
]
PREAMBLES = [
    [["Meter export"]],
    [["Account", "1000"], ["Meter", "555"], ["Total", "10.5"]],
    [["From", "2023-05-14 00:00"], ["To", "2023-05-15 00:00"]],
    [["Date", "2023-06-01"]],
    [["month", "year"], *([str(month), str(2000 + month)] for month in range(1, 13))],
    [["Date", "Total"], ["2023-05-13", "50"], ["2023-05-14", "60"]],
    [["Site", "Latitude", "Longitude"], ["7", "48.1", "11.6"]],
    [["# made 2023-06-01 12:00"]],
    [[]],
]
FOOTERS = [[["Total", "99.5"]], [["End of the report"]], [["Rows", "24"]], [["(c) 2023 Example Grid"]], [[]]]


@examples(300)
@given(st.integers(0, 10**9))
def test_a_wrapped_series_comes_out_as_it_went_in(seed):
    chance = random.Random(seed)
    separator = chance.choice(",;\t")
    mark = "." if separator == "," else chance.choice(".,")
    spelling = chance.choice(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %H:%M:%S", "%Y%m%d:%H%M"])
    series = [round(chance.uniform(0, 9), 2) for _ in range(24)]
    empty = {*range(chance.choice([0, 0, 1, 8])), *chance.sample(range(24), chance.choice([0, 3]))}
    before, after = (chance.choice([[], ["M1"], ["kWh", "Valid"]]) for _ in range(2))
    time_heading, heading = chance.choice(HEADINGS)
    rows = [row for block in chance.sample(PREAMBLES, chance.randint(0, 3)) for row in block]
    header = [*(f"A{at}" for at in range(len(before))), time_heading, heading, *(f"B{at}" for at in range(len(after)))]
    rows.append(header)
    header_line = len(rows)
    for hour, value in enumerate(series):
        cell = chance.choice(["", "-", "n/a"]) if hour in empty else f"{value:.2f}".replace(".", mark)
        rows.append([*before, f"{datetime(2023, 5, 14) + timedelta(hours=hour):{spelling}}", cell, *after])
    rows += [row for block in chance.sample(FOOTERS, chance.randint(0, 2)) for row in block]
    if chance.random() < 0.5:  # As a spreadsheet saves it.
        width = max(map(len, rows))
        rows = [row + [""] * (width - len(row)) for row in rows]

    found = shown("\n".join(map(separator.join, rows)))
    np.testing.assert_equal(found.columns[heading], [np.nan if at in empty else each for at, each in enumerate(series)])
    assert found.facts["start"] == "2023-05-14 00:00"
    assert found.facts["lines"]["header"] == [header_line, header_line]
    assert found.facts["lines"]["data"] == [header_line + 1, header_line + 24]
