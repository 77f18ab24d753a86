"""A stored scenario as keys that a form can change, and saving them."""

import hashlib
import itertools
import json
import tomllib
from dataclasses import dataclass
from typing import Annotated, Any

import tomli_w
from fastapi import Depends

from cosim.control.limits import LimitSettings
from cosim.grid.dc.parts import DcBus, DcLine
from cosim.inputs.bundled import bundled
from cosim.inputs.profiles.settings import ForecastSettings, ProfileSettings
from cosim.scenario.bands import VoltageSettings
from cosim.scenario.costs import CostSettings
from cosim.scenario.faults import RandomFaults, ScriptedFault
from cosim.scenario.inputs import KINDS
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.origin import Key
from cosim.scenario.settings import ControlSettings, RewardSettings, Settings, TimeSettings
from cosim.schema import Table
from cosim.service.backend import Backend, TheBackend
from cosim.service.library import MAX_UPLOADS_NAMED
from cosim.service.pages.fields import Fields, request_of
from cosim.service.problems import Problem
from cosim.service.requests import NewScenario, ScenarioEdit

# Those that have a row of their own on the scenario's page.
SETTINGS: dict[str, tuple[str, type[Table]]] = {
    "costs": ("Prices", CostSettings),
    "voltage": ("Voltage band", VoltageSettings),
    "limits": ("Limits", LimitSettings),
    "control": ("Control", ControlSettings),
    "reward": ("Payment", RewardSettings),
    "time": ("Date and step", TimeSettings),
    "forecast": ("Forecast error", ForecastSettings),
    "random_faults": ("Random faults", RandomFaults),
}
TABLES: dict[str, type[Table]] = {
    "settings": Settings,
    "network": NetworkSettings,
    "profiles": ProfileSettings,
    **{table: schema for table, (_, schema) in SETTINGS.items()},
}
BY_PROFILE = ("profiles", "forecast")
NO_SUCH_TABLE = "A scenario has no such table. It may have been removed."


def repeated_tables() -> dict[str, type[Table]]:
    return {"microgrid": KINDS["microgrid"], **KINDS, "dc_bus": DcBus, "dc_line": DcLine, "fault": ScriptedFault}


@dataclass
class Draft:
    """A scenario's keys, and the table in them that a form is about."""

    id: str
    text: str
    data: dict[str, Any]
    table: str
    item: str  # A place in a list, the name of a profile, or nothing for a new one.

    @property
    def version(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @property
    def schema(self) -> type[Table]:
        if schema := (repeated_tables() | TABLES).get(self.table):
            return schema
        raise Problem(404, NO_SUCH_TABLE)

    def locate(self) -> tuple[Key, dict[str, Any]]:
        """Its path and its keys. One that is not there yet is added, empty."""
        if self.table in repeated_tables():
            items = self.data.setdefault(self.table, [])
            if not self.item:
                items.append({})
            if self.item not in ("", *map(str, range(len(items)))):
                raise Problem(404, NO_SUCH_TABLE)
            at = int(self.item or len(items) - 1)
            return (self.table, at), items[at]
        key: tuple[str, ...] = () if self.schema is Settings else (self.table,)
        if self.table in BY_PROFILE and self.item:
            key += (self.item,)
        found = self.data
        for part in key:
            found = found.setdefault(part, {})
            if not isinstance(found, dict):
                raise Problem(404, NO_SUCH_TABLE)
        return key, found


async def draft_of(id: str, backend: TheBackend, table: str = "", item: str = "") -> Draft:
    text = backend.library.scenario_place(id).read_text("utf-8")
    return Draft(id, text, tomllib.loads(text), table, item)


async def _draft_after_form(id: str, fields: Fields, backend: TheBackend, table: str = "", item: str = "") -> Draft:
    """It is read once the whole form has arrived, so that no other edit can come between."""
    return await draft_of(id, backend, table, item)


TheDraft = Annotated[Draft, Depends(draft_of)]
DraftAfterForm = Annotated[Draft, Depends(_draft_after_form)]


async def save(backend: Backend, draft: Draft) -> str:
    return await save_changes(backend, draft, text=tomli_w.dumps(draft.data))


async def save_changes(backend: Backend, draft: Draft, **changes: Any) -> str:
    """Returns the scenario's id. A bundled one is copied, under a name of its own unless it was given one."""
    if draft.id not in bundled("scenario"):
        return (await backend.library.edit_scenario(draft.id, request_of(ScenarioEdit, **changes))).id
    name = tomllib.loads(draft.text)["name"]
    taken = {each.name for each in backend.store.uploads(MAX_UPLOADS_NAMED, kind="scenario").items}
    names = itertools.chain([f"{name} (edited)"], (f"{name} (edited {number})" for number in itertools.count(2)))
    free = next(each for each in names if each not in taken)
    before, after = (f"name = {json.dumps(each, ensure_ascii=False)}" for each in (name, free))
    changes["text"] = changes.get("text", draft.text).replace(before, after, 1)
    return (await backend.library.add_scenario(request_of(NewScenario, scenario=draft.id, **changes))).id
