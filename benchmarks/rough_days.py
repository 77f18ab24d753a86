"""Seeded days with forecast error and every kind of fault. Each must end, and pass its audit."""

import statistics
import time

import cosim

DAYS = 100
ROUGH = {
    "forecast.error": 0.15,
    "forecast.load.error": 0.05,
    "voltage.margin_pu": 0.01,
    "random_faults": {"lost_share": 0.03, "late_share": 0.05}
    | {f"{kind}_per_day": 0.5 for kind in ("silent", "partial", "islanded", "stuck", "tripped")},
    "control.population": 20,
    "control.generations": 10,
}


def rough_day(seed):
    """The seed also picks the horizon, the budgets, the decision rule and now and then local control."""
    options = {
        "control.horizon": ("interval", "day")[seed % 2],
        "control.decision": "max-total" if seed % 5 else "no-loss",
    }
    if seed % 4 > 1:
        options |= {"control.max_tap_steps": 3, "control.max_capacitor_steps": 2}
    return cosim.run("ieee33-day", control="vvc" if seed % 7 else "local", seed=seed, set=ROUGH | options)


def main():
    times_s = []
    passed = 0
    for seed in range(DAYS):
        started = time.perf_counter()
        run = rough_day(seed)
        times_s.append(time.perf_counter() - started)
        passed += cosim.audit(run).ok
    print(f"{DAYS} days with forecast error and faults: all ended, and {passed} passed the audit")
    print(f"  median {statistics.median(times_s):.1f} s, slowest {max(times_s):.1f} s\n")


if __name__ == "__main__":
    main()
