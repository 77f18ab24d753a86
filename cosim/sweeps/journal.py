"""A sweep's folder while it is made: one line for each run that has ended, written after that run's own folder."""

import json
import logging
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from cosim.errors import InputError, Mistake, Option
from cosim.lock import lock_folder
from cosim.runs.contents import MANIFEST, STUDY, SWEEP
from cosim.runs.folder import SYSTEM_FILES, clear_folder, refill_folder, write_files
from cosim.runs.opening import folder_file, read_manifest
from cosim.runs.own_files import own_files, own_pages
from cosim.runs.staging import clear_leftovers
from cosim.runs.write_errors import write_errors
from cosim.sweeps.interrupts import uninterrupted
from cosim.sweeps.plan import Plan, Planned
from cosim.sweeps.recipe import Carried
from cosim.sweeps.sweep import JOURNAL, RUN_NAME, RUNS, SWEEP_FORMAT
from cosim.sweeps.versions import FIRST_FORMATS, FORMAT, IN_NAMES, Versions, differing, format_of, minor_version
from cosim.sweeps.work import Outcome

log = logging.getLogger(__name__)

START_AFRESH = "Choose another folder with --out, or add --force to delete them and start again."
UNRECORDED = "do not say which SciPy made them. If it has changed since, add --force to make them all again."


class Entry(NamedTuple):
    run: str
    reason: str  # Empty if it succeeded.
    start: Carried | None  # Only in a chain.
    end: Carried | None
    summary: dict[str, Any] | None
    versions: Versions | None = None  # The first release kept none.


class Journal:
    """It keeps only each line's place in memory."""

    def __init__(self, folder: Path, plan: Plan, *, with_files: bool, force: bool) -> None:
        self.folder = folder
        self._plan = plan
        self._with_files = with_files
        self._versions = plan.versions | {FORMAT: format_of(plan.recipe.kind)}
        check_folder(folder)
        self._lock = lock_folder(folder, "sweep", Option("out"))
        self._offsets: dict[str, int] = {}
        try:
            with write_errors(folder):
                self._clear(everything=force)
                self._file = (folder / JOURNAL).open("a+b")
                self._read()
        except BaseException:
            self._lock.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        self._lock.close()

    def entry(self, run: Planned, start: Carried | None) -> Entry | None:
        """What is known of this run from this start, unless its folder is wanted and gone."""
        if run.name not in self._offsets:
            return None
        self._file.seek(self._offsets[run.name])
        entry = Entry(**json.loads(self._file.readline()))
        manifest = self._manifest(run.name)
        return entry if entry.start == start and (entry.reason or not self._with_files or manifest.exists()) else None

    def entries(self) -> Iterator[tuple[Planned, Entry | None]]:
        for chain in self._plan.chains():
            start = None
            for run in chain:
                entry = self.entry(run, start)
                yield run, entry
                start = (entry and entry.end) or start

    def check_versions(self) -> None:
        """Before runs are added: those that stay must have been made as the new ones will be."""
        unrecorded = 0
        for _, entry in self.entries():
            if entry is None or entry.reason:
                continue
            before = entry.versions or self._versions_of_first_release(entry.run)
            if names := differing(before, self._versions):
                changes = "; ".join(f"{name} was {before[name]}, and is now {self._versions[name]}" for name in names)
                cause = f"new runs would not match those that it has, such as {entry.run}: {changes}"
                fix = f"Only the versions that began it can go on with it. {START_AFRESH}"
                raise InputError(Mistake(str(self.folder), "", cause, fix))
            if "scipy" not in before:
                unrecorded += 1
        if unrecorded:
            log.warning("%s of the runs in %s %s", f"{unrecorded:,}", self.folder, UNRECORDED)

    def add(self, run: Planned, start: Carried | None, outcome: Outcome) -> Entry:
        end = outcome.end if self._plan.is_chained else None
        entry = Entry(run.name, outcome.reason, start, end, outcome.summary, self._versions)
        place = self.folder / RUNS / run.name
        with uninterrupted(), write_errors(self.folder):
            if run.name in self._offsets:
                # A crash from here on must not leave the old line with the new folder.
                self._append(Entry(run.name, "It was being made again.", start, None, None))
            clear_folder(place)
            if outcome.files:
                refill_folder(outcome.files, place)
            self._append(entry)
        return entry

    def publish(self, files: dict[str, bytes]) -> dict[str, bytes]:
        """Write the table and its summary. Pages that were made of another table go."""
        with uninterrupted(), write_errors(self.folder):
            if any(folder_file(self.folder / name) != data for name, data in files.items()):
                for name in own_pages(self.folder):
                    (self.folder / name).unlink()
                write_files(files, self.folder, force=True)
        return files

    def _manifest(self, run: str) -> Path:
        return self.folder / RUNS / run / (MANIFEST if self._plan.recipe.kind == "day" else STUDY)

    def _versions_of_first_release(self, run: str) -> Versions:
        """As far as the run's own folder tells. A study's names SciPy and PIQP, but a day's does not."""
        found = {FORMAT: FIRST_FORMATS[self._plan.recipe.kind]}
        with suppress(OSError, ValueError, LookupError, TypeError):
            found |= json.loads(self._manifest(run).read_bytes())["versions"]
            found["python"] = minor_version(found["python"])
        return found

    def _append(self, entry: Entry) -> None:
        self._offsets[entry.run] = self._file.seek(0, os.SEEK_END)
        self._file.write(json.dumps(entry._asdict()).encode() + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())

    def _read(self) -> None:
        planned = {run.name for line in self._plan.lines for run in line}
        strangers = set()
        offset = 0
        self._file.seek(0)
        for line in self._file:
            if not line.endswith(b"\n"):  # A crash cut it short.
                self._file.truncate(offset)
                break
            with suppress(ValueError, TypeError):  # A damaged line's run is made again.
                entry = Entry(**json.loads(line))
                if entry.run in planned:
                    self._offsets[entry.run] = offset
                elif not entry.reason:
                    strangers.add(entry.run)
            offset += len(line)
        others = {path.name for path in self.folder.glob(f"{RUNS}/*") if RUN_NAME.fullmatch(path.name)} - planned
        strangers |= {name for name in others if own_files(self.folder / RUNS / name)}
        if strangers:
            self._file.close()
            raise InputError(Mistake(str(self.folder), "", self._difference(strangers), START_AFRESH))

    def _clear(self, *, everything: bool) -> None:
        """In any case the hidden folders that a crash left half written. What the user put here stays."""
        clear_leftovers(self.folder)
        clear_leftovers(self.folder / RUNS)
        if everything:
            (self.folder / JOURNAL).unlink(missing_ok=True)
        for path in self.folder.glob(f"{RUNS}/*"):
            if path.match(".*.new"):
                shutil.rmtree(path)
            elif everything and RUN_NAME.fullmatch(path.name) and not path.is_symlink():
                clear_folder(path)

    def _difference(self, strangers: set[str]) -> str:
        before = json.loads((self.folder / SWEEP).read_bytes()).get("versions", {})
        changed = [f"{name} was {before.get(name)}" for name in IN_NAMES if before.get(name) != self._versions[name]]
        with suppress(OSError, ValueError, LookupError, TypeError):
            their_format = str(json.loads(self._manifest(min(strangers)).read_bytes())["format"])
            if their_format != self._versions[FORMAT]:  # A new one can give the same scenario more keys.
                changed.append(f"{FORMAT} was {their_format}")
        why = changed[0] if changed else "the scenario, one of its files, a plug-in or an option has changed"
        return f"{len(strangers):,} of its runs, such as {min(strangers)}, are not this sweep's: {why}"


def check_folder(folder: Path) -> None:
    """Only an empty folder or a sweep's is written to."""
    with write_errors(folder):
        if (folder / SWEEP).is_file():
            read_manifest(folder, SWEEP, (folder / SWEEP).read_bytes(), SWEEP_FORMAT)
        elif folder.exists() and not (folder.is_dir() and all(map(_is_ours, folder.iterdir()))):
            cause = "this is neither an empty folder nor a sweep's"
            raise InputError(Mistake(str(folder), "", cause, "Choose another folder with --out."))


def _is_ours(path: Path) -> bool:
    """What a sweep can have left before it wrote its first files, and what an empty volume holds."""
    return path.name.startswith(".") or path.name in SYSTEM_FILES or (path.name == JOURNAL and not path.stat().st_size)
