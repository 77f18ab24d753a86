"""The default day, from start to exit, against the time that power-grid-model needs for its flows alone."""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from itertools import product

from benchmarks import flow
from benchmarks.peers import PowerGridModel
from benchmarks.timing import median_seconds

PAPER_FLOWS = 24 * 100 * 100 * 9
ROUNDS = 5
# A child's peak memory starts at its parent's, so the parent must be a small one.
MEMORY_PROBE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""


def timed_command(folder, *arguments, **variables):
    command = [sys.executable, "-m", "cosim", *arguments]
    started = time.perf_counter()
    result = subprocess.run(command, cwd=folder, env=os.environ | variables, capture_output=True, check=True)
    return time.perf_counter() - started, result.stdout


def run_day(*options, scenario="ieee33-day"):
    with tempfile.TemporaryDirectory() as folder:
        seconds, output = timed_command(folder, "run", scenario, "--json", *options)
    return seconds, json.loads(output)


def peak_mb(scenario):
    command = [sys.executable, "-c", MEMORY_PROBE, sys.executable, "-m", "cosim", "run", scenario, "--json"]
    with tempfile.TemporaryDirectory() as folder:
        return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def peers_batches():
    """By method and number of threads."""
    network, load_scale, buses, size_mw = next(flow.cases())
    peer = PowerGridModel(network, buses, load_scale)
    batch = peer.batch(*flow.powers(buses, size_mw))
    return {key: partial(peer.solve, batch, key[0], threads=key[1]) for key in product(flow.METHODS, (1, 2))}


def main():
    summary = run_day()[1]  # It also fills the cache of compiled code.
    with tempfile.TemporaryDirectory() as folder:
        command = partial(timed_command, folder)
        day = ("run", "ieee33-day", "--json", "--force")
        ours = {
            "cosim run ieee33-day": partial(command, *day),
            "cosim run on one core": partial(command, *day, NUMBA_NUM_THREADS="1"),
            "cosim compare, with its report": partial(command, "compare", "ieee33-day", "--force"),
            "cosim compare on one core": partial(command, "compare", "ieee33-day", "--force", NUMBA_NUM_THREADS="1"),
        }
        seconds = median_seconds(ours | peers_batches())
    one_s, two_s = (
        min(seconds[method, threads] for method in flow.METHODS) * PAPER_FLOWS / flow.LANES for threads in (1, 2)
    )
    print(f"The default day: {summary['power_flows']:,} flows, VQ {summary['vq']:.2f}")
    print(f"  power-grid-model, extrapolated to {PAPER_FLOWS:,} flows: {one_s:.1f} s, and {two_s:.1f} s on two threads")
    for name in ours:
        print(f"  {name:<34}{seconds[name]:6.2f} s, {one_s / seconds[name]:4.1f} x as fast as its one thread")
    print(f"  At most {peak_mb('ieee33-day'):.0f} MB of memory in a process\n")


if __name__ == "__main__":
    main()
