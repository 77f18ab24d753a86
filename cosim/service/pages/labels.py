"""The few words by which a page tells one job from another, and places a mistake."""

import re

from cosim.durations import HOUR_S, duration
from cosim.registry import CONTROLS, DEFAULT_CONTROL
from cosim.reporting.text.wording import Summary, control_of
from cosim.service.problems import Fault
from cosim.service.records import Job

OPTIONS_NAMED = ("date", "step", "optimiser")


def facts(job: Job) -> str:
    """What it ran on or, until it is done, what was asked."""
    if not job.summary:
        found = [str(job.request[option]) for option in OPTIONS_NAMED if option in job.request]
    elif job.kind == "audit":
        found = [CONTROLS[job.summary["control"]].title.lower(), f"digest {job.summary['digest'][:8]}"]
    elif job.kind == "study":
        found = [*filter(None, [job.summary["start"]]), *job.summary["optimisers"]]
    else:
        found = _of_a_day(job.summary[DEFAULT_CONTROL] if job.kind == "comparison" else job.summary)
    if "seed" in job.request:
        found.append(f"seed {job.request['seed']}")
    return ", ".join(found)


def _of_a_day(summary: Summary) -> list[str]:
    found = re.findall(r"\d{4}-\d\d-\d\d", summary["start"])
    if summary.get("days", 1) > 1:
        found.append(f"{summary['days']} days")
    found.append(f"steps of {duration(round(summary['step_hours'] * HOUR_S))}")
    control = control_of(summary)
    return [*found, summary["optimiser"] if control.steers else control.title.lower()]


def standing(job: Job) -> tuple[str, str]:
    """Its style and its words. An audit is done whatever it found, which is not what its reader asks."""
    if job.kind == "audit" and job.summary:
        return ("done", "passed") if job.summary["ok"] else ("failed", "did not pass")
    return job.status, job.status


def without_line(fault: Fault) -> str:
    """A form shows the scenario's keys, and not its file."""
    if not (fault.key and fault.file.endswith(".toml")):
        return str(fault)
    return str(fault.model_copy(update={"file": re.sub(r"^line \d+, ", "", fault.place), "place": ""}))
