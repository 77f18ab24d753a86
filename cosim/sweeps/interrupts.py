"""Keeping Ctrl-C out of the short steps that must not be left half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

RESUME = "Finished runs are kept: the same command, without --force, goes on from there."
STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A signal that arrives during the block takes effect after it. The block must therefore never wait for long."""
    if threading.current_thread() is not threading.main_thread():  # Only that one is ever interrupted.
        yield
        return
    current = {number: signal.getsignal(number) for number in STOPPING_SIGNALS}
    handlers = {number: handler for number, handler in current.items() if callable(handler)}
    arrived: list[int] = []
    try:
        for number in handlers:
            signal.signal(number, lambda number, _: arrived.append(number))
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
