from pathlib import Path

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

import cosim
from cosim.inputs.networks.pandapower_tables import from_json
from cosim.inputs.networks.pandapower_workbook import from_workbook
from cosim.inputs.networks.readers import NetworkFile
from cosim.inputs.networks.reading import read_network
from cosim.inputs.workbook import Workbook
from tests.support.builders import FAULTS

EXPORT = FAULTS / "pandapower_export.xlsx"


def resaved(change):
    book = openpyxl.load_workbook(EXPORT)
    change(book)
    book.save("net.xlsx")
    return Path("net.xlsx")


def put(sheet, **cells):
    def change(book):
        for place, value in cells.items():
            book[sheet][place] = value

    return change


def with_title(book):
    book["load"].insert_rows(1, 2)
    book["load"]["A1"] = "Loads in winter"


def test_a_workbook_gives_what_runpp_does():
    summary = cosim.flow(EXPORT).summary
    assert min(summary["v_pu"].values()) == pytest.approx(0.980264, abs=1e-6)
    assert summary["loss_mw"] == pytest.approx(0.063035, abs=1e-6)
    assert not summary["notes"]


def test_a_workbook_is_read_as_the_same_network_in_json_is():
    net = pp.from_excel(str(EXPORT))
    net.f_hz = 60
    pp.create_bus(net, 20, index=7, name="007")
    pp.create_switch(net, 2, 7, "b", closed=False)
    pp.create_line_from_parameters(net, 1, 7, 2, 0.25, 0.125, 200, 0.5)
    pp.create_sgen(net, 7, 0.5, name="12", in_service=False)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=1)
    pp.control.DiscreteTapControl(net, 1, 0.99, 1.01)
    net["profiles"] = {"load": pd.DataFrame({"time": ["01.01.2016 00:00"], "home_pload": [0.25]})}
    pp.to_json(net, "net.json")
    # As to_excel does, which needs a writer of its own.
    with pd.ExcelWriter("net.xlsx", engine="openpyxl") as writer:
        for title, table in to_dict_of_dfs(net, include_std_types=False, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=title)

    ours = from_workbook(Workbook("net.xlsx", Path("net.xlsx").read_bytes()))
    theirs = from_json(NetworkFile(Path("net.json")).text)
    for table in ("sgen", "switch", "trafo", "controller"):
        assert ours.tables[table] == theirs.tables[table]
    assert ours.settings["profiles"]["load"].text == ",time,home_pload\n0,01.01.2016 00:00,0.25\n"
    assert read_network(Path("net.xlsx")) == read_network(Path("net.json"))


@pytest.mark.parametrize(
    "change",
    [
        with_title,
        lambda book: book["load"].move_range("A1:A2", cols=13),
        lambda book: book["line"].insert_cols(1),
        lambda book: book["bus"].insert_rows(3),
        lambda book: book.create_sheet("Notes").append(["Checked", "twice"]),
        lambda book: book.remove(book["dtypes"]),
        lambda book: setattr(book["load"], "title", "Load "),
        put("load", A1="index", D1=" P_MW", A2="0", D2=" 4.0", L2="TRUE"),
    ],
    ids=range(8),
)
def test_a_workbook_that_someone_has_tidied_is_the_same(change):
    assert read_network(resaved(change)) == read_network(EXPORT)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda book: book["load"].delete_cols(1), "sheet load: its first column is name, and not the index"),
        (put("load", C3=2, D3=1), "sheet load, row 3: it has no index"),
        (put("load", A3="Total", D3=4), "sheet load, row 3: 'Total' is not an index"),
        (put("bus", A4=1), "sheet bus, row 4: the index 1 is also on row 3"),
        (put("load", N1="p_mw"), "sheet load: it has 2 columns p_mw"),
        (put("load", K1="Factor"), "sheet load: it has a column 'factor', and lacks scaling"),
        (put("load", D2="4,5"), "load 0: p_mw is '4,5'"),
    ],
    ids=range(7),
)
def test_a_damaged_table_is_refused(change, message):
    with pytest.raises(cosim.InputError) as error:
        read_network(resaved(change))
    assert message in str(error.value)
