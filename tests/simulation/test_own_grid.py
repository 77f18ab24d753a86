"""A network's own devices and profiles, against pandapower."""

import copy
import tomllib
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandapower import control
from pandapower.control.controller.DERController import DERController, QModelQVCurve, QVCurve
from pandapower.control.controller.shunt_control import DiscreteShuntController

import cosim
from tests.support.builders import invoke, refusal, two_bus_scenario, write, write_network, write_profile
from tests.support.invariants import check_run
from tests.support.own_grid import DAY, at_hour, rural_net, voltages_pu

HOURS = (3, 12, 19)
FIRST_HOURS = {"time.stop_after": 3}


@pytest.fixture(scope="module")
def shared_net():
    return rural_net()


@pytest.fixture
def net(shared_net):
    return copy.deepcopy(shared_net)


def started(net, **options):
    pp.to_json(net, "grid.json")
    return cosim.init("grid.json", "day.toml", own=True, force=True, **options)


def by_hand(net, tables, network="own_profiles = true"):
    pp.to_json(net, "grid.json")
    return write("day.toml", f'[network]\nfile = "grid.json"\n{network}\n[time]\ndate = {DAY}\n{tables}')


def resolved(scenario, **options):
    return tomllib.loads(cosim.run(scenario, control="off", **options)._files["inputs/scenario.toml"].decode())


def voltages_at(run, hour):
    voltages = run.voltages[run.voltages.interval == hour]
    return voltages.sort_values("bus", key=lambda labels: labels.astype(int)).v_pu.to_numpy()


def test_without_control_the_day_is_pandapowers(net):
    scenario = started(net)
    assert f"date = {DAY}" in scenario.read_text("utf-8")
    run = cosim.run(scenario, control="off")
    for hour in HOURS:
        assert_allclose(voltages_at(run, hour), voltages_pu(at_hour(net, hour)), atol=1e-8)
    assert run.summary["bus_hours_outside"] > 0


@pytest.mark.parametrize("tap_side", ["hv", "lv"])
def test_pandapower_agrees_with_the_least_cost_set_points(net, tap_side):
    net.trafo["tap_side"] = tap_side
    run = cosim.run(started(net), out="run")
    check_run(run)
    assert run.summary["violated_intervals"] == []
    assert set(run.setpoints.device) == {"T1", "Reactor", "Field", "Roofs", "Turbine"}
    for hour in HOURS:
        now = at_hour(net, hour)
        given = run.setpoints[run.setpoints.interval == hour].set_index("device")
        now.trafo["tap_pos"] = now.trafo.tap_min + int(given.position["T1"])
        now.shunt["step"] = 3 - int(given.position["Reactor"])
        now.sgen[["p_mw", "q_mvar"]] = given.loc[now.sgen.name, ["p_mw", "q_mvar"]].to_numpy()
        assert_allclose(voltages_at(run, hour), voltages_pu(now), atol=1e-8)
        assert (now.res_bus.vm_pu <= now.bus.max_vm_pu + 1e-8).all()
        loading = run.loading[(run.loading.interval == hour) & (run.loading.branch == "trafo 1")]
        assert loading.loading_percent.item() == pytest.approx(now.res_trafo.loading_percent[1], abs=1e-6)
    assert len(set(run.setpoints.query("device == 'T1'").ratio) - {1.015}) > 0
    assert cosim.audit("run").ok


def test_a_stored_run_repeats_and_a_forged_injection_is_found(net):
    run = cosim.run(started(net), control="local", set=FIRST_HOURS, out="run")
    again = cosim.run("run/inputs/scenario.toml", control="local")
    assert again.voltages.equals(run.voltages)
    table = Path("run/inputs/network/injections.csv")
    write(table, table.read_text().replace("load 1,load,2,1.0,", "load 1,load,2,1.5,"))
    assert cosim.audit("run").summary["findings"][0]["file"] == "inputs/network/injections.csv"
    table.unlink()
    with pytest.raises(cosim.InputError, match="this file is missing"):
        cosim.audit("run")


def test_a_run_without_injections_leaves_none_of_an_earlier_one(net):
    cosim.run(started(net), control="off", set=FIRST_HOURS, out="run")
    cosim.run(two_bus_scenario(), control="off", out="run", force=True)
    assert not Path("run/inputs/network/injections.csv").exists()


def test_a_study_keeps_its_injections(net):
    study = cosim.optimise(started(net), out="study", set={"study.interval": 12})
    assert cosim.load_study("study").front.equals(study.front)


def test_a_network_object_is_written_beside_its_scenario(net):
    scenario = cosim.init(net, "object.toml", own=True, date="2024-06-03")
    from_file = cosim.run(scenario, control="off")
    assert from_file.summary["start"].startswith("2024-06-03")
    assert_allclose(cosim.run(scenario, network=net, control="off").voltages.v_pu, from_file.voltages.v_pu, atol=1e-12)


def test_generation_scale_leaves_storage_alone(net):
    for tables in ("", '[[generator]]\nname = "All"\nreplaces = "*"'):
        run = cosim.run(by_hand(net, tables), control="off", set={"network.generation_scale": 0.5})
        now = at_hour(net, 12)
        now.sgen["scaling"] = 0.5
        assert_allclose(voltages_at(run, 12), voltages_pu(now), atol=1e-8)


def test_a_name_comes_before_a_pattern_and_each_generator_is_taken_once(net):
    tables = """
[[generator]]
name = "Solar"
replaces = "pv"
min_share = 0.2
[[generator]]
name = "Mine"
replaces = "sgen 0"
owner = "Co-op"
"""
    scenario = by_hand(net, tables)
    found = {each["name"]: each for each in resolved(scenario)["generator"]}
    assert {name: each["min_share"] for name, each in found.items()} == {"Roofs": 0.2, "Mine": 0.5}
    assert (found["Mine"]["rating_mva"], found["Mine"]["peak_mw"]) == (9.0, 8.0)
    assert_allclose(voltages_at(cosim.run(scenario, control="off"), 12), voltages_pu(at_hour(net, 12)), atol=1e-8)


def test_a_generator_that_is_declared_in_full_keeps_only_its_bus(net):
    tables = '[[generator]]\nname = "New"\nreplaces = "Field"\nrating_mva = 3\nprofile = "renewables sun"'
    now = at_hour(net, 12)
    now.sgen.loc[0, "p_mw"] = 3.0
    assert_allclose(voltages_at(cosim.run(by_hand(net, tables), control="off"), 12), voltages_pu(now), atol=1e-8)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[[generator]]\nname = "G"\nreplaces = "Feild"', "Did you mean 'Field'"),
        ('[[generator]]\nname = "G"\nreplaces = []', "this names nothing"),
        ('[[generator]]\nname = "G"\nreplaces = "Field"\n[[generator]]\nreplaces = "sgen 0"', "an earlier table"),
        ('[[voltage_setpoint]]\nname = "G"\nreplaces = "*"', "Its file has none"),
        ('[[generator]]\nname = "G"\nreplaces = "*"\nmin_share = 2', "generator.G.min_share: 2 is too large"),
        ('[[generator]]\nname = "G"\nreplaces = "*"\nshare_step = 0.001', "or 0 to curtail by any amount"),
        ('[[branch_tap]]\nname = "T"\nbranch = "trafo 0"\nparallel_branches = ["trafo 7"]', "no branch trafo 7"),
    ],
)
def test_each_mistake_is_named_once(net, tables, message):
    said = refusal(by_hand(net, tables))
    assert message in said
    assert "mistakes in the input" not in said


def test_doubled_generation_and_separate_taps_in_parallel_get_notes(net):
    tables = """
[[generator]]
name = "Extra"
bus = 4
rating_mva = 1
peak_mw = 1
[[branch_tap]]
name = "Alone"
branch = "trafo 0"
"""
    notes = " ".join(cosim.run(by_hand(net, tables), control="off").summary["notes"])
    assert "come on top of the generation that the network has at their buses: Extra at bus 4" in notes
    assert "Alone moves trafo 0 without trafo 1, which is in parallel" in notes
    assert cosim.run(started(net), control="off").summary["notes"] == []


def test_transformers_at_different_positions_keep_their_difference(net):
    net.trafo["tap_pos"] = [1, 3]
    (tap,) = resolved(scenario := started(net))["branch_tap"]
    assert (tap["positions"], tap["max_ratio"]) == (17, 1.105)
    assert_allclose(voltages_at(cosim.run(scenario, control="off"), 12), voltages_pu(at_hour(net, 12)), atol=1e-8)


def test_controllers_become_local_rules(net):
    control.DiscreteTapControl(net, 0, 1.0, 1.03)
    DiscreteShuntController(net, 0, vm_set_pu=1.01)
    curve = control.Characteristic(net, [1.0, 1.04], [0.0, -1.8])
    control.CharacteristicControl(net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 4, curve.index)
    net.sgen.loc[2, "sn_mva"] = 2.0
    DERController(net, [2], q_model=QModelQVCurve(QVCurve([0.9, 1.1], [0.3, -0.3])))
    control.ConstControl(net, "load", "p_mw", [0])
    text = started(net).read_text("utf-8")
    assert "controller 3: its Q(V) curve is not in the file" in text
    assert "controller 4: it is no tap, shunt or Q(V) controller" in text

    found = resolved(cosim.init(net, "object.toml", own=True))
    assert found["branch_tap"][0]["band_pu"] == [1.0, 1.03]
    assert found["shunt"][0]["band_pu"] == [1.0, 1.02]
    curves = {each["name"]: each["volt_var"] for each in found["generator"]}
    assert curves["Field"] == [[1.0, 0.0], [1.04, -0.2]]
    assert curves["Turbine"] == [[0.9, 0.3], [1.1, -0.3]]
    assert resolved("day.toml")["generator"][0]["volt_var"] == curves["Field"]


def test_what_cannot_be_taken_over_is_listed_and_refuses_nothing(net):
    net.trafo.loc[0, "tap_step_degree"] = 30.0
    net.trafo.loc[1, "tap_max"] = np.nan
    net.load.loc[1, "profile"] = "lost"
    pp.to_json(net, "grid.json")
    result = invoke("init", "grid.json", "--own")
    text = Path("grid.toml").read_text("utf-8")
    for words in ("trafo 0: its tap shifts the phase", "trafo 1: tap_max is missing", "does not hold: lost", "storage"):
        assert words in text
        assert words in result.stderr
    assert "[[branch_tap]]" not in text
    assert cosim.run("grid.toml", control="off").summary["intervals"] == 24


def test_a_file_without_profiles_gets_examples_by_type_and_plain_init_points_to_own():
    scenario = started(rural_net(with_profiles=False))
    profiles = {each["name"]: each["profile"] for each in resolved(scenario)["generator"]}
    assert profiles == {"Field": "solar", "Roofs": "solar", "Turbine": "wind"}
    assert "holds no profiles" in refusal(scenario, set={"network.own_profiles": True})
    said = invoke("init", "grid.json", "--out", "plain.toml").stderr
    assert "1 tap, 1 shunt and 3 generators of its own. To study it as it is, use cosim init --own." in said


def test_hundreds_of_devices_take_a_few_lines(net):
    pp.create_sgens(net, [2, 3, 4] * 200, np.linspace(0.001, 0.002, 600), profile="sun")
    text = started(net).read_text("utf-8")
    assert "125 generators, as a scenario holds 500 devices: sgen 127" in text
    assert text.count("\n") < 90


def test_a_case_file_gives_its_generators_set_points():
    scenario = cosim.init("ieee14", "day.toml", own=True)
    assert [each["bus"] for each in resolved(scenario)["voltage_setpoint"]] == ["2", "3", "6", "8"]
    assert "ratios, for which this kind of file gives no range" in scenario.read_text("utf-8")


def column_tables(*tables):
    return "".join(f'[[element_profiles]]\nfile = "{file}"\n{keys}\n' for file, keys in tables)


def test_a_table_with_a_column_for_each_element(net):
    write("p.csv", f"time,Town,1,load 2\n{DAY} 00:00,1500,300,0\n{DAY} 01:00,2500,100,700\n")
    write("q.csv", f"time;Town\n{DAY} 00:00;-0,1\n{DAY} 01:00;0,4\n")
    write("sun.csv", f"time,Field,Roofs,Turbine\n{DAY} 00:00,0.5,0,1\n{DAY} 01:00,1,1,0.25\n")
    tables = column_tables(
        ("q.csv", 'of = "load"\npower = "q"\nunit = "Mvar"'),
        ("p.csv", 'of = "load"\nunit = "kW"'),
        ("sun.csv", 'of = "generation"\nunit = "pu"'),
    )
    run = cosim.run(by_hand(net, tables + '[[generator]]\nname = "G"\nreplaces = "PV"', ""), control="off", out="run")
    net.load["p_mw"] = [2.5, 0.1, 0.7]
    net.load["q_mvar"] = [0.4, 0.05, 0.14]  # The others keep their power factors.
    net.sgen.loc[2, "p_mw"] = 0.5
    assert_allclose(voltages_at(run, 1), voltages_pu(net), atol=1e-8)
    assert cosim.audit("run").ok


@pytest.mark.parametrize(
    ("headings", "keys", "message"),
    [
        ("Twon", 'of = "load"\nunit = "MW"', "'Twon' of p.csv stands for no load that is in service"),
        ("Town,0", 'of = "load"\nunit = "MW"', "load 0 already has such a column"),
        ("Town", 'of = "load"', "unit: this key is missing"),
        ("Town", 'of = "load"\nunit = "Mvar"', 'add power = "q"'),
    ],
)
def test_a_column_is_never_dropped_or_guessed(net, headings, keys, message):
    cells = ",1" * len(headings.split(","))
    write("p.csv", f"time,{headings}\n{DAY} 00:00{cells}\n{DAY} 01:00{cells}\n")
    assert message in refusal(by_hand(net, column_tables(("p.csv", keys))))


def test_q_profiles_and_injections_in_our_own_tables():
    write_network(buses="bus,base_kv,load_mw,load_mvar,source_v_pu\n1,10,0,0,1\n2,10,1,0.5,\n")
    write("net/injections.csv", "name,kind,bus,p_mw,q_mvar,profile\nShop,load,2,2,1,shop\nCell,Storage,2,0.25,,\n")
    write_profile(load=[0.5], shop=[0.1], q=[-2.0])
    text = '[network]\nfile = "net"\nload_q_profile = "q"\nload_scale = 2\n[profiles]\nfile = "profile.csv"'
    bus = cosim.flow(write("day.toml", text)).buses.iloc[1]
    assert bus.load_mw == pytest.approx(2 * (0.5 + 0.2))
    assert bus.load_mvar == pytest.approx(2 * (-1 + 0.1))
    assert bus.generation_mw == pytest.approx(-0.25)


def test_a_price_on_consumption_lowers_the_voltage_as_far_as_the_band_allows():
    # An impedance of 1 + 0.5j MVA at 1 p.u., behind 0.01 + 0.02j p.u., divides the source's voltage.
    share = 1 / abs(1 + complex(0.01, 0.02) * complex(1, -0.5))
    tap = '[[tap_changer]]\nname = "Tap"\nbus = 1\npositions = 21\nv_min_pu = 0.9\nv_max_pu = 1.1\nbase_v_pu = 1.0\n'
    keys = {"network.const_z_percent": 100, "control.objective": "cost", "costs.consumption_per_mwh": 50}
    run = cosim.run(two_bus_scenario(tap), optimiser="milp", set=keys, out="run")
    assert 0.96 * share < 0.95 < 0.97 * share
    assert run.voltages.v_pu.tolist() == pytest.approx([0.97, 0.97 * share])
    assert run.summary["cost_parts"]["consumption"] == pytest.approx(50 * share**2 * (0.97**2 - 1))
    assert run.summary["base_total_cost"] == 0
    assert cosim.audit("run").ok


def test_init_writes_a_frame_of_measurements_beside_its_scenario():
    meter = pd.Series(np.arange(48.0), pd.date_range("2024-03-01", periods=48, freq="h"), name="Load")
    scenario = cosim.load_scenario(cosim.init("ieee33", "day.toml", profile=meter))
    assert scenario.profiles["load"].tolist() == pytest.approx(np.arange(24, 48) / 47)
    with pytest.raises(cosim.InputError, match="a list is neither"):
        cosim.init("ieee33", "other.toml", profile=[1, 2])
