"""The jobs. Each writes its folder, and returns what the database keeps of it."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import cosim
from cosim.auditing.audit import Examination
from cosim.auditing.shared import SharedExamination
from cosim.registry import DEFAULT_CONTROL
from cosim.reporting.pages import statement_files
from cosim.reporting.text import audit_wording, study_wording
from cosim.reporting.text.headline import headline
from cosim.runs.contents import MANIFEST, to_json
from cosim.runs.folder import write_files
from cosim.runs.opening import is_shared_copy, read_run
from cosim.runs.shared_copy import read_copy
from cosim.service.work.files import confined_scenario, noting_warnings, sync_folder

MAX_FINDINGS_KEPT = 1000  # In the database. The audit's own file has them all.

Progress = Callable[[int, int], None]
Request = Mapping[str, Any]
Outcome = tuple[Mapping[str, Any], str]


def _job(work: Callable[[Path, Request, Path, Progress], Outcome]) -> Callable[..., dict[str, Any]]:
    def run(folder: Path, main: str, request: Request, out: Path, progress: Progress) -> dict[str, Any]:
        os.chdir(folder)
        with noting_warnings() as warnings:
            summary, outcome = work(folder / main, request, out, progress)
        sync_folder(out)
        return {"summary": summary, "outcome": outcome, "warnings": warnings}

    return run


@_job
def day(file: Path, request: Request, out: Path, progress: Progress) -> Outcome:
    run = cosim.run(
        confined_scenario(file), control=request.get("control", DEFAULT_CONTROL), out=out, progress=progress
    )
    return run.summary, headline([run.summary])[0]


@_job
def comparison(file: Path, request: Request, out: Path, progress: Progress) -> Outcome:
    summary = cosim.compare(confined_scenario(file), out=out, report=False, progress=progress).summary
    return summary, headline(list(summary.values()))[0]


@_job
def study(file: Path, request: Request, out: Path, progress: Progress) -> Outcome:
    options = {"optimiser": request.get("optimiser"), "seeds": request.get("seeds", 1)}
    summary = cosim.optimise(confined_scenario(file), out=out, progress=progress, **options).summary
    return summary, study_wording.headline(summary)[0]


@_job
def audit(folder: Path, request: Request, out: Path, progress: Progress) -> Outcome:
    source = Path(folder.name)
    digest = request.get("digest")
    if is_shared_copy(source):
        copy = read_copy(source)
        audits = [SharedExamination(copy).audit(copy.entity, digest)]
        summary = {key: value for key, value in audits[0].summary.items() if key != "statement"}
        summary |= {"control": copy.manifest["control"], "copy_for": copy.entity}
    else:
        run = read_run(source)
        examination = Examination(run, source)
        examination.check(digest, progress)
        audits = list(map(examination.audit, examination.entities))
        summary = examination.audit().summary | {"control": json.loads(run[MANIFEST])["control"]}
    files = dict[str, bytes]()
    statements = []
    for own in audits:
        if statement := own._statement:
            files |= statement_files(statement, own.summary)
            statements.append(statement.overview() | {"file": statement.file_stem})
    summary["statements"] = statements
    write_files({"audit.json": to_json(summary), **files}, out, force=False)
    findings = summary["findings"]
    others = summary["other_findings"] + len(findings[MAX_FINDINGS_KEPT:])
    kept = {"findings": findings[:MAX_FINDINGS_KEPT], "other_findings": others}
    return summary | kept, audit_wording.verdict(summary)
