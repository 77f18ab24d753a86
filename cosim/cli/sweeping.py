"""The command for many runs."""

import atexit
import json
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from cosim.cli import options
from cosim.cli.shell import EXIT_INTERRUPTED, console, progress_bar, reporting_errors
from cosim.errors import InputError, Mistake
from cosim.sweeps.interrupts import RESUME, STOPPING_SIGNALS, uninterrupted

EXIT_SOME_FAILED = 1
TIDYING_S = 10  # After Ctrl-C, for which another does nothing.
Text = str | None


def sweep(
    scenario: options.Scenario,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Values of any key, or of control; 2..9 counts. Repeatable.")
    ] = None,
    dates: Annotated[Text, Option(metavar="FIRST..LAST", help="A run for each day. Commas join several.")] = None,
    seeds: Annotated[Text, Option(metavar="N", help="How many, or which: 1,2,3 or 0..9.")] = None,
    chain: Annotated[bool, Option("--chain", help="Carry batteries and switches from day to day.")] = False,
    study: Annotated[bool, Option("--study", help="Make trade-off studies, and not days.")] = False,
    control: Annotated[Text, Option(metavar="NAME", help="vvc by default, local or off.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="To write or resume. By default runs/SCENARIO-sweep.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Delete the runs in that folder, and start again.")] = False,
    summaries_only: Annotated[bool, Option("--summaries-only", help="Keep no run's folder.")] = False,
    report: options.ReportUnlessJson = None,
    scheduler: Annotated[Text, Option(metavar="ADDRESS", help="A Dask scheduler. By default a local cluster.")] = None,
    workers: Annotated[int | None, Option(metavar="N", help="Of the local cluster. By default one a core.")] = None,
    seed: options.Seed = None,
    optimiser: options.Optimiser = None,
    profile: options.Profile = None,
    date: options.Date = None,
    step: options.Step = None,
    assignments: options.Set = None,
    quiet: options.Quiet = False,
    as_json: options.Json = False,
) -> None:
    """Run many days, variants or seeds, on this machine or a Dask cluster. Exits 1 if any run fails."""
    started = time.perf_counter()
    report = not as_json if report is None else report
    out = out or options.default_folder(scenario, "sweep", force=True)
    made = 0
    with reporting_errors(), _stopping_calmly(has_made_runs=lambda: made > 0):
        with progress_bar(shown=not quiet, stage="Runs", first="Checking", logs=True) as bar:

            def progress(done: int, total: int) -> None:
                nonlocal made
                made = done
                if bar:
                    bar(done, total)

            with uninterrupted():  # A library can lose an interrupt that comes as it loads, or take it for a fault.
                from cosim.api.sweeping import sweep
                from cosim.cli.summary import print_sweep
                from cosim.reporting.text.sweep_wording import failures

            changes = options.scenario_changes(seed, optimiser, profile, date, step, assignments)
            changes |= {"vary": _varied(vary or []), "dates": dates, "seeds": seeds, "chain": chain, "study": study}
            changes |= {"summaries_only": summaries_only, "scheduler": scheduler, "workers": workers}
            result = sweep(scenario, out=out, force=force, report=report, progress=progress, control=control, **changes)

        if as_json:
            print(json.dumps({**result.summary, "made": made, "out": str(out)}, indent=2))
        elif not quiet:
            print_sweep(result, out, made, report, time.perf_counter() - started)
        for line in failures(result.summary):
            console(stderr=True).print(line, soft_wrap=True)
    raise typer.Exit(0 if result.ok else EXIT_SOME_FAILED)


@contextmanager
def _stopping_calmly(has_made_runs: Callable[[], bool]) -> Iterator[None]:
    """One message, however often Ctrl-C is pressed, and whatever a library makes of it."""
    interrupted_at: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal interrupted_at
        if interrupted_at is None or time.monotonic() > interrupted_at + TIDYING_S:
            interrupted_at = time.monotonic()
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = [each for each in STOPPING_SIGNALS if is_main and signal.getsignal(each) is signal.default_int_handler]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    except BaseException:
        if interrupted_at is None:
            raise
        print(f"Interrupted. {RESUME}" if has_made_runs() else "Interrupted.", file=sys.stderr)
        raise typer.Exit(EXIT_INTERRUPTED) from None
    finally:
        for number in numbers:
            # Dask tidies up as Python exits, and would show a traceback there too.
            atexit.register(signal.signal, number, signal.SIG_IGN)
            signal.signal(number, signal.default_int_handler if interrupted_at is None else signal.SIG_IGN)


def _varied(texts: list[str]) -> dict[str, str]:
    varied = {}
    for text in texts:
        key, equals, values = map(str.strip, text.partition("="))
        if not (key and equals and values):
            fix = "Write key.path=a,b,c, as in network.load_scale=1,1.5,2."
            raise InputError(Mistake("--vary", "", f"{text!r} does not give a key and its values", fix))
        if key in varied:
            raise InputError(Mistake("--vary", key, "this key is varied twice", "List all its values once."))
        varied[key] = values
    return varied
