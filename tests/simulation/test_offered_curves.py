"""Cost curves of users' agents, and their audit."""

import json
from pathlib import Path

import numpy as np
import pytest

import cosim
from tests.support.builders import reference_profile, two_bus_scenario, write_profile
from tests.support.invariants import check_run

SCENARIO = """
[costs]
loss_per_mwh = 1000
[reward]
allocation = "as-offered"
[control]
objective = "cost"
optimiser = "milp"
[voltage]
tolerance_pu = 0.2
[[microgrid]]
name = "M"
bus = 2
transformer_mva = 1
reactive_per_mvarh = 1000
"""


class Seller:
    def __init__(self, delivery=None, **offer):
        self.keys = {"least_mw": 0, "most_mw": 1, "baseline_mw": 0} | offer
        self.delivery = delivery or {}

    def offer(self, interval):
        return cosim.Offer(**self.keys)

    def deliver(self, interval, p_mw, q_mvar):
        return cosim.Delivery(**{"p_mw": p_mw or 0, "q_mvar": q_mvar} | self.delivery)


def run_with(agent, **options):
    """Each MW that the agent gives saves between 50 and 70 of losses in the hour."""
    return cosim.run(two_bus_scenario(SCENARIO, load=[3]), agents={"M": agent}, **options)


@pytest.mark.parametrize("horizon", ["interval", "day"])
@pytest.mark.parametrize(
    ("offer", "p_mw", "payment"),
    [
        ({"cost_curve": [(0, 0), (0.4, 8), (1, 100)]}, 0.4, 8),
        ({"cost_curve": np.array([(-1, 105), (0, 5), (0.4, 13), (2, 300)])}, 0.4, 8),
        ({"cost_curve": [(0, 0), (0.1, 20), (0.8, 25), (1, 60)]}, 0.8, 25),
        ({"cost_curve": [(0, 0), (0, 30), (1, 40)]}, 1, 40),
        ({"cost_curve": [(0, 0), (0, 70), (1, 80)]}, 0, 0),
        ({"ask_up_per_mwh": 30}, 1, 30),
        ({"ask_up_per_mwh": 90}, 0, 0),
    ],
)
def test_an_agent_is_ordered_and_paid_by_its_curve(offer, p_mw, payment, horizon):
    run = run_with(Seller(**offer), set={"control.horizon": horizon})
    assert run.setpoints.p_mw[0] == pytest.approx(p_mw)
    assert run.summary["payments"]["M"] == pytest.approx(payment)
    assert run.summary["cost_parts"]["microgrids"] == pytest.approx(payment)
    check_run(run)


def test_a_stated_cost_counts_in_the_total_and_the_offered_one_is_paid():
    summary = run_with(Seller({"extra_cost": 0.0}, ask_up_per_mwh=30)).summary
    assert summary["cost_parts"]["microgrids"] == 0
    assert summary["net_gains"]["M"] == pytest.approx(30)


@pytest.mark.parametrize(("delivery", "payment"), [({"p_mw": 0.25}, 7.5), ({"baseline_mw": 0.4}, 18)])
def test_only_the_move_that_was_delivered_is_paid(delivery, payment):
    run = run_with(Seller(delivery, ask_up_per_mwh=30))
    assert run.summary["payments"]["M"] == pytest.approx(payment)
    check_run(run)


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ([(1, 5), (0, 0)], "goes back from 1 to 0 MW"),
        ([(0, 0), (0.5, 5)], "covers 0 to 0.5 MW, but it offers 0 to 1"),
        ([(0, 0), (1, float("nan"))], r"has the point \(1, nan\)"),
        ([0, 1], "has the point 0"),
        ("cheap", "is 'cheap'"),
        ([], r"is \[\]"),
        ([(at / 2000, 0) for at in range(2001)], "has 2,001 points"),
    ],
)
def test_a_wrong_curve_is_refused(curve, words):
    with pytest.raises(cosim.InputError, match=f"microgrid.M: its agent's cost_curve {words}"):
        run_with(Seller(cost_curve=curve))


def test_a_forged_curve_of_our_own_microgrid_is_found():
    profile = write_profile(**reference_profile()[18:19])
    cosim.run("ieee33-priced", profile=profile, optimiser="milp", out="run")
    path = Path("run/messages.jsonl")
    messages = [json.loads(line) for line in path.read_text("utf-8").splitlines()]
    offer = next(each for each in messages if each["sender"] == "MG2" and each["content"]["kind"] == "offer")
    offer["content"]["cost_curve"][-1][1] += 0.01
    path.write_text("".join(json.dumps(each) + "\n" for each in messages), "utf-8")
    (finding,) = cosim.audit("run").summary["findings"]
    assert (finding["entity"], finding["file"]) == ("MG2", "messages.jsonl")
    assert "cost_curve" in finding["message"]


@pytest.mark.parametrize(
    ("file", "old", "new"), [("agents.csv", "[0.4, 8.0]", "[0.4, 9.0]"), ("costs.csv", ",8.0,", ",7.0,")]
)
def test_a_forged_record_of_money_is_found(file, old, new):
    run_with(Seller(cost_curve=[(0, 0), (0.4, 8), (1, 100)]), out="run")
    path = Path("run", file)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    assert file in {finding["file"] for finding in cosim.audit("run").summary["findings"]}
