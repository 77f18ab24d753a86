"""Taking jobs from the queue to the workers, and their results to the data folder."""

import asyncio
import logging
from contextlib import suppress

from cosim.service.data_folder import DataFolder
from cosim.service.problems import Problem
from cosim.service.records import Job, Progress
from cosim.service.settings import Limits
from cosim.service.store import Store
from cosim.service.workers import Died, NotStarted, Worker

log = logging.getLogger(__name__)

# An idle worker that died is replaced after this long, and one that cannot start is tried again.
RETRY_SECONDS = 1.0


class Dispatcher:
    def __init__(self, store: Store, folder: DataFolder, limits: Limits) -> None:
        self._store = store
        self._folder = folder
        self._limits = limits
        self._running: dict[str, asyncio.Task[None]] = {}
        self._arrival = asyncio.Event()
        self.progress: dict[str, Progress] = {}

    def wake(self) -> None:
        self._arrival.set()

    def cancel(self, job_id: str) -> None:
        self._store.finish(job_id, "cancelled")
        if task := self._running.get(job_id):
            task.cancel()

    async def keep_busy(self, worker: Worker) -> None:
        """Until it is cancelled."""
        try:
            while True:
                try:
                    await self._take_turn(worker)
                except NotStarted as error:
                    log.error("%s Jobs wait while it is tried again.", error)
                    await asyncio.sleep(RETRY_SECONDS)
                except Exception as error:  # Such as a full disk. The job stays in the database, for another attempt.
                    log.error("A worker stopped." if isinstance(error, Died) else f"A job has to wait: {error}")
                    await asyncio.sleep(RETRY_SECONDS)
        finally:
            await worker.stop()

    async def _take_turn(self, worker: Worker) -> None:
        self._store.recover(self._running)
        await worker.ready()
        self._arrival.clear()
        if (job := self._store.claim()) is None:
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_SECONDS):
                    await self._arrival.wait()
            return
        task = asyncio.create_task(self._run(worker, job))
        self._running[job.id] = task
        try:
            await asyncio.wait([task])
        finally:
            task.cancel()
            await asyncio.wait([task])
            del self._running[job.id]
            self.progress.pop(job.id, None)
        if not task.cancelled():
            task.result()

    async def _run(self, worker: Worker, job: Job) -> None:
        def note(done: int, total: int) -> None:
            self.progress[job.id] = Progress(done=done, total=total)

        with self._folder.scratch() as scratch:
            places = {"folder": self._folder.inputs(job.id), "main": job.main, "out": scratch / "out"}
            try:
                result = await worker.call(job.kind, {**places, "request": job.request}, self._limits.job_seconds, note)
            except Problem as problem:
                self._store.finish(job.id, "failed", error=problem.refusal.model_dump())
                return
            # Nothing is awaited from here on, so a cancellation comes wholly before or wholly after.
            progress = self.progress.get(job.id, Progress()).model_dump()
            with self._folder.keeping(scratch / "out", self._folder.results(job.id)):
                self._store.finish(job.id, "done", progress=progress, **result)
