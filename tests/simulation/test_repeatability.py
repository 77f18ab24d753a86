import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import cosim
from cosim.grid.powerflow.blocks import MIN_WORK_PER_THREAD
from tests.support.builders import SMALL_SEARCH, command, folder_bytes, reference_profile, write_profile

pytestmark = pytest.mark.slow


@pytest.fixture
def profile():
    return write_profile(**reference_profile()[7:9])


def test_one_thread_or_two_write_the_same_folder(profile):
    population = 800
    assert population * 9 * 33 >= 2 * MIN_WORK_PER_THREAD
    for threads in "12":
        options = ["--set", f"control.population={population}", "--set", "control.generations=5", "--out", threads]
        environment = os.environ | {"NUMBA_NUM_THREADS": threads, "PYTHONHASHSEED": threads}
        command("run", "ieee33-day", "--profile", profile, *options, env=environment, check=True)
    assert folder_bytes("1") == folder_bytes("2")


def test_the_seed_matters_and_the_callers_random_state_is_untouched(profile):
    before = np.random.get_state()  # noqa: NPY002
    runs = [
        cosim.run("ieee33-day", profile=profile, optimiser="moead", seed=seed, set=SMALL_SEARCH) for seed in (1, 1, 2)
    ]
    assert runs[0].summary == runs[1].summary
    assert runs[0].summary["vq"] != runs[2].summary["vq"]
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


def test_runs_in_several_threads_give_the_serial_result(profile):
    def digest(_):
        return cosim.run("ieee33-day", profile=profile, set=SMALL_SEARCH).summary["digest"]

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(digest, range(8))) == {digest(0)}


@pytest.mark.parametrize(
    "body",
    [
        pytest.param(
            """
            digest(0)
            with multiprocessing.get_context("fork").Pool(2) as pool:
                print(*set(pool.map(digest, range(4))))
            """,
            id="forked after a run",
        ),
        pytest.param(
            """
            highs = highspy.Highs()
            highs.silent(), highs.setOptionValue("threads", 2)
            highs.minimize(highs.addIntegral(0, 1))
            print(digest(0))
            """,
            id="after the caller's own HiGHS with two threads",
        ),
    ],
)
def test_another_process_gives_the_serial_result(profile, body):
    changes = {"control.population": 800, "control.generations": 1}
    script = f"""
import multiprocessing, highspy, cosim
def digest(_):
    return cosim.run("ieee33-day", profile={profile!r}, set={changes}).summary["digest"]
{textwrap.dedent(body)}"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=200, check=True)
    assert printed.stdout.strip() == cosim.run("ieee33-day", profile=profile, set=changes).summary["digest"]
