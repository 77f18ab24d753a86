"""Network tables under people's own file names and headings."""

import json
import re
import shlex
import shutil
import tomllib
from dataclasses import astuple
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim import InputError
from cosim.inputs.networks.reading import read_network
from cosim.inputs.scenario import document_behind
from cosim.sweeps.recipe import Point, Recipe
from tests.support.builders import TWO_BUS_TABLES, TWO_BUSES, invoke, write, write_network, write_profile

FAULTS = Path(__file__).parents[1] / "data/faults"
BUSES, BRANCHES = TWO_BUS_TABLES.values()
# The two buses are at 10 kV, with 1 + j2 ohms between them and 1 MW + j0.5 Mvar at the second.
NODES = "Node,kV,P (kW),Q (kvar),Slack\n1,10,0,0,1\n2,10,1000,500,0\n"
LOADS = "Bus No.,PL (kW),QL (kVAr)\n2,1000,500\n"
LINES = "From,To,R (Ω),X (Ω)\n1,2,1,2\n"
FIVE_BUS_KEYS = {"network.columns.r_ohm": "R", "network.columns.x_ohm": "X", "network.base_kv": 11}
FIVE_BUS_FLOW = pytest.approx((0.983958, 0.014434), abs=1e-6)  # The lowest voltage and the losses.


def folder(**tables):
    Path("net").mkdir(exist_ok=True)
    for name, text in tables.items():
        Path("net", f"{name}.csv").write_bytes(text.encode())
    return Path("net")


def figures(network):
    buses = sorted(network.buses, key=lambda bus: bus.label)
    return [value for item in (*buses, *network.branches) for value in astuple(item)]


def lowest_and_losses(summary):
    return min(summary["v_pu"].values()), summary["loss_mw"]


def refusal(network, **keys):
    with pytest.raises(InputError) as error:
        cosim.flow(network, set={f"network.{key}": value for key, value in keys.items()})
    return str(error.value)


def pasted_flags(message):
    return shlex.split(re.search(r"--set .*", message)[0])


@pytest.mark.parametrize(
    "tables",
    [
        {"Nodes": NODES, "Lines": LINES},
        {"n": NODES.replace("\n2,", "\n2.00e+00,").replace(",1\n", ",1.00e+00\n"), "l": LINES},
        {"b": NODES, "a": "S.No,Sending end,Receiving end,Resistance in ohms,Reactance [ohm]\n1,1,2,1,2\n"},
        {"n": NODES, "l": "fbus;tbus;R (Ω/km);X (mΩ/m);Length (m);Cable type\n1;2;0,5;1;2000;NA2XS\n"},
        {"n": NODES, "l": "Bus i,Bus j,r (ohm per mile),x (ohm/mi),L/km\n1,2,1.609344,3.218688,1\n"},
        {"n": NODES, "l": "From,To,R,X\n-,-,Ω,Ω\n1,2,1,2\n"},
        {"n": NODES, "l": "Base MVA = 10\nBus 1,Bus 2,R (p.u.),X (p.u.),B\n1,2,0.1,0.2,0\n"},
        {"n": "id,Vn (V),Pd/W,Qd/var,Type\n1,10000,-,-,Slack\n2,10000,1e6,5e5,PQ\n", "l": LINES},
        {"n": "bus_i,baseKV,MW,Mvar,type,V (pu),Va\n1,10,0,0,Swing bus,1,0\n2,10,1,0.5,Load,0.98,0\n", "l": LINES},
        {"n": "Bus,Name,kV,x,y\n1,Grid,10,0,0\n2,Mill,10,3,4\n", "loads": LOADS + "2,0,0\n", "l": LINES},
        {"loads": LOADS + "Total,1000,500\n", "l": LINES, "system": "Parameter,Value,Unit\nBase voltage,10000,V\n"},
        {"n": "Bus,P (pu),Q (pu)\n2,0.1,0.05\n", "l": LINES, "base": "Vbase (kV),Sbase (kVA)\n10,10000\n"},
        {"n": f"Bus,kV,Load (kVA),pf\n1,10,,\n2,10,{1250000**0.5},{0.8**0.5}\n", "l": LINES},
        {"listing": "Mill, base voltage 10 kV\nFrom,To,r (ohm),x (ohm),P (kW),Q (kvar)\n1,2,1,2,1000,500\n"},
        {"both": "Vbase,10\nFrom,To,R (ohm),X (ohm),,Bus,P (kW),Q (kvar)\n1,2,1,2,,1,0,0\n,,,,,2,1000,500\n"},
        {
            "n": "节点,kV,有功功率/kW,无功功率/kvar\n1,10,0,0\n2,10,1000,500\n",
            "l": "首端,末端,电阻/Ω,电抗/Ω\n1,2,1,2\n",
        },
        {"buses": BUSES.replace("\n2,", "\n'2,"), "branches": BRANCHES.replace("\n1,2,1", "\n'1,2,'1")},
        {"buses": BUSES, "branches": BRANCHES.replace("\n", "\n---,---,[-],\u2013\n", 1)},
        {"buses": BUSES, "branches": BRANCHES, "loads": LOADS, "lines": "From,To\n\0"},
    ],
)
def test_usual_headings_and_units_give_the_same_network(tables):
    assert figures(read_network(folder(**tables))) == pytest.approx(figures(TWO_BUSES))


@settings(max_examples=25)
@given(st.data())
def test_any_spelling_of_a_heading_keeps_its_unit(data):
    def column(names, counts_by_unit, value):
        unit = data.draw(st.sampled_from(list(counts_by_unit)))
        form = data.draw(st.sampled_from(["{} ({})", "{}_{}", "{}/{}", "{} [{}]", "{} in {}", "{}{}"]))
        heading = form.format(data.draw(st.sampled_from(names)), unit)
        return data.draw(st.sampled_from([heading, heading.upper(), heading.lower()])), value * counts_by_unit[unit]

    columns = [
        ("From", 1),
        ("To", 2),
        column(["R", "Resistance"], {"ohm": 1, "mohm": 1e3, "ohm/km": 0.25}, 1),
        column(["X", "Line reactance"], {"Ω": 1, "Ω/m": 0.25e-3}, 2),
        column(["Length", "L"], {"km": 1, "m": 1e3}, 4),
        column(["P", "PL", "Active power", "Load"], {"MW": 1, "kW": 1e3, "W": 1e6}, 1),
        column(["Q", "Qd", "Reactive load"], {"Mvar": 1, "kvar": 1e3, "var": 1e6}, 0.5),
        column(["Vbase", "Un"], {"kV": 1, "V": 1e3}, 10),
    ]
    rows = zip(*data.draw(st.permutations(columns)), strict=True)
    file = write("listing.csv", "\n".join(",".join(map(str, row)) for row in rows))
    assert figures(read_network(Path(file))) == pytest.approx(figures(TWO_BUSES))


def test_a_workbook_under_its_own_headings_says_how_it_was_taken(caplog):
    assert lowest_and_losses(cosim.flow(FAULTS / "own_headings.xlsx").summary) == FIVE_BUS_FLOW
    for note in ("'P/MW' as load in MW", "'f' as from_bus", "11 kV, from 'Vbase'", "assumed at bus 1", "hold 1.0 p.u."):
        assert note in caplog.text


def test_sheets_named_bus_and_line_need_not_be_pandapowers():
    book = openpyxl.Workbook()
    for title, text in (("Bus", NODES), ("Line", LINES), ("Generators", "Bus,P (kW),Q (kvar)\n2,300,0\n")):
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save("net.xlsx")
    network = read_network(Path("net.xlsx"))
    assert network == TWO_BUSES
    assert "Generators" in network.notes[0]


def test_the_keys_in_the_one_message_can_be_pasted_into_a_command_or_a_scenario():
    tables = str(FAULTS / "own_file_names")
    with pytest.raises(InputError, match="no unit is given for 'R', 'X'; the nominal voltage is not given") as error:
        cosim.flow(tables)
    (mistake,) = error.value.mistakes
    result = invoke("flow", tables, "--json", *pasted_flags(mistake.fix))
    assert lowest_and_losses(json.loads(result.stdout)) == FIVE_BUS_FLOW
    scenario = write("day.toml", f"[network]\nfile = {json.dumps(tables)}{mistake.fix.partition('[network]:')[2]}")
    assert lowest_and_losses(cosim.flow(scenario).summary) == FIVE_BUS_FLOW


def test_awkward_headings_survive_being_pasted():
    nodes = "Node,Active power,Q.,Owner's name\n1,0,0,a\n2,1000,500,b\n"
    flags = pasted_flags(refusal(folder(n=nodes, l=LINES), base_kv=10))
    result = invoke("flow", "net", "--json", "--set", "network.base_kv=10", *flags)
    assert json.loads(result.stdout)["v_pu"] == pytest.approx(cosim.flow(write_network()).summary["v_pu"])


def test_keys_give_what_no_heading_says():
    tables = folder(a="Düğüm,Yük,Tepkin\n1,0,0\n2,1000,500\n", b="Baş,Son,Direnç,Reaktans\n2,1,0.1,0.2\n")
    columns = {"bus": "Düğüm", "load_kw": "Yük", "load_kvar": "Tepkin", "from_bus": "Baş", "to_bus": "Son"}
    columns |= {"r_pu": "Direnç", "x_pu": "Reaktans"}
    keys = {"network.columns": columns, "network.base_mva": 10, "network.source": 1}
    assert cosim.flow(tables, set=keys).summary["v_pu"] == pytest.approx(cosim.flow(write_network()).summary["v_pu"])


@pytest.mark.parametrize(
    ("types", "held_v_pu"), [("3111", None), ("1000", None), ("1222", None), ("1233", 1.01), ("3211", 1.01)]
)
def test_the_source_is_the_bus_whose_number_of_type_no_other_has(types, held_v_pu):
    nodes = "Bus,Type,V (pu),kV,MW,Mvar\n" + "".join(
        f"{bus},{kind},{v_pu},10,1,0\n" for bus, kind, v_pu in zip("dcba", types, (1.02, 1.01, 1, 1), strict=True)
    )
    buses = read_network(folder(n=nodes, l="From,To,R/ohm,X/ohm\na,b,1,1\nb,c,1,1\nc,d,1,1\n")).buses
    assert [bus.source_v_pu for bus in buses] == [1.02, None, None, None]
    assert [bus.held_v_pu for bus in buses] == [None, held_v_pu, None, None]


LISTING = "From,To,R/ohm,X/ohm,P/kW,Q/kvar,kV\n1,2,1,2,1000,500,10\n"


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ({"n": NODES.replace("P (kW)", "P"), "l": LINES}, {}, "no unit is given for 'P'"),
        ({"n": LOADS, "l": LINES, "config": "Vbase,400\n"}, {}, "the nominal voltage is not given"),
        ({"n": LOADS, "l": LINES, "config": "Vbase,11/sqrt(3)\n"}, {}, "the nominal voltage is not given"),
        ({"n": NODES, "l": LINES.replace("Ω", "pu"), "config": "Sbase,100\n"}, {}, "base_mva = 10"),
        ({"n": NODES, "l": LINES.replace("Ω", "Ω/km")}, {}, "there is no column 'length_km'"),
        ({"n": NODES, "l": LINES, "ties": LINES}, {}, "several tables of branches: l.csv, ties.csv"),
        ({"n": NODES, "l": LISTING}, {}, "it has loads, and so has"),
        ({"l": LISTING + "1,2,1,2,1000,500,10\n"}, {}, "line 3: the load of bus 2 is also on line 2"),
        ({"l": LISTING + "3,2,1,2,,,10\n"}, {}, "no bus is marked as the source, and no branch ends at '1', '3'"),
        ({"n": NODES.replace("Slack", "Type"), "l": "From,To,R/ohm,X/ohm\n1,2,1,2\n"}, {}, "do not tell which is"),
        ({"l": LINES}, {}, "no table of buses and no columns of loads"),
        ({"n": NODES}, {}, "no table of branches, with a column for each end, is among n.csv (Node, kV,"),
        ({}, {}, "it holds no tables of buses and branches"),
        ({"n": NODES, "l": LINES}, {"source": 7}, "there is no bus '7', which network.source names"),
        ({"n": NODES, "l": LINES}, {"base_kv": 11}, "network.base_kv would have no effect"),
        ({"n": NODES, "l": LINES}, {"columns": {"b_us": "Slack"}}, "no column 'Slack', which network.columns.b_us"),
        ({"n": NODES, "l": LINES}, {"columns": {"R": "r_ohm"}}, 'your heading second: r_ohm = "R"'),
        ({"n": NODES, "l": LINES}, {"columns": {"r": "R"}}, "Choose from: r_ohm, r_ohm_per_km, r_pu"),
    ],
)
def test_what_is_in_doubt_is_asked(tables, keys, message):
    assert message in refusal(folder(**tables), **keys)


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"l": LISTING + "2,3,1,1,,,10\n1,3,1,1,,,10\n"}, "Open any tie lines"),
        ({"l": LISTING.replace("1000", "-1000")}, "Every load is negative"),
        ({"n": NODES, "l": "From,To,R/ohm,X/ohm,Length/km\n1,2,1,2,5\n"}, "'Length/km' is not used"),
    ],
)
def test_what_may_be_meant_otherwise_is_noted(tables, note):
    assert note in " ".join(read_network(folder(**tables)).notes)


def test_the_keys_are_refused_for_a_network_that_is_not_in_tables():
    assert "network.base_kv: this key is for a network in tables" in refusal(FAULTS / "three_dimensions.m", base_kv=11)


def five_bus_day():
    shutil.copytree(FAULTS / "own_file_names", "tables")
    day = {"network": {"file": "tables"}, "profiles": {"file": str(write_profile(load=[1.0]))}}
    return cosim.load_scenario(day, set=FIVE_BUS_KEYS)


def test_init_writes_the_keys_into_the_scenario():
    scenario = cosim.init(FAULTS / "own_file_names", "day.toml", set=FIVE_BUS_KEYS)
    network = tomllib.loads(scenario.read_text("utf-8"))["network"]
    assert network["columns"] == {"r_ohm": "R", "x_ohm": "X"}
    assert network["base_kv"] == 11


def test_a_run_stores_clean_tables_and_none_of_the_keys():
    cosim.run(five_bus_day(), control="off", out="run")
    assert not {"columns", "base_kv"} & tomllib.loads(Path("run/inputs/scenario.toml").read_text())["network"].keys()
    assert lowest_and_losses(cosim.flow("run/inputs/scenario.toml").summary) == FIVE_BUS_FLOW


def test_other_keys_read_the_same_tables_anew():
    loaded = five_bus_day()
    shutil.rmtree("tables")
    assert set(cosim.load_scenario(loaded, set={"network.base_kv": 20}).buses.base_kv) == {20}
    assert lowest_and_losses(cosim.flow(loaded).summary) == FIVE_BUS_FLOW
    recipe = Recipe(document_behind(loaded._inputs), "day", "off")
    for source in ("3", "1"):
        buses = recipe.inputs(Point({"network.source": source}, None, 0)).network.buses
        assert [bus.label for bus in buses if bus.source_v_pu] == [source]


def test_a_row_of_dashes_for_units_is_no_bus():
    branches = "from_bus,to_bus,r_ohm,x_ohm\nSource,Town,1,1\nTown,Farm,1,1\n"
    network = read_network(folder(buses=(FAULTS / "units_row_buses.csv").read_text(), branches=branches))
    assert [(bus.label, bus.load_mw) for bus in network.buses] == [("Source", 0), ("Town", 1.25), ("Farm", 0.375)]


@pytest.mark.parametrize("label", ["'t Zand", "'2", "'s-Hertogenbosch"])
def test_an_apostrophe_that_both_tables_have_is_part_of_the_label(label):
    tables = folder(buses=BUSES.replace("\n2,", f"\n{label},"), branches=BRANCHES.replace(",2,", f",{label},"))
    assert list(read_network(tables).feeds) == ["1", label]


def test_the_advice_for_pypsa_leads_to_its_network():
    ours = {theirs: our for our, theirs in re.findall(r"(\w+) \((\w+)\)", refusal(FAULTS / "pypsa_folder"))}
    buses, lines, loads = (pd.read_csv(FAULTS / f"pypsa_folder/{name}.csv") for name in ("buses", "lines", "loads"))
    buses = buses.rename(columns=ours).merge(loads.drop(columns="name"), how="left")
    buses = buses.rename(columns={"p_set": "load_mw", "q_set": "load_mvar"})
    buses.loc[buses.bus == "b1", "source_v_pu"] = 1.0
    branches = lines.drop(columns="name").rename(columns=ours)
    tables = folder(buses=buses.to_csv(index=False), branches=branches.to_csv(index=False))
    assert lowest_and_losses(cosim.flow(tables).summary) == FIVE_BUS_FLOW


def test_files_of_other_programs_are_named():
    assert re.search("PyPSA folder.*buses.csv has bus", refusal(FAULTS / "pypsa_folder"))
    for file in (FAULTS / "feeder.raw", shutil.copy(FAULTS / "feeder.raw", "feeder.txt")):
        assert re.search("PSS/E RAW.*psse2mpc", refusal(file))


@pytest.mark.parametrize(
    "statement",
    [
        "",
        "mpc.plan(1, 2, 3) = 5; mpc.more = 2 * mpc.plan(:, :, 1);",
        "mpc.a = cat(3, [1 2], [3 4]); mpc.b = reshape(1:8, [2 2 2]); mpc.c(:, :, 2) = ones(2);",
    ],
)
def test_an_array_of_three_dimensions_has_no_effect_in_an_unused_field(statement):
    case = write("case.m", (FAULTS / "three_dimensions.m").read_text() + statement)
    assert lowest_and_losses(cosim.flow(case).summary) == pytest.approx((0.979463, 0.01303), abs=1e-6)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("mpc.bus(2, 3) = mpc.plan(1, 1, 1);", "line 8, mpc.bus: it is, or is worked out from, an array of more than"),
        ("if mpc.plan, mpc.baseMVA = 1; end", "line 8: an array of more than two dimensions stands where"),
        ("x = max([1 2], [1 2 3]);", "line 8: 1 × 2 and 1 × 3 cells cannot be compared"),
        ("x = zeros(NaN, 2);", "line 8: it makes a matrix above the limit"),
        ("x = 1:-Inf;y = [1 2];y() = 1;", "line 8: an index has one part or two"),
    ],
)
def test_a_matlab_error_is_in_plain_words(statement, message):
    assert message in refusal(write("case.m", (FAULTS / "three_dimensions.m").read_text() + statement))
