import asyncio
import shutil
import sqlite3
from types import SimpleNamespace

import psutil
import pytest

from cosim.service.app import create_app
from cosim.service.backend import Backend
from cosim.service.settings import Settings
from cosim.service.store import Store
from tests.support.builders import ROOT, invoke
from tests.support.service import ENDLESS_DAY, QUICK_DAY, Server, has_ended, until, unzipped, zipped

pytestmark = pytest.mark.slow


def test_accepted_jobs_outlive_the_server(tmp_path):
    long_enough = QUICK_DAY | {"control": "vvc", "set": {"microgrid": [], "control.optimiser": "moead"}}
    with Server(tmp_path / "data", "--max-queue", "2") as server:
        running = server.post("/api/runs", long_enough)
        server.under_way(running)
        server.workers("runner")[0].suspend()  # So that it is still running at the kill, on any machine.
        queued = [server.post("/api/runs", QUICK_DAY, headers={"Idempotency-Key": key}) for key in "ab"]
        full = server.http.post("/api/runs", json=QUICK_DAY)
        assert full.status_code == 429
        assert full.headers["retry-after"] == "5"
        assert [server.job(job)["progress"]["jobs_ahead"] for job in queued] == [0, 1]

        workers = server.workers()
        server.stop(kill=True)
        for worker in (each for each in workers if not has_ended(each) and each.status() == "stopped"):
            worker.resume()
        until(lambda: all(map(has_ended, workers)))
        assert not (server.data / "results").exists()

        server.start()
        assert server.post("/api/runs", QUICK_DAY, headers={"Idempotency-Key": "a"}) == queued[0]
        jobs = [server.ended(job) for job in (running, *queued)]
        assert [(job["status"], job["attempts"]) for job in jobs] == [("done", 2), ("done", 1), ("done", 1)]
        assert server.get("/api/runs")["total"] == 3
        assert (
            invoke("audit", server.data / "results" / running, "--digest", jobs[0]["summary"]["digest"]).exit_code == 0
        )

        # An orderly stop takes the workers with it, and is not held against the job.
        server.under_way(endless := server.post("/api/runs", ENDLESS_DAY))
        workers = server.workers()
        with server.http.stream("GET", f"/api/runs/{endless}/events"):
            assert server.stop() == 0
        assert len(workers) >= 2
        assert all(map(has_ended, workers))
        server.start()
        server.under_way(endless, attempt=1)


def test_a_job_that_kills_its_workers_is_given_up_and_harms_no_other(server):
    doomed = server.post("/api/runs", ENDLESS_DAY)
    other = server.post("/api/runs", QUICK_DAY)
    for attempt in (1, 2, 3):
        server.under_way(doomed, attempt)
        server.workers("runner")[0].kill()
    job = server.ended(doomed)
    assert job["status"] == "failed"
    assert job["attempts"] == 3
    assert "3 times" in job["error"]["detail"]
    assert not (server.data / "results" / doomed).exists()
    assert server.ended(other)["status"] == "done"
    assert server.job(other)["attempts"] == 1


def test_a_worker_stays_for_the_next_job(server):
    server.finish("/api/runs", QUICK_DAY)
    before = server.workers("runner")
    server.finish("/api/runs", QUICK_DAY)
    assert len(before) == 1
    assert server.workers("runner") == before


def test_cancelling_stops_the_work_and_later_edits_do_not_reach_a_job(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    running = server.post("/api/runs", ENDLESS_DAY)
    queued = server.post("/api/runs", QUICK_DAY)
    last = server.post("/api/runs", {"scenario": scenario})
    server.http.patch(f"/api/scenarios/{scenario}", json={"set": {"microgrid": None}}).raise_for_status()
    server.http.delete(f"/api/uploads/{scenario}").raise_for_status()
    server.under_way(running)
    (worker,) = server.workers("runner")
    assert server.http.delete(f"/api/runs/{running}").status_code == 409
    for job in (queued, running, running):
        assert server.http.post(f"/api/runs/{job}/cancel").json()["status"] == "cancelled"
    assert list(server.ended(last)["summary"]["payments"]) == ["DNO", "Farm"]
    assert has_ended(worker)
    assert server.job(queued)["attempts"] == 0
    assert server.http.post(f"/api/runs/{last}/cancel").status_code == 409


def test_a_job_beyond_its_time_fails_alone(tmp_path, small_files):
    with Server(tmp_path / "data", "--max-job-seconds", "2") as server:
        harmless = {"scenario": server.uploaded("scenario", small_files), "control": "off"}
        slow, other = [server.post("/api/runs", request) for request in (ENDLESS_DAY, harmless)]
        job = server.ended(slow)
        assert job["status"] == "failed"
        assert job["attempts"] == 1
        assert "limit of 2 s" in job["error"]["detail"]
        assert server.ended(other)["status"] == "done"


def test_a_job_beyond_its_memory_fails_alone(server, small_day):
    files = unzipped(server.http.get(f"/api/runs/{small_day['id']}/archive?report=false").content)
    files["fronts.csv"] += b"1\n" * 2_400_000  # The audit holds every row, at hundreds of bytes each.
    greedy = server.post("/api/audits", {"run": server.uploaded("run", {"a.zip": zipped(files)})})
    other = server.post("/api/runs", QUICK_DAY)
    job = server.ended(greedy)
    assert job["status"] == "failed"
    assert job["attempts"] == 1
    assert "700 MB of memory" in job["error"]["detail"]
    assert server.ended(other)["status"] == "done"


def test_workers_that_die_while_idle_cost_a_job_no_attempt(server, small, small_day):
    server.finish("/api/runs", {"scenario": small, "control": "off"})
    for worker in (workers := server.workers()):
        worker.kill()
    until(lambda: not any(worker.is_running() for worker in workers))
    assert server.finish("/api/runs", {"scenario": small, "control": "off"})["attempts"] == 1


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux, to stop another process's writes")
def test_what_the_database_cannot_note_leaves_no_files(server, small_files):
    scenario = server.uploaded("scenario", small_files)
    process = psutil.Process(server.process.pid)
    server.finish("/api/runs", {"scenario": scenario, "control": "off"})
    before = set(server.data.glob("*/*"))
    limits = process.rlimit(psutil.RLIMIT_FSIZE)
    process.rlimit(psutil.RLIMIT_FSIZE, (1, limits[1]))
    try:
        responses = [server.http.post(path, json={"scenario": scenario}) for path in ("/api/runs", "/api/scenarios")]
        responses.append(server.http.patch(f"/api/scenarios/{scenario}", json={"seed": 1}))
    finally:
        process.rlimit(psutil.RLIMIT_FSIZE, limits)
    assert [response.status_code for response in responses] == [507] * 3
    assert set(server.data.glob("*/*")) == before
    assert server.get(f"/api/scenarios/{scenario}")["text"] == small_files["small.toml"]


def test_on_a_full_disk_jobs_wait_and_can_be_deleted(tmp_path, monkeypatch):
    store = Store(tmp_path / "cosim.sqlite")
    for name in "ab":
        store.add_job(id=name, kind="day", name=name, main=name, request={})
    database = store._database
    files = set(tmp_path.iterdir())

    def execute(statement, values):
        if not statement.startswith("SELECT") and set(tmp_path.iterdir()) >= files:
            raise sqlite3.OperationalError("database or disk is full")
        return database.execute(statement, values)

    def write_bytes(*_):
        raise OSError("No space left on device")

    with monkeypatch.context() as full:
        full.setattr(store, "_database", SimpleNamespace(execute=execute))
        full.setattr("pathlib.Path.write_bytes", write_bytes)
        store.delete_job("a")
        with pytest.raises(OSError, match="No space"):
            store.claim()
    assert [(job.id, job.status) for job in store.jobs(9).items] == [("b", "queued")]
    assert store.claim().attempts == 1
    assert set(tmp_path.iterdir()) == files
    store.close()


@pytest.mark.parametrize(("wanted", "status"), [("bytes=99999999-", 416), ("pages=1", 400)])
def test_an_archive_that_is_not_sent_is_not_left_behind(server, small, wanted, status):
    assert server.http.get(f"/api/scenarios/{small}/archive", headers={"Range": wanted}).status_code == status
    # The server closes the file in a thread, after it has answered.
    until(lambda: not any(path.is_file() for path in (server.data / ".cosim-scratch").iterdir()))


def test_a_client_that_leaves_while_it_sends_a_form_is_no_server_error(tmp_path):
    headers = [(b"host", b"127.0.0.1"), (b"content-type", b"application/x-www-form-urlencoded")]
    scope = {"type": "http", "method": "POST", "path": "/runs", "query_string": b"", "headers": headers}
    sent = []

    async def receive():
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    backend = Backend(Settings(tmp_path, "127.0.0.1", 0, 1))
    asyncio.run(create_app(backend)(scope, receive, send))
    backend.store.close()
    backend.folder.close()
    assert sent[0]["status"] == 400


def test_the_data_of_format_1_opens_whole(tmp_path):
    with Server(shutil.copytree(ROOT / "tests/fixtures/service-1", tmp_path / "data")) as server:
        queued, cancelled, failed, audit, day = (server.ended(job["id"]) for job in server.get("/api/runs")["items"])
        assert [job["status"] for job in (queued, cancelled, failed, audit)] == ["done", "cancelled", "failed", "done"]
        assert queued["summary"]["vq"] == pytest.approx(day["summary"]["vq"])
        assert server.post("/api/runs", day["request"], headers={"Idempotency-Key": "first"}) == day["id"]
        assert "run.json" in unzipped(server.http.get(f"/api/runs/{day['id']}/archive?report=false").content)
        assert server.http.get(f"/api/runs/{audit['id']}/statement?entity=Farm").is_success
        pages = ["/", "/runs", "/audit", *(f"/runs/{job['id']}" for job in (failed, audit, day))]
        pages += [f"/uploads/{upload['id']}" for upload in server.get("/api/uploads")["items"]]
        assert [server.http.get(page, follow_redirects=True).status_code for page in pages] == [200] * 9
