"""Reading the tables of a scenario that apply to all of it."""

from cosim.errors import GET_NEWER_RELEASE, InputError, Mistake
from cosim.inputs.dc_grids import DC_KINDS
from cosim.inputs.document import Document
from cosim.inputs.plugins import PLUGIN_TABLE
from cosim.inputs.validation import validate
from cosim.installed import load_installed
from cosim.scenario.inputs import KINDS
from cosim.scenario.settings import SCENARIO_FORMAT, Settings


def tables_read_apart() -> tuple[str, ...]:
    return (
        "network",
        "profiles",
        "element_profiles",
        "forecast",
        "fault",
        "random_faults",
        PLUGIN_TABLE,
        *KINDS,
        *DC_KINDS,
    )


def read_settings(document: Document, mistakes: list[Mistake]) -> Settings:
    """With defaults in the place of what is mistaken, so that the other checks can go on."""
    load_installed()
    data = document.data
    if isinstance(data.get("format"), int) and data["format"] > SCENARIO_FORMAT:
        cause = f"format {data['format']} is newer than the {SCENARIO_FORMAT} that this version reads"
        raise InputError(document.mistake(("format",), cause, GET_NEWER_RELEASE))
    apart = tables_read_apart()
    general = {key: value for key, value in data.items() if key not in apart}
    return validate(Settings, general, (), document, mistakes, apart) or Settings()
