"""Each kind of asset over a day, against arithmetic by hand, SciPy and PyPSA."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, milp

from cosim.microgrid.merit_order import MAX_STACKS
from cosim.protocol import Request, Trouble
from tests.microgrid.test_dispatch import battery, dispatched, site
from tests.support.builders import ROOT
from tests.support.effort import examples
from tests.support.sites import check_dispatches, controller_of, cost_left_alone, day_left_alone

# Written by benchmarks/pypsa_sites.py.
PYPSA_CASES = json.loads((ROOT / "tests/data/pypsa-sites.json").read_text("utf-8"))
TARIFF = {"buy_per_mwh": 1.0, "sell_per_mwh": 0.0, "buy_profile": "price", "sell_profile": "price"}
ENGINE = {"min_mw": 0.5, "max_mw": 1.0, "cost_per_mwh": 100.0}
BOTH_HORIZONS = pytest.mark.parametrize("plans", [False, True])


def microgrid(ac, **keys):
    return {"name": "M", "bus": 2, "transformer_mva": 5.0, "tariff": TARIFF, "ac": ac, **keys}


def hourly(price, load=1.0, step_h=1.0):
    values = {"price": price, "load": np.broadcast_to(load, len(price))}
    return {name: np.repeat(np.array(row, float), round(1 / step_h)) for name, row in values.items()}


def powers_mw(dispatches, number=-1):
    return [dispatch.assets[number].p_mw for dispatch in dispatches]


def left_alone(keys, profiles, step_h=1.0, *, plans):
    dispatches = day_left_alone(keys, profiles, step_h, plans=plans)
    check_dispatches(keys, dispatches, profiles, step_h)
    return dispatches


def always_ordered(keys, profiles, end):
    controller = controller_of(keys, profiles, 1.0, plans=False)
    state = controller.first_state()
    dispatches = []
    for interval in range(len(profiles["load"])):
        available, state = controller.offer(state, interval, islanded=False)
        request = Request(getattr(available.offer, end), 0.0)
        _, books, state = controller.deliver(state, interval, request, islanded=False)
        dispatches.append(books.dispatch)
    check_dispatches(keys, dispatches, profiles, 1.0)
    return dispatches


@pytest.mark.slow
@pytest.mark.parametrize("case", PYPSA_CASES, ids=lambda case: f"{case['step_h']}h")
def test_the_cheapest_day_is_pypsas(case):
    profiles = {name: np.array(values) for name, values in case["profiles"].items()}
    assert cost_left_alone(case["microgrid"], profiles, case["step_h"]) == pytest.approx(case["pypsa_cost"], rel=1e-6)


@BOTH_HORIZONS
@pytest.mark.parametrize("step_h", [1.0, 0.25])
@pytest.mark.parametrize(("start_cost", "hourly_mw"), [(90, [0, 1, 1, 0]), (110, [0, 0, 0, 0])])
def test_a_start_must_pay_for_itself(plans, step_h, start_cost, hourly_mw):
    # Two hours at 150 save 100, whatever the step.
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": ENGINE | {"start_cost": start_cost}})
    dispatches = left_alone(keys, hourly([50, 150, 150, 50], step_h=step_h), step_h, plans=plans)
    assert_allclose(powers_mw(dispatches), np.repeat(hourly_mw, 1 / step_h))


@BOTH_HORIZONS
@pytest.mark.parametrize(
    ("rules", "price", "expected_mw"),
    [
        ({"min_up": "3h"}, [0, 300, 80, 80, 80], [0, 1, 0.5, 0.5, 0]),
        ({"min_up": "150min"}, [0, 300, 80, 80, 80], [0, 1, 0.5, 0.5, 0]),
        ({"min_up": "3h"}, [0, 110, 0, 0, 0], [0, 0, 0, 0, 0]),
        ({"min_down": "2h"}, [300, 80, 300, 80, 80], [1, 0.5, 1, 0, 0]),
        ({"min_up": "3h", "running_for": "1h"}, [0, 0, 0, 0, 0], [0.5, 0.5, 0, 0, 0]),
        ({"min_down": "3h", "stopped_for": "1h"}, [300, 300, 300, 300, 300], [0, 0, 1, 1, 1]),
        ({"ramp_mw_per_hour": 0.5, "start_mw": 1.0}, [0, 0, 0, 0, 0], [0.5, 0, 0, 0, 0]),
        ({"ramp_mw_per_hour": 0.6}, [300, 300, 300, 300, 300], [0.6, 1, 1, 1, 1]),
    ],
)
def test_a_generators_rules_by_hand(plans, rules, price, expected_mw):
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": ENGINE | rules})
    assert_allclose(powers_mw(left_alone(keys, hourly(price), plans=plans)), expected_mw, atol=1e-9)


@BOTH_HORIZONS
def test_a_least_time_carries_over_midnight(plans):
    price = [0] * 23 + [500] + [50] * 24
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": ENGINE | {"min_up": "4h"}})
    assert_allclose(powers_mw(left_alone(keys, hourly(price), plans=plans))[22:28], [0, 1, 0.5, 0.5, 0.5, 0])


@BOTH_HORIZONS
def test_a_generator_ramps_up_in_time_for_a_peak_that_the_connection_cannot_carry(plans):
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": ENGINE | {"ramp_mw_per_hour": 0.5}}, max_import_mw=1.0)
    dispatches = left_alone(keys, hourly([0] * 5, load=[1, 1, 2, 1, 1]), plans=plans)
    assert_allclose(powers_mw(dispatches), [0, 0.5, 1, 0.5, 0], atol=1e-9)


def test_no_order_starts_a_generator_whose_minimum_would_later_have_no_taker():
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": ENGINE | {"min_up": "3h"}}, max_export_mw=0.0)
    dispatches = always_ordered(keys, hourly([0] * 6, load=[1, 1, 0.2, 1, 1, 1]), "most_mw")
    assert_allclose(powers_mw(dispatches), [0, 0, 0, 1, 1, 1])


def test_no_order_stops_a_generator_that_will_be_needed_before_it_may_start_again():
    engine = ENGINE | {"min_down": "3h", "start_mw": 0.5}
    keys = microgrid({"load": {"peak_mw": 1}, "diesel": engine}, max_import_mw=1.0)
    dispatches = always_ordered(keys, hourly([0] * 5, load=[1, 1, 1.6, 1, 1]), "least_mw")
    assert_allclose(powers_mw(dispatches), [0.5, 0.5, 0.6, 0, 0])


@BOTH_HORIZONS
def test_a_flexible_load_takes_the_cheapest_hours_of_a_window_across_midnight(plans):
    # The run cuts the first window to its last half, and the last to its first half.
    vans = {"energy_mwh": 1.5, "max_mw": 1.0, "start": "22:00", "end": "02:00"}
    price = np.full(48, 10.0)
    price[[1, 22, 23, 24, 25, 47]] = 5, 9, 7, 8, 3, 6
    taken_mw = -np.array(powers_mw(left_alone(microgrid({"flexible_load": vans}), hourly(price), plans=plans)))
    assert {at: mw for at, mw in enumerate(taken_mw.round(9)) if mw} == {1: 0.75, 23: 0.5, 25: 1.0, 47: 0.75}


@BOTH_HORIZONS
def test_a_window_that_opens_within_an_interval_gives_part_of_the_power(plans):
    vans = {"energy_mwh": 1.75, "max_mw": 1.0, "start": "00:45", "end": "02:30"}
    dispatches = left_alone(microgrid({"flexible_load": vans}), hourly([1, 1, 1, 1]), plans=plans)
    assert_allclose(powers_mw(dispatches), [-0.25, -1, -0.5, 0])


def test_no_order_delays_a_flexible_load_into_hours_that_have_no_room_for_it():
    vans = {"energy_mwh": 1.2, "max_mw": 1.0, "start": "00:00", "end": "04:00"}
    keys = microgrid({"load": {"peak_mw": 1}, "flexible_load": vans}, max_import_mw=1.0)
    dispatches = always_ordered(keys, hourly([1] * 4, load=[0, 0, 0.9, 0.7]), "most_mw")
    assert_allclose(powers_mw(dispatches), [0, -0.8, -0.1, -0.3], atol=1e-9)


@BOTH_HORIZONS
def test_a_flexible_load_that_the_connection_cannot_serve_is_refused_by_name(plans):
    vans = {"name": "Vans", "energy_mwh": 1.2, "max_mw": 1.0, "start": "00:00", "end": "02:00"}
    with pytest.raises(Trouble) as trouble:
        day_left_alone(microgrid({"flexible_load": vans}, max_import_mw=0.5), hourly([1, 1]), 1.0, plans=plans)
    assert "its own load (Vans)" in trouble.value.cause
    assert "the shortfall is 0.2 MW" in trouble.value.cause
    assert "max_import_mw" in trouble.value.fix


def test_a_battery_with_its_own_figures_for_each_way():
    ways = {"charge_mw": 0.2, "discharge_mw": 0.4, "charge_efficiency": 0.9, "discharge_efficiency": 0.8}
    keys = {"ac": {"battery": {"max_mwh": 2, "start_mwh": 1, "self_discharge_per_hour": 0.19, **ways}}}
    assert_allclose(site(hours=0.5, **keys).ranges_mw, [(-0.2, 0.4)])
    # Half an hour leaves 90% of what it holds.
    assert dispatched(-0.2, hours=0.5, **keys).stored_mwh == pytest.approx(0.9 + 0.09)
    assert dispatched(0.4, hours=0.5, **keys).stored_mwh == pytest.approx(0.9 - 0.25)


def test_an_empty_battery_makes_good_its_self_discharge():
    empty = battery(min_mwh=0.05, start_mwh=0.05, efficiency=0.5, self_discharge_per_hour=0.1)
    assert dispatched(None, ac={"battery": empty}).export_mw == pytest.approx(-0.01)


@pytest.mark.parametrize(
    ("kind", "keys", "p_mw", "expected_mw"),
    [
        ("diesel", {"max_mw": 1}, 1.5, [1, 0.5, 0]),
        ("diesel", {"max_mw": 1, "min_mw": 0.6}, 1.5, [0.9, 0.6, 0]),
        ("battery", battery(max_mwh=9, start_mwh=4), 1.5, [1, 0.5, 0]),
        ("battery", battery(max_mwh=9, start_mwh=4), -1.5, [-1, -0.5, 0]),
        ("renewable", {"rating_mw": 1, "profile": "one"}, 1.5, [1, 0.5, 0]),
    ],
)
def test_of_equal_assets_the_first_works_first(kind, keys, p_mw, expected_mw):
    dispatch = dispatched(p_mw, {"one": 1.0}, ac={kind: [{"name": name, **keys} for name in "CAB"]})
    assert_allclose([state.p_mw for state in dispatch.assets], expected_mw)


def test_in_a_plan_too_the_first_of_equal_assets_works_first():
    engines = [{"name": name, **ENGINE, "start_cost": 5.0, "min_up": "2h"} for name in "CAB"]
    keys = microgrid({"load": {"peak_mw": 1.6}, "diesel": engines})
    dispatches = left_alone(keys, hourly([0, 300, 300, 0]), plans=True)
    assert_allclose([powers_mw(dispatches, number) for number in (1, 2, 3)], np.outer([1, 0.6, 0], [0, 1, 1, 0]))


def least_cost_by_scipy(engines, p_mw):
    least_mw, most_mw, prices = ([each[key] for each in engines] for key in ("min_mw", "max_mw", "cost_per_mwh"))
    balance = LinearConstraint(np.ones(len(engines)), p_mw, p_mw)
    semi_continuous = 2
    options = {"mip_rel_gap": 0}
    return milp(
        prices, integrality=semi_continuous, bounds=(least_mw, most_mw), constraints=balance, options=options
    ).fun


@examples(15)
@given(st.integers(0, 10**6))
def test_many_generators_match_scipys_milp(seed):
    rng = np.random.default_rng(seed)
    engines = [
        {"name": f"G{at}", "min_mw": rng.uniform(0.4, 1) * mw, "max_mw": mw, "cost_per_mwh": rng.uniform(100, 300)}
        for at, mw in enumerate(rng.uniform(0.1, 0.6, rng.integers(4, 9)))
    ]
    on_dc = int(rng.integers(len(engines)))
    sides = {"ac": {"diesel": engines[on_dc:]}, "dc": {"diesel": engines[:on_dc]}}
    choices = site(**sides, converter_mw=9, converter_cost_per_mwh=0)
    for p_mw in rng.uniform(0, sum(each["max_mw"] for each in engines), 6):
        dispatch = choices.dispatch(p_mw)
        assert (dispatch and dispatch.cost) == pytest.approx(least_cost_by_scipy(engines, p_mw), abs=1e-6)


def test_generators_of_fixed_sizes_do_not_take_a_stack_for_each_combination():
    sizes_mw = np.random.default_rng(0).uniform(0.05, 0.2, 24)
    choices = site(ac={"diesel": [{"name": at, "min_mw": mw, "max_mw": mw} for at, mw in enumerate(sizes_mw)]})
    assert len(choices.stacks) <= MAX_STACKS
    assert (choices.ranges_mw[0][0], choices.ranges_mw[-1][1]) == pytest.approx((0, sizes_mw.sum()))
    for p_mw, _ in choices.ranges_mw:
        assert sum(state.p_mw for state in choices.dispatch(p_mw).assets) == pytest.approx(p_mw)
