import math
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from tests.support.builders import reference_profile, write_profile
from tests.support.small_day import PLANNED, PRICED, ROUGH, small_day, voltage_by_hand

VCG = PRICED | {"reward.allocation": "vcg"}
DAYS = {"plain": {}, "planned": PLANNED, "priced": PRICED | PLANNED, "vcg": VCG, "rough": ROUGH | PLANNED}


def recorded_orders(run, interval):
    rows = run.setpoints[run.setpoints.interval == interval].set_index("device").filter(like="ordered_")
    return {name: row.rename(lambda key: key.removeprefix("ordered_")).dropna() for name, row in rows.iterrows()}


def assert_passes(run):
    assert cosim.audit(run).summary["findings"] == []


@pytest.mark.parametrize("changes", DAYS.values(), ids=DAYS)
def test_no_orders_give_the_run_and_its_recorded_orders_give_its_ledger(changes):
    scenario = cosim.load_scenario(small_day(), set=changes)
    run = cosim.run(scenario)
    left_alone = cosim.Simulation(scenario)
    fed_back = cosim.Simulation(scenario)
    while not fed_back.done:
        left_alone.step()
        step = fed_back.step(recorded_orders(run, fed_back.observe().interval))
        assert step.repairs == []
        assert list(step.payments.values()) == pytest.approx(
            run.ledger.query("interval == @step.interval").payment.tolist()
        )
        assert step.costs == pytest.approx(dict(run.costs.iloc[step.interval, 1:8]) if len(run.costs) else {})
    assert left_alone.result().summary["digest"] == run.summary["digest"]
    pd.testing.assert_frame_equal(fed_back.result().ledger, run.ledger, rtol=0, atol=1e-9)
    assert fed_back.result().summary["control"] == "external"
    assert_passes(fed_back.result())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ieee33-dc-link", "ieee69-sop-day"])
def test_the_orders_of_links_and_stations_can_be_fed_back(name):
    profile = write_profile(**reference_profile()[11:13])
    run = cosim.run(name, optimiser="milp", profile=profile)
    day = cosim.Simulation(name, profile=profile)
    assert [day.step(recorded_orders(run, at)).repairs for at in range(2)] == [[], []]
    pd.testing.assert_frame_equal(day.result().ledger, run.ledger, rtol=0, atol=1e-7)


def test_a_step_gives_the_voltage_that_is_found_by_hand():
    day = cosim.Simulation(small_day())
    day.step({})
    now = day.observe()
    assert (now.start, now.forecasts) == ("01:00", {"load": [4, 5, 3], "sun": [0.8, 0.6, 0.1]})
    assert now.devices["PV"] == {"p_mw": (0.4, 0.8, 0.8), "q_mvar": (-1, 1, 0)}
    resting_mw = now.offers["M"].baseline_mw
    assert now.baseline_voltages_pu["2"] == pytest.approx(voltage_by_hand(1, 4 - 0.8 - resting_mw, 2))
    step = day.step({"OLTC": {"position": 7}, "CB": {"position": 1}, "PV": {"q_mvar": 0.5}})
    v_pu = voltage_by_hand(1.03, 4 - 0.8 - resting_mw, 2 - 0.25 - 0.5)
    assert step.voltages_pu == pytest.approx({"1": 1.03, "2": v_pu})
    assert step.vq == pytest.approx((0.03 + abs(v_pu - 1)) / 0.05)
    assert step.delivered["CB"] == {"position": 1, "p_mw": 0, "q_mvar": 0.25}
    assert day.observe().voltages_pu == step.voltages_pu
    assert day.observe().positions == {"OLTC": 7, "CB": 1}


@pytest.mark.parametrize(
    ("changes", "orders", "given", "reason"),
    [
        ({}, {"OLTC": {"position": 12}}, 8, "it can go only from 0 to 8"),
        ({}, {"CB": {"position": 1.3}}, 1, "it moves in whole steps"),
        ({}, {"PV": {"p_mw": 0.7}}, 0.72, "it moves in whole steps"),
        ({}, {"PV": {"q_mvar": 3}}, 0.6, "its rating or its power factor leaves no more room"),
        ({"microgrid.M.ac.battery": None}, {"M": {"p_mw": -0.12}}, -0.1, "that lies in a hole of its offer"),
        (
            {"control.max_tap_steps": 1},
            {"OLTC": {"position": 0}},
            3,
            "from 3 to 5 with the steps that it has left today",
        ),
        ({"fault": [{"kind": "stuck", "device": "CB"}]}, {"CB": {"position": 2}}, 0, "it is stuck"),
        ({"fault": [{"kind": "tripped", "device": "PV"}]}, {"PV": {"p_mw": 0.5}}, 0, "it has tripped"),
        ({"fault": [{"kind": "silent", "device": "M"}]}, {"M": {"q_mvar": 0.1}}, 0, "so it takes no order"),
    ],
)
def test_an_impossible_order_is_repaired_and_the_step_says_how(changes, orders, given, reason):
    day = cosim.Simulation(small_day(), set=changes)
    day.step({})
    step = day.step(orders)
    ((device, order),) = orders.items()
    ((key, asked),) = order.items()
    (repair,) = step.repairs
    assert repair[:4] == (device, key, asked, pytest.approx(given))
    assert str(repair).endswith(f"{reason}.")
    assert step.delivered[device][key] == pytest.approx(given)


def test_a_switch_that_is_ordered_to_close_does_and_another_opens():
    switches = [{"name": "S"}]
    day = cosim.Simulation({"network": {"file": "ieee33"}, "profiles": {"file": "reference-day"}, "switches": switches})
    tie = next(name for name, position in day.observe().positions.items() if not position)
    step = day.step({tie: {"position": 1}})
    assert step.delivered[tie]["position"] == 1
    assert [(repair.given, "without a loop" in repair.reason) for repair in step.repairs] == [(0, True)]


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        ([1], "is not a dictionary"),
        ({"oltc": {"position": 1}}, "Did you mean 'OLTC'"),
        ({"OLTC": 3}, "OLTC: 3 is not a dictionary"),
        ({"PV": {"q_kvar": 3}}, "Did you mean 'q_mvar'"),
        ({"PV": {"q_mvar": math.nan}}, "q_mvar is nan"),
        ({"PV": {"q_mvar": "0.5"}}, "q_mvar is '0.5'"),
        ({"CB": {"q_mvar": 0.25}}, "its q_mvar cannot be ordered. Give position."),
        ({"PV": {"position": 1}}, "its position cannot be ordered"),
    ],
)
def test_senseless_orders_are_refused_and_change_nothing(orders, words):
    day = cosim.Simulation(small_day())
    with pytest.raises(cosim.InputError, match=r"interval 0 \(00:00\)") as error:
        day.step(orders)
    assert words in str(error.value)
    assert day.step({"CB": {"position": np.int64(1)}}).interval == 0


def test_it_says_when_it_cannot_step():
    day = cosim.Simulation(small_day(), control="local")
    with pytest.raises(cosim.InputError, match="no interval has been simulated"):
        day.result()
    with pytest.raises(cosim.InputError, match='control "local" takes none'):
        day.step({})
    assert [day.step().interval for _ in range(4)] == [0, 1, 2, 3]
    with pytest.raises(cosim.InputError, match="it is done"):
        day.observe()
    with pytest.raises(cosim.InputError, match="'external' is not a control"):
        cosim.run(small_day(), control="external")


def test_the_intervals_before_an_agents_mistake_are_kept():
    class Failing:
        def offer(self, now):
            return cosim.Offer(least_mw=0, most_mw=0.1, baseline_mw=0)

        def deliver(self, now, p_mw, q_mvar):
            return cosim.Delivery(p_mw=0.1 / (1 - now.number))

    day = cosim.Simulation(small_day(), agents={"M": Failing})
    day.step()
    for words in ("raised ZeroDivisionError", "an earlier step failed"):
        with pytest.raises(cosim.InputError, match=words):
            day.step()
    assert_passes(day.result())


@pytest.mark.parametrize("changes", [PRICED | PLANNED, ROUGH | PLANNED], ids=["priced", "rough"])
def test_a_day_cut_short_is_the_start_of_the_whole_one_and_an_ordinary_run(changes):
    whole = cosim.run(small_day(), set=changes)
    day = cosim.Simulation(small_day(), set=changes)
    day.step()
    day.step()
    day.observe()
    day.result().save("run")
    run = cosim.load_run("run")
    assert [run.summary[key] for key in ("intervals", "intervals_left", "hours")] == [2, 2, 2]
    for table in ("ledger", "events", "dispatch"):
        pd.testing.assert_frame_equal(getattr(run, table), getattr(whole, table).query("interval < 2"))
    assert len(cosim.audit("run", entity="M").statement) == 2
    cosim.share("run", entity="M", out="copy")
    assert_passes("run")
    assert_passes("copy")
    pd.testing.assert_frame_equal(cosim.run("run/inputs/scenario.toml").ledger, run.ledger)


@settings(max_examples=10)
@given(
    st.lists(st.lists(st.floats(-30, 30), min_size=6, max_size=6), min_size=1, max_size=4), st.sampled_from([{}, VCG])
)
def test_any_orders_give_a_run_that_passes_its_audit(rows, changes):
    day = cosim.Simulation(small_day(), set=changes | ROUGH)
    for row in rows:
        figures = iter(row)
        ranges = day.observe().devices
        step = day.step(
            {
                name: {key: next(figures) / (1 if key == "position" else 30) for key in keys}
                for name, keys in ranges.items()
            }
        )
        assert all(
            ranges[each.device][each.key].low <= each.given <= ranges[each.device][each.key].high
            for each in step.repairs
        )
    assert_passes(day.result())


@pytest.mark.slow
def test_a_controller_is_a_further_column_and_a_cut_run_is_drawn():
    class Locked:
        def __init__(self):
            self.lock = threading.Lock()

        def offer(self, now):
            return cosim.Offer(least_mw=0, most_mw=0, baseline_mw=0)

        def deliver(self, now, p_mw, q_mvar):
            return cosim.Delivery(p_mw=0)

    with pytest.raises(cosim.InputError, match="Give a function that makes each"):
        cosim.compare(small_day(), agents={"M": Locked()})
    comparison = cosim.compare(
        small_day(),
        set=PRICED | {"time.stop_after": 3},
        controller=lambda now: {"OLTC": {"position": 8}},
        agents={"M": lambda: Locked()},
        out="out",
        report=False,
    )
    assert comparison.network.control.tolist() == ["off", "local", "vvc", "external"]
    assert comparison.runs["external"].setpoints.query("device == 'OLTC'").position.tolist() == [8] * 3
    page = cosim.report("out").read_text("utf-8")
    assert "Your control costs" in page
    assert "cut short, with 1 interval left" in page
    assert_passes("out/external")
