"""No form loses what was typed or stored, and none takes effect twice."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.builders import ROOT, TWO_BUS_TABLES
from tests.support.pages import document, form_in, id_in, send, submit, words
from tests.support.service import unzipped

SECOND_BANK = {"name": "Other", "bus": 2, "steps": 1, "step_mvar": 0.1}


@pytest.fixture
def scenario(server, small_files):
    return server.uploaded("scenario", small_files)


def change(server, scenario, changes):
    server.http.patch(f"/api/scenarios/{scenario}", json={"set": changes}).raise_for_status()


def twice(server, action, **content):
    with ThreadPoolExecutor(2) as pool:
        responses = list(pool.map(lambda _: server.http.post(action, **content), range(2)))
    responses.append(server.http.post(action, **content))
    assert [each.status_code for each in responses] == [303] * 3
    assert len({each.headers["location"] for each in responses}) == 1
    return responses[0]


def test_every_form_that_changes_something_carries_its_word():
    templates = "".join(path.read_text("utf-8") for path in (ROOT / "cosim/service/pages/templates").iterdir())
    forms = re.findall('<form [^\n]*method="post".*?</form>', templates, re.DOTALL)
    assert len(forms) > 10
    assert [form for form in forms if "once()" not in form] == []


def test_a_double_click_saves_starts_and_audits_once(server, scenario, small_day):
    def counts():
        return server.get("/api/uploads")["total"], server.get("/api/runs")["total"]

    network = server.uploaded("network", TWO_BUS_TABLES)
    uploads, runs = counts()
    action, fields = form_in(server.http.get(f"/scenarios/{scenario}/edit?table=capacitor"), "/edit")
    twice(server, action, data=fields | SECOND_BANK)
    assert [bank["name"] for bank in document(server, scenario)["capacitor"]] == ["CB", "Other"]
    action, fields = form_in(server.http.get(f"/uploads/{network}"), "/start")
    twice(server, action, data=fields)
    archive = server.http.get(f"/api/runs/{small_day['id']}/archive?report=false").content
    action, fields = form_in(server.http.get("/audit"), "/uploads/audit")
    twice(server, action, data=fields, files={"files": ("run.zip", archive)})
    assert counts() == (uploads + 2, runs + 1)


def test_a_form_from_before_another_edit_comes_back_with_both_changes(server, scenario):
    page = server.http.get(f"/scenarios/{scenario}/edit?table=capacitor&item=0")
    bank = document(server, scenario)["capacitor"][0]
    change(server, scenario, {"capacitor": [SECOND_BANK, bank | {"step_mvar": 0.3}]})
    again = submit(server, page, "/edit", steps="5")
    assert again.status_code == 409
    assert "changed elsewhere" in words(again)
    assert "step_mvar became 0.3" in words(again)
    assert document(server, scenario)["capacitor"][1]["steps"] == 3
    submit(server, again, "/edit")
    assert document(server, scenario)["capacitor"] == [SECOND_BANK, bank | {"step_mvar": 0.3, "steps": 5}]


def test_the_form_of_a_device_that_is_gone_adds_it_anew(server, scenario):
    page = server.http.get(f"/scenarios/{scenario}/edit?table=capacitor&item=0")
    change(server, scenario, {"capacitor": [SECOND_BANK]})
    submit(server, submit(server, page, "/edit", steps="5"), "/edit")
    assert [(bank["name"], bank["steps"]) for bank in document(server, scenario)["capacitor"]] == [
        ("Other", 1),
        ("CB", 5),
    ]


def test_a_text_from_before_another_edit_comes_back_with_what_it_would_undo(server, scenario):
    change(server, scenario, {"seed": 1})
    text = server.get(f"/api/scenarios/{scenario}")["text"].replace("steps = 3", "steps = 4")
    page = server.http.get(f"/scenarios/{scenario}/text")
    change(server, scenario, {"seed": 2})
    again = submit(server, page, "/text", text=text)
    assert again.status_code == 409
    assert "-seed = 2\n+seed = 1" in again.text
    assert "steps = 4" in again.text.partition("<textarea")[2]


def test_a_file_that_is_no_longer_named_stays_with_the_scenario(server, scenario):
    def reading():
        return server.get(f"/api/scenarios/{scenario}")

    before = reading()
    other = server.uploaded("profile", {"hours.csv": "time,load\n00:00,0.1\n01:00,0.1\n"})
    for table, file, own in (("network", "ieee33", "net"), ("profiles", other, "hours.csv")):
        form = f"/scenarios/{scenario}/edit?table={table}"
        for _ in range(2):
            assert send(server, form, file=file).status_code == 303
        assert (reading()["network"], reading()["profiles"]) != (before["network"], before["profiles"])
        assert f'<option value="{own}">{own} (in this scenario)' in server.http.get(form).text
        send(server, form, file=own)
        assert (reading()["network"], reading()["profiles"]) == (before["network"], before["profiles"])
    names = set(unzipped(server.http.get(f"/api/scenarios/{scenario}/archive").content))
    assert names == {"small.toml", "hours.csv", "2/hours.csv", "net/buses.csv", "net/branches.csv"}


def test_a_device_that_a_fault_names_is_not_removed(server, scenario):
    change(server, scenario, {"fault": [{"kind": "silent", "device": "Farm"}]})
    response = submit(server, server.http.get(f"/scenarios/{scenario}"), "/remove")
    assert "one of kind silent befalls Farm. Remove that fault first" in words(response)
    assert "microgrid" in document(server, scenario)


def test_mistakes_stand_at_the_top_of_a_form_without_line_numbers(server, scenario):
    change(server, scenario, {"fault": [{"kind": "stuck", "device": "CB"}]})
    form = f"/scenarios/{scenario}/edit?table=capacitor&item=0"
    own, elsewhere = (send(server, form, **typed).text.partition("<form")[0] for typed in ({"bus": "9"}, {"name": "X"}))
    assert '<a href="#field-bus">Bus</a>: The network has no bus 9' in own
    assert "fault" in elsewhere
    assert not re.search(r"line \d", own + elsewhere)


def test_edited_copies_have_names_of_their_own(server):
    text = server.get("/api/scenarios/ieee69-sop")["text"]
    copies = [
        send(server, "/scenarios/ieee69-sop/text", text=text),
        send(server, "/scenarios/ieee69-sop/edit?table=limits"),
    ]
    name = document(server, "ieee69-sop")["name"]
    assert [document(server, id_in(each))["name"] for each in copies] == [f"{name} (edited)", f"{name} (edited 2)"]


def test_prices_and_limits_have_forms(server, scenario):
    send(server, f"/scenarios/{scenario}/edit?table=costs", loss_per_mwh="80")
    send(server, f"/scenarios/{scenario}/edit?table=limits", current="false")
    assert "Prices loss_per_mwh = 80 Edit" in words(server.http.get(f"/scenarios/{scenario}"))
    assert document(server, scenario)["limits"] == {"current": False}


def test_tables_that_need_keys_start_a_scenario_through_a_form(server):
    tables = {"Loads.csv": "Bus,P (kW),Q (kvar)\n2,1000,500\n", "Lines.csv": "From,To,R,X\n1,2,1,2\n"}
    page = server.http.get(f"/uploads/{server.uploaded('network', tables)}")
    started = submit(server, page, "/start", base_kv="10", columns='{ r_ohm = "R", x_ohm = "X" }')
    assert document(server, id_in(started))["network"]["base_kv"] == 10
