"""Sweeps from start to exit: two workers against one, a year against a tenth of it, and what one run costs whom."""

import pickle
import statistics
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

import cosim
from benchmarks import make_simbench
from benchmarks.day import timed_command
from cosim.inputs.document import read_document
from cosim.sweeps.axes import read_axes
from cosim.sweeps.plan import make_plan
from cosim.sweeps.recipe import Recipe
from cosim.sweeps.work import make_run
from tests.support.cluster import Cluster

SEEDS = 16
YEAR = ("ieee33-simbench", "--profile", "year.csv", "--optimiser", "milp", "--step", "1h")
TENTH = "2016-01-01..2016-02-05"
WHOLE = "2016-01-01..2016-12-30"


def measured(folder, *arguments):
    """The time, and the greatest memory of all its processes together."""
    started = time.perf_counter()
    peak_mb = 0.0
    process = psutil.Popen([sys.executable, "-m", "cosim", "sweep", *arguments, "--quiet", "--force"], cwd=folder)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak_mb = max(peak_mb, sum(each.memory_info().rss for each in (process, *process.children(True))) / 1e6)
        time.sleep(0.2)
    assert process.returncode == 0
    return time.perf_counter() - started, peak_mb


def workers(folder):
    one_s, two_s = (
        measured(folder, "ieee33-day", "--seeds", str(SEEDS), "--workers", n, "--no-report")[0] for n in "12"
    )
    print(f"{SEEDS} default days: {one_s:.1f} s on one worker and {two_s:.1f} s on two, {one_s / two_s:.2f} x")


def year(folder):
    (tenth_s, tenth_mb), (whole_s, whole_mb) = (
        measured(folder, *YEAR, "--dates", span, "--out", out) for span, out in ((TENTH, "tenth"), (WHOLE, "year"))
    )
    print(f"36 days: {tenth_s:.1f} s and {tenth_mb:.0f} MB. 365 days: {whole_s:.1f} s and {whole_mb:.0f} MB")
    print(f"  {whole_s / tenth_s:.2f} x the time, {whole_mb / tenth_mb:.2f} x the memory")
    audit_s, _ = timed_command(folder, "audit", "year")
    print(f"  the year's audit, on the same workers: {audit_s:.1f} s, {audit_s / whole_s:.2f} x the sweep's time")


def costs(folder):
    """What does not get faster with more workers: the client's and the scheduler's time, and the bytes that travel."""
    document = read_document("ieee33-simbench").overridden("profiles.file", f"{folder}/year.csv", "")
    recipe = Recipe(
        document.overridden("time.step", "1h", "").overridden("control.optimiser", "milp", ""), "day", "vvc"
    )
    started = time.perf_counter()
    runs = make_plan(recipe, read_axes({}, WHOLE, None, ()), 0, chain=False).lines[0]
    check_ms = 1000 * (time.perf_counter() - started) / len(runs)
    times_s = []
    for run in runs[::40]:
        started = time.perf_counter()
        outcome = make_run(recipe, run.point, None, with_files=True)
        times_s.append(time.perf_counter() - started)
    print(f"One of those days: {check_ms:.1f} ms to check, {statistics.median(times_s):.2f} s to run")
    sent_mb, back_mb = (len(pickle.dumps(each)) / 1e6 for each in (recipe, outcome))
    print(f"  {sent_mb:.2f} MB of inputs to each worker, {back_mb:.2f} MB back")

    with Cluster(Path(folder, "cluster"), 2) as cluster:
        marks = []
        scheduler = psutil.Process(cluster.scheduler.pid)

        def mark(done, total):
            marks.append((done, time.process_time(), sum(scheduler.cpu_times()[:2])))

        options = {"profile": f"{folder}/year.csv", "optimiser": "milp", "step": "1h", "dates": TENTH}
        cosim.sweep("ieee33-simbench", out=f"{folder}/costs", scheduler=cluster.address, progress=mark, **options)
    count, client_s, scheduler_s = (last - first for first, last in zip(marks[1], marks[-1], strict=True))
    print(f"  processor time: client {1000 * client_s / count:.0f} ms, scheduler {1000 * scheduler_s / count:.0f} ms\n")


def main():
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "year.csv").write_text(make_simbench.as_csv(make_simbench.year()))
        workers(folder)
        year(folder)
        costs(folder)


if __name__ == "__main__":
    main()
