"""All that a worker needs to make any run of a sweep, with no disk."""

import copy
import datetime
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from cosim.errors import InputError, Mistake, Option, suggest
from cosim.inputs.document import Document
from cosim.inputs.key_paths import table_at
from cosim.inputs.python_values import with_value
from cosim.inputs.rewording import reworded
from cosim.inputs.scenario import check_scenario
from cosim.microgrid.assets.base import AssetState
from cosim.registry import our_controls
from cosim.scenario.inputs import Inputs
from cosim.scenario.origin import Key
from cosim.simulation.history import Day

CONTROL = "control"  # Varied like a key, though it is an option.

Kind = Literal["day", "study"]
# What one day leaves to the next: "positions" by switch, and for each microgrid in turn "stored_mwh" by side, where
# that has a single battery. Any other assets' keys are in "assets", each with its place in the scenario.
Carried = dict[str, Any]

_READING = threading.Lock()  # A profile's file is parsed once, by whichever thread comes first.


@dataclass(frozen=True)
class Point:
    variant: Mapping[str, Any]
    date: datetime.date | None
    seed: int


class Recipe:
    def __init__(self, document: Document, kind: Kind, control: str, *, draws_by_date: bool = True) -> None:
        self.kind = kind
        self._document = document
        self._control = control
        self._draws_by_date = draws_by_date
        self._files: dict[tuple[Key, str], Any] = {}  # Each is read when a variant first names it, and never again.

    def control(self, point: Point) -> str:
        if (control := point.variant.get(CONTROL, self._control)) in our_controls():
            return str(control)
        option = (Option("vary"), CONTROL) if CONTROL in point.variant else (Option("control"), "")
        raise InputError(Mistake(*option, f"{control!r} is not a control", suggest(str(control), our_controls())))

    def inputs(self, point: Point, start: Carried | None = None) -> Inputs:
        document = self._document.overridden("seed", point.seed, Option("seeds"))
        document = document.overridden("time.date", point.date, Option("dates")) if point.date else document
        for key, value in point.variant.items():
            if key != CONTROL:
                # Set first, so that leaving out a key that is not there is no mistake.
                document = with_value(document, key, "" if value is None else value, Option("vary"))
                document = document.overridden(key, None, Option("vary")) if value is None else document
        # Only where it matters, since a run's name follows its keys.
        if self._draws_by_date and point.date and has_draws(document) and "draws_by_date" not in document.data["time"]:
            document = document.overridden("time.draws_by_date", True, Option("dates"))
        document = _started_from(document, start) if start else document
        named = list(document.named_files().items())
        with _READING, reworded(document):
            document.contents.update({file[0]: self._files[file] for file in named if file in self._files})
            try:
                return check_scenario(document)
            finally:
                self._files |= {file: document.contents[file[0]] for file in named if file[0] in document.contents}


def has_draws(document: Document) -> bool:
    """Random faults, or random forecast errors. It has not been checked yet."""
    forecast = document.data.get("forecast")
    tables = [forecast, *forecast.values()] if isinstance(forecast, dict) else []
    return "random_faults" in document.data or any(isinstance(each, dict) and each.get("error") for each in tables)


def start_of(inputs: Inputs) -> Carried:
    states = [[place.asset.first_state() for place in microgrid.places] for microgrid in inputs.microgrids]
    return _carried(inputs, inputs.start_positions, states)


def left_by(day: Day) -> Carried:
    states = [records[-1].books.dispatch.assets for records in day.microgrids.values()]
    return _carried(day.inputs, {name: int(each[-1]) for name, each in day.positions().items()}, states)


def start_keys(carried: Carried) -> dict[Key, Any]:
    """Those of all assets, by their places in the scenario."""
    keys: dict[Key, Any] = {}
    for at, stored_mwh in enumerate(carried["stored_mwh"]):
        keys |= {("microgrid", at, side, "battery", "start_mwh"): mwh for side, mwh in stored_mwh.items()}
    for place, own in carried.get("assets", ()):
        keys |= {(*place, key): value for key, value in own.items()}
    return keys


def _carried(inputs: Inputs, positions: Mapping[str, int], states: Sequence[Sequence[AssetState]]) -> Carried:
    stored_mwh: list[dict[str, float]] = []
    assets = []
    for at, microgrid in enumerate(inputs.microgrids):
        stored_mwh.append({})
        for place, state in zip(microgrid.places, states[at], strict=True):
            keys = place.asset.start_keys(state)
            if place.key == (place.side, "battery"):
                stored_mwh[-1][place.side] = keys["start_mwh"]
            elif keys:
                assets.append([["microgrid", at, *place.key], keys])
    return {"positions": positions, "stored_mwh": stored_mwh} | ({"assets": assets} if assets else {})


def _started_from(document: Document, start: Carried) -> Document:
    data = copy.deepcopy(document.data) | {"start_positions": start["positions"]}
    for key, value in start_keys(start).items():
        table = table_at(data, key)
        table[str(key[-1])] = value
        if value is None:
            del table[str(key[-1])]
    return replace(document, data=data)
