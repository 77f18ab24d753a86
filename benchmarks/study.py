"""The IEEE 30 study at 10,000 evaluations against pymoo's NSGA-II with PYPOWER, and each optimiser's results."""

import time

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

import cosim
from benchmarks.pypower_peer import PypowerStudy

CONTINUOUS_HYPERVOLUME = 15.040  # Of the front that IPOPT finds with continuous taps and shunts, up to (18.5, 9).
EVALUATIONS = 10_000
OPTIMISERS = ["hybrid", "milp", "cpsmoea", "mopso-taxicab", "moead", "pymoo"]
# Each variable's name, ends and step.
VARIABLES = [
    *((f"G{bus}.v_pu", 0.9, 1.1, 1e-12) for bus in (1, 2, 5, 8, 11, 13)),
    *((f"T{branch}.ratio", 0.9, 1.1, 0.01) for branch in ("6-9", "6-10", "4-12", "28-27")),
    *((f"C{bus}.q_mvar", 0, 20, 1) for bus in (3, 10, 24)),
]


class Glued(ElementwiseProblem):
    def __init__(self, case, variables, objectives):
        self._names, low, high, self._steps = map(np.array, zip(*variables, strict=True))
        self._case = case
        self._objectives = objectives
        super().__init__(n_var=len(low), n_obj=len(objectives), n_ieq_constr=1, xl=low, xu=high)

    def _evaluate(self, x, out):
        figures = self._case.solve(dict(zip(self._names, np.rint(x / self._steps) * self._steps, strict=True)))
        out["F"] = [figures[name] if figures else 1e9 for name in self._objectives]
        out["G"] = figures["violation_pu"] if figures else 1e9


def generation_at(penetration):
    return {f"fixed_generator.DG{bus}.p_mw": penetration * 3.8021 / 4 for bus in (11, 12, 64, 65)}


def main():
    searches = cosim.optimise("ieee30-reactive", optimiser=OPTIMISERS, seeds=5).searches
    peer = Glued(PypowerStudy(cosim.load_scenario("ieee30-reactive")), VARIABLES, ["loss_mw", "voltage_deviation"])
    started = time.perf_counter()
    minimize(peer, NSGA2(pop_size=100), ("n_eval", EVALUATIONS), seed=0)
    peer_s = time.perf_counter() - started
    searches = searches.assign(ratio=searches.hypervolume / CONTINUOUS_HYPERVOLUME)
    print(f"IEEE 30, five seeds: median (worst). pymoo's NSGA-II with PYPOWER takes {peer_s:.1f} s")
    for name, own in searches.groupby("optimiser", sort=False):
        quality = f"ratio {own.ratio.median():.4f} ({own.ratio.min():.4f})"
        quality += f"  loss {own.loss_mw.median():.3f} ({own.loss_mw.max():.3f})"
        seconds = own.seconds.median()
        print(
            f"  {name:<14}{quality}  {own.evaluations.median():7,.0f} flows  {seconds:.2f} s  {peer_s / seconds:.0f} x"
        )

    study = cosim.optimise("ieee118-reactive")
    losses = {
        limit: round(float(study.front.query(f"voltage_deviation <= {limit}").loss_mw.min()), 2)
        for limit in (3.7, 5.85)
    }
    print(f"IEEE 118: {study.summary['best']}, losses by deviation {losses}, {study.searches.seconds[0]:.1f} s")
    for name in ("ieee69-sop", "ieee69-reconfiguration"):
        print(f"{name}: the worst of five seeds in loss (kW), published load balance and voltage profile")
        for penetration in (0, 0.5, 1, 1.5, 2):
            own = cosim.optimise(name, seeds=5, set=generation_at(penetration)).searches
            worst = f"{1000 * own.loss_mw.max():8.3f} {own.load_balance_published.max():.3f}"
            worst += f" {own.voltage_profile_kv.max():.3f}"
            print(f"  {penetration:4.0%} {worst}  {own.evaluations.median():7,.0f} flows  {own.seconds.median():.2f} s")
    print()


if __name__ == "__main__":
    main()
