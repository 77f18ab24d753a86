"""A second process that draws a report's figures from the last, while the first draws them from the front.

They need no agreement: the first stops where it meets what the second has sent, and draws all if that one fails.
"""

import os
import pickle
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any, cast

from cosim.processes import APART_FROM_TERMINAL, child_command, child_environment

_waiting: ContextVar["subprocess.Popen[bytes] | None"] = ContextVar("waiting", default=None)


@contextmanager
def second_drawer(*, is_wanted: bool = True) -> Iterator[None]:
    """For a command that ends in a report. The process starts at once, so that its imports are done by then."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with ExitStack() as stack:
        if is_wanted and cores > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1":
            with suppress(OSError):
                process = subprocess.Popen(
                    child_command("cosim.reporting.figures.from_the_last"),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=child_environment(),
                    **APART_FROM_TERMINAL,
                )
                stack.callback(_stop, process)
                stack.callback(_waiting.reset, _waiting.set(process))
        yield


def drawn_elsewhere(request: object) -> dict[int, Any]:
    """By the number of their section. It fills while the caller draws, and stays empty without a second process."""
    drawn = dict[int, Any]()

    def converse(requests: IO[bytes], replies: IO[bytes]) -> None:
        with suppress(OSError, EOFError, ValueError, pickle.PickleError):
            with requests:
                pickle.dump(request, requests)
            while True:
                drawn.update(pickle.load(replies))

    if process := _waiting.get():
        _waiting.set(None)
        threading.Thread(target=converse, args=(process.stdin, process.stdout), daemon=True).start()
    return drawn


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in (process.stdin, process.stdout):
        with suppress(OSError):
            cast(IO[bytes], pipe).close()
