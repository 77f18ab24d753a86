"""Accepting jobs, and following them."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from cosim.service.data_folder import DataFolder
from cosim.service.dispatcher import Dispatcher
from cosim.service.library import Library
from cosim.service.problems import Problem
from cosim.service.records import Job, JobEntry, JobKind, Page, Progress, new_id
from cosim.service.requests import AuditRequest, ComparisonRequest, Request, StudyRequest
from cosim.service.settings import MAX_READ_SECONDS, Limits
from cosim.service.store import Store
from cosim.service.workers import Readers

Entry = TypeVar("Entry", bound=JobEntry)


class Jobs:
    def __init__(
        self,
        store: Store,
        folder: DataFolder,
        library: Library,
        readers: Readers,
        dispatcher: Dispatcher,
        limits: Limits,
    ) -> None:
        self._store = store
        self._folder = folder
        self._library = library
        self._readers = readers
        self._dispatcher = dispatcher
        self._limits = limits

    def get(self, job_id: str) -> Job:
        return self._with_progress(self._store.job(job_id))

    def page(self, limit: int, before: int | None = None, **wanted: str | None) -> Page[JobEntry]:
        page = self._store.jobs(limit, before, **wanted)
        return page.model_copy(update={"items": list(map(self._with_progress, page.items))})

    async def submit(self, kind: JobKind, request: ComparisonRequest | StudyRequest, key: str | None) -> Job:
        return await self._accept(
            kind, request, key, lambda out: self._library.compose(request.scenario, request, out, kind)
        )

    async def submit_audit(self, request: AuditRequest, key: str | None) -> Job:
        async def stage(out: Path) -> Any:
            arguments = {"run": self._run_folder(request.run), "control": request.control, "digest": request.digest}
            return await self._readers.ask("stage_audit", MAX_READ_SECONDS, out=out, **arguments)

        return await self._accept("audit", request, key, stage)

    def cancel(self, job_id: str) -> Job:
        job = self.get(job_id)
        if not job.is_over:
            self._dispatcher.cancel(job.id)
        elif job.status != "cancelled":
            raise Problem(409, f"It can no longer be cancelled: its status is {job.status}.")
        return self.get(job_id)

    def rename(self, job_id: str, name: str) -> Job:
        self._store.rename_job(self.get(job_id).id, name)
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        job = self.get(job_id)
        if not job.is_over:
            raise Problem(409, f"It is {job.status}. Cancel it first.")
        self._store.delete_job(job.id)
        self._folder.discard(self._folder.inputs(job.id), self._folder.results(job.id), self._folder.report(job.id))

    async def _accept(
        self, kind: JobKind, request: Request, key: str | None, stage: Callable[[Path], Awaitable[dict[str, Any]]]
    ) -> Job:
        """A job gets files of its own, so that no later edit or deletion can change it."""
        asked = request.model_dump(exclude_defaults=True)
        if earlier := self._admit(kind, asked, key):
            return earlier
        with self._folder.scratch() as scratch:
            staged = await stage(scratch / "out")
            job_id = new_id()
            if earlier := self._admit(kind, asked, key):  # Other requests were served meanwhile.
                return earlier
            name = asked.get("name", staged["name"])
            values = {"name": name, "main": staged["main"], "request": asked, "idempotency_key": key}
            with self._folder.keeping(scratch / "out", self._folder.inputs(job_id)):
                job = self._store.add_job(id=job_id, kind=kind, **values)
        self._dispatcher.wake()
        return self._with_progress(job)

    def _admit(self, kind: JobKind, asked: dict[str, Any], key: str | None) -> Job | None:
        """The job that has this key, or None if there is room for a new one."""
        if earlier := self._store.job_by_key(key):
            if (earlier.kind, earlier.request) != (kind, asked):
                cause = f"it was already used for another request, run {earlier.id}"
                raise Problem.in_field(409, "Idempotency-Key", cause, "Give each job a key of its own.")
            return self._with_progress(earlier)
        if self._store.queued() >= self._limits.queue:
            raise Problem(429, f"The queue is at its limit of {self._limits.queue:,}. Try again later.")
        return None

    def _run_folder(self, name: str) -> Path:
        upload = self._store.upload(name)
        if upload and upload.kind == "run":
            return self._library.path(upload)
        for job in self._store.jobs(1, id=name, status="done").items:
            if job.kind in ("day", "comparison"):
                return self._folder.results(job.id)
        cause = f"{name[:80]!r} is not the id of a finished day or comparison, or of an uploaded run"
        raise Problem.in_field(422, "run", cause, "A path on the server cannot be named: upload the folder.")

    def _with_progress(self, job: Entry) -> Entry:
        if job.status == "queued":
            job.progress = Progress(jobs_ahead=self._store.queued(job.number))
        elif job.status == "running":
            job.progress = self._dispatcher.progress.get(job.id, Progress())
        return job
