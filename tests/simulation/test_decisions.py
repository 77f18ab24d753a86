import pytest

import cosim
from tests.support.builders import invoke, two_bus_scenario
from tests.support.effort import further
from tests.support.invariants import check_run

NO_LOSS = {"control.decision": "no-loss"}
DIESEL = '[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 9\nac.diesel = { max_mw = 9, cost_per_mwh = 50 }\n'


def net_gains(run, off):
    """By interval and microgrid, from the dispatch alone. The reference day's baselines use no battery."""
    dispatch = run.dispatch.assign(extra=run.dispatch.cost - off.dispatch.cost)
    used_mwh = -dispatch.groupby(["microgrid", "side"]).energy_mwh.diff().fillna(dispatch.energy_mwh - 1)
    extra = (dispatch.extra + used_mwh * 0.5 / 0.77).groupby([dispatch.interval, dispatch.microgrid]).sum()
    return run.ledger.set_index(["interval", "entity"]).payment[extra.index] - extra


def test_max_total_leaves_a_microgrid_out_of_pocket(controlled_day, uncontrolled_day):
    gains = net_gains(controlled_day, uncontrolled_day)
    assert gains.min() < -0.5
    assert controlled_day.ledger.query("entity != 'DNO'").net_gain.tolist() == pytest.approx(gains.tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("optimiser", "allocation"),
    [("hybrid", "midpoint"), *further(("moead", "shapley"), ("milp", "shapley"), ("moead", "midpoint"))],
)
def test_no_loss_on_the_reference_day(uncontrolled_day, optimiser, allocation):
    run = cosim.run("ieee33-day", optimiser=optimiser, set={**NO_LOSS, "reward.allocation": allocation})
    assert net_gains(run, uncontrolled_day).min() >= 0
    assert run.summary["vq"] < 108.3
    assert (run.intervals.status == "ok").all()
    check_run(run)

    offers = run.messages.content[run.messages.content.str["kind"] == "offer"]
    keys = {"kind", "ranges_mw", "baseline_mw", "transformer_mva", "ask_up_per_mwh", "ask_down_per_mwh"}
    assert all(set(offer) == keys for offer in offers)


def test_no_loss_steers_to_a_point_that_the_plain_front_does_not_have(morning):
    # At this price MG2's help does not pay, and the refinement's own few points all use it.
    plain, steered = (cosim.run(morning, optimiser="milp", set={"reward.price": 0.1, **rule}) for rule in ({}, NO_LOSS))
    assert plain.summary["net_gains"]["MG2"] < 0 <= steered.summary["net_gains"]["MG2"]
    assert steered.summary["vq"] < 1.2 * plain.summary["vq"]


@pytest.mark.parametrize("optimiser", ["hybrid", "milp"])
def test_the_limits_win_and_the_shortfall_is_shown(optimiser):
    # Q is free but the transformer is nearly full with it, so only dear diesel can lift bus 2 into the band.
    scenario = two_bus_scenario(DIESEL, load=[1, 4])
    changes = {**NO_LOSS, "microgrid.M.transformer_mva": 1.7}
    run = cosim.run(scenario, optimiser=optimiser, set=changes)
    assert run.intervals.status.tolist() == ["ok", "ok"]
    assert run.intervals.v_min_pu[1] == pytest.approx(0.95, abs=1e-4)
    assert run.dispatch.diesel_mw[0] == 0
    assert run.ledger.net_gain[0] > 0 > run.ledger.net_gain[1]
    assert run.summary["shortfalls"] == pytest.approx({"M": -run.ledger.net_gain[1]})
    check_run(run)

    options = [f"--set={key}={value}" for key, value in changes.items()]
    assert "The network's limits left a shortfall of" in invoke("run", scenario, "--no-report", *options).stdout


def test_fair_raises_the_share_of_the_worst_off(morning, morning_run):
    def least_share(run):
        front = run.fronts.query("interval == 0").set_index("chosen").filter(like="contribution_")
        return (front.loc[True] / front[(front >= 0).all(axis=1)].max()).min()

    run = cosim.run(morning, set={"control.decision": "fair"})
    assert least_share(run) > least_share(morning_run)
    assert run.summary["vq"] > morning_run.summary["vq"]
    check_run(run)


def test_no_loss_prices_battery_energy_at_the_diesel_that_it_would_have_saved():
    # Left alone, the battery serves the last hour's 0.1 MW above the transformer, at 1 instead of the diesel's 300.
    microgrid = DIESEL.replace("transformer_mva = 9", "transformer_mva = 0.5").replace("50", "300")
    microgrid += "ac.load.peak_mw = 0.3\n"
    microgrid += "ac.battery = { max_mwh = 1, start_mwh = 0.125, power_mw = 1, efficiency = 0.8, cost_per_mwh = 1 }\n"
    scenario = two_bus_scenario(microgrid, load=[1.5, 2])
    changes = {**NO_LOSS, "reward.price": 100}
    default, undervalued = (
        cosim.compare(scenario, set={**changes, **value}).entities.net_gain.iloc[-1]
        for value in ({}, {"microgrid.M.ac.battery.value_per_mwh": 1.25})
    )
    assert undervalued < 0 <= default
