"""Runs side by side, and what the explorer says of an interval."""

import re

import pandas as pd
import pytest

from tests.support.pages import hours_of, submit, words

BARE = {"microgrid": [], "capacitor": []}


@pytest.fixture(scope="module")
def day_of(server, small):
    def run(profile, **options):
        file = server.uploaded("profile", {"load.csv": profile})
        request = {"scenario": small, "profile": file, "control": "off", "set": BARE, **options}
        return server.finish("/api/runs", request)["id"]

    return run


@pytest.fixture(scope="module")
def undated(day_of):
    return day_of("time,load\n" + "".join(f"{hour:02}:00,0.5\n" for hour in range(24)))


def in_berlin(day):
    times = pd.date_range(day, f"{day} 23:00", freq="1h", tz="Europe/Berlin")
    return "time,load\n" + "".join(f"{time.isoformat()},0.5\n" for time in times)


def times(server, left, right, interval):
    page = server.http.get(f"/runs/{left}/interval", params={"right": right, "interval": interval}).text
    return re.findall(r"<h3>[^<]*? at (.*?)</h3>", page)


@pytest.mark.parametrize(("day", "noon", "offset"), [("2016-03-27", 11, "+02:00"), ("2016-10-30", 13, "+01:00")])
def test_a_day_with_a_clock_change_meets_another_by_the_wall_clock(server, day_of, undated, day, noon, offset):
    changing = day_of(in_berlin(day))
    assert times(server, changing, undated, noon) == [f"{day} 12:00{offset}", "12:00"]
    assert times(server, changing, undated, noon + 11) == [f"{day} 23:00{offset}", "23:00"]
    assert times(server, undated, changing, 23) == ["23:00", f"{day} 23:00{offset}"]
    assert len(times(server, undated, changing, 2)) == (1 if noon == 11 else 2)  # Spring has no 02:00.
    assert times(server, changing, changing, 3) == times(server, changing, "", 3) * 2  # Autumn's second 02:00.


def test_runs_that_share_a_date_meet_on_it(server, day_of, undated):
    profile = hours_of("2024-06-22", "2024-06-23")
    both = day_of(profile, date="2024-06-22", days=2)
    second = day_of(profile, date="2024-06-23")
    assert times(server, second, both, 12) == ["2024-06-23 12:00"] * 2
    assert times(server, both, second, 36) == ["2024-06-23 12:00"] * 2
    assert times(server, both, second, 12) == ["2024-06-22 12:00"]
    assert times(server, both, undated, 36) == ["2024-06-23 12:00", "12:00"]
    assert "2024-06-22, 2 days, steps of 1h, no control" in words(server.http.get("/runs"))


def test_another_run_is_shown_at_the_same_time(server, day_of, undated):
    finer = day_of(hours_of("2024-06-22"), step="15min")
    page = server.http.get(f"/runs/{undated}", params={"left": finer, "of": undated, "interval": 18})
    assert "at 2024-06-22 18:00" in words(page)
    assert 'max="95" value="72"' in page.text


def test_a_deleted_run_leaves_the_one_beside_it(server, day_of, undated):
    gone = day_of(hours_of("2024-06-22"))
    server.http.delete(f"/api/runs/{gone}")
    for own, left, right in ((undated, undated, gone), (undated, gone, undated), (gone, gone, undated)):
        page = server.http.get(f"/runs/{own}", params={"left": left, "right": right}, follow_redirects=True)
        assert page.status_code == 200
        assert "has been deleted" in page.text
        assert len(re.findall("<h3>No control at ", page.text)) == 1
    assert "It may have been deleted" in server.http.get(f"/runs/{gone}", headers={"Accept": "text/html"}).text


def test_a_front_that_a_fault_undid_is_called_expected(server, small, small_day):
    fault = {"kind": "stuck", "device": "CB"}, {"kind": "lost", "device": "Farm", "direction": "from_dno"}
    job = server.finish("/api/runs", {"scenario": small, "set": {"fault": list(fault)}})
    view = server.get(f"/api/runs/{job['id']}/intervals/0")
    (chosen,) = (point["vq"] for point in view["front"] if point["chosen"])
    page = words(server.http.get(f"/runs/{job['id']}?interval=0"))
    assert f"expected when it chose: a VQ of {chosen:.2f}. It came to {view['interval']['vq']:.2f}." in page
    assert "Farm: messages to it lost" in page
    assert "expected when it chose" not in server.http.get(f"/runs/{small_day['id']}?interval=0").text


def test_a_microgrids_supplies_add_up_to_its_load(server, small_day):
    page = server.http.get(f"/runs/{small_day['id']}?interval=0").text
    table = page.partition("add up to its load")[2].partition("</table>")[0]
    row = dict(zip(re.findall('"col">(.*?)<', table)[1:], map(float, re.findall("<td>(.*?)<", table)), strict=True))
    assert row["Network"] != 0
    assert row["Load"] == 0.3 == pytest.approx(row["Diesel"] + row["Network"], abs=0.011)


def test_a_run_can_be_named_and_says_when_its_scenario_is_gone(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    job = server.finish("/api/runs", {"scenario": scenario, "control": "off", "name": "First  try"})
    assert job["name"] == "First try"
    submit(server, server.http.get(f"/runs/{job['id']}"), "/rename", name="Winter")
    assert server.job(job["id"]) == job | {"name": "Winter"}
    assert server.http.patch(f"/api/runs/{job['id']}", json={"name": " "}).status_code == 422
    assert server.http.patch(f"/api/uploads/{scenario}", json={"name": "Mine"}).json()["name"] == "Mine"
    server.http.delete(f"/api/uploads/{scenario}")
    assert "Its scenario has since been deleted" in server.http.get(f"/runs/{job['id']}").text
    assert "It may have been deleted" in server.http.get(f"/scenarios/{scenario}").text
