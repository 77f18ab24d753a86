"""A scenario's inputs as they were used, in the form that `cosim run` reads."""

from dataclasses import astuple
from typing import Any

import tomli_w

from cosim.inputs.equipment import KINDS
from cosim.inputs.network_tables import BRANCH_COLUMNS, BUS_COLUMNS
from cosim.inputs.profiles import LENGTH_HEADING
from cosim.inputs.scenario import Inputs
from cosim.runs.csv_files import to_csv

SCENARIO = "inputs/scenario.toml"
BUSES = "inputs/network/buses.csv"
BRANCHES = "inputs/network/branches.csv"
PROFILES = "inputs/profiles.csv"


def resolved_scenario(inputs: Inputs) -> dict[str, Any]:
    """Every setting, defaults included. Date, step, columns and scaling are already applied to the profiles."""
    scenario = inputs.settings.model_dump(mode="json", exclude={"time"})
    scenario["name"] = inputs.name
    scenario["network"] = inputs.network_settings.model_dump() | {"file": "network"}
    scenario["profiles"] = {"file": "profiles.csv"}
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
        BUSES: to_csv([BUS_COLUMNS, *map(astuple, inputs.network.buses)]),
        BRANCHES: to_csv([BRANCH_COLUMNS, *map(astuple, inputs.network.branches)]),
        PROFILES: to_csv([("time", LENGTH_HEADING, *values), *profile_rows]),
    }
