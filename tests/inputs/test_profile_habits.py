import pytest

from tests.support.profiles import complaint, day, moments, numbered, shown, values

QUARTERS = [(hour, quarter) for hour in range(24) for quarter in range(4)]


def table(header, rows):
    return f"{header},load\n" + "".join(f"{row},{number}\n" for number, row in enumerate(rows))


def ending(hour, quarter):
    return divmod((60 * hour + 15 * quarter + 15) % 1440, 60)


@pytest.mark.parametrize(
    "text",
    [
        table("Date,Time", ("2024-06-13,{:02}:{:02}".format(*ending(*each)) for each in QUARTERS)),
        table("Date,Hour,Minute", (f"2024-06-13,{h + 1},{15 * q + 15}" for h, q in QUARTERS)),
        table("Date,Hour Ending,Minute", (f"2024-06-13,{h + 1},{15 * q}" for h, q in QUARTERS)),
        table("Date,Hour,Minute", (f"2024-06-13,{h},{15 * q}" for h, q in QUARTERS)),
        table("Date,Hour,Interval", (f"2024-06-13,{h + 1},{q + 1}" for h, q in QUARTERS)),
        table("Data,Ora,Interval", (f"20240613,{h},{q + 1}" for h, q in QUARTERS)),
        table("time", (f"2024-06-13 {h:02}:{15 * q + 14:02}:59" for h, q in QUARTERS)),
        table("time", (f"2024-06-13 {h:02}:{15 * q:02}:0{q}" for h, q in QUARTERS)),
        table("time", (f"2024. 06. 13. {h:02}:{15 * q:02}" for h, q in QUARTERS)),
        table("Date,Time,AM/PM", (f"2024-06-13,{h % 12 or 12}:{15 * q:02},{'AP'[h // 12]}M" for h, q in QUARTERS)),
        table("Datum,Zeit", (f"{'' if h or q else '13.06.2024'},{h:02}:{15 * q:02}" for h, q in QUARTERS)),
        numbered(moments("2024-06-13", 192, 15), "%y.%m.%d %H:%M"),
    ],
    ids=lambda text: text.split("\n")[1],
)
def test_each_way_to_write_a_day_of_quarter_hours(text):
    profiles = day({"date": "2024-06-13"}, load=text)
    assert profiles.timeline.starts[0] == "2024-06-13 00:00"
    assert profiles.values["load"].tolist() == list(range(96))


def test_half_hours_across_the_page():
    text = "MPAN,Date," + ",".join(f"HH{n}" for n in range(1, 49)) + "\n9,13/06/2024," + ",".join(map(str, range(48)))
    assert values(text) == list(range(48))


@pytest.mark.parametrize("heading", ["endtime", "Endzeit", "Intervallende", "Eindtijd", "Tot", "Hora final"])
def test_headings_that_say_that_times_end_their_intervals(heading):
    assert day(load=table(heading, ["2024-06-13 07:00", "2024-06-13 08:00"])).timeline.starts[0] == "2024-06-13 06:00"


def test_hour_25_stays_where_it_is_listed():
    text = table("Date,HE", (f"2024-11-03,{hour}" for hour in (1, 2, 25, *range(3, 25))))
    assert values(text) == list(range(25))


@pytest.mark.parametrize(
    "text",
    [
        "Time zone: UTC\n" + table("time", ["2024-06-13 10:00"]),
        "All times are UTC\n" + table("time", ["2024-06-13 10:00"]),
        table("HourUTC", ["2024-06-13 10:00"]),
        table("time,timezone", ["2024-06-13 10:00,UTC"]),
        table("time,Time Zone", ["2024-06-13 06:00,EDT"]),
        table("time,tz", ["2024-06-13 11:00,Europe/London"]),
        table("time,utc_offset", ["2024-06-13 13:00,+03:00"]),
    ],
)
def test_a_zone_that_the_file_states_fixes_the_instant(text):
    assert day({"zone": "Europe/Berlin"}, load=text).timeline.starts == ["2024-06-13 12:00+02:00"]


@pytest.mark.parametrize("heading", ["ConsumptionKWh", "kilowatt-hours", "Use (kW·h)", "Use (kW h)", "value,unit"])
def test_energy_is_recognised_wherever_its_unit_stands(heading):
    unit = ",kWh" * ("," in heading)
    assert day(load=f"time,{heading}\n00:00,1{unit}\n00:15,2{unit}\n").values["load"].tolist() == [4, 8]


def test_a_unit_that_changes_is_refused():
    message = complaint(day, load="time,value,unit\n00:00,900,W\n00:15,1,kW\n")
    assert "line 3, column unit: the unit changes from W to 'kW'" in message


def test_a_running_total_gives_its_differences_unless_its_unit_is_given():
    text = "time,Meter (kWh)\n" + "".join(f"{hour:02}:00,{15000 + hour}\n" for hour in range(24))
    assert values(text) == [1] * 23
    assert "taken for a running total" in shown(text).facts["notes"][0]
    assert values(text, cumulative=False)[0] == 15000
    assert values(text, unit="kWh")[0] == 15000


def test_unavailable_is_a_gap():
    text = "time,load\n00:00,1\n01:00,unavailable\n02:00,3\n"
    assert day(load={"text": text, "fill": "linear"}).values["load"].tolist() == [1, 2, 3]
