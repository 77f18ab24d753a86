"""The service under load and through a crash, and its status requests beside their own idle time."""

import datetime
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from benchmarks.day import run_day
from tests.support.service import Server, until

CLIENTS = 10
JOBS_EACH = 5
WORKERS = 2
SAMPLES = 500
DAY = {"scenario": "ieee33-day"}
JOB = DAY | {"set": {"control.population": 30, "control.generations": 20}}


def seconds_of(job):
    started, finished = (datetime.datetime.fromisoformat(job[key]) for key in ("started", "finished"))
    return (finished - started).total_seconds()


def status_ms(server, job_id):
    times = []
    for _ in range(SAMPLES):
        started = time.perf_counter()
        server.job(job_id)
        times.append(1000 * (time.perf_counter() - started))
        time.sleep(0.002)
    return statistics.median(times), statistics.quantiles(times, n=100)[-1]


def client(url, number):
    """Submits and awaits its jobs one by one, and repeats any request that gets no answer."""

    def insist(method, path, **options):
        while True:
            try:
                return http.request(method, path, **options).raise_for_status().json()
            except httpx.TransportError:
                time.sleep(0.1)

    jobs = {}
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        for seed in range(number * JOBS_EACH, (number + 1) * JOBS_EACH):
            submission = {"json": JOB | {"seed": seed}, "headers": {"Idempotency-Key": str(seed)}}
            job = insist("POST", "/api/runs", **submission)
            while job["status"] in ("queued", "running"):
                time.sleep(0.2)
                job = insist("GET", f"/api/runs/{job['id']}")
            assert insist("POST", "/api/runs", **submission)["id"] == job["id"]
            jobs[seed] = job
    return jobs


def crash():
    total = CLIENTS * JOBS_EACH
    with (
        tempfile.TemporaryDirectory() as data,
        Server(data, workers=WORKERS) as server,
        ThreadPoolExecutor(CLIENTS) as pool,
    ):
        started = time.perf_counter()
        clients = [pool.submit(client, server.url, number) for number in range(CLIENTS)]
        until(lambda: server.get("/api/runs", status="done", limit=1)["total"] >= total // 3)
        server.stop(kill=True)
        server.start()
        jobs = {seed: job for each in clients for seed, job in each.result().items()}
        seconds = time.perf_counter() - started
        listed = server.get("/api/runs", limit=200)["items"]
        folders = len(list(server.data.glob("results/*/run.json")))
    done = sum(job["status"] == "done" and job["request"]["seed"] == seed for seed, job in jobs.items())
    doubled = len(listed) - len({job["request"]["seed"] for job in listed})
    print(
        f"{total} jobs from {CLIENTS} clients on {WORKERS} workers, with one kill -9 of the server, in {seconds:.0f} s"
    )
    again = sum(job["attempts"] > 1 for job in listed)
    print(f"  {total - done} lost, {doubled} doubled, {folders} run folders; {again} started again")


def warmth_and_latency():
    with tempfile.TemporaryDirectory() as data, Server(data) as server:
        first, second, third = (seconds_of(server.finish("/api/runs", DAY)) for _ in range(3))
    print(f"The default day in one worker: {first:.2f} s, then {second:.2f} and {third:.2f}")
    print(f"  as a command: {run_day()[0]:.2f} s")
    with tempfile.TemporaryDirectory() as data, Server(data, workers=WORKERS) as server:
        done, _ = map(server.ended, [server.post("/api/runs", DAY) for _ in range(WORKERS)])
        idle = status_ms(server, done["id"])
        for job in [server.post("/api/runs", DAY | {"step": "1min"}) for _ in range(WORKERS)]:
            server.under_way(job)
        busy = status_ms(server, done["id"])
    print(
        f"A status request: {idle[0]:.2f} ms idle, {busy[0]:.2f} ms with every worker busy: {busy[0] / idle[0]:.2f} x"
    )
    print(f"  the slowest in a hundred: {idle[1]:.2f} and {busy[1]:.2f} ms\n")


def main():
    crash()
    warmth_and_latency()


if __name__ == "__main__":
    main()
