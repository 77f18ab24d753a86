"""A scenario as a dict, and a profile as a pandas table."""

import copy
import datetime
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.runs.stored_inputs import input_files
from tests.support.builders import REFERENCE_TOML, refusal, write, write_network, write_profile

VALUES = np.random.default_rng(0).uniform(size=24)
HOURS = pd.date_range("2024-06-01", periods=24, freq="h")
LOAD = pd.Series(VALUES, HOURS, name="load")


def with_load(file, **keys):
    return {"network": {"file": "ieee33"}, "profiles": {"load": {"file": file, **keys}}}


def load_of(scenario, **options):
    return cosim.load_scenario(scenario, **options).profiles["load"].tolist()


def stored(scenario, **options):
    return input_files(cosim.load_scenario(scenario, **options)._inputs)


def test_a_dict_is_the_same_scenario_as_its_file():
    assert stored(tomllib.loads(REFERENCE_TOML)) == stored("ieee33-day")


def test_pythons_values_are_taken_as_toml_gives_them():
    write_network()
    LOAD.rename_axis("time").to_frame().assign(shop=0.5).to_csv("day.csv")
    text = """
        network = { file = "net", load_scale = 1.5, load_profiles = { 2 = "shop" } }
        profiles.file = "day.csv"
        time.date = 2024-06-01
        [[generator]]
        name = "PV"
        bus = 2
        rating_mva = 1
        profile = "shop"
        volt_var = [[0.9, 0.25], [1.1, -0.25]]
    """
    generator = {"name": np.str_("PV"), "bus": np.int64(2), "rating_mva": 1, "profile": "shop", "owner": None}
    generator["volt_var"] = ((0.9, 0.25), np.array([1.1, -0.25]))
    network = {"file": Path("net"), "load_scale": np.float32(1.5), "load_profiles": {2: "shop"}}
    scenario = {"network": network, "profiles": {"file": Path("day.csv")}, "generator": (generator,)}
    for date in (datetime.date(2024, 6, 1), HOURS[0], HOURS.to_numpy("datetime64[ns]")[0]):
        assert stored(scenario | {"time": {"date": date}}) == stored(write("scenario.toml", text))


def test_the_callers_objects_are_neither_changed_nor_followed():
    series = LOAD.copy()
    scenario = with_load(series) | {"capacitor": [{"name": "CB", "bus": 2, "steps": 3, "step_mvar": 0.1}]}
    before = copy.deepcopy(scenario["capacitor"])
    loaded = cosim.load_scenario(scenario, set={"capacitor.*.steps": 4})
    expected = stored(loaded, seed=1)
    assert scenario["capacitor"] == before
    assert scenario["profiles"]["load"]["file"] is series
    pd.testing.assert_series_equal(series, LOAD)

    scenario["capacitor"][0]["bus"] = 3
    series.iloc[:] = 0
    assert stored(loaded, seed=1) == expected


def test_every_function_takes_a_dict_with_a_pandapower_network():
    import pandapower as pp

    net = pp.create_empty_network()
    source, end = pp.create_buses(net, 2, 10)
    pp.create_ext_grid(net, source)
    pp.create_line_from_parameters(net, source, end, 1, 1.0, 2.0, 0, 1)
    pp.create_load(net, end, 1.0, 0.5)
    scenario = {"network": {"file": net}, "control": {"population": 8, "generations": 2}}
    scenario["capacitor"] = [{"name": "CB", "bus": 1, "steps": 1, "step_mvar": 0.5}]
    noon = pd.DataFrame({"time": ["12:00"], "load": [1.0]})
    v_pu = pytest.approx(0.979463, abs=1e-6)  # By the quadratic for two buses.

    assert cosim.flow(net).buses.v_pu.min() == v_pu
    assert cosim.flow(scenario).buses.v_pu.min() == v_pu
    assert cosim.flow("ieee33", profile=noon, set={"network.file": net}).buses.v_pu.min() == v_pu
    assert cosim.compare(scenario, profile=noon).summary["off"]["v_min_pu"] == v_pu
    assert cosim.optimise(scenario, profile=noon).feasible
    cosim.run(scenario, profile=noon, out="run")
    assert cosim.audit("run").ok
    assert "a pandapower network is not a scenario" in refusal(net)
    assert 'as in {"network": {"file": net}}' in refusal({"network": net})


FRAMES = {
    "times": LOAD,
    "zone": LOAD.tz_localize("Asia/Kolkata"),
    "periods": LOAD.to_period(),
    "elapsed": LOAD.set_axis(HOURS - HOURS[0]),
    "clock": LOAD.set_axis(HOURS.time),
    "column": pd.DataFrame({"when": HOURS, "load": VALUES, "other": 1}, index=range(48, 0, -2)),
    "column and index": LOAD.rename_axis("time").reset_index().set_index("time", drop=False),
    "plain": pd.Series(VALUES),
    "every fourth": pd.Series(VALUES, range(96, 192, 4)),
    "array": pd.DataFrame(VALUES),
    "hours": pd.Series(VALUES, pd.RangeIndex(24, name="hour")),
    "long": pd.DataFrame({"other": 1, "load": LOAD}).stack(),
    "shuffled": LOAD.sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("form", FRAMES)
def test_a_frame_gives_its_own_numbers(form):
    assert load_of(with_load(FRAMES[form])) == VALUES.tolist()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1000, 1000, allow_subnormal=False), min_size=24, max_size=24))
def test_no_digit_is_lost(values):
    assert load_of(with_load(pd.Series(values))) == values


def test_numbered_columns_are_no_row_of_values():
    frame = pd.DataFrame(np.outer(VALUES, np.arange(24)))
    assert load_of(with_load(frame, column=1)) == VALUES.tolist()


def test_a_year_without_times_gives_the_day_of_the_date():
    year = pd.Series(np.arange(8760) / 8760)
    assert load_of(with_load(year), date="2023-01-03") == year[48:72].tolist()


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("zone", ["stated", "naive"])
def test_the_clocks_can_change(date, hours, zone):
    times = pd.date_range("2024-03-30", "2024-10-28", freq="h", tz="Europe/Berlin", inclusive="left")
    series = pd.Series(np.linspace(0, 1, len(times)), times)
    expected = series[date:date].tolist()
    assert len(expected) == hours
    assert load_of(with_load(series if zone == "stated" else series.tz_localize(None)), date=date) == expected


def test_a_frame_takes_the_place_of_a_file_however_that_was_read():
    write_profile(load=[1.0])
    scenario = {"network": {"file": "ieee33"}, "profiles": {"file": "profile.csv", "decimal": "comma"}}
    series = pd.Series([1.234] * 24, name="load")
    assert load_of(scenario, profile=series) == [1.234] * 24
    assert load_of(scenario, set={"profiles.file": series}) == [1.234] * 24
    assert load_of(scenario, set={"profiles.load": {"file": series, "scaling": 2}}) == [2.468] * 24
    assert load_of(cosim.load_scenario(scenario, profile=series), profile=LOAD) == VALUES.tolist()


def test_a_forecast_can_be_a_frame():
    profiles = cosim.load_scenario(with_load(LOAD), set={"forecast.load.file": LOAD / 2}).profiles
    assert profiles["load forecast"].tolist() == (VALUES / 2).tolist()


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (
            LOAD.mask(HOURS.hour == 5),
            ", row 5, column load: 'NaN' is not a number, which leaves a gap for 2024-06-01 05",
        ),
        (pd.Series([*VALUES[1:], np.inf]), ", row 23, column value: it is infinite"),
        (pd.Series(["off", *VALUES[1:]]), ", row 0, column value: 'off' is not a number"),
        (pd.Series(VALUES).drop(4), ", row 4, column period: there is a gap before this row, with no values for 04:00"),
        (LOAD.set_axis(HOURS[[0, *range(23)]]), ", row 1, column time: 2024-06-01 00:00 is also on row 0."),
        (pd.Series(VALUES, np.arange(24) / 2), ": its index has decimal numbers"),
        (LOAD[:0], ": it is empty"),
    ],
)
def test_a_mistake_in_a_frame_names_its_row(frame, words):
    assert refusal(with_load(frame)).startswith(f"the Series in profiles.load.file{words}")


@pytest.mark.parametrize("wrong", [5, object(), [1, 2], b"day.toml", VALUES, (each for each in "ab"), {(1, 2): 3}])
def test_any_other_type_is_an_input_error(wrong):
    functions = (cosim.load_scenario, cosim.run, cosim.compare, cosim.optimise, cosim.sweep, cosim.flow)
    for function in functions:
        for scenario, options in ((wrong, {}), ("ieee33-day", {"profile": wrong}), ("ieee33-day", {"set": wrong})):
            with pytest.raises(cosim.InputError):
                function(scenario, **options)
    assert refusal(with_load(wrong)).startswith("scenario, profiles.load.file: an object of type")


def test_a_dict_that_holds_itself_is_refused():
    scenario = {}
    scenario["control"] = scenario
    assert "holds itself" in refusal(scenario)


def test_a_mistake_in_a_dict_is_not_laid_at_an_option():
    scenario = with_load(LOAD) | {"generator": [{"name": "PV", "bus": 2, "rating_mva": 1}]}
    assert refusal(scenario, set={"generator.PV.bus": 3}).startswith("scenario, generator.PV: it has no profile")


def test_a_flow_has_the_day_of_its_elements_profiles():
    table = {"file": pd.DataFrame({2: [0.25, 0.75] * 12}), "of": "load", "unit": "MW"}
    summary = cosim.flow({"network": {"file": write_network()}, "element_profiles": [table]}, interval=2).summary
    assert summary["interval"] == 2
    assert summary["load_mw"] == pytest.approx(0.25)
