import csv
import io
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import InputError
from cosim.inputs.networks.draft import MAX_ROWS
from cosim.inputs.networks.reading import read_network
from cosim.runs.network_files import network_files
from tests.support.builders import REFERENCE, TWO_BUS_TABLES, TWO_BUSES, write_network
from tests.support.networks import meshed_network

BUSES, BRANCHES = TWO_BUS_TABLES.values()


def with_columns(**cells):
    return f"from_bus,to_bus,r_ohm,x_ohm,{','.join(cells)}\n1,2,1,2,{','.join(map(str, cells.values()))}\n"


def test_the_bundled_feeder_has_its_published_totals():
    buses = REFERENCE.network.buses
    branches = REFERENCE.network.branches
    assert [bus.label for bus in buses] == [str(number) for number in range(1, 34)]
    assert (sum(bus.load_mw for bus in buses), sum(bus.load_mvar for bus in buses)) == pytest.approx((3.715, 2.3))
    assert len(branches) == 37
    assert sum(branch.in_service for branch in branches) == 32


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"buses": BUSES.replace("\n", "\n-,[kV],(MW),MVAr,p.u.\n", 1) + "Total:,20,1,0.5,1\n"},
        {"branches": BRANCHES.replace("\n", "\n,,\u2126,Ohm\n", 1) + "Sum,,1,2\n"},
        {"branches": "from_bus,to_bus,r_pu,x_pu,base_mva\n1,2,0.1,0.2,10\n"},
        {"branches": "from_bus,to_bus,r_ohm,x_ohm,parallel,ratio,rating_mva\n1,2,2,4,2,0,0\n"},
        {"buses": BUSES.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.0,")},
        {"buses": "Bus;Base kV;Load (MW);Load (Mvar);Source V pu\r\n1;10;;;1,0\r\n2;10;1;0,5\r\n"},
        {"branches": "Lines\n\nto_bus,from_bus,x_ohm,r_ohm,in_service,Remarks\n2.0,1.0,2,1,TRUE,new cable\n"},
    ],
)
def test_tables_as_people_save_them(tables):
    assert read_network(write_network(**tables)) == TWO_BUSES


def test_labels_match_however_their_accents_and_spaces_were_saved():
    buses = BUSES.replace("\n2,", "\nS\u00fcd 2,")
    branches = BRANCHES.replace(",2,", ",Su\u0308d\u00a02,")
    assert list(read_network(write_network(buses=buses, branches=branches)).feeds) == ["1", "Süd 2"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buses": BUSES + "2,10,0,0,\n"}, "buses.csv, line 4, column bus: bus '2' is also on line 3"),
        ({"buses": BUSES + "Mill,20,1,0.5,\n"}, "buses.csv, line 4: no branch touches bus 'Mill'"),
        ({"buses": BUSES.replace("\n", "\n,kV,kW,kvar,\n", 1)}, "line 2, column load_mw: the unit 'kW' is not that"),
        ({"branches": BRANCHES.replace("\n", "\n,,Ω/km,Ω\n", 1)}, "column r_ohm: the unit 'Ω/km' is not that"),
        ({"buses": BUSES.replace("0,1.0\n", "0,\n")}, "no bus is a source"),
        ({"buses": BUSES.replace("0,1.0\n", "0,10\n")}, "line 2, column source_v_pu: 10 is not a source's voltage"),
        ({"buses": BUSES.replace("load_mw", "laod_mw")}, "the column 'laod_mw' is not known. Did you mean 'load_mw'?"),
        ({"buses": BUSES.replace("1.0,0.5,", "0,5,,")}, "line 3: it has 6 cells, but the header has 5"),
        ({"buses": BUSES.replace("1.0,0.5,", "0.5,")}, "line 3: it has 4 cells, but the header has 5"),
        ({"buses": BUSES.replace("1.0,0.5,", "0.5")}, "line 3: it has 3 cells, but the header has 5"),
        ({"buses": BUSES.replace("2,10", "2,0.4")}, "it joins buses of 10 and 0.4 kV"),
        ({"buses": BUSES.replace("2,10", "2,10000")}, "line 3, column base_kv: 10000 is not a nominal voltage"),
        ({"buses": BUSES.replace("2,10", "2,")}, "branches.csv, line 2: it is in ohms, but bus 2 has no base_kv"),
        ({"branches": "from_bus,to_bus,r_pu,x_pu\n1,2,0.1,0.2\n"}, "there is no column 'base_mva'"),
        ({"branches": with_columns(r_pu=0.1, x_pu=0.2, base_mva=10)}, "both in ohms and in per unit"),
        ({"branches": with_columns(ratio=27.5)}, "line 2, column ratio: 27.5 is not a transformer's ratio"),
        ({"branches": with_columns(parallel=1.5)}, "1.5 is not a number of circuits"),
        ({"branches": with_columns(open_at=3)}, "it cannot be open at '3'"),
        ({"branches": with_columns(rating_mva=1, rating_a=50)}, "Give either rating_mva or rating_a"),
        ({"branches": with_columns(rating_mva=-1)}, "its rating is not above 0"),
        ({"branches": BRANCHES + "2,2,1,1\n"}, "line 3: both its ends are bus 2"),
        ({"buses": BUSES.replace("0.5,", "0.5,1.02"), "branches": BRANCHES + "1,2,0,0\n"}, "hold different voltages"),
        ({"buses": BUSES + "3,10,0,0,\n" * MAX_ROWS["buses"]}, "above the limit of 100,000"),
        ({"branches": BRANCHES + "2,3,1,1\n"}, "line 3, column to_bus: there is no bus '3'"),
        ({"branches": BRANCHES.replace("1.0", "-1")}, "line 2, column r_ohm: the resistance -1 is negative"),
        ({"branches": "from_bus,to_bus,r_ohm\n1,2,1\n"}, "there is no column 'x_ohm'"),
        ({"branches": with_columns(c_nf=50)}, "the column 'c_nf' is not known"),
        ({"branches": "from_bus,to_bus,r_ohm,x_ohm,in_service\n1,2,1,2,maybe\n"}, "neither in nor out of service"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(tables, message):
    with pytest.raises(InputError) as error:
        read_network(write_network(**tables))
    assert message in str(error.value)


def test_labels_with_decimals_are_kept():
    buses = BUSES.replace("\n1,", "\n1.0,").replace("\n2,", "\n1.1,")
    network = read_network(write_network(buses=buses, branches=BRANCHES.replace("\n1,2,", "\n1.0,1.1,")))
    assert list(network.feeds) == ["1.0", "1.1"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["Feeder data"], [], *csv.reader(io.StringIO(text))]:
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])
    book.save("net.xlsx")
    return Path("net.xlsx")


def test_a_workbook_is_read_like_the_tables_and_names_the_sheets_that_it_leaves():
    network = read_network(workbook(Branches=BRANCHES, BUSES=BUSES, Transformers="hv,lv\n"))
    assert network == TWO_BUSES
    assert "not its sheet Transformers" in network.notes[0]


def test_a_mistake_in_a_workbook_names_its_sheet():
    with pytest.raises(InputError, match="sheet Branches, line 5, column to_bus: there is no bus '3'"):
        read_network(workbook(Buses=BUSES, Branches=BRANCHES + "2,3,1,1\n"))
    with pytest.raises(InputError, match="no table of branches, with a column for each end, is among Buses"):
        read_network(workbook(Buses=BUSES, Lines="a,b\n1,2\n"))


@given(st.integers(6, 30), st.integers(0, 10**6))
def test_any_network_is_stored_without_loss(buses, seed):
    network = meshed_network(buses, seed)
    tables = {name.removesuffix(".csv"): data.decode() for name, data in network_files(network).items()}
    assert read_network(write_network(**tables)) == network


def test_a_spare_branch_without_impedance_and_a_switch_from_a_bus_to_itself_are_left_out():
    branches = "from_bus,to_bus,r_ohm,x_ohm,in_service\n1,2,1.0,2.0,1\n1,2,,,0\n2,2,0,0,1\n"
    network = read_network(write_network(branches=branches))
    assert network == TWO_BUSES
    assert [note.rpartition(": ")[2] for note in network.notes] == ["line 4.", "the one on line 3."]


def test_an_internal_bus_has_no_load():
    buses = "bus,base_kv,load_mw,load_mvar,source_v_pu,is_internal\n1,10,0,0,1.0,\n2,10,1.0,0.5,,1\n"
    with pytest.raises(InputError, match="line 3, column is_internal: an internal bus cannot have a load"):
        read_network(write_network(buses=buses))
