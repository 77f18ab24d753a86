import copy
import json
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.inputs.networks.reading import read_network
from tests.support.builders import command, write
from tests.support.effort import examples


@pytest.fixture(scope="module")
def built():
    """Two islands and a dead end, with the common elements, and gaps in the indices."""
    net = pp.create_empty_network(sn_mva=7, f_hz=60)
    for index, kv in {3: 110, 10: 20, 11: 20, 12: 20, 13: 20, 14: 20, 15: 20, 20: 0.4, 30: 10, 31: 10, 40: 20}.items():
        pp.create_bus(net, kv, index=index, in_service=index != 40)
    pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=10)
    pp.create_gen(net, 30, 0, vm_pu=0.99, slack=True)
    pp.create_transformer(net, 3, 10, "25 MVA 110/20 kV", tap_pos=-2, parallel=2)
    for _ in range(2):
        pp.create_transformer(net, 12, 20, "0.4 MVA 20/0.4 kV", tap_pos=1, df=0.9)
    for start, end in ((10, 11), (11, 12), (13, 14), (14, 10), (12, 40), (30, 31), (12, 14)):
        pp.create_line(net, start, end, 2.5, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=1 + (start == 10), df=0.8)
    net.line.loc[1, "g_us_per_km"] = 3.0
    pp.create_switch(net, 14, 3, "l", closed=False)
    pp.create_switch(net, 20, 2, "t", closed=False)
    pp.create_switch(net, 11, 13, "b")
    pp.create_switch(net, 10, 12, "b", z_ohm=4.0)
    pp.create_switch(net, 14, 15, "b", closed=False)
    pp.create_impedance(net, 10, 13, 0.3, 0.5, sn_mva=10, bf_pu=0.01)
    pp.create_loads(net, [12, 12, 20, 31, 15], [2, 1, 0.2, 1, 5], [0.5, 0.2, 0.05, 0.3, 1], scaling=0.8)
    pp.create_load(net, 13, 50, in_service=False)
    pp.create_sgen(net, 13, 1.0, -0.2, scaling=0.5)
    pp.create_gen(net, 14, 1.0, vm_pu=1.045)
    pp.create_storage(net, 11, 0.4, 1, q_mvar=0.1)
    pp.create_shunt(net, 12, -0.3, p_mw=0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 11, 0.1, 0.2, 0.3, 0.4)
    pp.create_motor(net, 31, 0.2, 0.85, efficiency_percent=92, loading_percent=70)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def saved(net):
    pp.to_json(net, "net.json")
    return Path("net.json")


def check_against_runpp(flow, net):
    pp.runpp(net, tolerance_mva=1e-10, numba=False)
    buses = flow.buses.set_index("bus")
    branches = flow.branches.set_index("branch")
    assert buses.v_pu.to_dict() == pytest.approx(net.res_bus.vm_pu.to_dict(), abs=1e-8, nan_ok=True)
    assert buses.angle_deg.to_dict() == pytest.approx(net.res_bus.va_degree.to_dict(), abs=1e-6, nan_ok=True)
    assert buses.generation_mvar[[3, 14]].tolist() == pytest.approx([net.res_ext_grid.q_mvar[0], net.res_gen.q_mvar[1]])
    assert flow.summary["loss_mw"] == pytest.approx(
        sum(net[f"res_{t}"].pl_mw.sum() for t in ("line", "trafo", "impedance"))
        + net.res_switch[["p_from_mw", "p_to_mw"]].sum().sum()
    )
    for table in ("line", "trafo"):
        expected = net[f"res_{table}"].loading_percent.rename(f"{table} {{}}".format)
        assert branches.loading_percent[expected.index].to_dict() == pytest.approx(expected.to_dict(), abs=1e-6)


def test_each_common_element_agrees_with_runpp_from_the_file_and_from_the_object(net):
    flows = [cosim.flow(saved(net)), cosim.flow(net)]
    assert flows[0].summary["v_pu"]["15"] is None
    for flow in flows:
        check_against_runpp(flow, net)


@pytest.mark.parametrize(
    "tap",
    [
        {"tap_side": "lv"},
        {"tap_step_percent": -1.5},
        {"tap_step_degree": 60.0},
        {"tap_side": "lv", "tap_step_degree": 30.0, "tap_neutral": 1},
        {"tap_changer_type": "Ideal", "tap_step_percent": 0.0, "tap_step_degree": 2.0},
        {"tap_changer_type": "Ideal", "tap_side": "lv"},
        {"vn_lv_kv": 21.0, "shift_degree": -30.0},
    ],
)
def test_a_tap_moves_the_right_way(net, tap):
    for column, value in tap.items():
        net.trafo.loc[0, column] = value
    check_against_runpp(cosim.flow(saved(net)), net)


@pytest.mark.parametrize("oldest", [False, True])
def test_a_file_of_version_2(net, oldest):
    """It has no type of tap changer. The first versions 2 also nested the whole network as text, by columns."""
    content = json.loads(saved(net).read_text())
    tables = content["_object"]
    tables["version"] = "2.0.1" if oldest else "2.14.6"
    trafo = net.trafo.drop(columns="tap_changer_type").assign(tap_phase_shifter=False)
    orient = "columns" if oldest else "split"
    tables["trafo"] |= {"_object": pd.DataFrame(trafo).to_json(orient=orient), "orient": orient}
    content["_object"] = json.dumps(tables) if oldest else tables
    check_against_runpp(cosim.flow(write("old.json", json.dumps(content))), net)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda net: net.update(flywheel=pd.DataFrame({"bus": [10], "in_service": [True]})),
            "flywheel is not modelled",
        ),
        (
            lambda net: pp.create_load(net, 10, 1, const_z_q_percent=70, const_i_q_percent=40),
            "load 6: const_z_q_percent and const_i_q_percent add up to more than 100",
        ),
        (lambda net: pp.create_xward(net, 10, 1, 1, 1, 1, 0, 0, 1), "xward 0: its r_ohm and x_ohm are both 0"),
        (lambda net: pp.create_dcline(net, 3, 12, 1, 0, 0, 1, 1), "dcline 0: it holds another voltage"),
        (lambda net: pp.create_impedance(net, 10, 12, 1, 1, 1, xtf_pu=2), "whose two directions differ"),
        (lambda net: pp.create_gen(net, 3, 1, vm_pu=1.0), "it holds another voltage than something else at its bus"),
        (lambda net: net.bus.drop(12, inplace=True), "there is no bus 12"),
        (lambda net: net.update(version="1.6.1"), "it is from pandapower 1"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(net, change, message):
    change(net)
    with pytest.raises(cosim.InputError) as error:
        read_network(saved(net))
    assert message in str(error.value)


def test_an_element_out_of_service_needs_no_model(net):
    pp.create_dcline(net, 10, 12, 1, 0, 0, 1, 1, in_service=False)
    pp.create_tcsc(net, 10, 12, 1, -10, 1, 140, in_service=False)
    check_against_runpp(cosim.flow(saved(net)), net)


def test_a_spare_line_without_figures_and_a_switch_from_a_bus_to_itself_change_nothing(net):
    plain = cosim.flow(net).summary
    pp.create_line_from_parameters(net, 10, 12, 1, float("nan"), float("nan"), 0, 1, in_service=False)
    pp.create_line_from_parameters(net, 10, 12, 0, 0, 0, 0, 1, in_service=False)
    pp.create_switch(net, 12, 12, "b")
    pp.create_switch(net, 12, 12, "b", z_ohm=1.0)
    summary = cosim.flow(net).summary
    assert summary["v_pu"] == plain["v_pu"]
    assert "These switches join a bus to itself, and are left out: switch 5, switch 6." in summary["notes"]
    assert "These branches are out of service and lack figures, so they are left out: line 7." in summary["notes"]


@pytest.mark.parametrize(
    ("tap", "note"),
    [
        ({"tap_changer_type": None}, "a tap that has no type is ignored: trafo 0 ('Main')."),
        (
            {"tap2_side": "lv", "tap2_pos": 2.0, "tap2_neutral": 0.0, "tap2_step_percent": 1.0},
            "a second tap that has no type is ignored: trafo 0 ('Main').",
        ),
    ],
)
def test_a_tap_without_a_type_does_not_act_and_is_named(net, tap, note):
    for column, value in (tap | {"name": "Main"}).items():
        net.trafo.loc[0, column] = value
    flow = cosim.flow(net)
    check_against_runpp(flow, net)
    assert note in " ".join(flow.summary["notes"])


def test_a_tap_without_a_type_at_neutral_needs_no_word(net):
    net.trafo.loc[0, ["tap_changer_type", "tap_pos"]] = None, 0
    assert "no type" not in " ".join(cosim.flow(net).summary["notes"])


@pytest.mark.slow
def test_no_class_that_a_file_names_is_imported(net):
    write("planted.py", "open('ran', 'w')\nclass Thing: pass\n")
    content = json.loads(saved(net).read_text())
    content["_module"] = content["_object"]["bus"]["_module"] = "planted"
    content["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    result = command(
        "flow",
        write("net.json", json.dumps(content)),
        "--json",
        env={"PYTHONPROFILEIMPORTTIME": "1", "PYTHONPATH": ":".join(sys.path)},
    )
    assert json.loads(result.stdout)["converged"]
    assert not Path("ran").exists()
    assert " pandapower\n" not in result.stderr


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("net.json", '{"_object": {"bus": ', "line 1: it is not whole JSON"),
        ("net.json", "[" * 100_000, "nested too deeply"),
        ("net.json", '{"type": "FeatureCollection"}', "has no pandapower table of buses"),
        ("net.p", "cos\nsystem\n", "it is a pickle"),
        ("net.glm", "module powerflow;", "this kind of file is not read as a network"),
    ],
    ids=range(5),
)
def test_other_files_are_refused(name, text, message):
    with pytest.raises(cosim.InputError, match=message):
        read_network(write(name, text))


@pytest.fixture(scope="module")
def plain_tables(built):
    tables = json.loads(pp.to_json(built))["_object"].items()
    return {
        name: json.loads(table["_object"])
        for name, table in tables
        if hasattr(built[name], "columns") and len(built[name])
    }


@examples(150)
@given(st.data(), st.sampled_from([None, 0, -1, 1e300, 10**400, float("inf"), "x", [], {}, True, 12, 0.5]))
def test_any_wrong_cell_gives_a_network_or_a_clear_error(plain_tables, data, cell):
    tables = copy.deepcopy(plain_tables)
    row = data.draw(st.sampled_from(tables[data.draw(st.sampled_from(sorted(tables)))]["data"]))
    row[data.draw(st.integers(0, len(row) - 1))] = cell
    text = json.dumps({name: {"_class": "DataFrame", "_object": table} for name, table in tables.items()})
    try:
        outcome = len(cosim.flow(write("net.json", text)).summary["v_pu"]) == 11
    except cosim.InputError as error:
        outcome = all(mistake.file == "net.json" and mistake.fix for mistake in error.mistakes)
    assert outcome
