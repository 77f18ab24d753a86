import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from tests.support.builders import TWO_BUS_TABLES, folder_bytes, invoke, write
from tests.support.service import ENDLESS_DAY, QUICK_DAY, unzipped, zipped


def printed(*arguments):
    return json.loads(invoke(*arguments, "--json").stdout)


def without(summary, *keys):
    return {key: value for key, value in summary.items() if key not in keys}


@pytest.fixture
def small_here(small_files):
    for name, text in small_files.items():
        write(name, text)
    return "small.toml"


@pytest.mark.slow
def test_a_bundled_day_gives_the_command_lines_figures_and_files(server):
    job = server.finish("/api/runs", {"scenario": "ieee33-day", "control": "off", "set": {"network.load_scale": 3}})
    own = printed("run", "ieee33-day", "--control", "off", "--set", "network.load_scale=3", "--out", "run")
    assert job["summary"] == without(own, "out")
    assert job["progress"] == {"done": 24, "total": 24, "jobs_ahead": None}
    archive = unzipped(server.http.get(f"/api/runs/{job['id']}/archive?report=false").content)
    assert archive == {str(path): data for path, data in folder_bytes("run").items()}


def test_a_comparison_gives_the_command_lines_figures(server, small, small_here):
    job = server.finish("/api/comparisons", {"scenario": small, "seed": 3, "step": "30min"})
    own = printed("compare", small_here, "--seed", 3, "--step", "30min", "--out", "both", "--no-report")
    assert job["summary"] == {control: without(summary, "out") for control, summary in own.items()}
    table = server.http.get(f"/api/runs/{job['id']}/tables/ledger?control=local")
    assert table.content == Path("both/local/ledger.csv").read_bytes()
    audit = server.finish("/api/audits", {"run": job["id"], "control": "local", "digest": own["local"]["digest"]})
    assert audit["summary"]["ok"]


def test_a_study_gives_the_command_lines_front(server, small, small_here):
    job = server.finish("/api/studies", {"scenario": small, "optimiser": ["moead", "cpsmoea"], "interval": 1})
    own = printed("optimise", small_here, "--optimiser", "moead,cpsmoea", "--interval", 1, "--out", "study")
    assert without(job["summary"], "optimisers") == without(own, "optimisers", "out")
    points = server.get(f"/api/runs/{job['id']}/front")["points"]
    assert [point["loss_mw"] for point in points] == pytest.approx(list(pd.read_csv("study/front.csv").loss_mw))
    assert "The front has" in server.http.get(f"/runs/{job['id']}").text


def test_an_interval_has_the_voltage_that_the_quadratic_gives(server, small):
    job = server.finish("/api/runs", {"scenario": small, "control": "off", "set": {"microgrid": None}})
    outline = server.get(f"/api/runs/{job['id']}/intervals")
    assert outline["starts"] == ["00:00", "01:00"]
    assert outline["clock_s"] == [0, 3600, 7200]
    assert outline["sketch"]["buses"] == ["1", "2"]
    assert outline["sketch"]["devices"] == [[], ["CB"]]
    assert server.get(f"/api/runs/{job['id']}/intervals/0")["v_pu"] == pytest.approx([1, 0.979463], abs=1e-6)
    assert server.http.get(f"/api/runs/{job['id']}/intervals/2").json()["errors"][0]["field"] == "interval"


def test_the_whole_folder_holds_the_report_and_passes_the_command_lines_audit(server, small_day):
    Path("run.zip").write_bytes(archive := server.http.get(f"/api/runs/{small_day['id']}/archive").content)
    assert invoke("audit", "run.zip", "--digest", small_day["summary"]["digest"]).exit_code == 0
    assert unzipped(archive)["report.html"] == server.http.get(f"/api/runs/{small_day['id']}/report").content


def test_an_audit_gives_the_command_lines_statements(server, small_day, small_here):
    invoke("run", small_here, "--out", "run", "--no-report")
    own = printed("audit", "run", "--entity", "Farm")
    job = server.finish("/api/audits", {"run": small_day["id"]})
    assert {each["entity"]: each["total"] for each in job["summary"]["statements"]}["Farm"] == own["statement"]["total"]
    for suffix in ("csv", "html"):
        statement = server.http.get(f"/api/runs/{job['id']}/statement", params={"entity": "Farm", "format": suffix})
        assert statement.content == Path(f"run/statements/statement-Farm.{suffix}").read_bytes()


def test_the_audit_of_an_uploaded_folder_finds_a_forged_payment(server, small_day):
    files = unzipped(server.http.get(f"/api/runs/{small_day['id']}/archive?report=false").content)
    header, first, *rest = files["ledger.csv"].decode().split("\n")
    cells = first.split(",")
    cells[header.split(",").index("payment")] = "99.0"
    files["ledger.csv"] = "\n".join([header, ",".join(cells), *rest])
    summary = server.finish("/api/audits", {"run": server.uploaded("run", {"a.zip": zipped(files)})})["summary"]
    assert not summary["ok"]
    assert [(each["interval"], each["entity"], each["file"]) for each in summary["findings"]] == [
        (0, "DNO", "ledger.csv")
    ]


@pytest.mark.slow
def test_events_follow_a_job_to_its_end(server):
    blocker = server.post("/api/runs", ENDLESS_DAY)
    job = server.post("/api/runs", QUICK_DAY | {"step": "5min"})
    with server.http.stream("GET", f"/api/runs/{job}/events") as stream:
        events = (json.loads(line.removeprefix("data: ")) for line in stream.iter_lines() if line)
        first = next(events)
        server.post(f"/api/runs/{blocker}/cancel", None)
        *_, last = events
    assert stream.headers["content-type"].startswith("text/event-stream")
    assert first["status"] == "queued"
    assert last["status"] == "done"
    assert last["progress"]["done"] == 288


@pytest.mark.slow
def test_one_key_makes_one_job_even_at_the_same_moment(server, small):
    def submit(seed):
        return server.http.post("/api/runs", json={"scenario": small, "seed": seed}, headers={"Idempotency-Key": "k"})

    before = server.get("/api/runs")["total"]
    with ThreadPoolExecutor() as pool:
        (job,) = {response.json()["id"] for response in pool.map(submit, [1] * 4)}
    server.ended(job)
    assert submit(1).json()["id"] == job
    assert submit(1).headers["location"] == f"/api/runs/{job}"
    assert submit(2).status_code == 409
    assert submit(2).json()["errors"][0]["field"] == "Idempotency-Key"
    assert server.get("/api/runs")["total"] == before + 1


def test_pages_of_a_list_miss_and_repeat_nothing_while_it_grows(server):
    def add(number):
        return server.uploaded("profile", {f"{number}.csv": "load\n1\n"})

    made = [add(number) for number in range(5)]
    seen = []
    page = {"next": 2**62}
    while page["next"]:
        page = server.get("/api/uploads", kind="profile", limit=2, before=page["next"])
        seen += [item["id"] for item in page["items"]]
        add("later")
    assert seen[:5] == made[::-1]
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"scenario": "ieee33-dya"}, ["scenario"]),
        ({"control": "on"}, ["control"]),
        ({"sead": 1, "seed": "1"}, ["seed", "sead"]),
        ({"step": "3h"}, ["step"]),
        ({"optimiser": "best"}, ["optimiser"]),
        ({"profile": "nothing"}, ["profile"]),
        ({"set": {"capacitor.CB1.bus": 99, "reward.prize": 1}}, ["set.reward.prize", "set.capacitor.CB1.bus"]),
        ({"set": {"reward.price": float("nan")}}, ["set"]),
        ({"set": {"name": "\ud800"}}, ["set"]),
        ({"set": {"name": json.loads("[" * 200 + "]" * 200)}}, ["set"]),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_errors_name_the_field(server, changes, fields):
    body = json.dumps({"scenario": "ieee33-day", **changes})
    response = server.http.post("/api/runs", content=body, headers={"Content-Type": "application/json"})
    assert response.status_code == 422
    assert [error["field"] for error in response.json()["errors"]] == fields


def test_a_job_that_fails_says_why_and_has_no_results(server, small):
    job = server.ended(server.post("/api/runs", {"scenario": small, "set": {"microgrid.Farm.ac.load.peak_mw": 9}}))
    assert job["status"] == "failed"
    assert job["error"]["errors"][0]["place"] == "microgrid.Farm"
    assert server.http.get(f"/api/runs/{job['id']}/tables").status_code == 409


def test_a_scenario_made_of_uploads_downloads_as_one_that_the_command_line_runs(server):
    network = server.uploaded("network", TWO_BUS_TABLES)
    assert server.get(f"/api/uploads/{network}/network")["v_pu"] == pytest.approx([1, 0.979463], abs=1e-6)
    rows = "".join(f"0{day}.02.2024 {hour}:00;{day * 10 + hour},5\n" for day in (1, 2) for hour in range(24))
    profile = server.uploaded("profile", {"Last März.csv": ("Zeit;Last (kW)\n" + rows).encode("utf-16")})
    reading = server.get(f"/api/uploads/{profile}/profile")
    assert reading["peak_day"] == "2024-02-02"
    assert reading["columns"][0]["peak"] == 43.5

    scenario = server.post("/api/scenarios", {"network": network})
    changes = {"date": "2024-02-01", "set": {"profiles.load.file": profile, "microgrid": None}}
    server.http.patch(f"/api/scenarios/{scenario}", json=changes).raise_for_status()
    for upload in (network, profile):
        server.http.delete(f"/api/uploads/{upload}").raise_for_status()
    assert server.get(f"/api/scenarios/{scenario}")["profiles"]["load"][0] == pytest.approx(10.5 / 43.5)
    for name, data in unzipped(server.http.get(f"/api/scenarios/{scenario}/archive").content).items():
        write(name, "").write_bytes(data)
    own = printed("run", "network-day.toml", "--control", "local")
    assert server.finish("/api/runs", {"scenario": scenario, "control": "local"})["summary"] == without(own, "out")


def test_an_edit_with_a_mistake_changes_nothing(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    response = server.http.patch(f"/api/scenarios/{scenario}", json={"seed": 2, "set": {"capacitor.CB.steps": -1}})
    assert response.json()["errors"][0]["key"] == ["capacitor", 0, "steps"]
    assert server.get(f"/api/scenarios/{scenario}")["text"] == small_files["small.toml"]
    assert server.http.patch("/api/scenarios/ieee33-day", json={"seed": 2}).status_code == 404


def test_deleting_a_job_deletes_its_files(server, small):
    job = server.finish("/api/runs", {"scenario": small, "control": "off"})["id"]
    assert len(list(server.data.glob(f"*/{job}"))) == 2
    assert server.http.delete(f"/api/runs/{job}").status_code == 204
    assert server.http.get(f"/api/runs/{job}").status_code == 404
    assert list(server.data.glob(f"*/{job}")) == []


@pytest.mark.parametrize(
    ("request_line", "field", "fix"),
    [
        ("GET /api/runs?stauts=done", "stauts", "status"),
        ("POST /api/runs?control=off", "control", "Leave it out."),
        ("GET /api/uploads/{}/profile?colum=load", "colum", "column"),
        ("GET /api/uploads/{}/profile?where=area=a&where=area=b", "where", "area=North"),
        ("GET /api/uploads/{}/profile?where=area", "where", "area=North"),
    ],
)
def test_a_parameter_is_never_passed_over(server, request_line, field, fix):
    profile = server.uploaded("profile", {"a.csv": "time,area,load\n00:00,a,1\n00:00,b,2\n"})
    (error,) = server.http.request(*request_line.format(profile).split(), json=QUICK_DAY).json()["errors"]
    assert error["field"] == field
    assert fix in error["fix"]


def test_an_upload_refuses_options_that_it_would_not_use(server):
    fields = {"kind": "profile", "zone": "UTC"}
    response = server.http.post("/api/uploads", data=fields, files={"files": ("a.csv", "load\n1\n")})
    assert response.status_code == 422
    assert response.json()["errors"][0]["field"] == "zone"


def test_advice_leaves_out_what_only_the_command_line_has(server, small):
    refusal = server.http.post("/api/scenarios", json={"scenario": small, "set": {"profiles.file": None}}).json()
    assert refusal["errors"][0]["fix"] == 'Add file = "..." under [profiles].'
    heavy = server.post("/api/scenarios", {"scenario": small, "set": {"network.load_scale": 500}})
    assert server.get(f"/api/scenarios/{heavy}")["network"]["sentences"][-1].endswith("lower network.load_scale.")


def test_an_owners_copy_is_linked_from_its_run_and_passes_its_audit(server, small_day):
    path = f"/api/runs/{small_day['id']}/share"
    assert f'href="{path}?entity=Farm"' in server.http.get(f"/runs/{small_day['id']}").text
    Path("copy.zip").write_bytes(server.http.get(path, params={"entity": "Farm"}).content)
    assert printed("audit", "copy.zip", "--entity", "Farm")["ok"]
    assert not any("own/" in name for name in unzipped(server.http.get(path).content))
    assert server.http.get(path, params={"entity": "Nobody"}).status_code == 422
