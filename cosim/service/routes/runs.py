"""Submitting jobs, and following them."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Header, Response
from fastapi.responses import StreamingResponse

from cosim.service.backend import Backend, TheBackend
from cosim.service.problems import Problem
from cosim.service.records import Job, JobEntry, JobKind, JobState, Page, Status
from cosim.service.requests import AuditRequest, ComparisonRequest, Renaming, RunRequest, StudyRequest
from cosim.service.routes import Before, Limit, content

EVENT_SECONDS = 0.1
KEEP_ALIVE_SECONDS = 15

router = APIRouter(tags=["Runs"])

Key = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key", max_length=200, description="The same key again gives the same job, and no second."
    ),
]


@router.post("/runs", status_code=202)
async def submit_day(request: RunRequest, backend: TheBackend, response: Response, key: Key = None) -> Job:
    """Check a scenario, and queue its day."""
    return _located(await backend.jobs.submit("day", request, key or None), response)


@router.post("/comparisons", status_code=202)
async def submit_comparison(
    request: ComparisonRequest, backend: TheBackend, response: Response, key: Key = None
) -> Job:
    """Queue the same day with no control, local control and volt/var control."""
    return _located(await backend.jobs.submit("comparison", request, key or None), response)


@router.post("/studies", status_code=202)
async def submit_study(request: StudyRequest, backend: TheBackend, response: Response, key: Key = None) -> Job:
    """Queue the search for one operating point's Pareto front."""
    return _located(await backend.jobs.submit("study", request, key or None), response)


@router.post("/audits", status_code=202)
async def submit_audit(request: AuditRequest, backend: TheBackend, response: Response, key: Key = None) -> Job:
    """Queue an audit, which also makes every entity's statement."""
    return _located(await backend.jobs.submit_audit(request, key or None), response)


@router.get("/runs")
async def list_runs(
    backend: TheBackend,
    kind: JobKind | None = None,
    status: Status | None = None,
    limit: Limit = 50,
    before: Before = None,
) -> Page[JobEntry]:
    """List jobs of every kind."""
    return backend.jobs.page(limit, before, kind=kind, status=status)


@router.get("/runs/{id}")
async def get_run(id: str, backend: TheBackend) -> Job:
    """A job's status and progress, and its summary once it is done."""
    return backend.jobs.get(id)


@router.get("/runs/{id}/events", response_class=StreamingResponse, responses=content("text/event-stream"))
async def follow_run(id: str, backend: TheBackend) -> Response:
    """Server-sent events, each with `id`, `status` and `progress` as JSON. They end when the job does."""
    events = _events(backend, backend.jobs.get(id))
    return StreamingResponse(events, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})


@router.post("/runs/{id}/cancel")
async def cancel_run(id: str, backend: TheBackend) -> Job:
    """Stop a job that is queued or running."""
    return backend.jobs.cancel(id)


@router.patch("/runs/{id}")
async def rename_run(id: str, renaming: Renaming, backend: TheBackend) -> Job:
    """Give a job another name. Its results stay as they are."""
    return backend.jobs.rename(id, renaming.name)


@router.delete("/runs/{id}", status_code=204)
async def delete_run(id: str, backend: TheBackend) -> None:
    """Delete a job that has ended, with its results."""
    backend.jobs.delete(id)


def _located(job: Job, response: Response) -> Job:
    response.headers["Location"] = f"/api/runs/{job.id}"
    return job


async def _events(backend: Backend, job: Job) -> AsyncIterator[str]:
    last = ""
    sent_at = 0.0
    with suppress(Problem):  # It was deleted.
        while not backend.is_stopping():
            state = job.model_dump_json(include=set(JobState.model_fields))
            if state != last or time.monotonic() > sent_at + KEEP_ALIVE_SECONDS:
                last = state
                sent_at = time.monotonic()
                yield f"data: {state}\n\n"
            if job.is_over:
                return
            await asyncio.sleep(EVENT_SECONDS)
            job = backend.jobs.get(job.id)
