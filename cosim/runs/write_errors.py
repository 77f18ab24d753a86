"""Saying why a folder cannot be written, in terms of what its user can change."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.errors import InputError, Mistake

ELSEWHERE = "choose another folder with --out."
CLOSE_IT = f"Close the program that has it open, or {ELSEWHERE}"
FIXES = {
    errno.ENOSPC: f"Free some space, or {ELSEWHERE}",
    errno.EDQUOT: f"Free some space, or {ELSEWHERE}",
    errno.EFBIG: f"Raise the limit on a file's size, or {ELSEWHERE}",
    errno.EACCES: f"Get permission to write there, or {ELSEWHERE}",
    errno.EPERM: f"Unlock it, or {ELSEWHERE}",
    errno.EROFS: f"Mount it for writing, or {ELSEWHERE}",
    errno.EBUSY: CLOSE_IT,
    errno.ETXTBSY: CLOSE_IT,
    errno.ENAMETOOLONG: "Choose a shorter path with --out.",
}
WINDOWS_FILE_IN_USE = (32, 33)


@contextmanager
def write_errors(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_in_use = getattr(error, "winerror", None) in WINDOWS_FILE_IN_USE
        fix = CLOSE_IT if is_in_use else FIXES.get(error.errno or 0, ELSEWHERE.capitalize())
        paths = [
            Path(os.fsdecode(name))
            for name in (error.filename2, error.filename)
            if isinstance(name, str | bytes | Path)
        ]
        # Our hidden work folders would mean nothing to a reader.
        places = [path.name for path in paths if not any(part.startswith(".cosim-") for part in path.parts)]
        place = places[0] if places and places[0] != out.name else ""
        cause = f"the results cannot be written ({error.strerror or error})"
        raise InputError(Mistake(str(out), place, cause, f"Nothing was changed. {fix}")) from error


def check_replaceable(paths: Iterable[Path]) -> None:
    """Raise the `OSError` that moving one of these files would, such as of a table that a spreadsheet has open."""
    for path in paths:
        if path.is_symlink() or not path.is_file():
            continue
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path.parent))
        if os.name == "nt":
            path.rename(path)
            continue
        try:
            path.open("r+b").close()
        except PermissionError as error:
            if error.errno != errno.EACCES:  # A file that is only marked read-only can still be moved.
                raise
