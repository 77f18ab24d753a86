"""Reading the files of a run from a folder or a zip archive, which may be a stranger's."""

import json
import zipfile
import zlib
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from cosim.errors import GET_NEWER_RELEASE, InputError, Mistake, Option, collecting, spelled, suggest
from cosim.inputs.files import as_text, read_file
from cosim.registry import BASELINE_CONTROL, CONTROLS, DEFAULT_CONTROL
from cosim.runs.contents import (
    AGENT,
    COMPARISON,
    MANIFEST,
    MESSAGES,
    SHARE,
    STUDY,
    SWEEP,
    digest,
    digest_of_fingerprints,
    files_of_run,
    fingerprints,
)
from cosim.runs.formats import RUN_FORMAT
from cosim.runs.staging import clear_leftovers

Load = Callable[[str], bytes | None]  # A file by its name, if there is one.

MAX_FILE_BYTES = 1_000_000_000
COPY_AGAIN = "Copy the whole run folder again from its source."


def damaged(folder: Path, name: str, detail: str) -> InputError:
    return InputError(Mistake(str(folder), name, f"it is damaged ({detail})", COPY_AGAIN))


def strict_json(text: str | bytes) -> Any:
    """Refuses a repeated key, of which two readers could each take another value."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise ValueError("a key is repeated")
        return table

    return json.loads(text, object_pairs_hook=without_repeats)


def read_run(source: Path) -> dict[str, bytes]:
    """The files as they are, once it is clear that they are a whole run of a known format."""
    return read_stored(source, MANIFEST, partial(_read_files, source))


def check_entity(entity: str | None, known: Collection[str], holder: str) -> None:
    if entity is not None and entity not in known:
        cause = f"the {holder} has no entity {entity!r}"
        raise InputError(Mistake(Option("entity"), "", cause, suggest(entity, known)))


def is_shared_copy(source: Path) -> bool:
    if not source.is_file():
        return (source / SHARE).is_file()
    with suppress(zipfile.BadZipFile, OSError), zipfile.ZipFile(source) as archive:
        return bool(_roots(archive, SHARE)) and not _roots(archive, MANIFEST)
    return False


def read_stored(source: Path, manifest: str, read_files: Callable[[Load], dict[str, bytes]]) -> dict[str, bytes]:
    """From a folder, or from the one in an archive that has this manifest."""

    def load(read: Load, name: str) -> bytes | None:
        try:
            return read(name)
        except OSError as error:
            raise InputError(Mistake(str(source), name, f"it cannot be read ({error.strerror})", COPY_AGAIN)) from None

    if source.is_dir() and not (source / manifest).exists():
        with suppress(OSError):
            clear_leftovers(source)  # A writer may have been killed while it replaced the run.
    if not source.is_file() or not zipfile.is_zipfile(source):
        return read_files(partial(load, lambda name: folder_file(source / name)))
    try:
        with zipfile.ZipFile(source) as archive:
            # An archive holds the run at its top or in one folder, so others are those of a comparison.
            roots = _roots(archive, manifest)
            if len(roots) > 1:
                raise InputError(Mistake(str(source), "", "it holds several runs", "Unpack it, and name one."))
            return read_files(partial(load, lambda name: _archived_file(archive, "".join(roots) + name)))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise damaged(source, "", str(error)) from None


def _roots(archive: zipfile.ZipFile, manifest: str) -> list[str]:
    return [name.removesuffix(manifest) for name in archive.namelist() if f"/{name}".endswith(f"/{manifest}")]


def read_controls(folder: Path, newest_format: int) -> list[str]:
    """The runs that a comparison holds."""
    manifest = read_manifest(folder, COMPARISON, read_file(folder / COMPARISON).text.encode(), newest_format)
    controls = manifest.get("controls")
    if (
        not isinstance(controls, list)
        or BASELINE_CONTROL not in controls
        or not all(each in CONTROLS for each in controls)
    ):
        raise damaged(folder, COMPARISON, "it does not list its controls")
    return controls


def read_manifest(source: Path, name: str, data: bytes, newest_format: int) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = strict_json(data)
        if manifest["format"] <= newest_format:
            return manifest
    except (ValueError, LookupError, TypeError, RecursionError):
        raise damaged(source, name, "it is cut short, repeats a key, or has no format number") from None
    cause = f"format {manifest['format']} is newer than the {newest_format} that this version reads"
    raise InputError(Mistake(str(source), name, cause, GET_NEWER_RELEASE))


def digest_of(files: Mapping[str, bytes]) -> str:
    return digest(json.loads(files[MANIFEST]), {name: data for name, data in files.items() if name != MANIFEST})


def is_unedited(files: Mapping[str, bytes]) -> bool:
    """Whether the files match the digest that they carry, line ends aside. It shows accidents, not forgery."""
    return bool(digest_of(with_plain_line_ends(files)) == json.loads(files[MANIFEST])["summary"].get("digest"))


def changed_files(files: Mapping[str, bytes]) -> frozenset[str]:
    """Those that differ from their fingerprints, which a manifest has from format 3. A forger can renew these."""
    manifest = json.loads(files[MANIFEST])
    listed = manifest.get("files")
    if not isinstance(listed, dict):
        return frozenset([MANIFEST] if manifest["format"] >= 3 else [])
    changed = {name for name, found in fingerprints(files).items() if name != MANIFEST and found != listed.get(name)}
    if digest_of_fingerprints(manifest, listed) != manifest["summary"].get("digest"):
        changed.add(MANIFEST)
    return frozenset(changed)


def with_plain_line_ends(files: Mapping[str, bytes]) -> dict[str, bytes]:
    return {name: as_text(name, data).text.encode() for name, data in files.items()}


def folder_file(path: Path) -> bytes | None:
    """None if there is no such file. A link could make the audit quote a file from outside the run."""
    if not path.is_file() or path.is_symlink():
        return None
    _check_size(path.stat().st_size)
    return path.read_bytes()


def _archived_file(archive: zipfile.ZipFile, name: str) -> bytes | None:
    if name not in archive.namelist():
        return None
    _check_size(archive.getinfo(name).file_size)
    return archive.read(name)


def _check_size(size_bytes: int) -> None:
    if size_bytes > MAX_FILE_BYTES:
        raise OSError(0, f"it is larger than the limit of {MAX_FILE_BYTES // 10**9} GB")


def _read_files(source: Path, load: Load) -> dict[str, bytes]:
    # The manifest comes first, since a newer format may have other files.
    if (data := load(MANIFEST)) is None:
        if is_shared_copy(source):
            fix = "Open it with cosim audit or cosim report, or name the run that it was made from."
            raise InputError(Mistake(str(source), "", "this is a shared copy, not a run folder", fix))
        if load(AGENT) is not None:
            fix = f"Name the DNO's run or your copy of it, and give this as {spelled('agent')}."
            raise InputError(Mistake(str(source), "", "these are an agent's own tables, not a run folder", fix))
        if load(STUDY) is not None:
            fix = "It has no payments. Open it with cosim report, or cosim.load_study."
            raise InputError(Mistake(str(source), "", "this is a study, not a run folder", fix))
        if load(SWEEP) is not None:
            fix = "Name one of its runs, or open it with cosim.load_sweep."
            raise InputError(Mistake(str(source), "", "this is a sweep, not a run folder", fix))
        if load(COMPARISON) is not None:
            fix = f"Name one of its runs, such as {source / DEFAULT_CONTROL}."
            raise InputError(Mistake(str(source), "", "this is a comparison, not a run folder", fix))
        cause = f"this is not a run folder: {f'it has no {MANIFEST}' if source.exists() else 'it does not exist'}"
        raise InputError(Mistake(str(source), "", cause, "Give the folder that cosim run wrote, or a zip of it."))
    manifest = read_manifest(source, MANIFEST, data, RUN_FORMAT)
    lines = _check_manifest(source, manifest)

    files = {MANIFEST: data}
    mistakes = list[Mistake]()
    for name in lines:
        with collecting(mistakes):
            if (content := load(name)) is None:
                raise InputError(Mistake(str(source), name, "the run is cut short: this file is missing", COPY_AGAIN))
            files[name] = content
            text = as_text(str(source / name), content).text
            if _is_cut_short(name, text, lines[name], manifest["summary"]["intervals"]):
                raise InputError(Mistake(str(source), name, "it is cut short", COPY_AGAIN))
    if mistakes:
        raise InputError(*mistakes)
    return files


def _check_manifest(source: Path, manifest: Mapping[str, Any]) -> dict[str, int]:
    """The number of lines that each file was written with."""
    try:
        counts = {name: manifest["lines"][name] for name in files_of_run(manifest) if name != MANIFEST}
        whole = all(isinstance(count, int) for count in [*counts.values(), manifest["summary"]["intervals"]])
        if whole and manifest["control"] in CONTROLS:
            return counts
    except (LookupError, TypeError):
        pass
    raise damaged(source, MANIFEST, "it lacks its control, its summary or its files' lengths")


def _is_cut_short(name: str, text: str, written: int, intervals: int) -> bool:
    """Whether the file's end is lost. Single rows that were taken out are for the audit to find."""
    lines = text.splitlines()
    if not lines:
        return written > 0
    if not text.endswith("\n"):
        broken = not lines[-1].endswith("}}") if name == MESSAGES else lines[-1].count(",") < lines[0].count(",")
        if len(lines) < written or (broken and not name.endswith(".toml")):
            return True
    if name.startswith("inputs/"):
        return name.endswith(".csv") and len(lines) < written
    reaches_the_end = f'"interval": {intervals - 1},' in lines[-1] or lines[-1].startswith(f"{intervals - 1},")
    return len(lines) < written - 1 and not reaches_the_end
