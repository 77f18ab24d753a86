import json
import tomllib
from pathlib import Path

import pandapower.networks
import pandas as pd
import pytest

import cosim
from tests.support.builders import SMALL_SEARCH, invoke, two_bus_scenario, write_network, write_profile
from tests.support.invariants import check_run
from tests.support.networks import BRANCH_ROW, BUS_ROWS, GEN_ROW, write_case

SMALL = [f"--set={key}={value}" for key, value in SMALL_SEARCH.items()]


def test_flow_prints_tables_and_writes_them():
    path = write_case(bus=BUS_ROWS + "3 1 9 9 0 0 1 1 0 10 1 1 1", branch=BRANCH_ROW.replace("0.2 0 0", "0.2 0 2"))
    result = invoke("flow", path, "--out", "results")
    assert "No source supplies these buses, so they and their loads are left out: 3." in result.stderr
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["2", "0.9795", "-0.877", "1.000", "0.500", "0.000", "0.000"] in rows
    assert ["3", "unsupplied"] in rows
    assert ["1-2", "1", "2", "1.013", "0.526", "0.0130", "65.9", "57.1"] in rows
    assert pd.read_csv("results/bus-results.csv").generation_mw[0] == pytest.approx(1.013030, abs=1e-6)


def test_flow_of_a_large_network_shows_its_extremes_unless_asked_for_all():
    brief, whole = (invoke("flow", "district", *options).stdout for options in ([], ["--all"]))
    assert len(brief.splitlines()) < 60 < 1028 < len(whole.splitlines())
    assert "The lowest and highest of 514 buses" in brief


def test_flow_without_a_solution_exits_1():
    as_json, as_text = (
        invoke("flow", write_case(), "--set", "network.load_scale=30", *more) for more in (["--json"], [])
    )
    assert as_json.exit_code == 1
    assert as_text.exit_code == 1
    assert {"converged": False, "loss_mw": None, "v_pu": {"1": None, "2": None}}.items() <= json.loads(
        as_json.stdout
    ).items()
    assert "no solution with 30 MW of load" in as_text.stdout


def test_flow_of_a_scenario_is_its_baseline_at_the_greatest_load(uncontrolled_day):
    for options, interval in (({}, 9), ({"interval": 20}, 20)):
        flow = cosim.flow("ieee33-day", **options)
        expected = uncontrolled_day.voltages.query(f"interval == {interval}").v_pu.tolist()
        assert flow.summary["interval"] == interval
        assert flow.buses.v_pu.tolist() == pytest.approx(expected)
        assert flow.buses.generation_mw.sum() - flow.buses.load_mw.sum() == pytest.approx(flow.branches.loss_mw.sum())
    assert "Choose from 0 to 0" in invoke("flow", two_bus_scenario(), "--interval", "1").stderr


def test_init_and_compare_give_a_controlled_day_that_passes_the_audit():
    assert invoke("init", "ieee33", "--out", "study/day.toml").exit_code == 0
    summary = json.loads(invoke("compare", "study/day.toml", "--out", "both", "--json", "--no-report", *SMALL).stdout)
    assert summary["off"]["violated_intervals"]
    assert summary["vvc"]["violated_intervals"] == []
    assert invoke("audit", "both/vvc").exit_code == 0
    flattest = cosim.run("study/day.toml", set={"control.objective": "voltage"}, optimiser="milp").summary
    assert flattest["vq"] < summary["off"]["vq"] / 2
    assert summary["vvc"]["total_cost"] < flattest["total_cost"]
    # The ends of the feeder's two longest laterals.
    assert [each["bus"] for each in tomllib.loads(Path("study/day.toml").read_text("utf-8"))["microgrid"]] == [18, 33]


def test_init_replaces_no_edited_scenario_without_force():
    scenario = two_bus_scenario()
    assert "Add --force" in invoke("init", "net", "--out", scenario).stderr
    assert invoke("init", "net", "--out", scenario, "--force").exit_code == 0


def short_day(scenario, **options):
    profile = write_profile(load=[1.0, 0.5], solar=[0, 1])
    return cosim.run(scenario, profile=profile, optimiser="milp", **options)


@pytest.mark.parametrize(
    ("parts", "line"),
    [
        ({"gen": GEN_ROW.replace("-10 1", "-10 1.06")}, "tolerance_pu = 0.1"),
        ({"bus": BUS_ROWS.replace("1 0.5", "1000 500")}, "load_scale = 0.01"),
        ({"bus": BUS_ROWS.replace("1 0.5", "0 0")}, "transformer_mva = 1.3"),
        ({"bus": BUS_ROWS.replace("1 0.5", "0.002 0")}, "transformer_mva = 0.001"),
        ({"branch": BRANCH_ROW.replace("0.2 0 0", "0.2 0 0.1")}, "current = false"),
        (
            {"bus": BUS_ROWS.replace("2 1 1", "2 2 1"), "gen": GEN_ROW + "2 1 0 0 0 1 10 1 0 0"},
            'generation_profile = "load"',
        ),
    ],
)
def test_init_fits_the_scenario_to_an_odd_network(parts, line):
    scenario = cosim.init(write_case(**parts), "day.toml")
    assert "\n" + line in scenario.read_text("utf-8")
    run = short_day(scenario)
    check_run(run)
    assert run.summary["complete"]


@pytest.mark.parametrize("label", ['a"b\\c', "007", "{{ 1 }} # Süd", "=1+1"])
def test_init_keeps_any_label_as_text(label):
    cell = '"' + label.replace('"', '""') + '"'
    buses = f"bus,base_kv,load_mw,load_mvar,source_v_pu,load_profile\n1,10,0,0,1,\n{cell},10,1,0,,{cell}\n"
    network = write_network(buses=buses, branches=f"from_bus,to_bus,r_ohm,x_ohm\n1,{cell},1,2\n")
    assert set(short_day(cosim.init(network, "day.toml")).setpoints.bus) == {"1", label}


def test_a_pandapower_object_can_start_a_scenario_or_replace_its_network():
    net = pandapower.networks.simple_mv_open_ring_net()
    scenario = cosim.init(net, "ring.toml")
    assert short_day(scenario).summary["vq"] == pytest.approx(short_day(scenario, network=net).summary["vq"], abs=1e-9)
    net.load.scaling = 2.0
    assert short_day(scenario, network=net).summary["loss_mwh"] > 2 * short_day(scenario).summary["loss_mwh"]


def test_init_takes_the_day_of_the_peak_from_a_file_of_measurements():
    times = pd.date_range("2024-03-01", periods=24 * 14, freq="h")
    table = pd.DataFrame({"When": times.strftime("%d/%m/%Y %H:%M"), "Volts": 230, "Load [kW]": 100.0})
    table.loc[times == "2024-03-05 18:00", "Load [kW]"] = 400
    table.to_csv("meter.csv", sep=";", index=False)
    arguments = "init", "ieee33", "--profile", "meter.csv", "--out", "study/day.toml"
    assert 'Pick one, as in --column "Load [kW]".' in invoke(*arguments).stderr

    assert invoke(*arguments, "--column", "Load", "--set", "profiles.load.zone=UTC").exit_code == 0
    profiles = cosim.load_scenario("study/day.toml").profiles
    assert profiles.time[18] == "2024-03-05 18:00+00:00"
    assert profiles.load[17:19].tolist() == [0.25, 1]
    assert cosim.load_scenario("study/day.toml", date="2024-03-09").profiles.load.max() == 0.25


@pytest.mark.slow
@pytest.mark.parametrize(("date", "intervals"), [("2016-01-27", 96), ("2016-03-27", 92), ("2016-10-30", 100)])
def test_the_simbench_days_run_with_their_own_lengths(date, intervals):
    assert len(cosim.load_scenario("ieee33-simbench", date=date).profiles) == intervals
    run = cosim.run("ieee33-simbench", date=date, step="1h", optimiser="milp")
    assert run.summary["hours"] == intervals / 4
    assert set(run.intervals.status) == {"ok"}
    (note,) = run.summary["notes"]
    assert note == "simbench-2016.csv: preamble on lines 1 to 4, header on line 5, data on lines 6 to 485."
    assert cosim.audit(run).ok


def test_a_filter_cannot_name_its_column_twice():
    result = invoke("profile", "reference-day", "--where", "area=North", "--where", "area=South")
    assert result.exit_code == 2
    assert "names its column a second time" in result.stderr
