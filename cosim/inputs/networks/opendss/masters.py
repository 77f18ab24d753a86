"""Which script in a feeder's folder is the one to read."""

import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cosim.errors import InputError, Mistake
from cosim.inputs.networks.draft import listed

SUFFIX = ".dss"
NEW_CIRCUIT = re.compile(rb"^[ \t]*(?:\xef\xbb\xbf)?ne?w?[ \t]+(?:o\w*[ \t]*=[ \t]*)?[\"'(\[]?circuit\.", re.I | re.M)
HEAD_BYTES = 200_000
MAX_ENTRIES = 20_000  # That are looked at below a folder.


def scripts_among(paths: Sequence[Path]) -> list[Path]:
    return sorted(path for path in paths if path.suffix.lower() == SUFFIX and path.is_file())


def scripts_in(folder: Path) -> list[Path]:
    """Those that lie in it, with those further down unless one of the first makes a circuit."""
    own = scripts_among(list(folder.glob("*")))
    return own if any(map(_makes_circuit, own)) else scripts_among(list(islice(folder.rglob("*"), MAX_ENTRIES)))


def master_among(scripts: Sequence[Path], label: str, name: str) -> tuple[Path, list[str]]:
    """The one that makes a circuit, with a note if others do too. Those named `label` or master come first."""
    found = [path for path in scripts if _makes_circuit(path)]
    for is_meant in (
        lambda stem: stem == label.casefold(),
        lambda stem: stem == "master",
        lambda stem: "master" in stem,
        lambda stem: True,
    ):
        meant = [path for path in found if is_meant(path.stem.casefold())]
        meant = [path for path in meant if len(path.parts) == min(len(each.parts) for each in meant)]
        if len(meant) == 1:
            others = [path.name for path in found if path != meant[0]]
            return meant[0], [f"{meant[0].name} is read, and not {listed(others)}."] if others else []
    if not found:
        raise InputError(Mistake(name, "", "none of its scripts has New Circuit", "Add the feeder's master file."))
    cause = f"it holds several circuits: {listed(path.name for path in found)}"
    raise InputError(Mistake(name, "", cause, "Give the one that is meant, or name the folder or zip after it."))


def _makes_circuit(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return bool(
                NEW_CIRCUIT.search(file.read(HEAD_BYTES).replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xff\xfe"))
            )
    except OSError:
        return False
