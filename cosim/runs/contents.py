"""The files of a run folder, made in memory so that they can be written whole."""

import hashlib
import json
import platform
import re
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from cosim.runs.caveats import caveats_of
from cosim.runs.csv_files import to_csv
from cosim.runs.formats import RUN_FORMAT
from cosim.runs.messages import message_records
from cosim.runs.stored_inputs import (
    BRANCHES,
    BUSES,
    FURTHER_NETWORK_TABLES,
    PROFILES,
    SCENARIO,
    input_files,
    resolved_scenario,
)
from cosim.runs.summary import summarise
from cosim.runs.tables import TABLES
from cosim.runs.tables.dc import DC_TABLES
from cosim.simulation.history import Day
from cosim.version import __version__

MANIFEST = "run.json"
MESSAGES = "messages.jsonl"
COMPARISON = "compare.json"
STUDY = "study.json"
SHARE = "share.json"
AGENT = "agent.json"
OWN = "own/"  # The part of a shared copy that is its owner's alone.
SWEEP = "sweep.json"
SWEEP_TABLE = "sweep.csv"
STUDY_TABLES = (
    *("front.csv", "searches.csv", "fronts.csv", "convergence.csv", "voltages.csv"),
    *(table.file for table in DC_TABLES.values()),
)
INPUT_NAMES = (SCENARIO, BUSES, BRANCHES, *FURTHER_NETWORK_TABLES, PROFILES)
FILE_NAMES = (MANIFEST, *TABLES, MESSAGES, *INPUT_NAMES)

# Made from those files, so outside the digest, and stale once they are replaced.
REPORT = "report.html"
FIGURES = "figures"
STATEMENTS = "statements"
FIGURE_NAMES = (
    *("envelope", "quality", "events", "feeder", "heat-map", "buses", "loading", "contributions", "payments", "front"),
    *("switches", "set-points", "active-power", "reactive-power", "far-ends", "dc-voltages", "converters"),
    *(r"dispatch(-\d+)?", r"assets-\d+", "profiles", "costs", "distance", "unbalance"),
    *("voltages", "optimisers", "convergence", r"key-\d+", "seeds", "calendar", "payments-by-month"),
)
FIGURE_FILE = re.compile(rf"\d\d-({'|'.join(FIGURE_NAMES)})\.(svg|pdf|png)")

# The libraries whose versions can change a result.
LIBRARIES = ("highspy", "llvmlite", "moocore", "numba", "numpy", "pyomo", "scipy", "simpy")


def render(day: Day) -> dict[str, bytes]:
    """By path within the folder. Nothing depends on the time or the machine's paths, so a rerun is identical."""
    files = {name: to_csv(table.lines(day)) for name, table in TABLES.items()}
    messages = "".join(json.dumps(record, allow_nan=False) + "\n" for record in message_records(day))
    files |= {MESSAGES: messages.encode(), **input_files(day.whole_inputs, caveats_of(day))}
    manifest: dict[str, Any] = {
        "format": RUN_FORMAT,
        "control": day.control.name,
        "seed": day.inputs.settings.seed,
        "versions": versions(),
        "lines": {name: data.count(b"\n") for name, data in files.items()},
        "files": fingerprints(files),
        "summary": summarise(day),
        "scenario": resolved_scenario(day.whole_inputs),
    }
    manifest["summary"]["digest"] = digest_of_fingerprints(manifest, manifest["files"])
    return {MANIFEST: to_json(manifest), **files}


def files_of_run(manifest: Mapping[str, Any]) -> list[str]:
    names = [name for name in FILE_NAMES if name not in TABLES or TABLES[name].since <= manifest["format"]]
    return _as_listed(names, manifest)


def files_of_study(manifest: Mapping[str, Any]) -> list[str]:
    return _as_listed([STUDY, *STUDY_TABLES, *INPUT_NAMES], manifest)


def _as_listed(names: list[str], manifest: Mapping[str, Any]) -> list[str]:
    listed = manifest.get("files")
    return [
        name for name in names if name not in FURTHER_NETWORK_TABLES or (isinstance(listed, dict) and name in listed)
    ]


def statement_stem(entity: str) -> str:
    """Safe on any file system, and different for each entity."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", entity).strip("-")[:40]
    mark = "" if plain == entity else hashlib.sha256(entity.encode()).hexdigest()[:8]
    return "-".join(filter(None, ("statement", plain, mark)))


def versions(*further: str) -> dict[str, str]:
    return {"cosim": __version__, "python": platform.python_version()} | {
        name: version(name) for name in (*LIBRARIES, *further)
    }


def to_json(content: Mapping[str, Any]) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


def fingerprints(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}


def digest(manifest: Mapping[str, Any], other_files: Mapping[str, bytes]) -> str:
    return digest_of_fingerprints(manifest, fingerprints(other_files))


def digest_of_fingerprints(manifest: Mapping[str, Any], of_other_files: Mapping[str, str]) -> str:
    """SHA-256 of a list of the files' own SHA-256. The manifest counts without the digest that it holds."""
    summary = {key: value for key, value in manifest["summary"].items() if key != "digest"}
    own = fingerprints({MANIFEST: json.dumps({**manifest, "summary": summary}, sort_keys=True).encode()})
    listing = "".join(f"{fingerprint}  {name}\n" for name, fingerprint in sorted({**of_other_files, **own}.items()))
    return hashlib.sha256(listing.encode(errors="replace")).hexdigest()
