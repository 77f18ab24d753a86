"""The main jobs, as real commands, in a way that suits every system. `make test-windows` runs these under Wine."""

import json
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from packaging.requirements import Requirement

from cosim.processes import child_environment
from tests.support.builders import ROOT, write
from tests.support.service import ENDLESS_DAY, PATIENCE_S, Server, has_ended, until, unzipped
from tests.sweeps.conftest import write_week

IS_WINDOWS = sys.platform == "win32"
COSIM = (sys.executable, "-m", "cosim")
NOON = "time,load,wind,solar\n12:00,0.7,0.3,0.9\n13:00,0.8,0.4,0.8\n"
# Runs a command in its own terminal, and presses Ctrl-C there once a line arrives.
TERMINAL = """
import os, signal, subprocess, sys
signal.signal(signal.SIGINT, lambda *_: None)
if sys.platform == "win32":
    import ctypes
    ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
command = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, stdout=sys.stdout, stderr=sys.stderr)
input()
os.kill(0, signal.CTRL_C_EVENT if sys.platform == "win32" else signal.SIGINT)
sys.exit(command.wait())
"""


def printed_by(*arguments):
    done = subprocess.run([*COSIM, *arguments, "--json"], capture_output=True, env=child_environment())
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return json.loads(done.stdout)


def family_of(process):
    return psutil.Process(process.pid).children(recursive=True)


def runners_of(process):
    found = []
    for each in family_of(process):
        with suppress(psutil.Error, OSError):  # It may be starting or ending.
            if each.cmdline()[-1:] == ["runner"]:
                found.append(each)
    return found


class Terminal:
    def __init__(self, *arguments):
        own = {"creationflags": subprocess.CREATE_NO_WINDOW} if IS_WINDOWS else {"start_new_session": True}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", TERMINAL, *COSIM, *arguments]
        self.process = psutil.Popen(command, env=child_environment(), text=True, **pipes, **own)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.process.poll() is None:
            for process in (*family_of(self.process), self.process):
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def press_ctrl_c(self):
        """What the command has printed as errors, once it and all that it started have ended."""
        family = family_of(self.process)
        errors = self.process.communicate("\n", timeout=PATIENCE_S)[1]
        until(lambda: all(map(has_ended, family)))
        return errors


@pytest.mark.slow
def test_a_run_passes_its_audit_and_a_forged_one_does_not():
    out = Path("Süd 1")
    summary = printed_by("run", "ieee33-day", "--profile", write("noon.csv", NOON), "--optimiser", "milp", "--out", out)
    assert summary["vq"] < summary["vq_base"]
    assert printed_by("audit", out, "--digest", summary["digest"])["ok"]

    ledger = (out / "ledger.csv").read_bytes()
    (out / "ledger.csv").write_bytes(ledger.replace(b"MG1", b"MG2", 1))
    assert subprocess.run([*COSIM, "audit", out], capture_output=True, env=child_environment()).returncode == 1


@pytest.mark.slow
def test_the_service_runs_and_audits_a_job_and_its_workers_end_with_it():
    with Server("the data") as server:
        request = {"scenario": "ieee33-day", "profile": server.uploaded("profile", {"noon.csv": NOON})}
        day = server.finish("/api/runs", request | {"optimiser": "milp"})
        assert day["summary"]["vq"] < day["summary"]["vq_base"]
        assert server.finish("/api/audits", {"run": day["id"], "digest": day["summary"]["digest"]})["summary"]["ok"]
        assert "run.json" in unzipped(server.http.get(f"/api/runs/{day['id']}/archive?report=false").content)
        assert server.http.get("/static/cosim.js").headers["content-type"].startswith("text/javascript")
        server.http.delete(f"/api/runs/{day['id']}").raise_for_status()
        assert not (server.data / "results" / day["id"]).exists()

        server.under_way(endless := server.post("/api/runs", ENDLESS_DAY))
        runner = runners_of(server.process)
        server.http.post(f"/api/runs/{endless}/cancel").raise_for_status()
        assert len(runner) == (2 if IS_WINDOWS and sys.prefix != sys.base_prefix else 1)  # With its launcher.
        until(lambda: all(map(has_ended, runner)))

        server.under_way(server.post("/api/runs", ENDLESS_DAY))
        family = family_of(server.process)
        server.stop(kill=True)
        until(lambda: all(map(has_ended, family)))


@pytest.mark.slow
def test_a_sweep_stops_calmly_at_ctrl_c_and_goes_on_from_there():
    arguments = ("sweep", write_week(), "--dates", "2024-01-30..2024-02-02", "--seeds", "4", "--workers", "1")
    with Terminal(*arguments, "--out", "out", "--quiet") as terminal:
        until(lambda: len(list(Path("out/runs").glob("*/run.json"))) > 1)
        errors = terminal.press_ctrl_c()
    assert errors == "Interrupted. Finished runs are kept: the same command, without --force, goes on from there.\n"
    assert terminal.process.returncode == 130

    resumed = printed_by(*arguments, "--out", "out")
    assert resumed["ok"] == 16
    assert 0 < resumed["made"] < 16


@pytest.mark.slow
def test_ctrl_c_stops_a_server_without_a_word_from_its_workers():
    with Terminal("serve", "--port", "0", "--workers", "1") as terminal:
        assert terminal.process.stdout.readline().startswith("Serving")
        until(lambda: runners_of(terminal.process))
        time.sleep(1)  # Into its imports, where an interrupt gives a traceback.
        assert terminal.press_ctrl_c() == ""
    assert terminal.process.returncode == 0


@pytest.mark.parametrize(
    ("system", "machine"), [("darwin", "x86_64"), ("darwin", "arm64"), ("linux", "x86_64"), ("win32", "AMD64")]
)
def test_each_system_has_one_pin_of_each_library_and_the_project_allows_it(system, machine):
    def for_this_system(lines):
        requirements = [Requirement(line) for line in lines if not line.startswith("#")]
        where = {"sys_platform": system, "platform_machine": machine}
        return [each for each in requirements if not each.marker or each.marker.evaluate(where)]

    pins = for_this_system((ROOT / "constraints.txt").read_text("utf-8").splitlines())
    needs = for_this_system(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])
    for need in needs:
        (pin,) = [each for each in pins if each.name.lower().replace("_", "-") == need.name]
        assert str(pin.specifier).removeprefix("==") in need.specifier
    # Numba 0.62 is the last with wheels for an Intel Mac.
    allows_newer = all("0.63" in need.specifier for need in needs if need.name == "numba")
    assert allows_newer == ((system, machine) != ("darwin", "x86_64"))
