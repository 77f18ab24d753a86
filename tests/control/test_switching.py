import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.control.planning.step_schedule import StepSchedule
from cosim.registry import OPTIMISERS
from tests.support.builders import SMALL_SEARCH, two_bus_scenario
from tests.support.effort import further
from tests.support.invariants import check_run

TAP = '[[tap_changer]]\nname = "T"\nbus = 1\n'
BUDGETS = {"control.max_tap_steps": 3, "control.max_capacitor_steps": 2}


@given(seed=st.integers(0, 1000), budget=st.none() | st.integers(0, 5), step_cost=st.sampled_from([0.0, 0.1, 1.0]))
def test_a_path_is_the_best_of_all(seed, budget, step_cost):
    costs = np.random.default_rng(seed).random((4, 4))

    def total(path):
        steps = np.abs(np.diff([1, *path])).sum()
        return costs[range(4), path].sum() + step_cost * steps if budget is None or steps <= budget else np.inf

    best = min(map(total, itertools.product(range(4), repeat=4)))
    assert total(StepSchedule(costs, step_cost, budget).path(1, budget)) == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", ["interval", "day"])
@pytest.mark.parametrize("optimiser", OPTIMISERS)
def test_a_tight_budget_is_kept_for_the_hour_that_needs_it(optimiser, horizon):
    # Generation at first pulls the tap down. The last load drops 0.0635 p.u., and needs all three steps up.
    scenario = two_bus_scenario(TAP, load=[0, 0, 2.92], sun=[1, 1, 0])
    scenario.write_text(scenario.read_text().replace("[profiles]", 'generation_profile = "sun"\n[profiles]'))
    buses = scenario.with_name("net") / "buses.csv"
    buses.write_text("bus,base_kv,load_mw,load_mvar,source_v_pu,generation_mw\n1,10,0,0,1,\n2,10,1,0.5,,2\n")
    options = {"control.horizon": horizon, **SMALL_SEARCH}
    free = cosim.run(scenario, optimiser=optimiser, set=options)
    run = cosim.run(scenario, optimiser=optimiser, set=options | BUDGETS)
    assert free.summary["switching_steps"]["T"] > 3
    assert run.setpoints.position.iloc[-1] == 13
    assert run.summary["violated_intervals"] == []
    check_run(run)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", ["day", *further("interval")])
def test_the_reference_day_within_budgets(horizon):
    run = cosim.run("ieee33-day", optimiser="milp", set={"control.horizon": horizon, **BUDGETS})
    assert run.voltages.v_pu.between(0.95, 1.05).all()
    assert run.summary["vq"] < 30
    check_run(run)


def test_a_step_is_taken_only_if_it_earns_its_cost():
    # With no load, each step towards 1 p.u. gains 2 buses × 0.005 / 0.05 = 0.2 VQ.
    scenario = two_bus_scenario(TAP + "base_v_pu = 0.98", load=[0])
    steps = {cost: cosim.run(scenario, optimiser="milp", set={"control.tap_step_cost": cost}) for cost in (0.19, 0.21)}
    assert [run.summary["switching_operations"] for run in steps.values()] == [4, 0]
    assert steps[0.19].ledger.extra_cost.item() == steps[0.19].summary["wear_cost"] == pytest.approx(0.76)
