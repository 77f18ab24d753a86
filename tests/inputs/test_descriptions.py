import tomllib
from typing import Annotated, Literal, get_args

import pytest
from pydantic import TypeAdapter

from cosim.devices.converter import Converter
from cosim.inputs.dc_grids import DC_KINDS
from cosim.inputs.profiles.elements import ElementProfiles
from cosim.inputs.profiles.settings import ForecastSettings, ProfileSettings
from cosim.inputs.settings import tables_read_apart
from cosim.microgrid.assets.battery import Battery
from cosim.microgrid.parts import Microgrid
from cosim.registry import OBJECTIVES
from cosim.scenario.faults import RandomFaults, ScriptedFault
from cosim.scenario.inputs import KINDS
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.plugin_versions import PluginVersions
from cosim.scenario.settings import ControlSettings, Settings, StudySettings
from cosim.schema import Table, about, choices_of

READ_APART = {
    "network": NetworkSettings,
    "profiles": ProfileSettings,
    "element_profiles": ElementProfiles,
    "forecast": ForecastSettings,
    "fault": ScriptedFault,
    "random_faults": RandomFaults,
    "plugins": PluginVersions,
    **DC_KINDS,
    **KINDS,
}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
        inner = [field.annotation for field in annotation.model_fields.values()]
    else:
        inner = get_args(annotation)
    for each in inner:
        yield from tables_in(each)


TABLES = list(dict.fromkeys(table for top in (Settings, *READ_APART.values()) for table in tables_in(top)))
every_table = pytest.mark.parametrize("table", TABLES, ids=lambda table: table.__name__)


def test_every_table_of_a_scenario_is_checked_here():
    assert set(READ_APART) == set(tables_read_apart())
    assert {Battery, StudySettings} <= set(TABLES)


@every_table
def test_every_key_is_described_in_one_plain_phrase(table):
    for key, field in table.model_fields.items():
        text = field.description
        assert text, key
        assert text[0].isupper(), key
        assert not text.removesuffix("p.u.").endswith("."), key
        assert not set(text) & set("`*\n"), key
        assert len(text) <= 100, key


@every_table
def test_every_table_is_introduced_by_a_sentence_on_its_first_line(table):
    assert table.__doc__
    first_line = table.__doc__.splitlines()[0]
    assert first_line[0].isupper()
    assert first_line.endswith(".")
    assert "`" not in first_line


def test_the_examples_in_descriptions_are_toml_that_their_keys_take():
    fields = [field for table in TABLES for field in table.model_fields.values() if " as in " in field.description]
    assert fields
    for field in fields:
        value = tomllib.loads(f"value = {field.description.rpartition(' as in ')[2]}")["value"]
        assert TypeAdapter(field.rebuild_annotation()).validate_python(value)


@pytest.mark.parametrize(
    ("table", "key", "choices"),
    [
        (ControlSettings, "horizon", ("interval", "day")),
        (ControlSettings, "decision", ("max-total", "no-loss", "fair", "grey")),
        (ProfileSettings, "decimal", ("point", "comma")),
        (ForecastSettings, "fill", ("linear", "previous", "zero")),
        (ScriptedFault, "direction", ("to_dno", "from_dno")),
        (Converter, "dc_control", ("power", "voltage", "droop")),
        (StudySettings, "objectives", tuple(OBJECTIVES)),
        (ProfileSettings, "scaling", ()),
        (ProfileSettings, "zone", ()),
        (Microgrid, "volt_var", ()),
        (Microgrid, "agent_profiles", ()),
        (Settings, "control", ()),
    ],
)
def test_a_key_tells_its_choices(table, key, choices):
    assert choices_of(table.model_fields[key]) == choices


def test_a_literal_tells_its_choices_when_optional_or_listed():
    class Phases(Table):
        one: Annotated[Literal["a", "b"] | None, about("One phase")] = None
        several: tuple[Literal["a", "b"], ...] | None = None

    assert [choices_of(field) for field in Phases.model_fields.values()] == [("a", "b"), ("a", "b")]
