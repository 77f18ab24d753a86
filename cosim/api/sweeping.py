"""Many days, variants or seeds of one scenario."""

import datetime
import hashlib
import os
import socket
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cosim.api.scenarios import KEY_OF, ProfileLike, ScenarioLike, by_key, changed_document, document_of
from cosim.errors import InputError, Mistake, Option, collecting, require_extra
from cosim.inputs.document import Document
from cosim.inputs.scenario import has_day
from cosim.inputs.validation import validate
from cosim.registry import DEFAULT_CONTROL
from cosim.runs.contents import SWEEP
from cosim.runs.folder import write_files
from cosim.runs.run import StrPath
from cosim.scenario.settings import Settings
from cosim.sweeps.auditors import check_workers
from cosim.sweeps.axes import Dates, Seeds, read_axes
from cosim.sweeps.driving import Driver
from cosim.sweeps.interrupts import uninterrupted
from cosim.sweeps.journal import Journal, check_folder
from cosim.sweeps.plan import Plan, had_same_draws, make_plan
from cosim.sweeps.recipe import CONTROL, Kind, Recipe
from cosim.sweeps.rows import render
from cosim.sweeps.sweep import Sweep, read_sweep


def sweep(
    scenario: ScenarioLike,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    dates: Dates | None = None,
    seeds: Seeds | None = None,
    chain: bool = False,
    study: bool = False,
    control: str | None = None,
    out: StrPath | None = None,
    force: bool = False,
    summaries_only: bool = False,
    report: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    set: Mapping[str, Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Run every combination of values, dates and seeds. The arguments that are not listed are those of `load_scenario`.

    Args:
        vary: The values of any keys, or of "control", such as `{"microgrid.MG2.bus": range(2, 34)}`.
        dates: Such as "2024-01-01..2024-12-31", or a list.
        seeds: How many, counting up from the scenario's, or a list.
        chain: Start each day from the batteries and switch positions that the one before left.
        study: Make trade-off studies in place of days. A study without profiles needs no telling.
        control: As for `run`.
        out: The folder to write. If it holds this sweep, only the missing runs are made.
        force: Delete the runs that are in `out`, and start again.
        summaries_only: Keep no run's folder.
        report: Also draw `report.html` and its figures into `out`.
        scheduler: The address of a Dask scheduler. By default a cluster is started on this machine.
        workers: How many processes that cluster has. By default one for each core.
        progress: Called with the number of runs made, and of those to make.

    Raises:
        InputError: For bad input in any variant, or a cluster that cannot be used. A run that fails is a row.
    """
    require_extra("cluster", "cosim sweep", "distributed")
    folder = None if out is None else Path(out).expanduser()
    mistakes = list[Mistake]()
    if report and out is None:
        mistakes.append(Mistake("report", "", "there is no folder to write it to", "Give out as well."))
    with collecting(mistakes):
        check_workers(workers, scheduler)
    if folder:
        with collecting(mistakes):
            check_folder(folder)
    options = {"network": network, "seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step}
    document = changed_document(document_of(scenario), mistakes, set=set, **options)
    fixed = [*by_key(set, Option("set")), *(key for name, key in KEY_OF.items() if options.get(name) is not None)]
    with collecting(mistakes):
        axes = read_axes(by_key(vary, Option("vary")), dates, seeds, fixed + ([CONTROL] if control is not None else []))
        kind = _kind(document, [*axes.values, *(["time"] if axes.dates else [])], study, control)
    own = validate(Settings, {"seed": document.data.get("seed", 0)}, (), document, mistakes) or Settings()
    if ("control", "optimiser") in document.contents:
        mistakes.append(Mistake("optimiser", "", "a pymoo object cannot be swept", 'Give a name, such as "pymoo".'))
    if mistakes:
        raise InputError(*mistakes)
    draws_by_date = force or not (folder and had_same_draws(folder))
    recipe = Recipe(document, kind, control or DEFAULT_CONTROL, draws_by_date=draws_by_date)
    plan = make_plan(recipe, axes, own.seed, chain=chain)

    with ExitStack() as stack:
        place = folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        files = _carry_out(plan, place, bool(folder) and not summaries_only, force, scheduler, workers, progress)
    result = Sweep(files, folder)
    if folder and report:
        with uninterrupted():
            from cosim.reporting.pages import sweep_files

        write_files(sweep_files(result), folder, force=True)
    return result


def load_sweep(folder: StrPath) -> Sweep:
    """Open the folder of a sweep. Its runs open with `load_run` or `load_study`, from `runs/` and their names.

    Raises:
        InputError: If it is not a sweep as it was written, or is of a newer format.
    """
    return read_sweep(Path(folder).expanduser())


def _kind(document: Document, varied: list[str], study: bool, control: str | None) -> Kind:
    tables = {*document.data, *(key.partition(".")[0] for key in varied)}
    is_timeless = not has_day(document) and tables.isdisjoint(("profiles", "time"))
    if not study and not ("study" in tables and is_timeless):
        return "day"
    if control is not None or CONTROL in varied:
        raise InputError(Mistake(Option("control"), "", "a study has no control", "Leave it out."))
    return "study"


def _carry_out(
    plan: Plan,
    folder: Path,
    with_files: bool,
    force: bool,
    scheduler: str | None,
    workers: int | None,
    progress: Callable[[int, int], None] | None,
) -> dict[str, bytes]:
    with uninterrupted():  # A library can lose an interrupt that comes as it loads, or take it for a fault.
        from cosim.sweeps.cluster import Cluster, Work, open_cluster
        from cosim.sweeps.local_cluster import usable_cores

    name = "cosim-" + hashlib.sha256(os.fsencode(f"{socket.gethostname()} {folder.resolve()}")).hexdigest()[:16]
    with ExitStack() as stack:

        def connect(runs: int) -> Cluster:
            count = min(workers or usable_cores(), runs, sum(1 for _ in plan.chains()))
            return stack.enter_context(
                open_cluster(Work(name, plan.versions, plan.plugins, plan.recipe), scheduler, count)
            )

        # Nothing is made or deleted for a cluster that cannot be used.
        cluster = connect(len(plan)) if force or not (folder / SWEEP).exists() else None
        journal = stack.enter_context(Journal(folder, plan, with_files=with_files, force=force))
        driver = Driver(plan, journal, progress, with_files=with_files)
        if driver.wanted:
            journal.check_versions()
            cluster = cluster or connect(driver.wanted)
        files = journal.publish(render(plan, journal, with_files=with_files))
        if cluster:
            try:
                driver.drive(cluster)
            finally:
                with uninterrupted():
                    files = journal.publish(render(plan, journal, with_files=with_files))
    return files
