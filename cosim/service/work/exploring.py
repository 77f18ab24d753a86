"""Parts of finished runs. The last few runs stay in memory, so that moving through a day is quick."""

import functools
import os
from pathlib import Path
from typing import Any

import pandas as pd

import cosim
from cosim.grid.model import Terminal
from cosim.reporting.text.cost_wording import has_costs
from cosim.runs.stored_inputs import read_inputs
from cosim.scenario.timeline import is_dated
from cosim.service.problems import Problem
from cosim.service.work.files import sync_folder
from cosim.service.work.reading import band_view, known, sketch, sketched_voltages

RUNS_KEPT = 4


@functools.lru_cache(RUNS_KEPT)
def _open(folder: Path) -> tuple[cosim.Run, dict[str, Any]]:
    os.chdir(folder.parent)
    run = cosim.load_run(folder.name)
    inputs = read_inputs(run._as_written, Path(folder.name)).simulated
    timeline = inputs.profiles.timeline
    midnight = timeline.start.replace(hour=0, minute=0, second=0)
    return run, {
        "starts": timeline.starts,
        "clock_s": (timeline.edges_s + (timeline.start - midnight).seconds).tolist(),
        "wall_s": timeline.clock.starts_s,
        "date": timeline.start.date().isoformat() if is_dated(timeline.start) else None,
        "cost": known(run.costs.total_cost) if has_costs(run.summary) else [],
        "cost_base": known(run.costs.base_total_cost) if has_costs(run.summary) else [],
        "vq": known(run.intervals.vq),
        "vq_base": known(run.intervals.vq_base),
        **{key: run.summary[key] for key in ("tolerance_pu", "v_min_pu", "v_max_pu")},
        "sketch": sketch(inputs),
    }


def outline(folder: Path) -> dict[str, Any]:
    return _open(folder)[1]


def interval(folder: Path, interval: int) -> dict[str, Any]:
    run, whole = _open(folder)
    count = len(whole["starts"])
    if interval >= count:
        raise Problem.in_field(404, "interval", f"there is no interval {interval}", f"Choose from 0 to {count - 1}.")

    def rows(table: pd.DataFrame) -> list[dict[str, Any]]:
        return _records(table[table.interval == interval])

    v_pu = {Terminal(str(row["bus"]), row.get("phase")).label: row["v_pu"] for row in rows(run.voltages)}
    tables = {name: rows(getattr(run, name)) for name in ("setpoints", "dispatch", "ledger", "events")}
    voltages = sketched_voltages(whole["sketch"], v_pu)
    return {"interval": rows(run.intervals)[0], **voltages, "front": rows(run.fronts), **tables}


def front(folder: Path) -> dict[str, Any]:
    os.chdir(folder.parent)
    study = cosim.load_study(folder.name)
    inputs = read_inputs(study._files, Path(folder.name))
    bands_pu = band_view(inputs, study.voltages.bus.astype(str))["bands_pu"]
    return {"points": _records(study.front), "voltages": _records(study.voltages), "bands_pu": bands_pu}


def report(folder: Path, out: Path) -> None:
    os.chdir(folder.parent)
    cosim.report(folder.name, out=out)
    sync_folder(out)


def share(folder: Path, entity: str | None, out: Path) -> None:
    os.chdir(folder.parent)
    cosim.share(folder.name, entity=entity, out=out)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    present = table.notna() & ~table.isin([float("inf"), -float("inf")])
    records = table.astype(object).where(present, None).to_dict("records")
    return [{str(column): value for column, value in record.items()} for record in records]
