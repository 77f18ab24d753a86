"""What the service keeps, as clients get it."""

import datetime
import re
import secrets
from typing import Any, Generic, Literal, TypeVar

from pydantic import BaseModel, Field

from cosim.service.problems import Refusal
from cosim.service.requests import UploadKind

ID = re.compile(r"[0-9a-f]{16}")

JobKind = Literal["day", "comparison", "study", "audit"]
Status = Literal["queued", "running", "done", "failed", "cancelled"]


def new_id() -> str:
    return secrets.token_hex(8)


class Progress(BaseModel):
    done: int = Field(default=0, description="Intervals or, in a study, searches.")
    total: int | None = Field(default=None, description="Unknown until the job has started.")
    jobs_ahead: int | None = Field(default=None, description="In the queue, while it waits.")


class JobState(BaseModel):
    id: str
    status: Status
    progress: Progress = Progress()


class JobEntry(JobState):
    kind: JobKind
    name: str = Field(description="The one that it was given, or else the scenario's.")
    request: dict[str, Any]
    attempts: int = Field(description="How often it was started. A crash starts it again.")
    created: datetime.datetime
    started: datetime.datetime | None
    finished: datetime.datetime | None
    outcome: str | None = Field(description="The answer in a sentence, once it is done.")
    number: int = Field(exclude=True)
    main: str = Field(exclude=True)  # The scenario or the run, within the job's inputs.

    @property
    def is_over(self) -> bool:
        return self.status not in ("queued", "running")


class Job(JobEntry):
    summary: dict[str, Any] | None = Field(description="Once it is done, what the command prints with `--json`.")
    warnings: list[str]
    error: Refusal | None


class Upload(BaseModel):
    id: str
    kind: UploadKind
    name: str
    created: datetime.datetime
    notes: list[str] = Field(description="What the readers filled in, assumed or left aside.")
    number: int = Field(exclude=True)
    folder: str = Field(exclude=True)  # Another one after each edit of a scenario.
    main: str = Field(exclude=True)  # The file or folder to read, within that.


Item = TypeVar("Item", JobEntry, Upload)


class Page(BaseModel, Generic[Item]):
    items: list[Item] = Field(description="The newest first.")
    total: int
    next: int | None = Field(description="Give it as `before` for the next page.")
