import json

import numpy as np
import pytest

import cosim
from tests.support.builders import SMALL_SEARCH, reference_profile, refusal, two_bus_scenario, write_profile
from tests.support.invariants import check_run

PLANNED = {"control.horizon": "day"}
MICROGRID = '[[microgrid]]\nname = "M"\nbus = 2\ntransformer_mva = 1\n'
BATTERY = "ac.battery = { max_mwh = 0.1, start_mwh = 0.05, power_mw = 0.1, efficiency = 0.9 }\n"
FULL = BATTERY.replace("0.05", "0.1")


def planned(scenario, **options):
    return cosim.run(scenario, optimiser="milp", **options | {"set": PLANNED | options.get("set", {})})


@pytest.mark.slow
def test_the_reference_day(controlled_day):
    run = planned("ieee33-day")
    assert run.summary["vq"] <= 28
    assert (run.dispatch.query("interval == 23").energy_mwh >= 1).all()
    assert controlled_day.dispatch.query("interval == 23").energy_mwh.min() < 1
    check_run(run)


def test_a_battery_is_saved_for_the_peak_and_ends_as_full_as_it_began():
    tariff = "tariff = { sell_per_mwh = 0 }\n"
    scenario = two_bus_scenario(MICROGRID + tariff + BATTERY, load=[2, 6, 0.1])
    run = planned(scenario, set={"microgrid.M.ac.battery.efficiency": 1})
    assert run.dispatch.energy_mwh.tolist() == pytest.approx([0.1, 0, 0.05])
    assert cosim.run(scenario, optimiser="milp").dispatch.energy_mwh.tolist() == pytest.approx([0, 0, 0])
    check_run(run)


def test_the_baseline_is_the_day_that_the_microgrid_plans_alone():
    tariff = 'tariff = { buy_per_mwh = 10, buy_profile = "price" }\nac.load = { peak_mw = 0.1, profile = "own" }\n'
    scenario = two_bus_scenario(MICROGRID + tariff + BATTERY, load=[6, 0.1, 0.1], price=[1, 9, 2], own=[1, 1, 1])
    alone = planned(scenario, control="off")
    helping = planned(scenario)
    assert alone.dispatch.energy_mwh.tolist() == pytest.approx([0.1, 0, 0.05])
    assert helping.setpoints.base_p_mw.tolist() == pytest.approx(alone.setpoints.p_mw.tolist())
    assert helping.setpoints.p_mw[0] > alone.setpoints.p_mw[0]


def test_a_microgrid_that_is_islanded_is_planned_for_again():
    fault = '[[fault]]\nkind = "islanded"\ndevice = "M"\nstart = "01:00"\nduration = "1h"\n'
    run = planned(two_bus_scenario(MICROGRID + BATTERY + fault, load=[0.1, 6, 0.1, 6, 0.1]))
    assert run.summary["events"]["planned"] == {"DNO": [0, 2]}
    assert (run.setpoints.p_mw[1], run.dispatch.energy_mwh.iloc[-1]) == pytest.approx((0, 0.05))
    assert run.setpoints.p_mw[3] > 0.05
    check_run(run)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ([1, 1, 1.5], "no plan serves its own load in interval 2 (02:00): the shortfall is 0.455 MW"),
        ([1, 1.01, 1], "no plan has its batteries as full as they began by the end of interval 2"),
    ],
)
def test_a_plan_that_is_infeasible_names_the_microgrid_and_the_interval(own, words):
    scenario = two_bus_scenario(MICROGRID + BATTERY + 'ac.load = { peak_mw = 1, profile = "own" }', [0, 0, 0], own=own)
    with pytest.raises(cosim.InputError, match=r"microgrid\.M") as error:
        planned(scenario)
    assert words in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("decision", ["max-total", "no-loss"])
def test_the_dno_never_receives_a_load_a_cost_or_a_batterys_state(decision):
    profile = write_profile(**reference_profile()[5:9])
    private = {"ac.diesel.cost_per_mwh": 0.6137, "ac.battery.cost_per_mwh": 0.4871, "converter_cost_per_mwh": 0.5219}
    private |= {"ac.battery.start_mwh": 1.2345, "dc.battery.start_mwh": 0.8765, "dc.battery.max_mwh": 1.9753}
    options = {f"microgrid.MG{n}.{key}": value for n in (1, 2, 3) for key, value in private.items()}
    options |= {"control.decision": decision, "forecast.error": 0.05, "control.max_tap_steps": 3}
    run = planned("ieee33-day", profile=profile, set=options)

    received = run.messages[run.messages.receiver == "DNO"].content.tolist()
    allowed = {"kind", "round", "least_mw", "most_mw", "planned_mw", "transformer_mva", "takes_bids", "ranges_mw"}
    allowed |= {"baseline_mw", "p_mw", "q_mvar", "off_plan"}
    allowed |= {"ask_up_per_mwh", "ask_down_per_mwh"} if decision == "no-loss" else set()
    assert {key for content in received for key in content} <= allowed
    assert {content["kind"] for content in received} == {"outlook", "offer", "delivery"}

    numbers = []
    json.loads(json.dumps(received), parse_float=lambda text: numbers.append(abs(float(text))))
    states = run.dispatch.energy_mwh[run.dispatch.energy_mwh.between(0.21, 1.97)]
    secrets = [*private.values(), *states, *run.dispatch.load_mw]
    assert np.abs(np.subtract.outer(numbers, secrets)).min() > 1e-9


def test_every_option_off_gives_the_same_tables(morning, morning_run):
    off = {"control.horizon": "interval", "control.tap_step_cost": 0, "voltage.margin_pu": 0, "time.days": 1}
    off |= {"forecast.error": 0, "random_faults.lost_share": 0, "microgrid.MG1.converter_efficiency": 1}
    run = cosim.run(morning, set=off)
    for table in ("intervals", "voltages", "setpoints", "dispatch", "ledger", "fronts", "messages"):
        assert getattr(run, table).equals(getattr(morning_run, table))


@pytest.mark.slow
@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_a_second_day_starts_from_what_the_first_left(horizon):
    tap = '[[tap_changer]]\nname = "T"\nbus = 1\nbase_v_pu = 0.97\n'
    scenario = two_bus_scenario(tap + MICROGRID + BATTERY, load=[0.2] * 24)
    run = cosim.run(scenario, days=2, set={"control.horizon": horizon, "control.max_tap_steps": 2, **SMALL_SEARCH})
    assert run.setpoints.query("device == 'T'").position.tolist() == [6] * 24 + [8] * 24
    assert run.dispatch.energy_mwh[[23, 47]].tolist() == pytest.approx([0.05 * (horizon == "day")] * 2)
    assert run.summary["days"] == 2
    assert run.summary["hours"] == 48
    check_run(run)


def test_days_in_a_row_follow_the_files_dates_and_its_clock_change():
    assert cosim.load_scenario("ieee33-simbench", date="2016-06-22", days=2).profiles.shape[0] == 192
    assert "2016-06-24" in refusal("ieee33-simbench", date="2016-06-22", days=3)


def test_45_kwh_delivered_from_100_leave_50():
    island = MICROGRID.replace("mva = 1", "mva = 0") + FULL + "ac.load.peak_mw = 0.045"
    assert cosim.run(two_bus_scenario(island), control="off").dispatch.energy_mwh.item() == pytest.approx(0.05)


@pytest.mark.parametrize("horizon", ["interval", "day"])
def test_a_full_battery_that_is_paid_to_consume_does_not_charge_and_discharge_at_once(horizon):
    scenario = two_bus_scenario(MICROGRID + FULL + "tariff = { buy_per_mwh = -100, sell_per_mwh = -100 }", [1, 1, 1])
    run = cosim.run(scenario, control="off", set={"control.horizon": horizon})
    assert not (run.dispatch.charge_mw * run.dispatch.discharge_mw).any()
    assert run.dispatch.charge_mw[0] == 0
    check_run(run)


def test_100_kw_for_four_quarter_hours_at_20_cents_a_kwh_cost_20():
    scenario = two_bus_scenario(MICROGRID + "ac.load.peak_mw = 0.1\ntariff.buy_per_mwh = 200")
    assert cosim.run(scenario, control="off", step="15min").summary["costs"]["M"] == pytest.approx(20)


def test_a_converter_loses_its_share():
    scenario = two_bus_scenario(MICROGRID + "converter_mw = 1\nconverter_efficiency = 0.8\ndc.load.peak_mw = 0.4")
    run = cosim.run(scenario, control="off")
    assert (run.setpoints.p_mw.item(), *run.dispatch.link_in_mw) == pytest.approx((-0.5, -0.5, 0.4))
    check_run(run)


def test_the_rewards_price_varies_over_the_day():
    bank = '[[capacitor]]\nname = "C"\nbus = 2\nsteps = 1\nstep_mvar = 0.5\n'
    scenario = two_bus_scenario(bank, load=[1, 1, 1], worth=[1, 3, 0])
    run = cosim.run(scenario, optimiser="milp", set={"reward.price": 2, "reward.price_profile": "worth"})
    assert (run.ledger.payment / run.ledger.contribution).tolist() == pytest.approx([2, 6, 0])
    check_run(run)
