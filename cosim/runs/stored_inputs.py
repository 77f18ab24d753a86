"""A scenario's inputs as they were used, in the form that `cosim run` reads."""

import itertools
import textwrap
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from cosim.errors import InputError, Mistake
from cosim.grid.network import Network
from cosim.inputs.document import parse_document
from cosim.inputs.files import TextFile, as_text
from cosim.inputs.networks.phase_tables import FILES, read_phase_tables
from cosim.inputs.networks.tables import read_tables
from cosim.inputs.plugins import PLUGIN_TABLE, check_without_plugins
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING
from cosim.inputs.profiles.elements import ELEMENT_PROFILES
from cosim.inputs.scenario import check_scenario
from cosim.inputs.sheet import column_key
from cosim.runs.csv_files import to_csv
from cosim.runs.formats import RUN_FORMAT, scenario_keys_added_after
from cosim.runs.network_files import network_files
from cosim.scenario.inputs import KINDS, Inputs
from cosim.scenario.network_tables import KEYS_OF_TABLES
from cosim.scenario.timeline import label
from cosim.schema import Table

SCENARIO = "inputs/scenario.toml"
NETWORK = "inputs/network/"
BUSES = NETWORK + "buses.csv"
BRANCHES = NETWORK + "branches.csv"
INJECTIONS = NETWORK + "injections.csv"
SOURCES = NETWORK + "sources.csv"  # Every three-phase network has it, and no other.
# A run has only those for which its network has rows.
FURTHER_NETWORK_TABLES = tuple(NETWORK + name for name in FILES if NETWORK + name not in (BUSES, BRANCHES))
PROFILES = "inputs/profiles.csv"
PROFILES_TABLE = {"file": "profiles.csv"}


def resolved_scenario(inputs: Inputs, run_format: int = RUN_FORMAT) -> dict[str, Any]:
    """Every setting, with the defaults that this format had. The profiles already have their date, step and scaling."""
    later_keys = scenario_keys_added_after(run_format)

    def keys(table: Table) -> dict[str, Any]:
        return table.model_dump(mode="json", exclude=_at_defaults(table, later_keys), exclude_none=True)

    scenario = keys(inputs.settings)
    scenario["name"] = inputs.name
    del scenario["time"]
    if time := inputs.settings.time.model_dump(include={"days", "stop_after", "draws_by_date"}, exclude_defaults=True):
        scenario["time"] = time
    as_stored = {"file": "network", "own_profiles": False, **dict.fromkeys(KEYS_OF_TABLES)}
    scenario["network"] = keys(inputs.network_settings.model_copy(update=as_stored))
    scenario["profiles"] = dict(PROFILES_TABLE)
    if columns := _forecast_columns(inputs):
        scenario["forecast"] = {name: {"column": column} for name, column in columns.items()}
    for kind, schema in KINDS.items():
        if items := [item for item in (*inputs.equipment, *inputs.microgrids) if _is_of_kind(item, kind, schema)]:
            scenario[kind] = list(map(keys, items))
    for kind, parts in (("dc_bus", inputs.dc.buses), ("dc_line", inputs.dc.lines)):
        if parts:
            scenario[kind] = list(map(keys, parts))
    if scripted := inputs.fault_tables.scripted:
        scenario["fault"] = list(map(keys, scripted.values()))
    if random := inputs.fault_tables.random:
        scenario["random_faults"] = keys(random)
    if plugins := inputs.plugins.stored():
        scenario[PLUGIN_TABLE] = plugins
    return scenario


def _is_of_kind(item: Table, kind: str, schema: type) -> bool:
    """A plug-in may have been registered again since its table was read."""
    return bool(item.plugin.name == kind) if hasattr(item, "plugin") else type(item) is schema


def _at_defaults(table: Table, keys: Collection[str]) -> dict[str, Any]:
    """Those of these keys that have their defaults, at any depth, in the form of pydantic's `exclude`."""
    found: dict[str, Any] = {}
    for key, field in type(table).model_fields.items():
        value = getattr(table, key)
        if key in keys and value == field.default:
            found[key] = True
        elif isinstance(value, Table):
            found[key] = _at_defaults(value, keys)
    return found


def _forecast_columns(inputs: Inputs) -> dict[str, str]:
    """The heading of each profile's forecast, unlike that of any profile."""
    taken = set(map(column_key, inputs.profiles.values))
    columns = {}
    for name in inputs.profiles.forecasts:
        headings = (f"{name} forecast" + (f" {number}" if number > 1 else "") for number in itertools.count(1))
        columns[name] = next(heading for heading in headings if column_key(heading) not in taken)
        taken.add(column_key(columns[name]))
    return columns


def input_files(inputs: Inputs, caveats: Sequence[str] = ()) -> dict[str, bytes]:
    """`caveats` stand as comments at the head of the scenario."""
    comments = "".join(f"# {line}\n" for caveat in caveats for line in textwrap.wrap(_printable(caveat), 116))
    network = {NETWORK + name: data for name, data in network_files(inputs.network).items()}
    return {SCENARIO: comments.encode() + scenario_file(inputs), **network, PROFILES: profiles_file(inputs)}


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def scenario_file(inputs: Inputs, run_format: int = RUN_FORMAT) -> bytes:
    return tomli_w.dumps(resolved_scenario(inputs, run_format)).encode()


def profiles_file(inputs: Inputs) -> bytes:
    timeline = inputs.profiles.timeline
    forecasts = inputs.profiles.forecasts
    values = {**inputs.profiles.values, **{c: forecasts[name] for name, c in _forecast_columns(inputs).items()}}
    starts = [label(timeline.moment_at(edge_s)) for edge_s in timeline.edges_s[:-1].tolist()]
    profile_rows = zip(starts, timeline.hours, *values.values(), strict=True)
    return to_csv([("time", LENGTH_HEADING, *values), *profile_rows])


def read_inputs(files: Mapping[str, bytes], folder: Path) -> Inputs:
    """The inputs in a run's files. A stranger's folder must not lead to any file outside it."""

    def text(path: Path) -> TextFile:
        return as_text(str(path), files[path.relative_to(folder).as_posix()])

    scenario = text(folder / SCENARIO)
    document = parse_document(scenario.name, folder / SCENARIO, scenario.text)
    network = document.data.get("network")
    if (
        document.data.get("profiles") != PROFILES_TABLE
        or not _names_only_columns(document.data.get("forecast", {}))
        or ELEMENT_PROFILES in document.data
        or not isinstance(network, dict)
        or network.get("file") != "network"
    ):
        cause = "it does not take its network and profiles from beside it, as a run's scenario does"
        raise InputError(Mistake(scenario.name, "", cause, "Copy the run folder again from its source."))
    document.contents["network", "file"] = stored_network(files, folder)
    document.contents["profiles", "file"] = text(folder / PROFILES)
    return check_without_plugins(document, check_scenario)


def stored_network(files: Mapping[str, bytes], folder: Path) -> Network:
    names = filter(files.__contains__, (BUSES, BRANCHES, *FURTHER_NETWORK_TABLES))
    tables = {name: as_text(str(folder / name), files[name]) for name in names}
    if SOURCES in tables:
        by_file = {name.removeprefix(NETWORK): table for name, table in tables.items()}
        return read_phase_tables(str(folder / NETWORK), by_file)
    return read_tables(tables[BUSES], tables[BRANCHES], tables.get(INJECTIONS))


def _names_only_columns(forecast: Any) -> bool:
    return isinstance(forecast, dict) and all(
        isinstance(table, dict) and set(table) == {"column"} for table in forecast.values()
    )
