"""Least-cost control against Ipopt, against its rivals, and by hand."""

import numpy as np
import pytest
import tomli_w

import cosim
from tests.support.builders import reference_profile, two_bus_scenario, write, write_network, write_profile
from tests.support.central import CentralDay
from tests.support.effort import exhaustive, further
from tests.support.hard_grids import hard_grid
from tests.support.invariants import check_run

LEAST_COST = {"control.objective": "cost", "reward.allocation": "as-offered"}
# From the cone relaxation of the branch-flow equations, in Ipopt.
BOUNDS = {0.05: 401.74, 0.02: 925.60}


@pytest.mark.parametrize(
    ("optimiser", "tolerance_pu"), [("milp", 0.02), *further(("milp", 0.05), ("hybrid", 0.05), ("hybrid", 0.02))]
)
def test_the_priced_day_is_within_its_bound(optimiser, tolerance_pu):
    run = cosim.run("ieee33-priced", optimiser=optimiser, set={"voltage.tolerance_pu": tolerance_pu})
    assert 1 <= run.summary["total_cost"] / BOUNDS[tolerance_pu] < 1.01
    assert (run.intervals.status == "ok").all()
    if tolerance_pu == 0.05:
        assert run.summary["total_cost"] == run.summary["cost_parts"]["losses"]
    check_run(run)


@pytest.mark.slow
def test_the_oracle_finds_the_known_bound():
    cosim.run("ieee33-priced", control="off", out="run")
    assert CentralDay("run").by_interval() == pytest.approx(BOUNDS[0.05], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance_pu", [0.01, 0.005])
def test_overvoltage_at_night(tolerance_pu):
    profile = write_profile(load=[0.07, 0.1, 0.2], wind=[0.98, 0.9, 1.0], solar=[0.0] * 3)
    changes = {"voltage.tolerance_pu": tolerance_pu}
    summary = cosim.run("ieee33-priced", optimiser="milp", profile=profile, set=changes, out="run").summary
    assert summary["base_v_max_pu"] > 1.05
    assert summary["broken_intervals"] == []
    assert summary["cost_parts"]["curtailment"] > 0
    assert 1 - 1e-6 <= summary["total_cost"] / CentralDay("run").by_interval(whole_steps=True) < 1.01


@pytest.mark.slow
def test_half_hours_with_a_price_on_reactive_power():
    profile = write_profile("30min", **reference_profile()[12:22], price=np.linspace(0.4, 2.0, 10))
    changes = {"costs.reactive_per_mvarh": 2, "costs.loss_profile": "price", "voltage.tolerance_pu": 0.03}
    run = cosim.run("ieee33-priced", optimiser="milp", profile=profile, set=changes, out="run")
    assert run.summary["broken_intervals"] == []
    assert 1 <= run.summary["total_cost"] / CentralDay("run").by_interval() < 1.01
    check_run(run)


def battery_day(seed):
    """Four buses whose evening peak needs the batteries of one to three sites. Every other day has diesels too."""
    rng = np.random.default_rng(seed)
    buses = "bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1.0\n2,10,1,0.2,\n3,10,1,0.2,\n4,10,0.6,0.1,\n"
    write_network(buses=buses, branches="from_bus,to_bus,r_ohm,x_ohm\n1,2,1.2,0.4\n2,3,1.2,0.3\n3,4,0.8,0.2\n")
    load = np.array([0.4, 0.35, 0.4, 0.6, 0.8, 1.0, 1.15, 1.1, 0.9, 0.6, 0.5, 0.4]) * rng.uniform(0.97, 1.03, 12)
    write_profile(load=load, tariff=rng.uniform(0.8, 1.2, 12))
    count = 1 + seed % 3
    sites = []
    for number in range(count):
        size_mwh = rng.uniform(4, 6) / count
        battery = {"max_mwh": size_mwh, "start_mwh": size_mwh / 3, "power_mw": 1 / count**0.5}
        battery |= {"efficiency": rng.uniform(0.85, 0.97), "cost_per_mwh": rng.uniform(10, 60)}
        ac = {"load": {"peak_mw": 0.1 / count}, "battery": battery}
        if seed % 2:
            ac["diesel"] = {"max_mw": 0.5, "cost_per_mwh": 400}
        tariff = {"buy_per_mwh": 120, "sell_per_mwh": 80, "buy_profile": "tariff", "sell_profile": "tariff"}
        site = {"name": f"M{number}", "bus": int(rng.integers(3, 5)), "transformer_mva": 1.2 / count**0.5}
        sites.append(site | {"tariff": tariff, "ac": ac})
    tables = {"network": {"file": "net"}, "profiles": {"file": "profile.csv"}, "costs": {"loss_per_mwh": 100}}
    return write("day.toml", tomli_w.dumps(tables | {"control": {"horizon": "day"}, "microgrid": sites}))


@pytest.mark.parametrize("seed", [4, *further(0, 1, 2, 3, 5), *exhaustive(*range(6, 60))])
def test_a_planned_day_is_near_one_central_optimisation(seed):
    run = cosim.run(battery_day(seed), optimiser="milp", set=LEAST_COST, out="run")
    assert run.summary["base_broken_intervals"]
    assert run.summary["broken_intervals"] == []
    assert run.summary["cost_parts"]["microgrids"] > 0.1 * run.summary["total_cost"]
    assert 1 - 1e-6 <= run.summary["total_cost"] / CentralDay("run").least_cost() < 1.02
    check_run(run)


def priced_grid(seed):
    """A hard grid with random prices, and a site whose diesel has a minimum."""
    grid = hard_grid(seed)
    rng = np.random.default_rng([seed, 1])
    size_mw = sum(bus.load_mw for bus in grid.network.buses) / 3
    ac = {
        "load": {"peak_mw": size_mw / 2},
        "renewable": {"rating_mw": size_mw / 2, "profile": "sun", "credit_per_mwh": 0},
        "diesel": {"min_mw": size_mw * rng.choice([0, 0.3]), "max_mw": size_mw, "cost_per_mwh": rng.uniform(90, 400)},
    }
    site = {"name": "Site", "bus": str(len(grid.network.buses) - 1), "transformer_mva": size_mw, "ac": ac}
    costs = {
        "loss_per_mwh": rng.choice([0, 40, 150]),
        "curtailment_per_mwh": rng.choice([10, 80]),
        "reactive_per_mvarh": rng.choice([0, 3]),
    }
    tables = {
        "costs": {key: float(price) for key, price in costs.items()},
        "microgrid": [site | {"tariff": {"buy_per_mwh": 120, "sell_per_mwh": 80}}],
    }
    return cosim.load_scenario(grid.write(), optimiser="milp", set=tables | LEAST_COST)


@pytest.mark.parametrize(
    "seed", [0, 1, *further(*range(2, 20), 160, 232), *exhaustive(*sorted({*range(20, 300)} - {160, 232}))]
)
def test_no_rival_that_keeps_the_limits_is_cheaper(seed):
    scenario = priced_grid(seed)
    run = cosim.run(scenario)
    rivals = [cosim.run(scenario, control=control) for control in ("off", "local")]
    rivals.append(cosim.run(scenario, set={"control.objective": "voltage"}))
    for rival in rivals:
        keeps = rival.intervals.status == "ok"
        assert (run.intervals.status[keeps] == "ok").all()
        assert (run.costs.total_cost[keeps] <= rival.costs.total_cost[keeps] * (1 + 1e-4) + 1e-9).all()
    check_run(run)


@pytest.mark.parametrize("optimiser", ["milp", "moead", *further("hybrid", "cpsmoea", "mopso", "pymoo")])
@pytest.mark.parametrize(
    ("scenario", "horizon"),
    [("ieee33-priced", "interval"), *further(("ieee33-tariff", "day"), ("ieee33-tariff", "interval"))],
)
def test_a_day_that_needs_no_action_gets_none(scenario, horizon, optimiser):
    profile = write_profile(load=[0.3, 0.4], wind=[0.2, 0.3], solar=[0.0, 0.2], tariff=[0.5, 1.5])
    changes = {"costs.loss_per_mwh": 0, "costs.reactive_per_mvarh": 0, "voltage.tolerance_pu": 0.3}
    changes |= {"control.horizon": horizon, "control.population": 20, "control.generations": 5}
    run = cosim.run(scenario, optimiser=optimiser, set=changes | {"profiles": {"file": profile}})
    for figure in ("position", "p_mw", "q_mvar"):
        assert run.setpoints[figure].equals(run.setpoints[f"base_{figure}"])
    assert run.summary["total_cost"] == 0
    assert not run.ledger.payment.any()


FARM = '[[generator]]\nname = "G"\nowner = "Farm"\nbus = 2\nrating_mva = 10\nprofile = "sun"\nmin_share = 0\n'


def farm_run(changes, sun=1.0):
    """10 MW at a bus that takes 1 MW and 0.5 Mvar, behind 0.01 + 0.02j p.u. on 1 MVA."""
    scenario = two_bus_scenario("[costs]\ncurtailment_per_mwh = 80\n" + FARM, sun=[sun])
    return cosim.run(scenario, optimiser="milp", set=LEAST_COST | changes)


def test_one_step_of_curtailment_frees_the_inverter_and_is_paid():
    # At 10 MW the inverter has no room, and the bus stands at 1.060 p.u. At 9 MW a little Q brings it to the limit.
    run = farm_run({"costs.reactive_per_mvarh": 2})
    (farm,) = run.setpoints.itertuples()
    assert farm.p_mw == pytest.approx(9)
    assert run.summary["v_max_pu"] == pytest.approx(1.05, abs=1e-5)
    assert run.summary["payments"]["Farm"] == pytest.approx(80 + 2 * abs(farm.q_mvar))
    assert run.summary["net_gains"]["Farm"] == 0


def test_a_generators_own_price_takes_the_place_of_the_scenarios():
    assert farm_run({"generator.G.curtailment_per_mwh": 30}).summary["cost_parts"]["curtailment"] == pytest.approx(30)


@pytest.mark.parametrize(("violation_per_hour", "p_mw"), [(60, 10), (100, 9)])
def test_a_priced_limit_is_broken_where_that_is_cheaper(violation_per_hour, p_mw):
    run = farm_run({"costs.violation_per_hour": violation_per_hour})
    assert run.setpoints.p_mw[0] == pytest.approx(p_mw)
    outside_pu = max(run.summary["v_max_pu"] - 1.05, 0)
    assert run.summary["violation_cost"] == pytest.approx(violation_per_hour * outside_pu / 0.01)
    assert run.summary["total_cost"] == pytest.approx(80 * (10 - p_mw))
    check_run(run)


def test_a_worth_of_vq_buys_a_flat_voltage():
    run = farm_run({"costs.vq_per_hour": 5}, sun=0.5)
    assert run.summary["vq"] == pytest.approx(0, abs=1e-3)
    assert run.summary["base_total_cost"] == pytest.approx(5 * run.summary["vq_base"])


@pytest.mark.parametrize("changes", [{"costs.curtailment_per_mwh": -20}, {"costs.loss_per_mwh": -20}])
def test_negative_prices_are_followed_as_far_as_the_limits_allow(changes):
    run = farm_run(changes, sun=0.5)
    assert run.summary["broken_intervals"] == []
    assert run.summary["total_cost"] < run.summary["base_total_cost"] <= 0
    if "costs.curtailment_per_mwh" in changes:
        assert run.summary["total_cost"] == pytest.approx(-20 * 5)
    check_run(run)


@pytest.mark.parametrize("objective", ["voltage", "cost"])
def test_no_loss_counts_curtailment(objective):
    # The limits hold at 0.1 p.u., and the losses that a step of curtailment saves would pay for it many times.
    changes = {"reward.allocation": "midpoint", "voltage.tolerance_pu": 0.1, "costs.loss_per_mwh": 5000}
    changes["control.objective"] = objective
    assert farm_run(changes).summary["net_gains"]["Farm"] < -70
    covered = farm_run(changes | {"control.decision": "no-loss"})
    assert covered.summary["net_gains"]["Farm"] == 0
    assert covered.summary["curtailed_mwh"] == 0


def test_two_inverters_at_a_bus_never_work_against_each_other():
    twin = FARM.replace('"G"', '"H"')
    scenario = two_bus_scenario("[costs]\nloss_per_mwh = 100\n" + FARM + twin, load=[1, 2], sun=[0.1, 0.0])
    q_mvar = cosim.run(scenario, set=LEAST_COST).setpoints.pivot(index="interval", columns="device", values="q_mvar")
    assert (q_mvar >= 0).all(axis=None)
    # Losses are least where the line carries next to no reactive power.
    assert q_mvar.sum(axis=1).tolist() == pytest.approx([0.5, 1.0], abs=0.1)


FAULTS_OF_A_MORNING = [
    {"kind": "silent", "device": "MG2", "start": "00:00", "duration": "1h"},
    {"kind": "tripped", "device": "DG3", "start": "01:00", "duration": "2h"},
    {"kind": "partial", "device": "MG1", "start": "01:00", "duration": "2h", "share": 0.5},
    {"kind": "stuck", "device": "OLTC", "start": "02:00"},
    {"kind": "islanded", "device": "MG3", "start": "02:00", "duration": "1h"},
]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["ieee33-operations", "ieee33-dc-link", "ieee69-sop-day"])
def test_faults_forecasts_budgets_and_links(scenario):
    priced = {"costs": {"loss_per_mwh": 0.5, "curtailment_per_mwh": 0.4}}
    if scenario == "ieee33-operations":  # A plan's time grows with the square of the day's length.
        morning = write_profile(**reference_profile()[6:10], tariff=[0.6, 1.6, 1.6, 1.0])
        scenario = cosim.load_scenario(scenario, profile=morning, set={"fault": FAULTS_OF_A_MORNING})
    else:
        scenario = cosim.load_scenario(scenario, profile=write_profile(**reference_profile()[3::8]))
    flattest = cosim.run(scenario, optimiser="milp", set=priced)
    cheapest = cosim.run(scenario, optimiser="milp", set=priced | LEAST_COST)
    assert cheapest.summary["total_cost"] < flattest.summary["total_cost"]
    check_run(flattest)
    check_run(cheapest)


def test_a_study_of_cost_ends_at_the_days_choice():
    profile = write_profile(**reference_profile()[18:19])
    options = {"profile": profile, "optimiser": "milp", "set": {"voltage.tolerance_pu": 0.02}}
    day = cosim.run("ieee33-priced", out="run", **options)
    options["set"]["study.objectives"] = ["cost", "voltage_quality"]
    study = cosim.optimise("ieee33-priced", **options)
    assert 1 <= study.summary["best"]["cost"] / CentralDay("run").least_cost() < 1.01
    assert study.summary["untouched"]["objectives"]["cost"] == pytest.approx(day.summary["base_total_cost"])
    assert len(study.front) > 10
