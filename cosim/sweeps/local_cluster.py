"""Starting and stopping a cluster on this machine.

It has a process of its own, which Ctrl-C does not reach. Dask's workers would each answer that with a traceback, and
Dask cannot close a cluster that was interrupted as it started.
"""

import json
import queue
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, cast

import dask
from dask.system import CPU_COUNT

from cosim.errors import InputError, Mistake
from cosim.processes import APART_FROM_TERMINAL, POLL_S, child_command, child_environment
from cosim.sweeps.interrupts import uninterrupted

START_S = 300
STOP_S = 5


def usable_cores() -> int:
    """Within a container's or a batch job's share."""
    return int(CPU_COUNT)


@contextmanager
def local_cluster(workers: int) -> Iterator[str]:
    """Gives the scheduler's address."""
    # The caller may have set some of Dask's options in code, such as those for TLS.
    options = dask.config.serialize({"distributed": dask.config.get("distributed", {})})
    with ExitStack() as stack:
        with uninterrupted():
            host = subprocess.Popen(
                child_command("cosim.sweeps.local_host", str(workers)),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=child_environment() | {"DASK_INTERNAL_INHERIT_CONFIG": options},
                **APART_FROM_TERMINAL,
            )
            stack.callback(_stop, host)
        yield _address(cast(IO[bytes], host.stdout))


def _address(replies: IO[bytes]) -> str:
    lines = queue.SimpleQueue[bytes]()

    def listen() -> None:
        with replies:
            lines.put(replies.readline())

    threading.Thread(target=listen, daemon=True).start()
    deadline = time.monotonic() + START_S
    while time.monotonic() < deadline:
        with suppress(queue.Empty):
            line = lines.get(timeout=POLL_S)
            reply = json.loads(line) if line else {"error": "its process ended"}
            if "error" in reply:
                raise _not_started(reply["error"])
            return str(reply["address"])
    raise _not_started(f"it was not ready within {START_S} s")


def _not_started(reason: str) -> InputError:
    cause = f"no cluster could start on this machine ({' '.join(reason.split())[:300]})"
    return InputError(Mistake("Dask", "", cause, "Try fewer --workers, and check Dask's own settings."))


def _stop(host: "subprocess.Popen[bytes]") -> None:
    with uninterrupted():
        cast(IO[bytes], host.stdin).close()
        try:
            host.wait(STOP_S)
        except subprocess.TimeoutExpired:
            host.kill()  # Its workers notice, and end.
            host.wait()
