"""The files of a study's folder, made in memory so that they can be written whole."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.control.evaluator import Readings
from cosim.devices.branch_switches import BranchSwitch
from cosim.grid.dc.results import dc_rows
from cosim.grid.model import Terminal
from cosim.runs.caveats import of_algorithms
from cosim.runs.contents import STUDY, to_json, versions
from cosim.runs.csv_files import records_to_csv, to_csv
from cosim.runs.stored_inputs import input_files, resolved_scenario
from cosim.runs.summary import band_figures
from cosim.runs.tables.dc import DC_TABLES
from cosim.search.front import clear_front, pareto_front
from cosim.search.grey import compromises
from cosim.search.problem import Population, join
from cosim.studies.candidates import broken_limits, named_setpoints
from cosim.studies.scores import Row, Scores, over_seeds, search_rows
from cosim.studies.searching import Search, StudyPoint

STUDY_FORMAT = 1


def render(point: StudyPoint, searches: Sequence[Search], reference: Floats | None) -> dict[str, bytes]:
    """The front is that of all searches together. It is also the reference, unless one is given."""
    inputs = point.inputs
    names = point.names
    settings = point.inputs.study
    pooled = pareto_front(join([search.front for search in searches]))
    best = clear_front(pooled, inputs.settings.control.max_front_points)
    front = best.take(best.violation == 0)
    front_rows = _front_rows(point, front, searches)
    chosen = sorted((row for row in front_rows if row["compromise"]), key=lambda row: row["cluster"])

    corner = np.array([(settings.reference_point or {}).get(name, np.nan) for name in names])
    scores = Scores(names, pooled.objectives if reference is None else reference, corner) if len(front) else None
    rows = search_rows(names, searches, scores)
    untouched = point.untouched()
    own_algorithms = list(dict.fromkeys(search.optimiser for search in searches if search.is_own_algorithm))
    caveats = [of_algorithms(own_algorithms)] if own_algorithms else []
    summary: Row = {
        "name": inputs.name,
        "objectives": list(names),
        "interval": point.interval,
        "start": inputs.profiles.timeline.starts[point.interval] if inputs.has_day else None,
        **band_figures(inputs),
        "limits": inputs.settings.limits.model_dump(exclude_none=True),
        "feasible": bool(front_rows),
        "points": len(front_rows),
        "best": {name: min((row[name] for row in front_rows), default=None) for name in names},
        "untouched": _state(point, point.space.baseline, untouched),
        "baseline": named_setpoints(point.space, point.space.baseline),
        "switches": [device.name for device in inputs.devices if isinstance(device, BranchSwitch)],
        "compromises": [_compromise(point, row, chosen, front.x[row["point"]]) for row in chosen],
        "least_violation": None if front_rows or not len(best) else _candidate(point, best.x[0]),
        "evaluations": sum(search.evaluations for search in searches),
        "seeds": sorted({search.seed for search in searches}),
        "optimisers": over_seeds(rows),
        "reference_point": dict(zip(names, scores.corner.tolist(), strict=True)) if scores else None,
        "reference_given": reference is not None,
        "notes": [*inputs.notes, *caveats],
    }

    shown = {f"point_{row['point']}": front.x[row["point"]] for row in chosen}
    if summary["least_violation"]:
        shown["least_violation"] = best.x[0]
    states = {"untouched": untouched} | {label: point.problem().read(x[np.newaxis]) for label, x in shown.items()}
    header = ["point", *names, "cluster", "priority", "compromise", "optimiser", "seed", *summary["baseline"]]
    files = {
        "front.csv": records_to_csv(front_rows, header),
        "searches.csv": records_to_csv(rows),
        "fronts.csv": to_csv([("optimiser", "seed", *names), *_all_points(searches)]),
        "convergence.csv": _convergence(names, searches, scores),
        "voltages.csv": _voltages(point, states),
        **_dc_tables(point, states),
        **input_files(inputs, caveats),
    }
    manifest = {
        "format": STUDY_FORMAT,
        "versions": versions("piqp"),
        "files": {name: hashlib.sha256(data).hexdigest() for name, data in files.items()},
        "summary": summary,
        "scenario": resolved_scenario(inputs),
    }
    return {STUDY: to_json(manifest), **files}


def _front_rows(point: StudyPoint, front: Population, searches: Sequence[Search]) -> list[Row]:
    if not len(front):
        return []
    settings = point.inputs.study
    finders = {x.tobytes(): s for s in reversed(searches) for x in s.front.x}
    weights = np.array([(settings.weights or {}).get(name, 1.0) for name in point.names])
    choice = compromises(front.objectives, weights, settings.clusters or len(point.names), settings.priority)
    return [
        {"point": at, **dict(zip(point.names, front.objectives[at].tolist(), strict=True))}
        | {"cluster": int(choice.clusters[at]), "priority": float(choice.priorities[at])}
        | {"compromise": at in choice.rows.values()}
        | {"optimiser": finders[x.tobytes()].optimiser, "seed": finders[x.tobytes()].seed}
        | named_setpoints(point.space, x)
        for at, x in enumerate(front.x)
    ]


def _compromise(point: StudyPoint, row: Row, chosen: Sequence[Row], x: Floats) -> Row:
    favours = [name for name in point.names if row[name] == min(each[name] for each in chosen)]
    return {key: row[key] for key in ("point", "cluster", "priority")} | {"favours": favours} | _candidate(point, x)


def _candidate(point: StudyPoint, x: Floats) -> Row:
    return _state(point, x, point.problem().read(x[np.newaxis])) | {"setpoints": named_setpoints(point.space, x)}


def _state(point: StudyPoint, x: Floats, readings: Readings) -> Row:
    def known(value: Any) -> float | None:
        return float(value) if np.isfinite(value) else None

    judged = point.problem().judge(x[np.newaxis], readings)
    return {
        "objectives": dict(zip(point.names, map(known, judged.objectives[0]), strict=True)),
        "v_min_pu": known(readings.v_pu.min()),
        "v_max_pu": known(readings.v_pu.max()),
        "violation_pu": known(judged.violation[0]),
        "broken": broken_limits(point.evaluator, readings),
    }


def _all_points(searches: Sequence[Search]) -> list[tuple[Any, ...]]:
    feasible = ((search, search.front.objectives[search.front.violation == 0].tolist()) for search in searches)
    return [(search.optimiser, search.seed, *figures) for search, points in feasible for figures in points]


def _convergence(names: Sequence[str], searches: Sequence[Search], scores: Scores | None) -> bytes:
    rows: list[Row] = [
        {"optimiser": search.optimiser, "seed": search.seed, "evaluations": evaluations} | scores.of_points(points)
        for search in searches
        for evaluations, points in search.checkpoints
        if scores
    ]
    return records_to_csv(rows, ["optimiser", "seed", "evaluations", *names, "hypervolume", "hypervolume_ratio"])


def _voltages(point: StudyPoint, states: Mapping[str, Readings]) -> bytes:
    v_pu = np.transpose([readings.v_pu[:, 0] for readings in states.values()]).tolist()
    keys = Terminal._fields if point.inputs.network.wiring else ("bus",)
    rows = (
        (*terminal[: len(keys)], *([None] * len(states) if row is None else v_pu[row]))
        for terminal, row in point.inputs.listed_terminals
    )
    return to_csv([(*keys, *(f"{state}_pu" for state in states)), *rows])


def _dc_tables(point: StudyPoint, states: Mapping[str, Readings]) -> dict[str, bytes]:
    dc = point.evaluator.model.dc
    net_load_mw = point.inputs.demand.dc_mw(point.interval)
    by_state = {state: dc_rows(dc, readings.dc, net_load_mw) for state, readings in states.items()}
    return {
        table.file: records_to_csv(
            [{"state": state} | row for state, rows in by_state.items() for row in rows[key]], ("state", *table.names)
        )
        for key, table in DC_TABLES.items()
    }
