"""The audit of a sweep: each of its days, that its table is theirs, and that a chain is unbroken."""

import csv
import io
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.auditing.audit import Audit, Examination, checked_digest
from cosim.auditing.findings import Finding
from cosim.auditing.recorded import number
from cosim.cells import unguard
from cosim.errors import InputError, Mistake
from cosim.runs.contents import MANIFEST, statement_stem
from cosim.runs.csv_files import to_csv
from cosim.runs.opening import check_entity, damaged, read_run
from cosim.sweeps.recipe import Carried, left_by, start_keys, start_of
from cosim.sweeps.sweep import FIGURES, RUN_NAME, RUNS, TABLE, Sweep, figures_of, read_sweep, sweep_digest

SAME_MWH = 1e-6
SAME_SHARE = 1e-12  # A spreadsheet keeps 15 digits.
SUMMED = ("exact_payment", "recorded_payment")

Row = Mapping[str, str]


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
    folder: Path, entity: str | None, digest: str | None, progress: Callable[[int, int], None] | None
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
    auditor = _Auditor(folder, sweep.summary, known if entity is None else [entity])
    claims = [str(sweep.summary.get("digest"))]
    if digest is not None:
        claims.append(checked_digest(digest))
    for done, row in enumerate(rows):
        if progress:
            progress(done, len(rows))
        auditor.check(row)
    agreement = "" if auditor.findings else ". Every figure in its table was recomputed, and agrees"
    for claimed in dict.fromkeys(claims):
        if claimed != actual:
            message = f"the sweep's digest is {actual}, and not {claimed}{agreement}"
            auditor.findings.append(Finding(None, None, TABLE, message))

    statements = [PeriodStatement(name, sweep.summary["name"], own) for name, own in auditor.lines.items()]
    lacking = sum(row["status"] != "ok" for row in rows)
    facts = {
        "name": sweep.summary["name"],
        "digest": actual,
        "digest_checked": digest is not None,
        "power_flows": auditor.power_flows,
        "unchecked": (
            [f"{lacking:,} of its {len(rows):,} runs failed or are missing, and pay nothing."] if lacking else []
        ),
        "notes": [],
        "runs": len(rows) - lacking,
    }
    # As for a day, an entity's audit leaves out the findings that quote the others' figures.
    audits = [Audit(auditor.findings, each.entity, facts, each) for each in statements]
    if entity is not None:
        return audits[0], audits
    return Audit(auditor.findings, None, facts | {"statements": [each.overview() for each in statements]}, None), audits


class _Auditor:
    def __init__(self, folder: Path, summary: Mapping[str, Any], entities: list[str]) -> None:
        self._folder = folder
        self._keys = list(summary["vary"])
        self._is_chained = summary["chain"]
        self.findings = list[Finding]()
        self.power_flows = 0
        self.lines: dict[str, list[dict[str, Any]]] = {entity: [] for entity in entities}
        self._left: tuple[object, Carried] | None = None  # The last day's chain, and what that day left.

    def check(self, row: Row) -> None:
        variant = ", ".join(f"{key}={row[key]}" for key in self._keys)
        examination = None
        if row["status"] == "ok":
            try:
                examination = self._examine(row, (variant, row["seed"]))
            except InputError as error:
                self.findings.append(Finding(None, None, f"{RUNS}/{row['run']}", error.mistakes[0].cause))
                self._left = None
        for entity, lines in self.lines.items():
            is_there = examination is not None and entity in examination.entities
            statement = examination.statement(entity) if examination and is_there else None
            sums = (math.fsum(each[key] for each in statement.rows) if statement else None for key in SUMMED)
            if statement:
                status = "ok"
            elif examination and not is_there:
                status = "absent"
            else:
                status = row["status"].replace("ok", "unreadable")
            line = {"variant": variant, "seed": int(row["seed"]), "date": row["date"], "month": row["date"][:7]}
            line |= {"run": row["run"], "status": status, "payment": statement.total_cents / 100 if statement else None}
            lines.append(line | dict(zip(SUMMED, sums, strict=True)))

    def _examine(self, row: Row, chain: object) -> Examination:
        place = self._folder / RUNS / row["run"]
        files = read_run(place)
        examination = Examination(files, place)
        examination.check(row.get("digest"))
        whole = examination.audit().summary
        self.power_flows += whole["power_flows"]
        found = [Finding(**each) for each in whole["findings"]]
        if self._is_chained and self._left and self._left[0] == chain:
            found += _breaks(self._left[1], start_of(examination.inputs))
        self._left = (chain, left_by(examination.day)) if examination.day else None
        self.findings += [replace(each, file=f"{RUNS}/{row['run']}/{each.file}".rstrip("/")) for each in found]
        self.findings += _row_differences(row, json.loads(files[MANIFEST]), self._keys)
        return examination


def _row_differences(row: Row, manifest: Mapping[str, Any], keys: list[str]) -> Iterator[Finding]:
    due = figures_of(manifest["summary"]) | {"seed": str(manifest.get("seed"))}
    for column in dict.fromkeys(
        [*due, *(each for each in row if each.partition(".")[0] in FIGURES and each not in keys)]
    ):
        cell = row.get(column, "")
        value = due.get(column)
        is_close = isinstance(value, float) and math.isclose(number(cell), value, rel_tol=SAME_SHARE)
        if not is_close and cell.lower() != str("" if value is None else value).lower():
            message = f"{column} of {row['run']} is {cell[:70] or 'empty'}, but the run has {value}"
            yield Finding(None, column.partition(".")[2] or None, TABLE, message)


def _breaks(left: Carried, start: Carried) -> Iterator[Finding]:
    before = start_keys(left)
    now = start_keys(start)
    differing = [key for key in {**before, **now} if not _is_same(before.get(key), now.get(key))]
    for assets in dict.fromkeys("batteries" if key[3] == "battery" else "generators" for key in differing):
        yield Finding(None, None, "inputs", f"its {assets} do not start as the day before left them")
    if left["positions"] != start["positions"]:
        yield Finding(None, None, "inputs", "its switches do not start as the day before left them")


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
