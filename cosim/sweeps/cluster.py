"""A Dask cluster that makes or audits a sweep's runs. Dask is an extra, so this is imported only on demand."""

import itertools
import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

import distributed

from cosim.errors import InputError, Mistake, Option
from cosim.registry import PLUGINS, Plugin
from cosim.sweeps.interrupts import RESUME, uninterrupted
from cosim.sweeps.local_cluster import local_cluster
from cosim.sweeps.machines import check_identity, check_machines
from cosim.sweeps.sent_plugins import pack, unpack
from cosim.sweeps.versions import SOURCE, Versions, plugin_versions, source_digest
from cosim.sweeps.work import identity

CONNECT_S = 5
CLOSE_S = 3
RECOUNT_S = 2
# A worker that finishes has its next run at hand, and few results ever wait in memory.
RUNS_PER_THREAD = 2


Result = TypeVar("Result")
Job = Callable[[str, Any], Result]  # It is called on a worker, with that worker's name and the `common` of the work.


class Work(NamedTuple):
    """What every worker needs before its first job."""

    name: str  # The same whenever a sweep is resumed, so that the inputs of a killed client are replaced.
    versions: Versions
    plugins: list[Plugin]
    common: object = None


class _Inputs(distributed.WorkerPlugin):  # type: ignore[misc]
    """As a plugin, what is common goes once to each worker, also to one that joins later."""

    def __init__(self, common: object, plugins: list[bytes]) -> None:
        self.common = common
        self._plugins = plugins

    def setup(self, worker: object) -> None:
        unpack(self._plugins)
        ours = logging.getLogger("cosim")
        self._level = ours.level
        ours.setLevel(logging.ERROR)  # The client has given the inputs' warnings.

    def teardown(self, worker: object) -> None:
        logging.getLogger("cosim").setLevel(self._level)


class _Task:
    """No tuple or dataclass, since Dask would search those for tasks of its own."""

    def __init__(self, inputs: str, wanted: Versions, job: Job[object]) -> None:
        self.inputs = inputs
        self.wanted = wanted
        self.job = job


def _work(task: _Task) -> object:
    worker = distributed.get_worker()
    machine = f"the worker {worker.address}"
    check_identity(machine, identity() | plugin_versions(PLUGINS.values()), task.wanted)  # It may have joined later.
    return task.job(machine, worker.plugins[task.inputs].common)


class Cluster:
    def __init__(self, client: Any, name: str, wanted: Versions) -> None:
        self._client = client
        self._name = name
        self._wanted = wanted
        self._finished = distributed.as_completed(loop=client.loop)
        self._waiting: dict[str, tuple[Callable[[Any], None], Callable[[str], Any]]] = {}
        self._threads = 0
        self._counted_at = -float("inf")
        self._numbers = itertools.count()

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting)

    def has_room(self) -> bool:
        if time.monotonic() > self._counted_at + RECOUNT_S:
            self._threads = sum(self._client.nthreads().values())
            self._counted_at = time.monotonic()
        return len(self._waiting) < RUNS_PER_THREAD * max(self._threads, 1)

    def submit(self, job: Job[Result], then: Callable[[Result], None], if_lost: Callable[[str], Result]) -> None:
        """`if_lost` gives the result of a job that no worker survives, from the reason."""
        key = f"cosim-{self._client.id[-12:]}-{next(self._numbers)}"
        self._waiting[key] = then, if_lost
        task = _Task(self._name, self._wanted, job)
        with uninterrupted():  # Dask's locks and counts of references do not expect it.
            self._finished.add(self._client.submit(_work, task, key=key))

    def wait(self) -> None:
        """Until one run has ended, and been handed on."""
        future = next(self._finished)
        then, if_lost = self._waiting.pop(future.key)
        try:
            outcome = future.result()
        except distributed.KilledWorker:
            outcome = if_lost("Its worker died under it again and again, perhaps for lack of memory.")
        future.release()
        then(outcome)


@contextmanager
def open_cluster(work: Work, scheduler: str | None, workers: int) -> Iterator[Cluster]:
    name = work.name
    wanted = work.versions | {SOURCE: source_digest()}
    plugins = pack(work.plugins)
    with ExitStack() as stack:
        stack.enter_context(_quietly())
        address = scheduler or stack.enter_context(local_cluster(workers))
        with uninterrupted():  # A client that is half made cannot be closed.
            client = _connect(address, scheduler)
            stack.callback(_close, client, name if scheduler else None)
        try:
            if scheduler:
                check_machines(client, wanted)
            client.register_plugin(_Inputs(work.common, plugins), name=name)
            yield Cluster(client, name, wanted)
        except InputError:
            raise
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise InputError(
                Mistake(scheduler or "Dask", "", "the connection to the scheduler was lost", RESUME)
            ) from None


def _connect(address: str, given: str | None) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_S if given else 60, set_as_default=False)
    except Exception as error:  # Each of Dask's protocols has errors of its own.
        reason = " ".join(f"{error} {error.__cause__ or ''}".split())
        cause = f"no Dask scheduler answers at {address} ({re.sub(r'in <.*?>: ', '', reason)[:300]})"
        fix = "Give the address that dask scheduler printed, or leave --scheduler out to run on this machine."
        raise InputError(Mistake(Option("scheduler"), "", cause, fix)) from None


def _close(client: Any, plugin: str | None) -> None:
    """A cluster that goes on must forget our inputs. It may no longer answer, so each step has a time limit."""
    with uninterrupted():
        if plugin:
            with suppress(Exception):
                client.sync(client.unregister_worker_plugin, plugin, callback_timeout=CLOSE_S)
        with suppress(Exception):
            client.close(timeout=CLOSE_S)


@contextmanager
def _quietly() -> Iterator[None]:
    """What goes wrong is said once, in our words."""
    logs = [logging.getLogger(name) for name in ("distributed", "tornado.application")]
    levels = [each.level for each in logs]
    try:
        for each in logs:
            each.setLevel(logging.CRITICAL)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for each, level in zip(logs, levels, strict=True):
            each.setLevel(level)
