"""Microgrids with many assets in whole runs: their keys, the connection, faults, sweeps, copies and the report."""

import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cosim
from tests.support.builders import refusal, two_bus_scenario, write
from tests.support.effort import examples
from tests.support.invariants import check_run
from tests.support.sites import random_profiles, random_site

DEPOT = """
[control]
optimiser = "milp"

[[microgrid]]
name = "Depot"
bus = 2
transformer_mva = 2.0
tariff = { buy_per_mwh = 150.0, sell_per_mwh = 50.0 }
ac.load = { peak_mw = 0.8 }
ac.flexible_load = { name = "Vans", energy_mwh = 0.4, max_mw = 0.3, start = "01:00", end = "04:00" }
ac.diesel = [
  { name = "D1", min_mw = 0.3, max_mw = 0.6, cost_per_mwh = 120.0, start_cost = 5.0, min_up = "3h" },
  { name = "D2", min_mw = 0.2, max_mw = 0.4, cost_per_mwh = 250.0 },
]

[[microgrid.ac.battery]]
name = "B1"
max_mwh = 0.4
start_mwh = 0.2
power_mw = 0.1
efficiency = 0.9
cost_per_mwh = 20.0

[[microgrid.ac.battery]]
name = "B2"
max_mwh = 0.6
start_mwh = 0.3
power_mw = 0.1
efficiency = 0.95
cost_per_mwh = 30.0
"""
LEAST_COST = {"costs.loss_per_mwh": 400.0, "control.objective": "cost", "reward.allocation": "as-offered"}


def depot(text=DEPOT, load=(1.0, 0.9, 0.5, 1.0)):
    return two_bus_scenario(text, load=load)


def of_depot(**keys):
    return {f"microgrid.Depot.{key}": value for key, value in keys.items()}


def stored(changes):
    cosim.run(depot(), control="off", set=changes, out="run", force=True)
    return json.loads(Path("run/run.json").read_text("utf-8"))["scenario"]["microgrid"][0]["ac"]


@pytest.mark.slow
@examples(6)
@given(st.integers(0, 10**6), st.sampled_from(["interval", "day"]), st.sampled_from(["cost", "no-loss", "voltage"]))
def test_a_random_site_keeps_its_rules_under_control_and_passes_its_audit(seed, horizon, aim):
    rng = np.random.default_rng(seed)
    microgrid = random_site(rng, 1.0) | {"power_factor": 0.9, "max_mvar": 0.5}
    profiles = random_profiles(rng, 1.0, 10)
    scenario = two_bus_scenario(tomli_w.dumps({"microgrid": [microgrid]}), **profiles)
    changes = {"cost": LEAST_COST, "no-loss": {"control.decision": "no-loss", "reward.price": 100}, "voltage": {}}[aim]
    try:
        run = cosim.run(scenario, optimiser="milp", set=changes | {"control.horizon": horizon})
    except cosim.InputError as error:
        assume("its own load" not in str(error) and "as full as they began" not in str(error))
        raise
    check_run(run)
    if aim == "cost":
        assert run.summary["net_gains"]["M"] == pytest.approx(0, abs=1e-4)


def test_assets_csv_has_a_row_for_each_asset():
    run = cosim.run(depot(), set=LEAST_COST)
    check_run(run)
    assert list(run.assets) == ["interval", "microgrid", "side", "asset", "kind", "p_mw", "energy_mwh", "running"]
    assert run.assets.query("interval == 0").asset.tolist() == ["load", "D1", "D2", "B1", "B2", "Vans"]
    assert_allclose(run.assets.groupby("interval").p_mw.sum(), run.setpoints.p_mw, atol=1e-9)


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("microgrid.Depot.ac.diesel.D2.max_mw", [0.6, 0.5]),
        ("microgrid.Depot.ac.diesel.*.max_mw", [0.5, 0.5]),
        ("microgrid.*.ac.diesel.D2.max_mw", [0.6, 0.5]),
        ("microgrid.D*.ac.diesel.*1.max_mw", [0.5, 0.4]),
    ],
)
def test_set_reaches_an_asset_by_its_name(key, expected):
    assert [diesel["max_mw"] for diesel in stored({key: 0.5})["diesel"]] == expected


@pytest.mark.parametrize("name", ["", "Vans.", "V*."])
def test_set_reaches_a_single_table_with_or_without_its_name(name):
    assert stored({f"microgrid.Depot.ac.flexible_load.{name}max_mw": 0.5})["flexible_load"]["max_mw"] == 0.5


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"D2"', '"D1"', "two of its assets are named 'D1', in ac.diesel"),
        ('"B2"', '"Vans"', "two of its assets are named 'Vans', in ac.battery and ac.flexible_load"),
        ('name = "D2", ', "", "diesel 2 of 2 on its AC side has no name"),
        ("energy_mwh = 0.4", "energy_mwh = 1", "Vans: its window, 01:00 to 04:00, is too short for 1 MWh"),
        (
            "250.0 }",
            "250.0, ramp_mw_per_hour = 0.1 }",
            "line 18, microgrid.Depot.ac.diesel.D2.ramp_mw_per_hour: it can never",
        ),
        ("250.0 }", "250.0, min_upp = 1 }", "ac.diesel.D2.min_upp: this key is not known. Did you mean 'min_up'?"),
        ('"3h"', "3", "ac.diesel.D1.min_up: 3 is not a length of time"),
        ('"3h"', '"2d"', "ac.diesel.D1.min_up: a time of 2d is out of range"),
        ('"04:00"', '"4 am"', "ac.flexible_load.end: '4 am' is not a time of day"),
        ("max_mwh = 0.6", "max_mwh = -1", "line 31, microgrid.Depot.ac.battery.B2.max_mwh: -1 is negative"),
        ("efficiency = 0.95", "charge_efficiency = 0.95", "ac.battery.B2: it has no efficiency"),
        ('min_up = "3h"', "start_mw = 0.1", "ac.diesel.D1: min_mw (0.3) is above start_mw (0.1)"),
    ],
)
def test_a_mistaken_asset_is_refused_by_name(old, new, said):
    assert said in refusal(depot(DEPOT.replace(old, new)))


def test_a_ramp_is_judged_by_the_step():
    changes = of_depot(**{"ac.diesel.D2.ramp_mw_per_hour": 0.4})
    cosim.load_scenario(depot(), step="30min", set=changes)
    assert "in a step of 15min its ramp reaches 0.1 MW" in refusal(depot(), step="15min", set=changes)


def test_the_spring_clock_change_can_make_a_window_too_short():
    vans = {"name": "Vans", "energy_mwh": 1, "max_mw": 0.3, "start": "00:00", "end": "04:00"}
    changes = {"microgrid.Campus.ac.flexible_load": vans}
    cosim.load_scenario("campus-day", set=changes)
    assert "0.3 MW for 3 h gives 0.9 MWh" in refusal("campus-day", date="2016-03-27", set=changes)


def test_too_many_assets_are_refused():
    loads = [{"name": f"L{at}", "peak_mw": 0.001} for at in range(96)]
    assert "it has 101 assets, above the limit of 100" in refusal(depot(), set=of_depot(**{"ac.load": loads}))


def test_an_unknown_asset_is_not_set():
    assert "Did you mean 'D2'" in refusal(depot(), set=of_depot(**{"ac.diesel.d2.max_mw": 1}))


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_the_loads_reactive_power_is_the_baseline_and_is_not_paid(horizon):
    changes = of_depot(power_factor=0.8) | {"control.horizon": horizon}
    off = cosim.run(depot(), control="off", set=changes)
    assert_allclose(off.setpoints.q_mvar, -0.75 * 0.8 * np.array([1.0, 0.9, 0.5, 1.0]))
    assert not off.ledger.payment.any()
    controlled = cosim.run(depot(), set=changes | LEAST_COST | {"costs.reactive_per_mvarh": 1e6})
    check_run(controlled)
    assert_allclose(controlled.setpoints.q_mvar, off.setpoints.q_mvar, atol=1e-6)
    assert_allclose(controlled.intervals.vq_base, off.intervals.vq)


@pytest.mark.parametrize("control", ["local", "vvc"])
def test_control_keeps_to_the_connections_limits(control):
    limits = of_depot(max_export_mw=0.05, max_mvar=0.02)
    run = cosim.run(depot(), control=control, set=limits | {"network.load_scale": 3})
    check_run(run)
    assert_allclose(run.setpoints.q_mvar, 0.02)
    assert control == "local" or run.setpoints.p_mw.max() == pytest.approx(0.05)


def test_the_local_curve_adds_to_the_loads_reactive_power():
    flat = [[0.9, 0.1], [1.1, 0.1]]
    run = cosim.run(depot(load=[1.0]), control="local", set=of_depot(power_factor=0.8, volt_var=flat))
    assert run.setpoints.q_mvar.item() == pytest.approx(0.1 * 2 - 0.6)


def test_an_agent_is_held_to_the_connections_limits():
    class Eager:
        def offer(self, interval):
            return cosim.Offer(least_mw=-2, most_mw=2, baseline_mw=0)

        def deliver(self, interval, p_mw, q_mvar):
            return cosim.Delivery(p_mw=self.factor * p_mw, q_mvar=q_mvar)

    agent = Eager()
    agent.factor = 1
    changes = of_depot(max_export_mw=0.1, max_mvar=0.05)
    run = cosim.run(depot(), set=changes, agents={"Depot": agent})
    assert_allclose(run.setpoints[["p_mw", "q_mvar"]], [[0.1, 0.05]] * 4)
    agent.factor = 2
    with pytest.raises(cosim.InputError, match=r"delivers 0.2 MW in interval 0 .* beyond its max_export_mw of 0.1"):
        cosim.run(depot(), set=changes, agents={"Depot": agent})


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_on_an_island_a_generator_with_no_taker_is_stopped_and_says_so(horizon):
    fault = '[[fault]]\nkind = "islanded"\ndevice = "Depot"\nstart = "01:00"\nduration = "1h"\n'
    changes = of_depot(**{"ac.flexible_load": None, "ac.battery": None}) | {"control.horizon": horizon}
    run = cosim.run(depot(DEPOT + fault, load=[1.0, 0.1, 1.0, 1.0]), control="off", set=changes)
    check_run(run)
    assert run.assets.query("asset == 'D1'").running.tolist()[:2] == [1, 0]
    events = run.events.set_index("event").value
    assert (events["forced_down"], events["shed"]) == pytest.approx((0.3, 0.08))


@pytest.mark.parametrize("kind", ["silent", "islanded"])
def test_an_owners_copy_passes_beside_a_site_that_draws_reactive_power(kind):
    other = '[[generator]]\nname = "Farm"\nowner = "Farm"\nbus = 2\nrating_mva = 0.3\npeak_mw = 0.1\n'
    fault = f'[[fault]]\nkind = "{kind}"\ndevice = "Depot"\nstart = "01:00"\nduration = "2h"\n'
    run = cosim.run(depot(DEPOT + other + fault), set=of_depot(power_factor=0.9, max_mvar=0.5))
    check_run(run)
    for entity in ("Farm", "Depot"):
        cosim.share(run, entity=entity, out=entity)
        assert cosim.audit(entity, entity=entity).summary["findings"] == []
        assert len(pd.read_csv(f"{entity}/own/assets.csv")) == (24 if entity == "Depot" else 0)


def test_the_audit_finds_a_forged_asset():
    cosim.run(depot(), out="run")
    table = pd.read_csv("run/assets.csv", dtype=str)
    table.loc[(table.asset == "B2") & (table.interval == "2"), "energy_mwh"] = "0.6"
    table.to_csv("run/assets.csv", index=False)
    first, *_ = cosim.audit("run").summary["findings"]
    assert (first["file"], first["interval"], first["entity"]) == ("assets.csv", 2, "Depot")
    assert "B2" in first["message"]


@pytest.mark.slow
def test_a_chained_sweep_carries_a_generator_and_each_battery_over_midnight():
    times = pd.date_range("2024-01-01", periods=48, freq="1h")
    price = np.where(np.arange(48) == 23, 9.0, 0.1)
    scenario = depot()
    write("profile.csv", pd.DataFrame({"time": times, "load": 1.0, "price": price}).to_csv(index=False))
    changes = of_depot(**{"tariff.buy_profile": "price"})
    sweep = cosim.sweep(
        scenario, control="off", dates="2024-01-01..2024-01-02", chain=True, set=changes, out="days", workers=1
    )
    first, second = (cosim.load_run(f"days/runs/{name}").assets.set_index("asset") for name in sweep.table.run)
    assert first.running["D1"].tolist()[-2:] == [0, 1]
    assert second.running["D1"].tolist()[:3] == [1, 1, 0]
    assert second.energy_mwh["B2"].iloc[0] == pytest.approx(first.energy_mwh["B2"].iloc[-1])
    assert not math.isclose(first.energy_mwh["B2"].iloc[-1], 0.3)
    assert cosim.audit("days").ok


@pytest.mark.slow
def test_the_campus_keeps_its_rules_is_made_whole_and_is_drawn():
    run = cosim.run("campus-day", optimiser="milp", step="1h")
    check_run(run)
    assert run.summary["net_gains"]["Campus"] == pytest.approx(0, abs=1e-3)
    assert run.summary["total_cost"] < run.summary["base_total_cost"]
    assert "Assets of Campus" in cosim.report(run, out="page").read_text("utf-8")
    assert "Staff cars" in next(Path("page").rglob("*-assets-1.svg")).read_text("utf-8")
