"""A microgrid's baseline is its day alone, and no result depends on how a price or a unit is written."""

import tomllib
from functools import cache

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cosim
from tests.support.builders import FAULTS, two_bus_scenario, write, write_network, write_profile
from tests.support.effort import examples
from tests.support.invariants import check_run

SITE = FAULTS / "site/site.toml"
ROUGH = {"forecast.error": 0.1, "random_faults.lost_share": 0.2, "random_faults.islanded_per_day": 2.0}
WORN = {"control.tap_step_cost": 0.5, "start_positions": {"Tap": 13}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"control.horizon": "day"}, {"control.decision": "no-loss"}, ROUGH, WORN, {"time.days": 2}]
)
def test_a_run_measures_against_the_day_without_control(options):
    if "time.days" in options:
        options |= {
            "profiles.file": str(
                write("p.csv", SITE.with_name("p.csv").read_text().replace("2024-01-17 ", "")).resolve()
            )
        }
    comparison = cosim.compare(SITE, set=options)
    off = comparison.runs["off"]
    for control, run in comparison.runs.items():
        assert_allclose(run.intervals.vq_base, off.intervals.vq, atol=1e-9)
        assert_allclose(run.setpoints.base_p_mw, off.setpoints.p_mw, atol=1e-9)
        for entity, against_off in comparison.summary[control]["against_off"].items():
            assert run.summary["extra_costs"][entity] == pytest.approx(against_off["extra_cost"], abs=1e-6)
            assert run.summary["net_gains"][entity] == pytest.approx(against_off["net_gain"], abs=1e-6)
    assert cosim.audit(comparison.runs["vvc"]).summary["findings"] == []


def test_a_baseline_spends_its_battery_once():
    # Alone it sells its 0.5 MWh at once. The network, whose voltage is too high, has it keep that.
    battery = "ac.battery = { max_mwh = 1, start_mwh = 0.5, power_mw = 1, efficiency = 1, cost_per_mwh = 0 }\n"
    microgrid = f'[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 1\ntariff.sell_per_mwh = 100\n{battery}'
    scenario = two_bus_scenario(microgrid, load=[-0.2, -0.2, -0.2])
    write_network(branches="from_bus,to_bus,r_ohm,x_ohm\n1,2,1,0\n")
    run = cosim.run(scenario, optimiser="milp")
    assert run.dispatch.energy_mwh.min() >= 0.5
    assert run.setpoints.base_p_mw.tolist() == pytest.approx([0.5, 0, 0])
    check_run(run)


def test_under_no_loss_a_site_that_shifts_its_battery_does_not_lose_over_the_day():
    summary = cosim.run(SITE, set={"control.decision": "no-loss", "reward.price": 3}).summary
    assert summary["net_gains"]["Campus"] >= 0
    assert summary["shortfalls"]["Campus"] == 0


def test_one_tariff_written_in_two_ways():
    by_factor, by_price = (cosim.run(FAULTS / f"tariff/{name}.toml") for name in ("factor", "price"))
    assert by_price.summary["vq"] == pytest.approx(by_factor.summary["vq"], abs=1e-9)
    assert_allclose(by_price.dispatch.energy_mwh, by_factor.dispatch.energy_mwh, atol=1e-9)


def day_in_units(options, *, money=1.0, power=1.0, split=1.0):
    """One site, with all money and all power multiplied so, and `split` moved from a price to its profile."""
    per_mwh = money / power
    write_network(
        buses=f"bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n2,10,{power},{power / 2},\n",
        branches=f"from_bus,to_bus,r_ohm,x_ohm\n1,2,{1 / power},{2 / power}\n",
    )
    write_profile(load=[0.3, 2.5, 0.4, 2.0], price=split * np.array([1, 0.2, 0.9, 0.3]))
    sizes = {"max_mwh": 2 * power, "start_mwh": power, "power_mw": 0.9 * power}
    site = {
        "name": "M",
        "bus": 2,
        "transformer_mva": power,
        "tariff": {"buy_per_mwh": 300 * per_mwh / split, "sell_per_mwh": 200 * per_mwh / split},
        "ac": {
            "battery": {**sizes, "efficiency": 0.95, "cost_per_mwh": 10 * per_mwh},
            "diesel": {"min_mw": 0.1 * power, "max_mw": 0.4 * power, "cost_per_mwh": 350 * per_mwh},
        },
    }
    site["tariff"] |= {"buy_profile": "price", "sell_profile": "price"}
    scenario = tomllib.loads('network.file = "net"\nprofiles.file = "profile.csv"\ncontrol.optimiser = "milp"')
    scenario |= {"microgrid": [site], "reward": {"price": 150 * money}}
    return cosim.run(write("day.toml", tomli_w.dumps(scenario)), set=options)


@cache
def plain_day(horizon, decision):
    return day_in_units({"control.horizon": horizon, "control.decision": decision})


@pytest.mark.slow
@examples(24)
@given(
    horizon=st.sampled_from(["day", "interval"]),
    decision=st.sampled_from(["no-loss", "max-total"]),
    money=st.sampled_from([1e-8, 1e-3, 100.0]),
    power=st.sampled_from([1e-3, 1.0, 50.0]),
    split=st.sampled_from([1e-3, 300.0]),
)
def test_results_do_not_depend_on_units_or_on_how_a_price_is_split(horizon, decision, money, power, split):
    options = {"control.horizon": horizon, "control.decision": decision}
    plain = plain_day(horizon, decision)
    other = day_in_units(options, money=money, power=power, split=max(split, money / power / 1e5))
    assert_allclose(other.setpoints.base_p_mw / power, plain.setpoints.base_p_mw, atol=1e-7)
    # HiGHS holds the DNO's powers to 1e-7 MW, in a site of any size. No MWh here is worth more than 350.
    slack = 1e-7 / min(power, 1)
    assert_allclose(other.setpoints.p_mw / power, plain.setpoints.p_mw, atol=slack)
    assert_allclose(other.ledger.payment / money, plain.ledger.payment, atol=350 * slack)
    assert_allclose(other.ledger.extra_cost / money, plain.ledger.extra_cost, atol=350 * slack)


SHORT_IN_INTERVAL_2 = (
    '[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 0.5\nac.load = { peak_mw = 1, profile = "own" }\n'
    "ac.battery = { max_mwh = 0.1, start_mwh = 0.1, power_mw = 0.1, efficiency = 1 }\n"
)


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_one_flow_needs_only_its_own_interval_to_be_served(horizon, monkeypatch):
    scenario = two_bus_scenario(SHORT_IN_INTERVAL_2, load=[1, 1, 1, 1], own=[0.2, 0.2, 0.9, 0.3])
    options = {"set": {"control.horizon": horizon}}
    monkeypatch.setattr("cosim.simulation.simulation.Plant", None)  # No day is simulated.
    assert cosim.flow(scenario, interval=0, **options).buses.generation_mw[1] == pytest.approx(-0.2)
    assert cosim.flow(scenario, interval=3, **options).converged
    assert cosim.optimise(scenario, interval=0, optimiser="milp", **options).feasible
    with pytest.raises(cosim.InputError, match=r"microgrid\.M: .* interval 2 \(02:00\): the shortfall is 0.3 MW"):
        cosim.flow(scenario, interval=2, **options)


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_one_flow_is_that_interval_of_the_day_without_control(horizon):
    options = {"set": {"control.horizon": horizon}}
    voltages = cosim.run(SITE, control="off", **options).voltages
    for interval in (0, 1, 17):
        expected = voltages[voltages.interval == interval].set_index("bus").v_pu.to_dict()
        assert cosim.flow(SITE, interval=interval, **options).summary["v_pu"] == pytest.approx(expected, abs=1e-10)
