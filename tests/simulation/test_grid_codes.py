"""Bands, targets, power factors and limits at the source, against arithmetic by hand and against Ipopt."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.control.space import ControlSpace
from cosim.devices.base import Conditions
from cosim.devices.generator import Generator
from cosim.reporting.text.headline import headline
from cosim.reporting.text.remarks import warnings
from cosim.service.pages.charts import FeederPicture, voltage_chart
from cosim.service.views import Outline
from cosim.service.work import exploring
from tests.support.builders import SMALL_SEARCH, reference_profile, two_bus_scenario, write_profile
from tests.support.central import CentralDay
from tests.support.invariants import check_run

# The two-bus network on 1 MVA, with its load.
R_PU = 0.01
X_PU = 0.02
LOAD_MW = 1.0
LOAD_MVAR = 0.5
TAN_95 = math.sqrt(1 - 0.95**2) / 0.95
PV = """[[generator]]
name = "PV"
owner = "Farm"
bus = 2
rating_mva = 10.0
profile = "sun"
min_share = 0.0
"""
LEAST_COST = {
    "control.objective": "cost",
    "reward.allocation": "as-offered",
    "costs": {"curtailment_per_mwh": 80.0, "reactive_per_mvarh": 2.0},
}


def by_hand(p_mw, q_mvar):
    """The far voltage, and the source's P and Q, when the generator gives this."""
    p = LOAD_MW - p_mw
    q = LOAD_MVAR - q_mvar
    half = 0.5 - R_PU * p - X_PU * q
    squared = half + math.sqrt(half**2 - (R_PU**2 + X_PU**2) * (p**2 + q**2))
    current_squared = (p**2 + q**2) / squared
    return math.sqrt(squared), p + R_PU * current_squared, q + X_PU * current_squared


def farm(changes, sun=0.5, optimiser="milp", **options):
    scenario = two_bus_scenario(PV, sun=[sun])
    return cosim.run(scenario, optimiser=optimiser, set={**SMALL_SEARCH, **changes}, **options)


def setpoint(run):
    (row,) = run.setpoints.itertuples()
    return row.p_mw, row.q_mvar


@pytest.mark.parametrize("optimiser", ["milp", "moead"])
def test_control_seeks_the_target_and_vq_is_measured_from_it(optimiser):
    run = farm({"voltage.target_pu": 1.02}, optimiser=optimiser)
    assert by_hand(*setpoint(run))[0] == pytest.approx(1.02, abs=1e-3)
    assert run.summary["vq_base"] == pytest.approx((0.02 + abs(by_hand(5, 0)[0] - 1.02)) / 0.05)


@pytest.mark.parametrize("margin_pu", [0.0, 0.004])
def test_a_band_comes_before_a_target_outside_it(margin_pu):
    run = farm({"voltage.by_bus": {"2": [1.01, 1.06]}, "voltage.margin_pu": margin_pu})
    assert by_hand(*setpoint(run))[0] == pytest.approx(1.01 + margin_pu, abs=1e-4)
    assert run.summary["broken_intervals"] == []
    assert run.summary["bands_pu"] == [[0.95, 1.05], [1.01, 1.06]]
    assert "every bus stays within its own band" in " ".join(headline([run.summary]))


def test_an_uneven_band_counts_and_prices_what_lies_outside_it():
    changes = {**LEAST_COST, "costs.violation_per_hour": 3.0, "voltage.min_pu": 0.9, "voltage.max_pu": 1.02}
    summary = farm(changes, control="off").summary
    assert summary["bus_hours_outside"] == 1
    assert summary["violation_cost"] == pytest.approx(3.0 * (by_hand(5, 0)[0] - 1.02) / 0.01)
    assert "leave the band of 0.9 to 1.02 p.u. in 1 interval" in " ".join(headline([summary]))


@pytest.mark.parametrize("optimiser", ["milp", "moead"])
def test_a_power_factor_holds_at_the_power_after_curtailment(optimiser):
    changes = {"voltage.max_pu": 1.026, "generator.PV.min_power_factor": 0.99, "control.generations": 100}
    run = farm({**LEAST_COST, **changes}, 0.9, optimiser)
    tangent = math.sqrt(1 - 0.99**2) / 0.99
    assert by_hand(8.1, -8.1 * tangent)[0] < 1.026 < by_hand(9, -9 * tangent)[0]
    p_mw, q_mvar = setpoint(run)
    assert p_mw == pytest.approx(8.1)
    assert -p_mw * tangent - 1e-12 <= q_mvar < 0
    assert run.summary["broken_intervals"] == []


@pytest.mark.parametrize(("sun", "q_mvar"), [(0.0, 0.0), (0.01, 0.1 * TAN_95)])
def test_local_control_keeps_the_power_factor(sun, q_mvar):
    changes = {"generator.PV.min_power_factor": 0.95, "generator.PV.volt_var": [[0.99, 0.3], [1.01, -0.3]]}
    assert setpoint(farm(changes, sun, control="local"))[1] == pytest.approx(q_mvar)


def test_local_control_may_go_as_far_as_a_baselines_poorer_power_factor():
    changes = {"min_power_factor": 0.99, "base_mvar": -3.0, "volt_var": [[0.9, -0.5], [1.1, -0.6]]}
    run = farm({f"generator.PV.{key}": value for key, value in changes.items()}, control="local")
    assert setpoint(run) == pytest.approx((5.0, -1.5))


@given(st.floats(-0.05, 1.2), st.floats(-3, 3), st.floats(0.5, 1), st.integers(0, 10), st.floats(-9, 9))
def test_repair_keeps_the_power_factor_and_never_moves_the_baseline(sun, base_mvar, power_factor, steps, wish_mvar):
    keys = {"rating_mva": 4, "peak_mw": 4, "base_mvar": base_mvar, "min_power_factor": power_factor, "min_share": 0}
    space = ControlSpace([Generator(name="PV", bus="2", profile="sun", **keys)], Conditions({"sun": sun}))
    assert space.repair(space.baseline[np.newaxis])[0].tolist() == [0, base_mvar * sun]

    (got,) = space.setpoints(space.repair(np.array([[steps, wish_mvar]]))[0])
    room_mvar = max(got.p_mw, 0) * math.sqrt(1 - power_factor**2) / power_factor
    own_mvar = base_mvar * got.p_mw / 4
    assert min(-room_mvar, own_mvar) - 1e-7 <= got.q_mvar <= max(room_mvar, own_mvar) + 1e-7


@pytest.mark.parametrize(
    ("optimiser", "objective"), [("milp", LEAST_COST), ("moead", LEAST_COST), ("milp", {"voltage.target_pu": 1.05})]
)
def test_limits_at_the_source_hold(optimiser, objective):
    limits = {"source_min_mw": -2.2, "source_min_mvar": -0.1, "source_max_mvar": 0.2}
    run = farm({**objective, "limits": limits, "control.generations": 100}, optimiser=optimiser)
    _, source_mw, source_mvar = by_hand(*setpoint(run))
    assert setpoint(run)[0] == pytest.approx(3.0)  # With 3.5 MW, 2.44 would be exported.
    assert -0.1 <= source_mvar <= 0.2
    assert [run.intervals.source_mw[0], run.intervals.source_mvar[0]] == pytest.approx([source_mw, source_mvar])
    assert run.summary["broken_intervals"] == []


def test_a_breach_at_the_source_is_recorded_worded_and_audited():
    run = farm(
        {"limits.source_min_mw": 0, "generator.PV.min_share": 0.5, "generator.PV.min_power_factor": 1}, out="run"
    )
    (event,) = run.events.itertuples()
    assert (event.device, event.event) == ("source", "beyond_source_active_limit")
    assert event.value == pytest.approx(by_hand(*setpoint(run))[1])
    assert run.intervals.status[0] == "violated"
    assert run.summary["held_by_min_share"] == {"PV": [0]}
    assert "breaks its limit of at least 0 MW in 1 interval" in " ".join(headline([run.summary]))
    assert "The source's active power is beyond its limit in interval 0." in warnings([run.summary])
    assert cosim.audit("run").ok

    pd.read_csv("run/events.csv")[:0].to_csv("run/events.csv", index=False)
    assert "beyond_source_active_limit: the row is missing" in str(cosim.audit("run").summary["findings"])


def test_a_priced_limit_at_the_source_is_broken_where_that_is_cheaper():
    run = farm({**LEAST_COST, "costs.violation_per_hour": 0.1, "limits.source_min_mw": -2.0})
    assert setpoint(run)[0] == 5.0
    assert run.summary["violation_cost"] == pytest.approx(0.1 * (-2.0 - by_hand(*setpoint(run))[1]) / 0.01)
    assert cosim.audit(run).ok


def test_the_audit_finds_an_order_beyond_the_power_factor():
    farm({"generator.PV.min_power_factor": 0.95}, out="run")
    table = pd.read_csv("run/setpoints.csv", float_precision="round_trip")
    table.assign(q_mvar=-4.0, ordered_q_mvar=-4.0).to_csv("run/setpoints.csv", index=False)
    messages = [each["message"] for each in cosim.audit("run").summary["findings"]]
    assert any("-4 Mvar, beyond its limits" in message for message in messages)


@pytest.mark.parametrize("optimiser", ["milp", "moead"])
def test_a_study_keeps_them_all(optimiser):
    changes = {"voltage.target_pu": 1.04, "voltage.max_pu": 1.03, "limits.source_min_mw": -2.2}
    changes |= {"generator.PV.min_power_factor": 0.95, **SMALL_SEARCH}
    study = cosim.optimise(two_bus_scenario(PV, sun=[0.5]), optimiser=optimiser, set=changes)
    assert len(study.front) > 1
    for _, point in study.front.iterrows():
        v_pu, source_mw, _ = by_hand(point["PV.p_mw"], point["PV.q_mvar"])
        assert v_pu <= 1.03 + 1e-9
        assert source_mw >= -2.2
        assert abs(point["PV.q_mvar"]) <= point["PV.p_mw"] * TAN_95 + 1e-9
        assert point.voltage_quality == pytest.approx((0.04 + 1.04 - v_pu) / 0.05)
    assert study.front.voltage_quality.min() == pytest.approx(
        (0.04 + 1.04 - by_hand(3, 3 * TAN_95)[0]) / 0.05, rel=0.02
    )


GRID_CODE = {
    "voltage": {"target_pu": 1.01, "min_pu": 0.96, "max_pu": 1.04, "by_bus": {"18": [0.99, 1.01]}},
    "limits": {"source_min_mw": 0.6, "source_min_mvar": -0.2, "source_max_mvar": 0.6},
    "generator.*.min_power_factor": 0.95,
}


@pytest.mark.slow
def test_the_least_cost_under_a_grid_code_is_ipopts_and_is_drawn():
    profile = write_profile(load=[0.2, 0.3], wind=[0.98, 0.5], solar=[0.0, 0.3])
    run = cosim.run("ieee33-priced", optimiser="milp", profile=profile, set=GRID_CODE, out="run")
    assert run.summary["broken_intervals"] == []
    assert run.summary["cost_parts"]["curtailment"] > 0
    assert 1 - 1e-6 <= run.summary["total_cost"] / CentralDay("run").by_interval(whole_steps=True) < 1.01
    check_run(run)

    page = cosim.report("run").read_text("utf-8")
    assert "|V − 1.01| / 0.05" in page
    assert "Bus-hours outside their bands" in page
    assert "Reactive power from the sources" in page


@pytest.mark.slow
def test_a_plan_for_the_day_keeps_them():
    profile = write_profile(**reference_profile()[0:3])
    run = cosim.run("ieee33-priced", optimiser="milp", profile=profile, set={**GRID_CODE, "control.horizon": "day"})
    assert run.summary["base_min_source_mw"] < 0.6 <= run.summary["min_source_mw"]
    assert run.summary["broken_intervals"] == []
    assert cosim.audit(run).ok


def test_the_services_charts_give_each_bus_its_own_band(tmp_path):
    farm({"voltage.by_bus": {"2": [0.9, 1.02]}}, control="off", out="run")
    sketch = Outline(**exploring.outline(tmp_path / "run")).sketch
    assert sketch.bands_pu == [(0.95, 1.05), (0.9, 1.02)]
    assert [bus["is_outside"] for bus in FeederPicture(sketch, [1.03, 1.03], 0.05).buses] == [False, True]
    chart = voltage_chart(sketch.buses, [], 0.05, sketch.bands_pu)
    assert chart.lines[0] == ("limit", "M0 66.67L50 66.67L50 100L100 100")
