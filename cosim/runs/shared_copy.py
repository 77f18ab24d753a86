"""A copy of a run for one owner, or for anyone: its files, and how they are made and opened."""

import csv
import io
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from cosim.cells import unguard
from cosim.control.evaluator import entities_of
from cosim.errors import GET_NEWER_RELEASE, InputError, Mistake
from cosim.inputs.files import as_text
from cosim.registry import CONTROLS
from cosim.runs.contents import MANIFEST, MESSAGES, OWN, SHARE, digest_of_fingerprints, fingerprints, to_json
from cosim.runs.disclosure import OWN_TABLES, PUBLIC_TABLES, Record, View, own_columns, public_columns, public_message
from cosim.runs.formats import RUN_FORMAT
from cosim.runs.opening import COPY_AGAIN, Load, check_entity, damaged, read_manifest, read_stored, with_plain_line_ends
from cosim.runs.resaved import as_written
from cosim.runs.stored_inputs import BRANCHES, BUSES, FURTHER_NETWORK_TABLES, PROFILES, SCENARIO, read_inputs
from cosim.runs.tables import TABLES
from cosim.version import __version__

SHARE_FORMAT = 1

PUBLIC = "public/"  # Marks a public file whose place the owner's takes, once a copy is laid out as a run.
PUBLIC_FACTS = ("format", "run_format", "control", "start")
# Of these the owner has the whole. Its ledger and its messages only add to the public ones.
OWN_IN_FULL = (SCENARIO, PROFILES, *(table for table in OWN_TABLES if table not in PUBLIC_TABLES))


def copy_files(run_files: Mapping[str, bytes], source: Path, entity: str | None) -> dict[str, bytes]:
    """Figures are copied as they are stored, so that every machine makes the same copy."""
    run = as_written(run_files)
    run_manifest = json.loads(run[MANIFEST])
    inputs = read_inputs(run, source)
    check_entity(entity, entities_of(inputs.network_devices()), "run")
    messages = [json.loads(line) for line in run[MESSAGES].splitlines() if line.strip()]

    files = {name: _part(run[name], partial(public_columns, name)) for name in PUBLIC_TABLES if name in run}
    files[MESSAGES] = _json_lines(filter(None, map(public_message, messages)))
    files |= View(inputs, None).input_files(source)
    if entity is not None:
        view = View(inputs, entity)
        for name in filter(run.__contains__, OWN_TABLES):
            files[OWN + name] = _part(run[name], partial(own_columns, name), partial(view.owns_row, name))
        files[OWN + MESSAGES] = _json_lines(filter(None, map(view.own_message, messages)))
        own_inputs = view.input_files(source)
        files |= {OWN + name: own_inputs[name] for name in (SCENARIO, PROFILES)}

    manifest = {
        "format": SHARE_FORMAT,
        "run_format": run_manifest["format"],
        "control": run_manifest["control"],
        "start": inputs.profiles.timeline.starts[0],
        "entity": entity,
        "versions": {"cosim": __version__},
        "files": fingerprints(files),
    }
    return {SHARE: to_json(manifest | {"public_digest": public_digest(manifest, manifest["files"])}), **files}


def public_digest(manifest: Record, by_file: Mapping[str, str]) -> str:
    """`by_file` are fingerprints. Nothing of the owner's counts."""
    facts = {"summary": {}, **{key: manifest[key] for key in PUBLIC_FACTS}}
    return digest_of_fingerprints(facts, {name: each for name, each in by_file.items() if not name.startswith(OWN)})


def _part(
    table: bytes, columns_of: Callable[[list[str]], list[str]], is_kept: Callable[[Record], bool] = lambda _: True
) -> bytes:
    header, *lines = csv.reader(io.StringIO(table.decode()))
    rows = [dict(zip(header, line, strict=True)) for line in lines if line]
    kept = [row for row in rows if is_kept({column: unguard(cell) for column, cell in row.items()})]
    columns = columns_of(header)
    # The cells are already guarded, and a negative number must not be taken for text.
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *([row[column] for column in columns] for row in kept)])
    return text.getvalue().encode()


def _json_lines(records: Iterable[Record]) -> bytes:
    return "".join(json.dumps(record) + "\n" for record in records).encode()


@dataclass(frozen=True)
class SharedCopy:
    folder: Path  # Or the archive.
    manifest: Record
    files: Mapping[str, bytes]  # All but the manifest.

    @property
    def entity(self) -> str | None:
        entity: str | None = self.manifest["entity"]
        return entity

    @cached_property
    def public_digest(self) -> str:
        """Of the files as they are now, line ends aside."""
        return public_digest(self.manifest, fingerprints(with_plain_line_ends(self.files)))

    def name_in_run(self, name: str) -> str:
        if name.removeprefix(OWN) not in OWN_IN_FULL or self.entity is None:
            return name
        return name.removeprefix(OWN) if name.startswith(OWN) else PUBLIC + name

    def as_run(self) -> dict[str, bytes]:
        """Laid out as a run, as far as its owner sees that, for the readers of runs."""
        manifest = {
            "format": self.manifest["run_format"],
            "control": self.manifest["control"],
            "files": {self.name_in_run(name): each for name, each in self.manifest["files"].items()},
            "summary": {"start": self.manifest["start"], "control": self.manifest["control"]},
        }
        manifest["summary"]["digest"] = digest_of_fingerprints(manifest, manifest["files"])
        return {MANIFEST: to_json(manifest)} | {self.name_in_run(name): data for name, data in self.files.items()}


def read_copy(source: Path) -> SharedCopy:
    """From a folder or a zip archive, which may be a stranger's."""
    files = read_stored(source, SHARE, partial(_read_files, source))
    manifest = json.loads(files.pop(SHARE))
    return SharedCopy(source, manifest, files)


def _read_files(source: Path, load: Load) -> dict[str, bytes]:
    files = {SHARE: load(SHARE) or b""}
    manifest = read_manifest(source, SHARE, files[SHARE], SHARE_FORMAT)
    if not _is_whole(manifest):
        raise damaged(source, SHARE, "it lacks its control, its entity or its files' fingerprints")
    if manifest["run_format"] > RUN_FORMAT:
        cause = f"its run's format {manifest['run_format']} is newer than the {RUN_FORMAT} that this version reads"
        raise InputError(Mistake(str(source), SHARE, cause, GET_NEWER_RELEASE))
    for name in _file_names(manifest):
        if (content := load(name)) is None:
            raise InputError(Mistake(str(source), name, "the copy is cut short: this file is missing", COPY_AGAIN))
        as_text(str(source / name), content)  # Refuses what is no text.
        files[name] = content
    return files


def _is_whole(manifest: Record) -> bool:
    kinds = {"run_format": int, "control": str, "start": str, "entity": str | None, "files": dict, "public_digest": str}
    has_keys = all(key in manifest and isinstance(manifest[key], kind) for key, kind in kinds.items())
    return has_keys and manifest["control"] in CONTROLS and manifest["run_format"] >= 1


def _file_names(manifest: Record) -> list[str]:
    def of_its_format(tables: Iterable[str]) -> list[str]:
        return [name for name in tables if TABLES[name].since <= manifest["run_format"]]

    names = [*of_its_format(PUBLIC_TABLES), MESSAGES, SCENARIO, BUSES, BRANCHES, PROFILES]
    names += [name for name in FURTHER_NETWORK_TABLES if name in manifest["files"]]
    if manifest["entity"] is not None:
        names += [OWN + name for name in (*of_its_format(OWN_TABLES), MESSAGES, SCENARIO, PROFILES)]
    return names
