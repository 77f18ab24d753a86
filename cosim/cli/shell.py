"""What every command does around its work: progress, warnings, errors and exit codes."""

import datetime
import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

from cosim.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
LOG_SECONDS = 30


def console(*, stderr: bool = False) -> "Console":
    """A console that prints users' text as it is, and never reads markup in it."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since the progress bar replaces the stream while it is shown.
        print(("Warning: " if record.levelno > logging.INFO else "") + record.getMessage(), file=sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")  # A name that the terminal cannot show must not stop the summary.
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that `kill` cleans up as Ctrl-C does.
    log = logging.getLogger("cosim")
    handler = _Warnings()
    log.addHandler(handler)
    try:
        yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise typer.Exit(EXIT_BAD_INPUT) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise typer.Exit(EXIT_INTERRUPTED) from None
    finally:
        log.removeHandler(handler)


@contextmanager
def progress_bar(
    *,
    shown: bool,
    stage: str = "Simulating intervals",
    first: str = "Starting",
    logs: bool = False,
) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on standard error if that is a terminal, and otherwise a line now and then if it `logs`."""
    for name in ("cosim.compiled", "cosim.federation"):  # They explain the wait.
        logging.getLogger(name).setLevel(logging.INFO if shown else logging.NOTSET)
    output = console(stderr=True)
    if not shown or not output.is_terminal:
        yield _progress_log(stage) if shown and logs else None
        return

    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    with Progress(*columns, console=output, transient=True, redirect_stdout=False, speed_estimate_period=3600) as bar:
        task = bar.add_task(first, total=None)

        def update(done: int, total: int) -> None:
            text = None
            if done == total:
                text = "Writing the results"
            elif done or logs:
                text = stage
            bar.update(task, completed=done, total=total, description=text)

        yield update


def _progress_log(stage: str) -> Callable[[int, int], None]:
    started = time.monotonic()
    logged = started

    def update(done: int, total: int) -> None:
        nonlocal started, logged
        now = time.monotonic()
        if not done:
            started = now
        elif now >= logged + LOG_SECONDS:
            logged = now
            left = datetime.timedelta(seconds=round((now - started) / done * (total - done)))
            print(f"{stage}: {done:,} of {total:,} done, about {left} left.", file=sys.stderr)

    return update
