"""The HTML pages. Each is one file that needs nothing from elsewhere, and runs no script."""

import base64
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jinja2

from cosim.auditing.audit import AnyStatement
from cosim.auditing.statement import Statement
from cosim.reporting import GALLERY
from cosim.reporting.shared import drawable, payment_table
from cosim.reporting.text import audit_wording, cost_wording, remarks, study_wording, sweep_wording, wording
from cosim.reporting.text.headline import headline
from cosim.reporting.text.limit_wording import broken_table
from cosim.runs.contents import FIGURES, REPORT
from cosim.runs.run import Run
from cosim.runs.shared_copy import SharedCopy
from cosim.second_process import Answers, ask
from cosim.studies.study import Study
from cosim.sweeps.sweep import Sweep
from cosim.sweeps.totals import Totals
from cosim.version import __version__

if TYPE_CHECKING:
    from cosim.reporting.figures.gallery import Drawing

FORMATS = ("svg", "pdf", "png")


def report_files(
    runs: Sequence[Run],
    summaries: Sequence[wording.Summary],
    *,
    formats: Sequence[str] = (),
    buses: Sequence[str] = (),
    interval: int | None = None,
) -> dict[str, bytes]:
    """The page and its figures, by path. The last run is the one shown in detail."""
    elsewhere = Answers()
    if set(formats) <= {"svg"}:  # For other formats, the fonts that were lacking are collected over all figures.
        stored = [(run._files, run.folder) for run in runs]
        elsewhere = ask(f"{GALLERY}:draw_from_the_last", stored, summaries[-1], buses, interval)
    from cosim.reporting.figures.gallery import draw_all  # Matplotlib is slow to import, and statements need none.

    drawings = draw_all(runs, summaries[-1], formats, buses, interval, elsewhere=elsewhere.given)
    return _illustrated("report.html", drawings, summaries=summaries, summary=summaries[-1])


def copy_report_files(
    copy: SharedCopy, *, formats: Sequence[str], buses: Sequence[str], interval: int | None
) -> dict[str, bytes]:
    from cosim.reporting.figures.gallery import draw_all

    run = drawable(copy)
    drawings = draw_all([run], run.summary, formats, buses, interval, is_whole=False)
    return _illustrated("copy.html", drawings, summary=run.summary, payments=payment_table(run.summary))


def study_files(study: Study, formats: Sequence[str] = ()) -> dict[str, bytes]:
    from cosim.reporting.figures.gallery import draw_study

    return _illustrated("study.html", draw_study(study, formats), summary=study.summary)


def sweep_files(sweep: Sweep, formats: Sequence[str] = ()) -> dict[str, bytes]:
    from cosim.reporting.figures.gallery import draw_sweep

    totals = Totals(sweep)
    drawings = draw_sweep(totals, formats) if sweep.summary["ok"] else []
    return _illustrated("sweep.html", drawings, totals=totals)


def _illustrated(template: str, drawings: Sequence["Drawing"], **values: Any) -> dict[str, bytes]:
    files = {f"{FIGURES}/{drawing.name}.{kind}": data for drawing in drawings for kind, data in drawing.files.items()}
    sources = {drawing.name: base64.b64encode(drawing.files["svg"]).decode() for drawing in drawings}
    return {REPORT: _render(template, drawings=drawings, sources=sources, **values), **files}


def statement_files(statement: AnyStatement, audit: Mapping[str, Any]) -> dict[str, bytes]:
    page = _render(
        "statement.html" if isinstance(statement, Statement) else "period.html", statement=statement, audit=audit
    )
    return {f"{statement.file_stem}.csv": statement.to_csv(), f"{statement.file_stem}.html": page}


def _render(template: str, **values: Any) -> bytes:
    return _templates().get_template(template).render(values).encode()


@functools.cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("cosim.reporting")
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.globals.update(wording=wording, remarks=remarks, audit_wording=audit_wording, version=__version__)
    templates.globals.update(study_wording=study_wording, sweep_wording=sweep_wording, broken_table=broken_table)
    templates.globals.update(cost_wording=cost_wording, headline=headline)
    return templates
