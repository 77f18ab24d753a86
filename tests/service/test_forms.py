import pytest

from cosim.inputs.bundled import bundled
from cosim.inputs.document import read_document
from cosim.scenario.settings import Settings
from cosim.service.pages.charts import Axis
from cosim.service.pages.drafts import repeated_tables
from cosim.service.pages.forms import Input, build_form, table_of, texts_of


def as_sent(schema, table):
    parts = build_form(schema, texts_of(schema, table)).parts()
    return {part.name: part.value for part in parts if isinstance(part, Input)}


def without_lists_of_one(value):
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
        return value[0]
    return {key: without_lists_of_one(each) for key, each in value.items()} if isinstance(value, dict) else value


@pytest.mark.parametrize("scenario", bundled("scenario"))
def test_a_form_gives_back_the_table_that_it_shows(scenario):
    data = read_document(scenario).data
    general = {key: value for key, value in data.items() if key in Settings.model_fields}
    for schema, table in [
        (Settings, general),
        *((repeated_tables()[kind], each) for kind in repeated_tables() for each in data.get(kind, ())),
    ]:
        assert table_of(schema, as_sent(schema, table), table) == table
        typed_anew = table_of(schema, as_sent(schema, table), {})
        if "replaces" in table:  # The network gives the rest of its keys.
            assert typed_anew == table
        else:
            assert schema.model_validate(typed_anew) == schema.model_validate(without_lists_of_one(table))


def test_typed_text_becomes_what_its_key_takes():
    typed = {"name": "007", "bus": " 1e3 ", "steps": "+3", "step_mvar": ".5", "band_pu": "[0.9, 1.1]", "owner": ""}
    assert table_of(repeated_tables()["capacitor"], typed, {"owner": "Farm"}) == {
        **{"name": "007", "bus": "1e3", "steps": 3, "step_mvar": 0.5, "band_pu": [0.9, 1.1]}
    }


@pytest.mark.parametrize("text", ["1,500", "1 500", "5 MW", "nan", "1.5.0"])
def test_a_number_that_could_be_misread_is_refused(text):
    with pytest.raises(ValueError, match="step_mvar"):
        repeated_tables()["capacitor"].model_validate(
            table_of(repeated_tables()["capacitor"], {"name": "CB", "bus": "1", "steps": "1", "step_mvar": text}, {})
        )


def test_emptying_a_part_removes_it():
    before = {"ac": {"load": {"peak_mw": 1}}, "dc": {"diesel": {"max_mw": 1}}}
    sent = as_sent(repeated_tables()["microgrid"], before) | {"dc.diesel.max_mw": ""}
    assert table_of(repeated_tables()["microgrid"], sent, before) == {"ac": {"load": {"peak_mw": 1}}}


def test_an_asset_is_added_to_a_list_and_taken_out_of_it():
    schema = repeated_tables()["microgrid"]
    one = {"ac": {"diesel": {"max_mw": 1}}}
    typed = {"ac.diesel.name": "Old", "ac.diesel.1.name": "New", "ac.diesel.1.max_mw": "0.5"}
    assert typed.keys() <= as_sent(schema, one).keys()
    two = table_of(schema, as_sent(schema, one) | typed, one)
    assert two == {"ac": {"diesel": [{"max_mw": 1, "name": "Old"}, {"name": "New", "max_mw": 0.5}]}}
    emptied = as_sent(schema, two) | {"ac.diesel.name": "", "ac.diesel.max_mw": ""}
    assert table_of(schema, emptied, two) == {"ac": {"diesel": [{"name": "New", "max_mw": 0.5}]}}


@pytest.mark.parametrize(
    ("values", "ticks"),
    [
        ([0.77, 1.05], "0.7 0.8 0.9 1.0 1.1"),
        ([-3, None, 14], "-5 0 5 10 15"),
        ([0, 0], "-0.010 -0.005 0.000 0.005 0.010"),
        ([0, 1500], "0 500 1,000 1,500"),
    ],
)
def test_an_axis_covers_its_values_with_round_ticks(values, ticks):
    assert [text for _, text in Axis.around("", values).ticks] == ticks.split()
