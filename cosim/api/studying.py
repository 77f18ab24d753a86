"""Trade-off studies."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from cosim.api.scenarios import ProfileLike, ScenarioLike, by_key, load_scenario
from cosim.errors import InputError, Mistake, Option, collecting
from cosim.inputs.reference_front import read_reference_front
from cosim.runs.folder import check_destination, write_results
from cosim.runs.own_files import STUDY_FILES
from cosim.runs.run import StrPath
from cosim.scenario.inputs import Inputs
from cosim.search.pymoo_adapter import is_algorithm
from cosim.simulation.controls import search_of
from cosim.studies.contents import render
from cosim.studies.searching import Search, StudyPoint
from cosim.studies.study import Study, read_study

MAX_SEEDS = 100


def optimise(
    scenario: ScenarioLike,
    *,
    out: StrPath | None = None,
    force: bool = False,
    report: bool = False,
    optimiser: str | object | Sequence[str | object] | None = None,
    seeds: int = 1,
    interval: int | None = None,
    reference: StrPath | None = None,
    network: StrPath | Mapping[str, Any] | None = None,
    seed: int | None = None,
    profile: ProfileLike = None,
    date: str | datetime.date | None = None,
    step: str | None = None,
    set: Mapping[str, Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Find the Pareto front of one operating point. The arguments that are not listed are those of `load_scenario`.

    Args:
        out: The folder to write. Without it nothing is written.
        force: Replace earlier results in `out`.
        report: Also draw `report.html` and its figures into `out`.
        optimiser: A name or a pymoo algorithm, or a list of these to set against each other.
        seeds: How many to search with, counting up from the scenario's seed.
        interval: Replaces the key `study.interval`.
        reference: A CSV file with a known front, for the metrics.
        progress: Called with the number of searches done and their total.

    Raises:
        InputError: For bad input, or a folder that cannot be written. No feasible point is a result, and no error.
    """
    folder = None if out is None else Path(out).expanduser()
    mistakes = list[Mistake]()
    if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
        mistakes.append(Mistake(Option("seeds"), "", f"{seeds!r} is not a number of seeds", f"Give 1 to {MAX_SEEDS}."))
    if report and out is None:
        mistakes.append(Mistake("report", "", "there is no folder to write it to", "Give out as well."))
    with collecting(mistakes):
        options: dict[str, Any] = {"network": network, "seed": seed, "profile": profile, "date": date, "step": step}
        options["set"] = by_key(set, Option("set")) | ({} if interval is None else {"study.interval": interval})
        variants = variants_of(scenario, optimiser, options)
        point = StudyPoint(next(iter(variants.values())))
        known = None if reference is None else read_reference_front(Path(reference).expanduser(), point.names)
    if folder:
        with collecting(mistakes):
            check_destination(folder, STUDY_FILES, force=force)
    if mistakes:
        raise InputError(*mistakes)

    plan = list(product(variants.items(), range(seeds)))
    searches = list[Search]()
    for (label, variant), later in plan:
        if progress:
            progress(len(searches), len(plan))
        searches.append(point.search(variant, label, variant.settings.seed + later))
    if progress:
        progress(len(plan), len(plan))
    study = Study(render(point, searches, known), folder)
    if folder:
        from cosim.reporting.pages import study_files

        write_results({**study._files, **(study_files(study) if report else {})}, folder, force=force)
    return study


def load_study(folder: StrPath) -> Study:
    """Open the folder of a study.

    Raises:
        InputError: If it is not a whole study as it was written, or is of a newer format.
    """
    return read_study(Path(folder).expanduser())


def variants_of(scenario: ScenarioLike, optimisers: Any, options: Mapping[str, Any]) -> dict[str, Inputs]:
    """The scenario under each optimiser, by a label of its own."""
    first, *others = (optimisers or [None]) if isinstance(optimisers, list | tuple) else [optimisers]
    loaded = load_scenario(scenario, optimiser=first, **options)
    variants = {}
    for at, optimiser in enumerate((first, *others)):
        inputs = (load_scenario(loaded, optimiser=optimiser) if at else loaded)._inputs
        search_of(inputs)  # A missing library is found before any time is spent.
        name = type(optimiser).__name__ if is_algorithm(optimiser) else inputs.settings.control.optimiser
        variants[f"{name} ({at + 1})" if name in variants else name] = inputs
    return variants
