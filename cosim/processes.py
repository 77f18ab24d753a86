"""Python processes of our own, which talk to their parent over pipes and end when it closes them."""

import atexit
import gc
import os
import subprocess
import sys
from typing import Any, BinaryIO, TextIO

# With these options Ctrl-C reaches only the parent, which then stops its children in good order.
APART_FROM_TERMINAL: dict[str, Any]
if sys.platform == "win32":
    APART_FROM_TERMINAL = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    APART_FROM_TERMINAL = {"start_new_session": True}
POLL_S = 0.1  # On Windows, Ctrl-C does not end a wait for a pipe or a lock.
OBJECTS_BETWEEN_COLLECTIONS = 500_000  # More than a day and its libraries make.


def allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def spare_the_collector() -> None:
    """The libraries make many lasting objects, which it would walk again and again, and at exit."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def child_command(module: str, *arguments: str) -> list[str]:
    """With -P, nothing is imported from the folder that the child works in."""
    return [sys.executable, "-P", "-m", module, *arguments]


def child_environment() -> dict[str, str]:
    """The child imports what the parent would, whichever folder it works in."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def take_pipes() -> tuple[BinaryIO, TextIO]:
    """In the child: the pipes from and to its parent, moved to where no library finds them."""
    # On Windows, a DLL that looks at standard input as it loads waits for any thread that reads there, as NumPy's does
    # (numpy/numpy#24290).
    from_parent = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    # Whatever a library prints must not be taken for a reply.
    to_parent = os.fdopen(os.dup(1), "w", buffering=1, encoding="utf-8")
    os.dup2(2, 1)
    return from_parent, to_parent
