"""The results of finished jobs."""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Response

from cosim.service.backend import TheBackend
from cosim.service.requests import Control
from cosim.service.responses import archive_response, document_response, file_stem
from cosim.service.routes import content
from cosim.service.views import Front, IntervalView, Outline

router = APIRouter(prefix="/runs/{id}", tags=["Results"])

Which = Annotated[Control | None, Query(description="Which run of a comparison. By default `vvc`.")]


@router.get("/intervals")
async def get_outline(id: str, backend: TheBackend, control: Which = None) -> Outline:
    """A day's times, each interval's VQ, and the layout of its network."""
    return await backend.results.outline(id, control)


@router.get("/intervals/{interval}")
async def get_interval(
    id: str, interval: Annotated[int, Path(ge=0)], backend: TheBackend, control: Which = None
) -> IntervalView:
    """One interval's voltages, set-points, dispatch, payments and front."""
    return await backend.results.interval(id, control, interval)


@router.get("/front")
async def get_front(id: str, backend: TheBackend) -> Front:
    """A study's Pareto front."""
    return await backend.results.front(id)


@router.get("/tables")
async def list_tables(id: str, backend: TheBackend, control: Which = None) -> list[str]:
    """The names of the tables that have rows."""
    return list(backend.results.tables(id, control))


@router.get("/tables/{name}", response_class=Response, responses=content("text/csv"))
async def get_table(id: str, name: str, backend: TheBackend, control: Which = None) -> Response:
    """One table, as it is in the folder."""
    file = backend.results.table(id, control, name)
    return document_response(file, "-".join(filter(None, (control, file.name))))


@router.get("/report", response_class=Response, responses=content("text/html"))
async def get_report(id: str, backend: TheBackend, download: bool = False) -> Response:
    """The report, as one file. The first request draws it, which takes some seconds."""
    file = await backend.results.report(id)
    return document_response(file, f"{file_stem(backend.jobs.get(id).name)}-report.html" if download else None)


@router.get("/archive", response_class=Response, responses=content("application/zip"))
async def get_archive(id: str, backend: TheBackend, report: bool = True) -> Response:
    """The whole folder, as the command line writes it."""
    job = backend.jobs.get(id)
    folders = await backend.results.folders(id, with_report=report)
    return await archive_response(backend.folder, f"{file_stem(job.name)}-{job.kind}-{job.number}", folders)


@router.get("/share", response_class=Response, responses=content("application/zip"))
async def get_shared_copy(id: str, backend: TheBackend, entity: str | None = None, control: Which = None) -> Response:
    """What one owner may see of a day or, without `entity`, what anyone may. It can be audited."""
    job = backend.jobs.get(id)
    stem = f"{file_stem(job.name)}-{job.number}-for-{file_stem(entity or 'anyone')}"
    with backend.folder.scratch() as scratch:
        await backend.results.share(id, control, entity or None, scratch / "copy")
        return await archive_response(backend.folder, stem, [scratch / "copy"])


@router.get("/statement", response_class=Response, responses=content("text/html", "text/csv"))
async def get_statement(
    id: str, entity: str, backend: TheBackend, format: Literal["html", "csv"] = "html", download: bool = False
) -> Response:
    """An entity's statement, from an audit. The audit's summary lists them."""
    file = backend.results.statement(id, entity, format)
    return document_response(file, file.name if download or format == "csv" else None)
