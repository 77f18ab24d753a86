"""Users' uploads, and the scenarios that are made of them."""

import asyncio
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from cosim.errors import suggest
from cosim.inputs.bundled import bundled
from cosim.service.data_folder import DataFolder
from cosim.service.problems import Problem, printable
from cosim.service.records import ID, Upload, new_id
from cosim.service.requests import Changes, NewScenario, ScenarioEdit, UploadKind
from cosim.service.settings import MAX_READ_SECONDS, Limits
from cosim.service.store import Store
from cosim.service.views import NetworkReading, ProfileReading, ScenarioReading
from cosim.service.workers import Readers

MAX_UPLOADS_NAMED = 1000
CHANGED_MEANWHILE = "It was changed or deleted meanwhile. Look at it again, and repeat what you did."


class Library:
    def __init__(self, store: Store, folder: DataFolder, readers: Readers, limits: Limits) -> None:
        self._store = store
        self._folder = folder
        self._readers = readers
        self._limits = limits

    def upload(self, upload_id: str, kind: UploadKind | None = None) -> Upload:
        found = self._store.upload(upload_id)
        if found and kind in (None, found.kind):
            return found
        cause = f"there is no uploaded {kind or 'file'} {upload_id[:40]!r}"
        raise Problem.in_field(404, "id", cause, "It may have been deleted.")

    def path(self, upload: Upload) -> Path:
        return self._folder.inputs(upload.folder) / upload.main

    async def add(self, kind: UploadKind, files: Sequence[tuple[str, IO[bytes]]]) -> Upload:
        with self._folder.scratch() as scratch:
            incoming = [(printable(name), scratch / str(number)) for number, (name, _) in enumerate(files)]
            for (_, content), (_, path) in zip(files, incoming, strict=True):
                with path.open("wb") as target:
                    await asyncio.to_thread(shutil.copyfileobj, content, target)
            arguments = {"kind": kind, "incoming": incoming, "max_mb": self._limits.unpacked_mb}
            return self._keep(kind, scratch / "out", await self._ask("accept", out=scratch / "out", **arguments))

    async def rename(self, upload_id: str, name: str) -> Upload:
        """A scenario has its name in its text, from where its runs take it."""
        upload = self.upload(upload_id)
        if upload.kind == "scenario":
            return await self.edit_scenario(upload.id, ScenarioEdit(set={"name": name}))
        self._store.change_upload(upload.id, name=name)
        return self.upload(upload.id)

    def delete(self, upload_id: str) -> None:
        """Scenarios and jobs that were made of it have files of their own."""
        upload = self.upload(upload_id)
        self._store.delete_upload(upload.id)
        self._folder.discard(self._folder.inputs(upload.folder))

    async def add_scenario(self, request: NewScenario) -> Upload:
        with self._folder.scratch() as scratch:
            return self._keep(
                "scenario", scratch / "out", await self.compose(request.scenario, request, scratch / "out")
            )

    async def edit_scenario(self, scenario_id: str, edit: ScenarioEdit) -> Upload:
        before = self.upload(scenario_id, "scenario")
        with self._folder.scratch() as scratch:
            composed = await self.compose(before.id, edit, scratch / "out", "edit")
            folder = new_id()
            with self._folder.keeping(scratch / "out", self._folder.inputs(folder)):
                self._store.change_upload(before.id, folder=folder, **composed)
        self._folder.discard(self._folder.inputs(before.folder))
        return self.upload(before.id)

    async def compose(self, scenario: str | None, changes: Changes, out: Path, purpose: str = "") -> dict[str, Any]:
        """Build and check a folder that holds the changed scenario and every file that it names."""
        base = None if scenario is None else self.scenario_place(scenario, 422)
        words = list(dict.fromkeys(ID.findall(changes.model_dump_json())))[:MAX_UPLOADS_NAMED]
        named = [upload for upload in map(self._store.upload, words) if upload]
        uploads = {upload.id: (upload.kind, self.path(upload)) for upload in named}
        arguments = {"base": base, "request": changes.model_dump(), "uploads": uploads, "purpose": purpose}
        sources = [*named, *filter(None, [self._store.upload(scenario or "")])]
        try:
            composed: dict[str, Any] = await self._ask("compose", out=out, **arguments)
        finally:  # Mistakes that were found in files that have since gone say nothing either.
            if any(self._store.upload(upload.id) != upload for upload in sources):
                raise Problem(409, CHANGED_MEANWHILE)
        return composed

    def has_scenario(self, scenario: str) -> bool:
        return scenario in bundled("scenario") or bool(self._store.upload(scenario))

    def scenario_place(self, scenario: str, status: int = 404) -> Path:
        if path := bundled("scenario").get(scenario):
            return path
        upload = self._store.upload(scenario)
        if upload and upload.kind == "scenario":
            return self.path(upload)
        if ID.fullmatch(scenario):
            raise Problem.in_field(
                status, "scenario", f"there is no scenario {scenario!r}", "It may have been deleted."
            )
        cause = f"{scenario[:80]!r} is neither a bundled scenario nor the id of an uploaded one"
        fix = f"A path on the server cannot be named: upload the file. {suggest(scenario, bundled('scenario'))}"
        raise Problem.in_field(status, "scenario", cause, fix)

    async def read_scenario(self, scenario: str) -> ScenarioReading:
        return ScenarioReading(**await self._ask("read_scenario", file=self.scenario_place(scenario)))

    async def read_network(self, upload_id: str) -> NetworkReading:
        return NetworkReading(**await self._ask("read_network", file=self.path(self.upload(upload_id, "network"))))

    async def read_profile(self, upload_id: str, options: Mapping[str, Any]) -> ProfileReading:
        file = self.path(self.upload(upload_id, "profile"))
        return ProfileReading(**await self._ask("read_profile", file=file, options=options))

    async def read_sheets(self, upload_id: str) -> list[str]:
        return list(await self._ask("read_sheets", file=self.path(self.upload(upload_id, "profile"))))

    def _keep(self, kind: UploadKind, built: Path, facts: Mapping[str, Any]) -> Upload:
        upload_id = new_id()
        with self._folder.keeping(built, self._folder.inputs(upload_id)):
            self._store.add_upload(id=upload_id, kind=kind, folder=upload_id, **facts)
        return self.upload(upload_id)

    async def _ask(self, task: str, **arguments: Any) -> Any:
        return await self._readers.ask(task, MAX_READ_SECONDS, **arguments)
