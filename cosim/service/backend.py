"""The parts behind the routes, and their life."""

import asyncio
import sqlite3
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Annotated

from fastapi import Depends, Request

from cosim.processes import allowed_cores
from cosim.service.data_folder import DataFolder
from cosim.service.dispatcher import Dispatcher
from cosim.service.jobs import Jobs
from cosim.service.library import Library
from cosim.service.results import Results
from cosim.service.settings import Settings
from cosim.service.store import Store
from cosim.service.workers import Readers, Worker

READERS = 2


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        limits = settings.limits
        self.folder = DataFolder(settings.data)
        self.store = Store(self.folder.database)
        self._readers = Readers(READERS, limits.job_mb)
        self._dispatcher = Dispatcher(self.store, self.folder, limits)
        self.library = Library(self.store, self.folder, self._readers, limits)
        self.jobs = Jobs(self.store, self.folder, self.library, self._readers, self._dispatcher, limits)
        self.results = Results(self.store, self.folder, self._readers, limits)
        self.is_stopping: Callable[[], bool] = lambda: False

    @asynccontextmanager
    async def running(self, _: object) -> AsyncIterator[None]:
        count = self.settings.workers
        threads = max(1, allowed_cores() // count)
        workers = [Worker("runner", threads, self.settings.limits.job_mb) for _ in range(count)]
        tasks = list(map(asyncio.create_task, (self._readers.warm(), *map(self._dispatcher.keep_busy, workers))))
        try:
            yield
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self._readers.stop()
            with suppress(sqlite3.OperationalError):  # The next start then takes it for a crash.
                self.store.recover((), counts=False)
            self.store.close()
            self.folder.close()


async def _backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


TheBackend = Annotated[Backend, Depends(_backend_of)]
