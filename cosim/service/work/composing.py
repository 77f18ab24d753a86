"""A scenario with a request's changes, checked and in a folder of its own."""

import os
from pathlib import Path
from typing import Any

import cosim
from cosim.api.scenarios import KEY_OF, Scenario, changed_document
from cosim.api.studying import variants_of
from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.inputs.bundled import bundled
from cosim.inputs.networks.reading import confined_to
from cosim.scenario.network_tables import is_key_of_tables
from cosim.service.problems import Problem
from cosim.service.work.files import confined_document, link, noting_warnings, sync_folder
from cosim.service.work.gathering import Uploads, gather, keep_files
from cosim.simulation.controls import search_of
from cosim.studies.searching import StudyPoint


def compose(base: Path | None, request: dict[str, Any], uploads: Uploads, purpose: str, out: Path) -> dict[str, Any]:
    """`purpose` is the kind of job that it is for, or `edit` if it replaces `base`, or nothing."""
    out.mkdir()
    options: dict[str, Any] = {name: request.get(name) for name in (*KEY_OF, "network", "profile")}
    options["set"] = {key: _without_nulls(value) for key, value in request["set"].items()}
    rivals = options.pop("optimiser") if purpose == "study" else None
    if request.get("interval") is not None:
        options["set"]["study.interval"] = request["interval"]
    with noting_warnings() as notes:
        if base is None and request.get("text") is None:
            of_tables = {key: options["set"].pop(key) for key in list(options["set"]) if is_key_of_tables(key)}
            how = {"own": request["own"], "set": of_tables}
            base = _started(options.pop("network"), how, uploads, out.with_name("started"))
        elif request.get("own"):
            raise Problem.in_field(422, "own", "it is for a start from a network alone", "Leave it out.")
        root = base.parent if base and base not in bundled("scenario").values() else None
        os.chdir(base.parent if base else out)
        document = confined_document(base or out / "scenario.toml", request.get("text"))
        mistakes = list[Mistake]()
        document = changed_document(document, mistakes, **options)
        if base and purpose == "edit":
            keep_files(confined_document(base), out)
        with collecting(mistakes):
            inputs, _ = gather(document, root, uploads, out)
        if mistakes:
            raise InputError(*mistakes)
        if purpose == "study":
            StudyPoint(next(iter(variants_of(Scenario(inputs), rivals, {}).values())))
        elif purpose in ("day", "comparison"):
            search_of(inputs)
    sync_folder(out)
    return {"main": document.path.name, "name": inputs.name, "notes": notes}


def _started(network: str | None, how: dict[str, Any], uploads: Uploads, folder: Path) -> Path:
    """A first scenario for a network."""
    folder.mkdir()
    os.chdir(folder)
    kind, path = uploads.get(network or "", ("", ""))
    if kind == "network":
        link(Path(path), folder / Path(path).name)
        with confined_to(folder):
            return cosim.init(folder / Path(path).name, folder / f"{Path(path).stem}-day.toml", **how)
    if network in bundled("network"):
        return cosim.init(network, folder / f"{network}-day.toml", **how)
    fix = "Give a scenario, a text, or a network's id or bundled name. " + suggest(network or "", bundled("network"))
    raise Problem.in_field(422, "network", "there is nothing to start from", fix)


def _without_nulls(value: Any) -> Any:
    """TOML has none, so within a table they stand for keys that are left out."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return list(map(_without_nulls, value)) if isinstance(value, list) else value
