"""Checking an upload, and keeping of it what its kind needs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cosim.auditing.audit import checked_digest
from cosim.auditing.shared import SharedExamination
from cosim.errors import InputError, Mistake
from cosim.inputs.networks.opendss.masters import master_among, scripts_among
from cosim.inputs.networks.reading import confined_to, read_network
from cosim.inputs.networks.table_keys import KeysNeeded
from cosim.inputs.networks.table_set import SUFFIXES, has_branches, table_paths
from cosim.inputs.profiles.options import listed
from cosim.inputs.profiles.source import read_source
from cosim.registry import CONTROLS, DEFAULT_CONTROL, NETWORK_READERS, either_of
from cosim.runs.contents import COMPARISON, FILE_NAMES, MANIFEST, SHARE
from cosim.runs.opening import is_shared_copy, read_run
from cosim.runs.run import Run
from cosim.runs.shared_copy import read_copy
from cosim.runs.stored_inputs import read_inputs
from cosim.service.problems import Problem
from cosim.service.work.files import confined_document, link, noting_warnings, sync_folder
from cosim.service.work.gathering import NEEDED_TABLES, files_of_script, gather
from cosim.service.work.unpacking import suits_this_system, unpack

Facts = dict[str, Any]


def accept(kind: str, incoming: list[tuple[str, str]], max_mb: int, out: Path) -> Facts:
    unpacked = out.with_name("unpacked")
    unpacked.mkdir()
    out.mkdir()
    paths = unpack(incoming, unpacked, max_mb)
    os.chdir(unpacked)
    first = Path(incoming[0][0].replace("\\", "/"))
    gives_label = first.suffix.lower() == ".zip" and first.stem.strip(".") and suits_this_system(first.stem)
    with noting_warnings() as notes:
        facts = ACCEPTORS[kind](paths, first.stem if gives_label else kind, out)
    sync_folder(out)
    return facts | {"notes": [*notes, *facts.get("notes", ())]}


def stage_audit(run: Path, control: str | None, digest: str | None, out: Path) -> Facts:
    """Give an audit its own copy of one run."""
    digest = digest if digest is None else checked_digest(digest)
    run.stat()
    if is_shared_copy(run):
        folders = {read_copy(run).manifest["control"]: run}
    else:
        manifests = [path for part in ("", *CONTROLS) if (path := run / part / MANIFEST).exists()]
        summaries = {path.parent: Run({MANIFEST: path.read_bytes()}).summary for path in manifests}
        folders = {summary.get("control"): folder for folder, summary in summaries.items()}
        with_digest = (summary.get("control") for summary in summaries.values() if summary.get("digest") == digest)
        control = control or next(with_digest, None)
    control = control or (next(iter(folders)) if run in folders.values() else DEFAULT_CONTROL)
    if control not in folders:
        raise Problem.in_field(422, "control", f"it has no run with control {control}", "Name another.")
    link(folders[control], out / "run")
    sync_folder(out)
    return {"main": "run", "name": _name_of_run(out / "run")}


def _network(paths: list[Path], label: str, out: Path) -> Facts:
    """Tables are kept even if they need keys, since only a scenario can give those."""
    named = [path for path in paths if path.name.casefold() in NEEDED_TABLES]
    tables = [path for path in paths if path.suffix.lower() in SUFFIXES]
    notes = list[str]()
    if (scripts := scripts_among(paths)) and len(named) < len(NEEDED_TABLES):
        master, notes = master_among(scripts, label, "")
        main = master.stem.strip(".") or label
        root = Path.cwd()
        for path in files_of_script(root / master, root):
            link(path, out / main / path.relative_to(root))
    elif named or len(tables) > 1:
        folder = _only({path.parent for path in named or tables}, "networks", "Upload one at a time.")
        is_alone = all(path in named or path.name.casefold() == "injections.csv" for path in tables)
        if is_alone and not has_branches(folder):
            fix = "Add buses.csv and branches.csv together."
            raise InputError(Mistake(str(tables[0]), "", "it is half a network", fix))
        main = folder.name or label
        for path in table_paths(folder):
            link(path, out / main / path.name)
    else:
        path = _only(paths, "files", f"Upload one network: {either_of(NETWORK_READERS)}.")
        main = path.name
        link(path, out / main)
    os.chdir(out)
    try:
        with confined_to(out / main):
            notes += read_network(Path(main)).notes
    except KeysNeeded as error:
        notes = [str(error)]
    return {"main": main, "name": main, "notes": notes}


def _profile(paths: list[Path], label: str, out: Path) -> Facts:
    """It is kept even if it cannot be read yet, since that can take options."""
    path = _only(paths, "files", "Upload one file of profiles at a time.")
    read_source(path)
    link(path, out / path.name)
    return {"main": path.name, "name": path.name}


def _scenario(paths: list[Path], label: str, out: Path) -> Facts:
    files = [path for path in paths if path.suffix.lower() == ".toml"]
    path = _only(files, "scenarios", "Upload one .toml file, with the network and profiles that it names.")
    root = Path.cwd()
    inputs, used = gather(confined_document(root / path), root, {}, out, is_upload=True)
    spare = [str(each) for each in paths if each != path and root / each not in used]
    notes = [f"Left out, since the scenario does not name them: {listed(spare)}."] if spare else []
    return {"main": path.name, "name": inputs.name, "notes": notes}


def _run(paths: list[Path], label: str, out: Path) -> Facts:
    """Pages that came with it are dropped, so that none can ever be served."""
    folders = {path.parent for path in paths if path.name in (MANIFEST, SHARE)}
    comparisons = {path.parent for path in paths if path.name == COMPARISON}
    folders = {each.parent if each.parent in comparisons and each.name in CONTROLS else each for each in folders}
    folder = _only(
        folders, "runs", f"Upload one folder that holds {MANIFEST}, {COMPARISON} or {SHARE}, or a zip of it."
    )
    main = folder.name or label
    parts = (
        [control for control in CONTROLS if (folder / control / MANIFEST).is_file()] if folder in comparisons else []
    )
    wanted = (SHARE, *read_copy(folder).files) if is_shared_copy(folder) else FILE_NAMES
    for part in parts or [""]:
        for name in wanted:
            if (folder / part / name).is_file():
                link(folder / part / name, out / main / part / name)
    os.chdir(out)
    names = [_name_of_run(Path(main, part)) for part in parts or [""]]
    return {"main": main, "name": names[-1]}


def _name_of_run(folder: Path) -> str:
    """It also checks that the run is whole, and that its scenario names no file outside it."""
    if is_shared_copy(folder):
        copy = read_copy(folder)
        return f"{SharedExamination(copy).name}, for {copy.entity or 'anyone'}"
    return read_inputs(read_run(folder), folder).name


def _only(paths: list[Path] | set[Path], plural: str, fix: str) -> Path:
    if len(paths) != 1:
        cause = f"the upload holds {len(paths)} {plural}" + (f": {listed(sorted(map(str, paths)), 5)}" if paths else "")
        raise InputError(Mistake("", "", cause, fix))
    return next(iter(paths))


ACCEPTORS: dict[str, Callable[[list[Path], str, Path], Facts]] = {
    "network": _network,
    "profile": _profile,
    "scenario": _scenario,
    "run": _run,
}
