"""Finding and reading the files that a script names, as Windows would find them."""

import os
from collections.abc import Callable
from pathlib import Path, PureWindowsPath

from cosim.errors import InputError, suggest
from cosim.inputs.files import decode
from cosim.inputs.networks.opendss.syntax import Refusal

MAX_BYTES = 300_000_000  # Of all that is read together, each time that it is read.
MAX_FILES = 20_000
OUTSIDE_FIX = "Upload a zip of the folder that holds all the script's files, and name each by a path within it."


def name_from(folder: Path) -> Callable[[Path], str]:
    """How a message names a file, for a user who works in this folder."""
    return lambda path: str(path.relative_to(folder) if path.is_relative_to(folder) else path)


class NoSuchFile(Refusal):
    pass


class Files:
    """With a `root`, nothing outside it is read or even looked for."""

    def __init__(self, root: Path | None) -> None:
        self._root = root and Path(os.path.abspath(root))  # noqa: PTH100 (links are not to be followed)
        self._left_bytes = MAX_BYTES
        self._left_files = MAX_FILES
        self._listings: dict[Path, dict[str, list[str]]] = {}
        self.used: dict[Path, None] = {}

    def find(self, reference: str, folder: Path, *, is_folder: bool = False, suffix: str = "") -> Path:
        """In any letter case, with either kind of slash, and with or without the `suffix`."""
        written = PureWindowsPath(reference.strip())
        if self._root and (written.anchor or reference.startswith("~")):
            raise Refusal(f"{reference[:200]!r} is a path outside the upload", OUTSIDE_FIX)
        if written.drive and os.name != "nt":
            raise NoSuchFile(
                f"{reference[:200]!r} is a path on another computer", "Name the file from the script's folder."
            )
        path = Path(written.anchor.replace("\\", "/")) if written.anchor else folder
        parts = written.parts[1:] if written.anchor else written.parts
        for number, part in enumerate(parts, 1):
            path = path.parent if part == ".." else self._entry(path, part, suffix if number == len(parts) else "")
            if self._root and (not path.is_relative_to(self._root) or os.path.islink(path)):  # noqa: PTH114
                raise Refusal(f"{reference[:200]!r} is a path outside the upload", OUTSIDE_FIX)
        is_of_its_kind = os.path.isdir if is_folder else os.path.isfile
        if not is_of_its_kind(path):
            others = [name for name in self.names_in(path.parent) if self._is(is_of_its_kind, path.parent / name)]
            near = suggest(path.name, others) if others else ""
            fix = OUTSIDE_FIX if self._root and ".." in parts else f"Add it, or correct the path. {near}".strip()
            raise NoSuchFile(f"there is no {'folder' if is_folder else 'file'} {reference[:200]!r}", fix)
        return path

    def names_in(self, folder: Path) -> list[str]:
        return [name for names in self._listing(folder).values() for name in names]

    def read_bytes(self, path: Path) -> bytes:
        try:
            self._left_bytes -= path.stat().st_size
            self._left_files -= 1
            if min(self._left_bytes, self._left_files) < 0:
                cause = f"the script reads more than the limit of {MAX_BYTES // 10**6} MB or {MAX_FILES:,} files"
                raise Refusal(cause, "Cut it to one feeder, with the load shapes that are needed.")
            self.used[path] = None
            return path.read_bytes()
        except OSError as error:
            raise Refusal(f"{path.name} cannot be read ({error.strerror})", "Check its permissions.") from None

    def read_text(self, path: Path) -> str:
        try:
            return decode(path.name, self.read_bytes(path))[0].text
        except InputError:
            raise Refusal(f"{path.name} is not a text file", "Save it as text in UTF-8.") from None

    def _is(self, is_of_kind: Callable[[Path], bool], path: Path) -> bool:
        return not (self._root and path.is_symlink()) and is_of_kind(path)

    def _entry(self, folder: Path, name: str, suffix: str) -> Path:
        for wanted in (name, name + suffix):
            alike = self._listing(folder).get(wanted.casefold(), [])
            if wanted in alike or len(alike) == 1:
                return folder / (wanted if wanted in alike else alike[0])
            if alike:
                raise Refusal(f"{name!r} can mean {' or '.join(alike)}", "Spell it as the one that is meant.")
        return folder / name

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            self._listings[folder] = {}
            try:
                for name in sorted(os.listdir(folder)):  # noqa: PTH208
                    self._listings[folder].setdefault(name.casefold(), []).append(name)
            except OSError:
                pass
        return self._listings[folder]
