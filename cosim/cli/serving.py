"""The command that starts the web service."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from cosim.cli.shell import reporting_errors
from cosim.errors import require_extra
from cosim.processes import allowed_cores
from cosim.service.settings import Limits, Settings

MAX_DEFAULT_WORKERS = 4


def serve(
    host: Annotated[str, Option(metavar="ADDRESS", help="Any but loopback needs a token.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8000,
    data: Annotated[Path, Option(metavar="DIR", help="For jobs, uploads and results.")] = Path("cosim-data"),
    workers: Annotated[
        int | None, Option(metavar="N", min=1, max=256, help="Jobs at a time. By default one a core, up to 4.")
    ] = None,
    token: Annotated[str | None, Option(metavar="TEXT", envvar="COSIM_TOKEN", help="Guards every route.")] = None,
    allow_host: Annotated[
        list[str] | None, Option(metavar="NAME", help="A further name of this server, such as a proxy's. Repeatable.")
    ] = None,
    max_upload_mb: Annotated[int, Option(metavar="N", min=1, help="Of one upload.")] = Limits.upload_mb,
    max_unpacked_mb: Annotated[int, Option(metavar="N", min=1, help="Of an archive's files.")] = Limits.unpacked_mb,
    max_queue: Annotated[int, Option(metavar="N", min=1, help="Jobs that may wait.")] = Limits.queue,
    max_job_seconds: Annotated[int, Option(metavar="N", min=1, help="A job's time.")] = Limits.job_seconds,
    max_job_mb: Annotated[int, Option(metavar="N", min=500, help="A worker's memory.")] = Limits.job_mb,
) -> None:
    """Start the web page and the HTTP API, with their workers."""
    limits = Limits(max_upload_mb, max_unpacked_mb, max_queue, max_job_seconds, max_job_mb)
    workers = workers or min(allowed_cores(), MAX_DEFAULT_WORKERS)
    settings = Settings(data, host, port, workers, token, tuple(allow_host or ()), limits)
    with reporting_errors(), suppress(KeyboardInterrupt):
        require_extra("service", "cosim serve", "fastapi", "uvicorn", "python_multipart", "psutil")
        from cosim.service.serving import serve

        serve(settings, lambda address: print(f"Serving {address} from {data}. Ctrl-C stops it.", flush=True))
