"""What can be done with a finished run: open it, audit it, and report on it."""

import json
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from cosim.auditing.audit import Audit, audit_files
from cosim.auditing.own_records import OwnRecords
from cosim.auditing.shared import SharedExamination
from cosim.errors import InputError, Mistake, Option, suggest
from cosim.runs.comparison import COMPARISON_FORMAT, Comparison
from cosim.runs.contents import COMPARISON, INPUT_NAMES, MANIFEST, REPORT, STUDY, SWEEP, fingerprints
from cosim.runs.folder import write_files
from cosim.runs.opening import is_shared_copy, is_unedited, read_controls, read_run
from cosim.runs.own_files import own_figures
from cosim.runs.run import Run, StrPath
from cosim.runs.shared_copy import SharedCopy, read_copy
from cosim.runs.stored_inputs import SCENARIO
from cosim.schema import clean_label
from cosim.studies.study import Study, read_study
from cosim.sweeps.audit import audit_sweep
from cosim.sweeps.auditors import check_workers
from cosim.sweeps.sweep import Sweep, read_sweep

log = logging.getLogger(__name__)


def load_run(folder: StrPath) -> Run:
    """Open a run folder, or a zip archive of one.

    Raises:
        InputError: If it is not a run, is cut short, or is of a newer format.
    """
    path = Path(folder).expanduser()
    files = read_run(path)
    if not is_unedited(files):
        log.warning("The files in %s do not match their digest: they were edited. Audit them.", path)
    return Run(files, path)


def audit(
    run: StrPath | Run | Sweep,
    *,
    entity: str | None = None,
    digest: str | None = None,
    agent: StrPath | None = None,
    out: StrPath | None = None,
    force: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Audit:
    """Recompute a run's baselines, voltages and payments from its inputs and orders, with a second solver.

    Args:
        run: A run folder, a zip archive of one, or a `Run`; a sweep or its folder; or a copy from `share`.
        entity: Also make this entity's statement, and leave out the findings about others.
        digest: The digest that the run printed, to prove that the files are the ones handed over. For a copy,
            its public digest.
        agent: The folder that a remote agent wrote, to compare the run with what it said and was told.
        out: A folder to write the statement to, as CSV and HTML. Without it nothing is written. For a sweep and
            no entity, every entity's is written.
        force: Replace a different statement that is already in `out`.
        scheduler: The address of a Dask scheduler, whose workers then audit a sweep's days.
        workers: How many processes of this machine do that. By default one for each core, unless the days are few.
        progress: Called with the number of a sweep's runs that are done, and their total.

    Raises:
        InputError: If it is not a run, is cut short, or is of a newer format. A forgery is a finding, not an error.
    """
    source = (run.folder or Path()) if isinstance(run, Run | Sweep) else Path(run).expanduser()
    entity = entity if entity is None else clean_label(entity)
    if isinstance(run, Sweep) and run.folder is None:
        raise InputError(Mistake("sweep", "", "it kept no runs", "Sweep again with out."))
    check_workers(workers, scheduler)
    own = None if agent is None else OwnRecords(Path(agent).expanduser())
    entity = own.entity if own and entity is None else entity
    if not isinstance(run, Run) and (source / SWEEP).is_file():
        if own:
            raise InputError(Mistake(Option("agent"), "", "no agent takes part in a sweep", "Leave it out."))
        result, with_statements = audit_sweep(source, entity, digest, progress, scheduler, workers)
    elif scheduler or workers is not None:
        option = Option("scheduler" if scheduler else "workers")
        raise InputError(Mistake(option, "", "only the days of a sweep are shared out", "Leave it out."))
    elif out is not None and entity is None:
        raise InputError(
            Mistake(Option("out"), "", "only a statement is written, and no entity is named", "Add --entity.")
        )
    elif not isinstance(run, Run) and is_shared_copy(source):
        result = SharedExamination(read_copy(source)).audit(entity, digest, own)
        with_statements = [result] if result._statement else []
    else:
        result = audit_files(run._files if isinstance(run, Run) else read_run(source), source, entity, digest, own)
        with_statements = [result] if result._statement else []
    if out is not None and with_statements:
        from cosim.reporting.pages import statement_files

        folder = Path(out).expanduser()
        pages = dict[str, bytes]()
        for each in with_statements:
            if each._statement:
                pages |= statement_files(each._statement, each.summary)
        write_files(pages, folder, force=force)
        result.summary.get("statement", result.summary)["files"] = [str(folder / name) for name in pages]
    return result


def report(
    run: StrPath | Run | Comparison | Study | Sweep,
    *,
    out: StrPath | None = None,
    force: bool = False,
    formats: Iterable[str] = (),
    buses: Iterable[str | int] = (),
    interval: int | None = None,
) -> Path:
    """Draw `report.html` and its figures, and return the page's path.

    Args:
        run: A run, a comparison, a study or a sweep, or the folder of one or of a shared copy.
        out: Where to write. By default that folder, whose earlier report is replaced.
        force: Replace a different report that is already in `out`.
        formats: "pdf" or "png", for figures in these formats beside the SVG.
        buses: The buses to plot over the day.
        interval: The one whose feeder and front are drawn. By default that with the worst baseline.
    """
    from cosim.reporting.pages import FORMATS, copy_report_files, report_files, study_files, sweep_files

    formats = [formats] if isinstance(formats, str) else list(formats)
    if unknown := [kind for kind in formats if kind not in FORMATS]:
        raise InputError(
            Mistake(Option("format"), "", f"{unknown[0]!r} is not a figure format", suggest(unknown[0], FORMATS))
        )
    result = _open(run)
    folder = result.folder if out is None else Path(out).expanduser()
    if folder is None or folder.is_file():
        raise InputError(Mistake(str(folder or "report"), "", "there is no folder to write to", "Give one with --out."))

    labels = [clean_label(str(bus)) for bus in ([buses] if isinstance(buses, str) else buses)]
    # Formats that were asked for earlier are drawn again too, or they would no longer match the page.
    earlier = own_figures(folder)
    formats += sorted({name.rsplit(".", 1)[1] for name in earlier})
    if isinstance(result, Run | Comparison):
        runs = list(result.runs.values()) if isinstance(result, Comparison) else [result]
        summaries = list(result.summary.values()) if isinstance(result, Comparison) else [result.summary]
        files = report_files(runs, summaries, formats=formats, buses=labels, interval=interval)
    elif isinstance(result, SharedCopy):
        files = copy_report_files(result, formats=formats, buses=labels, interval=interval)
    elif labels or interval is not None:
        raise InputError(
            Mistake(
                Option("bus") if labels else Option("interval"), "", "it has no one day to pick from", "Leave it out."
            )
        )
    else:
        files = study_files(result, formats) if isinstance(result, Study) else sweep_files(result, formats)
    replacing = force or out is None
    write_files(files, folder, force=replacing)
    if replacing:
        for name in set(earlier) - set(files):
            (folder / name).unlink()
    return folder / REPORT


def _open(source: StrPath | Run | Comparison | Study | Sweep) -> Run | Comparison | Study | Sweep | SharedCopy:
    if isinstance(source, Comparison | Study | Sweep):
        return source
    if isinstance(source, Run):
        return checked_run(source)
    folder = Path(source).expanduser()
    if is_shared_copy(folder):
        return _checked_copy(read_copy(folder))
    if (folder / SWEEP).is_file():
        return read_sweep(folder)
    if (folder / STUDY).is_file():
        return read_study(folder)
    if not (folder / COMPARISON).is_file():
        return checked_run(Run(read_run(folder), folder))
    controls = read_controls(folder, COMPARISON_FORMAT)
    runs = {control: checked_run(Run(read_run(folder / control), folder / control)) for control in controls}
    inputs = [_fingerprints_of_inputs(run) for run in runs.values()]
    if any(each != inputs[0] for each in inputs) or [run.summary["control"] for run in runs.values()] != controls:
        cause = "its runs are not the same inputs under each control"
        raise InputError(Mistake(str(folder), "", cause, "Run cosim compare again."))
    return Comparison(runs, folder)


def _fingerprints_of_inputs(run: Run) -> list[str | None]:
    """As the run wrote them, where that is known: a checked run may have been saved again since."""
    manifest = json.loads(run._files[MANIFEST])
    known = manifest.get("files") or fingerprints(run._as_written)
    scenario = json.dumps(manifest["scenario"])  # Its file begins with caveats, which differ between the controls.
    return [scenario, *(known.get(name) for name in INPUT_NAMES if name != SCENARIO)]


def checked_run(run: Run) -> Run:
    """A page must not lend weight to edited figures. Files that were only saved again pass the audit."""
    if not is_unedited(run._files) and not audit(run).ok:
        raise _edited(run.folder)
    return run


def _checked_copy(copy: SharedCopy) -> SharedCopy:
    if not is_unedited(copy.as_run()) and not SharedExamination(copy).audit(None, None).ok:
        raise _edited(copy.folder)
    return copy


def _edited(folder: Path | None) -> InputError:
    fix = "See how with cosim audit, and copy it again from its source."
    return InputError(Mistake(str(folder), "", "its files were edited after the run", fix))
