"""Making one run, on a worker."""

import functools
import json
import logging
from dataclasses import dataclass
from typing import Any

from cosim.compiled import single_threaded
from cosim.errors import InputError
from cosim.registry import CONTROLS
from cosim.runs import contents
from cosim.simulation.simulation import Simulation, run_to_the_end
from cosim.studies import contents as study_contents
from cosim.studies.searching import StudyPoint
from cosim.sweeps.plan import profiles_digest
from cosim.sweeps.recipe import Carried, Point, Recipe, left_by
from cosim.sweeps.versions import SOURCE, Versions, result_versions, source_digest

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    """Without a summary, the run failed."""

    summary: dict[str, Any] | None = None
    reason: str = ""
    files: dict[str, bytes] | None = None
    end: Carried | None = None
    profiles_digest: str = ""


@functools.cache
def identity() -> Versions:
    """All that a client may ask a worker to share with it. Its name and arguments stay, for other releases to call."""
    return result_versions(with_pymoo=True) | {SOURCE: source_digest()}


def make_run(recipe: Recipe, point: Point, start: Carried | None, *, with_files: bool) -> Outcome:
    try:
        with single_threaded():
            inputs = recipe.inputs(point, start)
            end = None
            if recipe.kind == "day":
                day = run_to_the_end(Simulation(inputs, CONTROLS[recipe.control(point)]))
                files = contents.render(day)
                manifest = contents.MANIFEST
                end = left_by(day)
            else:
                studied = StudyPoint(inputs)
                search = studied.search(inputs, inputs.settings.control.optimiser, point.seed)
                files = study_contents.render(studied, [search], None)
                manifest = contents.STUDY
    except InputError as error:
        return Outcome(reason=" ".join(map(str, error.mistakes)))
    except Exception as error:
        log.exception("A run failed.")
        return Outcome(reason=f"A fault in cosim stopped it ({error!r}). The same run alone shows more.")
    summary = json.loads(files[manifest])["summary"]
    return Outcome(summary, "", files if with_files else None, end, profiles_digest(inputs))
