"""Where the default day's time goes on one core, from the first import to the written folder."""

import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter

# The innermost frame whose file has one of these in its path gets the time.
PARTS = {
    "<frozen importlib": "imports",
    "/numba/": "loading compiled code",
    "cosim/grid/powerflow/": "power flows",
    "cosim/highs": "HiGHS, for SLP",
    "cosim/microgrid/": "the microgrids' dispatch",
    "cosim/search/moead": "MOEA/D's breeding and replacement",
    "cosim/search/front": "filtering and thinning fronts",
    "cosim/control/problem": "candidates to injections, voltages to objectives",
    "cosim/control/slp/": "building SLP's programs",
    "cosim/runs/": "writing the folder",
}


def part_of(frame):
    files = []
    while frame:
        files.append(frame.f_code.co_filename)
        frame = frame.f_back
    files.sort(key=lambda file: "<frozen importlib" not in file)
    return next((part for file in files for mark, part in PARTS.items() if mark in file), "the rest")


def sample():
    """A signal waits for compiled code to return, so each sample counts for the time since the last."""
    seconds = Counter()
    last = time.perf_counter()

    def note(_, frame):
        nonlocal last
        before = last
        last = time.perf_counter()
        seconds[part_of(frame)] += last - before

    signal.signal(signal.SIGALRM, note)
    signal.setitimer(signal.ITIMER_REAL, 0.002, 0.002)
    import cosim
    from cosim.cli import startup
    from cosim.processes import spare_the_collector

    spare_the_collector()  # As the command does.
    startup.spare_scipy_stats()

    with tempfile.TemporaryDirectory() as folder:
        cosim.run("ieee33-day", out=f"{folder}/run")
    signal.setitimer(signal.ITIMER_REAL, 0)
    print(f"The default day, sampled: {seconds.total():.2f} s")
    for part, own_s in seconds.most_common():
        print(f"  {own_s / seconds.total():4.0%}  {part}")
    print()


def main():
    subprocess.run([sys.executable, "-m", "benchmarks.shares"], check=True)


if __name__ == "__main__":
    sample()
