"""The files under `--data`. A folder is built in the scratch space, renamed into place, and never changed."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cosim.errors import InputError, Mistake, Option
from cosim.lock import lock_folder, patiently
from cosim.service.records import new_id

NAMED_BEFORE = ".named-before.json"  # In a scenario's folder: the files that its earlier versions named.

# Windows renames no folder while a file in it is open, as new ones briefly are in a virus scanner.


class DataFolder:
    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()
        self.database = self.root / "cosim.sqlite"
        self._scratch = self.root / ".cosim-scratch"
        self._lock = lock_folder(root.expanduser(), "server", Option("data"))
        self._unwanted: set[Path] = set()
        shutil.rmtree(self._scratch, ignore_errors=True)
        try:
            self._scratch.mkdir(exist_ok=True)
        except OSError as error:
            cause = f"it cannot be written ({error.strerror})"
            raise InputError(Mistake(str(root), "", cause, "Choose another folder with --data.")) from None

    def close(self) -> None:
        with suppress(OSError):
            self.discard()
        self._lock.close()

    def inputs(self, name: str) -> Path:
        """Of an upload or a job."""
        return self.root / "inputs" / name

    def results(self, job_id: str) -> Path:
        return self.root / "results" / job_id

    def report(self, job_id: str) -> Path:
        return self.root / "reports" / job_id

    def scratch_path(self) -> Path:
        return self._scratch / new_id()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        folder = self.scratch_path()
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def keep(self, built: Path, place: Path) -> None:
        """What is already there was left by a crash before the database knew of it."""
        self.discard(place)
        place.parent.mkdir(exist_ok=True)
        patiently(built.rename, place)
        self._unwanted.discard(place)
        sync(place.parent)

    @contextmanager
    def keeping(self, built: Path, place: Path) -> Iterator[None]:
        """It stays only if the block, which writes its row, succeeds."""
        try:
            self.keep(built, place)
            yield
        except BaseException:
            self.discard(place)
            raise

    def discard(self, *folders: Path) -> None:
        """On Windows a folder cannot go while one of its files is being downloaded. It goes with a later call."""
        waiting = {*self._unwanted, *folders}
        self._unwanted.clear()
        for folder in waiting:
            try:
                shutil.rmtree(folder.rename(self.scratch_path()), ignore_errors=True)
            except FileNotFoundError:
                continue
            except PermissionError:
                self._unwanted.add(folder)


def sync(*paths: Path) -> None:
    """Have these files and folders outlast a power cut, as the database's rows do."""
    if os.name != "posix":
        return
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
