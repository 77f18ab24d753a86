"""The least-cost day beside the paper's, and beside Ipopt solving the same intervals one by one."""

import statistics
import tempfile
import time
from pathlib import Path

import cosim
from benchmarks.day import ROUNDS, run_day
from tests.support.central import CentralDay

MILP = ("--optimiser", "milp")
FLATTEST = {"control.objective": "voltage", "reward.allocation": "midpoint"}


def main():
    print("The least-cost day")
    against_the_papers()
    for tolerance_pu in (0.05, 0.02):
        against_ipopt(tolerance_pu)
    flattest = cosim.run("ieee33-priced", optimiser="milp", set=FLATTEST).summary
    print(f"  The paper's objective costs {flattest['total_cost']:,.2f} at these prices.")
    print()


def against_the_papers():
    names = ("ieee33-day", "ieee33-priced", "ieee33-tariff")
    rounds = [{name: run_day(*MILP, scenario=name)[0] for name in names} for _ in range(ROUNDS)]
    times_s = {name: statistics.median(each[name] for each in rounds) for name in names}
    for name, seconds in times_s.items():
        print(f"  {name:<16}with milp, start to exit {seconds:6.2f} s  {seconds / times_s[names[0]]:.2f} x")


def against_ipopt(tolerance_pu):
    """Both without imports. Ipopt's taps, banks and curtailment are continuous, so its cost is a bound."""
    scenario = cosim.load_scenario("ieee33-priced", optimiser="milp", set={"voltage.tolerance_pu": tolerance_pu})
    with tempfile.TemporaryDirectory() as folder:
        cosim.run(scenario, out=Path(folder, "run"))
        central = CentralDay(Path(folder, "run"))
    started = time.perf_counter()
    run = cosim.run(scenario)
    ours_s = time.perf_counter() - started
    started = time.perf_counter()
    bounds = [central.least_cost([interval]) for interval in run.costs.interval]
    ipopt_s = time.perf_counter() - started
    print(f"  Within {tolerance_pu} p.u.: cosim {ours_s:.2f} s, Ipopt {ipopt_s:.2f} s, {ours_s / ipopt_s:.2f} x")
    print("    interval     cosim     Ipopt")
    for interval, (cost, bound) in enumerate(zip(run.costs.total_cost, bounds, strict=True)):
        print(f"    {interval:8}{cost:10.3f}{bound:10.3f}  {cost / bound - 1:+.2%}")
    total = run.summary["total_cost"]
    print(f"     the day{total:10.3f}{sum(bounds):10.3f}  {total / sum(bounds) - 1:+.2%}")


if __name__ == "__main__":
    main()
