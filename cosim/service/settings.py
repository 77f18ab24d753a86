"""How a server is set up."""

from dataclasses import dataclass, field
from pathlib import Path

MB = 1_000_000
MAX_REQUEST_MB = 4  # Of anything but an upload. A scenario's 1 MB can triple in a form.
MAX_FILES = 1000  # In an upload, or in its archive.
MAX_ATTEMPTS = 3
MAX_READ_SECONDS = 120
MAX_START_SECONDS = 300  # Of a worker. The first start compiles the solvers, which can take a minute.


@dataclass(frozen=True)
class Limits:
    upload_mb: int = 200
    unpacked_mb: int = 1000
    queue: int = 200
    job_seconds: int = 3600
    job_mb: int = 4000


@dataclass(frozen=True)
class Settings:
    data: Path
    host: str
    port: int
    workers: int
    token: str | None = field(default=None, repr=False)
    allowed_hosts: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)
