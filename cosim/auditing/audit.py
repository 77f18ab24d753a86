"""An audit from start to end, and its result."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from cosim.auditing.balances import check_balances
from cosim.auditing.differences import Differences
from cosim.auditing.recorded import Finding, Recorded, number
from cosim.auditing.replay import ReplayPolicy
from cosim.auditing.replay_agent import UNCHECKED, recorded_agents
from cosim.auditing.replay_plan import ReplayPlan
from cosim.auditing.solvers import second_solver
from cosim.auditing.statement import Statement, make_statement
from cosim.control.feeder import entities_of
from cosim.errors import InputError, Mistake, suggest
from cosim.runs.formats import rules_of
from cosim.runs.opening import digest_of, with_plain_line_ends
from cosim.runs.stored_inputs import read_inputs
from cosim.simulation.day import simulate
from cosim.simulation.history import Day

if TYPE_CHECKING:
    import pandas as pd


class AnyStatement(Protocol):
    """Of a day, or of a sweep's period."""

    @property
    def entity(self) -> str: ...

    @property
    def file_stem(self) -> str: ...

    def to_csv(self) -> bytes: ...

    @property
    def rows(self) -> list[dict[str, Any]]: ...

    def overview(self) -> dict[str, Any]: ...


class Audit:
    """The outcome of `cosim.audit`.

    Attributes:
        ok: Whether nothing at all was found.
        summary: The outcome, as `cosim audit --json` prints it.
    """

    def __init__(
        self, findings: Sequence[Finding], entity: str | None, facts: Mapping[str, Any], statement: AnyStatement | None
    ) -> None:
        self._statement = statement
        # A finding quotes the figures of the entity that it is about, and those stay out of another's audit.
        shown = [finding for finding in findings if entity is None or finding.entity in (None, entity)]
        self.ok = not findings
        self.summary: dict[str, Any] = {
            "ok": self.ok,
            "findings": [asdict(finding) for finding in shown],
            "other_findings": len(findings) - len(shown),
            **facts,
        }
        if statement:
            rows = [{key: value if value == value else None for key, value in row.items()} for row in statement.rows]
            self.summary["statement"] = statement.overview() | {"rows": rows}

    def __repr__(self) -> str:
        return f"<cosim.Audit: {len(self.summary['findings']) + self.summary['other_findings']} findings>"

    @property
    def findings(self) -> "pd.DataFrame":
        """Each finding's interval, entity, file and message."""
        import pandas as pd

        table = pd.DataFrame(self.summary["findings"], columns=["interval", "entity", "file", "message"])
        return table.astype({"interval": "Int64"})

    @property
    def statement(self) -> "pd.DataFrame | None":
        """One row for each interval, or for each run of a sweep, if an entity was named."""
        import pandas as pd

        return pd.DataFrame(self._statement.rows) if self._statement else None


def audit_files(files: Mapping[str, bytes], source: Path, entity: str | None, digest: str | None) -> Audit:
    examination = Examination(files, source)
    if entity is not None and entity not in examination.entities:
        fix = suggest(entity, examination.entities)
        raise InputError(Mistake("--entity", "", f"the run has no entity {entity!r}", fix))
    examination.check(digest)
    return examination.audit(entity)


class Examination:
    """A run that is played again once, for the audits of any number of its entities."""

    def __init__(self, files: Mapping[str, bytes], source: Path) -> None:
        self._files = files
        self._recorded = Recorded(files, source)
        self.inputs = replace(read_inputs(files, source), rules=rules_of(self._recorded.manifest["format"]))
        self.entities = entities_of(self.inputs.network_devices())
        self.day: Day | None = None  # As it was played again, if it could be.
        self._findings: list[Finding] = []
        self._facts: dict[str, Any] = {}
        self._statement: Callable[[str], Statement] | None = None

    def check(self, digest: str | None, progress: Callable[[int, int], None] | None = None) -> None:
        inputs, recorded = self.inputs, self._recorded
        self._findings = _check_digest(self._files, checked_digest(digest)) if digest is not None else []
        agents = recorded_agents(inputs, recorded)
        self._facts = {
            "name": inputs.name,
            "digest": digest_of(self._files),
            "digest_checked": digest is not None,
            "power_flows": 0,
            "unchecked": [UNCHECKED.format(name=name) for name in agents],
        }
        replay = ReplayPolicy(recorded, delivered_as_ordered=not (inputs.is_uncertain or agents))
        planner, control = partial(ReplayPlan, recorded), recorded.manifest["control"]
        try:
            day = simulate(
                inputs, control, progress, own_agents=agents, policy=replay, planner=planner, solver=second_solver
            )
        except InputError as error:
            message = f"these inputs and orders cannot have given a whole day: {error.mistakes[0].cause}"
            owners = {f"microgrid.{device.name}": device.owner for device in inputs.network_devices()}
            self._findings += [*replay.findings, Finding(None, owners.get(error.mistakes[0].place), "inputs", message)]
            return
        self.day, differences = day, Differences(day, recorded, replay)
        in_rows = [*replay.findings, *check_balances(inputs, recorded), *differences.find()]
        self._findings += sorted(in_rows, key=lambda finding: (finding.interval is None, finding.interval))
        self._facts["power_flows"] = day.power_flows
        if not replay.unknown_intervals:
            self._statement = partial(_statement, day, recorded, differences)

    def statement(self, entity: str) -> Statement | None:
        return self._statement(entity) if self._statement else None

    def audit(self, entity: str | None = None) -> Audit:
        return Audit(self._findings, entity, self._facts, None if entity is None else self.statement(entity))


def checked_digest(digest: str) -> str:
    digest = digest.strip().lower()
    if not re.fullmatch("[0-9a-f]{64}", digest):
        fix = "Give all 64 hexadecimal digits that the run printed."
        raise InputError(Mistake("--digest", "", f"{digest[:70]!r} is not a digest", fix))
    return digest


def _check_digest(files: Mapping[str, bytes], digest: str) -> list[Finding]:
    if (actual := digest_of(files)) == digest:
        return []
    message = f"the files are not the ones handed over: their digest is {actual}, but {digest} is right"
    if digest_of(with_plain_line_ends(files)) == digest:
        message += "; they differ only in line ends or encoding"
    return [Finding(None, None, "", message)]


def _statement(day: Day, recorded: Recorded, differences: Differences, entity: str) -> Statement:
    """A recorded payment that is right is used as it stands, so that every machine rounds the same numbers."""
    due = np.array([record.ledger.payment for record in day.intervals])
    paid = np.empty_like(due)
    for (interval, at), right in np.ndenumerate(due):
        paid[interval, at] = number(recorded.row("ledger.csv", interval, day.entities[at]).get("payment"))
        if differences.agree("payment", paid[interval, at], right, day.inputs.profiles.timeline.hours[interval]):
            due[interval, at] = paid[interval, at]
    return make_statement(day, entity, due, paid)
