"""A star in the place of a device's name."""

import json

import pytest

import cosim
from cosim.errors import Option
from cosim.inputs.document import parse_document
from cosim.runs.stored_inputs import resolved_scenario
from tests.support.builders import invoke, refusal, two_bus_scenario

NAMES = ["PV 1", "PV 1.2", "PV[3]", "Wind", "W*"]
BATTERY = "{ max_mwh = 1, start_mwh = 0.5, power_mw = 0.3, efficiency = 0.9 }"
MICROGRIDS = f"""
[[microgrid]]
name = "Stores"
bus = 2
transformer_mva = 1
converter_mw = 1
dc.battery = {BATTERY}
[[microgrid]]
name = "Bare"
bus = 2
transformer_mva = 1
"""


def generators(names):
    return "".join(f'[[generator]]\nname = "{name}"\nbus = 2\nrating_mva = 1\npeak_mw = 0.1\n' for name in names)


@pytest.fixture
def day():
    return two_bus_scenario(generators(NAMES) + MICROGRIDS)


def tables(kind, scenario, changes):
    return resolved_scenario(cosim.load_scenario(scenario, set=changes)._inputs)[kind]


def least_shares(scenario, changes):
    return [each["min_share"] for each in tables("generator", scenario, changes)]


@pytest.mark.parametrize(
    ("pattern", "matched"),
    [("*", NAMES), ("PV*", NAMES[:3]), ("PV 1.*", ["PV 1.2"]), ("*[3]", ["PV[3]"]), ("*i*", ["Wind"]), ("W*", ["W*"])],
)
def test_a_pattern_sets_the_devices_that_it_matches(day, pattern, matched):
    assert least_shares(day, {f"generator.{pattern}.min_share": 0}) == [0 if name in matched else 0.5 for name in NAMES]


@pytest.mark.parametrize("order", [list, reversed])
def test_a_name_wins_over_a_pattern_in_either_order(day, order):
    changes = dict(order([("generator.Wind.min_share", 0.9), ("generator.*.min_share", 0)]))
    assert least_shares(day, changes) == [0, 0, 0, 0.9, 0]


def test_a_loaded_scenario_is_open_to_a_pattern(day):
    loaded = cosim.load_scenario(day, set={"generator.Wind.min_share": 0.9})
    assert least_shares(loaded, {"generator.*.min_share": 0}) == [0] * 5


def test_a_nested_key_passes_over_a_microgrid_without_that_part(day):
    stores, bare = tables("microgrid", day, {"microgrid.*.dc.battery.power_mw": 0.1})
    assert stores["dc"]["battery"]["power_mw"] == 0.1
    assert "dc" not in bare


def test_every_microgrid_has_an_ac_side_and_a_tariff_to_set(day):
    changes = {"microgrid.*.tariff.buy_per_mwh": 7, "microgrid.*.ac.load": {"peak_mw": 0.2}}
    changes["microgrid.Bare.ac.load.peak_mw"] = 0.4
    found = tables("microgrid", day, changes)
    assert [each["tariff"]["buy_per_mwh"] for each in found] == [7, 7]
    assert [each["ac"]["load"]["peak_mw"] for each in found] == [0.2, 0.4]


def test_none_removes_a_key_from_those_that_have_it(day):
    loaded = cosim.load_scenario(day, set={"generator.PV*.min_share": 0.2})
    assert least_shares(loaded, {"generator.*.min_share": None}) == [0.5] * 5
    assert tables("microgrid", day, {"microgrid.*.dc.battery": None})[0]["dc"] == {}


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("generator.pv*.min_share", 0, "no generator has a name like 'pv*'"),
        ("generator.PV ?.min_share", 0, "it names no key of a generator"),
        ("capacitor.*.steps", 1, "the scenario has no capacitor"),
        ("generator.*", 1, "it names no key of a generator"),
        ("generator.*.owner", None, "there is no such key to remove"),
        ("microgrid.*.ac.battery.power_mw", 1, "no microgrid that it matches has ac.battery"),
        ("microgrid.*.dc.battery.start_mwh", 2, "start_mwh (2) is not between"),
    ],
)
def test_a_mistake_names_the_option(day, key, value, words):
    assert refusal(day, set={key: value}).startswith(f"--set, {key}: {words}")


def test_one_bad_value_is_one_mistake():
    day = two_bus_scenario(generators(f"G{number}" for number in range(100)))
    assert refusal(day, set={"generator.*.min_share": 3}) == (
        "--set, generator.*.min_share: 3 is too large (for generator.G0 and 99 more). Give at most 1."
    )


def test_the_command_line_takes_a_pattern(day):
    printed = invoke("flow", day, "--json", "--set", "generator.*.peak_mw=0.2", "--set", "generator.Wind.peak_mw=0")
    summary = json.loads(printed.stdout)
    assert summary["source_mw"] - summary["loss_mw"] == pytest.approx(1 - 4 * 0.2, abs=1e-6)


def test_tables_of_elements_profiles_name_their_files_and_can_be_set(tmp_path):
    text = '[[element_profiles]]\nfile = "p.csv"\n[[element_profiles]]\nname = "Q"\nfile = "q.csv"\n'
    document = parse_document("day.toml", tmp_path / "day.toml", text)
    changed = document.overridden("element_profiles.Q.file", "other.csv", Option("set"))
    assert changed.named_files() == {
        ("element_profiles", 0, "file"): "p.csv",
        ("element_profiles", 1, "file"): "other.csv",
    }
