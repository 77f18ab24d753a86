"""What a reader is told of costs and sacrifices, and how a scenario's prices are checked."""

import logging
import tomllib
from pathlib import Path

import pytest

import cosim
from cosim.reporting.text.headline import headline
from cosim.reporting.text.remarks import warnings
from tests.support.builders import invoke, reference_profile, refusal, two_bus_scenario, write_profile

FARM = '[[generator]]\nname = "G"\nowner = "Farm"\nbus = 2\nrating_mva = 10\nprofile = "sun"\n'


def opening(*runs):
    return " ".join(headline([run.summary for run in runs]))


def test_the_papers_day_says_what_it_gave_up(controlled_day):
    text = opening(controlled_day)
    diesel_mwh = (controlled_day.dispatch.diesel_mw).sum()
    assert f"runs diesels for {diesel_mwh:.2f} MWh" in text
    assert "curtails" in text


def test_unpriced_curtailment_is_never_called_harmless():
    scenario = two_bus_scenario(FARM, sun=[1.0])
    text = opening(cosim.run(scenario, optimiser="milp"))
    assert "curtails 1.00 MWh of renewable energy" in text
    assert "leave out 1.00 MWh of curtailment, which has no price" in text
    assert "at a loss" not in text
    priced = opening(cosim.run(scenario, optimiser="milp", set={"costs.curtailment_per_mwh": 80}))
    assert "Farm would have done better not to take part" in priced


def test_higher_losses_are_named():
    run = cosim.run(two_bus_scenario(FARM, sun=[0.5]), optimiser="milp")
    assert f"raises losses by {run.summary['loss_mwh'] - run.summary['base_loss_mwh']:.3g}" in opening(run)


@pytest.mark.parametrize("changes", [{}, {"control.objective": "cost", "costs.curtailment_per_mwh": 80}])
def test_min_share_is_named_where_it_is_the_cause(changes):
    scenario = two_bus_scenario(FARM + "min_share = 1\n", load=[1, 1, 12], sun=[0.3, 1.0, 0.0])
    run = cosim.run(scenario, optimiser="milp", set=changes | {"voltage.tolerance_pu": 0.03})
    assert run.summary["violated_intervals"] == [1, 2]
    assert run.summary["held_by_min_share"] == {"G": [1]}
    assert "In 1 interval it is min_share that leaves a limit broken: G may not" in opening(run)


@pytest.mark.slow
def test_a_comparison_leads_with_money():
    profile = write_profile(**reference_profile()[17:20])
    comparison = cosim.compare("ieee33-priced", profile=profile, optimiser="milp", out="out", report=True)
    costs = comparison.costs.set_index("control")
    assert costs.keeps_limits.to_dict() == {"off": False, "local": False, "vvc": True}
    assert costs.total_cost.tolist() == pytest.approx((100 * comparison.network.loss_mwh).tolist())
    page = Path("out/report.html").read_text("utf-8")
    assert f'"answer">Control costs {costs.total_cost.vvc:.2f} EUR, and keeps every limit.' in page
    assert f"Coordination saves {costs.total_cost.local - costs.total_cost.vvc:.2f} EUR" in page
    assert page.index("Total cost") < page.index("Diesel energy") < page.index("The cost by part")
    assert "Cost against VQ" in page


def test_the_reactive_figures_by_hand():
    # The source gives the load's 0.5 Mvar and the line's |I|² X, which is twice its losses.
    summary = cosim.run(two_bus_scenario(FARM, load=[1, 1], sun=[0, 0]), control="off").summary
    assert summary["max_source_mvar"] == pytest.approx(0.5 + summary["loss_mwh"])
    assert summary["source_mvarh"] == pytest.approx(1 + 2 * summary["loss_mwh"])
    assert summary["reactive_mvarh"] == 0


@pytest.mark.parametrize(
    "changes",
    [{"control.objective": "cost"}, {"reward.allocation": "as-offered"}, {"generator.DG1.curtailment_per_mwh": 5}],
)
def test_money_without_costs_is_refused_with_an_example_that_works(changes):
    message = refusal(set=changes)
    assert next(iter(changes)) in message
    cosim.load_scenario("ieee33-day", set=changes | tomllib.loads(message[message.rindex("[costs]") :]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"control.decision": "fair"}, "fair weighs the owners' shares of VQ"),
        ({"costs.vq_profile": "load"}, "it has a vq_profile but no vq_per_hour"),
        ({"costs.reactive_per_mvarh": -1}, "costs.reactive_per_mvarh"),
        ({"costs.losses_per_mwh": 1}, "loss_per_mwh"),
    ],
)
def test_prices_that_mean_nothing_are_refused(changes, words):
    assert words in refusal("ieee33-priced", set=changes)


@pytest.mark.parametrize(
    ("scenario", "changes", "key"),
    [
        ("ieee33-day", {"costs.loss_per_mwh": 100}, "microgrid.MG1.ac.renewable.credit_per_mwh"),
        ("ieee33-day", {"microgrid.MG2.tariff.buy_per_mwh": 120}, "microgrid.MG1.ac.renewable.credit_per_mwh"),
        ("ieee33-priced", {"reward.allocation": "midpoint"}, "reward.price"),
        ("ieee33-day", {"costs.loss_per_mwh": 0.5}, None),
        ("ieee33-priced", {}, None),
        ("ieee33-tariff", {}, None),
    ],
)
def test_prices_in_two_units_get_a_warning(scenario, changes, key, caplog):
    with caplog.at_level(logging.WARNING, "cosim"):
        cosim.load_scenario(scenario, set=changes)
    assert (f"unitless default is left in {key}" in caplog.text) if key else not caplog.text


@pytest.mark.slow
def test_a_first_scenario_seeks_the_least_cost_in_one_currency():
    assert invoke("init", "ieee33", "--out", "first.toml").exit_code == 0
    summary = cosim.run("first.toml", optimiser="milp", profile=write_profile(**reference_profile()[2::8])).summary
    assert (summary["objective"], summary["currency"], summary["notes"]) == ("cost", "EUR", [])
    assert summary["broken_intervals"] == []
    assert summary["total_cost"] < summary["base_total_cost"]


@pytest.mark.slow
def test_a_sweep_is_ranked_by_cost():
    profile = write_profile(**reference_profile()[18:19])
    vary = {"voltage.tolerance_pu": [0.02, 0.05]}
    sweep = cosim.sweep(
        "ieee33-priced", profile=profile, optimiser="milp", vary=vary, out="out", workers=1, report=True
    )
    dear, cheap = sweep.table.total_cost
    assert f"Total cost: from {cheap:.2f} at voltage.tolerance_pu = 0.05, to {dear:.2f}" in Path(
        "out/report.html"
    ).read_text("utf-8")
    assert cosim.audit("out").ok


@pytest.mark.parametrize("price", [0.0, 0.01])
def test_reactive_power_that_has_no_price_is_said_to_be_unpaid(price):
    changes = {"costs": {"loss_per_mwh": 100, "reactive_per_mvarh": price}, "reward.allocation": "as-offered"}
    run = cosim.run(two_bus_scenario(FARM, sun=[0.05]), optimiser="milp", set=changes | {"control.objective": "cost"})
    assert ("Mvarh unpaid" in opening(run)) == (price == 0)


def test_forecast_error_is_blamed_only_where_no_fault_is_at_work():
    changes = {"fault": [{"kind": "tripped", "device": "G", "duration": "1h"}], "forecast.error": 0.01}
    scenario = two_bus_scenario(FARM.replace("= 10", "= 0.1"), load=(4.0, 1.0, 4.0), sun=[0.5] * 3)
    (warning,) = warnings([cosim.run(scenario, optimiser="milp", set=changes).summary])
    assert (
        "G (tripped) in interval 0. A wider voltage.margin_pu guards against forecast error in interval 2." in warning
    )


TAP = '[[tap_changer]]\nname = "OLTC"\nbus = 1\n'
LEAST_LOSS = {"control.objective": "cost", "costs.loss_per_mwh": 100}


def test_a_rise_in_vq_is_explained_unless_vq_has_a_price():
    # The highest voltage loses the least.
    scenario = two_bus_scenario(TAP)
    assert "VQ rises since control seeks the least cost" in opening(
        cosim.run(scenario, optimiser="milp", set=LEAST_LOSS)
    )
    priced = cosim.run(scenario, optimiser="milp", set=LEAST_LOSS | {"costs.vq_per_hour": 1e-4})
    assert priced.summary["vq"] > 2 * priced.summary["vq_base"]
    assert "VQ rises" not in opening(priced)


@pytest.mark.parametrize(("rivals_cost", "share"), [(1.001, "(under 1%)"), (2, "(50%)")])
def test_a_small_saving_is_not_called_nothing(rivals_cost, share):
    runs = cosim.compare(two_bus_scenario(TAP), optimiser="milp", set=LEAST_LOSS).summary
    runs["local"]["total_cost"] = rivals_cost * runs["vvc"]["total_cost"]
    assert f"{share} against local control" in " ".join(headline(list(runs.values())))


def test_an_entity_with_only_a_tap_is_shown_no_table_of_powers():
    cosim.run(two_bus_scenario(TAP + FARM, sun=[0.1]), optimiser="milp", out="run")
    shown = {entity: invoke("audit", "run", "--entity", entity).stdout for entity in ("DNO", "Farm")}
    assert "Positions" in shown["DNO"]
    assert "Mvar" not in shown["DNO"]
    assert "Mvar" in shown["Farm"]
