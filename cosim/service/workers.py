"""Worker processes as the server sees them: each takes one task at a time, within a time and a memory."""

import asyncio
import itertools
import json
import logging
import time
from collections.abc import Callable, Mapping
from typing import Any, cast

from cosim.processes import APART_FROM_TERMINAL, child_command, child_environment
from cosim.service.problems import Problem, Refusal
from cosim.service.process_tree import ProcessTree
from cosim.service.settings import MAX_START_SECONDS, MB

log = logging.getLogger(__name__)

WATCH_SECONDS = 0.1
LOOKS_PER_SEARCH = 10  # At the memory, for each search for new children.
MAX_REPLY_BYTES = 500 * MB


class Died(Exception):
    """The process ended without an answer."""


class NotStarted(Exception):
    """The process never became ready. The text says why, for the log and for a client."""


class Worker:
    def __init__(self, role: str, threads: int, max_mb: int) -> None:
        self._role = role
        self._threads = threads
        self._max_mb = max_mb
        self._process: asyncio.subprocess.Process | None = None

    async def ready(self) -> None:
        """Start it, unless it is running, and wait until it is warm."""
        if self._process and self._process.returncode is None:
            return
        await self.stop()
        try:
            async with asyncio.timeout(MAX_START_SECONDS):
                await self._start()
                await self._receive()
        except BaseException as error:
            await self.stop()
            if isinstance(error, Died | OSError):
                raise NotStarted(_why_not_started(error)) from None
            raise
        self._tree.find_children()
        self._idle_mb = self._tree.memory_mb()

    async def call(
        self, task: str, arguments: Mapping[str, Any], seconds: int, progress: Callable[[int, int], None] | None = None
    ) -> Any:
        """Raises Problem for bad input or a broken limit, Died for a crash, and NotStarted."""
        await self.ready()
        watch = asyncio.create_task(self._watch(seconds))
        try:
            self._requests.write(json.dumps({"task": task, "arguments": arguments}, default=str).encode() + b"\n")
            reply = await self._receive()
            while "progress" in reply:
                if progress:
                    progress(*reply["progress"])
                reply = await self._receive()
        except BaseException as error:
            broken = watch.result() if watch.done() and not watch.cancelled() else None
            await self.stop()
            if broken and isinstance(error, Died):
                raise Problem(422, broken) from None
            raise
        finally:
            watch.cancel()
        # What one task left behind must not count much against the next.
        if self._tree.memory_mb() > (self._idle_mb + self._max_mb) / 2:
            await self.stop()
        if "refusal" in reply:
            refusal = Refusal(**reply["refusal"])
            raise Problem(reply["status"], refusal.detail, refusal.errors)
        return reply["result"]

    async def stop(self) -> None:
        if process := self._process:
            self._process = None
            self._tree.kill()
            self._requests.close()  # That also ends a worker whose launcher died before it was found.
            await process.communicate()

    async def _start(self) -> None:
        environment = child_environment()
        environment.pop("COSIM_TOKEN", None)
        environment.setdefault("NUMBA_NUM_THREADS", str(self._threads))
        environment.setdefault("OMP_NUM_THREADS", "1")
        self._process = await asyncio.create_subprocess_exec(
            *child_command("cosim.service.work", self._role),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env=environment,
            limit=MAX_REPLY_BYTES,
            **APART_FROM_TERMINAL,
        )
        self._tree = ProcessTree(self._process.pid)
        self._requests = cast(asyncio.StreamWriter, self._process.stdin)
        self._replies = cast(asyncio.StreamReader, self._process.stdout)

    async def _receive(self) -> dict[str, Any]:
        try:
            reply: dict[str, Any] = json.loads(await self._replies.readline())
        except ValueError:
            raise Died from None
        return reply

    async def _watch(self, seconds: int) -> str:
        """Kill the process once it breaks a limit, and say which."""
        deadline = time.monotonic() + seconds
        for look in itertools.count(1):
            if self._tree.memory_mb() > self._max_mb or time.monotonic() >= deadline:
                break
            await asyncio.sleep(WATCH_SECONDS)
            if look % LOOKS_PER_SEARCH == 0:
                self._tree.find_children()
        limit = f"{self._max_mb:,} MB of memory" if time.monotonic() < deadline else f"{seconds:,} s"
        self._tree.kill()
        return f"It needs more than this server's limit of {limit}. Make it smaller, or use the command line."


def _why_not_started(error: Died | OSError) -> str:
    if isinstance(error, TimeoutError):
        cause = f"it was not ready within {MAX_START_SECONDS:,} s"
    elif isinstance(error, OSError):
        cause = error.strerror or str(error)
    else:
        cause = "it ended before it was ready"
    return f"A worker could not start: {cause}. See whether cosim run ieee33-day works on the server's machine."


class Readers:
    """Workers for what a client waits for, so that it never stands in the queue of jobs."""

    def __init__(self, count: int, max_mb: int) -> None:
        self._all = [Worker("reader", 1, max_mb) for _ in range(count)]
        # The last one used is the likeliest to have the next request's run in memory.
        self._idle = asyncio.LifoQueue[Worker]()

    async def warm(self) -> None:
        """Only the one that is used first. The others start when two requests meet."""
        try:
            await self._all[-1].ready()
        except NotStarted as error:
            log.error("%s", error)
        for worker in self._all:
            self._idle.put_nowait(worker)

    async def ask(self, task: str, seconds: int, **arguments: Any) -> Any:
        worker = await self._idle.get()
        try:
            return await worker.call(task, arguments, seconds)
        except Died:
            raise Problem(503, "The worker stopped while it was reading. Try again.") from None
        except NotStarted as error:
            log.error("%s", error)
            raise Problem(503, str(error)) from None
        finally:
            self._idle.put_nowait(worker)

    async def stop(self) -> None:
        for worker in self._all:
            await worker.stop()
