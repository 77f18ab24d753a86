"""The 14-bus AC/DC study at the paper's budget against pymoo with PYPOWER, and the results of the AC/DC scenarios."""

import time

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize

import cosim
from benchmarks.pypower_acdc import PypowerAcDc
from benchmarks.study import Glued

EVALUATIONS = 5_100
OBJECTIVES = ["loss_mw", "emission_lb_h", "voltage_deviation_squared"]
# Of two terminals: each variable's name, ends and step.
VARIABLES = [
    *((f"G{bus}.v_pu", 0.95, 1.06, 1e-12) for bus in (1, 2, 3, 6, 8)),
    *((f"P{bus}.p_mw", *ends, 1e-12) for bus, ends in {2: (40, 140), 3: (0, 30), 6: (0, 10), 8: (0, 10)}.items()),
    *((f"T{branch}.ratio", 0.9, 1.1, 0.0125) for branch in ("4-7", "4-9", "5-6")),
    *((name, -100, 100, 1e-12) for name in ("VSC5.q_mvar", "VSC4.p_mw", "VSC4.q_mvar")),
    ("C9.q_mvar", 0, 25, 1),
    ("VSC5.dc_v_pu", 0.9, 1.1, 1e-12),
]


def main():
    peer = Glued(PypowerAcDc("ieee14-hvdc2"), VARIABLES, OBJECTIVES)
    started = time.perf_counter()
    found = minimize(peer, NSGA2(pop_size=100), ("n_eval", EVALUATIONS), seed=0).F
    peer_s = time.perf_counter() - started
    best = "no feasible point" if found is None else found.min(axis=0).round(5).tolist()
    print(f"Two terminals: pymoo's NSGA-II with a sequential flow on PYPOWER takes {peer_s:.1f} s, and finds {best}")
    for scenario in ("ieee14-hvdc2", "ieee14-hvdc3"):
        print(f"{scenario}, five seeds: the best and the worst of the least loss, emission and deviation")
        searches = cosim.optimise(scenario, optimiser=["hybrid", "mopso", "mopso-published"], seeds=5).searches
        for name, own in searches.groupby("optimiser", sort=False):
            ranges = "  ".join(f"{own[k].min():.6g} to {own[k].max():.6g}" for k in OBJECTIVES)
            seconds = own.seconds
            ratio = f"  {peer_s / seconds.median():.0f} x" * scenario.endswith("2")
            print(f"  {name:<16}{ranges}  {own.evaluations.median():,.0f} flows  {seconds.median():.2f} s{ratio}")

    study = cosim.optimise("ieee300-hvdc")
    start = study.summary["untouched"]["objectives"]
    better = (study.front[OBJECTIVES] < list(start.values())).all(axis=1).sum()
    print(f"IEEE 300 from {start} to {study.summary['best']}, in {study.searches.seconds[0]:.0f} s")
    print(f"  {better} of {len(study.front)} points beat the start in all three")
    for scenario in ("ieee33-day", "ieee33-dc-link"):
        started = time.perf_counter()
        run = cosim.run(scenario)
        took = f"{time.perf_counter() - started:.1f} s"
        print(f"{scenario}: VQ {run.summary['vq']:.2f}, {took}, audit {cosim.audit(run).ok}, {run.summary['payments']}")
    print()


if __name__ == "__main__":
    main()
