"""How a day's time grows with a microgrid's generators and assets: the whole least-cost day, and the site alone."""

import time

import numpy as np

import cosim
from cosim.protocol import Request
from tests.support.sites import controller_of, random_profiles

REPEATS = 3
SITE = {
    "name": "Campus",
    "bus": 10,
    "transformer_mva": 4.0,
    "tariff": {"buy_per_mwh": 140.0, "sell_per_mwh": 90.0},
}


def generators(count, *, with_rules):
    """All unlike, and as large together as one alone."""
    rng = np.random.default_rng(0)
    found = []
    for number, max_mw in enumerate(rng.uniform(0.5, 1.5, count) * 2 / count):
        keys = {"max_mw": max_mw, "min_mw": max_mw * rng.uniform(0.3, 0.6), "cost_per_mwh": rng.uniform(130, 220)}
        rules = {"start_cost": 30 * max_mw, "min_up": f"{rng.integers(2, 5)}h", "min_down": "2h"}
        found.append({"name": f"G{number}", **keys, **(rules if with_rules else {})})
    return found


def with_generators(count, *, with_rules=False):
    return {"load": {"peak_mw": 2.0}, "diesel": generators(count, with_rules=with_rules)}


def with_assets(count):
    """A third each of generators, batteries and flexible loads, beside the load."""
    each = count // 3
    battery = {"max_mwh": 2 / each, "start_mwh": 1 / each, "power_mw": 0.5 / each, "efficiency": 0.95}
    vehicles = {"energy_mwh": 2 / each, "max_mw": 0.6 / each}
    windows = [{"start": f"{(8 + at) % 24:02}:00", "end": f"{(17 + at) % 24:02}:00"} for at in range(each)]
    return with_generators(each, with_rules=True) | {
        "battery": [{"name": f"B{at}", "cost_per_mwh": 10.0 + at, **battery} for at in range(each)],
        "flexible_load": [{"name": f"V{at}", **vehicles, **window} for at, window in enumerate(windows)],
    }


def whole_day(ac, horizon):
    tariff = SITE["tariff"] | {"buy_profile": "tariff", "sell_profile": "tariff"}
    changes = {"microgrid": [SITE | {"ac": ac, "tariff": tariff}], "control.horizon": horizon}
    cosim.run("campus-day", step="1h", set=changes)


def site_alone(ac, horizon):
    """Its plan, and in each interval its offer with the cost curve, and an order."""
    tariff = SITE["tariff"] | {"buy_profile": "price", "sell_profile": "price"}
    profiles = random_profiles(np.random.default_rng(time.perf_counter_ns()), 1.0)  # So that nothing is remembered.
    controller = controller_of(SITE | {"ac": ac, "tariff": tariff}, profiles, 1.0, plans=horizon == "day")
    state = controller.first_state()
    for interval in range(24):
        available, state = controller.offer(state, interval, islanded=False)
        _, _, state = controller.deliver(state, interval, Request(available.offer.most_mw, 0.0), islanded=False)


def seconds(work, *arguments, repeats=1):
    started = time.perf_counter()
    for _ in range(repeats):
        work(*arguments)
    return (time.perf_counter() - started) / repeats


def main():
    pairs = {
        "10 generators with a minimum against 1": (with_generators(10), with_generators(1)),
        "the same with starts and least times": tuple(with_generators(n, with_rules=True) for n in (10, 1)),
        "30 assets against 3": (with_assets(30), with_assets(3)),
    }
    whole_day(with_assets(3), "day")  # Imports and kernels.
    print("A microgrid with many assets, over 24 hours")
    for title, sides in pairs.items():
        print(f"  {title}")
        for horizon in ("interval", "day"):
            many_s, few_s = (seconds(whole_day, ac, horizon) for ac in sides)
            own_many_s, own_few_s = (seconds(site_alone, ac, horizon, repeats=REPEATS) for ac in sides)
            print(f"    horizon {horizon:<9} the run: {many_s:5.1f} s, {many_s / few_s:4.1f} x;", end=" ")
            print(f"the site alone: {own_many_s:5.2f} s, {own_many_s / own_few_s:4.1f} x", flush=True)
    print()


if __name__ == "__main__":
    main()
