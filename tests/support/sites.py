"""Random microgrids with many assets, and their rules checked by plain arithmetic."""

import re
from itertools import groupby

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from cosim.microgrid.asking import Asking
from cosim.microgrid.calendar import Calendar, Period
from cosim.microgrid.milp_controller import MilpController
from cosim.microgrid.parts import Microgrid
from cosim.rules import TODAYS_RULES
from cosim.wall_clock import Clock

SLACK = 1e-8
KINDS = ("load", "renewable", "diesel", "battery", "flexible_load")


def assets_of(microgrid):
    """Each one's side, kind, name and keys, from a microgrid's table."""
    for side in ("ac", "dc"):
        for kind in KINDS:
            given = microgrid.get(side, {}).get(kind, [])
            for keys in given if isinstance(given, list) else [given]:
                yield side, kind, keys.get("name", kind), keys


def hours_in(text):
    return pd.Timedelta(text or 0).total_seconds() / 3600


def window_hours(keys):
    start, end = (hours_in(f"{keys[edge]}:00") for edge in ("start", "end"))
    return start, (end - start) % 24 or 24


def windows(keys, hours, first_h=0):
    """For each day's window, the hours that it is open in each interval, and its energy."""
    start, length = window_hours(keys)
    edges = first_h + np.concatenate([[0], np.cumsum(hours)])
    for day in range(-1, int(edges[-1] // 24) + 1):
        open_hours = np.diff(np.clip(edges, 24 * day + start, 24 * day + start + length))
        if open_hours.any():
            yield open_hours, keys["energy_mwh"] * open_hours.sum() / length


def each_way(battery, both, ending):
    return (battery.get(f"{way}_{ending}", battery.get(both)) for way in ("charge", "discharge"))


def check_asset(kind, keys, rows, hours, profiles, *, is_excused=False):
    """Returns its cost in each interval. `rows` are its own of assets.csv."""
    p_mw = rows.p_mw.to_numpy()
    if kind == "load":
        missing_mw = keys["peak_mw"] * np.asarray(profiles[keys.get("profile", "load")]) + p_mw
        assert (missing_mw > -SLACK).all()
        assert_allclose(np.where(is_excused, 0, missing_mw), 0, atol=SLACK)
        return 0 * hours
    if kind == "renewable":
        assert ((p_mw >= 0) & (p_mw <= keys["rating_mw"] * np.asarray(profiles[keys["profile"]]) + SLACK)).all()
        return -keys["credit_per_mwh"] * p_mw * hours
    if kind == "battery":
        return _check_battery(keys, p_mw, rows.energy_mwh.to_numpy(), hours, np.any(is_excused))
    if kind == "diesel":
        return _check_diesel(keys, p_mw, rows.running.to_numpy(bool), hours, np.any(is_excused))
    first_h = hours_in(re.search(r"\d\d:\d\d", profiles["time"][0])[0] + ":00") if "time" in profiles else 0
    _check_flexible_load(keys, p_mw, hours, first_h, np.any(is_excused))
    return 0 * hours


def _check_battery(keys, p_mw, energy_mwh, hours, is_excused):
    charge_mw, discharge_mw = each_way(keys, "power_mw", "mw")
    kept_in, kept_out = each_way(keys, "efficiency", "efficiency")
    assert ((-charge_mw - SLACK <= p_mw) & (p_mw <= discharge_mw + SLACK)).all()
    loss = keys.get("self_discharge_per_hour", 0)
    idle_mwh = np.array([keys["start_mwh"], *energy_mwh[:-1]]) * (1 - loss) ** hours
    assert_allclose(energy_mwh, idle_mwh - hours * np.where(p_mw > 0, p_mw / kept_out, p_mw * kept_in), atol=SLACK)
    assert (energy_mwh <= keys["max_mwh"] + SLACK).all()
    assert (energy_mwh >= (0 if loss and is_excused else keys.get("min_mwh", 0)) - SLACK).all()
    return keys["cost_per_mwh"] * np.abs(p_mw) * hours


def _check_diesel(keys, p_mw, running, hours, is_excused):
    assert (p_mw >= running * keys.get("min_mw", 0) - SLACK).all()
    assert (p_mw <= running * keys["max_mw"] + SLACK).all()
    was_running = bool(keys.get("start_mw") or keys.get("running_for"))
    changes_mw = np.diff(p_mw, prepend=keys.get("start_mw", was_running * keys.get("min_mw", 0)))
    reach_mw = keys.get("ramp_mw_per_hour", np.inf) * hours + SLACK
    assert (changes_mw <= reach_mw).all()
    assert is_excused or (-changes_mw <= reach_mw).all()

    before_h = hours_in(keys.get("running_for") or keys.get("stopped_for") or "24h")
    spells = groupby([(was_running, before_h), *zip(running, hours, strict=True)], lambda each: each[0])
    for is_running, length_h in [(state, sum(h for _, h in spell)) for state, spell in spells][:-1]:
        least_h = hours_in(keys.get("min_up" if is_running else "min_down"))
        assert length_h >= least_h - SLACK or (is_excused and is_running)
    starts = running & ~np.array([was_running, *running[:-1]])
    return keys["cost_per_mwh"] * p_mw * hours + keys.get("start_cost", 0) * starts


def _check_flexible_load(keys, p_mw, hours, first_h, is_excused):
    taken_mwh = -p_mw * hours
    found = list(windows(keys, hours, first_h))
    assert (taken_mwh >= -SLACK).all()
    assert (taken_mwh <= keys["max_mw"] * sum(open_hours for open_hours, _ in found) + SLACK).all()
    for open_hours, energy_mwh in found:
        missing_mwh = energy_mwh - taken_mwh[open_hours > 0].sum()
        assert missing_mwh > -SLACK
        assert is_excused or missing_mwh < SLACK


def random_profiles(rng, step_h, span_h=24):
    times_h = np.arange(0, span_h, step_h)
    price = np.repeat(rng.uniform(0.3, 2.0, span_h), round(1 / step_h))
    sun = np.clip(np.sin((times_h - 6) * np.pi / 12), 0, 1) * rng.uniform(0.5, 1, len(times_h))
    return {"load": 0.6 + 0.25 * np.sin(times_h / 3 + rng.uniform(0, 6)), "sun": sun, "price": price}


def random_site(rng, step_h, *, most_diesels=3):
    """A microgrid's table. Its connection is often too small for its peak, and for its generators."""

    def between(low, high):
        return round(float(rng.uniform(low, high)), 3)

    def some(keys):
        return {key: value for key, value in keys.items() if rng.random() < 0.7}

    def diesel():
        min_mw = between(0.1, 0.4)
        rules = {
            "start_cost": between(0, 40),
            "min_up": f"{rng.integers(1, 5)}h",
            "min_down": f"{rng.integers(1, 4)}h",
            "ramp_mw_per_hour": round(between(1.01, 1.6) * min_mw / step_h, 4),
        }
        sizes = {"min_mw": min_mw, "max_mw": min_mw + between(0.1, 0.5), "cost_per_mwh": between(80, 220)}
        return sizes | (some(rules) if rng.random() < 0.85 else {})

    def battery():
        ways = {"charge_mw": between(0.1, 0.5), "discharge_mw": between(0.1, 0.5)}
        ways |= {"charge_efficiency": between(0.8, 1), "discharge_efficiency": between(0.8, 1)}
        sizes = {"min_mwh": between(0, 0.2), "start_mwh": between(0.2, 0.8), "max_mwh": between(0.8, 1.5)}
        return ways | sizes | {"cost_per_mwh": between(1, 15)} | some({"self_discharge_per_hour": between(0, 0.01)})

    def flexible_load():
        start, length = int(rng.integers(24)), int(rng.integers(2, 13))
        max_mw = between(0.1, 0.4)
        times = {"start": f"{start:02}:00", "end": f"{(start + length) % 24:02}:00"}
        return times | {"max_mw": max_mw, "energy_mwh": between(0.1, 0.8) * max_mw * length}

    def renewable():
        return {"rating_mw": between(0.2, 1.2), "profile": "sun", "credit_per_mwh": 0.0}

    sides = {"ac": {"load": [{"name": "base", "peak_mw": between(0.5, 1.2)}]}}
    microgrid = {"name": "M", "bus": 2, "transformer_mva": 3.0}
    if rng.random() < 0.6:
        sides["dc"] = {"load": [{"name": "servers", "peak_mw": between(0, 0.2)}]}
        microgrid |= {"converter_mw": between(0.4, 1), "converter_efficiency": between(0.9, 1)}
        microgrid |= {"converter_cost_per_mwh": between(0, 5)}
    for make, most in ((diesel, most_diesels), (battery, 2), (flexible_load, 2), (renewable, 2)):
        for number in range(rng.integers(make is diesel, most + 1)):
            side = sides[rng.choice(list(sides))]
            side.setdefault(make.__name__, []).append({"name": f"{make.__name__} {number}", **make()})
    tariff = {"buy_per_mwh": 140.0, "sell_per_mwh": between(20, 120), "buy_profile": "price", "sell_profile": "price"}
    limits = {"max_import_mw": between(0.3, 1.3), "max_export_mw": between(0, 0.6)}
    return microgrid | sides | {"tariff": tariff} | some(limits)


def calendar_of(profiles, step_h):
    count = len(next(iter(profiles.values())))
    step_s = round(3600 * step_h)
    clock = Clock(range(0, count * step_s, step_s), [step_s] * count)
    periods = [Period(at, {name: float(row[at]) for name, row in profiles.items()}, clock) for at in range(count)]
    each_day = round(24 / step_h)
    days = [range(first, min(first + each_day, count)) for first in range(0, count, each_day)]
    return Calendar([str(at) for at in range(count)], days, periods, periods)


def controller_of(microgrid, profiles, step_h, *, plans, is_steered=True, prices=False):
    asking = Asking(prices=prices, curves=is_steered)
    calendar = calendar_of(profiles, step_h)
    return MilpController(
        Microgrid(**microgrid), calendar, TODAYS_RULES, plans=plans, is_steered=is_steered, asking=asking
    )


def check_dispatches(microgrid, dispatches, profiles, step_h, *, is_excused=False):
    """That every asset kept its rules, and the connection its limits. Returns the cost."""
    hours = np.full(len(dispatches), step_h)
    export_mw = np.array([dispatch.export_mw for dispatch in dispatches])
    assert (export_mw <= microgrid.get("max_export_mw", np.inf)).all()
    assert (-export_mw <= microgrid.get("max_import_mw", np.inf)).all()
    tariff = microgrid["tariff"]
    price = profiles["price"] * np.where(export_mw > 0, tariff["sell_per_mwh"], tariff["buy_per_mwh"])
    cost = -price * export_mw * hours
    surplus_mw = {"ac": -export_mw, "dc": 0 * export_mw}
    for number, (side, kind, _, keys) in enumerate(assets_of(microgrid)):
        rows = pd.DataFrame([dispatch.assets[number] for dispatch in dispatches])
        rows["running"] = rows.is_running
        cost += check_asset(kind, keys, rows, hours, profiles, is_excused=is_excused)
        surplus_mw[side] = surplus_mw[side] + rows.p_mw.to_numpy()
    sent_mw, received_mw = np.maximum(*surplus_mw.values()), -np.minimum(*surplus_mw.values())
    assert_allclose(received_mw, microgrid.get("converter_efficiency", 1) * sent_mw, atol=SLACK)
    assert (sent_mw <= microgrid.get("converter_mw", 0) + SLACK).all()
    cost += microgrid.get("converter_cost_per_mwh", 0) * sent_mw * hours
    assert_allclose([dispatch.cost for dispatch in dispatches], cost, atol=1e-5)
    return cost.sum()


def day_left_alone(microgrid, profiles, step_h, *, plans=True):
    controller = controller_of(microgrid, profiles, step_h, plans=plans, is_steered=False)
    state = controller.first_state()
    dispatches = []
    for interval in range(len(profiles["load"])):
        _, books, state = controller.deliver(state, interval, None, islanded=False)
        dispatches.append(books.dispatch)
    return dispatches


def cost_left_alone(microgrid, profiles, step_h, *, plans=True):
    return check_dispatches(microgrid, day_left_alone(microgrid, profiles, step_h, plans=plans), profiles, step_h)
