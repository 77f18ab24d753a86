import subprocess
import sys
import time

import pytest

import cosim
from cosim.reporting import second_drawer
from cosim.reporting.figures import gallery
from tests.support.builders import two_bus_scenario

BANK = '[[capacitor]]\nname = "CB"\nbus = 2\nsteps = 2\nstep_mvar = 0.2\n'


def pages(folder):
    return {path.name: path.read_bytes() for path in (folder / "report.html", *(folder / "figures").iterdir())}


@pytest.mark.slow
def test_a_report_is_the_same_whoever_draws_it(monkeypatch, tmp_path):
    run = cosim.run(two_bus_scenario(BANK, load=(1.0, 0.5)), optimiser="milp", out="run")
    # In a process of its own, since pandapower, which other tests import, changes how Matplotlib ends a line.
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    subprocess.run([sys.executable, "-m", "cosim", "report", "run", "--out", "alone", "--quiet"], check=True)
    monkeypatch.delenv("NUMBA_NUM_THREADS")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)

    def wait_for_all(request):
        drawn = second_drawer.drawn_elsewhere(request)
        deadline = time.monotonic() + 120
        while 1 not in drawn:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return drawn

    with monkeypatch.context() as patch, second_drawer.second_drawer():
        patch.setattr(gallery, "drawn_elsewhere", wait_for_all)
        patch.setattr(gallery, "_files", lambda *_: pytest.fail("It drew a figure itself."))
        cosim.report(run, out="other")
    assert pages(tmp_path / "other") == pages(tmp_path / "alone")

    with second_drawer.second_drawer():
        second_drawer._waiting.get().kill()
        cosim.report(run, out="failed")
    assert pages(tmp_path / "failed") == pages(cosim.report(run, out="here").parent)
