"""The process in which the engine runs. It tells its parent of each line as it comes to it, and then of the result."""

import base64
import json
import sys
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.inputs.networks.opendss.paths import name_from
from cosim.inputs.networks.phase_tables import tables_of
from cosim.processes import take_pipes

MAX_MEMORY_BYTES = 4_000_000_000


def _limit_memory() -> None:
    """Where the system lets a process do that."""
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES,) * 2)


def main() -> None:
    from_parent, to_parent = take_pipes()
    request = json.loads(from_parent.read())
    _limit_memory()
    from cosim.inputs.networks.opendss.building import build  # It loads the engine, which may print.

    name_of = name_from(Path(request["folder"]))
    answer: dict[str, Any]
    try:
        feeder = build(
            Path(request["path"]),
            request["root"] and Path(request["root"]),
            name_of,
            lambda place: print(json.dumps([str(place[0]), place[1]]), file=to_parent),
        )
        answer = {
            "tables": tables_of(feeder.wiring, feeder.injections),
            "profiles": {
                name: (step_min, base64.b64encode(values.astype("<f8").tobytes()).decode())
                for name, (step_min, values) in feeder.profiles.items()
            },
            "notes": feeder.notes,
            "files": list(map(str, feeder.files)),
        }
    except InputError as error:
        answer = {"mistakes": [astuple(mistake)[:4] for mistake in error.mistakes]}
    print(json.dumps(answer), file=to_parent)


if __name__ == "__main__":
    main()
