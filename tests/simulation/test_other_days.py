import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import cosim
from tests.support.builders import (
    SMALL_SEARCH,
    TWO_BUS_TABLES,
    reference_profile,
    two_bus_scenario,
    write_network,
    write_profile,
)
from tests.support.effort import examples
from tests.support.invariants import check_run

pytestmark = pytest.mark.slow

BANK = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 2\nstep_mvar = 1.0\n'


@pytest.mark.parametrize(
    ("step", "columns"),
    [
        pytest.param("1h", {"load": [0.1, 0.05, 0.15], "wind": 1.0, "solar": 0.0}, id="overvoltage at night"),
        pytest.param("1h", {"load": [0.5, 0.6, 0.5], "wind": [0.6, 0, 0.5], "solar": 0.8}, id="no wind at the peak"),
        pytest.param("30min", {"load": [0.3, 0.75, 0.4], "wind": 0.7, "solar": [1, 0.1, 0]}, id="half hours"),
    ],
)
def test_the_band_is_held_on_unlike_days(step, columns):
    run = cosim.run("ieee33-day", profile=write_profile(step, **columns))
    assert run.summary["base_violated_intervals"] == [0, 1, 2]
    assert (run.intervals.status == "ok").all()
    assert run.summary["vq"] < run.summary["vq_base"] / 10
    check_run(run)


@examples(40)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["13min", "20min", "35min", "1h"]),
    st.sampled_from(["hybrid", "moead", "milp"]),
    st.sampled_from(["midpoint", "shapley"]),
    st.sampled_from(["max-total", "no-loss", "fair"]),
)
def test_any_profile_and_step_keeps_the_invariants_and_passes_the_audit(seed, step, optimiser, allocation, decision):
    rng = np.random.default_rng(seed)
    load, wind, solar = rng.uniform(-0.2, 1.2, (3, 3)).clip(0, 1)
    changes = {
        "reward.allocation": allocation,
        "control.decision": decision,
        "reward.price": rng.uniform(0, 50),
        "generator.DG1.owner": "Wind farm",
        "microgrid.MG2.ac": {"diesel": {"min_mw": 1.2, "max_mw": 1.5}},
        "microgrid.MG2.dc": None,
        "microgrid.MG3.ac.diesel.min_mw": rng.random(),
        "microgrid.MG3.dc.diesel.min_mw": rng.random(),
        "control.population": 12,
        "control.generations": 3,
    }
    profile = write_profile("15min", load=load, wind=wind, solar=solar)
    check_run(cosim.run("ieee33-day", profile=profile, step=step, optimiser=optimiser, seed=seed, set=changes))


def test_a_day_pays_about_the_same_at_any_step():
    profile = write_profile(**reference_profile()[6:10])
    hourly, finer = (cosim.run("ieee33-day", profile=profile, optimiser="milp", step=step) for step in ("1h", "15min"))
    assert finer.summary["vq_base"] == pytest.approx(hourly.summary["vq_base"])
    assert sum(finer.summary["payments"].values()) == pytest.approx(sum(hourly.summary["payments"].values()), rel=0.01)


def test_a_day_of_minutes_equals_the_hours_that_it_holds():
    hourly, minutes = (cosim.run(two_bus_scenario(load=np.linspace(0, 2, 24)), step=step) for step in ("1h", "1min"))
    assert len(minutes.intervals) == 1440
    assert minutes.summary["loss_mwh"] == pytest.approx(hourly.summary["loss_mwh"])


@pytest.mark.parametrize("control", ["off", "vvc"])
def test_a_collapse_marks_its_interval_and_the_day_goes_on(control):
    run = cosim.run(two_bus_scenario(BANK, load=[1, 30, 1]), control=control)
    assert run.intervals.status.tolist() == ["ok", "unsettled", "ok"]
    assert_allclose(run.intervals.base_v_min_pu, [0.979463, np.nan, 0.979463], atol=5e-7)
    assert run.intervals.loc[1, ["vq", "vq_base", "loss_mw", "v_min_pu", "v_max_pu"]].isna().all()
    assert run.voltages.query("interval == 1").v_pu.isna().all()
    assert run.ledger.loc[1, ["first", "last", "contribution"]].isna().all()
    assert run.summary["complete"] is False
    assert run.summary["unsolved_intervals"] == [1]
    assert run.summary["vq_base"] == pytest.approx(2 * (1 - 0.979463) / 0.05, abs=2e-5)
    check_run(run)


@pytest.mark.parametrize("optimiser", ["hybrid", "moead", "milp"])
def test_control_can_hold_a_feeder_whose_baseline_collapses_but_nobody_is_paid(optimiser):
    run = cosim.run("ieee33-day", optimiser=optimiser, profile=write_profile(load=[0.75], wind=[0.0], solar=[0.6]))
    (interval,) = run.intervals.itertuples()
    assert interval.status == "unsettled"
    assert run.summary["vq_base"] is None
    assert interval.v_min_pu >= 0.95
    assert set(run.ledger.payment) == {0}
    check_run(run)


def test_the_least_violation_wins_and_is_marked_and_paid():
    run = cosim.run(two_bus_scenario(BANK, load=[6]))
    assert run.intervals.status[0] == "violated"
    assert run.setpoints.position[0] == 2
    assert run.summary["payments"]["DNO"] > 0
    check_run(run)


def test_a_microgrid_that_cannot_serve_its_load_is_named():
    microgrid = '[[microgrid]]\nname = "Mill"\nbus = 2\ntransformer_mva = 1\nac.load.peak_mw = 1\n'
    with pytest.raises(cosim.InputError, match=r"microgrid.Mill: .* interval 1 \(01:00\): the shortfall is 0.25 MW"):
        cosim.run(two_bus_scenario(microgrid, load=[1, 1.25]))


def test_an_unsupplied_bus_has_no_voltage_and_is_left_out_of_vq(caplog):
    scenario = two_bus_scenario()
    branches = "from_bus,to_bus,r_ohm,x_ohm,in_service\n1,2,1,2,1\n2,3,1,2,0\n"
    write_network(buses=TWO_BUS_TABLES["buses.csv"] + "3,10,9,9,\n", branches=branches)
    run = cosim.run(scenario)
    assert_allclose(run.voltages.v_pu, [1, 0.979463, np.nan], atol=5e-7)
    assert "left out: 3" in caplog.text
    check_run(run)


def test_many_entities_get_sampled_shapley_payments_with_their_error():
    banks = [{"name": f"C{n}", "owner": f"C{n}", "bus": n, "steps": 2, "step_mvar": 0.1} for n in range(1, 21)]
    changes = {"capacitor": banks, "reward.allocation": "shapley", **SMALL_SEARCH}
    run = cosim.run("ieee33-day", profile=write_profile(**reference_profile()[7:9]), set=changes)
    assert len(run.summary["payments"]) == 24
    assert run.summary["payments"]["C1"] == run.summary["payment_errors"]["C1"] == 0
    assert run.summary["payment_errors"]["MG1"] == pytest.approx(
        np.hypot(*run.ledger.query("entity == 'MG1'").standard_error)
    )
    assert 0 < run.summary["payment_errors"]["MG1"] < run.summary["payments"]["MG1"] / 100
    check_run(run)


def test_control_leaves_a_microgrid_the_energy_that_its_own_peak_needs():
    # The last hour's 1.2 MW is 0.2 above the transformer, which takes 0.25 MWh from the battery.
    microgrid = '[[microgrid]]\nname = "Mill"\nbus = 2\ntransformer_mva = 1\nac.load.peak_mw = 0.6\n'
    microgrid += "ac.battery = { max_mwh = 1, start_mwh = 0.5, power_mw = 1, efficiency = 0.8 }\n"
    run = cosim.run(two_bus_scenario(microgrid, load=[1.5, 1.5, 2]))
    assert run.dispatch.energy_mwh.tolist() == pytest.approx([0.25, 0.25, 0])
    check_run(run)

    with pytest.raises(cosim.InputError, match=r"interval 3 \(03:00\): the shortfall is 0.1 MW"):
        cosim.run(two_bus_scenario(microgrid, load=[1.5, 1.5, 2.5 - 1 / 3, 2]))
