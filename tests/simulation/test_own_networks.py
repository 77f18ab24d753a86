from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

import cosim
from benchmarks import make_district
from cosim.runs.network_files import network_files
from tests.support.builders import (
    ROOT,
    SMALL_SEARCH,
    folder_bytes,
    reference_profile,
    refusal,
    two_bus_scenario,
    write,
    write_network,
    write_profile,
)
from tests.support.invariants import check_run
from tests.support.networks import meshed_network, pypower_flow

# It can give 1 MW from its diesel, and reactive power up to its transformer's rating.
MICROGRID = '[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 3\nac.diesel = { max_mw = 1 }\n'
THREE_BUSES = {
    "buses": "bus,base_kv,load_mw,load_mvar,source_v_pu,generation_mw,load_profile\n"
    "1,10,0,0,1,,\n2,10,1,0.5,,,\n3,10,2,1,,0.4,shop\n",
    "branches": "from_bus,to_bus,r_ohm,x_ohm\n1,2,1,2\n2,3,1,1\n",
}


def write_tables(network):
    return write_network(**{name.removesuffix(".csv"): data.decode() for name, data in network_files(network).items()})


def rated_day(column, rating, devices=MICROGRID, load=(2.0,)):
    scenario = two_bus_scenario(devices, load=load)
    write_network(branches=f"from_bus,to_bus,r_ohm,x_ohm,{column}\n1,2,1,2,{rating}\n")
    return scenario


@pytest.mark.slow
@settings(max_examples=6)
@given(st.integers(8, 90), st.integers(0, 10**6), st.sampled_from(["max-total", "no-loss"]))
def test_a_day_on_a_meshed_network_keeps_the_invariants_and_agrees_with_pypower(buses, seed, decision):
    network = meshed_network(buses, seed)
    scenario = cosim.init(write_tables(network), "day.toml", force=True)
    profile = write_profile(load=[0.5, 1.0], solar=[0.8, 0.1])
    flattest = {"control.objective": "voltage", "reward.allocation": "midpoint", "control.decision": decision}
    run = cosim.run(scenario, profile=profile, set=flattest | SMALL_SEARCH)
    check_run(run)
    for row in run.intervals.itertuples():
        # Relieving an overload comes before the voltage, and may cost some VQ.
        if row.base_max_loading_percent > 100:
            assert row.max_loading_percent < row.base_max_loading_percent
        else:
            assert row.vq < row.vq_base

    given_mva = run.setpoints.query("interval == 1").groupby("bus")[["p_mw", "q_mvar"]].sum()
    p_mw, q_mvar = (given_mva[column].to_dict() for column in given_mva)
    buses = [
        replace(bus, load_mw=bus.load_mw - p_mw.get(bus.label, 0), load_mvar=bus.load_mvar - q_mvar.get(bus.label, 0))
        for bus in network.buses
    ]
    expected, _ = pypower_flow(replace(network, buses=tuple(buses)))
    assert_allclose(run.voltages.query("interval == 1").v_pu, np.abs(list(expected.values())), atol=1e-8, rtol=0)


@pytest.mark.parametrize("optimiser", ["milp", "hybrid"])
@pytest.mark.parametrize(("column", "rating"), [("rating_mva", 1.05), ("rating_a", 1050 / 3**0.5 / 10)])
def test_a_rating_limits_control_at_the_least_cost_in_vq(column, rating, optimiser):
    def v_pu(net):
        half = 0.5 - 0.01 * net[0] - 0.02 * net[1]
        return np.sqrt(half + np.sqrt(half**2 - 0.0005 * (net @ net)))

    def room_mva(net):  # At the source, which is at 1 p.u., so that both kinds of rating mean the same.
        return 1.05 - np.hypot(*net) / v_pu(net)

    limit = {"type": "ineq", "fun": room_mva}
    best = minimize(
        lambda net: abs(v_pu(net) - 1) / 0.05, [1, 0], bounds=[(1, 2), (-1, 1)], constraints=limit, tol=1e-12
    )
    run = cosim.run(rated_day(column, rating), optimiser=optimiser, set=SMALL_SEARCH)
    check_run(run)
    assert run.loading.base_loading_percent[0] == pytest.approx(100 * 5**0.5 / v_pu(np.array([2, 1])) / 1.05)
    assert 99.9 < run.summary["max_loading_percent"] <= 100
    assert run.summary["vq"] == pytest.approx(best.fun, abs=0.001)
    assert best.fun > 0.05


def test_ratings_that_are_not_enforced_are_only_reported():
    run = cosim.run(rated_day("rating_mva", 1.05), optimiser="milp", set={"limits.current": False})
    check_run(run)
    assert run.summary["vq"] == pytest.approx(0, abs=1e-3)
    assert run.summary["overloaded_intervals"] == [0]
    assert run.intervals.status.tolist() == ["ok"]


def test_an_overload_that_control_cannot_end_is_made_least_and_marked():
    run = cosim.run(rated_day("rating_mva", 0.5), optimiser="milp")
    check_run(run)
    assert run.intervals.status.tolist() == ["violated"]
    assert run.summary["violated_intervals"] == []
    assert run.setpoints.p_mw[0] == pytest.approx(1)
    assert run.summary["max_loading_percent"] == pytest.approx(202, abs=0.2)


def test_the_audit_finds_forged_loading_even_if_the_format_is_lowered_to_hide_it():
    cosim.run(rated_day("rating_mva", 0.5), control="off", out="run")
    table = pd.read_csv("run/loading.csv")
    table.assign(loading_percent=99.0).to_csv("run/loading.csv", index=False)
    (finding,) = cosim.audit("run").summary["findings"]
    assert "branch 1-2: loading_percent is recorded as 99" in finding["message"]
    write("run/run.json", Path("run/run.json").read_text().replace('"format": 2', '"format": 1', 1))
    assert not cosim.audit("run").ok


def test_each_bus_can_follow_its_own_profile():
    keys = {"network.load_profiles.2": "home", "network.generation_profiles.3": "sun", "network.load_scale": 0.5}
    scenario = two_bus_scenario(home=[0.2], shop=[1.5], sun=[0.25])
    write_network(**THREE_BUSES)
    buses = cosim.flow(scenario, set=keys).buses
    assert_allclose(buses[["load_mw", "load_mvar", "generation_mw"]][1:], [[0.1, 0.05, 0], [1.5, 0.75, 0.1]])

    run = cosim.run(scenario, set=keys, control="off")
    check_run(run)
    assert_allclose(run.voltages.v_pu, buses.v_pu, atol=1e-12)
    assert list(cosim.load_scenario(scenario, set=keys).profiles)[2:] == ["home", "shop", "sun"]


def test_a_profile_for_a_bus_that_cannot_use_it_is_refused():
    message = refusal(two_bus_scenario(), set={"network.load_profiles": {"1": "load", "9": "load"}})
    assert "network.load_profiles.1: bus 1 has no load" in message
    assert "network.load_profiles.9: the network has no bus 9" in message


def test_a_day_of_too_many_voltages_is_refused():
    scenario = two_bus_scenario(load=[1.0] * 24)
    buses = "bus,base_kv,load_mw,load_mvar,source_v_pu\n0,10,0,0,1\n" + "".join(
        f"{n},10,0,0,\n" for n in range(1, 4000)
    )
    write_network(
        buses=buses, branches="from_bus,to_bus,r_ohm,x_ohm\n" + "".join(f"0,{n},1,1\n" for n in range(1, 4000))
    )
    assert "4,000 buses in 1,440 intervals are above the limit" in refusal(scenario, step="1min")


def test_the_district_is_what_its_script_writes():
    make_district.main(Path("made"))
    assert all((ROOT / "scenarios" / name).read_bytes() == data for name, data in folder_bytes("made").items())


@pytest.mark.slow
def test_the_district_holds_its_peak_within_limits_with_a_front_of_31_objectives():
    run = cosim.run("district-day", profile=write_profile(**reference_profile()[9:10]))
    check_run(run)
    assert run.voltages.bus.nunique() == 514
    assert run.dispatch.microgrid.nunique() == 30
    assert run.summary["base_violated_intervals"] == [0]
    assert run.intervals.status.tolist() == ["ok"]
    assert run.fronts.filter(like="contribution_").shape == (200, 31)
