"""What must hold in any run, checked from its files alone."""

import io
import json

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from pytest import approx  # noqa: PT013

import cosim
from tests.support.bands import bands_pu
from tests.support.sites import assets_of, check_asset

SLACK = 1e-8


def check_run(run):
    scenario = json.loads(run._files["run.json"])["scenario"]
    profiles = pd.read_csv(io.BytesIO(run._files["inputs/profiles.csv"]))
    buses = pd.read_csv(
        io.BytesIO(run._files["inputs/network/buses.csv"]), dtype={"bus": str}, na_values=[""], keep_default_na=False
    )
    check_limits(run, scenario, buses.set_index("bus"))
    reward = scenario["reward"]
    is_certain = not (
        (~run.events.event.str.fullmatch("planned|beyond_.*")).any() or "forecast" in scenario or len(run.agents)
    )
    if reward["allocation"] == "vcg":
        check_savings(run)
    elif reward["allocation"] == "as-offered":
        check_payments_as_offered(run, is_certain)
    else:
        check_payments(run, reward["price"] * factors(profiles, reward.get("price_profile")))
    check_costs(run, scenario, profiles)
    check_fronts(run, is_certain)
    if is_certain:
        delivered, ordered = (run.setpoints[[prefix + "p_mw", prefix + "q_mvar"]] for prefix in ("", "ordered_"))
        assert_allclose(delivered.where(ordered.notna().to_numpy()), ordered, atol=SLACK)
        assert set(run.setpoints.device[ordered.isna().any(axis=1)]) <= found_by_flow(scenario)
    check_switches(run, scenario)
    assert cosim.audit(run).summary["findings"] == []
    check_devices(run, scenario, profiles)
    for microgrid in scenario.get("microgrid", []):
        if microgrid["name"] not in run.summary.get("own_agents", ()):
            check_microgrid(run, microgrid, profiles)


def found_by_flow(scenario):
    """The devices that may have a power which nobody orders."""
    return {each["name"] for kind in ("converter", "power_setpoint") for each in scenario.get(kind, [])}


def factors(profiles, name):
    return profiles[name].to_numpy() if name else np.ones(len(profiles))


def during(run, event, device):
    """Whether it holds in each interval."""
    events = run.events
    return run.intervals.interval.isin(events.interval[(events.event == event) & (events.device == device)]).to_numpy()


def check_limits(run, scenario, buses):
    intervals = run.intervals
    tolerance_pu = scenario["voltage"]["tolerance_pu"]
    limits = scenario.get("limits", {})
    deviation = (run.voltages.v_pu - scenario["voltage"].get("target_pu", 1)).abs().groupby(run.voltages.interval)
    assert_allclose(intervals.vq, deviation.sum(min_count=1) / tolerance_pu, atol=SLACK)
    overloaded = intervals.interval.isin(run.loading.interval[run.loading.loading_percent > 100 + 1e-7])
    banded = ~run.voltages.bus.astype(str).isin([each["bus"] for each in scenario.get("voltage_setpoint", [])])
    lowest_pu, highest_pu = bands_pu(scenario["voltage"], buses).loc[run.voltages.bus.astype(str)].to_numpy().T
    beyond_pu = np.maximum(lowest_pu - run.voltages.v_pu, run.voltages.v_pu - highest_pu)
    outside = (banded & (beyond_pu > 1e-9)).groupby(run.voltages.interval).any()

    def beyond(*kinds):
        return intervals.interval.isin(run.events.interval[run.events.event.isin([f"beyond_{k}_limit" for k in kinds])])

    by_kind = {
        "voltage": outside | beyond("dc_voltage", "converter_voltage"),
        "current": overloaded | beyond("dc_current", "converter_current"),
        "reactive": beyond("reactive"),
        "active": beyond("active", "source_active", "source_reactive"),
    }
    broken = np.any([flags & limits.get(kind, True) for kind, flags in by_kind.items()], axis=0)
    assert not broken[intervals.status == "ok"].any()
    assert broken[intervals.status == "violated"].all()
    assert (run.summary["vq"] or 0) == approx((intervals.vq * intervals.hours).sum())


def check_payments(run, price):
    intervals = run.intervals
    ledger = run.ledger
    vq_reference = intervals.get("vq_reference", intervals.vq_base)
    owed = (price * (vq_reference - intervals.vq) * intervals.hours).where(intervals.status != "unsettled", 0)
    assert_allclose(ledger.groupby("interval").payment.sum(), owed, atol=SLACK)
    hours = intervals.hours.to_numpy()[ledger.interval]
    assert_allclose(ledger.payment, (price[ledger.interval] * ledger.contribution * hours).fillna(0), atol=SLACK)
    assert run.summary["payments"] == approx(ledger.groupby("entity").payment.sum().to_dict())


def check_savings(run):
    assert not run.ledger.payment[run.ledger.entity == "DNO"].any()
    paid = run.ledger.dropna(subset="network_cost_without")
    saved = paid.network_cost_without + paid.others_cost_without - paid.network_cost_with - paid.others_cost_with
    assert_allclose(paid.payment, saved, atol=SLACK)
    network = run.costs[["losses", "consumption", "voltage", "violation_cost"]].sum(axis=1).to_numpy()
    assert_allclose(paid.network_cost_with, network[paid.interval], atol=SLACK)


def check_payments_as_offered(run, is_certain):
    ledger = run.ledger
    assert not ledger.payment[ledger.entity == "DNO"].any()
    assert run.summary["payments"] == approx(ledger.groupby("entity").payment.sum().to_dict())
    if is_certain and run.summary["complete"]:
        gains = {entity: gain for entity, gain in run.summary["net_gains"].items() if entity != "DNO"}
        assert min(gains.values(), default=0) >= -1e-6 * max(1, ledger.payment.abs().max())


def check_costs(run, scenario, profiles):
    """By arithmetic on the other tables."""
    summary = run.summary
    costs = scenario.get("costs")
    if costs is None:
        assert run.costs.empty
        assert summary.get("total_cost") is None
        return

    def price(name, unit):
        return costs[f"{name}_per_{unit}"] * factors(profiles, costs.get(f"{name}_profile"))

    intervals = run.intervals
    assert_allclose(run.costs.losses, price("loss", "mwh") * intervals.loss_mw * intervals.hours, atol=SLACK)
    assert_allclose(run.costs.voltage, price("vq", "hour") * intervals.vq * intervals.hours, atol=SLACK)
    owners = run.costs[["curtailment", "reactive", "microgrids", "switching"]].sum(axis=1)
    if not scenario.get("start_positions"):
        assert_allclose(owners, run.ledger.groupby("interval").extra_cost.sum(), atol=SLACK)
    if summary["cost_parts"]:
        assert summary["cost_parts"] == approx(
            run.costs.dropna(subset="losses")[list(summary["cost_parts"])].sum().to_dict()
        )
        assert summary["total_cost"] == approx(sum(summary["cost_parts"].values()))
        assert summary["total_cost"] == approx(run.costs.total_cost.sum())


def check_fronts(run, is_certain):
    for interval, front in run.fronts.groupby("interval"):
        (vq,) = front.vq[front.chosen]
        assert vq == approx(run.intervals.vq[interval], abs=SLACK) or not is_certain
        if "cost" in front:
            assert front.cost[front.chosen].item() == front.cost.min()
            gains = -front.loc[~front.chosen, ["cost", "vq"]].to_numpy()
        else:
            assert vq <= front.vq.min() + 0.001 + SLACK or run.summary["decision"] in ("fair", "grey")
            gains = front.filter(like="contribution_").to_numpy()
        better = (gains[:, None] >= gains).all(axis=2) & (gains[:, None] > gains).any(axis=2)
        assert not better.any()
    if run.summary["control"] == "local":
        assert run.fronts.empty
    elif is_certain:
        assert set(run.fronts.interval) == set(run.intervals.dropna(subset="vq").interval)


def check_switches(run, scenario):
    day = (
        (run.intervals.start.str[:-5].str[:10]).to_numpy()
        if run.summary.get("days", 1) > 1
        else np.zeros(len(run.intervals))
    )
    for kind, wears_as in {
        "tap_changer": "tap",
        "branch_tap": "tap",
        "capacitor": "capacitor",
        "shunt": "capacitor",
    }.items():
        for switch in scenario.get(kind, []):
            own = run.setpoints[run.setpoints.device == switch["name"]]
            steps = pd.Series(np.abs(np.diff([own.base_position.iloc[0], *own.position])))
            assert steps.groupby(day).sum().max() <= scenario["control"].get(f"max_{wears_as}_steps", np.inf)
            assert not steps[during(run, "stuck", switch["name"])].any()


def check_devices(run, scenario, profiles):
    rows = dict(list(run.setpoints.groupby("device")))
    for tap in scenario.get("tap_changer", []):
        assert rows[tap["name"]].position.between(0, tap["positions"] - 1).all()
    for bank in scenario.get("capacitor", []):
        own = rows[bank["name"]]
        assert own.position.between(0, bank["steps"]).all()
        assert_allclose(own.q_mvar, own.position.astype(float) * bank["step_mvar"])
    for generator in scenario.get("generator", []):
        own = rows[generator["name"]]
        shares = profiles[generator["profile"]] if "profile" in generator else np.ones(len(own))
        available_mw = generator.get("peak_mw", generator["rating_mva"]) * np.asarray(shares)
        running = ~during(run, "tripped", generator["name"])
        available_mw = available_mw * running
        assert (np.hypot(own.p_mw, own.q_mvar) <= generator["rating_mva"] * running + SLACK).all()
        assert_allclose(own.base_p_mw, available_mw)
        if not generator["share_step"]:
            least_mw = np.minimum(generator["min_share"] * available_mw, available_mw)
            assert own.p_mw.between(least_mw - SLACK, available_mw + SLACK).all()
            continue
        allowed_mw = np.outer(available_mw, np.arange(1, generator["min_share"] - SLACK, -generator["share_step"]))
        assert (np.abs(allowed_mw - own.p_mw.to_numpy()[:, None]).min(axis=1) < SLACK).all()


def check_microgrid(run, microgrid, profiles):
    exchange = run.setpoints[run.setpoints.device == microgrid["name"]]
    hours = run.intervals.hours.to_numpy()
    connected = ~during(run, "islanded", microgrid["name"])
    assert (np.hypot(exchange.p_mw, exchange.q_mvar) <= microgrid["transformer_mva"] * connected + SLACK).all()
    dispatch = run.dispatch[run.dispatch.microgrid == microgrid["name"]]
    link_mw = dispatch.groupby("interval").link_in_mw
    assert_allclose(link_mw.max(), -microgrid.get("converter_efficiency", 1) * link_mw.min(), atol=SLACK)
    is_excused = during(run, "shed", microgrid["name"]) | during(run, "forced_down", microgrid["name"])
    assert exchange.p_mw.between(-microgrid.get("max_import_mw", np.inf), microgrid.get("max_export_mw", np.inf)).all()
    assert (exchange.q_mvar.abs() <= microgrid.get("max_mvar", np.inf) + SLACK).all()
    assert (dispatch.link_in_mw.abs() <= microgrid.get("converter_mw", 0) + SLACK).all()

    for name, side in dispatch.groupby("side"):
        supply_mw = side.diesel_mw + side.discharge_mw - side.charge_mw + side.renewable_mw + side.link_in_mw
        assert_allclose(supply_mw - side.load_mw, exchange.p_mw if name == "ac" else 0, atol=SLACK)
        cost = microgrid["converter_cost_per_mwh"] * (-side.link_in_mw).clip(lower=0)
        if name == "ac" and (tariff := microgrid.get("tariff")):
            for way, sign in (("buy", -1), ("sell", 1)):
                traded_mw = (sign * exchange.p_mw).clip(lower=0).to_numpy()
                cost -= sign * traded_mw * tariff[f"{way}_per_mwh"] * factors(profiles, tariff.get(f"{way}_profile"))
        cost = hours * cost.to_numpy()
        sums = dict.fromkeys(side.columns.drop(["interval", "microgrid", "side", "link_in_mw", "cost"]), 0 * hours)
        assets = run.assets[(run.assets.microgrid == microgrid["name"]) & (run.assets.side == name)]
        for _, kind, asset, keys in (each for each in assets_of(microgrid) if each[0] == name):
            rows = assets[assets.asset == asset] if len(run.assets) else rows_from_sums(kind, side)
            assert (rows.kind == kind).all()
            cost += check_asset(kind, keys, rows, hours, profiles, is_excused=is_excused)
            for column, values in parts_of_sums(kind, keys, rows, profiles).items():
                sums[column] = sums[column] + np.asarray(values)
        assert_allclose(side[list(sums)], np.transpose(list(sums.values())), atol=1e-9)
        assert_allclose(side.cost, cost, atol=SLACK)


def rows_from_sums(kind, side):
    """An older run has no table of assets, and at most one of each kind on a side."""
    p_mw = side.discharge_mw - side.charge_mw if kind == "battery" else side[f"{kind}_mw"]
    rows = side.assign(kind=kind, p_mw=-p_mw if kind == "load" else p_mw, running=p_mw > 0)
    return rows.reset_index()


def parts_of_sums(kind, keys, rows, profiles):
    p_mw = rows.p_mw.to_numpy()
    if kind == "renewable":
        return {"renewable_mw": p_mw, "curtailed_mw": keys["rating_mw"] * profiles[keys["profile"]] - p_mw}
    if kind == "battery":
        return {"charge_mw": np.maximum(-p_mw, 0), "discharge_mw": np.maximum(p_mw, 0), "energy_mwh": rows.energy_mwh}
    return {"diesel_mw": p_mw} if kind == "diesel" else {"load_mw": -p_mw}
