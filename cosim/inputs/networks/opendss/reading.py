"""Reading an OpenDSS script, by way of a process that can crash or hang without harm."""

import base64
import csv
import io
import json
import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.cells import guard
from cosim.errors import InputError, Mistake, require_extra
from cosim.grid.network import Network
from cosim.inputs.files import TextFile
from cosim.inputs.networks.opendss.paths import name_from
from cosim.inputs.networks.opendss.shape_tables import own_profiles
from cosim.inputs.networks.phase_tables import read_phase_tables
from cosim.processes import child_command, child_environment

MAX_SECONDS = 100
CHILD = "cosim.inputs.networks.opendss"


def read_script(path: Path, root: Path | None = None) -> Network:
    """With a `root`, the script can name only files below that."""
    path = Path(os.path.abspath(path))  # noqa: PTH100 (links are not to be followed)
    name = name_from(Path.cwd())(path)
    require_extra("opendss", name, "dss")
    answer = _ask_engine({"path": str(path), "root": root and os.path.abspath(root), "folder": str(Path.cwd())}, name)  # noqa: PTH100
    if "mistakes" in answer:
        raise InputError(*(Mistake(*each) for each in answer["mistakes"]))
    network = read_phase_tables(name, {file: _as_text(name, rows) for file, rows in answer["tables"].items()})
    shapes = {
        title: (step_min, np.frombuffer(base64.b64decode(values), "<f8"))
        for title, (step_min, values) in answer["profiles"].items()
    }
    own = replace(network.own, profiles=own_profiles(name, shapes), files=tuple(map(Path, answer["files"])))
    return replace(network, notes=(*answer["notes"], *network.notes), own=own)


def _ask_engine(request: dict[str, Any], name: str) -> dict[str, Any]:
    environment = child_environment() | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as empty:
        try:
            child = subprocess.run(
                child_command(CHILD),
                input=json.dumps(request).encode(),
                capture_output=True,
                cwd=empty,
                env=environment,
                timeout=MAX_SECONDS,
                check=False,
            )
        except subprocess.TimeoutExpired as expiry:
            cause = f"reading it took more than the limit of {MAX_SECONDS} s"
            raise InputError(Mistake(*_last_place(expiry.stdout, name), cause, "Cut it to one feeder.")) from None
    last = child.stdout.rstrip().rpartition(b"\n")[2]
    if last.startswith(b"{") and last.endswith(b"}"):
        answer: dict[str, Any] = json.loads(last)
        return answer
    reason = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or f"exit code {child.returncode}"
    fix = "Check the figures there, and that OpenDSS itself can compile the script."
    raise InputError(Mistake(*_last_place(child.stdout, name), f"the OpenDSS engine crashed ({reason})", fix))


def _last_place(output: bytes | None, name: str) -> tuple[str, str]:
    """Line 0 stands for what is done once the script has been read."""
    places = [line for line in (output or b"")[-10_000:].split(b"\n")[:-1] if line.startswith(b'["')]
    file, line = json.loads(places[-1]) if places else ("", 0)
    return (name_from(Path.cwd())(Path(file)), f"line {line}") if line else (name, "")


def _as_text(name: str, rows: list[list[Any]]) -> TextFile:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [guard(c) if isinstance(c, str) else c for c in row] for row in rows
    )
    return TextFile(name, text.getvalue())
