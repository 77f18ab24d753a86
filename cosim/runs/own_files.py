"""Which files in a folder of results are ours. All others are the user's, and are never touched."""

import csv
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from cosim.registry import CONTROLS
from cosim.runs.agent_folder import AGENT_FILES
from cosim.runs.contents import (
    AGENT,
    COMPARISON,
    FIGURE_FILE,
    FIGURES,
    FILE_NAMES,
    INPUT_NAMES,
    MANIFEST,
    OWN,
    REPORT,
    SHARE,
    STATEMENTS,
    STUDY,
    STUDY_TABLES,
    SWEEP_TABLE,
    files_of_run,
    files_of_study,
    statement_stem,
)
from cosim.runs.staging import stays_inside

RUN_FILES = FILE_NAMES
STUDY_FILES = (STUDY, *STUDY_TABLES, *INPUT_NAMES)


def comparison_file_names(controls: list[str]) -> list[str]:
    return [COMPARISON, *(f"{control}/{name}" for control in controls for name in RUN_FILES)]


def own_files(folder: Path) -> list[str]:
    """Of the run, copy, comparison, study or agent that is there, with its pages. None if there is no such thing."""
    names = []
    if run := _manifest(folder / MANIFEST):
        names += files_of_run(run)
    if study := _manifest(folder / STUDY):
        names += files_of_study(study)
    if _manifest(folder / SHARE):
        names += [SHARE, *(part + name for part in ("", OWN) for name in RUN_FILES if name != MANIFEST)]
    if _manifest(folder / AGENT):
        names += AGENT_FILES
    if comparison := _manifest(folder / COMPARISON):
        controls = [control for control in CONTROLS if control in comparison.get("controls", ())]
        names += [COMPARISON, *(f"{control}/{name}" for control in controls for name in own_files(folder / control))]
    return present(folder, [*names, *own_pages(folder)]) if names else []


def own_pages(folder: Path) -> list[str]:
    """The report, figures and statements. They follow from the tables, and are stale once those are replaced."""
    stems = map(statement_stem, _entities(folder))
    statements = [f"{STATEMENTS}/{stem}.{kind}" for stem in stems for kind in ("csv", "html")]
    return present(folder, [REPORT, *own_figures(folder), *statements])


def own_figures(folder: Path) -> list[str]:
    names = [f"{FIGURES}/{path.name}" for path in folder.glob(f"{FIGURES}/*") if FIGURE_FILE.fullmatch(path.name)]
    return present(folder, names)


def present(folder: Path, names: list[str]) -> list[str]:
    return [
        name
        for name in dict.fromkeys(names)
        if stays_inside(folder, name) and os.path.lexists(folder / name) and not (folder / name).is_dir()
    ]


def _manifest(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, LookupError, TypeError):
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        if "cosim" in manifest["versions"] and isinstance(manifest["format"], int):
            return manifest
    return None


def _entities(folder: Path) -> list[str]:
    if copy := _manifest(folder / SHARE):
        return [str(copy.get("entity"))]
    with suppress(LookupError, TypeError):
        return list(map(str, (_manifest(folder / MANIFEST) or {})["summary"]["payments"]))
    with suppress(OSError, ValueError, csv.Error), (folder / SWEEP_TABLE).open(encoding="utf-8", newline="") as table:
        headings = (re.fullmatch(r"payments\.(.*)", heading) for heading in next(csv.reader(table), ()))
        return [heading[1] for heading in headings if heading]
    return []
