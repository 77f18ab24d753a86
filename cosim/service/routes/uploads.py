"""Users' files."""

from typing import Annotated

from fastapi import APIRouter, File, Form, Query, Request, UploadFile
from pydantic import BaseModel, Field

from cosim.service.backend import TheBackend
from cosim.service.problems import Problem
from cosim.service.records import Page, Upload
from cosim.service.requests import Renaming, UploadKind, Word
from cosim.service.routes import Before, Limit, refuse_unknown
from cosim.service.views import NetworkReading, ProfileReading

router = APIRouter(prefix="/uploads", tags=["Uploads"])

Files = Annotated[list[UploadFile], File(description="A file, several that belong together, or a zip archive.")]


class ProfileOptions(BaseModel):
    """The options of `cosim profile`."""

    column: Word | None = None
    date: Word | None = None
    day: int | None = None
    sheet: Word | None = None
    where: list[Word] = Field([], description="Each as `COLUMN=VALUE`.")
    time_column: Word | None = None
    zone: Word | None = None
    stamps: Word | None = None
    date_order: Word | None = None
    step: Word | None = None
    unit: Word | None = None
    decimal: Word | None = None
    separator: Word | None = None
    encoding: Word | None = None
    fill: Word | None = None


@router.post("", status_code=201)
async def add_upload(
    kind: Annotated[UploadKind, Form()], files: Files, request: Request, backend: TheBackend
) -> Upload:
    """Upload a network, a file of profiles, a scenario with its files, a run folder, or an owner's copy."""
    refuse_unknown(await request.form(), ("kind", "files"))
    return await backend.library.add(kind, [(file.filename or "", file.file) for file in files])


@router.get("")
async def list_uploads(
    backend: TheBackend, kind: UploadKind | None = None, limit: Limit = 50, before: Before = None
) -> Page[Upload]:
    """List uploads, and the scenarios that were made here."""
    return backend.store.uploads(limit, before, kind=kind)


@router.get("/{id}")
async def get_upload(id: str, backend: TheBackend) -> Upload:
    """One upload."""
    return backend.library.upload(id)


@router.get("/{id}/network")
async def read_network(id: str, backend: TheBackend) -> NetworkReading:
    """How a network was read, with its power flow."""
    return await backend.library.read_network(id)


@router.get("/{id}/profile")
async def read_profile(id: str, options: Annotated[ProfileOptions, Query()], backend: TheBackend) -> ProfileReading:
    """How a file of profiles is read with these options."""
    where = {column.strip(): value for column, _, value in (text.partition("=") for text in options.where)}
    if len(where) < len(options.where) or not all(where.values()):
        raise Problem.in_field(422, "where", "it needs one value for each column", "Write it like area=North.")
    return await backend.library.read_profile(id, options.model_dump() | {"where": where or None})


@router.patch("/{id}")
async def rename_upload(id: str, renaming: Renaming, backend: TheBackend) -> Upload:
    """Give an upload or a scenario another name."""
    return await backend.library.rename(id, renaming.name)


@router.delete("/{id}", status_code=204)
async def delete_upload(id: str, backend: TheBackend) -> None:
    """Delete an upload or a scenario. What was made of it stays whole."""
    backend.library.delete(id)
