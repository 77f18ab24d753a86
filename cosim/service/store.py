"""The records of jobs and uploads, in SQLite. Only the server's event loop uses it, so no two calls overlap."""

import datetime
import json
import sqlite3
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from cosim.errors import GET_NEWER_RELEASE, InputError, Mistake
from cosim.service.problems import Problem, Refusal
from cosim.service.records import Item, Job, JobEntry, Page, Status, Upload
from cosim.service.reserve import Reserve
from cosim.service.settings import MAX_ATTEMPTS

DATA_FORMAT = 1
SCHEMA = f"""
BEGIN;
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, idempotency_key TEXT UNIQUE,
    kind TEXT NOT NULL, name TEXT NOT NULL, main TEXT NOT NULL, request TEXT NOT NULL,
    status TEXT NOT NULL DEFAULT 'queued', attempts INTEGER NOT NULL DEFAULT 0, progress TEXT NOT NULL DEFAULT '{{}}',
    created TEXT NOT NULL, started TEXT, finished TEXT,
    outcome TEXT, warnings TEXT NOT NULL DEFAULT '[]', error TEXT, summary TEXT
);
CREATE INDEX jobs_by_status ON jobs (status, number);
CREATE TABLE uploads (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,
    kind TEXT NOT NULL, name TEXT NOT NULL, folder TEXT NOT NULL, main TEXT NOT NULL,
    created TEXT NOT NULL, notes TEXT NOT NULL
);
PRAGMA user_version = {DATA_FORMAT};
COMMIT;
"""
Record = TypeVar("Record", bound=BaseModel)

JSON_COLUMNS = ("request", "progress", "warnings", "error", "summary", "notes")
GAVE_UP = Refusal(
    detail=f"Its worker or the server stopped under it {MAX_ATTEMPTS} times. See the server's log, and submit it again."
)


class Store:
    """Only this module's own names of tables and columns are ever part of a statement's text."""

    def __init__(self, file: Path) -> None:
        self._reserve = Reserve(file.with_name(".cosim-reserve"))
        self._reserve.release()  # Opening takes space too.
        try:
            self._database = sqlite3.connect(file, isolation_level=None)
            self._database.row_factory = sqlite3.Row
            (found,) = self._database.execute("PRAGMA user_version").fetchone()
            if found > DATA_FORMAT:
                cause = f"format {found} is newer than the {DATA_FORMAT} that this version reads"
                raise InputError(Mistake(str(file), "", cause, GET_NEWER_RELEASE))
            script = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
            if not found:
                script += SCHEMA
            self._database.executescript(script)
        except sqlite3.Error as error:
            fix = "Restore it from a backup, or choose another folder with --data."
            raise InputError(Mistake(str(file), "", f"it cannot be opened as our database ({error})", fix)) from None
        with suppress(OSError):
            self._reserve.hold()

    def close(self) -> None:
        self._database.close()

    def add_job(self, **values: Any) -> Job:
        self._insert("jobs", values)
        return self.job(values["id"])

    def job(self, job_id: str) -> Job:
        if found := self._select(Job, "jobs", "id = ?", job_id):
            return found[0]
        raise Problem.in_field(404, "id", f"there is no run {job_id[:40]!r}", "It may have been deleted.")

    def has_job(self, job_id: str) -> bool:
        return bool(self._count("jobs", "id = ?", job_id))

    def job_by_key(self, idempotency_key: str | None) -> Job | None:
        return next(iter(self._select(Job, "jobs", "idempotency_key = ?", idempotency_key)), None)

    def jobs(self, limit: int, before: int | None = None, **wanted: str | None) -> Page[JobEntry]:
        return self._page(JobEntry, "jobs", limit, before, wanted)

    def queued(self, before: int | None = None) -> int:
        return self._count("jobs", "status = 'queued' AND number < coalesce(?, number + 1)", before)

    def claim(self) -> Job | None:
        """Start the oldest that waits. On a full disk it raises, so that jobs wait for room and do not fail."""
        for job in self._select(Job, "jobs", "status = 'queued' ORDER BY number LIMIT 1"):
            self._reserve.hold()
            self._update("jobs", job.id, status="running", attempts=job.attempts + 1, started=_now())
            return job.model_copy(update={"attempts": job.attempts + 1})
        return None

    def finish(self, job_id: str, status: Status, **values: Any) -> None:
        self._update("jobs", job_id, status=status, finished=_now(), **values)

    def recover(self, still_running: Collection[str], *, counts: bool = True) -> None:
        """Queue again whatever was cut off. Only a crash `counts` as an attempt."""
        for job in self._select(JobEntry, "jobs", "status = 'running'"):
            if job.id in still_running:
                continue
            if counts and job.attempts >= MAX_ATTEMPTS:
                self.finish(job.id, "failed", error=GAVE_UP.model_dump())
            else:
                attempts = job.attempts if counts else job.attempts - 1
                self._update("jobs", job.id, status="queued", started=None, attempts=attempts)

    def rename_job(self, job_id: str, name: str) -> None:
        self._update("jobs", job_id, name=name)

    def delete_job(self, job_id: str) -> None:
        self._write("DELETE FROM jobs WHERE id = :id", {"id": job_id})

    def add_upload(self, **values: Any) -> None:
        self._insert("uploads", values)

    def upload(self, upload_id: str) -> Upload | None:
        return next(iter(self._select(Upload, "uploads", "id = ?", upload_id)), None)

    def uploads(self, limit: int, before: int | None = None, **wanted: str | None) -> Page[Upload]:
        return self._page(Upload, "uploads", limit, before, wanted)

    def change_upload(self, upload_id: str, **values: Any) -> None:
        self._update("uploads", upload_id, **values)

    def delete_upload(self, upload_id: str) -> None:
        self._write("DELETE FROM uploads WHERE id = :id", {"id": upload_id})

    def _insert(self, table: str, values: Mapping[str, Any]) -> None:
        row = _encoded({**values, "created": _now()})
        self._reserve.hold()
        self._write(f"INSERT INTO {table} ({', '.join(row)}) VALUES (:{', :'.join(row)})", row)

    def _update(self, table: str, row_id: str, **values: Any) -> None:
        changes = ", ".join(f"{column} = :{column}" for column in values)
        self._write(f"UPDATE {table} SET {changes} WHERE id = :id", _encoded(values) | {"id": row_id})

    def _write(self, statement: str, values: Mapping[str, Any]) -> None:
        try:
            self._database.execute(statement, values)
        except sqlite3.OperationalError:
            self._reserve.release()
            self._database.execute(statement, values)

    def _select(self, kind: type[Record], table: str, condition: str, *values: object) -> list[Record]:
        rows = self._database.execute(f"SELECT {', '.join(kind.model_fields)} FROM {table} WHERE {condition}", values)
        return [kind(**_decoded(dict(row))) for row in rows]

    def _count(self, table: str, condition: str, *values: object) -> int:
        return int(self._database.execute(f"SELECT count(*) FROM {table} WHERE {condition}", values).fetchone()[0])

    def _page(
        self, kind: type[Item], table: str, limit: int, before: int | None, wanted: Mapping[str, str | None]
    ) -> Page[Item]:
        given: dict[str, str] = {column: value for column, value in wanted.items() if value is not None}
        condition = " AND ".join(["1", *(f"{column} = ?" for column in given)])
        newest = f"{condition} AND number < coalesce(?, number + 1) ORDER BY number DESC LIMIT ?"
        items = self._select(kind, table, newest, *given.values(), before, limit + 1)
        following = items[limit - 1].number if len(items) > limit else None
        return Page(items=items[:limit], total=self._count(table, condition, *given.values()), next=following)


def _encoded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {column: json.dumps(value) if column in JSON_COLUMNS else value for column, value in values.items()}


def _decoded(row: Mapping[str, Any]) -> dict[str, Any]:
    return {column: json.loads(value) if value and column in JSON_COLUMNS else value for column, value in row.items()}


def _now() -> str:
    return datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
