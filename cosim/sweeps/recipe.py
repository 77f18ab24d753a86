"""All that a worker needs to make any run of a sweep, with no disk."""

import copy
import datetime
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.inputs.document import Document
from cosim.inputs.python_values import with_value
from cosim.inputs.rewording import reworded
from cosim.inputs.scenario import check_scenario
from cosim.registry import CONTROLS
from cosim.scenario.inputs import Inputs
from cosim.scenario.origin import Key
from cosim.simulation.history import Day

CONTROL = "control"  # Varied like a key, though it is an option.

Kind = Literal["day", "study"]
# What one day leaves to the next: "positions" by switch, and "stored_mwh" by side for each microgrid in turn.
Carried = dict[str, Any]

_READING = threading.Lock()  # A profile's file is parsed once, by whichever thread comes first.


@dataclass(frozen=True)
class Point:
    variant: Mapping[str, Any]
    date: datetime.date | None
    seed: int


class Recipe:
    def __init__(self, document: Document, kind: Kind, control: str) -> None:
        self.kind = kind
        self._document = document
        self._control = control
        self._files: dict[tuple[Key, str], Any] = {}  # Each is read when a variant first names it, and never again.

    def control(self, point: Point) -> str:
        if (control := point.variant.get(CONTROL, self._control)) in CONTROLS:
            return str(control)
        option = (Option("vary"), CONTROL) if CONTROL in point.variant else (Option("control"), "")
        raise InputError(Mistake(*option, f"{control!r} is not a control", suggest(str(control), CONTROLS)))

    def inputs(self, point: Point, start: Carried | None = None) -> Inputs:
        document = self._document.overridden("seed", point.seed, Option("seeds"))
        document = document.overridden("time.date", point.date, Option("dates")) if point.date else document
        for key, value in point.variant.items():
            if key != CONTROL:
                # Set first, so that leaving out a key that is not there is no mistake.
                document = with_value(document, key, "" if value is None else value, Option("vary"))
                document = document.overridden(key, None, Option("vary")) if value is None else document
        document = _started_from(document, start) if start else document
        named = list(document.named_files().items())
        with _READING, reworded(document):
            document.contents.update({file[0]: self._files[file] for file in named if file in self._files})
            try:
                return check_scenario(document)
            finally:
                self._files |= {file: document.contents[file[0]] for file in named if file[0] in document.contents}


def start_of(inputs: Inputs) -> Carried:
    stored_mwh = [
        {name: side.battery.start_mwh for name, side in microgrid.sides.items() if side.battery}
        for microgrid in inputs.microgrids
    ]
    return {"positions": inputs.start_positions, "stored_mwh": stored_mwh}


def left_by(day: Day) -> Carried:
    stored_mwh = []
    for microgrid in day.inputs.microgrids:
        sides = day.microgrids[microgrid.name][-1].books.dispatch.sides
        batteries = {name: side.battery for name, side in microgrid.sides.items() if side.battery}
        # A solver's rounding can leave a battery a hair beyond its bounds.
        stored_mwh.append(
            {name: min(max(sides[name].energy_mwh, it.min_mwh), it.max_mwh) for name, it in batteries.items()}
        )
    return {"positions": {name: int(each[-1]) for name, each in day.positions().items()}, "stored_mwh": stored_mwh}


def _started_from(document: Document, start: Carried) -> Document:
    data = copy.deepcopy(document.data) | {"start_positions": start["positions"]}
    for microgrid, stored_mwh in zip(data.get("microgrid", ()), start["stored_mwh"], strict=True):
        for side, energy_mwh in stored_mwh.items():
            microgrid[side]["battery"]["start_mwh"] = energy_mwh
    return replace(document, data=data)
