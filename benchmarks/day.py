"""The default day, from start to exit, against the time that power-grid-model needs for its flows alone."""

import json
import statistics
import subprocess
import sys
import tempfile
import time

from benchmarks import flow

PAPER_FLOWS = 24 * 100 * 100 * 9
ROUNDS = 5
# A child's peak memory starts at its parent's, so the parent must be a small one.
MEMORY_PROBE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""


def timed_command(folder, *arguments):
    started = time.perf_counter()
    result = subprocess.run([sys.executable, "-m", "cosim", *arguments], cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - started, result.stdout


def run_day(*options, scenario="ieee33-day"):
    with tempfile.TemporaryDirectory() as folder:
        seconds, output = timed_command(folder, "run", scenario, "--json", *options)
    return seconds, json.loads(output)


def peak_mb(scenario):
    command = [sys.executable, "-c", MEMORY_PROBE, sys.executable, "-m", "cosim", "run", scenario, "--json"]
    with tempfile.TemporaryDirectory() as folder:
        return float(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)


def main():
    peer_s_per_flow = flow.peer_seconds(flow.measure(*next(flow.cases()))[0])
    run_day()  # Fills the cache of compiled code.
    runs = [run_day() for _ in range(ROUNDS)]
    times_s = [seconds for seconds, _ in runs]
    summary = runs[0][1]
    day_s = statistics.median(times_s)
    peer_s = peer_s_per_flow * PAPER_FLOWS
    print(f"The default day: {summary['power_flows']:,} flows, VQ {summary['vq']:.2f}")
    print(f"  {'cosim run ieee33-day':<38}{day_s:8.2f} s  ({min(times_s):.2f} to {max(times_s):.2f})")
    print(f"  {f'power-grid-model, {PAPER_FLOWS:,} flows':<38}{peer_s:8.2f} s  (extrapolated from the batch)")
    print(f"  {peer_s / day_s:.1f} x as fast; at most {peak_mb('ieee33-day'):.0f} MB of memory")
    with tempfile.TemporaryDirectory() as folder:
        compare_s = statistics.median(timed_command(folder, "compare", "ieee33-day", "--force")[0] for _ in range(3))
    print(f"  {'cosim compare, with its report':<38}{compare_s:8.2f} s, {peer_s / compare_s:.1f} x as fast\n")


if __name__ == "__main__":
    main()
