"""The kinds of file that publishers export, and `cosim profile`."""

import json

import pytest

from cosim.inputs.profiles.description import describe
from tests.support.builders import invoke, write
from tests.support.profiles import complaint, day, moments, numbered, shown, values

TIMES = moments("2024-06-01", 72)
SECOND_DAY = list(range(24, 48))


def lines(header, row, footer=""):
    return header + "\n" + "".join(row(n, time) + "\n" for n, time in enumerate(TIMES)) + footer


def wide(headings, corner="date"):
    rows = [[corner, *headings], *([f"2024-06-0{d + 1}", *range(24 * d, 24 * d + 24)] for d in range(3))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


LONG = "start_utc,start_ept,region,area,mw,checked\n" + "".join(
    f"{utc:%m/%d/%Y %I:%M:%S %p},{local:%m/%d/%Y %I:%M:%S %p},East,{area},{n + extra},True\n"
    for n, (utc, local) in enumerate(zip(moments("2024-06-01 04:00", 72), TIMES, strict=True))
    for area, extra in (("North", 0), ("South", 100))
)
LAYOUTS = {
    "preamble and footer": lines(
        "Latitude:\t50.1\n\nSlope: 15\ntime,P,T", lambda n, t: f"{t:%Y%m%d:%H%M},{n},9", "\nP: power (W)\n(c) 2024, us"
    ),
    "no year, totals": lines(
        'Site:,"Here, there",,\nSize (kW):,4,,\n,,,\nMonth,Day,Hour,P (W)',
        lambda n, t: f"6,{t.day},{t.hour},{n}",
        "Totals, , ,2556",
    ),
    "year to minute": lines("Year,Month,Day,Hour,Minute,P", lambda n, t: f"2024,6,{t.day},{t.hour},0,{n}"),
    "quoted ranges": lines(
        '"Time (CET/CEST)","P [MW]"', lambda n, t: f'"{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H:59}","{n}"'
    ),
    "from and to": lines("Datum bis;Datum von;P;Q", lambda n, t: f"{t:%d.%m.%Y %H:59};{t:%d.%m.%Y %R};{n},00;1.200,5"),
    "date and time apart": lines("Tag;Uhrzeit;P", lambda n, t: f"{t:%a, %d.%m.%y};{t:%H:%M} Uhr;{n}"),
    "midnight dates": lines("Date,Time,P", lambda n, t: f"{t:%F} 00:00:00,{t:%R},{n}"),
    "local and UTC": lines(
        "# time in UTC, local_time in Europe/Rome\ntime,local_time,P",
        lambda n, t: f"{moments('2024-05-31 22:00', 72)[n]:%F %R},{t:%F %R},{n}",
    ),
    "preamble with a date": lines("Site,12\nDate,2024-01-01\n\nP,Time", lambda n, t: f"{n},{t:%F %R}"),
    "preamble of numbers": lines("1,2\n3,4\n,P", lambda n, t: f"{t:%F %R},{n}"),
    "clock and end": lines("time,end,P", lambda n, t: f"{t:%R},{moments('2024-06-01 01:00', 72)[n]:%F %R},{n}"),
    "units row": lines("time,P,Q\n,kW,kvar", lambda n, t: f"{t:%F %R},{n},0"),
    "joined files": numbered(TIMES, header="time,P").replace(
        "\n2024-06-02 05", "\ntime,P\n# again, then\n2024-06-02 05"
    ),
    "spaces": lines("time   P", lambda n, t: f"{t:%FT%R}   {n}"),
    "serial numbers": lines("time,P", lambda n, t: f"{45444 + n / 24:.5f},{n}"),
    "unknown headings": lines("Aika,P", lambda n, t: f"{t:%d-%b-%y %R},{n}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_column_and_a_date_are_enough(layout):
    assert values(LAYOUTS[layout], column="P", date="2024-06-02") == SECOND_DAY


@pytest.mark.parametrize(
    "text",
    [
        wide(f"{hour}.0" for hour in range(24)),
        wide(f"{hour}:00" for hour in range(24)),
        wide((f"{hour % 24}:00" for hour in range(1, 25)), corner=""),
        wide(f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)),
        wide(f"HE{hour:02}" for hour in range(1, 25)),
        "time,2024-06-01,2024-06-02\n" + "".join(f"{hour}:00,{hour},{hour + 24}\n" for hour in range(24)),
        numbered(TIMES).split("\n", 1)[1],
    ],
    ids=range(7),
)
def test_wide_tables_and_those_without_headings(text):
    assert values(text, date="2024-06-02") == SECOND_DAY


def test_a_long_table_is_picked_from_by_a_filter_or_by_its_label():
    for flags in ({"column": "mw", "where": {"area": "north"}}, {"column": "North"}, {"column": "North/mw"}):
        assert values(LONG, date="2024-06-02", **flags) == SECOND_DAY
    assert list(shown(LONG).columns) == ["North", "South"]
    assert "each area: North, South. Pick one, as in --where area=North." in complaint(shown, LONG, column="mw")
    assert 'profiles.load.where = { "area" = "North" }' in complaint(day, load=LONG)
    assert "Did you mean 'South'?" in complaint(shown, LONG, where={"area": "Suoth"})


@pytest.mark.parametrize("months", [",Jan,Jan,Feb,Feb", ",Jan,,Feb,"])
def test_two_rows_of_headings_name_a_column_together(months):
    text = f"{months}\n[kWh],Sat,Sun,Sat,Sun\n00:00-12:00,1,2,3,4\n12:00-00:00,5,6,7,8\n"
    assert values(text, column="Feb Sun") == values(text, column="feb/sun") == [4, 8]
    assert shown(text).facts["units"]["Jan Sat"] == "kWh"
    assert "can mean the columns Jan Sat, Feb Sat" in complaint(shown, text, column="Sat")


def test_a_bare_column_takes_its_step_from_an_option_its_name_or_its_length():
    text = "".join(f"{n}\n" for n in range(72))
    assert "--step 15min" in complaint(shown, text)
    assert values(text, step="1h", day=2) == values(text, name="hourly.csv", day=2) == SECOND_DAY
    assert shown(text, name="shape_10min.csv").hours.tolist() == [1 / 6] * 72
    assert "profiles.load.day = 1" in complaint(day, load={"text": text, "step": "1h"})
    assert shown("load\n" + "0,5\n" * 96).hours.tolist() == [0.25] * 96
    assert values("0,5\n1\n0,25\n", step="1h") == [0.5, 1, 0.25]
    assert values("".join(f"{n}\n" for n in range(8760)), date="2024-03-01")[0] == 24 * (31 + 28)


@pytest.mark.parametrize(
    ("text", "time"), [("1\n2\n\n4\n", "02:00"), ("n/a\n2\n3\n", "00:00"), ("1\n2\n#N/A\n", "02:00")]
)
def test_a_hole_in_a_bare_column_is_a_gap_and_shifts_nothing(text, time):
    assert f"for {time}" in complaint(day, load={"text": text, "step": "1h"})


@pytest.mark.parametrize("first", ["inf", "#N/A", "#DIV/0!", "about 0.5", "0.5 kW"])
def test_a_spoilt_first_value_is_not_taken_for_a_heading(first):
    assert f"line 1, column 1: {first!r} is not" in complaint(day, load={"text": f"{first}\n2\n3\n", "step": "1h"})


def test_a_wide_table_with_a_spoilt_heading_is_refused():
    assert "23 headings from 1 to 23 do not divide a day" in complaint(shown, wide(["x", *range(1, 24)]))


def test_day_and_month_are_settled_by_the_rows_or_else_by_an_option():
    for spelling in ("%d/%m/%Y %R", "%m/%d/%Y %R", "%y-%m-%d %R"):
        assert values(numbered(TIMES, spelling), date="2024-06-02") == SECOND_DAY
    one_day = numbered(TIMES[:24], "%d/%m/%Y %R")
    assert "can mean 1 June 2024 or 6 January 2024. Say which with --date-order dmy or" in complaint(shown, one_day)
    assert 'profiles.load.date_order = "dmy"' in complaint(day, load=one_day)
    assert shown(one_day, date_order="mdy").facts["start"] == "2024-01-06 00:00"


def test_the_decimal_mark_is_settled_by_any_column_or_else_by_an_option():
    assert values("time;P;Q\n00:00;1,234;0,5\n", column="P") == [1.234]
    text = "time;P\n00:00;1.234\n"
    assert "--decimal point or --decimal comma" in complaint(shown, text)
    assert values(text, decimal="point") == [1.234]
    assert values(text, decimal="comma") == [1234]


def test_another_encoding_is_named_by_an_option():
    path = str(write("mine.csv", "time,Moc żył\n00:00,1\n", "cp1250"))
    assert "--encoding" in describe(path, {}).facts["notes"][0]
    assert list(describe(path, {"encoding": "cp1250"}).columns) == ["Moc żył"]
    assert "--encoding" in complaint(describe, str(write("mine.csv", "time,電力、\n00:00,1\n", "shift_jis")), {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,P\nO0:00,1\n01:00,2\n02:00,3\n", "line 2, column time: 'O0:00' is not a time"),
        ("time,P\n00:00,1\n01:00,2\nO2:00,3\n", "line 4, column time: 'O2:00' is not a time"),
        ("time,P\n00:00,1\n01:00,2\n,3\n", "line 4, column time: the time is missing"),
        ("time,P\n2024-02-28 00:00,1\n2024-02-30 00:00,2\n", "line 3, column time: '2024-02-30 00:00' is not a date"),
        ("when,P\n" + "".join(f"2024W22-{n},1\n" for n in range(24)), "'2024W22-0' is not a time"),
    ],
)
def test_a_row_with_a_bad_time_is_never_passed_over(text, message):
    assert message in complaint(shown, text)


def test_the_command_describes_a_whole_file_with_its_gaps():
    write("year.csv", numbered(TIMES, header="time (UTC),P (kW)").replace("2024-06-02 05:00,29\n", ""))
    text = " ".join(invoke("profile", "year.csv").stdout.split())
    for part in ("Time column time (UTC)", "Zone UTC", "Step 1h", "71 intervals", "Gaps 2024-06-02 05:00", "kW", "▁▁"):
        assert part in text
    refused = invoke("profile", "year.csv", "--date", "2024-06-02")
    assert refused.exit_code == 2
    assert "--fill linear" in refused.stderr
    printed = json.loads(invoke("profile", "year.csv", "--date", "2024-06-02", "--fill", "linear", "--json").stdout)
    assert printed["intervals"] == 24
    assert printed["hours"] == [1] * 24
    assert printed["columns"] == {"P (kW)": SECOND_DAY}


def test_the_command_takes_a_bundled_name_and_checks_its_flags():
    assert list(json.loads(invoke("profile", "reference-day", "--json").stdout)["columns"]) == ["load", "wind", "solar"]
    assert "--zone: 'Mars' is not a time zone" in invoke("profile", "reference-day", "--zone", "Mars").stderr
    assert "--where: 'x' does not give" in invoke("profile", "reference-day", "--where", "x").stderr
