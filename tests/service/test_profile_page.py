"""Using an uploaded file as a scenario's profile."""

import io

import openpyxl
import pytest

from tests.support.pages import document, form_in, hours_of, id_in, submit, words

UNDATED = "time,load\n" + "".join(f"{hour:02}:00,0.25\n" for hour in range(24))


def rising(*days):
    return hours_of(*days, column="value", value=lambda day, hour: (day + 1) / 10)


@pytest.fixture
def scenario(server):
    return server.post("/api/scenarios", {"scenario": "ieee33-day"})


def use(server, scenario, file, name="load", **fields):
    page = server.http.get(f"/uploads/{server.uploaded('profile', {'own.csv': file})}")
    return submit(server, page, "/use", scenario=scenario, **{"as": name}, **fields)


def day_and_factors(server, scenario, *names):
    reading = server.get(f"/api/scenarios/{scenario}")
    return reading["starts"][0], *(reading["profiles"][name][12] for name in names)


def test_an_undated_file_can_follow_a_dated_one(server, scenario):
    use(server, scenario, rising("2024-06-22", "2024-06-23"))
    assert day_and_factors(server, scenario, "load") == ("2024-06-23 00:00", 0.2)
    use(server, scenario, UNDATED)
    assert day_and_factors(server, scenario, "load") == ("00:00", 0.25)


@pytest.mark.parametrize(
    ("days", "date", "wind"),
    [
        (("2024-06-22", "2024-06-23"), "2024-06-23", 0.2),
        (("2024-06-22", "2024-06-23"), "", 0.1),
        (("2020-01-01", "2020-01-02"), "", 0.2),
        (("2020-01-01",), "", 0.1),
    ],
)
def test_a_second_profile_leaves_the_first_its_day(server, scenario, days, date, wind):
    use(server, scenario, rising("2024-06-22", "2024-06-23"), date="2024-06-22")
    use(server, scenario, rising(*days), "wind", date=date)
    assert day_and_factors(server, scenario, "load", "wind") == ("2024-06-22 00:00", 0.1, wind)


def test_a_mistyped_date_keeps_the_other_choices(server, scenario):
    load = day_and_factors(server, scenario, "load")[1]
    refused = use(server, scenario, rising("2024-06-22", "2024-06-23"), "wind", date="2024-06-32", scaling="2")
    action, fields = form_in(refused, "/use")
    read_again = server.http.get(action.removesuffix("/use"), params=fields | {"date": "2024-06-23"})
    assert id_in(submit(server, read_again, "/use")) == scenario
    assert day_and_factors(server, scenario, "load", "wind") == ("2024-06-23 00:00", load, 0.4)


def test_a_workbook_names_its_sheets_and_only_measurements_go_by_their_peak(server, scenario):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, heading, value in (("Factors", "load", 0.5), ("Meter", "load (kW)", 300)):
        sheet = book.create_sheet(title)
        for row in [("time", heading), *((f"{hour:02}:00", value * (1 + hour // 23)) for hour in range(24))]:
            sheet.append(row)
    book.save(content := io.BytesIO())
    upload = server.uploaded("profile", {"a.xlsx": content.getvalue()})
    for query, title, scaling in (("", "Factors", None), ("?sheet=Meter", "Meter", "peak")):
        page = server.http.get(f"/uploads/{upload}{query}")
        assert f"Sheet {title} Layout" in words(page)
        submit(server, page, "/use", scenario=scenario)
        own = document(server, scenario)["profiles"]["load"]
        assert (own["sheet"], own.get("scaling")) == (title, scaling)
        assert day_and_factors(server, scenario, "load")[1] == 0.5
