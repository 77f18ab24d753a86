"""Refusing a cluster's machines where they could give other results than this one."""

import logging
from typing import Any

from cosim.errors import OWN_SOURCE, InputError, Mistake, Option
from cosim.sweeps.versions import Versions, differing, minor_version

log = logging.getLogger(__name__)


def check_machines(client: Any, ours: Versions) -> None:
    def probe() -> object:
        # Nested, so that it is sent as code, and also runs where cosim is missing.
        try:
            return __import__("cosim.sweeps.work", fromlist=["identity"]).identity()
        except Exception as error:
            return repr(error)

    # This comes first, since code that was compiled by another Python can crash the process that runs it.
    reports = client.get_versions()
    for machine, report in _by_machine(reports["scheduler"], reports["workers"]).items():
        check_identity(machine, {"python": minor_version(report["host"]["python"])}, ours)

    of_workers = client.run(probe, on_error="ignore")
    for machine, theirs in _by_machine(client.run_on_scheduler(probe), of_workers).items():
        check_identity(machine, theirs, ours)
    if not of_workers:
        log.warning("The scheduler has no workers yet. The sweep waits for one.")


def check_identity(machine: str, theirs: object, ours: Versions) -> None:
    if not isinstance(theirs, dict):
        cause = f"{machine} has no cosim that can sweep ({theirs})"
    elif names := differing(theirs, ours):
        cause = f"{machine} has {_listed(theirs, names)}, but this machine has {_listed(ours, names)}"
    else:
        return
    fix = f"Install the same versions everywhere, with cosim {OWN_SOURCE}, and start it again."
    raise InputError(Mistake(Option("scheduler"), "", cause, fix))


def check_profiles(machine: str, theirs: str, ours: str) -> None:
    """A worker reads the profiles' files itself, with its system's time zones, which have no version to compare."""
    if theirs != ours:
        cause = f"{machine} reads the profiles differently from this machine"
        fix = "Give every machine the same time-zone data, tzdata and openpyxl, and start it again."
        raise InputError(Mistake(Option("scheduler"), "", cause, fix))


def _by_machine(of_scheduler: Any, of_workers: dict[str, Any]) -> dict[str, Any]:
    return {"the scheduler": of_scheduler} | {f"the worker {address}": each for address, each in of_workers.items()}


def _listed(versions: Versions, names: list[str]) -> str:
    return " and ".join(f"{name} {versions[name]}" for name in names)
