"""Zones, clock changes, stamps that end their intervals, energy, gaps, and several files on one day."""

import pytest

import cosim
from cosim.inputs.profiles import source
from tests.support.builders import refusal, two_bus_scenario, write, write_profile
from tests.support.profiles import complaint, day, moments, numbered, shown, values

BERLIN = "Europe/Berlin"
NEW_YORK = "America/New_York"
TYPICAL = numbered(moments("2024-01-01", 24), "%H:%M", "time,sun")
AUTUMN = numbered(moments("2024-10-27", 25, zone=BERLIN))
SPRING = numbered(moments("2024-03-31", 23, zone=BERLIN))


def counting(first, count):
    return list(range(first, first + count))


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("zone", "eve", "date", "hours"),
    [
        (BERLIN, "2024-03-30", "2024-03-31", 23),
        (BERLIN, "2024-10-26", "2024-10-27", 25),
        (NEW_YORK, "2023-03-11", "2023-03-12", 23),
        (NEW_YORK, "2023-11-04", "2023-11-05", 25),
        ("Australia/Sydney", "2024-04-06", "2024-04-07", 25),
        ("America/Santiago", "2024-09-07", "2024-09-08", 23),
    ],
)
def test_the_days_when_clocks_change_have_23_and_25_hours(zone, eve, date, hours, minutes, named):
    each = 60 // minutes
    times = moments(eve, 72 * each, minutes, zone)
    profiles = day({"date": date}, load={"text": numbered(times), **({"zone": zone} if named else {})})
    assert profiles.values["load"].tolist() == counting(24 * each, hours * each)
    assert [start[:16] for start in profiles.timeline.starts] == [
        f"{time:%F %R}" for time in times if f"{time:%F}" == date
    ]
    assert len(profiles.notes) == (0 if named else 1)


@pytest.mark.parametrize("zone", [None, BERLIN])
def test_an_empty_row_for_the_skipped_hour_is_dropped(zone):
    assert values(SPRING.replace("01:00,1\n", "01:00,1\n2024-03-31 02:00,\n"), zone=zone) == counting(0, 23)


def test_a_value_for_the_skipped_hour_is_refused():
    text = numbered(moments("2024-03-31", 24))
    assert "line 4, column time: it has a value for 2024-03-31 02:00" in complaint(
        day, load={"text": text, "zone": BERLIN}
    )


def test_a_missing_hour_on_another_day_is_a_gap():
    assert "no values for 2024-03-24 02:00" in complaint(day, load=SPRING.replace("03-31", "03-24"))
    assert "2024-10-20 02:00 is also on line 4" in complaint(day, load=AUTUMN.replace("10-27", "10-20"))


def test_newest_first_keeps_the_repeated_hour_in_order():
    header, *rows = AUTUMN.splitlines()
    assert values("\n".join([header, *reversed(rows)])) == counting(0, 25)


@pytest.mark.parametrize("common", [{}, {"zone": BERLIN}])
@pytest.mark.parametrize("order", [("load", "sun"), ("sun", "load")])
def test_generation_without_the_repeated_hour_has_a_named_gap_and_nothing_shifts(order, common):
    texts = {"load": AUTUMN, "sun": numbered(moments("2024-10-27", 24), header="time,sun")}
    tables = {name: texts[name] for name in order}
    message = complaint(day, common=common, **tables)
    assert message.startswith("sun.csv, line 5, column time: there is a gap before this row")
    assert "no values for 2024-10-27 02:00" in message

    filled = day(common={**common, "fill": "linear"}, **tables)
    assert filled.values["sun"].tolist() == [0, 1, 2, 2.5, *counting(3, 21)]


@pytest.mark.parametrize(
    "sun",
    [
        {"text": numbered(moments("2024-06-01", 72), header="time (UTC),sun")},
        {"text": numbered(moments("2024-06-01", 72), "%FT%RZ", "time,sun")},
        {"text": numbered(moments("2024-06-01", 72), header="time,sun"), "zone": "UTC"},
        {"text": "time,sun\n" + "".join(f"{1717200000 + 3600 * n},{n}\n" for n in range(72))},
    ],
)
def test_load_in_local_time_and_solar_in_utc_are_aligned_by_instant(sun):
    load = numbered(moments("2024-06-01", 72))
    date = {"date": "2024-06-02"}
    # Midnight in Berlin is 22:00 of the day before in UTC.
    for profiles in (
        day(date, {"zone": BERLIN}, load=load, sun=sun),
        day({**date, "zone": BERLIN}, sun=sun, load=load),
    ):
        assert profiles.values["load"].tolist() == counting(24, 24)
        assert profiles.values["sun"].tolist() == counting(22, 24)
        assert profiles.timeline.starts[0] == "2024-06-02 00:00+02:00"
    assert 'profiles.load.zone = "Europe/Berlin"' in complaint(day, date, load=load, sun=sun)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("time,load\n" + "".join(f"{n + 1:02}:00,{n}\n" for n in range(24)), {}),
        ("date,HE,load\n" + "".join(f"2024-06-01,{n + 1},{n}\n" for n in range(24)), {}),
        (numbered(moments("2024-06-01 01:00", 48)), {"date": "2024-06-01"}),
        (numbered(moments("2024-06-01 01:00", 30), header="period_end,load"), {"date": "2024-06-01"}),
        (numbered(moments("2024-06-01 01:00", 30)), {"date": "2024-06-01", "stamps": "end"}),
        (numbered(moments("2024-06-01 01:00", 24), "%H:%M"), {"stamps": "end"}),
        (numbered(moments("2024-06-01 00:30", 24)), {"stamps": "middle"}),
    ],
)
def test_the_first_value_of_stamps_that_end_their_hour_belongs_to_the_first_hour(text, flags):
    assert values(text, **flags) == counting(0, 24)
    assert shown(text, **flags).facts["start"][-5:] == "00:00"


@pytest.mark.parametrize("zone", [None, NEW_YORK])
@pytest.mark.parametrize("repeated", [1, 2])
def test_ending_stamps_on_the_long_day_by_the_old_clock_or_the_new(repeated, zone):
    stamps = [f"2023-11-05 {hour:02}:00" for hour in sorted([*range(1, 24), repeated])] + ["2023-11-06 00:00"]
    assert values(numbered(stamps, ""), date="2023-11-05", zone=zone) == counting(0, 25)


@pytest.mark.parametrize(("date", "count"), [("2024-03-31", 46), ("2024-10-27", 50), ("2024-06-01", 48)])
def test_numbered_periods_run_through_a_clock_change(date, count):
    text = "Settlement date,Settlement period,MW\n" + "".join(f"{date},{n + 1},{n}\n" for n in range(count))
    assert values(text) == counting(0, count)
    assert shown(text).hours.tolist() == [0.5] * count


def test_a_row_for_24_closes_a_day_that_has_one_for_0():
    text = "hour,load\n" + "".join(f"{n},{n}\n" for n in range(25))
    assert values(text) == counting(0, 24)
    assert values(text, stamps="end") == counting(1, 24)
    assert "24:00 was left out" in day(load=text).notes[0]


@pytest.mark.parametrize(
    "table",
    [
        {"text": "time,Load [MWh]\n00:00,1\n00:15,2\n"},
        {"text": "time,load_mwh\n00:00,1\n00:15,2\n", "column": "load_mwh", "unit": "MWh"},
        {"text": "time,load\n,MWh\n00:00,1\n00:15,2\n"},
        {"text": "Zeit;Last [MWh]\n00:00;1\n00:15;2\n", "column": "Last [MWh]"},
    ],
)
def test_energy_for_each_quarter_hour_times_four_is_power(table):
    assert day(load=table).values["load"].tolist() == [4, 8]
    assert values(table["text"]) == [1, 2]


def test_a_scenario_converts_energy_and_prefers_local_time_in_the_simplest_file_too():
    assert day(load={"text": "time,kWh\n00:00,1\n00:15,2\n", "column": "kWh"}).values["load"].tolist() == [4, 8]
    text = "# time in UTC\ntime,local_time,load\n2024-06-01 10:00,2024-06-01 12:00,1\n"
    assert day(load=text).timeline.starts == ["2024-06-01 12:00+02:00"]


def test_100_kw_for_four_quarter_hours_at_20_cents_costs_20():
    # The connection carries half of the load, so the diesel must give the other 100 kW.
    microgrid = (
        '[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 0.1\nac.load = { peak_mw = 0.2 }\n'
        "ac.diesel = { max_mw = 0.5, cost_per_mwh = 200 }\n"
    )
    run = cosim.run(two_bus_scenario(microgrid), control="off", profile=write_profile("15min", "q.csv", load=[1] * 4))
    assert (run.dispatch.diesel_mw * 0.25).sum() == pytest.approx(0.1)
    assert (run.dispatch.cost.sum(), run.summary["costs"]["M"]) == pytest.approx((20, 20))


@pytest.mark.parametrize(
    ("load", "sun"),
    [
        (AUTUMN, [0, 1, 2, *counting(2, 22)]),
        (SPRING, [0, 1, *counting(3, 21)]),
        (numbered(moments("2024-06-01 00:30", 24), header="start,load"), [n + 0.5 for n in range(23)] + [11.5]),
        (numbered(moments("2024-10-27", 50, 30, BERLIN), "%FT%R%z"), sorted(2 * [2, *range(24)])),
    ],
)
def test_a_typical_day_follows_the_wall_clock_of_a_dated_one(load, sun):
    assert day(sun=TYPICAL, load=load).values["sun"].tolist() == sun


def test_intervals_that_start_at_half_past_are_averaged_onto_the_hour():
    sun = {"text": numbered(moments("2024-06-01 00:30", 24)), "stamps": "start"}
    profiles = day(load=numbered(moments("2024-06-01", 24)), sun=sun)
    assert profiles.values["sun"].tolist() == [0] + [n + 0.5 for n in range(23)]
    assert "held for the 30 minutes" in profiles.notes[0]


def test_a_file_from_another_year_needs_a_day_of_its_own_and_one_without_a_year_does_not():
    load = numbered(moments("2024-06-01", 48))
    date = {"date": "2024-06-02"}
    times = moments("2019-06-01", 72)
    assert 'profiles.sun.date = "2019-06-01"' in complaint(day, date, load=load, sun=numbered(times))
    own = day(date, load=load, sun={"text": numbered(times), "date": "2019-06-03"})
    assert own.values["sun"].tolist() == counting(48, 24)
    assert own.timeline.starts[0] == "2024-06-02 00:00"
    yearless = day(date, sun=numbered(times, "%b %d %H:%M"))
    assert yearless.values["sun"].tolist() == counting(24, 24)
    assert yearless.timeline.starts[0] == "2024-06-02 00:00"


@pytest.mark.parametrize(("fill", "filled"), [("linear", [2, 3]), ("previous", [1, 1]), ("zero", [0, 0])])
def test_gaps_are_filled_only_on_request_and_are_reported(fill, filled, caplog):
    text = "time,load\n00:00,0\n01:00,1\n03:00,n/a\n04:00,4\n"
    assert 'profiles.load.fill = "linear"' in complaint(day, load=text)
    profiles = day(load={"text": text, "fill": fill})
    assert profiles.values["load"].tolist() == [0, 1, *filled, 4]
    (note,) = profiles.notes
    assert note.startswith("Profile load, from load.csv: 2 missing values were filled")
    assert note.endswith(": 02:00 to 03:00.")
    assert caplog.messages == [note]
    assert "'x' is not a number" in complaint(day, load={"text": text.replace("n/a", "x"), "fill": fill})


def test_many_profiles_share_one_parse_of_a_file(monkeypatch):
    parsed = []
    read_grid = source.read_grid
    monkeypatch.setattr(source, "read_grid", lambda *given, **named: parsed.append(1) or read_grid(*given, **named))
    write("all.csv", "time,area,kW\n" + "".join(f"0{hour}:00,a{n},{n + hour}\n" for n in range(60) for hour in (0, 1)))
    profiles = day(common={"scaling": "peak"}, **{f"a{n}": {"file": "all.csv"} for n in range(60)})
    assert len(parsed) == 1
    assert profiles.values["a3"].tolist() == [0.75, 1]


def test_the_profile_option_drops_how_the_replaced_file_was_read():
    scenario = two_bus_scenario('[profiles.load]\nfile = "book.xlsx"\nsheet = "A"\nscaling = 2\n')
    assert cosim.load_scenario(scenario, profile="profile.csv").profiles.load.tolist() == [2]
    assert "profiles.zon: this key is not known. Did you mean 'zone'?" in refusal(set={"profiles.zon": "UTC"})


def test_files_that_only_touch_are_refused():
    load = numbered(moments("2024-06-01 22:00", 2, 15))
    sun = numbered(moments("2024-06-01 22:30", 3))
    assert "sun.csv: it covers 2024-06-01 22:30 to" in complaint(day, load=load, sun=sun)


def test_a_long_day_is_run_stored_and_audited():
    scenario = two_bus_scenario('[profiles.load]\nfile = "year.csv"\nscaling = "peak"\n')
    write("year.csv", numbered(moments("2024-10-26", 73, zone=BERLIN), "%d.%m.%Y %R", "Zeit;Last", ";"))
    run = cosim.run(scenario, date="2024-10-27", control="off", out="run")
    assert run.summary["hours"] == 25
    assert run.intervals.start[2:4].tolist() == ["2024-10-27 02:00"] * 2
    assert cosim.audit("run").ok
