import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.inputs.profiles import source
from tests.support.builders import refusal, two_bus_scenario, write, write_profile
from tests.support.effort import examples

CLEAN = "time,load\n11:30,0.5\n12:00,1.25\n12:30,0.75\n"


def read(text, encoding="utf-8", **options):
    scenario = two_bus_scenario()
    return cosim.load_scenario(scenario, profile=write("mine.csv", text, encoding), **options).profiles


def refused(text, **options):
    return refusal(two_bus_scenario(), profile=write("mine.csv", text), **options)


def rows(*times):
    return "time,load\n" + "".join(f"{time},{number}\n" for number, time in enumerate(times))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    assert read("Süd feeder\n" + CLEAN, encoding).load.tolist() == [0.5, 1.25, 0.75]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Load, measured by time\nload\n\n# a comment, with a comma\n" + CLEAN + "# end\n",
        'Time,LOAD\n11:30,"0,5"\n12:00,"1,250"\n12:30,"0,75"',
        ",load,notes,time\n0,0.5,,11:30\n1,1.25,peak,12:00\n2,0.75,,12:30\n",
        "time,load\n11:30:00 AM,50%\n12:00:00 PM,125 %\n12:30 pm,7.5E-01\n",
        "time,load\n12:30,.75\n11:30,+0.5\n12:00,1.25\n",
        "time,load\n12:00,1.25\n12:30,.75\n11:30,+0.5\n",
        ",load\n11:30,0.5\n12:00,1.25\n12:30,0.75\n",
        "time,load\n11:30,0.5,\n12:00,1.25,\n12:30,0.75,\n",
        "time,load,notes\n11:30,0.5\n12:00,1.25,peak\n12:30,0.75\n",
    ],
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(text):
    expected = {"time": ["11:30", "12:00", "12:30"], "interval_hours": [0.5] * 3, "load": [0.5, 1.25, 0.75]}
    assert read(text).to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            rows("00:00", "01:00", "03:00"),
            "line 4, column time: there is a gap before this row, with no values for 02:00",
        ),
        (rows("00:00", "01:00", "01:00"), "line 4, column time: 01:00 is also on line 3"),
        (rows("00:00", "01:00", "02:00", "02:40"), "line 5, column time: 02:40 is 0:40:00 after the row before"),
        (rows("06:00", "12:00", "18:00", "00:00"), "may start their intervals or end them"),
        (rows("00:00", "25:00"), "line 3, column time: '25:00' is not a time"),
        (rows("00:00", "2024-01-01 01:00"), "line 3, column time: this time is written differently"),
        (rows("2024-01-01 00:00", "2024-01-02 00:00"), "--date"),
        ("time,load\n00:00,1\n01:00,\n", "line 3, column load: the value is missing"),
        ("time,load\n00:00,nan\n", "line 2, column load: 'nan' is not a number"),
        ("time,load\n00:00,0,5\n", "line 2: it has 3 cells, but the header has 2"),
        ("time;load\n00:00;1.234\n", "line 2, column load: '1.234' can mean 1.234 or 1234"),
        ("time;load\n00:00;0,5\n01:00;0.5\n", "line 3, column load: '0.5' is not a number"),
        ("time,lod,sun\n00:00,1,1\n", "line 1: there is no column 'load', only time, lod, sun. Did you mean 'lod'?"),
        ("time,load,load\n00:00,1,2\n", "two columns are named 'load'"),
        ("time,load,interval_hours\n00:00,1,0.5\n01:00,1,1\n", "line 2, column interval_hours"),
        ('time,load\n00:00,"1\n01:00,1\n02:00,1\n03:00,1\n', "a quote opened on line 2"),
        ("time,load,notes\n00:00,0,5,\n01:00,1,\n", "line 2: it has 4 cells, but the header has 3"),
        ("time,load,wind\n00:00,0.2\n", "line 2: it has 2 cells, but the header has 3"),
        ("time;load\n00:00;0.5\n01:00;1,200\n", "line 3, column load: '1,200' may have a thousands separator"),
        ("time;load\n00:00;0,5\n01:00;1.200\n", "line 3, column load: '1.200' may have a thousands separator"),
        ("time,load\n00:00,1\ntime,load,notes\n01:00,1\n", "line 3: it has 3 cells"),
        (rows("00:00", "23:00"), "more than a day"),
        ("time,load\n", "no rows"),
        ("", "it is empty"),
        ("PK\x03\x04\0\0\x08", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(text, message):
    assert refused(text).startswith("mine.csv")
    assert message in refused(text)


def test_a_file_above_the_limit_is_refused():
    scenario = two_bus_scenario()
    with write("huge.csv", "").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    assert "larger than the limit of 300 MB" in refusal(scenario, profile="huge.csv")


def test_a_share_above_one_or_below_zero_is_refused():
    message = refusal(profile=write_profile(load=[1, 1], wind=[0.5, 850], solar=[-0.1, 0]))
    assert "line 3, column wind: the profile's value 850 is above 1" in message
    assert "line 2, column solar: the profile's value -0.1 is below 0" in message


def test_times_up_to_24_end_their_intervals():
    table = read("hour,load\n" + "".join(f"{hour},{hour}\n" for hour in range(1, 25)))
    assert table.time[0] == "00:00"
    assert table.load[0] == 1
    assert table.time[23] == "23:00"


def test_a_day_can_run_through_midnight():
    assert read(rows("22:00", "23:00", "00:00", "01:00")).load.tolist() == [0, 1, 2, 3]
    assert read(rows("23:00", "00:00")).interval_hours.tolist() == [1, 1]


def test_thousands_are_read_where_the_file_shows_that_it_separates_them():
    table = read("time;load\n00:00;1.200\n01:00;1.400,5\n", set={"profiles.load.scaling": 0.001})
    assert table.load.tolist() == pytest.approx([1.2, 1.4005])


def test_a_date_column_joins_the_time_unless_that_has_its_own():
    for time in ("07:00", "2024-06-01 07:00"):
        assert read(f"date,time,load\n2024-06-01,{time},1\n").time.tolist() == ["2024-06-01 07:00"]


def test_a_profile_can_be_named_like_a_column_of_the_results():
    assert read("time,point\n00:00,0.5\n", set={"network.load_profile": "point"}).point.tolist() == [0.5]


def test_files_are_aligned_by_instant_and_never_by_a_guess():
    devices = '[profiles.sun]\nfile = "sun.csv"\n[[generator]]\nname = "G"\nbus = 2\nrating_mva = 1\nprofile = "sun"\n'
    scenario = two_bus_scenario(devices)
    write("sun.csv", "time,sun\n2024-06-01T10:00Z,0.5\n")
    write("profile.csv", rows("2024-06-01T12:00+02:00"))
    assert cosim.load_scenario(scenario).profiles.sun.tolist() == [0.5]
    write("profile.csv", rows("2024-06-01 10:00"))
    assert "profile.csv: its times have no UTC offset, but those of sun.csv do" in refusal(scenario)


def test_the_repeated_hour_counts_when_offsets_tell_it_apart():
    stamps = ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00"]
    assert read(rows(*(f"2024-10-27T{stamp}" for stamp in stamps))).load.tolist() == [0, 1, 2, 3]


def test_a_date_picks_its_day_and_the_peak_is_the_whole_files():
    days = rows(*(f"2024-06-0{day} {hour}:00" for day in (1, 2, 3) for hour in (0, 8, 16)))
    table = read(days, date="2024-06-02", set={"profiles.load.scaling": "peak"})
    assert table.time[0] == "2024-06-02 00:00"
    assert table.load.tolist() == [3 / 8, 4 / 8, 5 / 8]
    assert "without 2024-06-04" in refused(days, date="2024-06-04")
    assert "it has no dates" in refused(CLEAN, date="2024-06-04")

    with_gap = days.replace("2024-06-02 0:00,3\n", "")
    assert "no values for 2024-06-02 00:00" in refused(with_gap, date="2024-06-02")
    assert read(with_gap, date="2024-06-03").load.tolist() == [6, 7, 8]


def test_a_profile_can_have_its_own_file_column_and_scaling():
    devices = '[profiles.wind]\nfile = "wind.csv"\ncolumn = "kW"\nscaling = 0.001\n'
    devices += '[[generator]]\nname = "G"\nbus = 2\nrating_mva = 1\nprofile = "wind"\n'
    scenario = two_bus_scenario(devices, load=[1, 2])
    write_profile("30min", "wind.csv", kW=[100, 200, 300, 400])
    table = cosim.load_scenario(scenario).profiles
    assert table.load.tolist() == [1, 1, 2, 2]
    assert table.wind.tolist() == pytest.approx([0.1, 0.2, 0.3, 0.4])

    write_profile("30min", "wind.csv", kW=[100, 200])
    assert "wind.csv: it covers 00:00 to 01:00, but profile.csv covers 00:00 to 02:00" in refusal(scenario)
    both = write_profile(name="both.csv", load=[1], kW=[700])
    assert cosim.load_scenario(scenario, profile=both).profiles.wind.tolist() == pytest.approx([0.7])


@pytest.mark.parametrize(
    ("step", "hours", "load"),
    [
        ("15min", [0.25] * 6, [0.5, 0.5, 1.25, 1.25, 0.75, 0.75]),
        ("45 min", [0.75, 0.75], [0.75, 11 / 12]),
        ("1h", [1, 0.5], [0.875, 0.75]),
    ],
)
def test_a_step_holds_or_averages(step, hours, load):
    table = read(CLEAN, step=step)
    assert table.interval_hours.tolist() == hours
    assert table.load.tolist() == pytest.approx(load)


@given(st.lists(st.floats(0, 2), min_size=2, max_size=24), st.integers(1, 60), st.integers(60, 3600))
def test_any_step_keeps_the_energy(load, own_minutes, step_s):
    scenario = two_bus_scenario()
    table = cosim.load_scenario(
        scenario, profile=write_profile(f"{own_minutes}min", load=load), step=f"{step_s}s"
    ).profiles
    assert np.dot(table.load, table.interval_hours) == pytest.approx(sum(load) * own_minutes / 60)


@examples(300)
@given(
    st.lists(st.tuples(st.integers(0, 80), st.text('0129:,.;"-\n eTZ+²', max_size=3), st.integers(0, 3)), max_size=4)
)
def test_a_damaged_file_gives_finite_values_or_a_clear_error(edits):
    text = "time,load,interval_hours\n2024-06-01 11:30,0.5,0.5\n2024-06-01 12:00,1.25,0.5\n"
    for at, inserted, removed in edits:
        text = text[:at] + inserted + text[at + removed :]
    try:
        outcome = np.isfinite(read(text).load).all()
    except cosim.InputError as error:
        outcome = all(mistake.file == "mine.csv" and mistake.fix for mistake in error.mistakes)
    assert outcome
