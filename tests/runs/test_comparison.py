import json
import sys
from pathlib import Path

import numpy as np
import pytest

import cosim
from tests.support.builders import invoke, two_bus_scenario

DEVICES = """
[[capacitor]]
name = "C"
bus = 2
steps = 3
step_mvar = 0.5

[[microgrid]]
name = "M"
bus = 2
transformer_mva = 0.2
ac.load.peak_mw = 0.05
ac.diesel = { max_mw = 1, cost_per_mwh = 100 }
ac.battery = { max_mwh = 1, start_mwh = 0.2, power_mw = 1, efficiency = 0.8, cost_per_mwh = 10, value_per_mwh = 30 }
"""


def test_the_figures_follow_from_the_tables(morning, morning_run):
    comparison = cosim.compare(morning, set={"voltage.tolerance_pu": 0.05})
    assert comparison.runs["vvc"].summary == morning_run.summary
    assert not list(Path().iterdir())
    for row in comparison.network.itertuples():
        run = comparison.runs[row.control]
        generators = run.setpoints[run.setpoints.device.str.startswith("DG")]
        switches = run.setpoints.dropna()
        steps = sum(
            np.abs(np.diff([own.base_position.iloc[0], *own.position])).sum() for _, own in switches.groupby("device")
        )
        assert row.bus_hours_outside == (~run.voltages.v_pu.between(0.95, 1.05)).sum()
        assert row.curtailed_mwh == pytest.approx(
            (generators.base_p_mw - generators.p_mw).sum() + run.dispatch.curtailed_mw.sum()
        )
        assert row.switching_operations == steps
    assert (comparison.network.switching_operations > 0).tolist() == [False, True, True]


def test_the_extra_cost_counts_the_energy_that_the_batteries_end_without():
    comparison = cosim.compare(two_bus_scenario(DEVICES, load=[4, 4]), step="30min")
    dispatch = comparison.runs["vvc"].dispatch
    running = 0.5 * (100 * dispatch.diesel_mw + 10 * dispatch.discharge_mw).sum()
    row = comparison.entities.set_index(["control", "entity"]).loc["vvc", "M"]
    assert (row.extra_running_cost, row.battery_used_mwh) == pytest.approx((running, 0.2))
    assert (row.extra_cost, row.net_gain) == pytest.approx((running + 6, row.payment - running - 6))
    assert not comparison.entities.query("control == 'off'").select_dtypes(float).any(axis=None)


def test_the_command_writes_both_runs_and_a_report_even_with_json():
    printed = json.loads(invoke("compare", two_bus_scenario(DEVICES, load=[4]), "--out", "out", "--json").stdout)
    assert list(printed) == ["off", "local", "vvc"]
    for control, summary in printed.items():
        assert cosim.load_run(summary["out"]).summary.items() <= summary.items()
        assert cosim.audit(f"out/{control}", digest=summary["digest"]).ok
    assert "M would have done better not to take part" in Path("out/report.html").read_text("utf-8")


def test_the_command_prints_the_controls_side_by_side_and_replaces_only_with_force():
    scenario = two_bus_scenario(DEVICES, load=[4])
    cosim.run(scenario, out="out")
    assert invoke("compare", scenario, "--out", "out").exit_code == 2
    text = invoke("compare", scenario, "--out", "out", "--force", "--no-report").stdout
    assert ["Switching", "operations", "0", "3", "3"] in [line.split() for line in text.splitlines()]
    assert "Extra cost is the day's running cost above that without control" in text
    assert sorted(path.name for path in Path("out").iterdir()) == ["compare.json", "local", "off", "vvc"]


def test_a_missing_optimiser_is_refused_before_any_control_is_run(morning, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    steps = []
    with pytest.raises(cosim.InputError, match="pymoo is not installed"):
        cosim.compare(morning, optimiser="pymoo", progress=lambda done, _: steps.append(done))
    assert steps == []
