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

JOB, TAKEN = range(2)  # What a command says to its second process.


class _Helper(NamedTuple):
    requests: IO[bytes]
    replies: IO[bytes]
    turns: ThreadPoolExecutor  # Of one thread, so that the jobs go in order.


_helper: ContextVar[_Helper | None] = ContextVar("helper", default=None)
_untaken = set[object]()  # In the second process: the keys of its answers that the command has yet to take.


class Answers:
    """`given` fills while the caller goes on. Without a second process, none are coming."""

    def __init__(self, helper: _Helper | None = None) -> None:
        self.given: dict[Any, Any] = {}
        self.are_coming = helper is not None
        self._helper = helper
        self._changed = threading.Condition()

    def take(self, key: object) -> Any:
        """Waits for it. None if the job ends without it."""
        with self._changed:
            while self.are_coming and key not in self.given:
                self._changed.wait(POLL_S)
            answer = self.given.pop(key, None)
        if self._helper and self.are_coming:
            with suppress(OSError, ValueError):  # The process or its pipe may just have gone.
                _send(self._helper.requests, (TAKEN, key))
        return answer

    def collect(self, request: bytes) -> None:
        """After any fault the pipes are closed, so that no later job gets this one's answers."""
        helper = self._helper
        assert helper
        try:
            _send(helper.requests, (JOB, request))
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
    answers = Answers(helper)
    helper.turns.submit(answers.collect, request)
    return answers


def import_ahead(module: str) -> None:
    """For a later job, once the earlier ones are done."""
    ask(f"{__name__}:_import", module)


def is_untaken(key: object) -> bool:
    """For a job: whether it has given this answer, and the command has not yet come to it."""
    return key in _untaken


def _send(pipe: IO[bytes], message: object) -> None:
    """In one piece, since two threads may write."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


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

    while True:
        with suppress(Exception):
            job, arguments = pickle.loads(requests.get())
            for key, answer in pkgutil.resolve_name(job)(*arguments):
                _untaken.add(key)
                _send(to_parent.buffer, pickle.dumps((key, answer)))
        _untaken.clear()
        _send(to_parent.buffer, b"")


def _listen(from_parent: IO[bytes], requests: "queue.SimpleQueue[bytes]") -> None:
    """The process ends with its parent, even in the middle of a job."""
    try:
        while True:
            kind, content = pickle.load(from_parent)
            if kind == JOB:
                requests.put(content)
            else:
                _untaken.discard(content)
    finally:
        os._exit(0)


if __name__ == "__main__":
    from cosim import second_process as as_jobs_see_it  # Run as a program, this file is a module apart.

    as_jobs_see_it._serve(sys.argv[1])
