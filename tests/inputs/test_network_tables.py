import pytest

from cosim import InputError
from cosim.inputs.networks.tables import MAX_BUSES, read_network
from tests.support.builders import REFERENCE, TWO_BUS_TABLES, TWO_BUSES, write_network

BUSES, BRANCHES = TWO_BUS_TABLES.values()


def test_the_bundled_feeder_has_its_published_totals():
    buses, branches = REFERENCE.network.buses, REFERENCE.network.branches
    assert [bus.label for bus in buses] == [str(number) for number in range(1, 34)]
    assert (sum(bus.load_mw for bus in buses), sum(bus.load_mvar for bus in buses)) == pytest.approx((3.715, 2.3))
    assert (len(branches), sum(branch.in_service for branch in branches)) == (37, 32)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"buses": BUSES.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.0,")},
        {"buses": "Bus;Base kV;Load (MW);Load (Mvar);Source V pu\r\n1;10;;;1,0\r\n2;10;1;0,5\r\n"},
        {"branches": "Lines\n\nto_bus,from_bus,x_ohm,r_ohm,in_service,Remarks\n2.0,1.0,2,1,TRUE,new cable\n"},
    ],
)
def test_tables_as_people_save_them(tables):
    assert read_network(write_network(**tables)) == TWO_BUSES


def test_labels_match_however_their_accents_and_spaces_were_saved():
    buses, branches = BUSES.replace("\n2,", "\nS\u00fcd 2,"), BRANCHES.replace(",2,", ",Su\u0308d\u00a02,")
    assert list(read_network(write_network(buses=buses, branches=branches)).feeds) == ["1", "Süd 2"]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buses": BUSES + "2,10,0,0,\n"}, "buses.csv, line 4, column bus: bus '2' is also on line 3"),
        ({"buses": BUSES + "Total,20,1,0.5,\n"}, "buses.csv, line 4: no branch touches bus 'Total'"),
        ({"buses": BUSES.replace("0,1.0\n", "0,\n")}, "no bus is a source"),
        ({"buses": BUSES.replace("0,1.0\n", "0,10\n")}, "line 2, column source_v_pu: 10 is not a source's voltage"),
        ({"buses": BUSES.replace("0.5,", "0.5,1")}, "joins two sources"),
        ({"buses": BUSES.replace("load_mw", "load_kw")}, "Did you mean 'load_mw'? Then convert from kilo to mega"),
        ({"buses": BUSES.replace("1.0,0.5,", "0,5,,")}, "line 3: it has 6 cells, but the header has 5"),
        ({"buses": BUSES.replace("1.0,0.5,", "0.5,")}, "line 3: it has 4 cells, but the header has 5"),
        ({"buses": BUSES.replace("1.0,0.5,", "0.5")}, "line 3: it has 3 cells, but the header has 5"),
        ({"buses": BUSES.replace("2,10", "2,0.4")}, "it joins buses of 10 and 0.4 kV"),
        ({"buses": BUSES.replace("2,10", "2,0")}, "line 3, column base_kv: 0 is not a nominal voltage"),
        ({"buses": BUSES + "3,10,0,0,\n" * MAX_BUSES}, "above the limit of 10,000"),
        ({"branches": BRANCHES + "2,1,1,1\n"}, "branches.csv, line 3: the branch from 2 to 1 is part of a loop"),
        ({"branches": BRANCHES + "2,3,1,1\n"}, "line 3, column to_bus: there is no bus '3'"),
        ({"branches": BRANCHES.replace("1.0", "-1")}, "line 2, column r_ohm: the resistance -1 is negative"),
        ({"branches": "from_bus,to_bus,r_ohm\n1,2,1\n"}, "there is no column 'x_ohm'"),
        ({"branches": "from_bus,to_bus,r_ohm,x_ohm,b_us\n1,2,1,2,50\n"}, "the column 'b_us' is not known"),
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
