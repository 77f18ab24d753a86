"""A copy of a run that keeps the other owners' secrets."""

import json
from pathlib import Path
from typing import Any

from cosim.api.stored import checked_run
from cosim.errors import InputError, Mistake
from cosim.runs.contents import SHARE
from cosim.runs.folder import ELSEWHERE, check_destination, write_folder
from cosim.runs.opening import read_run
from cosim.runs.own_files import own_files
from cosim.runs.run import Run, StrPath
from cosim.runs.shared_copy import copy_files
from cosim.schema import clean_label


def share(run: StrPath | Run, *, out: StrPath, entity: str | None = None, force: bool = False) -> dict[str, Any]:
    """Write what one owner may see of a run, whole or not at all. `audit` and `report` take such a copy.

    Args:
        run: A run folder, a zip archive of one, or a `Run`.
        out: The folder to write.
        entity: The owner whose model, offers and costs the copy also holds. Without one, anyone may see it.
        force: Replace a copy that is already in `out`.

    Returns:
        The copy's `folder`, its `entity`, and the `public_digest` that every copy of this run has.

    Raises:
        InputError: If it is not a whole run, was edited, or has no such entity.
    """
    if not isinstance(run, Run):
        source = Path(run).expanduser()
        run = Run(read_run(source), source)
    folder = Path(out).expanduser()
    if (there := own_files(folder)) and SHARE not in there:
        raise InputError(Mistake(str(folder), "", "results are there, and a copy replaces only a copy", ELSEWHERE))
    entity = entity if entity is None else clean_label(entity)
    files = copy_files(checked_run(run)._files, run.folder or Path(), entity)
    check_destination(folder, files, force=force)
    write_folder(files, folder, force=force)
    return {"folder": str(folder), "entity": entity, "public_digest": json.loads(files[SHARE])["public_digest"]}
