"""Starting jobs and audits from a page, and the list of runs."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import File, Form, Response, UploadFile

from cosim.service.backend import TheBackend
from cosim.service.pages.fields import Fields, filled, request_of
from cosim.service.pages.once import page_router
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.pages.scenario_page import show_scenario
from cosim.service.problems import Problem
from cosim.service.records import JobKind
from cosim.service.requests import AuditRequest, ComparisonRequest, Renaming, RunRequest, StudyRequest
from cosim.service.routes import Before

ROWS_ON_A_PAGE = 25
REQUESTS: dict[str, tuple[JobKind, type[ComparisonRequest] | type[StudyRequest]]] = {
    "day": ("day", RunRequest),
    "study": ("study", StudyRequest),
}

router = page_router()


@router.get("/runs")
async def list_page(backend: TheBackend, before: Before = None) -> Response:
    page = backend.jobs.page(ROWS_ON_A_PAGE, before)
    return render("runs.html", jobs=[backend.jobs.get(entry.id) for entry in page.items], older=page.next)


@router.post("/runs")
async def submit(fields: Fields, backend: TheBackend) -> Response:
    kind, schema = REQUESTS.get(fields.get("kind", ""), ("comparison", ComparisonRequest))
    try:
        values = filled(fields)
        for name in values:
            if name not in schema.model_fields:
                raise Problem.in_field(422, name, f"a {kind} has no such option", "Leave it at its default.")
        job = await backend.jobs.submit(kind, request_of(schema, **values), None)
    except Problem as problem:
        faults = problem.faults_or_raise()
        return await show_scenario(backend, fields.get("scenario", ""), fields, "It was not started.", faults)
    return go_to(f"/runs/{job.id}")


@router.post("/runs/{id}/cancel")
async def cancel(id: str, backend: TheBackend) -> Response:
    if not backend.jobs.get(id).is_over:
        backend.jobs.cancel(id)
    return go_to(f"/runs/{id}")


@router.post("/runs/{id}/rename")
async def rename(id: str, fields: Fields, backend: TheBackend) -> Response:
    backend.jobs.rename(id, request_of(Renaming, **filled(fields)).name)
    return go_to(f"/runs/{id}")


@router.post("/runs/{id}/delete")
async def delete(id: str, backend: TheBackend) -> Response:
    backend.jobs.delete(id)
    return go_to("/runs")


@router.get("/audit")
async def audit_page(backend: TheBackend, run: str = "") -> Response:
    uploads = backend.store.uploads(MAX_OFFERED, kind="run").items
    audits = [backend.jobs.get(entry.id) for entry in backend.jobs.page(ROWS_ON_A_PAGE, kind="audit").items]
    return render("auditing.html", days=backend.results.days(MAX_OFFERED), uploads=uploads, audits=audits, chosen=run)


@router.post("/audit")
async def audit(fields: Fields, backend: TheBackend) -> Response:
    job = await backend.jobs.submit_audit(request_of(AuditRequest, **filled(fields)), None)
    return go_to(f"/runs/{job.id}")


@router.post("/uploads/audit")
async def upload_and_audit(
    backend: TheBackend, files: Annotated[Sequence[UploadFile], File()] = (), digest: Annotated[str, Form()] = ""
) -> Response:
    upload = await backend.library.add("run", [(file.filename, file.file) for file in files if file.filename])
    return await audit({"run": upload.id, "digest": digest}, backend)
