"""A scenario's inputs as they were used, in the form that `cosim run` reads."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from cosim.errors import InputError, Mistake
from cosim.inputs.document import parse_document
from cosim.inputs.equipment import KINDS
from cosim.inputs.files import TextFile, as_text
from cosim.inputs.networks.tables import read_tables
from cosim.inputs.profiles.day import LENGTH_HEADING
from cosim.inputs.scenario import Inputs, check_scenario
from cosim.runs.csv_files import to_csv
from cosim.runs.network_files import network_files

SCENARIO = "inputs/scenario.toml"
BUSES = "inputs/network/buses.csv"
BRANCHES = "inputs/network/branches.csv"
PROFILES = "inputs/profiles.csv"
PROFILES_TABLE = {"file": "profiles.csv"}


def resolved_scenario(inputs: Inputs) -> dict[str, Any]:
    """Every setting, defaults included. Date, step, columns and scaling are already applied to the profiles."""
    scenario = inputs.settings.model_dump(mode="json", exclude={"time"})
    scenario["name"] = inputs.name
    scenario["network"] = inputs.network_settings.model_dump(exclude_none=True) | {"file": "network"}
    scenario["profiles"] = dict(PROFILES_TABLE)
    for kind, schema in KINDS.items():
        items = [item for item in (*inputs.devices, *inputs.microgrids) if type(item) is schema]
        if items:
            scenario[kind] = [item.model_dump(exclude_none=True) for item in items]
    return scenario


def input_files(inputs: Inputs) -> dict[str, bytes]:
    timeline, values = inputs.profiles.timeline, inputs.profiles.values
    profile_rows = zip(timeline.starts, timeline.hours, *values.values(), strict=True)
    return {
        SCENARIO: tomli_w.dumps(resolved_scenario(inputs)).encode(),
        **{f"inputs/network/{name}": data for name, data in network_files(inputs.network).items()},
        PROFILES: to_csv([("time", LENGTH_HEADING, *values), *profile_rows]),
    }


def read_inputs(files: Mapping[str, bytes], folder: Path) -> Inputs:
    """The inputs in a run's files. A stranger's folder must not lead to any file outside it."""

    def text(path: Path) -> TextFile:
        return as_text(str(path), files[path.relative_to(folder).as_posix()])

    scenario = text(folder / SCENARIO)
    document = parse_document(scenario.name, folder / SCENARIO, scenario.text)
    network = document.data.get("network")
    if (
        document.data.get("profiles") != PROFILES_TABLE
        or not isinstance(network, dict)
        or network.get("file") != "network"
    ):
        cause = "it does not take its network and profiles from beside it, as a run's scenario does"
        raise InputError(Mistake(scenario.name, "", cause, "Copy the run folder again from its source."))
    document.contents["network", "file"] = read_tables(text(folder / BUSES), text(folder / BRANCHES))
    document.contents["profiles", "file"] = text(folder / PROFILES)
    return check_scenario(document)
