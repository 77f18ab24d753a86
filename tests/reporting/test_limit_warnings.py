import pytest

import cosim
from cosim.reporting.text.remarks import warnings
from tests.support.builders import two_bus_scenario, write_network


@pytest.mark.parametrize("enforced", [True, False])
def test_overloads_are_blamed_for_voltages_only_if_ratings_are_enforced(morning_run, enforced):
    broken = {"violated_intervals": [0], "overloaded_intervals": [0], "limits": {"voltage": True, "current": enforced}}
    text = " ".join(warnings([morning_run.summary | broken]))
    assert "beyond its rating" in text
    assert ("Overloads compete" in text) == enforced


@pytest.mark.parametrize("control", ["local", "vvc"])
def test_the_worst_bus_and_branch_are_named(control):
    scenario = two_bus_scenario(load=[0.5, 1.0, 0.1])
    # Bus 3 draws nothing, so it ties with bus 2. Their 0.979463 p.u. makes 65.90 A, which is 131.8% of 50 A.
    write_network(
        buses="bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1.0\n2,10,1.0,0.5,\n3,10,0,0,\n",
        branches="from_bus,to_bus,r_ohm,x_ohm,rating_a\n2,3,1.0,2.0,50\n1,2,1.0,2.0,50\n",
    )
    run = cosim.run(scenario, control=control, optimiser="milp", set={"voltage.tolerance_pu": 0.005})
    text = " ".join(warnings([run.summary]))
    assert "intervals 0 to 1. The worst is bus 2, at 0.9795 p.u." in text
    assert "in interval 1: see loading.csv. The worst is 1-2, at 131.8%." in text
    assert cosim.audit(run).ok


def test_within_the_limits_no_place_is_the_worst():
    summary = cosim.run(two_bus_scenario(), control="off").summary
    assert (summary["worst_bus"], summary["worst_bus_pu"], summary["worst_branch"]) == (None, None, None)


@pytest.mark.parametrize(("steps", "budget", "is_advised"), [(31, None, True), (30, None, False), (31, 40, False)])
def test_budgets_are_advised_where_a_switch_hunts_in_vain(morning_run, steps, budget, is_advised):
    hunting = {"violated_intervals": [0], "switching_steps": {"CB": 2, "OLTC": steps}, "max_tap_steps": budget}
    assert (
        f"OLTC takes {steps}. To hold that down" in " ".join(warnings([morning_run.summary | hunting]))
    ) == is_advised
