"""Forecast error and faults."""

import numpy as np
import pytest

import cosim
from benchmarks.rough_days import ROUGH
from tests.support.builders import TWO_BUSES, reference_profile, refusal, two_bus_scenario, write, write_profile
from tests.support.effort import further
from tests.support.invariants import check_run
from tests.support.oracles import pandapower_flow

DEVICES = """
[[tap_changer]]
name = "T"
bus = 1
base_v_pu = 0.98
[[generator]]
name = "G"
bus = 2
rating_mva = 0.5
profile = "sun"
[[microgrid]]
name = "M"
bus = 2
transformer_mva = 0.5
ac.load = { peak_mw = 0.1, profile = "sun" }
ac.diesel.max_mw = 0.3
"""
BANK = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 10\nstep_mvar = 0.25\n'
PLANNED = {"control.horizon": "day"}
BUDGETS = {"control.max_tap_steps": 3, "control.max_capacitor_steps": 2}


def with_fault(kind, device="M", load=(3, 3, 3), **keys):
    fault = {"kind": kind, "device": device, "start": "01:00", "duration": "1h", **keys}
    lines = "".join(f"{key} = {value!r}\n" for key, value in fault.items())
    return two_bus_scenario(f"{DEVICES}[[fault]]\n{lines}", load=load, sun=[0.5] * len(load))


def rows_of(scenario, device="M", **options):
    run = cosim.run(scenario, optimiser="milp", **options)
    check_run(run)
    return run, run.setpoints[run.setpoints.device == device].set_index("interval")


def test_agents_decide_on_the_forecast_and_are_paid_for_what_happens():
    scenario = two_bus_scenario(BANK + '[forecast]\nfile = "forecast.csv"', load=[2.0])
    write_profile(name="forecast.csv", load=[1.0])
    run, bank = rows_of(scenario, "C")
    # 1 MW and 0.5 Mvar need about 1 Mvar to hold 1 p.u.
    assert bank.q_mvar[0] == 1
    base_pu, v_pu = (pandapower_flow(TWO_BUSES, 2, [("2", 0, q_mvar)])[0]["2"] for q_mvar in (0, 1))
    assert run.ledger.payment.item() == pytest.approx((v_pu - base_pu) / 0.05)


def test_a_margin_guards_against_the_error():
    scenario = two_bus_scenario(
        '[[tap_changer]]\nname = "T"\nbus = 1\n[forecast]\nfile = "forecast.csv"\n[control]\ntap_step_cost = 1', [2.6]
    )
    write_profile(name="forecast.csv", load=[2.2])
    statuses = [rows_of(scenario, set={"voltage.margin_pu": pu})[0].intervals.status[0] for pu in (0, 0.01)]
    assert statuses == ["violated", "ok"]


def test_drawn_errors_have_the_size_and_memory_that_were_asked_for():
    scenario = two_bus_scenario("[forecast]\nerror = 0.1\ncorrelation = '2h'", load=[1.0] * 24)

    def errors(seed):
        return cosim.load_scenario(scenario, days=60, seed=seed).profiles["load forecast"] - 1

    first = errors(1)
    assert (first.mean(), first.std()) == pytest.approx((0, 0.1), abs=0.012)
    assert first.autocorr() == pytest.approx(np.exp(-1 / 2), abs=0.05)
    assert errors(1).equals(first)
    assert abs(errors(2).corr(first)) < 0.1


def test_a_forecast_that_does_not_cover_the_day_names_who_needs_it_and_when():
    write_profile(name="forecast.csv", **reference_profile()[:20])
    message = refusal(set={"forecast.wind.file": "forecast.csv"})
    assert "the forecast of wind, which DNO, MG1, MG2, MG3 need, does not cover interval 20 (20:00)" in message


@pytest.mark.parametrize(
    ("kind", "keys", "event"),
    [
        ("silent", {}, "no_offer"),
        ("lost", {"direction": "to_dno"}, "no_offer"),
        ("lost", {"direction": "from_dno"}, "no_order"),
        ("late", {"direction": "to_dno", "delay": "60s"}, "no_offer"),
        ("late", {"direction": "from_dno", "delay": "70min"}, "no_order"),
    ],
)
def test_without_a_message_in_time_a_microgrid_keeps_to_its_baseline(kind, keys, event):
    run, own = rows_of(with_fault(kind, **keys), set={"reward.allocation": "shapley"})
    assert run.summary["events"][event] == {"M": [1]}
    assert own.p_mw[1] == -0.05
    assert own.q_mvar[1] == 0
    assert (run.ledger.query("entity == 'M'").payment != 0).tolist() == [True, False, True]


def test_a_late_message_that_meets_the_deadline_changes_nothing():
    late, _ = rows_of(with_fault("late", delay="59s"))
    longer, _ = rows_of(with_fault("late", delay="2min"), set={"control.deadline": "3min"})
    punctual, _ = rows_of(two_bus_scenario(DEVICES, load=[3] * 3, sun=[0.5] * 3))
    assert late.ledger.equals(punctual.ledger)
    assert longer.ledger.equals(punctual.ledger)
    assert late.messages.delay_s.max() == 59


def test_a_part_of_an_order_is_delivered_and_paid():
    run, own = rows_of(with_fault("partial", share=0.25))
    assert own.p_mw[1] - own.base_p_mw[1] == pytest.approx((own.ordered_p_mw[1] - own.base_p_mw[1]) / 4)
    assert own.q_mvar[1] == pytest.approx(own.ordered_q_mvar[1] / 4)
    whole, part = run.ledger.query("entity == 'M'")["first"][:2]
    assert part / whole == pytest.approx(0.25, abs=0.01)


def test_an_island_serves_what_it_can_of_its_own_load():
    run, own = rows_of(with_fault("islanded"), set={"microgrid.M.ac.diesel.max_mw": 0.02})
    assert (own.p_mw[1], own.q_mvar[1], run.summary["shed_mwh"]) == pytest.approx((0, 0, 0.03))


def test_a_stuck_tap_surprises_the_dno_once():
    _, tap = rows_of(with_fault("stuck", "T", load=[0, 4, 4, 4], duration="2h"), "T")
    assert tap.position[0] == tap.position[1] == tap.position[2] == tap.ordered_position[2] < tap.position[3]
    assert tap.ordered_position[1] > tap.position[1]


def test_a_tripped_generator_gives_nothing_and_its_baseline_is_nothing_too():
    _, own = rows_of(with_fault("tripped", "G"), "G")
    assert own.loc[1, ["p_mw", "q_mvar", "base_p_mw", "ordered_p_mw"]].tolist() == [0, 0, 0, 0.25]


@pytest.mark.parametrize(
    ("kind", "device", "keys", "words"),
    [
        ("stuck", "M", {}, "befalls a tap, a bank, a shunt or a switch, and 'M' is none"),
        ("partial", "M", {}, "needs its share"),
        ("silent", "M", {"delay": "1min"}, "has no delay"),
        ("silent", "M", {"start": "13:00"}, "the day has no 13:00"),
        ("silent", "M", {"start": "1 pm"}, "is not a time of day"),
        ("silent", "M", {"day": 2}, "the run has no day 2"),
        ("island", "M", {}, "Did you mean islanded"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(kind, device, keys, words):
    assert words in refusal(with_fault(kind, device, **keys)).replace("'islanded'", "islanded")


@pytest.mark.slow
def test_drawn_faults_come_at_their_rates_and_are_the_same_under_each_control():
    rates = "[random_faults]\nlost_share = 0.2\ntripped_per_day = 1\nduration = '1s'"
    scenario = write("rough.toml", two_bus_scenario(DEVICES, load=[1] * 24, sun=[0.5] * 24).read_text() + rates)
    scenario = cosim.load_scenario(scenario, set={"microgrid.M.ac.diesel": None, "tap_changer": []})
    off, local = (cosim.run(scenario, control=control, days=20).summary["events"] for control in ("off", "local"))
    assert len(off["lost_to_dno"]["M"]) == pytest.approx(0.2 * 480, abs=3 * np.sqrt(480 * 0.16))
    assert len(off["tripped"]["G"]) == pytest.approx(20, abs=3 * np.sqrt(20))
    assert off["tripped"] == local["tripped"]


@pytest.mark.parametrize(
    ("seed", "control", "changes"),
    [(7, "local", PLANNED | BUDGETS), *further((1, "vvc", PLANNED), (2, "vvc", BUDGETS))],
    ids=["local", "planned", "budgets"],
)
def test_a_rough_day_holds_every_invariant(seed, control, changes):
    # Every fourth hour, with a whole day's faults.
    profile = write_profile(**reference_profile()[::4])
    rates = {"random_faults": {kind: 4 * rate for kind, rate in ROUGH["random_faults"].items()}}
    run = cosim.run("ieee33-day", profile=profile, control=control, seed=seed, set=ROUGH | rates | changes)
    assert len(run.summary["events"]) > 3
    check_run(run)


def expected_load(**options):
    return cosim.load_scenario(two_bus_scenario(), set=options).profiles["load forecast"].tolist()


def test_a_forecast_in_another_unit_is_converted_and_one_without_is_doubted(caplog):
    write_profile(name="meter.csv", **{"load [kW]": [400, 800]})
    write_profile(name="ahead.csv", **{"load [MW]": [0.2, 0.8]})
    write_profile(name="bare.csv", load=[0.2, 0.8])
    meter = {"profiles.load.file": "meter.csv", "profiles.load.scaling": "peak"}
    assert expected_load(**meter, **{"forecast.load.file": "ahead.csv"}) == pytest.approx([0.25, 1])
    assert not caplog.text
    expected_load(**meter, **{"forecast.load.file": "bare.csv"})
    assert "check its unit" in caplog.text


def test_a_forecast_is_not_taken_from_another_profiles_column():
    write_profile(name="ahead.csv", solar=reference_profile().solar)
    assert "the forecast of load would be its column 'solar'" in refusal(set={"forecast.load.file": "ahead.csv"})


@pytest.mark.slow
def test_a_budget_is_not_spent_on_a_microgrid_that_misses_the_first_talks():
    options = BUDGETS | {"voltage.tolerance_pu": 0.012}
    fault = {"kind": "lost", "device": "MG3", "duration": "1h"}
    run = cosim.run("ieee33-day", optimiser="milp", set={**options, "fault": [fault]})
    assert run.summary["events"]["no_outlook"] == {"MG3": [0]}
    assert set(run.summary["violated_intervals"]) <= {0}


def test_a_plan_survives_messages_that_are_late_but_within_the_deadline():
    battery = {"max_mwh": 0.4, "start_mwh": 0.2, "power_mw": 0.2, "efficiency": 0.95}
    options = {"control.horizon": "day", "microgrid.M.ac.battery": battery, "microgrid.M.ac.diesel": None}
    runs = [
        rows_of(with_fault("late", load=[0.1, 6, 0.1], start="00:00", delay=s), set=options)[0] for s in ("1s", "59s")
    ]
    assert runs[0].dispatch.equals(runs[1].dispatch)
    assert runs[1].dispatch.discharge_mw[1] > 0
