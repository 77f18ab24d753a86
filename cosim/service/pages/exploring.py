"""The page of one run: its progress, and then its results."""

from typing import Annotated, Any, NamedTuple
from urllib.parse import urlencode

from fastapi import Query, Response
from pydantic import BaseModel, Field

from cosim.registry import CONTROLS, DEFAULT_CONTROL, our_controls
from cosim.service.backend import Backend, TheBackend
from cosim.service.pages.labels import facts
from cosim.service.pages.matching import Matching
from cosim.service.pages.once import page_router
from cosim.service.pages.panes import Pane, day_charts, phases_of, study_charts, whole_days
from cosim.service.pages.rendering import MAX_OFFERED, go_to, render
from cosim.service.records import Job
from cosim.service.results import DAYS
from cosim.service.views import Outline

router = page_router()


class Wanted(BaseModel):
    """A side is a job's id and a control, as in `0123456789abcdef:vvc`."""

    left: str = ""
    right: str | None = None
    interval: int | None = Field(None, ge=0)
    of: str = ""  # The side that `interval` counts in, which is another just after the left one was changed.
    phase: int = 0


class Side(NamedTuple):
    job: Job
    control: str

    def __str__(self) -> str:
        return f"{self.job.id}:{self.control}"

    @property
    def title(self) -> str:
        return f"Run {self.job.number}, {CONTROLS[self.control].title.lower()}: {self.job.name} ({facts(self.job)})"


@router.get("/runs/{id}")
async def run_page(id: str, backend: TheBackend, wanted: Annotated[Wanted, Query()]) -> Response:
    if not backend.store.has_job(id):
        for other in filter(None, (_side(backend, choice) for choice in (wanted.left, wanted.right))):
            query = wanted.model_dump(exclude_defaults=True) | {"left": str(other), "right": id}
            return go_to(f"/runs/{other.job.id}?{urlencode(query)}#explore")
    job = backend.jobs.get(id)
    about = {"job": job, "origin": _origin(backend, job)}
    if job.status != "done" or job.summary is None:
        return render("waiting.html", **about)
    if job.kind == "audit":
        return render("audit.html", summary=job.summary, **about)
    if job.kind == "study":
        charts = study_charts(job.summary, await backend.results.front(id))
        return render(
            "study.html", summary=job.summary, charts=charts, tables={"": backend.results.tables(id, None)}, **about
        )
    summaries = list(job.summary.values()) if job.kind == "comparison" else [job.summary]
    explored = await _explored(backend, job, wanted)
    offered = [
        *_sides(job),
        *explored["sides"],
        *(each for day in backend.results.days(MAX_OFFERED) for each in _sides(day)),
    ]
    return render(
        "day.html",
        summaries=summaries,
        tables={each["control"]: backend.results.tables(id, each["control"]) for each in reversed(summaries)},
        choices={str(side): side.title for side in offered},
        **about,
        **explored,
    )


@router.get("/runs/{id}/interval")
async def interval_part(id: str, backend: TheBackend, wanted: Annotated[Wanted, Query()]) -> Response:
    """The part of the page that the slider changes."""
    return render("interval.html", **await _explored(backend, backend.results.finished(id, *DAYS), wanted))


def _origin(backend: Backend, job: Job) -> tuple[str, str | None]:
    """What the job was made from, in words, and its page unless it was deleted."""
    if scenario := job.request.get("scenario"):
        if backend.library.has_scenario(scenario):
            return "Its scenario, as it is now", f"/scenarios/{scenario}"
        return "Its scenario has since been deleted", None
    run = job.request["run"]
    if upload := backend.store.upload(run):
        return f"It checked the upload {upload.name}", f"/uploads/{run}"
    if backend.store.has_job(run):
        return f"It checked run {backend.jobs.get(run).number}", f"/runs/{run}"
    return "The run that it checked has since been deleted", None


def _sides(job: Job) -> list[Side]:
    controls = our_controls() if job.kind == "comparison" else [job.request.get("control", DEFAULT_CONTROL)]
    return [Side(job, control) for control in controls]


def _side(backend: Backend, choice: str | None) -> Side | None:
    """None if there is no such run, or none any more."""
    job_id, _, control = (choice or "").partition(":")
    if not backend.store.has_job(job_id):
        return None
    offered = _sides(backend.results.finished(job_id, *DAYS))
    return next((side for side in offered if side.control == control), offered[-1])


async def _explored(backend: Backend, job: Job, wanted: Wanted) -> dict[str, Any]:
    """The right side shows the interval that holds the left one's start."""
    own = _sides(job)
    right = wanted.right
    if right is None:
        right = str(own[-1]) if len(own) > 1 else ""
    found = [_side(backend, choice) for choice in (wanted.left or str(own[0]), right) if choice]
    sides = list(filter(None, found)) or own[-1:]
    outlines = [await backend.results.outline(side.job.id, side.control) for side in sides]
    now = await _interval(backend, wanted, sides[0], outlines[0])
    phases = phases_of(outlines)
    has_other_run = any(side.job.id != job.id for side in sides)
    panes = []
    for (shown, control), outline in zip(sides, outlines, strict=True):
        at = Matching(outlines[0], outline).at(now)
        view = None if at is None else await backend.results.interval(shown.id, control, at)
        summary = (shown.summary or {})[control] if shown.kind == "comparison" else shown.summary
        title = CONTROLS[control].title + (f", run {shown.number}" if has_other_run else "")
        panes.append(Pane(title, summary or {}, outline, view, wanted.phase if wanted.phase in phases else 0))
    return {
        "sides": sides,
        "has_lost_one": None in found,
        "panes": panes,
        "interval": now,
        "phases": phases,
        "days": day_charts(panes, now),
        "whole": whole_days(panes) if has_other_run and len(panes) > 1 else None,
    }


async def _interval(backend: Backend, wanted: Wanted, left: Side, outline: Outline) -> int:
    """The one of the time that was asked for, or else that of the worst voltages without control."""
    counted_in = _side(backend, wanted.of or wanted.left or str(left))
    if counted_in and wanted.interval is not None:
        before = outline
        if counted_in.job.id != left.job.id:
            before = await backend.results.outline(counted_in.job.id, counted_in.control)
        interval = Matching(before, outline).at(min(wanted.interval, len(before.starts) - 1))
        if interval is not None:
            return interval
    return max(range(len(outline.starts)), key=lambda interval: outline.vq_base[interval] or 0.0)
