"""Ctrl-C as a terminal sends it: to every process of the command's group."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import dask
import psutil
import pytest

import cosim
from cosim.processes import child_environment
from cosim.sweeps.journal import Journal
from tests.support.builders import invoke
from tests.support.effort import further
from tests.support.service import PATIENCE_S, has_ended, until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform == "win32", reason="needs process groups; see tests/test_systems.py"),
]

# A shell has background jobs ignore Ctrl-C, and the tests may be one.
COMMAND = "import signal, cosim.cli; signal.signal(signal.SIGINT, signal.default_int_handler); cosim.cli.main()"
MANY_RUNS = ("sweep", "day.toml", "--dates", "2024-01-30..2024-02-02", "--seeds", "500", "--out", "out")
KEPT = "Interrupted. Finished runs are kept: the same command, without --force, goes on from there.\n"


@pytest.fixture
def start(week, tmp_path):
    started = []

    def call(*options):
        (tmp_path / "temporary").mkdir()
        environment = child_environment() | {"TMPDIR": str(tmp_path / "temporary")}
        command = [sys.executable, "-c", COMMAND, *MANY_RUNS, "--quiet", *options]
        started.append(psutil.Popen(command, stderr=subprocess.PIPE, env=environment, start_new_session=True))
        return started[0]

    yield call
    for client in started:
        with suppress(psutil.NoSuchProcess):
            client.kill()


def has_workers(client):
    with suppress(psutil.Error):
        return any("--multiprocessing-fork" in each.cmdline() for each in client.children(recursive=True))


def has_a_run(_):
    journal = Path("out/summaries.jsonl")
    return journal.exists() and journal.read_bytes().endswith(b"\n")


STAGES = {
    "the cluster starts": lambda client: client.children(),
    "the workers start": has_workers,
    "the first runs start": lambda _: Path("out/sweep.json").exists(),
    "runs are made": has_a_run,
}


def interrupted(client, number=signal.SIGINT, *, again=False):
    """What it prints. All its processes must end."""
    family = client.children(recursive=True)
    os.killpg(client.pid, number)
    while again and client.poll() is None:
        os.killpg(client.pid, number)
        time.sleep(0.03)
    printed = client.communicate(timeout=PATIENCE_S)[1].decode()
    assert client.returncode == 130, printed
    until(lambda: all(map(has_ended, family)))
    return printed


@pytest.mark.parametrize(
    ("stage", "again"),
    [
        ("the cluster starts", False),
        ("the workers start", False),
        ("runs are made", True),
        *further(("the first runs start", False), ("the workers start", True), ("runs are made", False)),
    ],
)
def test_ctrl_c_gives_one_message_and_leaves_nothing_behind(start, stage, again):
    client = start("--workers", "2")
    until(lambda: STAGES[stage](client))
    assert interrupted(client, again=again) in ("Interrupted.\n", KEPT)
    assert list(Path("temporary").iterdir()) == []


@pytest.mark.parametrize("number", [signal.SIGINT, *further(signal.SIGTERM)])
def test_the_table_has_every_finished_run_and_a_cluster_of_ones_own_is_left_clean(start, cluster, number):
    client = start("--scheduler", cluster.address)
    until(lambda: len(list(Path("out/runs").glob("*/run.json"))) > 2)
    assert interrupted(client, number) == KEPT
    journalled = {json.loads(line)["run"] for line in Path("out/summaries.jsonl").read_text().splitlines()}
    assert set(cosim.load_sweep("out").table.query("status == 'ok'").run) == journalled
    assert {path.name for path in Path("out/runs").iterdir()} == journalled
    plugins = cluster.client.run(lambda dask_worker: [name for name in dask_worker.plugins if "cosim" in name])
    assert list(plugins.values()) == [[], []]


@pytest.fixture
def ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_raises")
def test_a_run_that_is_being_stored_is_stored_whole(sweep, monkeypatch):
    append = Journal._append

    def interrupted_append(journal, entry):
        signal.raise_signal(signal.SIGINT)
        append(journal, entry)

    with monkeypatch.context() as patched:
        patched.setattr(Journal, "_append", interrupted_append)
        with pytest.raises(KeyboardInterrupt):
            sweep(control="off", dates="2024-01-30..2024-02-01")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert cosim.load_sweep("out").summary["ok"] == 1
    assert sweep(control="off", dates="2024-01-30..2024-02-01").made == 2


def test_a_cluster_that_cannot_start_is_one_clear_error(week):
    with dask.config.set({"distributed.scheduler.preload": ["no_such_module"]}):
        result = invoke("sweep", week, "--date", "2024-01-30")
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    assert "no cluster could start on this machine" in result.stderr
    assert "no_such_module" in result.stderr
