"""Three-winding transformers, extended wards, DC lines and asymmetric loads."""

import copy
import json
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cosim
from cosim.grid.elements import with_elements
from cosim.grid.models import model_of
from cosim.inputs.networks.reading import network_of_object, read_network
from cosim.reporting.tree import tree_layout, tree_parents
from cosim.runs.network_files import network_files
from tests.support.builders import refusal, write, write_profile
from tests.support.effort import examples
from tests.support.oracles import EMPTY_NET

CABLE = "NA2XS2Y 1x185 RM/25 12/20 kV"
USED = ("bus", "ext_grid", "line", "load", "trafo3w", "xward", "dcline", "asymmetric_load", "asymmetric_sgen")


@pytest.fixture(scope="module")
def built():
    net = copy.deepcopy(EMPTY_NET)
    pp.create_buses(net, 6, [110, 20, 10, 20, 20, 10], index=[0, 1, 2, 3, 4, 9])
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    windings = 115, 21, 10.5, 63, 25, 38, 10.4, 6.2, 17.1, 0.28, 0.32, 0.35, 35, 0.89
    tap = {"tap_side": "hv", "tap_pos": -3, "tap_neutral": 1, "tap_step_percent": 1.2, "tap_step_degree": 0.0}
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *windings, 150, 30, tap_changer_type="Ratio", **tap)
    pp.create_lines(net, [1, 3, 2], [3, 4, 9], 2.0, CABLE)
    pp.create_loads(net, [3, 4, 9], [5, 2, 3], [1, 0.5, 1], const_z_p_percent=40, const_i_q_percent=30)
    pp.create_xward(net, 3, 0.5, 0.2, 0.3, 0.1, 2.0, 12.0, 1.03)
    pp.create_dcline(net, 4, 9, 1.0, 2.0, 0.05, 1.04, 1.05, min_q_from_mvar=-2, max_q_to_mvar=3)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.4, 0.05, 0.0, 0.1, scaling=0.8)
    pp.create_asymmetric_sgen(net, 2, 0.3, 0.0, 0.1, 0.0, -0.1, 0.0, scaling=0.5)
    return net


@pytest.fixture
def net(built):
    return copy.deepcopy(built)


def check_against_runpp(net):
    flow = cosim.flow(net)
    pp.runpp(net, tolerance_mva=1e-9, max_iteration=50, numba=False)
    buses = flow.buses.set_index("bus")
    assert buses.v_pu.to_dict() == pytest.approx(net.res_bus.vm_pu.to_dict(), abs=1e-8, nan_ok=True)
    assert buses.angle_deg.to_dict() == pytest.approx(net.res_bus.va_degree.to_dict(), abs=1e-6, nan_ok=True)
    assert flow.summary["source_mw"] == pytest.approx(net.res_ext_grid.p_mw.sum())
    windings = flow.branches[flow.branches.branch.str.startswith("trafo3w 0")]
    assert windings.loading_percent.max() == pytest.approx(net.res_trafo3w.loading_percent[0])
    assert windings.loss_mw.sum() == pytest.approx(net.res_trafo3w.pl_mw[0])
    return flow


@pytest.mark.slow
def test_example_multivoltage_agrees_with_runpp():
    assert not check_against_runpp(pandapower.networks.example_multivoltage()).summary["notes"]


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        ({}, ""),
        ({"tap_side": "mv", "loss_side": "lv"}, ""),
        ({"tap_side": "lv", "tap_step_degree": 20.0, "loss_side": "mv"}, ""),
        ({"tap_at_star_point": True}, ""),
        ({"tap_at_star_point": True, "tap_side": "mv", "tap_step_degree": 20.0}, ""),
        ({"tap_at_star_point": True, "tap_step_degree": float("nan")}, "if it has no tap_step_degree: trafo3w 0"),
        ({"tap_changer_type": None}, "a tap that has no type is ignored: trafo3w 0"),
        ({"loss_side": "star"}, "unless loss_side is hv, mv or lv: trafo3w 0"),
    ],
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning:pandapower")
def test_three_windings_with_their_tap_and_iron(net, cells, note):
    for column, cell in cells.items():
        net.trafo3w[column] = cell
    notes = [each for each in check_against_runpp(net).summary["notes"] if "trafo3w" in each]
    assert [note in each for each in notes] == ([True] if note else [])


def test_a_switch_opens_one_winding(net):
    net.dcline.in_service = False
    pp.create_switch(net, 2, 0, "t3", closed=False)
    assert check_against_runpp(net).summary["notes"][-1].endswith("their loads are left out: 2, 9.")


def test_a_dc_line_can_carry_power_backwards(net):
    net.dcline.p_mw = -1.5
    check_against_runpp(net)


def test_internal_buses_are_no_terminals_also_when_read_back(net):
    network = network_of_object(net)
    Path("stored").mkdir()
    for name, data in network_files(network).items():
        Path("stored", name).write_bytes(data)
    stored = read_network(Path("stored"))
    assert stored.buses == network.buses
    assert [bus.label for bus in stored.buses if bus.is_internal] == ["10", "11"]
    assert sorted(terminal.bus for terminal in model_of(stored).terminals) == ["0", "1", "2", "3", "4", "9"]
    assert [(branch.label, branch.from_bus, branch.to_bus) for branch in stored.branches[3:]] == [
        ("trafo3w 0 hv", "0", "10"),
        ("trafo3w 0 mv", "10", "1"),
        ("trafo3w 0 lv", "10", "2"),
        ("xward 0", "3", "11"),
    ]


def test_each_power_is_an_element_that_can_be_taken_out(net):
    network = network_of_object(net)
    powers_mva = {each.label: each.share_of_total_mva for each in network.own.elements}
    assert powers_mva["dcline 0 from"] == -1
    assert powers_mva["dcline 0 to"] == pytest.approx(0.93)
    assert powers_mva["asymmetric_load 0"] == pytest.approx(0.56 + 0.12j)
    rest = with_elements(network, removed=["load 0"])
    assert rest.by_label["3"].load_mw == pytest.approx(0.56)
    assert with_elements(network, removed=["xward 0"]).by_label["3"].generation_mw == 0
    assert network.by_label["4"].min_generation_mvar == -2
    assert network.by_label["9"].max_generation_mvar == 3


@pytest.mark.slow
@pytest.mark.parametrize("control", ["off", "local", "vvc"])
def test_a_day_passes_the_audit(net, control):
    scenario = """
        [profiles]
        file = "profile.csv"
        [network]
        file = "net.json"
        [[branch_tap]]
        name = "Tap"
        branch = "trafo3w 0 hv"
        positions = 9
        min_ratio = 0.95
        max_ratio = 1.05
        [[capacitor]]
        name = "Bank"
        bus = "3"
        steps = 2
        step_mvar = 0.5
        """
    pp.to_json(net, "net.json")
    write_profile(load=[0.4, 1.0])
    run = cosim.run(write("day.toml", scenario), control=control, optimiser="milp")
    run.save("run")
    assert cosim.audit("run").ok
    assert run.voltages.v_pu.between(0.9, 1.1).tolist() == [True] * 12


def test_a_device_cannot_be_at_an_internal_bus(net):
    write_profile(load=[1.0, 1.0])
    bank = '[[capacitor]]\nname = "Bank"\nbus = "10"\nsteps = 1\nstep_mvar = 1'
    scenario = write("day.toml", f'[profiles]\nfile = "profile.csv"\n{bank}')
    assert "capacitor.Bank.bus: bus 10 is internal" in refusal(scenario, network=net)


def test_internal_buses_are_not_drawn(net):
    network = network_of_object(net)
    assert tree_parents(network) == {"0": None, "1": "0", "2": "0", "3": "1", "4": "3", "9": "2"}
    assert tree_layout(network).keys() == tree_parents(network).keys()


@pytest.fixture(scope="module")
def plain_tables(built):
    tables = json.loads(pp.to_json(built))["_object"]
    return {name: json.loads(tables[name]["_object"]) for name in USED}


@examples(150)
@given(st.data(), st.sampled_from([None, 0, -1, 1e300, 1e14, float("inf"), "x", [], {}, True, 3, 0.5]))
def test_any_wrong_cell_gives_a_network_or_a_clear_error(plain_tables, data, cell):
    tables = copy.deepcopy(plain_tables)
    row = data.draw(st.sampled_from(tables[data.draw(st.sampled_from(USED[3:]))]["data"]))
    row[data.draw(st.integers(0, len(row) - 1))] = cell
    text = json.dumps({name: {"_class": "DataFrame", "_object": table} for name, table in tables.items()})
    try:
        outcome = len(model_of(read_network(write("net.json", text))).terminals) <= 6
    except cosim.InputError as error:
        outcome = all(mistake.file == "net.json" and mistake.fix for mistake in error.mistakes)
    assert outcome
