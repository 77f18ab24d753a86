"""What one owner, or anyone, may see of a run's inputs, tables and messages."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from cosim.inputs.costs import OWN_PRICES
from cosim.inputs.plugins import PLUGIN_TABLE
from cosim.inputs.scenario import log as scenario_log
from cosim.protocol import DNO, MeterReading, Order, Payment
from cosim.runs.stored_inputs import PROFILES, SCENARIO, input_files, profiles_file, read_inputs, resolved_scenario
from cosim.runs.tables import TABLES
from cosim.runs.tables.dc import DC_TABLES
from cosim.scenario.inputs import KINDS, Inputs

Record = Mapping[str, Any]

CONNECTION_KEYS = (
    *("name", "bus", "phases", "owner", "volt_var", "remote"),
    *("transformer_mva", "max_import_mw", "max_export_mw", "max_mvar"),
)
CONTRACT_KEYS = ("contract_mw", "contract_profile")
PRIVATE_DEVICE_KEYS = (*OWN_PRICES, "curtailment_profile", "emission_lb_h", "emission_lb_mwh", "emission_lb_mw2h")

# A table or a message that is not listed here is in no copy.
PUBLIC_TABLES = (
    *("intervals.csv", "voltages.csv", "loading.csv", "setpoints.csv", "ledger.csv"),
    *(table.file for table in DC_TABLES.values()),
)
# With the column that says whose a row is.
OWN_TABLES = {
    "ledger.csv": "entity",
    "dispatch.csv": "microgrid",
    "assets.csv": "microgrid",
    "agents.csv": "microgrid",
    "alternatives.csv": "without",
}
PUBLIC_MESSAGES = {
    Order.KIND: ("p_mw", "q_mvar"),
    MeterReading.KIND: ("p_mw", "q_mvar", "off_plan", "lost_at"),
    Payment.KIND: ("contribution", "payment"),
}


def public_columns(table: str, header: list[str]) -> list[str]:
    private = {column.name for column in TABLES[table].columns if not column.is_public}
    return [column for column in header if column not in private]


def own_columns(table: str, header: list[str]) -> list[str]:
    """Those that its public part, if it has one, does not give."""
    given = public_columns(table, header) if table in PUBLIC_TABLES else ()
    return [column for column in header if column in TABLES[table].keys or column not in given]


def public_message(message: Record) -> Record | None:
    content = message["content"]
    if (fields := PUBLIC_MESSAGES.get(content["kind"])) is None:
        return None
    return {**message, "content": {key: value for key, value in content.items() if key in ("kind", *fields)}}


def read_again(files: Mapping[str, bytes], source: Path) -> Inputs:
    """A part of inputs that have been read, without their warnings once more."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    scenario_log.addFilter(is_anothers)
    try:
        return read_inputs(files, source)
    finally:
        scenario_log.removeFilter(is_anothers)


class View:
    """Of one entity or, without one, of anyone."""

    def __init__(self, inputs: Inputs, entity: str | None) -> None:
        self._inputs = inputs
        self.entity = entity

    @cached_property
    def devices(self) -> frozenset[str]:
        """The names of its own tables in the scenario."""
        connections = (microgrid.connection() for microgrid in self._inputs.microgrids)
        return frozenset(each.name for each in (*self._inputs.equipment, *connections) if each.owner == self.entity)

    def owns_row(self, table: str, row: Record) -> bool:
        column = OWN_TABLES[table]
        return row[column] in self.devices if column == "microgrid" else bool(row[column] == self.entity)

    def own_message(self, message: Record) -> Record | None:
        """One of its microgrids' offers, outlooks or bids. Its time would tell of the bids to others."""
        party = message["receiver" if message["sender"] == DNO else "sender"]
        if party not in self.devices or public_message(message):
            return None
        return {key: value for key, value in message.items() if key != "time"}

    def input_files(self, source: Path) -> dict[str, bytes]:
        """With only those profiles and forecasts that something in this view follows."""
        files = input_files(self._inputs)
        scenario = self._scenario(self._inputs)
        scenario.pop("forecast", None)
        used = read_again(files | {SCENARIO: tomli_w.dumps(scenario).encode()}, source).profiles.values
        profiles = self._inputs.profiles.only(used)
        forecasts = {name: profiles.forecasts[name] for name in used if name in profiles.forecasts}
        seen = replace(self._inputs, profiles=replace(profiles, forecasts=forecasts))
        return files | {SCENARIO: tomli_w.dumps(self._scenario(seen)).encode(), PROFILES: profiles_file(seen)}

    def _scenario(self, inputs: Inputs) -> dict[str, Any]:
        scenario = resolved_scenario(inputs)
        for kind in KINDS:
            if kind in scenario:
                scenario[kind] = [self._table(kind, table) for table in scenario[kind]]
        if assets := inputs.plugins.asset:  # What kinds another owner has is its own affair.
            own = {place.kind for each in inputs.microgrids if each.name in self.devices for place in each.places}
            seen = {name: version for name, version in assets.items() if name in own}
            scenario[PLUGIN_TABLE] = inputs.plugins.model_copy(update={"asset": seen or None}).stored()
            scenario = {key: table for key, table in scenario.items() if key != PLUGIN_TABLE or table}
        return scenario

    def _table(self, kind: str, table: Record) -> Record:
        if table["name"] in self.devices:
            return table
        if kind != "microgrid":
            return {key: value for key, value in table.items() if key not in PRIVATE_DEVICE_KEYS}
        contract = CONTRACT_KEYS if self._inputs.settings.reward.baseline == "contract" else ()
        return {key: value for key, value in table.items() if key in (*CONNECTION_KEYS, *contract)}
