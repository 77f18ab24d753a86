import pytest
from numpy.testing import assert_allclose

import cosim
from tests.support.builders import REFERENCE, reference_profile
from tests.support.effort import further
from tests.support.invariants import check_run
from tests.support.oracles import pandapower_flow


def test_control_off(uncontrolled_day):
    summary = uncontrolled_day.summary
    assert summary["vq"] == summary["vq_base"] == pytest.approx(1269.325, abs=5e-4)
    assert (summary["loss_mwh"], summary["v_min_pu"]) == pytest.approx((16.0133, 0.7705), abs=5e-5)
    assert summary["costs"] == pytest.approx({"DNO": 0, "MG1": 4.8211, "MG2": 4.8211, "MG3": 4.8211}, abs=5e-5)
    assert set(summary["payments"].values()) == {0}
    assert (uncontrolled_day.dispatch.energy_mwh == 1).all()
    check_run(uncontrolled_day)


def test_seven_o_clock_at_the_baselines(uncontrolled_day):
    assert uncontrolled_day.intervals.set_index("start").vq_base["07:00"] == pytest.approx(85.3956, abs=5e-5)
    setpoints = uncontrolled_day.setpoints.query("interval == 7 and entity != 'DNO'")
    assert_allclose(setpoints[["base_p_mw", "p_mw"]], [[-0.25325] * 2] * 3)


def test_the_default_optimiser(controlled_day):
    assert controlled_day.summary["vq"] <= 26
    assert controlled_day.voltages.v_pu.between(0.95, 1.05).all()
    assert controlled_day.summary["power_flows"] >= 24 * 100 * 100 * 9
    assert (controlled_day.fronts.groupby("interval").size() == 200).all()
    check_run(controlled_day)


def test_pandapower_confirms_the_controlled_day(controlled_day):
    load = reference_profile().load
    day_vq = 0
    for interval, setpoints in controlled_day.setpoints.groupby("interval"):
        injections = zip(setpoints.bus.astype(str), setpoints.p_mw, setpoints.q_mvar, strict=True)
        source_v_pu = 0.95 + 0.005 * setpoints.set_index("device").position["OLTC"]
        v_pu, loss_mw = pandapower_flow(REFERENCE.network, 4 * load[interval], injections, source_v_pu)
        ours = controlled_day.voltages[controlled_day.voltages.interval == interval]
        assert_allclose(ours.v_pu, list(v_pu.values()), atol=1e-7, rtol=0)
        assert controlled_day.intervals.loss_mw[interval] == pytest.approx(loss_mw, rel=1e-6)
        day_vq += sum(abs(v - 1) for v in v_pu.values()) / 0.05
    assert controlled_day.summary["vq"] == pytest.approx(day_vq, abs=1e-4)


@pytest.mark.slow
def test_sequential_linear_programming_alone():
    run = cosim.run("ieee33-day", optimiser="milp")
    assert run.summary["vq"] <= 26
    check_run(run)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *further(1, 2, 3, 4)])
def test_moead_alone_does_as_well_as_the_paper(seed):
    run = cosim.run("ieee33-day", optimiser="moead", seed=seed)
    assert run.summary["vq"] <= 108.3
    check_run(run)


def test_messages_hold_nothing_private_and_come_in_order(controlled_day):
    messages = controlled_day.messages
    assert {frozenset(content) for content in messages.content[messages.receiver == "DNO"]} == {
        frozenset({"kind", "ranges_mw", "baseline_mw", "transformer_mva"}),
        frozenset({"kind", "p_mw", "q_mvar"}),
    }
    talk = messages.query("interval == 7 and (sender == 'MG1' or receiver == 'MG1')")
    assert [(row.time, row.sender, row.content["kind"]) for row in talk.itertuples()] == [
        ("07:00", "MG1", "offer"),
        ("07:00", "DNO", "order"),
        ("08:00", "MG1", "delivery"),
        ("08:00", "DNO", "payment"),
    ]
    assert talk.content.iloc[-1]["payment"] == controlled_day.ledger.set_index(["interval", "entity"]).payment[7, "MG1"]
    assert len(messages) == 24 * 3 * 4
