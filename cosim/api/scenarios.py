"""Loading a scenario, and varying it."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias

from cosim.errors import InputError, Mistake, Option, collecting
from cosim.inputs.document import Document, read_document
from cosim.inputs.profiles.settings import ProfileSettings
from cosim.inputs.python_values import document_of_mapping, kind_of_object, with_value
from cosim.inputs.rewording import reworded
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


ScenarioLike: TypeAlias = StrPath | Scenario | Mapping[str, Any]
ProfileLike: TypeAlias = "StrPath | pd.DataFrame | pd.Series | None"


def load_scenario(
    scenario: ScenarioLike,
    *,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    optimiser: str | object | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    days: int | None = None,
    set: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario, with its network and profiles.

    Args:
        scenario: A TOML file, a dict with the same keys, a bundled name, or a loaded scenario to vary.
        network: Replaces the key `network.file`. It can also be a pandapower network.
        seed: Replaces the key `seed`.
        optimiser: Replaces the key `control.optimiser`. It can also be a pymoo algorithm.
        profile: A file, a bundled name, a DataFrame or a Series to take all profiles from.
        date: The day to take from dated profiles.
        step: The length of an interval, from "1min" to "1h".
        days: How many days to run in a row.
        set: Values for any other keys, such as `{"capacitor.CB1.steps": 5, "generator.*.min_share": 0}`.

    Raises:
        InputError: With every mistake that was found.
    """
    options = {"seed": seed, "optimiser": optimiser, "profile": profile, "date": date, "step": step, "days": days}
    set = by_key(set, Option("set"))
    if isinstance(scenario, Scenario) and not set and all(value is None for value in (network, *options.values())):
        return scenario
    mistakes: list[Mistake] = []
    document = changed_document(document_of(scenario), mistakes, network=network, set=set, **options)
    with collecting(mistakes), reworded(document):
        inputs = check_scenario(document)
    if mistakes:
        raise InputError(*mistakes)
    return Scenario(inputs)


def document_of(scenario: ScenarioLike) -> Document:
    if isinstance(scenario, Scenario):
        # What it was loaded with is now part of it, and as open to a pattern as the rest.
        return replace(document_behind(scenario._inputs), set_by_name=frozenset())
    if isinstance(scenario, Mapping):
        return document_of_mapping(scenario)
    if isinstance(scenario, str | os.PathLike):
        return read_document(os.fsdecode(scenario))
    fix = "Give the path of a TOML file, a bundled name, a dict, or what load_scenario returns."
    raise InputError(Mistake("scenario", "", f"{kind_of_object(scenario)} is not a scenario", fix))


def by_key(given: object, option: Option) -> dict[str, Any]:
    """The argument `set` or `vary`."""
    if given is None or (isinstance(given, list | tuple) and not given):
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
        fix = 'Give one whose keys are like "network.load_scale".'
        raise InputError(Mistake(option, "", "it is not a dict with text for its keys", fix))
    return dict(given)


def changed_document(document: Document, mistakes: list[Mistake], **options: Any) -> Document:
    """With the options of `load_scenario` applied."""
    if (network := options.get("network")) is not None:
        document = with_value(document, "network.file", network, NETWORK)
    if options.get("profile") is not None:
        with collecting(mistakes):
            document = _with_profile_file(document, options["profile"])
    algorithm = options["optimiser"] if is_algorithm(options.get("optimiser")) else None
    options |= {} if algorithm is None else {"optimiser": "pymoo"}
    changes = [(key, value, Option("set")) for key, value in by_key(options.get("set"), Option("set")).items()]
    changes += [(key, options[name], Option(name)) for name, key in KEY_OF.items() if options.get(name) is not None]
    for key, value, option in changes:
        with collecting(mistakes):
            document = with_value(document, key, value, option)
    if algorithm is not None:
        document.contents["control", "optimiser"] = algorithm
    return document


def _with_profile_file(document: Document, file: ProfileLike) -> Document:
    """Every profile now comes from this file. Each keeps its column and scaling, but not how its own file was read."""
    document = with_value(document, "profiles.file", file, Option("profile"))
    for table in document.data["profiles"].values():
        if isinstance(table, dict) and "file" in table:
            for key in set(table) & set(ProfileSettings.model_fields) - {"column", "scaling"}:
                del table[key]
    return document
