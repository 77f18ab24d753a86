"""A real server on loopback, for tests and benchmarks."""

import io
import re
import subprocess
import sys
import time
import zipfile
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

PATIENCE_S = 180
# A day that is soon done, and one that is still running whenever a test looks.
QUICK_DAY = {"scenario": "ieee33-day", "control": "off", "set": {"microgrid": []}}
ENDLESS_DAY = {"scenario": "ieee33-day", "step": "1min", "set": {"microgrid": [], "control.generations": 1000}}


def until(condition):
    """The first true value that it gives."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "It did not come about."
        time.sleep(0.03)
    return value


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def unzipped(content):
    """By path within the archive's one folder."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


class Server:
    def __init__(self, data, *options, workers=1):
        self.data = Path(data)
        self.options = ["--workers", str(workers), *options]
        self.port = 0
        self.start()

    def start(self):
        """On the same port and data as before, if it ran before."""
        command = [sys.executable, "-m", "cosim", "serve", "--port", str(self.port), "--data", self.data, *self.options]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url, self.port = re.search(r"http://127.0.0.1:(\d+)", self.process.stdout.readline()).group(0, 1)
        self.http = httpx.Client(base_url=self.url, timeout=PATIENCE_S, trust_env=False)

    def stop(self, *, kill=False):
        self.process.kill() if kill else self.process.terminate()
        self.process.communicate()
        return self.process.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.stop()

    def workers(self, role=None):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                found += [child] * (role in (None, *child.cmdline()[-1:]))
        return found

    def get(self, path, **query):
        return self.http.get(path, params=query or None).raise_for_status().json()

    def post(self, path, request, **options):
        response = self.http.post(path, json=request, **options)
        assert response.is_success, response.text
        return response.json()["id"]

    def upload(self, kind, files):
        return self.http.post("/api/uploads", data={"kind": kind}, files=[("files", item) for item in files.items()])

    def uploaded(self, kind, files):
        response = self.upload(kind, files)
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def job(self, job_id):
        return self.get(f"/api/runs/{job_id}")

    def under_way(self, job_id, attempt=1):
        until(lambda: (job := self.job(job_id))["attempts"] == attempt and job["progress"]["total"])

    def ended(self, job_id):
        return until(lambda: (job := self.job(job_id))["status"] not in ("queued", "running") and job)

    def finish(self, path, request):
        job = self.ended(self.post(path, request))
        assert job["status"] == "done", job
        return job
