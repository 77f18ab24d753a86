"""Putting files in place whole or not at all, also if the writer is killed.

They are first written to a hidden work folder, which its writer keeps locked. One that nobody has locked was left by a
killed writer: whoever comes next undoes what that had begun, and clears it away.
"""

import errno
import json
import os
import random
import re
import secrets
import shutil
import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path, PurePosixPath

from cosim.lock import patiently, take_lock

WORK = ".cosim-writing-"
NEW = "new"
OLD = "old"
UNFINISHED = "unfinished.json"  # Lists the new files for as long as they are being moved into place.
PATIENCE_S = 10


def create_folder(files: Mapping[str, bytes], target: Path) -> bool:
    """Make a folder that appears with all its files at once. False if another has appeared there meanwhile."""
    with work_folder(nearest_folder(target)) as work:
        _stage(files, work)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            patiently((work / NEW).rename, target)
        except OSError:
            if not target.exists():
                raise
            return False
    return True


def add_files(files: Mapping[str, bytes], work: Path) -> None:
    """None is put in place until all have been written, and none is ever missing."""
    _stage(files, work)
    for name in files:
        _move(work / NEW / name, work.parent / name)


def exchange_files(files: Mapping[str, bytes], old_names: Collection[str], work: Path) -> None:
    """Manifests leave first and arrive last, so that a folder is never taken for whole while it is mixed."""
    folder = work.parent
    _stage(files, work)
    _write_durably(work / UNFINISHED, json.dumps(list(files)).encode())
    for name in sorted(old_names, key=_manifests_last, reverse=True):
        _move(folder / name, work / OLD / name)
    for name in sorted(files, key=_manifests_last):
        _move(work / NEW / name, folder / name)
    (work / UNFINISHED).unlink()
    remove_emptied_folders(folder, old_names)


@contextmanager
def work_folder(place: Path) -> Iterator[Path]:
    work = place / f"{WORK}{secrets.token_hex(4)}"
    work.mkdir()
    with ExitStack() as lock:
        with suppress(sqlite3.Error):  # Some network drives have no locks, and can be written all the same.
            lock.enter_context(closing(take_lock(work, patience_s=0.1)))
        try:
            yield work
        finally:
            _undo(work)
            lock.close()
            shutil.rmtree(work, ignore_errors=True)


@contextmanager
def sole_work_folder(folder: Path) -> Iterator[Path]:
    """Once no other writer has one there. Each makes its own before it looks, so two cannot miss each other."""
    deadline_s = time.monotonic() + PATIENCE_S
    while True:
        with work_folder(folder) as work:
            if not _is_locked(work) or not clear_leftovers(folder, own=work):
                yield work
                return
        if time.monotonic() > deadline_s:
            raise OSError(errno.EBUSY, "another cosim is writing there")
        time.sleep(random.SystemRandom().uniform(0.02, 0.2))


def clear_leftovers(place: Path, own: Path | None = None) -> bool:
    """Undo and remove the work of killed writers. Returns whether a living one is at work."""
    is_busy = False
    for work in place.glob(f"{WORK}*"):
        if work == own or work.is_symlink() or not work.is_dir():
            continue
        if _is_locked(work):
            is_busy = True
        elif not _is_just_made(work):
            _undo(work)
            shutil.rmtree(work, ignore_errors=True)
    return is_busy


def clear_leftovers_beside(target: Path) -> None:
    """Up to run format 2, a writer worked beside its target, and set the old folder aside while it replaced it."""
    pattern = re.compile(rf"\.{re.escape(target.name[:100])}\.[0-9a-f]{{8}}\.(new|old)")
    for path in target.parent.glob(".*"):
        if pattern.fullmatch(path.name) and not path.is_symlink():
            if path.suffix == ".old" and not target.exists():
                path.rename(target)
            else:
                shutil.rmtree(path, ignore_errors=True)


def nearest_folder(target: Path) -> Path:
    """The nearest thing above it that exists."""
    return next(parent for parent in (*target.parents, target) if parent.exists())


def remove_emptied_folders(folder: Path, names: Collection[str]) -> None:
    """Those that held these files and nothing else."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def stays_inside(folder: Path, name: str) -> bool:
    """A stranger's folder could hold a link or a name that leads elsewhere."""
    parts = PurePosixPath(name).parts
    is_plain = bool(parts) and not any(part in ("/", "..") or "\\" in part or ":" in part for part in parts)
    return is_plain and not any(folder.joinpath(*parts[:depth]).is_symlink() for depth in range(1, len(parts)))


def _is_locked(work: Path) -> bool:
    try:
        take_lock(work, patience_s=0, create=False).close()
    except sqlite3.Error as error:
        return getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
    return False


def _is_just_made(work: Path) -> bool:
    """Its writer may be about to lock it."""
    try:
        return not (work / NEW).exists() and time.time() - work.stat().st_mtime < 1
    except OSError:
        return False


def _undo(work: Path) -> None:
    """Each step can be taken again, so an undoing that is cut short loses nothing either."""
    folder = work.parent
    try:
        names = [name for name in json.loads((work / UNFINISHED).read_bytes()) if stays_inside(folder, name)]
    except (FileNotFoundError, ValueError, TypeError):
        return
    for name in sorted(names, key=_manifests_last, reverse=True):
        if stays_inside(work, f"{NEW}/{name}") and not (work / NEW / name).exists() and (folder / name).is_file():
            _move(folder / name, work / NEW / name)
    set_aside = [] if (work / OLD).is_symlink() else [path for path in (work / OLD).rglob("*") if not path.is_dir()]
    for name in sorted((path.relative_to(work / OLD).as_posix() for path in set_aside), key=_manifests_last):
        if stays_inside(folder, name):
            _move(work / OLD / name, folder / name)
    remove_emptied_folders(folder, names)
    (work / UNFINISHED).unlink()


def _manifests_last(name: str) -> tuple[bool, int]:
    return name.endswith(".json"), -name.count("/")


def _stage(files: Mapping[str, bytes], work: Path) -> None:
    for name, data in files.items():
        _write_durably(work / NEW / name, data)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    patiently(source.replace, target)


def _write_durably(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())  # Some file systems report a full disk only here.
