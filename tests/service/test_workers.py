"""Workers as Windows starts them, played on any system. tests/test_systems.py has what runs there for real."""

import asyncio
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from cosim.processes import child_environment
from cosim.service.backend import Backend
from cosim.service.problems import Problem
from cosim.service.settings import Settings
from cosim.service.workers import NotStarted, Readers, Worker
from tests.support.builders import write
from tests.support.service import PATIENCE_S, has_ended, until

# Like python.exe in a venv on Windows, but it does not take its child with it.
LAUNCHER = "import subprocess, sys; sys.exit(subprocess.call([sys.executable, *sys.argv[1:]]))"
# Neither looks at its pipe again, as in a DLL that hangs.
NEVER_READY = """
import os, pathlib, time
pathlib.Path("pid").write_text(str(os.getpid()))
time.sleep(600)
"""
GREEDY = """
import os, pathlib, time
pathlib.Path("pid").write_text(str(os.getpid()))
print("{}", flush=True)
input()
held = b"x" * 400_000_000
time.sleep(600)
"""


@pytest.fixture
def behind_launcher(monkeypatch):
    """Has this code run in place of a worker."""

    def play(code):
        command = [sys.executable, "-c", LAUNCHER, str(write("worker.py", code))]
        monkeypatch.setattr("cosim.service.workers.child_command", lambda *_: command)

    return play


def wait_for_its_end():
    try:
        process = psutil.Process(int(Path("pid").read_text()))
    except psutil.NoSuchProcess:
        return
    until(lambda: has_ended(process))


def test_the_memory_of_a_launchers_child_counts_and_the_child_is_killed(behind_launcher):
    behind_launcher(GREEDY)
    with pytest.raises(Problem, match="limit of 350 MB of memory"):
        asyncio.run(Worker("runner", 1, 350).call("day", {}, 60))
    wait_for_its_end()


@pytest.mark.slow
def test_a_worker_that_is_never_ready_is_killed_and_the_client_is_told(behind_launcher, monkeypatch, caplog):
    behind_launcher(NEVER_READY)
    monkeypatch.setattr("cosim.service.workers.MAX_START_SECONDS", 2)

    async def ask():
        readers = Readers(1, 1000)
        await readers.warm()
        await readers.ask("outline", 60)

    with pytest.raises(Problem, match="could not start: it was not ready within 2 s") as refused:
        asyncio.run(ask())
    assert refused.value.status == 503
    assert "not ready within 2 s" in caplog.text
    wait_for_its_end()


def test_a_worker_that_ends_as_it_starts_is_told_from_a_crash_under_a_job(behind_launcher):
    behind_launcher("raise SystemExit(1)")
    with pytest.raises(NotStarted, match="it ended before it was ready"):
        asyncio.run(Worker("runner", 1, 1000).ready())


def test_a_job_waits_for_a_worker_that_cannot_start_and_loses_no_attempt(behind_launcher, caplog):
    behind_launcher("raise SystemExit(1)")
    backend = Backend(Settings(Path("data"), "127.0.0.1", 0, 1))
    backend.store.add_job(id="a", kind="day", name="a", main="a", request={})

    async def job_after_two_starts():
        async with backend.running(None), asyncio.timeout(PATIENCE_S):
            while caplog.text.count("Jobs wait while it is tried again.") < 2:
                await asyncio.sleep(0.05)
            return backend.store.job("a")

    job = asyncio.run(job_after_two_starts())
    assert job.status == "queued"
    assert job.attempts == 0


def test_a_library_finds_neither_pipe_of_a_worker():
    code = """
import os
from cosim.processes import take_pipes
from_parent, to_parent = take_pipes()
print("A library's banner.", flush=True)
print(os.read(0, 100), from_parent.readline(), file=to_parent)
"""
    command = [sys.executable, "-c", code]
    child = subprocess.run(command, input=b"request\n", capture_output=True, env=child_environment(), check=True)
    assert child.stdout.strip() == rb"b'' b'request\n'"
    assert child.stderr.strip() == b"A library's banner."
