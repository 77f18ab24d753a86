"""The forms that change a scenario: one for each table, and one for its text."""

import difflib
import json
import re
from collections.abc import Mapping
from contextlib import suppress

from fastapi import Response

from cosim.inputs.bundled import Kind, bundled
from cosim.scenario.settings import Settings
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.drafts import (
    SETTINGS,
    Draft,
    DraftAfterForm,
    TheDraft,
    draft_of,
    repeated_tables,
    save,
    save_changes,
)
from cosim.service.pages.fields import Fields
from cosim.service.pages.forms import Input, build_form, label_of, table_of, texts_of
from cosim.service.pages.once import page_router
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.views import ScenarioReading

MAX_LINES_COMPARED = 2000
CHANGED = "It was not saved yet, since the scenario was changed elsewhere after you opened this form."

router = page_router("/scenarios/{id}")


@router.get("/edit")
async def edit_form(draft: TheDraft, backend: TheBackend) -> Response:
    return await _form(backend, draft)


@router.post("/edit")
async def edit(draft: DraftAfterForm, fields: Fields, backend: TheBackend) -> Response:
    faults = list[Fault]()
    if fields.get("_version") == draft.version:
        key, table = draft.locate()
        changed = table_of(draft.schema, fields, table)
        table.clear()
        table.update(changed)
        if not changed and len(key) == 1 and draft.table in set(SETTINGS) - {"costs"}:  # That one takes its defaults.
            del draft.data[draft.table]
        try:
            return go_to(f"/scenarios/{await save(backend, draft)}#{_section(draft.table)}")
        except Problem as problem:
            faults = [] if problem.status == 409 else problem.faults_or_raise()
    now = await draft_of(draft.id, backend, draft.table, draft.item)
    return await _form(backend, now, fields, faults) if faults else await _merged_form(backend, now, fields)


@router.get("/text")
async def text_form(draft: TheDraft) -> Response:
    return _text_form(draft, draft.text, 200)


@router.post("/text")
async def edit_text(draft: DraftAfterForm, fields: Fields, backend: TheBackend) -> Response:
    text = fields.get("text", "").replace("\r\n", "\n")
    if fields.get("_version") == draft.version:
        try:
            return go_to(f"/scenarios/{await save_changes(backend, draft, text=text)}")
        except Problem as problem:
            if problem.status != 409:
                return _text_form(draft, text, 422, problem.faults_or_raise())
    return _text_form(await draft_of(draft.id, backend), text, 409)


def _section(table: str) -> str:
    if table in repeated_tables():
        return "devices"
    return "settings" if table in SETTINGS else ""


def _text_form(draft: Draft, text: str, status: int, faults: list[Fault] | None = None) -> Response:
    saved = draft.text.splitlines()
    typed = text.splitlines()
    differences = []
    if status == 409 and max(len(saved), len(typed)) <= MAX_LINES_COMPARED:
        differences = list(difflib.unified_diff(saved, typed, "as it is now", "your text", n=1, lineterm=""))
    places = [
        (fault, re.match(r"line (\d+)", fault.place) if fault.file.endswith(".toml") else None)
        for fault in faults or ()
    ]
    return render(
        "text.html",
        status,
        draft=draft,
        text=text,
        lines=text.count("\n") + 1,
        faults=[(fault, place and int(place[1])) for fault, place in places],
        warning=CHANGED if status == 409 else "",
        differences=differences,
    )


async def _merged_form(backend: Backend, draft: Draft, typed: Mapping[str, str]) -> Response:
    """The table as it is now, with the fields that were changed in the form."""
    before: dict[str, str] = {}
    with suppress(ValueError, AttributeError, RecursionError):
        before = {key: str(text) for key, text in json.loads(typed.get("_before", "{}")).items()}
    if draft.table in repeated_tables() and draft.item:
        draft.item = _place_of(draft, before)
        if not draft.item:
            return await _form(backend, draft, typed, warning=f"{CHANGED} This one is gone: saving adds it anew.")
    now = texts_of(draft.schema, draft.locate()[1])
    mine = {key: text for key, text in typed.items() if text != before.get(key, "")}
    theirs = [key for key in before | now if now.get(key, "") != before.get(key, "")]
    warning = f"{CHANGED} What you typed is kept: look it over, and save again."
    for key in theirs:
        fate = ", which yours would replace" if key in mine else ""
        warning += f" There, {key} became {now.get(key) or 'empty'}{fate}."
    return await _form(backend, draft, now | mine, warning=warning)


def _place_of(draft: Draft, before: Mapping[str, str]) -> str:
    """Other tables of its list may have come or gone. One without a name is known by all its keys."""
    for at, table in enumerate(draft.data.get(draft.table, ())):
        texts = texts_of(draft.schema, table)
        if texts == before or ("name" in texts and texts["name"] == before.get("name")):
            return str(at)
    return ""


async def _form(
    backend: Backend,
    draft: Draft,
    typed: Mapping[str, str] | None = None,
    faults: list[Fault] | None = None,
    warning: str = "",
) -> Response:
    key, table = draft.locate()
    saved = texts_of(draft.schema, table)
    form = build_form(draft.schema, saved if typed is None else typed, without=("format",))
    elsewhere = []
    for fault in faults or ():
        is_setting = bool(fault.key) and fault.key[0] in Settings.model_fields
        if tuple(fault.key[: len(key)]) == key if key else is_setting:
            form.show(fault, ".".join(map(str, fault.key[len(key) :])))
        else:
            elsewhere.append(fault)
    reading = await backend.library.read_scenario(draft.id)
    for part in form.parts():
        if isinstance(part, Input) and part.name == "file":
            part.offer(_files(backend, reading, "network" if draft.table == "network" else "profile"))
    values = {"draft": draft, "form": form, "reading": reading, "faults": elsewhere, "warning": warning}
    status = 409 if warning else 422 if faults else 200
    return render("edit.html", status, title=_title(draft, saved), before=json.dumps(saved), **values)


def _files(backend: Backend, reading: ScenarioReading, kind: Kind) -> dict[str, str]:
    """What a `file` can be, with its title."""
    uploads = backend.store.uploads(MAX_OFFERED, kind=kind).items
    own = {name: f"{name} (in this scenario)" for name in reading.files.get(kind, ())}
    return {
        **own,
        **{each.id: f"{each.name} (uploaded {each.created:%Y-%m-%d %H:%M} UTC)" for each in uploads},
        **{name: f"{name} (bundled)" for name in bundled(kind) if name not in own},
    }


def _title(draft: Draft, texts: Mapping[str, str]) -> str:
    kind = SETTINGS[draft.table][0] if draft.table in SETTINGS else label_of(draft.table)
    if draft.table not in repeated_tables():
        return f"{kind}: {draft.item}" if draft.item else kind
    if draft.item:
        return f"{kind} {texts.get('name', '')}"
    return f"New {kind if kind[:2].isupper() else kind.lower()}"
