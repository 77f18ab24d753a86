"""Adding, changing and removing the tables of a scenario."""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import tomli_w
from fastapi import APIRouter, Depends, Response

from cosim.grid.dc.parts import DcBus, DcLine
from cosim.inputs.bundled import bundled
from cosim.inputs.profiles.settings import ForecastSettings, ProfileSettings
from cosim.scenario.faults import RandomFaults, ScriptedFault
from cosim.scenario.inputs import KINDS
from cosim.scenario.network_tables import NetworkSettings
from cosim.scenario.origin import Key
from cosim.scenario.settings import Settings
from cosim.schema import Table
from cosim.service.backend import Backend, TheBackend
from cosim.service.library import CHANGED_MEANWHILE
from cosim.service.pages.fields import Fields, request_of
from cosim.service.pages.forms import build_form, label_of, table_of, texts_of
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.requests import NewScenario, ScenarioEdit

TABLES: dict[str, type[Table]] = {
    "settings": Settings,
    "network": NetworkSettings,
    "profiles": ProfileSettings,
    "forecast": ForecastSettings,
    "random_faults": RandomFaults,
}
BY_PROFILE = ("profiles", "forecast")

router = APIRouter(prefix="/scenarios/{id}")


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
        raise Problem(404, "A scenario has no such table.")

    def locate(self) -> tuple[Key, dict[str, Any]]:
        """Its path and its keys. One that is not there yet is added, empty."""
        if self.table in repeated_tables():
            items = self.data.setdefault(self.table, [])
            if not self.item:
                items.append({})
            if self.item not in ("", *map(str, range(len(items)))):
                raise Problem(409, CHANGED_MEANWHILE)
            at = int(self.item or len(items) - 1)
            return (self.table, at), items[at]
        key: tuple[str, ...] = () if self.schema is Settings else (self.table,)
        if self.table in BY_PROFILE and self.item:
            key += (self.item,)
        found = self.data
        for part in key:
            found = found.setdefault(part, {})
            if not isinstance(found, dict):
                raise Problem(404, "A scenario has no such table.")
        return key, found

    def name_of_copy(self) -> dict[str, str]:
        """A change of name that tells an edited copy from the bundled scenario, if it needs one."""
        is_namesake = self.id in bundled("scenario") and self.data.get("name") == tomllib.loads(self.text)["name"]
        return {"name": f"{self.data['name']} (edited)"} if is_namesake else {}


async def draft_of(id: str, backend: TheBackend, table: str = "", item: str = "") -> Draft:
    text = backend.library.scenario_place(id).read_text("utf-8")
    return Draft(id, text, tomllib.loads(text), table, item)


async def _unchanged_draft(id: str, fields: Fields, backend: TheBackend, table: str = "", item: str = "") -> Draft:
    """It is read once the whole form has arrived, so that no other edit can come between."""
    draft = await draft_of(id, backend, table, item)
    if fields.get("_version") != draft.version:
        raise Problem(409, CHANGED_MEANWHILE)
    return draft


TheDraft = Annotated[Draft, Depends(draft_of)]
UnchangedDraft = Annotated[Draft, Depends(_unchanged_draft)]


@router.get("/edit")
async def edit_form(draft: TheDraft, backend: TheBackend) -> Response:
    key, table = draft.locate()
    return await _form(backend, draft, key, texts_of(draft.schema, table), [])


@router.post("/edit")
async def edit(draft: UnchangedDraft, fields: Fields, backend: TheBackend) -> Response:
    key, table = draft.locate()
    changed = table_of(draft.schema, fields, table)
    table.clear()
    table.update(changed)
    if not changed and draft.table in ("forecast", "random_faults") and len(key) == 1:
        del draft.data[draft.table]
    try:
        return go_to(
            f"/scenarios/{await _save(backend, draft)}#{'devices' if draft.table in repeated_tables() else ''}"
        )
    except Problem as problem:
        if not problem.refusal.errors:
            raise
        return await _form(backend, draft, key, fields, problem.refusal.errors)


@router.post("/remove")
async def remove(draft: UnchangedDraft, backend: TheBackend) -> Response:
    if draft.table not in repeated_tables():
        raise Problem(404, "Only a device can be removed.")
    key, _ = draft.locate()
    items = draft.data[str(key[0])]
    del items[key[1]]
    if not items:
        del draft.data[draft.table]
    try:
        saved = await _save(backend, draft)
    except Problem as problem:
        # The options of a profile that only this device used have to go with it.
        unused = [each.key for each in problem.refusal.errors if len(each.key) == 2 and each.key[0] in BY_PROFILE]
        if not unused:
            raise
        for title, name in unused:
            draft.data[str(title)].pop(name, None)
        saved = await _save(backend, draft)
    return go_to(f"/scenarios/{saved}#devices")


@router.get("/text")
async def text_form(draft: TheDraft) -> Response:
    return render("text.html", draft=draft, text=draft.text, faults=[])


@router.post("/text")
async def edit_text(draft: UnchangedDraft, fields: Fields, backend: TheBackend) -> Response:
    text = fields.get("text", "").replace("\r\n", "\n")
    try:
        return go_to(f"/scenarios/{await save_changes(backend, draft.id, text=text)}")
    except Problem as problem:
        if not problem.refusal.errors:
            raise
        return render("text.html", 422, draft=draft, text=text, faults=problem.refusal.errors)


async def save_changes(backend: Backend, scenario: str, **changes: Any) -> str:
    """Returns the scenario's id. A bundled one is copied."""
    if scenario in bundled("scenario"):
        return (await backend.library.add_scenario(request_of(NewScenario, scenario=scenario, **changes))).id
    return (await backend.library.edit_scenario(scenario, request_of(ScenarioEdit, **changes))).id


async def _save(backend: Backend, draft: Draft) -> str:
    return await save_changes(backend, draft.id, text=tomli_w.dumps(draft.data | draft.name_of_copy()))


async def _form(backend: Backend, draft: Draft, key: Key, texts: Mapping[str, str], faults: list[Fault]) -> Response:
    form = build_form(draft.schema, texts, without=("format",))
    elsewhere = []
    for fault in faults:
        is_setting = bool(fault.key) and fault.key[0] in Settings.model_fields
        if tuple(fault.key[: len(key)]) == key if key else is_setting:
            form.show(fault, ".".join(map(str, fault.key[len(key) :])))
        else:
            elsewhere.append(fault)
    reading = await backend.library.read_scenario(draft.id)
    files = backend.store.uploads(MAX_OFFERED, kind="network" if draft.table == "network" else "profile").items
    values = {"draft": draft, "form": form, "reading": reading, "files": files, "faults": elsewhere}
    return render("edit.html", 422 if faults else 200, title=_title(draft, texts), failed=bool(faults), **values)


def _title(draft: Draft, texts: Mapping[str, str]) -> str:
    kind = label_of(draft.table)
    if draft.table not in repeated_tables():
        return f"{kind}: {draft.item}" if draft.item else kind
    if draft.item:
        return f"{kind} {texts.get('name', '')}"
    return f"New {kind if kind[:2].isupper() else kind.lower()}"
