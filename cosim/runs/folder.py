"""Writing results to a folder, whole or not at all, and beside whatever the user keeps there."""

import itertools
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.runs.own_files import RUN_FILES, STUDY_FILES, own_files, present
from cosim.runs.staging import (
    add_files,
    clear_leftovers,
    clear_leftovers_beside,
    create_folder,
    exchange_files,
    nearest_folder,
    remove_emptied_folders,
    sole_work_folder,
    stays_inside,
    work_folder,
)
from cosim.runs.write_errors import check_replaceable, write_errors

ELSEWHERE = "Choose another folder with --out."
# What a new volume or a file manager puts in a folder that its user would call empty, beside hidden files.
SYSTEM_FILES = ("lost+found", "desktop.ini", "Thumbs.db", "System Volume Information", "$RECYCLE.BIN")


class FolderTaken(InputError):
    """Other results are there, and are not to be replaced."""


def unused_folder(stem: Path) -> Path:
    """`stem`, or else the first of `stem-2`, `stem-3` and so on that does not exist."""
    numbered = (stem.with_name(f"{stem.name}-{number}") for number in itertools.count(2))
    return next(path for path in itertools.chain([stem], numbered) if not os.path.lexists(path))


def is_empty(folder: Path) -> bool:
    return all(path.name.startswith(".") or path.name in SYSTEM_FILES for path in folder.iterdir())


def check_destination(out: Path, names: Collection[str], *, force: bool) -> None:
    """Refuse a folder that cannot or must not take these files. Called before the work, so that none is wasted."""
    with write_errors(out):
        target = out.resolve()
        above = nearest_folder(target)
        if not above.is_dir() or (target.exists() and not target.is_dir()):
            raise _refusal(out, f"{target.name if above.is_dir() else above} is a file, not a folder")
        if os.access(above, os.W_OK):
            clear_leftovers(above)
            clear_leftovers_beside(target)
        # Only a real write shows a full disk, a volume that is mounted read-only, or a drive's own permissions.
        with sole_work_folder(target) if target.exists() else work_folder(above) as work:
            (work / "trial").write_bytes(b"trial")
            if target.exists():
                _files_to_replace(out, names, force=force)


def write_folder(files: Mapping[str, bytes], out: Path, *, force: bool) -> None:
    """A folder that is there is written into, so that it keeps its mode, its mount and the user's own files."""
    with write_errors(out):
        target = out.resolve()
        if target.exists() or not create_folder(files, target):
            with sole_work_folder(target) as work:
                exchange_files(files, _files_to_replace(out, files, force=force), work)


def write_results(files: Mapping[str, bytes], out: Path, *, force: bool) -> None:
    """To a folder that was checked before the work. If another run has taken it since, the work is kept beside it."""
    try:
        write_folder(files, out, force=force)
    except FolderTaken:
        spare = unused_folder(out.resolve())
        write_folder(files, spare, force=False)
        cause = f"another run was written there meanwhile, so these results are in {spare}"
        raise _refusal(out, cause, "Give each run an --out of its own.") from None


def clear_folder(folder: Path) -> None:
    """Take away a run or a study, whole or damaged, and the folder too unless the user keeps something in it."""
    clear_leftovers(folder)
    names = own_files(folder) or present(folder, [*RUN_FILES, *STUDY_FILES])
    for name in names:
        (folder / name).unlink()
    remove_emptied_folders(folder, names)
    with suppress(OSError):
        folder.rmdir()


def refill_folder(files: Mapping[str, bytes], folder: Path) -> None:
    """One that `clear_folder` has cleared."""
    if folder.exists() or not create_folder(files, folder):
        with sole_work_folder(folder) as work:
            exchange_files(files, present(folder, list(files)), work)


def write_files(files: Mapping[str, bytes], folder: Path, *, force: bool) -> None:
    """Add files to a folder. None is put in place until all have been written."""
    with write_errors(folder):
        for name, data in files.items():
            path = folder / name
            if path.is_dir() or not stays_inside(folder, name):
                raise _refusal(path, "a folder or a link is in the way", "Remove it, or choose another --out.")
            if not force and path.exists() and path.read_bytes() != data:
                fix = "Add --force to replace it, or choose another --out."
                raise _refusal(path, "a different file is already there", fix)
        check_replaceable(folder / name for name in files)
        if folder.exists() or not create_folder(files, folder.resolve()):
            with sole_work_folder(folder) as work:
                add_files(files, work)


def _files_to_replace(out: Path, names: Collection[str], *, force: bool) -> list[str]:
    ours = own_files(out)
    if not ours and not is_empty(out):
        if Path.cwd().is_relative_to(out.resolve()):
            raise _refusal(out, "a run needs a folder of its own, and the working folder is in this one")
        raise _refusal(out, "this folder holds other files, and --force replaces only a run")
    if ours and not force:
        fix = "Add --force to replace it, or choose another --out."
        raise FolderTaken(Mistake(str(out), "", "a run is already there", fix))
    for name in names:
        is_blocked = any((out / parent).is_file() for parent in Path(name).parents) or not stays_inside(out, name)
        if is_blocked or (name not in ours and os.path.lexists(out / name)):
            cause = "something of your own is in the way, and --force replaces only what cosim wrote"
            raise InputError(Mistake(str(out), name, cause, "Move it, or choose another --out."))
    check_replaceable(out / name for name in ours)
    return ours


def _refusal(path: Path, cause: str, fix: str = ELSEWHERE) -> InputError:
    return InputError(Mistake(str(path), "", cause, fix))
