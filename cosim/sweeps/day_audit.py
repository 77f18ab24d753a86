"""The audit of one day of a sweep, and of its row in the table. It needs no disk, so any worker can do it."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from cosim.auditing.audit import Examination
from cosim.auditing.findings import Finding
from cosim.auditing.recorded import number
from cosim.errors import InputError
from cosim.runs.contents import MANIFEST
from cosim.scenario.inputs import Inputs
from cosim.sweeps.recipe import CONTROL, Carried, left_by, start_of
from cosim.sweeps.sweep import FIGURES, RUNS, TABLE, figures_of
from cosim.sweeps.varied_values import has_value

SAME_SHARE = 1e-12  # A spreadsheet keeps 15 digits.
AMOUNTS = ("payment", "exact_payment", "recorded_payment")

Row = Mapping[str, str]


class Question(NamedTuple):
    """What is the same for every day."""

    folder: Path
    keys: Sequence[str]  # Those that were varied.
    entities: Sequence[str]  # Those that get a statement.
    is_chained: bool

    def place(self, row: Row) -> Path:
        return self.folder / RUNS / row["run"]


@dataclass(frozen=True)
class AuditedDay:
    findings: list[Finding]
    power_flows: int = 0
    amounts: dict[str, dict[str, float] | None] = field(default_factory=dict)  # For each entity of the run.
    start: Carried | None = None
    end: Carried | None = None
    unchecked_keys: Sequence[str] = ()

    @classmethod
    def unreadable(cls, row: Row, cause: str) -> "AuditedDay":
        return cls([Finding(None, None, f"{RUNS}/{row['run']}", cause)])


def audit_day(question: Question, row: Row, files: Mapping[str, bytes]) -> AuditedDay:
    try:
        examination = Examination(files, question.place(row))
        examination.check(row.get("digest"))
    except InputError as error:
        return AuditedDay.unreadable(row, error.mistakes[0].cause)
    whole = examination.audit().summary
    found = (Finding(**each) for each in whole["findings"])
    findings = [replace(each, file=f"{RUNS}/{row['run']}/{each.file}".rstrip("/")) for each in found]
    manifest = json.loads(files[MANIFEST])
    findings += _other_figures(row, manifest, question.keys)

    inputs = examination.inputs
    verdicts = {key: _agrees(key, row[key], inputs, question) for key in question.keys if key != CONTROL}
    for key in (key for key, agrees in verdicts.items() if agrees is False):
        message = f"{key} of {row['run']} is {row[key][:70] or 'empty'}, but the run's inputs have another value"
        findings.append(Finding(None, None, TABLE, message))
    if row["date"] and row["date"] != (date := str(inputs.profiles.timeline.start.date())):
        message = f"date of {row['run']} is {row['date'][:70]}, but the run is of {date}"
        findings.append(Finding(None, None, TABLE, message))
    return AuditedDay(
        findings,
        whole["power_flows"],
        {each: _amounts(examination, each) if each in question.entities else None for each in examination.entities},
        start_of(inputs),
        left_by(examination.day) if examination.day else None,
        [key for key, agrees in verdicts.items() if agrees is None],
    )


def _amounts(examination: Examination, entity: str) -> dict[str, float] | None:
    if not (statement := examination.statement(entity)):
        return None
    sums = {key: math.fsum(row[key] for row in statement.rows) for key in AMOUNTS[1:]}
    return {"payment": statement.total_cents / 100, **sums}


def _agrees(key: str, cell: str, inputs: Inputs, question: Question) -> bool | None:
    if question.is_chained and any(part.startswith("start") for part in key.split(".")):
        return None  # The day before sets it.
    return has_value(inputs, key, cell)


def _other_figures(row: Row, manifest: Mapping[str, Any], keys: Sequence[str]) -> Iterator[Finding]:
    due = figures_of(manifest["summary"]) | {"seed": str(manifest.get("seed"))}
    listed = (each for each in row if each.partition(".")[0] in FIGURES and each not in keys)
    for column in dict.fromkeys([*due, *listed]):
        cell = row.get(column, "")
        value = due.get(column)
        is_close = isinstance(value, float) and math.isclose(number(cell), value, rel_tol=SAME_SHARE)
        if not is_close and cell.lower() != str("" if value is None else value).lower():
            message = f"{column} of {row['run']} is {cell[:70] or 'empty'}, but the run has {value}"
            yield Finding(None, column.partition(".")[2] or None, TABLE, message)
