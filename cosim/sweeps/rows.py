"""`sweep.csv` and `sweep.json`, from the journal."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from cosim.runs.contents import SWEEP, to_json, versions
from cosim.runs.csv_files import Cell, to_csv
from cosim.sweeps.axes import as_cell
from cosim.sweeps.journal import Entry, Journal
from cosim.sweeps.plan import Plan, Planned, label_of
from cosim.sweeps.sweep import SWEEP_FORMAT, TABLE, figures_of, sweep_digest

MAX_FAILURES_LISTED = 5


def render(plan: Plan, journal: Journal, *, with_files: bool) -> dict[str, bytes]:
    """In the plan's order, so that neither the workers nor an interruption can change a byte."""
    own = ["run", *plan.axes.values, "date", "seed", "status", "reason"]
    columns = dict.fromkeys(own)
    counts = Counter[object]()
    failures = list[dict[str, Any]]()
    for run, entry in journal.entries():
        row = _row(run, entry)
        columns |= dict.fromkeys(row)
        counts[row["status"]] += 1
        if entry and entry.reason and len(failures) < MAX_FAILURES_LISTED:
            failures.append(
                {"run": run.name, "label": label_of(run.point), "seed": run.point.seed, "reason": entry.reason}
            )

    def lines() -> Iterator[list[Cell]]:
        yield list(columns)
        for run, entry in journal.entries():
            yield list(map(_row(run, entry).get, columns))

    dates = plan.axes.dates
    summary = {
        "name": plan.name,
        "kind": plan.recipe.kind,
        "vary": {key: list(map(as_cell, values)) for key, values in plan.axes.values.items()},
        "dates": len(dates),
        "first_date": str(dates[0]) if dates else None,
        "last_date": str(dates[-1]) if dates else None,
        "seeds": plan.seeds,
        "chain": plan.is_chained,
        "summaries_only": not with_files,
        "runs": len(plan),
        **{status: counts[status] for status in ("ok", "failed", "missing")},
        "failures": failures,
        "notes": plan.notes,
    }
    table = to_csv(lines())
    summary["digest"] = sweep_digest(summary, table)
    return {SWEEP: to_json({"format": SWEEP_FORMAT, "versions": versions(), "summary": summary}), TABLE: table}


def _status(entry: Entry | None) -> str:
    if entry is None:
        return "missing"
    return "failed" if entry.reason else "ok"


def _row(run: Planned, entry: Entry | None) -> Mapping[str, Cell]:
    point = run.point
    return {
        **(figures_of(entry.summary) if entry and entry.summary else {}),
        "run": run.name,
        **{key: as_cell(value) for key, value in point.variant.items()},
        "date": as_cell(point.date),
        "seed": point.seed,
        "status": _status(entry),
        "reason": entry.reason if entry else None,
    }
