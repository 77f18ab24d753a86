import bisect
import math

import pandas as pd
import pytest

import cosim
from tests.support.builders import invoke, two_bus_scenario
from tests.support.invariants import check_run

MICROGRID = '[control]\noptimiser = "milp"\n[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 0.5\n'


class Pump:
    """It draws 0.3 MW, or less if it is asked to."""

    def __init__(self, **wrong):
        self.calls = []
        self.wrong = wrong

    def offer(self, interval):
        self.calls.append(("offer", interval.number, interval.profiles["load"]))
        return self._answer("offer", interval, cosim.Offer(least_mw=-0.3, most_mw=0, baseline_mw=-0.3))

    def deliver(self, interval, p_mw, q_mvar):
        self.calls.append(("deliver", interval.number, p_mw))
        return self._answer("deliver", interval, cosim.Delivery(p_mw=-0.3 if p_mw is None else p_mw, q_mvar=q_mvar))

    def _answer(self, method, interval, right):
        return self.wrong[f"on_{method}"]() if interval.number == 1 and f"on_{method}" in self.wrong else right


@pytest.fixture
def scenario():
    return two_bus_scenario(MICROGRID, load=[2, 3])


@pytest.mark.parametrize("options", [{}, {"control.horizon": "day", "control.decision": "no-loss"}])
def test_it_is_asked_once_for_each_interval_and_paid(scenario, options):
    run = cosim.run(scenario, agents={"M": (pump := Pump())}, set=options)
    assert pump.calls == [("offer", 0, 2), ("deliver", 0, 0), ("offer", 1, 3), ("deliver", 1, 0)]
    assert run.setpoints[["base_p_mw", "p_mw", "q_mvar"]].values.tolist() == [[-0.3, 0, pytest.approx(0.5)]] * 2
    assert run.summary["payments"]["M"] > 0
    assert run.dispatch.empty
    check_run(run)


def test_each_control_of_a_comparison_gets_a_copy(scenario):
    comparison = cosim.compare(scenario, agents={"M": (pump := Pump())}, out="out")
    assert [run.setpoints.p_mw[0] for run in comparison.runs.values()] == [-0.3, -0.3, 0]
    assert not pump.calls
    for run in comparison.runs.values():
        check_run(run)


def test_the_audit_says_what_it_cannot_check_and_checks_the_rest(scenario):
    cosim.run(scenario, agents={"M": Pump()}, out="run")
    assert "taken on its word" in " ".join(invoke("audit", "run").stdout.split())
    answers = pd.read_csv("run/agents.csv", float_precision="round_trip")
    answers.loc[1, "q_mvar"] = 0.1
    answers.to_csv("run/agents.csv", index=False)
    assert [1, "M"] in cosim.audit("run").findings[["interval", "entity"]].values.tolist()


@pytest.mark.parametrize(
    ("wrong", "words"),
    [
        ({"on_offer": lambda: 1 / 0}, "offer raised ZeroDivisionError"),
        ({"on_offer": lambda: (0, 1, 0)}, "offer returned (0, 1, 0)"),
        ({"on_offer": lambda: cosim.Offer(least_mw=math.nan, most_mw=0, baseline_mw=0)}, "gave nan as least_mw"),
        ({"on_offer": lambda: cosim.Offer(least_mw=1, most_mw=0, baseline_mw=0)}, "offers 1 to 0 MW"),
        ({"on_offer": lambda: cosim.Offer(least_mw=0, most_mw=300, baseline_mw=300)}, "Check that it is in MW"),
        ({"on_offer": lambda: cosim.Offer(least_mw=0, most_mw=1, baseline_mw=0.2, holes_mw=[(0, 0.3)])}, "holes_mw"),
        ({"on_offer": lambda: cosim.Offer(least_mw=0, most_mw=1, baseline_mw=0, holes_mw=(0, 0.3))}, "holes_mw"),
        ({"on_offer": lambda: cosim.Offer(least_mw=0, most_mw=0, baseline_mw=0, resting_mw=0.1)}, "<= resting_mw <="),
        ({"on_deliver": lambda: None}, "deliver returned None"),
        ({"on_deliver": lambda: cosim.Delivery(p_mw="0.1")}, "gave '0.1' as p_mw"),
        ({"on_deliver": lambda: cosim.Delivery(p_mw=0.4, q_mvar=0.4)}, "beyond its transformer's 0.5 MVA"),
    ],
)
def test_nonsense_names_the_microgrid_and_the_interval(scenario, wrong, words, tmp_path):
    with pytest.raises(cosim.InputError, match=r"microgrid\.M.* interval 1 \(01:00\)") as error:
        cosim.run(scenario, agents={"M": Pump(**wrong)}, out="run")
    assert words in str(error.value)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("agents", "words"),
    [
        ({"N": Pump()}, "no microgrid 'N'"),
        ({"M": lambda: 1 / 0}, "making it raised"),
        ({"M": 1}, "no method"),
        ([1], "dictionary"),
    ],
)
def test_what_is_no_agent_is_refused_before_the_run(scenario, agents, words):
    with pytest.raises(cosim.InputError, match=words):
        cosim.run(scenario, agents=agents)


def test_it_can_be_given_a_profile_that_nothing_else_uses():
    class Watching(Pump):
        def offer(self, interval):
            prices.append(interval.profiles["price"])
            return super().offer(interval)

    prices = []
    check_run(
        cosim.run(two_bus_scenario(MICROGRID + 'agent_profiles = ["price"]', price=[-7]), agents={"M": Watching()})
    )
    assert prices == [-7]


def gain_at(bid, p_mw):
    return bid.gains_per_mwh[bisect.bisect(bid.edges_mw, p_mw) - 1]


class Shifter:
    """It has 0.2 MWh to give in one hour of the day, at 0.1 MW or more. Left alone, it takes the first."""

    def __init__(self):
        self.hour = 0

    def outlook(self, ahead, bids):
        if bids:
            self.hour = max(zip(ahead, bids, strict=True), key=lambda each: gain_at(each[1], 0.1))[0].number
        return [self.offer(now) for now in ahead]

    def offer(self, now):
        p_mw = 0.2 * (now.number == self.hour)
        holes_mw = [(0, 0.1)] if p_mw else []
        return cosim.Offer(
            least_mw=0, most_mw=p_mw, baseline_mw=0.2 * (now.number == 0), resting_mw=p_mw, holes_mw=holes_mw
        )

    def deliver(self, now, p_mw, q_mvar):
        return cosim.Delivery(p_mw=self.offer(now).resting_mw if p_mw is None else p_mw)


def test_it_can_answer_bids_and_is_measured_from_its_day_alone():
    scenario = two_bus_scenario(MICROGRID, load=[1, 9, 2])
    run = cosim.run(
        scenario, agents={"M": Shifter}, set={"control.horizon": "day", "voltage.tolerance_pu": 0.2}, out="run"
    )
    assert run.setpoints[["base_p_mw", "p_mw"]].values.tolist() == [[0.2, 0], [0, 0.2], [0, 0]]
    assert run.summary["payment_warnings"] == []
    check_run(run)
    cosim.share(run, entity="M", out="copy")
    assert cosim.audit("copy").ok


def test_no_order_falls_into_a_hole_and_a_reactive_baseline_earns_nothing():
    class Engine:
        def offer(self, now):
            return cosim.Offer(
                least_mw=0, most_mw=9, baseline_mw=0, holes_mw=[(0, 0.45), (0.48, 7)], baseline_mvar=-0.05
            )

        def deliver(self, now, p_mw, q_mvar):
            return cosim.Delivery(p_mw=p_mw or 0, q_mvar=q_mvar)

    scenario = two_bus_scenario(MICROGRID + "max_mvar = 0.05\n", load=[0.1, 2])
    run = cosim.run(scenario, agents={"M": Engine()})
    assert run.setpoints.p_mw.tolist() == [0, 0.48]
    assert run.setpoints.base_q_mvar.tolist() == [-0.05] * 2
    check_run(run)
    assert cosim.run(scenario, agents={"M": Engine()}, control="off").summary["payments"] == {"M": 0}
