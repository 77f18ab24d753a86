"""The page of one run: its progress, and then its results."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from cosim.registry import CONTROLS, DEFAULT_CONTROL, our_controls
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.panes import Pane, day_chart, interval_at, study_charts, whole_days
from cosim.service.pages.rendering import MAX_OFFERED, render
from cosim.service.records import Job, JobEntry
from cosim.service.results import DAYS

router = APIRouter()

Interval = Annotated[int | None, Query(ge=0)]


@router.get("/runs/{id}")
async def run_page(
    id: str, backend: TheBackend, left: str = "", right: str | None = None, interval: Interval = None
) -> Response:
    job = backend.jobs.get(id)
    if job.status != "done" or job.summary is None:
        return render("waiting.html", job=job)
    if job.kind == "audit":
        return render("audit.html", job=job, summary=job.summary)
    if job.kind == "study":
        charts = study_charts(job.summary, await backend.results.front(id))
        tables = backend.results.tables(id, None)
        return render("study.html", job=job, summary=job.summary, charts=charts, tables={"": tables})
    is_comparison = job.kind == "comparison"
    summaries = list(job.summary.values()) if is_comparison else [job.summary]
    others = backend.results.days(MAX_OFFERED)
    return render(
        "day.html",
        job=job,
        summaries=summaries,
        tables={each["control"]: backend.results.tables(id, each["control"]) for each in reversed(summaries)},
        choices={choice: title for each in (job, *others) for choice, title in _choices(each).items()},
        **await _explored(backend, job, left, right, interval),
    )


@router.get("/runs/{id}/interval")
async def interval_part(
    id: str, backend: TheBackend, left: str = "", right: str | None = None, interval: Interval = None
) -> Response:
    """The part of the page that the slider changes."""
    return render(
        "interval.html", **await _explored(backend, backend.results.finished(id, *DAYS), left, right, interval)
    )


def _choices(job: JobEntry) -> dict[str, str]:
    controls = our_controls() if job.kind == "comparison" else [job.request.get("control", DEFAULT_CONTROL)]
    return {
        f"{job.id}:{control}": f"Run {job.number}, {CONTROLS[control].title.lower()}: {job.name}"
        for control in controls
    }


async def _explored(backend: Backend, job: Job, left: str, right: str | None, interval: int | None) -> dict[str, Any]:
    """The right side shows the interval that holds the left one's start, by the clock."""
    own = list(_choices(job))
    if right is None:
        right = own[-1] if len(own) > 1 else ""
    sides = [left or own[0], right]
    panes = list[Pane]()
    has_other_run = any(not side.startswith(job.id) for side in sides if side)
    for choice in filter(None, sides):
        shown = backend.results.finished(choice.partition(":")[0], *DAYS)
        offered = _choices(shown)
        control = (choice if choice in offered else list(offered)[-1]).partition(":")[2]
        outline = await backend.results.outline(shown.id, control)
        if not panes:
            worst = max(range(len(outline.starts)), key=[value or 0.0 for value in outline.vq_base].__getitem__)
            now = worst if interval is None else min(interval, len(outline.starts) - 1)
        at = interval_at(outline, panes[0].outline.clock_s[now]) if panes else now
        view = None if at is None else await backend.results.interval(shown.id, control, at)
        summary = (shown.summary or {})[control] if shown.kind == "comparison" else shown.summary
        title = CONTROLS[control].title + (f", run {shown.number}" if has_other_run else "")
        panes.append(Pane(title, summary or {}, outline, view))
    return {
        "sides": sides,
        "panes": panes,
        "interval": now,
        "day": day_chart(panes, now),
        "whole": whole_days(panes) if has_other_run and len(panes) > 1 else None,
    }
