"""Refusals and files as HTTP responses."""

import asyncio
import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from starlette.datastructures import Headers
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.types import Receive, Scope, Send

from cosim.service.data_folder import NAMED_BEFORE, DataFolder
from cosim.service.pages.assets import style_sheet
from cosim.service.pages.rendering import render
from cosim.service.problems import Problem

# Reports and statements carry their own styles and pictures, and need nothing else.
DOCUMENT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
HEADERS_BY_STATUS = {401: {"WWW-Authenticate": 'Basic realm="cosim"'}, 429: {"Retry-After": "5"}}


def refusal_response(scope: Scope, problem: Problem, *, is_admitted: bool = True) -> Response:
    """A page for a browser, and JSON for a program. One who is not admitted could not fetch the page's style."""
    if "text/html" in Headers(scope=scope).get("accept", ""):
        style = "" if is_admitted else style_sheet()
        response = render("refusal.html", problem.status, refusal=problem.refusal, status=problem.status, style=style)
        if style:
            response.headers["Content-Security-Policy"] = DOCUMENT_POLICY
    else:
        response = JSONResponse(problem.refusal.model_dump(), problem.status)
    response.headers.update(HEADERS_BY_STATUS.get(problem.status, {}))
    return response


def file_stem(name: str) -> str:
    """For a download, safe in a header and on any disk."""
    return re.sub(r"[^A-Za-z0-9]+", "-", name).strip("-").lower()[:60] or "cosim"


def document_response(file: Path, download_as: str | None = None) -> Response:
    kind = "text/html" if file.suffix == ".html" else "text/csv"
    return FileResponse(
        file, headers={"Content-Security-Policy": DOCUMENT_POLICY}, media_type=kind, filename=download_as
    )


async def archive_response(data: DataFolder, stem: str, sources: Sequence[Path]) -> Response:
    """A zip of one folder, which holds these files and the contents of these folders."""
    file = data.scratch_path()

    def pack() -> None:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for source in sources:
                for path in filter(Path.is_file, [source, *sorted(source.rglob("*"))]):
                    if path.name != NAMED_BEFORE:
                        archive.write(path, Path(stem, path.name if path == source else path.relative_to(source)))
                source.stat()  # Raises if it was deleted meanwhile, which would leave the archive short.

    try:
        await asyncio.to_thread(pack)
    except BaseException:
        file.unlink(missing_ok=True)
        raise
    return _TemporaryFileResponse(file, media_type="application/zip", filename=f"{stem}.zip")


class _TemporaryFileResponse(FileResponse):
    """A background task would not run after a refused range or a broken connection."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            # Windows keeps a file that is still open. The scratch space is then cleared at the next start.
            with suppress(PermissionError):
                Path(self.path).unlink()
