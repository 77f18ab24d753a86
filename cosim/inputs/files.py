"""Finding users' files, and reading them as text however they were saved."""

import codecs
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PureWindowsPath

from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.bundled import Kind, bundled

log = logging.getLogger(__name__)

MAX_BYTES = 50_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
ENCODING_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class TextFile:
    name: str  # For messages.
    text: str  # With every kind of line end as a newline.


def locate(kind: Kind, reference: str, folders: Sequence[Path], mistake: Callable[[str, str], Mistake]) -> Path:
    """The path that `reference` names from one of `folders`, or else the bundled item of that name."""
    exists = os.path.exists if kind == "network" else os.path.isfile
    for folder in folders:
        for spelling in (reference, reference.replace("\\", "/")):
            path = folder / os.path.expanduser(spelling)  # noqa: PTH111 (pathlib's raises for an unknown user)
            if kind == "network" and path.name in ("buses.csv", "branches.csv") and os.path.isfile(path):  # noqa: PTH113
                return path.parent
            if exists(path):
                return path
    known = bundled(kind)
    if reference in known:
        return known[reference]
    what = "file, a folder of tables" if kind == "network" else "file"
    cause = f"{reference!r} is neither a {what} nor a bundled {kind}"
    raise InputError(mistake(cause, f"Check the path, or name a bundled one. {suggest(reference, known)}"))


def locate_here(kind: Kind, reference: str, option: str | None = None) -> Path:
    """From the working folder, for an argument or an option."""
    return locate(kind, reference, [Path.cwd()], partial(Mistake, option or kind, ""))


def stays_below(reference: str) -> bool:
    """Whether a path cannot lead out of its folder, on any system. The disk is not asked."""
    path = PureWindowsPath(reference)
    return not (path.anchor or ".." in path.parts or reference.startswith("~"))


def shown(path: Path) -> str:
    """A path for a message: short if it lies below the working folder, or is bundled."""
    if path.is_relative_to(Path.cwd()):
        return str(path.relative_to(Path.cwd()))
    return path.name if path in bundled("profile").values() else str(path)


def read_file(path: Path, max_bytes: int = MAX_BYTES) -> TextFile:
    return as_text(shown(path), read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        if path.stat().st_size <= max_bytes:
            return path.read_bytes()
        cause = f"it is larger than the limit of {max_bytes // 10**6} MB"
        fix = "Cut it to what is needed."
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        fix = "Check its name and permissions."
    raise InputError(Mistake(shown(path), "", cause, fix))


def as_text(name: str, data: bytes) -> TextFile:
    file, guessed = decode(name, data)
    if guessed:
        log.warning("%s is not UTF-8 and was read as Windows-1252. If names look wrong, save it as UTF-8.", name)
    return file


def decode(name: str, data: bytes, encoding: str | None = None) -> tuple[TextFile, bool]:
    """The text, and whether its encoding was a guess. A byte-order mark overrules `encoding`."""
    for choice in _encodings_to_try(data, encoding):
        try:
            text = data.decode(choice)
        except UnicodeError:
            continue
        if "\0" not in text:
            text = text.lstrip("\ufeff").rstrip("\x1a")
            text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
            return TextFile(name, text), choice == "cp1252" and not encoding
    cause = f"it is not text in {encoding}" if encoding else "it is not a text file"
    raise InputError(Mistake(name, "", cause, "Save it as text in UTF-8; from a spreadsheet, as CSV."))


def _encodings_to_try(data: bytes, given: str | None) -> list[str]:
    for mark, encoding in ENCODING_BY_MARK.items():
        if data.startswith(mark):
            return [encoding]
    if given:
        return [given]
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.75 * len(zeros) > 0:
            return [encoding]
    return ["utf-8", "cp1252"]
