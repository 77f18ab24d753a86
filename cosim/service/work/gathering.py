"""Putting a scenario and every file that it names into one folder, as the command line would run it."""

import copy
import filecmp
import itertools
import json
import os
import posixpath
import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import tomli_w

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.inputs.bundled import Kind, bundled
from cosim.inputs.document import MAX_BYTES, Document
from cosim.inputs.files import stays_below
from cosim.inputs.key_paths import table_at
from cosim.inputs.networks.readers import is_opendss
from cosim.inputs.networks.reading import confined_to, read_network
from cosim.inputs.networks.table_set import has_branches, table_paths
from cosim.inputs.rewording import reworded
from cosim.inputs.scenario import check_scenario
from cosim.scenario.inputs import Inputs
from cosim.scenario.origin import Key
from cosim.service.data_folder import NAMED_BEFORE
from cosim.service.work.files import link
from cosim.service.work.unpacking import MAX_NAME_BYTES, suits_this_system

NEEDED_TABLES = ("buses.csv", "branches.csv")

Uploads = Mapping[str, tuple[str, str]]  # Each one's kind and path, by its id.


class _Found(NamedTuple):
    files: tuple[Path, ...]  # One, a network's tables, or a script and all that it reads.
    name: str
    is_folder: bool
    base: Path | None = None  # A script's files keep their places below this, which is what gets the name.
    within: str = ""  # The path from there that the scenario gives.


def files_named(document: Document) -> dict[str, list[str]]:
    """By kind, those of its own that a stored scenario names, or named before an edit."""
    record = document.path.with_name(NAMED_BEFORE)
    named: dict[str, list[str]] = json.loads(record.read_bytes()) if record.exists() else {}
    for key, reference in document.named_files().items():
        if document.path.parent.joinpath(reference).exists() and reference not in named.get(_kind(key), ()):
            named.setdefault(_kind(key), []).append(reference)
    return named


def keep_files(before: Document, out: Path) -> None:
    """A file that came with a scenario has no other home, so it stays when an edit stops naming it."""
    for path in before.path.parent.iterdir():
        if path.name not in (before.path.name, NAMED_BEFORE):
            link(path, out / path.name)
    (out / NAMED_BEFORE).write_text(json.dumps(files_named(before)))


def gather(
    document: Document, root: Path | None, uploads: Uploads, out: Path, *, is_upload: bool = False
) -> tuple[Inputs, set[Path]]:
    """The scenario as it was checked in `out`, and the files that it took from `root` or from the uploads."""
    data = copy.deepcopy(document.data)
    mistakes = list[Mistake]()
    placed = dict[tuple[Path, ...], str]()
    file = out / document.path.name
    file.touch()
    for key, reference in document.named_files().items():
        with collecting(mistakes):
            if found := _find(document, key, reference, root, uploads, is_upload=is_upload):
                placed[found.files] = placed.get(found.files) or _place(found, out)
                table_at(data, key)["file"] = placed[found.files]
    if mistakes:
        raise InputError(*mistakes)
    os.chdir(out)
    with reworded(document):
        inputs = check_scenario(replace(document, path=file, data=data))
    text = document.text if data == tomllib.loads(document.text) else tomli_w.dumps(data)
    content = text.encode()
    if len(content) > MAX_BYTES:
        raise InputError(Mistake(document.file, "", f"it is larger than {MAX_BYTES // 10**6} MB", "Shorten it."))
    file.write_bytes(content)
    return inputs, set(itertools.chain(*placed))


def _kind(key: Key) -> Kind:
    return "network" if key[0] == "network" else "profile"


def _find(
    document: Document, key: Key, reference: str, root: Path | None, uploads: Uploads, *, is_upload: bool
) -> _Found | None:
    """None for a bundled item."""
    kind = _kind(key)
    if reference in uploads:
        found_kind, path = uploads[reference]
        if found_kind != kind:
            raise InputError(document.mistake(key, f"upload {reference} is a {found_kind}", f"Name a {kind}."))
        if kind == "network" and is_opendss(Path(path)):
            return _Found(tuple(filter(Path.is_file, Path(path).rglob("*"))), Path(path).name, True, Path(path))
        return _Found(_files(Path(path), kind), Path(path).name, Path(path).is_dir())

    plain = reference.replace("\\", "/")
    folder = document.path.parent.relative_to(root).as_posix() if root else "."
    relative = posixpath.normpath(posixpath.join(folder, plain))
    climbs = not stays_below(relative)
    if is_upload:  # The folders above the scenario's own did not come with it, though their files may have.
        relative = re.sub(r"^(\.\./)+", "", relative)
    if PureWindowsPath(plain).anchor or plain.startswith("~") or not stays_below(relative):
        raise InputError(document.outside(key, reference))
    places = _places(document, root, relative) if root else []
    for place in places:
        if place == root and relative != "." and not _is_loose_network(document, reference, place):
            continue
        if root and kind == "network" and os.path.exists(place) and is_opendss(place):  # noqa: PTH110
            return _script(place, document.path.parent, root)
        if files := _files(place, kind):
            name = posixpath.normpath(plain)
            is_plain = stays_below(name) and name.isprintable() and suits_this_system(name)
            if not is_plain or len(name.encode()) > MAX_NAME_BYTES:
                name = place.name if place != root else kind
            is_folder = kind == "network" and (place.name in NEEDED_TABLES or files != (place,))
            return _Found(
                files, kind if is_folder and posixpath.basename(name) in (*NEEDED_TABLES, ".") else name, is_folder
            )
    if climbs:
        raise InputError(document.outside(key, reference))
    if reference in bundled(kind):
        return None
    cause = f"{reference[:200]!r} is neither among the scenario's files, nor an upload's id, nor a bundled {kind}"
    raise InputError(document.mistake(key, cause, f"Upload it with the scenario. {suggest(reference, bundled(kind))}"))


def files_of_script(path: Path, root: Path) -> tuple[Path, ...]:
    with confined_to(root):
        return read_network(path).own.files


def _script(place: Path, folder: Path, root: Path) -> _Found:
    """It stays where it is if it can, so that the scenario's text need not change."""
    files = files_of_script(place, root)
    if all(file.is_relative_to(folder) for file in files):
        return _Found(files, "", True, folder, place.relative_to(folder).as_posix())
    return _Found(files, "network", True, root, place.relative_to(root).as_posix())


def _places(document: Document, root: Path, relative: str) -> list[Path]:
    """A browser sends files that were picked one by one without their folders, so those are known by name alone."""
    name = posixpath.basename(relative)
    namesakes = {each for each in document.named_files().values() if PureWindowsPath(each).name == name}
    if len(namesakes) > 1 or any(path.is_dir() for path in root.iterdir()):
        return [root / relative]
    places = [root / relative, root / name]
    if "." not in name:
        places.append(root)
    return places


def _is_loose_network(document: Document, reference: str, root: Path) -> bool:
    """Whether the tables of a folder that is named came without it."""
    if {path.name.casefold() for path in root.iterdir()}.issuperset(NEEDED_TABLES):
        return True
    network = document.data.get("network")
    names_columns = isinstance(network, dict) and "columns" in network
    return reference not in bundled("network") and (names_columns or has_branches(root))


def _files(path: Path, kind: Kind) -> tuple[Path, ...]:
    """Those that are read for this path, or none. pathlib's own tests raise for a name that is too long."""
    folder = path.parent if path.name in NEEDED_TABLES else path
    if kind == "network" and os.path.isdir(folder):  # noqa: PTH112
        return tuple(table_paths(folder))
    return (path,) if os.path.isfile(path) else ()  # noqa: PTH113


def _place(found: _Found, out: Path) -> str:
    """Under its name or, if that is taken, under that name in a numbered folder."""
    names = itertools.chain([found.name], (f"{number}/{found.name}" for number in itertools.count(2)))
    free = found.name and next(name for name in names if not _is_taken(out / name) or _is_there(found, out / name))
    for file, target in _targets(found, out / free).items():
        if not target.exists():
            link(file, target)
    return posixpath.join(free, found.within) if found.within else free


def _targets(found: _Found, place: Path) -> dict[Path, Path]:
    return {
        file: place / file.relative_to(found.base or file.parent) if found.is_folder else place for file in found.files
    }


def _is_there(found: _Found, place: Path) -> bool:
    targets = _targets(found, place)
    if found.is_folder and not found.base and set(_files(place, "network")) != set(targets.values()):
        return False
    return all(
        target.is_file() and (file.samefile(target) or filecmp.cmp(file, target, shallow=False))
        for file, target in targets.items()
    )


def _is_taken(path: Path) -> bool:
    return path.exists() or any(map(Path.is_file, path.parents))
