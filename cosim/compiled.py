"""Compiling numeric kernels, and spreading them over threads.

Kernels release the GIL and run on a plain thread pool. Numba's own threading layers are not used, since one
aborts when two Python threads enter it and another when the process forks.
"""

import functools
import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# The files from which kernels take inlined parts, constants and the order of tuples' fields.
SHARED_SOURCES = (
    *("compiled.py", "grid/powerflow/lanes.py", "grid/powerflow/elimination.py"),
    *("grid/dc/stations.py", "grid/unbalanced/laws.py"),
)

_is_alone = ContextVar("is_alone", default=False)


@functools.cache
def _tolerant_cache() -> type:
    """It builds on Numba's internals, so it is made only on request, and may fail to be."""
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys

    start_runtime = rtsys.initialize
    load = FunctionCache._load_overload

    class TolerantCache(FunctionCache):  # type: ignore[misc]
        """Numba's own raises on a full disk or at a damaged file, although the code can be compiled and run."""

        def __init__(self, function: Callable[..., Any]) -> None:
            super().__init__(function)
            # Numba watches only a kernel's own file, so an upgrade would keep old code from the files it draws on.
            self._cache_file._source_stamp = (self._cache_file._source_stamp, _shared_sources())

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Numba's own first imports all of its compiler, though machine code needs only its runtime."""
            start_runtime(context)
            try:
                found = load(self, signature, context)
            except Exception:  # Reading a damaged pickle can raise anything.
                found = None
                with suppress(OSError):
                    self.flush()
            if found is None:
                _announce()
            return found

        def save_overload(self, *arguments: Any, **options: Any) -> None:
            with suppress(Exception):
                super().save_overload(*arguments, **options)

    return TolerantCache


@functools.cache
def _shared_sources() -> bytes:
    package = Path(__file__).parent
    return hashlib.sha256(b"".join((package / name).read_bytes() for name in SHARED_SOURCES)).digest()


@functools.cache
def _announce() -> None:
    log.info("Compiling the solvers for this processor. That takes some seconds, and is kept for later runs.")


def compiled(function: Kernel) -> Kernel:
    """Compile on first use, and cache the machine code if that can be written anywhere."""
    compiler = functools.partial(numba.njit, nogil=True, error_model="numpy")
    try:
        kernel = compiler(cache=True)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return cast(Kernel, compiler()(function))
    with suppress(ImportError, AttributeError, TypeError):  # With other internals, Numba's plain cache stays.
        kernel._cache = _tolerant_cache()(function)
    return cast(Kernel, kernel)


def inlined(function: Kernel) -> Kernel:
    """A part of a kernel. A real call would count references to its arrays, and threads would contend."""
    return cast(Kernel, register_jitable(forceinline=True, error_model="numpy")(function))


def thread_count() -> int:
    """`NUMBA_NUM_THREADS`, which is the number of usable cores unless it is set."""
    return 1 if _is_alone.get() else int(numba.config.NUMBA_NUM_THREADS)


@contextmanager
def single_threaded() -> Iterator[None]:
    """For one of many runs at a time, which already fill the cores."""
    token = _is_alone.set(True)
    try:
        yield
    finally:
        _is_alone.reset(token)


@functools.cache
def _pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process: a forked child inherits a pool, but not its threads."""
    return ThreadPoolExecutor(thread_name_prefix="cosim")


def spread(work: Callable[[int, int], None], count: int, threads: int) -> None:
    """Call `work(first, stop)` on `threads` slices of `range(count)` at once."""
    edges = [count * part // threads for part in range(threads + 1)]
    others = [_pool(os.getpid()).submit(work, edges[part], edges[part + 1]) for part in range(1, threads)]
    work(edges[0], edges[1])
    for other in others:
        other.result()
