"""A finished run, as tables. It is the same object whether it was just simulated or opened from a folder."""

import io
import json
import logging
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError, Mistake
from cosim.runs.contents import FILE_NAMES, MANIFEST, MESSAGES, RUN_FORMAT, digest
from cosim.runs.folder import write_folder
from cosim.runs.frames import to_table

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

StrPath = str | os.PathLike[str]


class Run:
    """A simulated day. Get one from `cosim.run` or `cosim.load_run`.

    Attributes:
        summary: The day's figures, as `cosim run --json` prints them.
        folder: Where the run was last saved or opened, if anywhere.
    """

    def __init__(self, files: Mapping[str, bytes], folder: Path | None = None) -> None:
        self._files = files
        self.folder = folder
        self.summary: dict[str, Any] = self._read_manifest()["summary"]

    def __repr__(self) -> str:
        return f"<cosim.Run {self.summary['name']!r}: control {self.summary['control']}, VQ {self.summary['vq']}>"

    @cached_property
    def intervals(self) -> "pd.DataFrame":
        """Each interval's VQ, losses, voltage range and status."""
        return self._table("intervals.csv")

    @cached_property
    def voltages(self) -> "pd.DataFrame":
        """Each bus's voltage in each interval."""
        return self._table("voltages.csv")

    @cached_property
    def setpoints(self) -> "pd.DataFrame":
        """Each device's baseline, order and delivery in each interval."""
        return self._table("setpoints.csv")

    @cached_property
    def dispatch(self) -> "pd.DataFrame":
        """What each side of each microgrid did in each interval."""
        return self._table("dispatch.csv")

    @cached_property
    def ledger(self) -> "pd.DataFrame":
        """Each entity's contribution and payment in each interval."""
        return self._table("ledger.csv")

    @cached_property
    def fronts(self) -> "pd.DataFrame":
        """Each interval's Pareto front, with the chosen point marked."""
        return self._table("fronts.csv")

    @cached_property
    def messages(self) -> "pd.DataFrame":
        """Every message between the agents, in the order sent."""
        import pandas as pd

        try:
            records = [json.loads(line) for line in io.BytesIO(self._files[MESSAGES]) if line.strip()]
            return pd.DataFrame(records, columns=["time", "interval", "sender", "receiver", "content"])
        except ValueError as error:
            raise self._damaged(MESSAGES, error) from None

    def save(self, out: StrPath, *, force: bool = False) -> None:
        """Write the run folder, whole or not at all. An earlier run there is replaced only with `force`."""
        write_folder(self._files, Path(out).expanduser(), force=force)
        self.folder = Path(out).expanduser()

    def _table(self, name: str) -> "pd.DataFrame":
        try:
            return to_table(self._files, name)
        except (ValueError, TypeError) as error:
            raise self._damaged(name, error) from None

    def _read_manifest(self) -> dict[str, Any]:
        try:
            manifest: dict[str, Any] = json.loads(self._files[MANIFEST])
            newer = manifest["format"] > RUN_FORMAT
            if not newer and not {"name", "control", "vq"} <= set(manifest["summary"]):
                raise ValueError("its summary is incomplete")
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise self._damaged(MANIFEST, error) from None
        if newer:
            cause = f"format {manifest['format']} is newer than the {RUN_FORMAT} that this version reads"
            raise InputError(Mistake(str(self.folder), MANIFEST, cause, "Upgrade cosim."))
        return manifest

    def _damaged(self, name: str, error: Exception) -> InputError:
        cause = f"it is damaged ({str(error).strip()})"
        return InputError(Mistake(str(self.folder), name, cause, "Copy the run folder again from its source."))


def open_run(folder: Path) -> Run:
    """Check the manifest first, since a newer format may have other files."""
    if not (folder / MANIFEST).is_file():
        fix = "Give the folder that cosim run wrote."
        raise InputError(Mistake(str(folder), "", f"this is not a run folder: it has no {MANIFEST}", fix))

    files: dict[str, bytes] = {}
    mistakes = []
    for name in FILE_NAMES:
        try:
            files[name] = (folder / name).read_bytes()
        except OSError as error:
            fix = "Copy the whole run folder again from its source."
            mistakes.append(Mistake(str(folder), name, f"it cannot be read ({error.strerror})", fix))
    if MANIFEST in files:
        run = Run(files, folder)
    if mistakes:
        raise InputError(*mistakes)

    others = {name: data.replace(b"\r\n", b"\n") for name, data in files.items() if name != MANIFEST}
    if digest(json.loads(files[MANIFEST]), others) != run.summary.get("digest"):
        log.warning("The files in %s do not match their digest: they were edited or cut short.", folder)
    return run
