"""An audit from start to end, and its result."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from cosim.arrays import Floats
from cosim.auditing.balances import check_balances
from cosim.auditing.causes import INPUTS, Diagnosis, changed_source, diagnose
from cosim.auditing.differences import Differences
from cosim.auditing.findings import Doubt, Finding
from cosim.auditing.fronts import check_fronts
from cosim.auditing.needed_plugins import check_plugins, plugin_notes
from cosim.auditing.own_records import OwnRecords
from cosim.auditing.recorded import AGENTS, Recorded, number
from cosim.auditing.replay import ReplayPolicy
from cosim.auditing.replay_agent import UNCHECKED, recorded_agents
from cosim.auditing.replay_plan import ReplayPlan
from cosim.auditing.scenario_copies import compare_scenarios
from cosim.auditing.statement import Statement, make_statement
from cosim.auditing.tolerance import Tolerance
from cosim.control.evaluator import entities_of
from cosim.errors import InputError, Mistake, Option
from cosim.rules import TODAYS_RULES
from cosim.runs.contents import MANIFEST, MESSAGES, fingerprints
from cosim.runs.formats import rules_of
from cosim.runs.opening import check_entity, digest_of, with_plain_line_ends
from cosim.runs.stored_inputs import read_inputs
from cosim.scenario.inputs import Inputs
from cosim.simulation.history import Day
from cosim.simulation.simulation import Replay, Simulation, run_to_the_end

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


def audit_files(
    files: Mapping[str, bytes], source: Path, entity: str | None, digest: str | None, own: OwnRecords | None = None
) -> Audit:
    examination = Examination(files, source)
    check_entity(entity, examination.entities, "run")
    examination.check(digest)
    if own:
        examination.compare_with(own)
    return examination.audit(entity)


class Examination:
    """A run that is played again once, for the audits of any number of its entities."""

    def __init__(self, files: Mapping[str, bytes], source: Path) -> None:
        self._files = files
        recorded = Recorded(files, source)
        self._recorded = recorded
        self.inputs = replace(read_inputs(recorded.files, source), rules=rules_of(recorded.manifest["format"]))
        check_plugins(self.inputs)
        self.entities = entities_of(self.inputs.network_devices())
        self.day: Day | None = None  # As it was played again, if it could be.
        self._tolerance = Tolerance(self.inputs, recorded)
        self._agents = recorded_agents(self.inputs, recorded)
        self._findings: list[Finding] = []
        self._facts: dict[str, Any] = {}
        self._statement: Callable[[str], Statement] | None = None

    def check(self, digest: str | None, progress: Callable[[int, int], None] | None = None) -> None:
        digest = digest if digest is None else checked_digest(digest)
        diagnosis = self._replay(progress)
        self._findings = diagnosis.findings or _edits_without_effect(self._recorded)
        self._facts = {
            "name": self.inputs.name,
            "digest": digest_of(self._files),
            "digest_checked": digest is not None,
            "power_flows": self.day.power_flows if self.day else 0,
            "unchecked": [*(UNCHECKED.format(name=name) for name in self._agents), *plugin_notes(self.inputs)],
            "notes": notes_on(diagnosis, self._recorded, () if self._findings else self._recorded.changed),
        }
        if digest is not None and digest != self._facts["digest"]:
            self._findings.append(_other_digest(self._files, digest, figures_agree=not self._findings))

    def _replay(self, progress: Callable[[int, int], None] | None) -> Diagnosis:
        inputs = self.inputs
        recorded = self._recorded
        tolerance = self._tolerance
        policy = ReplayPolicy(recorded, tolerance, delivered_as_ordered=not (inputs.is_uncertain or self._agents))
        replay = Replay(policy, partial(ReplayPlan, recorded))
        try:
            day = run_to_the_end(Simulation(inputs, recorded.control, self._agents, replay), progress)
        except InputError as error:
            doubts = list(compare_scenarios(inputs, recorded, tables_follow_inputs=False))
            doubts.append(cut_short(error, inputs, recorded, self._agents))
            return diagnose([*doubts, *policy.doubts], [], recorded, self._agents)

        self.day = day
        paid, due = paid_and_due(day, recorded, tolerance)
        records = Differences(day, recorded, tolerance)
        differences = [
            *check_balances(inputs, recorded, tolerance),
            *records.in_tables(),
            *check_fronts(day, recorded, policy.expected, tolerance),
        ]
        copies = compare_scenarios(inputs, recorded, tables_follow_inputs=not differences)
        differences += records.in_summary(due)
        diagnosis = diagnose([*copies, *policy.doubts], differences, recorded, self._agents)
        if not diagnosis.is_in_doubt:
            self._statement = partial(make_statement, day, due=due, recorded=paid)
        return diagnosis

    def compare_with(self, own: OwnRecords) -> None:
        self._findings += own.findings(self.day, self._tolerance)
        self._facts["notes"] += own.notes()

    def statement(self, entity: str) -> Statement | None:
        return self._statement(entity) if self._statement else None

    def audit(self, entity: str | None = None) -> Audit:
        return Audit(self._findings, entity, self._facts, None if entity is None else self.statement(entity))


def cut_short(error: InputError, inputs: Inputs, recorded: Recorded, agents: Collection[str]) -> Doubt:
    mistake = error.mistakes[0]
    name = mistake.place.removeprefix("microgrid.")
    owners = {device.name: device.owner for device in inputs.network_devices()}
    file = changed_source(recorded, AGENTS if name in agents else INPUTS)
    message = f"these inputs and orders cannot have given a whole day: {mistake.cause}"
    return Doubt(Finding(None, owners.get(name), file, message))


def notes_on(diagnosis: Diagnosis, recorded: Recorded, changed_without_effect: Collection[str]) -> list[str]:
    notes = []
    if diagnosis.folded:
        counts = ", ".join(f"{count:,} in {file}" for file, count in diagnosis.folded.items())
        notes.append(f"Further records differ, and are not listed since they may only follow from that: {counts}.")
    if diagnosis.is_in_doubt:
        notes.append("No payment is stated as due while an input or an order is in doubt.")
    if changed_without_effect:
        changed = ", ".join(sorted(changed_without_effect))
        notes.append(f"Changed since the run, with no effect on any figure that is recomputed: {changed}.")
    if recorded.shortened:
        shortened = ", ".join(sorted(recorded.shortened))
        notes.append(f"Only about ten digits are left in {shortened}, so figures were checked less closely.")
    run_format = recorded.manifest["format"]
    if rules_of(run_format) != TODAYS_RULES:
        notes.append(f"The run is of format {run_format}, and was audited under the rules of that release.")
    return notes


def checked_digest(digest: str) -> str:
    digest = digest.strip().lower()
    if not re.fullmatch("[0-9a-f]{64}", digest):
        fix = "Give all 64 hexadecimal digits that the run printed."
        raise InputError(Mistake(Option("digest"), "", f"{digest[:70]!r} is not a digest", fix))
    return digest


def _other_digest(files: Mapping[str, bytes], digest: str, *, figures_agree: bool) -> Finding:
    message = f"the files are not the ones handed over: their digest is {digest_of(files)}, and not {digest}"
    if digest_of(with_plain_line_ends(files)) == digest:
        message += "; they differ only in line ends or encoding"
    elif figures_agree:
        message += "; they were saved again, or are of another run"
    if figures_agree:
        message += ". Every figure in them was recomputed, and agrees"
    return Finding(None, None, "", message)


def _edits_without_effect(recorded: Recorded) -> list[Finding]:
    """No spreadsheet saves these two files, and they hold what cannot be recomputed, such as notes and bids."""
    message = "it was changed after the run, although every figure that is recomputed agrees"
    if MANIFEST in recorded.changed:
        return [Finding(None, None, MANIFEST, message)]
    if MESSAGES not in recorded.changed:
        return []
    with suppress(ValueError):
        lines = (json.dumps(json.loads(line)) for line in recorded.files[MESSAGES].splitlines() if line.strip())
        respaced = {MESSAGES: "".join(f"{line}\n" for line in lines).encode()}
        if fingerprints(respaced)[MESSAGES] == recorded.manifest["files"][MESSAGES]:
            return []
    return [Finding(None, None, MESSAGES, message)]


def paid_and_due(day: Day, recorded: Recorded, tolerance: Tolerance) -> tuple[Floats, Floats]:
    """As recorded, and as due. One that is right is due as it stands, so that every machine rounds the same numbers."""
    due = day.payments()
    paid = np.empty_like(due)
    for (interval, at), right in np.ndenumerate(due):
        paid[interval, at] = number(recorded.row("ledger.csv", interval, day.entities[at]).get("payment"))
        if tolerance.agree("payment", paid[interval, at], right, day.inputs.profiles.timeline.hours[interval]):
            due[interval, at] = paid[interval, at]
    return paid, due
