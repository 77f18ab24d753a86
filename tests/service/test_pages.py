"""The pages as a browser without scripts gets them."""

import json
import re

import pytest

from tests.support.pages import document, send, submit
from tests.support.service import unzipped

MARKUP = "=1+1 <img src=x onerror=alert(1)> \"'); DROP TABLE jobs;-- {{7*7}} ü/../%0d%0a"


def test_names_stay_text_in_pages_headers_and_the_database(server, small_files):
    quoted = json.dumps(MARKUP)
    cell = '"{}"'.format(MARKUP.replace('"', '""'))
    text = re.sub('"Two buses"|"Farm"', lambda _: quoted, small_files["small.toml"]).replace(
        "bus = 2", f"bus = {quoted}"
    )
    tables = {
        name: re.sub("(?m)(^|(?<=^1,))2,", lambda _: f"{cell},", small_files[name])
        for name in small_files
        if "/" in name
    }
    scenario = server.uploaded("scenario", small_files | tables | {"small.toml": text})
    job = server.ended(server.post("/api/runs", {"scenario": scenario}, headers={"Idempotency-Key": "'); --"}))
    audit = server.finish("/api/audits", {"run": job["id"]})
    profile = server.uploaded("profile", {"<img src=x>.csv": f"time,{cell}\n00:00,1\n01:00,2\n"})
    assert job["name"] == MARKUP
    assert list(job["summary"]["payments"]) == ["DNO", MARKUP]

    pages = ["/", "/runs", "/audit", f"/uploads/{profile}", f"/runs/{job['id']}", f"/runs/{audit['id']}"]
    pages += [f"/scenarios/{scenario}{rest}" for rest in ("", "/text", "/edit?table=microgrid&item=0")]
    responses = [server.http.get(page) for page in pages]
    responses.append(server.http.get(f"/api/runs/{audit['id']}/statement", params={"entity": MARKUP}))
    responses.append(server.http.post("/runs", data={"scenario": MARKUP}, headers={"Accept": "text/html"}))
    for response in responses:
        assert ("&lt;img src=x" in response.text, "<img src=x" in response.text) == (True, False), response.url
        assert "default-src" in response.headers["content-security-policy"]
    for path in (f"/api/runs/{job['id']}/archive?report=false", f"/api/scenarios/{scenario}/archive"):
        assert re.fullmatch(
            r'attachment; filename="[a-z0-9-]+\.zip"', server.http.get(path).headers["content-disposition"]
        )
    assert "\n0,\"'=1+1 " in server.http.get(f"/api/runs/{job['id']}/tables/ledger").text


def test_editing_a_bundled_scenario_makes_a_copy(server):
    response = send(server, "/scenarios/ieee33-day/edit?table=settings", **{"reward.price": "2.5"})
    copy = document(server, re.search(r"/(\w+)#", response.headers["location"])[1])
    original = document(server, "ieee33-day")
    assert copy["name"].startswith(f"{original['name']} (edited")
    assert copy == original | {
        "name": copy["name"],
        "reward": {"price": 2.5, "allocation": "midpoint"},
    }


def test_a_form_from_before_another_edit_changes_nothing(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    stale = re.search('"_version" value="(.*?)"', server.http.get(f"/scenarios/{scenario}").text)[1]
    server.http.patch(f"/api/scenarios/{scenario}", json={"seed": 1})
    response = server.http.post(f"/scenarios/{scenario}/remove?table=capacitor&item=0", data={"_version": stale})
    assert response.status_code == 409
    assert "capacitor" in document(server, scenario)


def test_removing_a_device_takes_the_options_of_its_own_profile_along(server):
    generator = {"name": "PV", "bus": 3, "rating_mva": 1, "profile": "solar"}
    changes = {
        "generator": [generator],
        "microgrid": None,
        "tap_changer": None,
        "capacitor": None,
        "profiles.solar.scaling": 0.5,
    }
    scenario = server.post("/api/scenarios", {"scenario": "ieee33-day", "set": changes})
    assert submit(server, server.http.get(f"/scenarios/{scenario}"), "/remove").status_code == 303
    assert document(server, scenario)["profiles"] == {"file": "reference-day"}
    assert "generator" not in document(server, scenario)


def test_a_mistake_in_the_text_is_shown_with_its_line_and_the_text_is_kept(server, small, small_files):
    response = send(
        server, f"/scenarios/{small}/text", text=small_files["small.toml"].replace("steps = 3", "steps = x3")
    )
    assert response.status_code == 422
    assert "line 12" in response.text
    assert '<mark id="line-12">' in response.text
    assert "steps = x3\n" in response.text


def test_a_profile_that_needs_an_option_is_kept_until_it_is_given(server, small_files):
    rows = "".join(f"0{day}/02/2024 {hour}:00,{day}\n" for day in (1,) for hour in range(24))
    profile = server.uploaded("profile", {"a.csv": "time,kW\n" + rows})
    scenario = server.uploaded("scenario", small_files)
    unread = server.http.get(f"/uploads/{profile}")
    assert unread.status_code == 422
    assert "date_order dmy" in unread.text
    assert "--" not in unread.text.partition("<form")[0]
    assert "2024-02-01 00:00" in server.http.get(f"/uploads/{profile}?date_order=dmy").text
    server.http.post(f"/uploads/{profile}/use", data={"scenario": scenario, "as": "load", "date_order": "dmy"})
    assert server.get(f"/api/scenarios/{scenario}")["starts"][0] == "2024-02-01 00:00"
    assert set(unzipped(server.http.get(f"/api/scenarios/{scenario}/archive").content)) == {*small_files, "a.csv"}


def test_sending_a_form_twice_starts_one_run(server, small):
    fields = {"scenario": small, "kind": "day", "control": "off", "once": "word", "seed": ""}
    first, again, other = (server.http.post("/runs", data=fields | changes) for changes in ({}, {}, {"seed": "1"}))
    assert first.headers["location"] == again.headers["location"] != other.headers["location"]


@pytest.mark.parametrize(("interval", "heading"), [(1, "at 00:00"), (2, "at 01:00")])
def test_runs_of_different_steps_stand_side_by_side_by_the_clock(server, small, small_day, interval, heading):
    finer = server.finish("/api/runs", {"scenario": small, "control": "off", "step": "30min"})
    page = server.http.get(
        f"/runs/{finer['id']}", params={"right": f"{small_day['id']}:vvc", "interval": interval}
    ).text
    assert re.findall(r"<h3>.*?, run \d+ (.*?)</h3>", page) == [f"at 0{interval // 2}:{interval % 2 * 3}0", heading]
    assert f"{small_day['summary']['payments']['Farm']:.2f}" in page.partition("Payment to Farm")[2]


@pytest.mark.slow
def test_a_day_without_a_solution_has_a_page(server, small):
    job = server.finish("/api/runs", {"scenario": small, "set": {"network.load_scale": 500}})
    assert "Bus 2: no solution" in server.http.get(f"/runs/{job['id']}").text


def test_an_edit_made_while_a_form_is_on_its_way_is_not_lost(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    version = re.search('"_version" value="(.*?)"', server.http.get(f"/scenarios/{scenario}").text)[1]

    def slowly():
        yield b"_version="
        server.http.patch(f"/api/scenarios/{scenario}", json={"seed": 7}).raise_for_status()
        yield version.encode()

    headers = {"Content-Type": "application/x-www-form-urlencoded"}
    response = server.http.post(f"/scenarios/{scenario}/edit?table=network", content=slowly(), headers=headers)
    assert response.status_code == 409
    assert document(server, scenario).get("seed") == 7


@pytest.mark.parametrize(("kind", "name", "text"), [("study", "days", "3"), ("comparison", "control", "off")])
def test_an_option_that_the_kind_of_run_lacks_is_refused(server, small, kind, name, text):
    response = server.http.post("/runs", data={"scenario": small, "kind": kind, name: text})
    assert response.status_code == 422
    assert f"{name}: a {kind} has no such option" in response.text


def test_a_long_tables_filter_can_be_typed_as_the_advice_spells_it(server):
    rows = "".join(f"{hour:02}:00,North,1\n{hour:02}:00,South East,4\n" for hour in range(24))
    profile = server.uploaded("profile", {"areas.csv": "time,area,MW\n" + rows})
    for where, factor in (("area=North", 0.1), ('"area=South East"', 0.4), ('{ area = "North" }', 0.1)):
        fields = {"scenario": "ieee33-day", "as": "load", "column": "MW", "where": where, "scaling": "0.1"}
        place = server.http.post(f"/uploads/{profile}/use", data=fields).headers["location"].partition("#")[0]
        copy = server.get(f"/api{place}")
        assert copy["profiles"]["load"] == pytest.approx([factor] * 24)
        assert "(edited" in copy["name"]


def test_the_forecasts_form_starts_with_its_own_keys_and_offers_the_uploads(server, small):
    profile = server.uploaded("profile", {"tomorrow.csv": "load\n1\n"})
    page = server.http.get(f"/scenarios/{small}/edit?table=forecast").text
    assert re.findall('<label for="field-(.*?)"', page)[:3] == ["file", "error", "correlation"]
    assert f'<option value="{profile}">tomorrow.csv' in page
    assert "Path of" not in page


def test_an_audits_form_without_a_file_says_so(server):
    response = server.http.post("/uploads/audit", files={"digest": (None, "")})
    assert response.json()["errors"][0]["cause"] == "there is no file in the upload"
