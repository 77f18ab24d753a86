"""What can be had of a finished job."""

import asyncio
from pathlib import Path

from cosim.errors import suggest
from cosim.registry import DEFAULT_CONTROL
from cosim.runs.contents import REPORT
from cosim.service.data_folder import DataFolder
from cosim.service.problems import Problem
from cosim.service.records import Job, JobKind
from cosim.service.requests import Control
from cosim.service.settings import MAX_READ_SECONDS, Limits
from cosim.service.store import Store
from cosim.service.views import Front, IntervalView, Outline
from cosim.service.workers import Readers

DAYS: tuple[JobKind, ...] = ("day", "comparison")


class Results:
    def __init__(self, store: Store, folder: DataFolder, readers: Readers, limits: Limits) -> None:
        self._store = store
        self._folder = folder
        self._readers = readers
        self._limits = limits
        self._drawing = asyncio.Lock()  # One report at a time leaves a reader free for pages.

    def finished(self, job_id: str, *kinds: JobKind) -> Job:
        job = self._store.job(job_id)
        if kinds and job.kind not in kinds:
            raise Problem.in_field(404, "id", f"its kind is {job.kind}", f"Name one of kind {' or '.join(kinds)}.")
        if job.status != "done":
            raise Problem(409, f"It has no results: its status is {job.status}.")
        return job

    def days(self, limit: int) -> list[Job]:
        """The newest finished days and comparisons."""
        jobs = (job for kind in DAYS for job in self._store.jobs(limit, kind=kind, status="done").items)
        return [self._store.job(job.id) for job in sorted(jobs, key=lambda job: -job.number)[:limit]]

    def tables(self, job_id: str, control: Control | None) -> dict[str, Path]:
        """Those that have rows."""
        files = sorted(self._run_folder(self.finished(job_id, *DAYS, "study"), control).glob("*.csv"))
        return {file.stem: file for file in files if _has_rows(file)}

    def table(self, job_id: str, control: Control | None, name: str) -> Path:
        tables = self.tables(job_id, control)
        if file := tables.get(name.removesuffix(".csv")):
            return file
        raise Problem.in_field(404, "name", f"it has no rows of {name[:40]!r}", suggest(name, tables))

    async def outline(self, job_id: str, control: Control | None) -> Outline:
        folder = self._run_folder(self.finished(job_id, *DAYS), control)
        return Outline(**await self._readers.ask("outline", MAX_READ_SECONDS, folder=folder))

    async def interval(self, job_id: str, control: Control | None, interval: int) -> IntervalView:
        folder = self._run_folder(self.finished(job_id, *DAYS), control)
        return IntervalView(**await self._readers.ask("interval", MAX_READ_SECONDS, folder=folder, interval=interval))

    async def front(self, job_id: str) -> Front:
        folder = self._folder.results(self.finished(job_id, "study").id)
        return Front(**await self._readers.ask("front", MAX_READ_SECONDS, folder=folder))

    async def report(self, job_id: str) -> Path:
        """Drawn when it is first asked for, since that can take as long as the job."""
        job = self.finished(job_id, *DAYS, "study")
        place = self._folder.report(job.id)
        seconds = max(MAX_READ_SECONDS, self._limits.job_seconds)
        if not place.exists():
            async with self._drawing:
                with self._folder.scratch() as out:
                    if not place.exists():
                        await self._readers.ask("report", seconds, folder=self._folder.results(job.id), out=out)
                        self._folder.keep(out, self._folder.report(self.finished(job.id).id))
        return place / REPORT

    async def folders(self, job_id: str, *, with_report: bool) -> list[Path]:
        """Together they hold what the command line would have written."""
        job = self.finished(job_id)
        report = [(await self.report(job.id)).parent] if with_report and job.kind != "audit" else []
        return [self._folder.results(job.id), *report]

    async def share(self, job_id: str, control: Control | None, entity: str | None, out: Path) -> None:
        folder = self._run_folder(self.finished(job_id, *DAYS), control)
        seconds = max(MAX_READ_SECONDS, self._limits.job_seconds)
        await self._readers.ask("share", seconds, folder=folder, entity=entity, out=out)

    def statement(self, job_id: str, entity: str, suffix: str) -> Path:
        job = self.finished(job_id, "audit")
        stems = {each["entity"]: each["file"] for each in (job.summary or {})["statements"]}
        if entity not in stems:
            raise Problem.in_field(404, "entity", f"there is no statement for {entity[:100]!r}", suggest(entity, stems))
        return self._folder.results(job.id) / f"{stems[entity]}.{suffix}"

    def _run_folder(self, job: Job, control: Control | None) -> Path:
        if job.kind == "comparison":
            return self._folder.results(job.id) / (control or DEFAULT_CONTROL)
        if control not in (None, (job.summary or {}).get("control")):
            raise Problem.in_field(404, "control", f"it has no run with control {control}", "Leave it out.")
        return self._folder.results(job.id)


def _has_rows(file: Path) -> bool:
    with file.open("rb") as lines:
        return bool(lines.readline() and lines.readline())
