"""Putting uploaded files, and the contents of archives, under their own names in one folder."""

import re
import stat
import sys
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from cosim.errors import InputError, Mistake
from cosim.inputs.files import stays_below
from cosim.service.problems import Problem
from cosim.service.settings import MAX_FILES, MB

MAX_NAME_BYTES = 200
MAX_PATH_BYTES = 500
# What file managers add to a folder or an archive.
CLUTTER = ("__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini")
IS_WINDOWS = sys.platform == "win32"
# Windows refuses these in a part of a path, changes them, or takes them for a drive or a device.
NOT_FOR_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|(COM|LPT)[1-9¹²³]) *(\.|$)', re.I)


def unpack(incoming: Sequence[tuple[str, str]], folder: Path, max_mb: int) -> list[Path]:
    """`incoming` has each file's name and where it lies. Returns the paths within `folder`."""
    unpacker = _Unpacker(folder, max_mb)
    for name, path in incoming:
        with Path(path).open("rb") as content:
            if name.lower().endswith(".zip"):
                unpacker.add_archive(name, content)
            else:
                unpacker.add(name, content)
    if not unpacker.paths:
        raise InputError(Mistake("", "", "there is no file in the upload", "Choose one."))
    return unpacker.paths


def suits_this_system(name: str) -> bool:
    return not (IS_WINDOWS and any(map(NOT_FOR_WINDOWS.search, PurePosixPath(name).parts)))


class _Unpacker:
    def __init__(self, folder: Path, max_mb: int) -> None:
        self._folder = folder
        self._max_mb = max_mb
        self._size_bytes = 0
        self.paths: list[Path] = []

    def add_archive(self, name: str, content: IO[bytes]) -> None:
        try:
            with zipfile.ZipFile(content) as archive:
                members = archive.infolist()
                self._check_size(len(members), sum(member.file_size for member in members))
                for member in members:
                    if stat.S_ISLNK(member.external_attr >> 16):
                        raise _refusal(member.filename, "it is a link", "Put the file itself in the archive.")
                    entry = _name_of(member)
                    if not entry.endswith(("/", "\\")):
                        with archive.open(member) as file:
                            self.add(entry, file)
        except InputError:
            raise
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
            fix = "Pack it again as a plain zip archive, without a password."
            raise _refusal(name, "it is damaged, or cannot be opened", fix) from None

    def add(self, name: str, content: IO[bytes]) -> None:
        path = PurePosixPath(name.replace("\\", "/"))
        if not name or any(part in CLUTTER or part.startswith(("._", "~$")) for part in path.parts):
            return
        if not stays_below(name):
            raise _refusal(name, "its name leads out of the upload", "Pack the files from within their folder.")
        too_long = len(name.encode()) > MAX_PATH_BYTES or any(
            len(part.encode()) > MAX_NAME_BYTES for part in path.parts
        )
        if too_long or not path.parts or any(character < " " for character in name):
            raise _refusal(name, "its name is empty or too long, or has a control character", "Rename it.")
        if not suits_this_system(str(path)):
            fix = 'Rename it without < > : " | ? * or a dot or space at its end, and not like a device such as CON.'
            raise _refusal(name, "the server runs on Windows, which has no such names", fix)
        try:
            (self._folder / path).parent.mkdir(parents=True, exist_ok=True)
            target = (self._folder / path).open("xb")
        except (FileExistsError, NotADirectoryError):
            raise _refusal(name, "two files have this name", "Rename one, or zip them with their folders.") from None
        with target:
            while chunk := content.read(MB):
                self._size_bytes += target.write(chunk)
                self._check_size(0, 0)
        self._check_size(1, 0)
        self.paths.append(Path(path))

    def _check_size(self, more_files: int, more_bytes: int) -> None:
        if len(self.paths) + more_files > MAX_FILES or self._size_bytes + more_bytes > self._max_mb * MB:
            cause = f"it unpacks to more than the limit of {self._max_mb:,} MB or {MAX_FILES:,} files"
            raise Problem.in_field(413, "files", cause, "Upload only what is needed.")


def _name_of(member: zipfile.ZipInfo) -> str:
    """macOS and `zip` write names in UTF-8 without saying so, and they would be read in the code page of DOS."""
    try:
        return member.filename if member.flag_bits & 0x800 else member.filename.encode("cp437").decode()
    except UnicodeError:
        return member.filename


def _refusal(name: str, cause: str, fix: str) -> InputError:
    return InputError(Mistake(name[:200] if name.isprintable() else repr(name[:200]), "", cause, fix))
