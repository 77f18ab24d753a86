import datetime
import os
import pickle
import shutil
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import cosim
from tests.support.builders import REFERENCE_TOML, refusal, two_bus_scenario, write, write_network
from tests.support.effort import examples


def line_of(text):
    return REFERENCE_TOML[: REFERENCE_TOML.index(text)].count("\n") + 1


def test_all_mistakes_are_listed_together_with_place_and_fix():
    edits = {
        "load_scale": "load_scal",
        "reference-day": "gappy.csv",
        'name = "CB2"': 'name = "CB1"',
        "bus = 8\nrating_mva = 2.0": "bus = 88\nrating_mva = -2.0",
    }
    text = REFERENCE_TOML
    for old, new in edits.items():
        text = text.replace(old, new)
    write("gappy.csv", "time,load,wind\n00:00,1,1\n01:00,1,1\n03:00,1,1\n")
    heading, *lines = refusal(write("day.toml", text)).splitlines()
    assert heading == "6 mistakes in the input:"
    assert [line.removeprefix("  - ") for line in lines] == [
        f"day.toml, line {line_of('load_scale')}, network.load_scal: this key is not known. Did you mean 'load_scale'?",
        f"day.toml, line {line_of('bus = 8') + 1}, generator.DG2.rating_mva: -2.0 is negative. Give at least 0.",
        f"day.toml, line {line_of('CB2')}, capacitor.CB1.name: the name 'CB1' is a duplicate: an earlier capacitor "
        "has it. Give each device a name of its own.",
        f"day.toml, line {line_of('bus = 8')}, generator.DG2.bus: the network has no bus 88. "
        "Choose from: 1, 2, 3, 4, 5, 6, 7, 8, ..., 33.",
        "gappy.csv, line 1: there is no column 'solar', only time, load, wind. "
        'Add it, or name one, as in profiles.solar.column = "load".',
        "gappy.csv, line 4, column time: there is a gap before this row, with no values for 02:00. "
        'Add the missing rows, or ask for gaps to be filled with profiles.fill = "linear".',
    ]


def test_one_bad_column_does_not_hide_other_mistakes():
    rows = "".join(f"00:{minute:02},,1,1\n" for minute in range(50))
    message = refusal(profile=write("p.csv", "time,load,wind,solar\n" + rows + "00:50,1,x,1\n"))
    assert "and 45 more like it" in message
    assert "'x' is not a number" in message


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("volts.tolerance_pu", 1, "--set, volts: this key is not known. Did you mean 'voltage'?"),
        ("capacitors", [], "Did you mean 'capacitor'?"),
        ("microgrid.MG2.dc.battery.eficiency", 1, "Did you mean 'efficiency'?"),
        ("capacitor.CB9.bus", 1, "it names no key of a capacitor"),
        ("capacitor.CB1.steps", 2.5, "2.5 is not a whole number"),
        ("capacitor.CB1.steps", True, "true is not a number"),
        ("capacitor.CB1.step_mvar", float("nan"), "nan is not a finite number"),
        ("capacitor.CB1.step_mvar", None, "this key is missing"),
        ("microgrid.MG3.dc.batery", None, "there is no such key to remove. Did you mean 'battery'?"),
        ("capacitor.CB1.owner", "mg1", "'mg1' and 'MG1' would be paid as two entities"),
        ("capacitor", {"name": "C"}, "double brackets"),
        ("tap_changer.OLTC.bus", 5, "bus 5 is not a source"),
        ("tap_changer", [{"name": "A", "bus": 1}, {"name": "B", "bus": 1}], "'A' already sets the voltage"),
        ("tap_changer.OLTC.v_min_pu", 1.1, "is not below v_max_pu"),
        ("generator.DG1.profile", "Wind", "is spelt 'Wind' elsewhere"),
        ("generator.DG1.profile", "time", "'time' cannot name a profile"),
        ("microgrid.MG1.name", "DNO", "the operator's name"),
        ("microgrid.MG1.converter_mw", None, "a DC side but no converter_mw"),
        ("microgrid.MG1.ac.diesel.min_mw", 2, "min_mw (2) is above max_mw (1)"),
        ("microgrid.MG1.ac.battery.start_mwh", 3, "start_mwh (3) is not between"),
        ("profiles.lod.scaling", 2, "nothing uses a profile of this name. Did you mean 'load'?"),
        ("profiles.load.scaling", "max", 'Give a factor, or "peak"'),
        ("profiles.file", "nowhere.csv", "'nowhere.csv' is neither a file nor a bundled profile"),
        ("network.file", "ieee34", "Did you mean 'ieee33'?"),
        ("voltage.tolerance_pu", 5, "5 is too large. Give at most 0.5."),
        ("control.optimiser", "moad", "Did you mean 'moead'?"),
        ("time.step", "2h", "Choose from 1min to 1h"),
        ("time.step", 15, "15 is not a length of time"),
        ("time.date", "1/2/2024", "YYYY-MM-DD"),
        ("seed", -1, "-1 is negative"),
        ("format", 2, "format 2 is newer"),
        ("capacitor", [{"name": n, "bus": 2} for n in range(501)], "above the limit of 500"),
        (
            "capacitor",
            [{"name": n, "owner": n, "bus": 2, "steps": 1, "step_mvar": 1} for n in range(101)],
            "above the limit of 100",
        ),
    ],
)
def test_a_bad_key_is_refused(key, value, message):
    assert message in refusal(set={key: value})


def test_a_misspelt_key_is_one_mistake():
    assert refusal(write("day.toml", REFERENCE_TOML.replace("step_mvar", "step_mva", 1))).startswith("day.toml, line")


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("name = \u201cx\u201d", "curly quotes"),
        ("price = 1,5", "decimal point"),
        ('file = "data\\load.csv"', "/ between folders"),
        ("[a]\n[a]", "double brackets"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_bad_toml_gets_a_fix(line, fix):
    assert fix in refusal(write("day.toml", line))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(encoding):
    text = REFERENCE_TOML.replace("33-bus", "Süd").replace("\n", "\r\n")
    assert cosim.load_scenario(write("day.toml", text, encoding)).name.startswith("Süd feeder")


def test_paths_count_from_the_scenario_and_a_loaded_one_can_be_varied(tmp_path):
    scenario = two_bus_scenario(load=[0.5, 1]).resolve()
    os.chdir(tmp_path.parent)
    loaded = cosim.load_scenario(scenario, step="30min")
    varied = cosim.load_scenario(loaded, set={"profiles.load.scaling": np.float64(2)})
    assert loaded.profiles.load.tolist() == [0.5, 0.5, 1, 1]
    assert varied.profiles.load.tolist() == [1, 1, 2, 2]
    assert loaded.buses.bus.tolist() == [1, 2]
    assert loaded.branches.in_service.tolist() == [True]


def test_a_device_is_picked_by_a_name_with_dots():
    scenario = two_bus_scenario('[[capacitor]]\nname = "C.1"\nbus = 2\nsteps = 1\nstep_mvar = 0.1\n')
    assert cosim.run(scenario, set={"capacitor.C.1.steps": 4}).setpoints.position.tolist() == [4]


def test_a_device_on_an_unsupplied_bus_is_refused():
    scenario = two_bus_scenario('[[capacitor]]\nname = "C"\nbus = 2\nsteps = 1\nstep_mvar = 0.1\n')
    write_network(branches="from_bus,to_bus,r_ohm,x_ohm,in_service\n1,2,1,2,0\n")
    assert "no source supplies bus 2" in refusal(scenario)


def test_the_error_survives_the_trip_from_another_process():
    with pytest.raises(cosim.InputError) as error:
        cosim.load_scenario("ieee33-day", seed=-1, step="x")
    assert pickle.loads(pickle.dumps(error.value)).mistakes == error.value.mistakes


def all_keys(data, key=()):
    for name, value in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield (*key, name)
        yield from all_keys(value, (*key, name))


ODD_VALUES = [
    -1,
    0,
    1e30,
    10**30,
    float("inf"),
    "",
    "x",
    "\0",
    "x" * 300,
    True,
    [],
    [1],
    {},
    {"x": {}},
    datetime.date.min,
]


@pytest.mark.slow
@examples(400)
@given(st.sampled_from(list(all_keys(tomllib.loads(REFERENCE_TOML)))), st.sampled_from(ODD_VALUES))
def test_any_value_under_any_key_is_accepted_or_clearly_refused(key, value):
    table = data = tomllib.loads(REFERENCE_TOML)
    for parent in key[:-1]:
        table = table[parent]
    table[key[-1]] = value
    try:
        outcome = len(cosim.load_scenario(write("day.toml", tomli_w.dumps(data))).profiles) == 24
    except cosim.InputError as error:
        outcome = error.mistakes and all(mistake.file and mistake.fix for mistake in error.mistakes)
    assert outcome


def test_a_loaded_scenario_keeps_its_files_until_one_is_named_again():
    loaded = cosim.load_scenario(two_bus_scenario(load=[1]))
    two_bus_scenario(load=[2])
    shutil.rmtree("net")
    assert cosim.load_scenario(loaded, step="30min").profiles.load.tolist() == [1, 1]
    assert cosim.load_scenario(loaded, profile="profile.csv").profiles.load.tolist() == [2]
