"""A least-cost day on SimBench's rural MV grid, with its own devices. The `simbench` package must be installed."""

import json
import statistics
import tempfile
from pathlib import Path

import pandapower
import simbench

import cosim
from benchmarks.day import peak_mb, run_day

GRID = "1-MV-rural--2-sw"
DATE = "2016-07-25"
ROUNDS = 3


def main():
    print(f"A planner's grid: {GRID} on {DATE}")
    with tempfile.TemporaryDirectory() as folder:
        pandapower.to_json(simbench.get_simbench_net(GRID), f"{folder}/grid.json")
        scenario = str(cosim.init(f"{folder}/grid.json", Path(folder, "grid.toml"), own=True, date=DATE))
        for control in ("off", "local"):
            show(control, run_day("--control", control, scenario=scenario)[1])
        rounds = [(run_day(scenario=scenario), run_day()) for _ in range(ROUNDS)]
        show("vvc", rounds[0][0][1])
        ours_s, default_s = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*rounds, strict=True))
        print(f"  Start to exit: {ours_s:.1f} s; the default day: {default_s:.1f} s; {ours_s / default_s:.2f} x")
        print(f"  At most {peak_mb(scenario):.0f} MB of memory\n")


def show(control, summary):
    keys = ("total_cost", "loss_mwh", "curtailed_mwh", "v_max_pu", "bus_hours_outside", "max_loading_percent")
    print(f"  {control:<6}", json.dumps({key: round(summary[key], 5) for key in keys}))


if __name__ == "__main__":
    main()
