"""Keeping a folder to one process. SQLite's lock works on every system, and ends with the process however that ends."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from cosim.errors import InputError, Mistake

LOCK = ".cosim-lock"
PATIENCE_S = 2  # For a process that has just been stopped.
PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.6)


def lock_folder(folder: Path, holder: str, option: str) -> sqlite3.Connection:
    """Make the folder if need be, and hold it until the result is closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return take_lock(folder, PATIENCE_S)
    except (OSError, sqlite3.Error) as error:
        is_busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        cause = f"another {holder} is using it" if is_busy else f"it cannot be written ({error})"
        raise InputError(Mistake(str(folder), "", cause, f"Choose another folder with {option}.")) from None


def take_lock(folder: Path, patience_s: float, *, create: bool = True) -> sqlite3.Connection:
    """Raises `sqlite3.Error`."""
    if not create and not (folder / LOCK).is_file():
        raise sqlite3.OperationalError("there is no lock")
    lock = sqlite3.connect(folder / LOCK, timeout=patience_s, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
        # A file that may only be read, such as another user's, gets a shared lock without a word. A write tells.
        lock.execute("PRAGMA user_version = 0")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


def patiently(move: Callable[[Path], object], target: Path) -> None:
    """On Windows, a virus scanner keeps new files from being moved for a moment."""
    for pause_s in PAUSES_S:
        with suppress(PermissionError):
            move(target)
            return
        time.sleep(pause_s)
    move(target)
