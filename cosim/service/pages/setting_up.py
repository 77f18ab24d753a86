"""The start page, and the pages of scenarios and uploads."""

import re
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response

from cosim.durations import duration
from cosim.inputs.bundled import bundled, catalogue
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.registry import OPTIMISERS
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.charts import Axis, Chart, FeederPicture, profile_chart
from cosim.service.pages.editing import draft_of, repeated_tables, save_changes
from cosim.service.pages.fields import Fields, request_of
from cosim.service.pages.forms import as_text, build_form, label_of, table_of, texts_of
from cosim.service.pages.panes import short_times
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.records import Upload
from cosim.service.requests import NewScenario, UploadKind
from cosim.service.routes import Before
from cosim.service.routes.uploads import Files
from cosim.service.views import Column, ProfileReading, ScenarioReading

FIRST_SCENARIO = "ieee33-day"
ROWS_ON_A_PAGE = 20
MAX_PLOTS = 7
USUAL_TOLERANCE_PU = 0.05
OF_USE_ONLY = ("file", "scaling")

router = APIRouter()


@router.get("/")
async def home(backend: TheBackend, before: Before = None) -> Response:
    uploads = backend.store.uploads(ROWS_ON_A_PAGE, before)
    values = {"bundled": catalogue()["scenarios"], "first": FIRST_SCENARIO}
    return render("home.html", uploads=uploads, **values)


@router.get("/api")
async def api_page(request: Request) -> Response:
    sections: dict[str, list[tuple[str, str, str]]] = {}
    for path, methods in request.app.openapi()["paths"].items():
        for method, route in methods.items():
            sections.setdefault(route["tags"][0], []).append(
                (method.upper(), path, route["description"].replace("`", ""))
            )
    return render("api.html", sections=sections, address=str(request.base_url))


@router.post("/uploads")
async def upload(
    kind: Annotated[UploadKind, Form()], files: Files, backend: TheBackend, scenario: Annotated[str, Form()] = ""
) -> Response:
    added = await backend.library.add(kind, [(file.filename or "", file.file) for file in files])
    return go_to(
        f"/uploads/{added.id}" + (f"?scenario={scenario}" if re.fullmatch(r"[\w-]+", scenario, re.ASCII) else "")
    )


@router.get("/uploads/{id}")
async def upload_page(id: str, request: Request, backend: TheBackend) -> Response:
    found = backend.library.upload(id)
    if found.kind == "network":
        reading = await backend.library.read_network(id)
        feeder = FeederPicture(reading.sketch, reading.v_pu, USUAL_TOLERANCE_PU)
        profile = reading.sketch.profile and profile_chart(reading.sketch, reading.sketch.profile, reading.phase_v_pu)
        return render("network.html", upload=found, reading=reading, feeder=feeder, profile=profile)
    if found.kind == "profile":
        return await _profile_page(backend, found, request.query_params, [])
    return go_to(f"/scenarios/{found.id}" if found.kind == "scenario" else f"/audit?run={found.id}")


@router.post("/uploads/{id}/start")
async def start_scenario(id: str, backend: TheBackend) -> Response:
    return go_to(f"/scenarios/{(await backend.library.add_scenario(request_of(NewScenario, network=id))).id}")


@router.post("/uploads/{id}/use")
async def use_profile(id: str, fields: Fields, backend: TheBackend) -> Response:
    found = backend.library.upload(id, "profile")
    scenario = fields.get("scenario", "")
    name = fields.get("as", "").strip()
    async for own, date in _ways_to_use(backend, found, table_of(ProfileSettings, fields, {})):
        draft = await draft_of(scenario, backend)
        # Without a name, each of the scenario's profiles is taken from the column that is called like it.
        profiles = draft.data.get("profiles", {}) | {name: own} if name else own
        changes = {"set": {"profiles": profiles, **draft.name_of_copy()}, "date": date}
        try:
            return go_to(f"/scenarios/{await save_changes(backend, scenario, **changes)}#profiles")
        except Problem as problem:
            if not (faults := problem.refusal.errors):
                raise
    return await _profile_page(backend, found, fields, faults)


async def _ways_to_use(
    backend: Backend, found: Upload, keys: Mapping[str, Any]
) -> AsyncIterator[tuple[dict[str, Any], str | None]]:
    """The profile's table and the scenario's date, best first. Without a date that fits, the peak's is taken."""
    own = {**keys, "file": found.id}
    if (date := own.pop("date", None)) is None:
        yield own, None
        with suppress(Problem):
            options = {key: value for key, value in keys.items() if key not in OF_USE_ONLY}
            date = (await backend.library.read_profile(found.id, options)).peak_day
    if isinstance(date, int):
        yield own | {"day": date}, None
    elif date:
        yield own, date
        yield own | {"date": date}, None  # The scenario's other files do not have that day.


@router.post("/uploads/{id}/delete")
async def delete_upload(id: str, backend: TheBackend) -> Response:
    backend.library.delete(id)
    return go_to("/#yours")


@router.get("/scenarios/{id}")
async def scenario_page(id: str, backend: TheBackend) -> Response:
    return await show_scenario(backend, id, {}, [])


async def show_scenario(backend: Backend, scenario: str, typed: Mapping[str, str], faults: list[Fault]) -> Response:
    draft = await draft_of(scenario, backend)
    reading = await backend.library.read_scenario(scenario)
    own = None if scenario in bundled("scenario") else backend.library.upload(scenario)
    upload_notes = own.notes if own else ()
    return render(
        "scenario.html",
        422 if faults else 200,
        draft=draft,
        reading=reading,
        own=own,
        notes=list(dict.fromkeys([*upload_notes, *reading.notes])),
        feeder=FeederPicture(reading.network.sketch, reading.network.v_pu, reading.tolerance_pu),
        chart=_profiles_chart(reading),
        devices=_devices(reading.document),
        kinds={kind: label_of(kind) for kind in repeated_tables()},
        optimisers=list(OPTIMISERS),
        typed=typed,
        faults=faults,
    )


def _devices(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for kind, schema in repeated_tables().items():
        for at, table in enumerate(document.get(kind, ())):
            own = {key: as_text(table.get(key, "")) for key in ("name", "bus", "owner")}
            keys = [
                f"{key} = {text}" for key, text in texts_of(schema, table).items() if key not in own and "." not in key
            ]
            sides = {side.upper(): table[side] for side in ("ac", "dc") if table.get(side)}
            keys += [f"{side}: {', '.join(parts)}" for side, parts in sides.items()]
            rows.append({**own, "table": kind, "item": at, "keys": "; ".join(keys)})
    return rows


def _profiles_chart(reading: ScenarioReading) -> Chart | None:
    if not (shown := list(reading.profiles.items())[:MAX_PLOTS]):
        return None
    y = Axis.around("Factor", [0.0, *(value for _, values in shown for value in values)])
    chart = Chart("The profiles as they are used", Axis.of_names("", short_times(reading.starts)), y)
    for number, (name, values) in enumerate(shown):
        chart.steps(f"series-{number}", range(len(values) + 1), values, name)
    return chart


async def _profile_page(backend: Backend, found: Upload, typed: Mapping[str, str], faults: list[Fault]) -> Response:
    texts = {key: text for key, text in typed.items() if key in ProfileSettings.model_fields and key not in OF_USE_ONLY}
    form = build_form(ProfileSettings, texts, without=OF_USE_ONLY)
    reading = None
    try:
        reading = await backend.library.read_profile(found.id, table_of(ProfileSettings, texts, {}))
    except Problem as problem:
        if not problem.refusal.errors:
            raise
        for fault in problem.refusal.errors:
            if fault.field in texts:
                form.show(fault, fault.field)
        faults = problem.refusal.errors
    own = backend.store.uploads(MAX_OFFERED, kind="scenario").items
    return render(
        "profile.html",
        422 if faults else 200,
        upload=found,
        reading=reading,
        facts=_facts(reading) if reading else {},
        charts=[_column_chart(reading, column) for column in reading.columns[:MAX_PLOTS]] if reading else [],
        form=form,
        options={key: text for key, text in texts.items() if text},
        typed=typed,
        scenarios={each.id: each.name for each in own} | catalogue()["scenarios"],
        faults=faults,
    )


def _facts(reading: ProfileReading) -> dict[str, str]:
    facts = reading.facts
    gaps = list(dict.fromkeys(span for spans in facts["gaps"].values() for span in spans))
    stamps = f"; a time is its interval's {facts['stamps']}" if facts["stamps"] else ""
    return {
        "Layout": facts["layout"] + (f"; {facts['separator']}s between cells" if facts["separator"] else ""),
        "Times": (", ".join(facts["time_columns"]) or "none") + stamps,
        "Zone": facts["zone"] or "not stated",
        "Step": duration(round(60 * facts["step_minutes"])),
        "Span": f"{facts['start']} to {facts['end']}, {reading.intervals:,} intervals",
        "Clock changes": "; ".join(f"{each['hours']:+g} h at {each['at']}" for each in facts["clock_changes"][:4])
        or "none",
        "Gaps": "; ".join(gaps[:4]) + (f" and {len(gaps) - 4} more" if len(gaps) > 4 else "") or "none",
    }


def _column_chart(reading: ProfileReading, column: Column) -> Chart:
    count = len(column.lows)
    label = "The rows in order; times without a row are skipped" if any(reading.facts["gaps"].values()) else ""
    x = Axis(label, 0, count, [(0, reading.facts["start"][:16]), (count, reading.facts["end"][:16])])
    chart = Chart(column.name, x, Axis.around(column.unit or "Unit not stated", [0.0, column.least, column.peak]))
    pairs = enumerate(zip(column.lows, column.highs, strict=True))
    chart.line("series-0", (point for at, (low, high) in pairs for point in ((at, low), (at + 1, high))))
    return chart
