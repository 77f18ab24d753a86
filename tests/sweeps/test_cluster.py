import json
import os
import socket
import sys
from pathlib import Path

import distributed
import psutil
import pytest

import cosim
from cosim.sweeps.local_cluster import local_cluster
from tests.support.builders import folder_bytes, invoke, write
from tests.support.cluster import Cluster
from tests.support.service import has_ended, until

pytestmark = pytest.mark.slow

DAYS = "2024-01-30..2024-02-02"
# Without a guard for __main__, as scripts often are. It stops itself at the third run, for the test to kill it there.
SCRIPT = f"""
import os, signal, sys
import cosim

def pause(done, total):
    if done == 3:
        os.kill(os.getpid(), signal.SIGSTOP)

cosim.sweep("day.toml", dates="{DAYS}", seeds=2, out="killed", workers=2, progress=pause)
"""


def results(folder):
    return {path: data for path, data in folder_bytes(folder).items() if path.name != "summaries.jsonl"}


def journalled(folder):
    return sorted(json.loads(line)["run"] for line in Path(folder, "summaries.jsonl").read_text().splitlines())


def test_a_killed_client_resumes_and_any_cluster_gives_the_same_bytes(sweep, week):
    names = sorted(sweep(dates=DAYS, seeds=2).table.run)
    client = psutil.Popen([sys.executable, write("script.py", SCRIPT)])
    until(lambda: client.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE))
    family = client.children(recursive=True)
    listening = {
        each.laddr.ip for one in (client, *family) for each in one.net_connections() if each.status == "LISTEN"
    }
    assert listening == {"127.0.0.1"}
    assert "another sweep is using it" in invoke("sweep", week, "--dates", DAYS, "--out", "killed").stderr
    client.kill()
    client.wait()
    until(lambda: all(map(has_ended, family)))

    assert sweep(dates=DAYS, seeds=2, out="killed", scheduler=None, workers=1).made == 5
    assert journalled("killed") == names
    assert results("killed") == results("out")


def test_lost_and_unfit_machines(sweep, week, tmp_path):
    names = sorted(sweep(dates=DAYS, seeds=3).table.run)
    with Cluster(tmp_path / "cluster", 2) as own:

        def killing(process):
            return lambda done, _: done == 2 and process.kill()

        sweep(dates=DAYS, seeds=3, out="a worker", scheduler=own.address, progress=killing(own.workers[0]))
        assert journalled("a worker") == names
        assert results("a worker") == results("out")
        assert (
            own.client.run(lambda dask_worker: [name for name in dask_worker.plugins if "cosim" in name]).popitem()[1]
            == []
        )

        older = own.add_worker("--preload", "import cosim.version; cosim.version.__version__ = '0.0.1'")
        own.wait_for(2)
        result = invoke("sweep", week, "--dates", DAYS, "--scheduler", own.address, "--out", "unfit")
        assert result.exit_code == 2
        assert "has cosim 0.0.1, but this machine has" in result.stderr
        assert not Path("unfit").exists()
        older.kill()
        own.wait_for(1)

        with pytest.raises(cosim.InputError, match="the connection to the scheduler was lost"):
            sweep(dates=DAYS, seeds=3, out="the scheduler", scheduler=own.address, progress=killing(own.scheduler))
    cut_short = cosim.load_sweep("the scheduler").summary
    assert sweep(dates=DAYS, seeds=3, out="the scheduler").made == cut_short["missing"] > 0
    assert results("the scheduler") == results("out")


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}"])
def test_a_scheduler_that_cannot_be_reached_is_one_clear_error(week, address, monkeypatch):
    monkeypatch.setattr("cosim.sweeps.cluster.CONNECT_S", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        result = invoke("sweep", week, "--dates", DAYS, "--scheduler", address.format(ours.getsockname()[1]))
    assert result.exit_code == 2
    assert result.stderr.count("\n") == 1
    assert not Path("runs").exists()
    assert "no Dask scheduler answers at" in result.stderr


def test_a_missing_extra_gives_the_install_command(week, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[cluster]"' in invoke("sweep", week).stderr


def test_local_workers_have_one_thread_and_keep_their_memory_and_the_caller_keeps_its_environment(monkeypatch):
    for name in ("MALLOC_TRIM_THRESHOLD_", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    before = dict(os.environ)
    with local_cluster(1) as address, distributed.Client(address, set_as_default=False) as client:
        (theirs,) = client.run(lambda: dict(os.environ)).values()
    assert theirs["OPENBLAS_NUM_THREADS"] == "1"
    assert "MALLOC_TRIM_THRESHOLD_" not in theirs
    assert dict(os.environ) == before
