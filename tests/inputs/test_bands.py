"""Which band each bus gets, and what is said of tables that make no sense."""

import pytest

import cosim
from cosim.scenario.settings import Settings
from cosim.service.pages.forms import table_of, texts_of
from tests.support.builders import refusal, write, write_network, write_profile

BUSES = """bus,base_kv,load_mw,load_mvar,source_v_pu,min_v_pu,max_v_pu
1,20,0,0,1.0,,
2,20,0.1,0,,0.97,1.03
3,20,0.1,0,,0.96,
4,0.4,0.01,0,,0.92,1.08
5.1,0.4,0.01,0,,,
"""
BRANCHES = "from_bus,to_bus,r_ohm,x_ohm,ratio\n1,2,1,2,\n2,3,1,2,\n3,4,0.01,0.01,1\n4,5.1,0.01,0.01,\n"


def scenario(tables, buses=BUSES):
    write_network(buses=buses, branches=BRANCHES)
    write_profile(load=[1.0])
    return write("day.toml", f'network.file = "net"\nprofiles.file = "profile.csv"\n[voltage]\n{tables}\n')


def bands(tables):
    return [(band.min_pu, band.max_pu) for band in cosim.load_scenario(scenario(tables))._inputs.bands.values()]


def test_the_band_follows_the_target_where_no_limit_is_given():
    assert set(bands("target_pu = 1.02")) == {(0.97, 1.07)}
    assert set(bands("target_pu = 1.02\nmin_pu = 0.9")) == {(0.9, 1.07)}


def test_the_files_limits_count_only_when_asked_for_and_each_side_by_itself():
    assert set(bands("")) == {(0.95, 1.05)}
    expected = [(0.95, 1.06), (0.97, 1.03), (0.96, 1.06), (0.92, 1.08), (0.95, 1.06)]
    assert bands("own_limits = true\nmax_pu = 1.06") == expected


def test_a_bus_comes_before_its_level_and_that_before_the_file():
    found = bands('own_limits = true\nby_kv = { "0.4" = [0.9, 1.1] }\nby_bus = { 5.1 = [0.99, 1.01] }')
    assert found == [(0.95, 1.05), (0.97, 1.03), (0.96, 1.05), (0.9, 1.1), (0.99, 1.01)]


@pytest.mark.parametrize("level", ["0.4", '"0.40"', '"0.4 kV"', '".4"'])
def test_a_level_is_read_as_people_type_it(level):
    assert bands(f"by_kv = {{ {level} = [0.9, 1.1] }}") == [(0.95, 1.05)] * 3 + [(0.9, 1.1)] * 2


def test_a_margin_is_judged_by_the_band_and_not_by_the_tolerance():
    assert set(bands("min_pu = 0.9\nmax_pu = 1.1\nmargin_pu = 0.06")) == {(0.9, 1.1)}


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("by_bus = { 33 = [0.9, 1.1] }", "the network has no bus 33"),
        ("by_kv = { 400 = [0.9, 1.1] }", "no bus of 400 kV. Its levels are 0.4, 20 kV"),
        ('by_kv = { "0,4" = [0.9, 1.1] }', "'0,4' is not a voltage level"),
        ('by_kv = { 20 = [0.9, 1.1], "20.0" = [0.9, 1.1] }', "the level of 20 kV has two bands"),
        ("by_kv = [0.9, 1.1]", "does not name its voltage levels"),
        ("by_bus = 3", "does not name its buses"),
        ("by_bus = { 2 = 0.05 }", "0.05 is not a band"),
        ("by_bus = { 2 = { min = 0.9, max = 1.1 } }", "is not a band"),
        ("by_bus = { 2 = [1.1, 0.9] }", "the band from 1.1 to 0.9 p.u. is empty"),
        ("by_bus = { 2 = [90, 110] }", "90 is too large"),
        ("min_pu = 1.06", "from 1.06 to 1.05 p.u., is empty"),
        ("own_limits = true\nmax_pu = 0.955", "the band of bus 3, from 0.96 to 0.955 p.u., is empty"),
        ("own_limits = true\nmargin_pu = 0.03", "leaves nothing of the band of bus 2, from 0.97 to 1.03 p.u. The"),
        ("min_pu = 0.99\nmax_pu = 1.01\nmargin_pu = 0.01", "leaves nothing of the band"),
        ("[limits]\nsource_min_mw = 5\nsource_max_mw = 2", "source_min_mw (5) is not below source_max_mw (2)"),
    ],
)
def test_a_mistake_gets_its_cause(tables, words):
    assert words in refusal(scenario(tables))


def test_asking_for_limits_that_the_file_lacks_gets_a_note(caplog):
    buses = "".join(line.rsplit(",", 2)[0] + "\n" for line in BUSES.splitlines())
    (note,) = cosim.flow(scenario("own_limits = true", buses)).summary["notes"]
    assert "gives no bus a voltage limit. The band of 0.95 to 1.05 p.u. holds" in note
    assert note in caplog.text


def test_a_target_outside_a_band_gets_a_note():
    (note,) = cosim.flow(scenario("by_kv = { 20 = [1.01, 1.05] }")).summary["notes"]
    assert note.startswith("The target of 1 p.u. lies outside the band of bus 1 and of 2 more.")


def test_a_form_gives_back_the_bands_that_it_shows():
    table = {"voltage": {"own_limits": True, "by_kv": {"0.4": [0.9, 1.1]}, "by_bus": {"18": [0.97, 1.03]}}}
    assert table_of(Settings, texts_of(Settings, table), {}) == table
