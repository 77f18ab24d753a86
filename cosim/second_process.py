"""A second process, to which a command hands work that it could also do itself.

Nothing depends on it. What it does not deliver, for whatever reason, the command works out alone, and so meets
any error itself.
"""

import importlib
import os
import pickle
import pkgutil
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any, NamedTuple, cast

from cosim.processes import (
    APART_FROM_TERMINAL,
    POLL_S,
    allowed_cores,
    child_command,
    child_environment,
    spare_the_collector,
    take_pipes,
)


class _Helper(NamedTuple):
    requests: IO[bytes]
    replies: IO[bytes]
    turns: ThreadPoolExecutor  # Of one thread, so that the jobs go in order.


_helper: ContextVar[_Helper | None] = ContextVar("helper", default=None)


class Answers:
    """`given` fills while the caller goes on. Without a second process, none are coming."""

    def __init__(self, *, are_coming: bool = False) -> None:
        self.given: dict[Any, Any] = {}
        self.are_coming = are_coming
        self._changed = threading.Condition()

    def take(self, key: object) -> Any:
        """Waits for it. None if the job ends without it."""
        with self._changed:
            while self.are_coming and key not in self.given:
                self._changed.wait(POLL_S)
            return self.given.pop(key, None)

    def collect(self, helper: _Helper, request: bytes) -> None:
        """After any fault the pipes are closed, so that no later job gets this one's answers."""
        try:
            pickle.dump(request, helper.requests)
            helper.requests.flush()
            while reply := pickle.load(helper.replies):
                key, value = pickle.loads(reply)
                with self._changed:
                    self.given[key] = value
                    self._changed.notify()
        except Exception:
            _close(helper)
        finally:
            with self._changed:
                self.are_coming = False
                self._changed.notify()


def is_allowed() -> bool:
    return allowed_cores() > 1 and os.environ.get("NUMBA_NUM_THREADS") != "1"


@contextmanager
def second_process(module: str, *, is_wanted: bool = True) -> Iterator[None]:
    """It imports the module at once, so that it is ready when it is asked. On one core, none starts."""
    with ExitStack() as stack:
        if is_wanted and is_allowed():
            with suppress(OSError):
                process = subprocess.Popen(
                    child_command(__name__, module),
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=child_environment(),
                    **APART_FROM_TERMINAL,
                )
                helper = _Helper(cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout), ThreadPoolExecutor(1))
                stack.callback(_stop, process, helper)
                stack.callback(_helper.reset, _helper.set(helper))
        yield


def ask(job: str, *arguments: object) -> Answers:
    """`job` is a generator of keys and values, named as `module:function` so that the caller need not import it."""
    if not (helper := _helper.get()):
        return Answers()
    try:
        request = pickle.dumps((job, arguments))
    except (pickle.PicklingError, AttributeError, TypeError):
        return Answers()
    answers = Answers(are_coming=True)
    helper.turns.submit(answers.collect, helper, request)
    return answers


def import_ahead(module: str) -> None:
    """For a later job, once the earlier ones are done."""
    ask(f"{__name__}:_import", module)


def _import(module: str) -> tuple[()]:
    importlib.import_module(module)
    return ()


def _stop(process: "subprocess.Popen[bytes]", helper: _Helper) -> None:
    process.kill()
    process.wait()
    helper.turns.shutdown(cancel_futures=True)
    _close(helper)


def _close(helper: _Helper) -> None:
    for pipe in (helper.requests, helper.replies):
        with suppress(OSError):
            pipe.close()


def _serve(module: str) -> None:
    """In the second process, which hears only from its parent."""
    from_parent, to_parent = take_pipes()
    requests = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(from_parent, requests), daemon=True).start()
    spare_the_collector()
    importlib.import_module(module)
    from cosim.installed import load_installed  # Only here, since help must appear at once.

    load_installed()

    def reply(data: bytes) -> None:
        pickle.dump(data, to_parent.buffer)
        to_parent.flush()

    while True:
        with suppress(Exception):
            job, arguments = pickle.loads(requests.get())
            for answer in pkgutil.resolve_name(job)(*arguments):
                reply(pickle.dumps(answer))
        reply(b"")


def _listen(from_parent: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """The process ends with its parent, even in the middle of a job."""
    try:
        while True:
            requests.put(pickle.load(from_parent))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
