"""A program that calls cosim finds its process as it left it."""

import subprocess
import sys

import pytest

from tests.support.builders import reference_profile, write_profile

pytestmark = pytest.mark.slow

HOST = """
import gc, locale, logging, os, random, signal, sys, warnings
import highspy, matplotlib, numpy as np, pandas

def solves(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addVariable(0, 7))
    return highs.getObjectiveValue() == 7

def state():
    root = logging.getLogger()
    return {
        "environment": dict(os.environ),
        "folder": os.getcwd(),
        "collector": (gc.get_threshold(), gc.isenabled(), gc.get_freeze_count()),
        "locale": locale.setlocale(locale.LC_ALL),
        "logging": (root.level, list(root.handlers)),
        "draws": (random.getstate(), np.random.get_state()[1].tolist()),
        "signals": [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)],
        "streams": (sys.stdout, sys.stderr, sys.excepthook),
        "numpy": (np.geterr(), np.get_printoptions()),
        "matplotlib": {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"},
    }

before = state()
import cosim
morning = cosim.load_scenario("ieee33-day", profile="profile.csv", optimiser="milp")
first = cosim.run(morning, out="run", report=True)
assert cosim.audit("run").ok
after = state()
assert [name for name in before if before[name] != after[name]] == []
assert solves(2), "the host's own HiGHS no longer takes two threads"
assert cosim.run(morning).summary == first.summary, "our results depend on the host's HiGHS"
assert solves(2)
"""


def test_a_run_its_report_and_its_audit_leave_the_host_as_it_was():
    write_profile(**reference_profile()[7:9])
    result = subprocess.run([sys.executable, "-c", HOST], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
