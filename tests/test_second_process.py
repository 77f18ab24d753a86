import os
import subprocess
import sys
import time

import psutil
import pytest

import cosim
from cosim import second_process
from cosim.control import optimisers
from cosim.reporting import GALLERY, pages
from cosim.reporting.figures import gallery
from cosim.simulation import scouting
from tests.support.builders import SMALL_SEARCH, folder_bytes, reference_profile, two_bus_scenario, write_profile

pytestmark = pytest.mark.slow

BANK = '[[capacitor]]\nname = "CB"\nbus = 2\nsteps = 2\nstep_mvar = 0.2\n'


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(second_process, "is_allowed", lambda: True)


def counted(monkeypatch, module, name):
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given, **named: calls.append(given) or function(*given, **named))
    return calls


@pytest.mark.parametrize(
    ("scenario", "settings", "searches_here"),
    [
        ("ieee33-day", {}, [0]),
        ("ieee33-day", {"control.decision": "no-loss"}, [0]),
        ("ieee33-priced", {}, [0]),
        # This rule seldom chooses one of the seeds, so the scout soon meets other conditions.
        ("ieee33-day", {"control.decision": "fair"}, range(1, 6)),
    ],
)
def test_a_day_is_the_same_with_a_scout(monkeypatch, scenario, settings, searches_here):
    options = {"profile": write_profile(**reference_profile()[8:14]), "set": SMALL_SEARCH | settings}
    with second_process.second_process("cosim.api.simulating"), monkeypatch.context() as patch:
        searches = counted(patch, optimisers, "slp")
        scouted = cosim.run(scenario, **options)
    assert len(searches) in searches_here
    assert scouted._files == cosim.run(scenario, **options)._files


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [("ieee33-day", {}), ("ieee33-day", {"control.decision": "no-loss"}), ("ieee33-priced", {})],
)
def test_a_scout_that_is_ahead_searches_whole_intervals_to_the_same_end(monkeypatch, scenario, settings):
    options = {"profile": write_profile(**reference_profile()[8:11]), "set": SMALL_SEARCH | settings}
    alone = cosim.run(scenario, **options)

    def ahead(_, inputs):
        answers = second_process.Answers()
        answers.given.update(scouting.scout(inputs))
        assert [each.found is None for each in answers.given.values()] == [True, False, False]
        spreads.clear()
        return answers

    spreads = counted(monkeypatch, scouting, "moead")
    monkeypatch.setattr(scouting, "is_untaken", lambda interval: interval == 0)
    monkeypatch.setattr(scouting, "ask", ahead)
    assert cosim.run(scenario, **options)._files == alone._files
    assert len(spreads) == 1


def watch_an_answer():
    yield "first", None
    yield "is waiting", second_process.is_untaken("first")
    deadline = time.monotonic() + 30
    while second_process.is_untaken("first") and time.monotonic() < deadline:
        time.sleep(0.01)
    yield "is still waiting", second_process.is_untaken("first")


def test_a_job_learns_which_answers_were_taken():
    with second_process.second_process("json"):
        answers = second_process.ask(f"{__name__}:watch_an_answer")
        assert [answers.take(key) for key in ("is waiting", "first", "is still waiting")] == [True, None, False]


def test_a_comparison_is_the_same_whoever_simulates_its_controls(monkeypatch):
    def compared():
        result = cosim.compare(two_bus_scenario(BANK, load=(1.0, 0.5)), set=SMALL_SEARCH)
        return [(name, run._files) for name, run in result.runs.items()]

    alone = compared()
    simulations = counted(monkeypatch, sys.modules["cosim.api.simulating"], "Simulation")
    with second_process.second_process("cosim.api.simulating"):
        assert compared() == alone
        assert [control.name for _, control, _ in simulations] == ["vvc"]

        (child,) = (each for each in psutil.Process().children() if second_process.__name__ in each.cmdline())
        child.kill()
        assert compared() == alone


def test_seeds_for_other_conditions_are_not_used(monkeypatch):
    scenario = two_bus_scenario(BANK, load=(1.0, 0.5))
    alone = cosim.run(scenario, set=SMALL_SEARCH)
    astray = second_process.Answers()
    astray.given[0] = scouting.Scouted(conditions=None, seeds=None, found=None, verified=[], rng_state={}, flows=1)
    monkeypatch.setattr(scouting, "ask", lambda *_: astray)
    assert cosim.run(scenario, set=SMALL_SEARCH)._files == alone._files
    assert not astray.given


def test_a_report_is_the_same_whoever_draws_it(monkeypatch, tmp_path):
    run = cosim.run(two_bus_scenario(BANK, load=(1.0, 0.5)), optimiser="milp", out="run")

    def wait_for_all(*job):
        answers = second_process.ask(*job)
        answers.take("the end")
        return answers

    with second_process.second_process(GALLERY):
        # In a process of its own, since pandapower, which other tests import, changes how Matplotlib ends a line.
        command = [sys.executable, "-m", "cosim", "report", "run", "--out", "alone", "--quiet"]
        subprocess.run(command, env=os.environ | {"NUMBA_NUM_THREADS": "1"}, check=True)
        monkeypatch.setattr(pages, "ask", wait_for_all)
        monkeypatch.setattr(gallery, "_files", lambda *_: pytest.fail("It drew a figure itself."))
        cosim.report(run, out="other")
    assert folder_bytes(tmp_path / "other") == folder_bytes(tmp_path / "alone")


def test_a_job_that_fails_gives_nothing_and_the_next_goes_on():
    with second_process.second_process("json"):
        failed = second_process.ask("builtins:enumerate", 1)
        unsendable = second_process.ask("builtins:enumerate", lambda: None)
        letters = second_process.ask("builtins:enumerate", "ab")
        assert [failed.take(0), unsendable.take(0), letters.take(1), letters.take(2)] == [None, None, "b", None]


def test_the_second_process_ends_with_its_parent_in_the_middle_of_a_job():
    script = (
        "import time\n"
        "from cosim import second_process as second\n"
        "second.is_allowed = lambda: True\n"
        "with second.second_process('json'):\n"
        "    second.ask('builtins:enumerate', 'a').take(0)\n"
        "    second.ask('time:sleep', 600)\n"
        "    time.sleep(0.2)\n"
        "    print(flush=True)\n"
        "    time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
        # It holds no pipe of ours, and may linger as a zombie where nothing reaps orphans.
        for _ in range(200):
            if psutil.wait_procs([child], timeout=0.1)[0] or child.status() == psutil.STATUS_ZOMBIE:
                return
    pytest.fail("It went on.")
