"""A site's own cheapest day, against PyPSA's for the same site.

With --write, the first cases and PyPSA's costs are stored for the tests, which then need no PyPSA.
"""

import json
import logging
import math
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pypsa

from cosim.protocol import Trouble
from tests.support.builders import ROOT
from tests.support.sites import (
    assets_of,
    cost_left_alone,
    each_way,
    hours_in,
    random_profiles,
    random_site,
    windows,
)

CASES = {1.0: 30, 0.25: 15}
STORED_CASES = {1.0: 8, 0.25: 3}
STORED = ROOT / "tests/data/pypsa-sites.json"


def pypsa_cost(microgrid, profiles, step_h):
    """None if there is no plan. One interval before the day holds the generators off, since PyPSA has no ramp into
    its first snapshot."""
    count = len(profiles["load"])
    network = pypsa.Network()
    network.set_snapshots(range(-1, count))
    network.snapshot_weightings.loc[:, :] = step_h
    network.add("Bus", ["ac", "dc"])

    def series(values, before=0.0):
        return pd.Series([before, *np.broadcast_to(values, count)], network.snapshots)

    tariff = microgrid["tariff"]
    for way, limit, sign in (("buy", "max_import_mw", 1), ("sell", "max_export_mw", -1)):
        ends = {"p_min_pu": series(min(sign, 0)), "p_max_pu": series(max(sign, 0))}
        price = series(tariff[f"{way}_per_mwh"] * profiles["price"])
        limit_mw = microgrid.get(limit, microgrid["transformer_mva"])
        network.add("Generator", way, bus="ac", p_nom=limit_mw, marginal_cost=price, **ends)
    for sender, receiver in (("ac", "dc"), ("dc", "ac")) if "dc" in microgrid else ():
        link = {"efficiency": microgrid["converter_efficiency"], "marginal_cost": microgrid["converter_cost_per_mwh"]}
        network.add("Link", f"to {receiver}", bus0=sender, bus1=receiver, p_nom=microgrid["converter_mw"], **link)
    for side, kind, name, keys in assets_of(microgrid):
        ADD[kind](network, side, name, keys, series, profiles, step_h)

    options = {"mip_rel_gap": 0.0, "output_flag": False, "threads": 1}
    status, _ = network.optimize(solver_options=options, include_objective_constant=False, log_to_console=False)
    return float(network.objective) if status == "ok" else None


def add_load(network, side, name, keys, series, profiles, step_h):
    network.add("Load", name, bus=side, p_set=series(keys["peak_mw"] * profiles["load"]))


def add_renewable(network, side, name, keys, series, profiles, step_h):
    network.add("Generator", name, bus=side, p_nom=keys["rating_mw"], p_max_pu=series(profiles["sun"]))


def add_diesel(network, side, name, keys, series, profiles, step_h):
    ramp = min(keys.get("ramp_mw_per_hour", math.inf) * step_h / keys["max_mw"], 1.0)
    ramps = dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), ramp)
    network.add(
        "Generator",
        name,
        bus=side,
        committable=True,
        p_nom=keys["max_mw"],
        p_min_pu=series(keys["min_mw"] / keys["max_mw"], before=1.0),  # So that it cannot idle before the day.
        p_max_pu=series(1.0),
        marginal_cost=keys["cost_per_mwh"],
        start_up_cost=keys.get("start_cost", 0.0),
        min_up_time=math.ceil(hours_in(keys.get("min_up")) / step_h),
        min_down_time=math.ceil(hours_in(keys.get("min_down")) / step_h),
        up_time_before=0,
        down_time_before=1000,
        **ramps,
    )


def add_battery(network, side, name, keys, series, profiles, step_h):
    """A store between two links. It ends the day at least as full as it began."""
    charge_mw, discharge_mw = each_way(keys, "power_mw", "mw")
    kept_in, kept_out = each_way(keys, "efficiency", "efficiency")
    least = series(keys["min_mwh"] / keys["max_mwh"])
    least.iloc[-1] = keys["start_mwh"] / keys["max_mwh"]
    loss = series(keys.get("self_discharge_per_hour", 0.0))
    network.add("Bus", name)
    sizes = {"e_nom": keys["max_mwh"], "e_initial": keys["start_mwh"]}
    network.add("Store", name, bus=name, e_min_pu=least, standing_loss=loss, **sizes)
    wear = keys["cost_per_mwh"]
    charging = {"p_nom": charge_mw, "efficiency": kept_in, "marginal_cost": wear}
    discharging = {"p_nom": discharge_mw / kept_out, "efficiency": kept_out, "marginal_cost": wear * kept_out}
    network.add("Link", f"into {name}", bus0=side, bus1=name, p_max_pu=series(1.0), **charging)
    network.add("Link", f"out of {name}", bus0=name, bus1=side, p_max_pu=series(1.0), **discharging)


def add_flexible_load(network, side, name, keys, series, profiles, step_h):
    """For each window, a store that must be full at the day's end."""
    for number, (open_hours, energy_mwh) in enumerate(windows(keys, np.full(len(profiles["load"]), step_h))):
        bus = f"{name}, window {number}"
        least = series(0.0)
        least.iloc[-1] = 1.0
        network.add("Bus", bus)
        network.add("Store", bus, bus=bus, e_nom=energy_mwh, e_min_pu=least)
        network.add("Link", bus, bus0=side, bus1=bus, p_nom=keys["max_mw"], p_max_pu=series(open_hours / step_h))


ADD = {
    "load": add_load,
    "renewable": add_renewable,
    "diesel": add_diesel,
    "battery": add_battery,
    "flexible_load": add_flexible_load,
}


def compared(seed, step_h):
    rng = np.random.default_rng(seed)
    microgrid = random_site(rng, step_h)
    profiles = {name: values.round(3) for name, values in random_profiles(rng, step_h).items()}
    started = time.perf_counter()
    try:
        ours = cost_left_alone(microgrid, profiles, step_h)
    except Trouble:
        ours = None
    between = time.perf_counter()
    theirs = pypsa_cost(microgrid, profiles, step_h)
    listed = {name: values.tolist() for name, values in profiles.items()}
    case = {"step_h": step_h, "pypsa_cost": theirs, "microgrid": microgrid, "profiles": listed}
    return case, ours, between - started, time.perf_counter() - between


def main():
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    stored = []
    print(f"A site's cheapest day against PyPSA {pypsa.__version__}, both with HiGHS")
    for step_h, count in CASES.items():
        cases, ours, ours_s, theirs_s = zip(*(compared(seed, step_h) for seed in range(count)), strict=True)
        theirs = [case["pypsa_cost"] for case in cases]
        assert [cost is None for cost in ours] == [cost is None for cost in theirs], "they disagree on what is feasible"
        gaps = [abs(one - other) / abs(other) for one, other in zip(ours, theirs, strict=True) if other is not None]
        print(f"  {60 * step_h:.0f} minutes: {len(gaps)} sites differ by at most {max(gaps):.1e} of the cost,", end=" ")
        print(f"and both refuse {count - len(gaps)}; {sum(ours_s):.1f} s against {sum(theirs_s):.1f} s")
        stored += cases[: STORED_CASES[step_h]]
    print()
    if "--write" in sys.argv:
        STORED.write_text("[\n" + ",\n".join(map(json.dumps, stored)) + "\n]\n")


if __name__ == "__main__":
    main()
