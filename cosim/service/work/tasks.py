"""The tasks that a worker knows, and what becomes of their errors."""

import importlib
import logging
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cosim
from cosim.errors import InputError, options_as_fields
from cosim.service.problems import Problem
from cosim.service.work import accepting, composing, exploring, reading, running

log = logging.getLogger(__name__)

JOBS: dict[str, Callable[..., Any]] = {
    "day": running.day,
    "comparison": running.comparison,
    "study": running.study,
    "audit": running.audit,
}
READINGS: dict[str, Callable[..., Any]] = {
    "accept": accepting.accept,
    "stage_audit": accepting.stage_audit,
    "compose": composing.compose,
    "read_scenario": reading.scenario,
    "read_network": reading.network,
    "read_profile": reading.profile,
    "read_sheets": reading.sheets,
    "outline": exploring.outline,
    "interval": exploring.interval,
    "front": exploring.front,
    "report": exploring.report,
    "share": exploring.share,
}
PATHS = ("folder", "file", "out", "base", "run")
# The field of a request that a mistake in a file goes back to.
FIELDS = {"accept": "files", "stage_audit": "run", "audit": "run", "read_network": "id", "read_profile": "id"}


def warm_up(role: str) -> None:
    """Import and compile what most tasks need."""
    logging.getLogger("cosim").addHandler(logging.NullHandler())  # Warnings go to the client, and not to the log.
    # Matplotlib reads its settings from the working folder, so it must never be imported in a user's.
    importlib.import_module("matplotlib")
    os.chdir(os.sep)
    if role == "runner":
        with tempfile.TemporaryDirectory() as folder:
            profile = Path(folder, "hour.csv")
            profile.write_text("time,load,wind,solar\n00:00,0.5,0.5,0.5\n00:30,1,1,1\n")
            cosim.run("ieee33-day", profile=profile, set={"control.generations": 2})


def answer(task: str, arguments: dict[str, Any], progress: Callable[[int, int], None]) -> dict[str, Any]:
    arguments |= {name: Path(arguments[name]) for name in PATHS if arguments.get(name)}
    try:
        with options_as_fields():
            result = JOBS[task](progress=progress, **arguments) if task in JOBS else READINGS[task](**arguments)
        return {"result": result}
    except Problem as error:
        problem = error
    except InputError as error:
        is_disk = isinstance(error.__cause__, OSError)
        problem = Problem.of_disk(error.__cause__) if is_disk else Problem.of_input(error, FIELDS.get(task, "scenario"))
    except FileNotFoundError:
        problem = Problem(409, "Its files are gone from the server: they were changed or deleted meanwhile.")
    except OSError as error:
        problem = Problem.of_disk(error)
    except Exception as error:
        logging.getLogger().exception("The task %s failed.", task)
        problem = Problem(500, f"A fault in cosim stopped it ({type(error).__name__}). The server's log has more.")
    finally:
        os.chdir(os.sep)  # The task's folder is about to be moved or deleted.
    return {"status": problem.status, "refusal": problem.refusal.model_dump()}
