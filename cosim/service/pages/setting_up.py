"""The start page, uploads, and the page of a network."""

import re
from collections.abc import Mapping
from typing import Annotated

from fastapi import Form, Request, Response

from cosim.inputs.bundled import catalogue
from cosim.scenario.network_tables import KEYS_OF_TABLES, NetworkSettings
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.charts import FeederPicture, profile_chart
from cosim.service.pages.fields import Fields, filled, request_of
from cosim.service.pages.forms import build_form, table_of
from cosim.service.pages.once import page_router
from cosim.service.pages.profile_page import show_profile
from cosim.service.pages.rendering import go_to, render
from cosim.service.problems import Fault, Problem
from cosim.service.records import Upload
from cosim.service.requests import NewScenario, Renaming, UploadKind
from cosim.service.routes import Before
from cosim.service.routes.uploads import Files

FIRST_SCENARIO = "ieee33-day"
ROWS_ON_A_PAGE = 20
USUAL_TOLERANCE_PU = 0.05

router = page_router()


@router.get("/")
async def home(backend: TheBackend, before: Before = None) -> Response:
    uploads = backend.store.uploads(ROWS_ON_A_PAGE, before)
    values = {"bundled": catalogue()["scenarios"], "first": FIRST_SCENARIO}
    return render("home.html", uploads=uploads, **values)


@router.get("/api")
async def api_page(request: Request, backend: TheBackend) -> Response:
    sections: dict[str, list[tuple[str, str, str]]] = {}
    for path, methods in request.app.openapi()["paths"].items():
        for method, route in methods.items():
            sections.setdefault(route["tags"][0], []).append(
                (method.upper(), path, route["description"].replace("`", ""))
            )
    address = str(request.base_url).removesuffix("/")
    return render("api.html", sections=sections, address=address, has_token=bool(backend.settings.token))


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
        return await _show_network(backend, found, {}, [])
    if found.kind == "profile":
        return await show_profile(backend, found, request.query_params, [])
    return go_to(f"/scenarios/{found.id}" if found.kind == "scenario" else f"/audit?run={found.id}")


@router.post("/uploads/{id}/start")
async def start_scenario(id: str, fields: Fields, backend: TheBackend) -> Response:
    found = backend.library.upload(id, "network")
    keys = {f"network.{key}": value for key, value in table_of(NetworkSettings, fields, {}).items()}
    try:
        scenario = await backend.library.add_scenario(
            request_of(NewScenario, network=id, own="own" in fields, set=keys)
        )
    except Problem as problem:
        return await _show_network(backend, found, fields, problem.faults_or_raise())
    return go_to(f"/scenarios/{scenario.id}")


@router.post("/uploads/{id}/rename")
async def rename_upload(id: str, fields: Fields, backend: TheBackend) -> Response:
    await backend.library.rename(id, request_of(Renaming, **filled(fields)).name)
    return go_to(f"/uploads/{id}")


@router.post("/uploads/{id}/delete")
async def delete_upload(id: str, backend: TheBackend) -> Response:
    backend.library.delete(id)
    return go_to("/#yours")


async def _show_network(backend: Backend, found: Upload, typed: Mapping[str, str], faults: list[Fault]) -> Response:
    """Tables that cannot be read by themselves get a form for what they leave unsaid."""
    try:
        reading = await backend.library.read_network(found.id)
    except Problem as problem:
        form = build_form(NetworkSettings, typed, without=set(NetworkSettings.model_fields) - set(KEYS_OF_TABLES))
        faults = faults or problem.faults_or_raise()
        return render("network.html", 422, upload=found, reading=None, form=form, faults=faults)
    sketch = reading.sketch
    return render(
        "network.html",
        422 if faults else 200,
        upload=found,
        reading=reading,
        feeder=FeederPicture(sketch, reading.v_pu, USUAL_TOLERANCE_PU),
        profile=sketch.profile and profile_chart(sketch, sketch.profile, reading.phase_v_pu),
        faults=faults,
    )
