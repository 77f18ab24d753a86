"""Loading a scenario, and varying it."""

import copy
import datetime
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.errors import InputError, Mistake, Option, collecting
from cosim.inputs.document import Document, read_document
from cosim.inputs.networks.reading import network_of_object
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.scenario import check_scenario, document_behind
from cosim.runs import stored_inputs
from cosim.runs.frames import to_table
from cosim.runs.run import StrPath
from cosim.scenario.inputs import Inputs
from cosim.search.pymoo_adapter import is_algorithm

if TYPE_CHECKING:
    import pandas as pd

KEY_OF = {
    "seed": "seed",
    "optimiser": "control.optimiser",
    "date": "time.date",
    "step": "time.step",
    "days": "time.days",
}
NETWORK = Option("network", is_flag=False)


class Scenario:
    """A scenario that has passed every check. Get one from `cosim.load_scenario`.

    Its attributes are copies for looking at. To change it, pass it to `load_scenario` or `run` with `set`.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs

    def __repr__(self) -> str:
        return f"<cosim.Scenario {self.name!r}>"

    @property
    def name(self) -> str:
        return self._inputs.name

    @property
    def buses(self) -> "pd.DataFrame":
        return self._table(stored_inputs.BUSES)

    @property
    def branches(self) -> "pd.DataFrame":
        return self._table(stored_inputs.BRANCHES)

    @property
    def profiles(self) -> "pd.DataFrame":
        """One row for each interval, after scaling and resampling."""
        return self._table(stored_inputs.PROFILES)

    def _table(self, name: str) -> "pd.DataFrame":
        return to_table(stored_inputs.input_files(self._inputs), name)


def load_scenario(
    scenario: StrPath | Scenario,
    *,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | object | None = None,
    profile: StrPath | None = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario, with its network and profiles.

    Args:
        scenario: A TOML file, a bundled name, or a loaded scenario to vary.
        network: Replaces the key `network.file`. It can also be a pandapower network.
        seed: Replaces the key `seed`.
        optimiser: Replaces the key `control.optimiser`. It can also be a pymoo algorithm.
        profile: A file or bundled name to take all profiles from.
        date: The day to take from dated profiles.
        step: The length of an interval, from "1min" to "1h".
        days: How many days to run in a row.
        set: Values for any other keys, such as `{"capacitor.CB1.steps": 5}`.

    Raises:
        InputError: With every mistake that was found.
    """
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "days": days}
    if isinstance(scenario, Scenario) and not set and all(value is None for value in (network, *options.values())):
        return scenario
    mistakes: list[Mistake] = []
    document = changed_document(document_of(scenario), mistakes, network=network, set=set, **options)
    with collecting(mistakes):
        inputs = check_scenario(document)
    if mistakes:
        raise InputError(*mistakes)
    return Scenario(inputs)


def document_of(scenario: StrPath | Scenario) -> Document:
    return document_behind(scenario._inputs) if isinstance(scenario, Scenario) else read_document(os.fspath(scenario))


def changed_document(document: Document, mistakes: list[Mistake], **options: Any) -> Document:
    """With the options of `load_scenario` applied."""
    if (network := options.get("network")) is not None:
        is_path = isinstance(network, str | os.PathLike)
        document = document.overridden("network.file", os.fspath(network) if is_path else "network", NETWORK)
        if not is_path:
            document.contents["network", "file"] = network_of_object(network)
    if options.get("profile") is not None:
        with collecting(mistakes):
            document = _with_profile_file(document, os.fspath(options["profile"]))
    algorithm = options["optimiser"] if is_algorithm(options.get("optimiser")) else None
    options |= {} if algorithm is None else {"optimiser": "pymoo"}
    changes = [(key, value, Option("set")) for key, value in (options.get("set") or {}).items()]
    changes += [(key, options[name], Option(name)) for name, key in KEY_OF.items() if options.get(name) is not None]
    for key, value, option in changes:
        with collecting(mistakes):
            document = document.overridden(key, _plain(value), option)
    if algorithm is not None:
        document.contents["control", "optimiser"] = algorithm
    return document


def _with_profile_file(document: Document, file: str) -> Document:
    """Every profile now comes from this file. Each keeps its column and scaling, but not how its own file was read."""
    document = document.overridden("profiles.file", file, Option("profile"))
    for table in document.data["profiles"].values():
        if isinstance(table, dict) and "file" in table:
            for key in set(table) & set(ProfileSettings.model_fields) - {"column", "scaling"}:
                del table[key]
    return document


def _plain(value: Any) -> Any:
    """A value as TOML would have given it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.item() if isinstance(value, np.generic) else copy.deepcopy(value)
