"""Every file that a scenario needs reaches the folder in which it is run."""

import pytest

from tests.support.builders import TWO_BUS_TABLES

TABLES = TWO_BUS_TABLES | {"injections.csv": "name,kind,bus,p_mw,profile\nShop,load,2,0.5,load\n"}
NOON = "time,load\n12:00,1\n"
OFF = {"control": "off"}


def source_mw(server, request):
    return server.finish("/api/runs", request | OFF)["summary"]["max_source_mw"]


def test_a_networks_injections_are_carried(server, small):
    scenario = {"a.toml": 'network.file = "net"\nprofiles.file = "noon.csv"', "noon.csv": NOON}
    whole = server.uploaded("scenario", scenario | {f"net/{name}": text for name, text in TABLES.items()})
    alone = {"scenario": small, "network": server.uploaded("network", TABLES), "set": {"microgrid.*.ac.load": None}}
    for request in ({"scenario": whole}, alone):
        assert source_mw(server, request) == pytest.approx(1.5, abs=0.05)  # And the losses.


def test_injections_do_not_make_up_for_branches(server):
    response = server.upload("network", {name: TABLES[name] for name in ("buses.csv", "injections.csv")})
    assert "half a network" in response.json()["detail"]


def test_tables_of_elements_are_carried_and_can_be_replaced(server):
    text = 'network.file = "net"\n[[element_profiles]]\nname = "P"\nfile = "p.csv"\nof = "load"\nunit = "MW"'
    tables = {f"net/{name}": text for name, text in TWO_BUS_TABLES.items()}
    scenario = server.uploaded("scenario", {"a.toml": text, "p.csv": "time,2\n12:00,0.25\n", **tables})
    other = server.uploaded("profile", {"q.csv": "time,2\n12:00,0.75\n"})
    assert source_mw(server, {"scenario": scenario}) == pytest.approx(0.25, abs=0.01)
    changed = {"scenario": scenario, "set": {"element_profiles.P.file": other}}
    assert source_mw(server, changed) == pytest.approx(0.75, abs=0.01)


def test_tables_under_their_own_names_are_carried_with_the_keys_that_they_need(server):
    tables = {"Loads.csv": "Bus,P (kW),Q (kvar)\n2,1000,500\n", "Lines.csv": "From,To,R,X\n1,2,1,2\n"}
    keys = 'base_kv = 10\ncolumns = { r_ohm = "R", x_ohm = "X" }'
    text = f'profiles.file = "noon.csv"\n[network]\nfile = "net"\n{keys}'
    loose = server.uploaded("scenario", {"a.toml": text, "noon.csv": NOON, **tables})
    request = {"scenario": loose, "network": server.uploaded("network", tables)}
    assert source_mw(server, request) == pytest.approx(1.013, abs=0.001)  # Losses: 1.25 MVA² × 1 ohm / (9.8 kV)².
