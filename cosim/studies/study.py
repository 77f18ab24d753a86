"""A finished study, as tables. It is the same object whether it was just searched or opened from a folder."""

import hashlib
import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.errors import InputError, Mistake
from cosim.runs.contents import STUDY, files_of_study
from cosim.runs.folder import check_destination, write_folder
from cosim.runs.frames import to_table
from cosim.runs.opening import damaged, folder_file, read_manifest, with_plain_line_ends
from cosim.runs.run import StrPath
from cosim.studies.contents import STUDY_FORMAT

if TYPE_CHECKING:
    import pandas as pd


class Study:
    """The trade-offs of one operating point. Get one from `cosim.optimise` or `cosim.load_study`.

    Attributes:
        feasible: Whether any point keeps every limit.
        summary: Its figures and compromises, as `cosim optimise --json` prints them.
        folder: Where it was last saved or opened, if anywhere.
    """

    def __init__(self, files: Mapping[str, bytes], folder: Path | None = None) -> None:
        self._files = files
        self.folder = folder
        self.summary: dict[str, Any] = json.loads(files[STUDY])["summary"]
        self.feasible: bool = self.summary["feasible"]

    def __repr__(self) -> str:
        return f"<cosim.Study {self.summary['name']!r}: {self.summary['points']} points>"

    @cached_property
    def front(self) -> "pd.DataFrame":
        """Each point's objectives, cluster and set-points."""
        return to_table(self._files, "front.csv")

    @cached_property
    def searches(self) -> "pd.DataFrame":
        """The metrics, evaluations and time of each optimiser and seed."""
        return to_table(self._files, "searches.csv")

    @cached_property
    def fronts(self) -> "pd.DataFrame":
        """The objectives of each search's own front."""
        return to_table(self._files, "fronts.csv")

    @cached_property
    def convergence(self) -> "pd.DataFrame":
        """What each search had found after so many evaluations."""
        return to_table(self._files, "convergence.csv")

    @cached_property
    def voltages(self) -> "pd.DataFrame":
        """Each bus's voltage in the untouched network and at each compromise."""
        return to_table(self._files, "voltages.csv")

    @cached_property
    def converters(self) -> "pd.DataFrame":
        """Each station's powers, losses, voltages and loading, untouched and at each compromise."""
        return to_table(self._files, "converters.csv")

    @cached_property
    def dc_buses(self) -> "pd.DataFrame":
        """Each DC bus's voltage and net load, untouched and at each compromise."""
        return to_table(self._files, "dc_buses.csv")

    @cached_property
    def dc_lines(self) -> "pd.DataFrame":
        """Each DC line's powers, losses, current and loading, untouched and at each compromise."""
        return to_table(self._files, "dc_lines.csv")

    def save(self, out: StrPath, *, force: bool = False) -> None:
        """Write the folder, whole or not at all. Earlier results there are replaced only with `force`."""
        folder = Path(out).expanduser()
        check_destination(folder, self._files, force=force)
        write_folder(self._files, folder, force=force)
        self.folder = folder


def read_study(folder: Path) -> Study:
    """A study has no audit, so one whose tables were changed is refused."""

    def read(name: str) -> bytes:
        try:
            data = folder_file(folder / name)
        except OSError as error:
            raise damaged(folder, name, str(error.strerror)) from None
        if data is None:
            fix = "Give the whole folder that cosim optimise wrote."
            raise InputError(Mistake(str(folder), "", f"this is not a whole study: it has no {name}", fix))
        return data

    files = read(STUDY)
    manifest = read_manifest(folder, STUDY, files, STUDY_FORMAT)
    tables = with_plain_line_ends({name: read(name) for name in files_of_study(manifest) if name != STUDY})
    digests = manifest.get("files")
    for name, data in tables.items():
        if not isinstance(digests, dict) or hashlib.sha256(data).hexdigest() != digests.get(name):
            fix = "Copy the folder again from its source, or run cosim optimise on its inputs/scenario.toml."
            raise InputError(Mistake(str(folder), name, "it was changed after the study", fix))
    try:
        return Study({STUDY: files, **tables}, folder)
    except (LookupError, TypeError):
        raise damaged(folder, STUDY, "it lacks its summary") from None
