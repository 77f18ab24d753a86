"""The audit of a sweep: each of its days, that its table is theirs, and that a chain is unbroken."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.auditing.audit import Audit, checked_digest
from cosim.auditing.findings import Finding
from cosim.cells import unguard
from cosim.errors import InputError, Mistake
from cosim.runs.contents import statement_stem
from cosim.runs.csv_files import to_csv
from cosim.runs.opening import check_entity, damaged
from cosim.sweeps.auditors import audited_days
from cosim.sweeps.day_audit import AMOUNTS, AuditedDay, Question, Row
from cosim.sweeps.recipe import Carried, start_keys
from cosim.sweeps.sweep import RUN_NAME, RUNS, TABLE, Sweep, read_sweep, sweep_digest

SAME_MWH = 1e-6


@dataclass(frozen=True)
class PeriodStatement:
    """One entity's payment for each day. Variants and seeds are rival worlds, so each has a total of its own."""

    entity: str
    scenario: str
    rows: list[dict[str, Any]]

    @property
    def file_stem(self) -> str:
        return statement_stem(self.entity)

    def to_csv(self) -> bytes:
        return to_csv([list(self.rows[0]), *(list(row.values()) for row in self.rows)])

    def totals(self, *keys: str) -> dict[tuple[Any, ...], float]:
        """For each variant and seed, and within those by `month` if asked."""
        cents = defaultdict[tuple[Any, ...], int](int)
        for row in self.rows:
            cents[tuple(row[key] for key in ("variant", "seed", *keys))] += round(100 * (row["payment"] or 0))
        return {group: amount / 100 for group, amount in cents.items()}

    def overview(self) -> dict[str, Any]:
        totals = [
            {"variant": variant, "seed": seed, "total": total} for (variant, seed), total in self.totals().items()
        ]
        return {"entity": self.entity, "total": totals[0]["total"] if len(totals) == 1 else None, "totals": totals}


def audit_sweep(
    folder: Path,
    entity: str | None,
    digest: str | None,
    progress: Callable[[int, int], None] | None,
    scheduler: str | None,
    workers: int | None,
) -> tuple[Audit, list[Audit]]:
    """The audit that was asked for, and those with a statement: the entity's or, without one, every entity's."""
    sweep = read_sweep(folder, edited_too=True)
    if sweep.summary["kind"] != "day" or sweep.summary["summaries_only"]:
        cause = "studies have no payments" if sweep.summary["kind"] != "day" else "it kept only its runs' summaries"
        raise InputError(Mistake(str(folder), "", cause, "Only a sweep of days with their folders can be audited."))
    rows = _rows(sweep, folder)
    actual = sweep_digest(sweep.summary, sweep._files[TABLE])
    known = [column.removeprefix("payments.") for column in rows[0] if column.startswith("payments.")]
    check_entity(entity, known, "sweep")
    auditor = _Auditor(sweep.summary, known if entity is None else [entity])
    claims = [str(sweep.summary.get("digest"))]
    if digest is not None:
        claims.append(checked_digest(digest))
    question = Question(folder, list(sweep.summary["vary"]), list(auditor.lines), sweep.summary["chain"])
    days = audited_days(question, [row for row in rows if row["status"] == "ok"], progress, scheduler, workers)
    for row in rows:
        auditor.add(row, next(days) if row["status"] == "ok" else None)
    agreement = "" if auditor.findings else ". Every figure in its table was recomputed, and agrees"
    for claimed in dict.fromkeys(claims):
        if claimed != actual:
            message = f"the sweep's digest is {actual}, and not {claimed}{agreement}"
            auditor.findings.append(Finding(None, None, TABLE, message))

    statements = [PeriodStatement(name, sweep.summary["name"], own) for name, own in auditor.lines.items()]
    lacking = sum(row["status"] != "ok" for row in rows)
    unchecked = [f"{lacking:,} of its {len(rows):,} runs failed or are missing, and pay nothing."] if lacking else []
    if keys := ", ".join(auditor.unchecked_keys):
        unchecked.append(f"A run stores only what came of {keys}, so the table's values of that are taken on trust.")
    facts = {
        "name": sweep.summary["name"],
        "digest": actual,
        "digest_checked": digest is not None,
        "power_flows": auditor.power_flows,
        "unchecked": unchecked,
        "notes": [],
        "runs": len(rows) - lacking,
    }
    # As for a day, an entity's audit leaves out the findings that quote the others' figures.
    audits = [Audit(auditor.findings, each.entity, facts, each) for each in statements]
    if entity is not None:
        return audits[0], audits
    return Audit(auditor.findings, None, facts | {"statements": [each.overview() for each in statements]}, None), audits


class _Auditor:
    """It takes the rows in order, since a chain's days must follow each other."""

    def __init__(self, summary: Mapping[str, Any], entities: list[str]) -> None:
        self._keys = list(summary["vary"])
        self._is_chained = summary["chain"]
        self.findings = list[Finding]()
        self.power_flows = 0
        self.unchecked_keys = dict[str, None]()
        self.lines: dict[str, list[dict[str, Any]]] = {entity: [] for entity in entities}
        self._left: tuple[object, Carried | None] = (None, None)  # The last day's chain, and what that day left.

    def add(self, row: Row, day: AuditedDay | None) -> None:
        variant = ", ".join(f"{key}={row[key]}" for key in self._keys)
        if day:
            chain, left = self._left
            if self._is_chained and chain == (variant, row["seed"]) and left and day.start:
                self.findings += _breaks(left, day.start, f"{RUNS}/{row['run']}/inputs")
            self._left = (variant, row["seed"]), day.end
            self.findings += day.findings
            self.power_flows += day.power_flows
            self.unchecked_keys |= dict.fromkeys(day.unchecked_keys)
        for entity, lines in self.lines.items():
            amounts = day.amounts.get(entity) if day else None
            if amounts:
                status = "ok"
            elif day and day.amounts and entity not in day.amounts:
                status = "absent"
            else:
                status = row["status"].replace("ok", "unreadable")
            line = {"variant": variant, "seed": int(row["seed"]), "date": row["date"], "month": row["date"][:7]}
            lines.append(line | {"run": row["run"], "status": status} | (amounts or dict.fromkeys(AMOUNTS)))


def _breaks(left: Carried, start: Carried, file: str) -> Iterator[Finding]:
    before = start_keys(left)
    now = start_keys(start)
    differing = [key for key in {**before, **now} if not _is_same(before.get(key), now.get(key))]
    for assets in dict.fromkeys("batteries" if key[3] == "battery" else "generators" for key in differing):
        yield Finding(None, None, file, f"its {assets} do not start as the day before left them")
    if left["positions"] != start["positions"]:
        yield Finding(None, None, file, "its switches do not start as the day before left them")


def _is_same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return abs(one - other) <= SAME_MWH
    return one == other


def _rows(sweep: Sweep, folder: Path) -> list[dict[str, str]]:
    try:
        header, *cells = (
            list(map(unguard, row)) for row in csv.reader(io.StringIO(sweep._files[TABLE].decode())) if any(row)
        )
        rows = [dict(zip(header, row, strict=True)) for row in cells]
        needed = {"run", "date", "seed", "status", *sweep.summary["vary"]}
        if (
            rows
            and needed <= set(header)
            and all(RUN_NAME.fullmatch(row["run"]) and int(row["seed"]) >= 0 for row in rows)
        ):
            return rows
    except (csv.Error, ValueError):
        pass
    raise damaged(folder, TABLE, "it is not the table as written; a spreadsheet may have saved it again")
