"""Where the records differ from the day as the audit played it again."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from cosim.auditing.recorded import KEYS, Finding, Key, Record, Recorded, flatten, key_of, number
from cosim.auditing.replay import ReplayPolicy
from cosim.runs.contents import MANIFEST, MESSAGES
from cosim.runs.formats import absent_from
from cosim.runs.stored_inputs import resolved_scenario
from cosim.runs.summary import summarise
from cosim.runs.tables import TABLES, message_records
from cosim.simulation.history import Day

# The two solvers' voltages agree within this. It bounds how far their VQ and payments can differ.
SOLVER_ERROR_PU = 1e-11
VQ_FIELDS = {"vq", "vq_base", "first", "last", "contribution", "standard_error"}
MONEY_FIELDS = {"payment", "net_gain", "payments", "payment_errors", "net_gains", "shortfalls"}
# A very short branch's current is a difference of two voltages that are equal in most of their digits.
LOADING_ERROR_PERCENT = 1e-4
PLURALS = {
    "voltages.csv": "buses",
    "loading.csv": "branches",
    "converters.csv": "converters",
    "dc_buses.csv": "DC buses",
    "dc_lines.csv": "DC lines",
}
NO_ROUND = ("round", "None")
NOT_BY_ENTITY = ("limits", "switching_steps", "forecast_errors", "events")
NOT_REPEATABLE = ("power_flows", "digest", "notes")


class Differences:
    def __init__(self, day: Day, recorded: Recorded, replay: ReplayPolicy) -> None:
        self._day, self._recorded = day, recorded
        self._unknown, self._expected_vq = replay.unknown_intervals, replay.expected_vq
        self._owners = {device.name: device.owner for device in day.inputs.network_devices()}
        settings = day.inputs.settings
        self._vq_error = 4 * SOLVER_ERROR_PU * len(day.inputs.circuit.buses) / settings.voltage.tolerance_pu
        self._price = max(day.inputs.prices)
        self._absent = absent_from(recorded.manifest["format"])

    def agree(self, field: str, recorded: Any, right: Any, hours: float) -> bool:
        """Whether a value for this length of time is right, as far as rounding lets the audit tell."""
        if isinstance(right, list | tuple):
            same_length = isinstance(recorded, list) and len(recorded) == len(right)
            return same_length and all(self.agree(field, *pair, hours) for pair in zip(recorded, right, strict=True))
        if isinstance(right, dict):
            same_keys = isinstance(recorded, dict) and recorded.keys() == right.keys()
            return same_keys and all(self.agree(field, recorded[key], right[key], hours) for key in right)
        if _is_blank(right):
            return recorded in (None, "")
        if isinstance(right, str | bool):
            return bool(recorded == right)
        slack = 1e-7 + 1e-12 * abs(right)
        if field in VQ_FIELDS:
            slack += self._vq_error * max(hours, 1)
        elif field in MONEY_FIELDS:
            slack += self._price * hours * self._vq_error
        elif field.endswith("loading_percent"):
            slack += LOADING_ERROR_PERCENT
        return bool(abs(number(recorded) - right) <= slack)

    def find(self) -> Iterator[Finding]:
        for name, rows in TABLES.items():
            if name in self._absent:
                continue
            header, *cells = rows(self._day)
            for column in self._recorded.headers[name]:
                if column not in header or column in self._absent:
                    yield Finding(None, None, name, f"it has a column {column[:60]!r}, but there should be none")
            if name != "fronts.csv":
                found = self._in_rows(name, [dict(zip(map(str, header), row, strict=True)) for row in cells])
                yield from _one_for_each_interval(found) if name in PLURALS else found
        yield from self._in_rows(MESSAGES, list(map(flatten, message_records(self._day))))
        yield from self._in_fronts()
        yield from self._in_manifest()

    def _in_rows(self, name: str, right_rows: list[Record]) -> Iterator[Finding]:
        right_by_key, hours = {key_of(name, row): row for row in right_rows}, self._day.inputs.profiles.timeline.hours
        for key, right in right_by_key.items():
            rows, known = self._recorded.rows[name].get(key, []), right["interval"] not in self._unknown
            fields = [field for field in right if field not in KEYS[name] and field not in self._absent]
            if not rows:
                values = ", ".join(f"{field} {_shown(right[field])}" for field in fields[:6])
                yield self._finding(name, key, "the row is missing" + f"; it should have {values}" * known)
                continue
            yield from self._surplus(name, key, rows, right)
            row = rows[0]
            wrong = [f for f in fields if not self.agree(f, row.get(f), right[f], hours[right["interval"]])]
            if known and wrong:
                yield self._finding(name, key, "; ".join(_mismatch(f, row.get(f), right[f]) for f in wrong))
            elif blank := [f for f in wrong if math.isnan(number(row.get(f)))]:
                yield self._finding(name, key, f"{', '.join(blank)} should be recorded as numbers, and are not")
        for key in self._recorded.rows[name]:
            if key not in right_by_key:
                yield self._finding(name, key, "this row is recorded, but there should be none")

    def _surplus(self, name: str, key: Key, rows: list[Record], known: Collection[str]) -> Iterator[Finding]:
        """Copies of a row, and cells in it that belong to no column."""
        if len(rows) > 1:
            yield self._finding(name, key, f"the row is recorded {len(rows)} times; once is right")
        for field, cell in rows[0].items():
            if field not in known and field not in self._recorded.headers[name]:
                yield self._finding(name, key, f"{field[:60]} is recorded as {_shown(cell)}, but there should be none")

    def _in_fronts(self) -> Iterator[Finding]:
        """The search is not repeated, so only the chosen point's VQ can be recomputed."""
        name, by_interval = "fronts.csv", defaultdict[str, list[Record]](list)
        for key, rows in self._recorded.rows[name].items():
            by_interval[key[0]] += rows
            yield from self._surplus(name, key, rows, ())
            for field, cell in rows[0].items():
                if field != "chosen" and (cell or field in ("vq", "violation_pu")) and math.isnan(number(cell)):
                    yield self._finding(name, key, f"{field} is recorded as {_shown(cell)}; a number is right")
        count, written = sum(map(len, by_interval.values())), self._recorded.manifest["lines"][name] - 1
        if count != written:
            yield Finding(None, None, name, f"it has {count} rows, but {MANIFEST} says that {written} were written")

        for interval in range(len(self._day.intervals)):
            chosen = [row for row in by_interval[str(interval)] if str(row.get("chosen")).lower() == "true"]
            if (vq := self._expected_vq.get(interval)) is None and by_interval[str(interval)]:
                yield Finding(interval, None, name, "a front is recorded, but local control has none")
            if vq is None or interval in self._unknown or math.isnan(vq):
                continue
            if len(chosen) != 1:
                yield Finding(interval, None, name, f"{len(chosen)} points are marked as chosen; one is right")
            elif not self.agree("vq", chosen[0].get("vq"), vq, 1):
                yield Finding(interval, None, name, _mismatch("the chosen vq", chosen[0].get("vq"), vq))

    def _in_manifest(self) -> Iterator[Finding]:
        manifest, inputs = self._recorded.manifest, self._day.inputs
        for field, right in (("scenario", resolved_scenario(inputs)), ("seed", inputs.settings.seed)):
            for path, recorded, value in _unequal((field,), manifest.get(field), right):
                if path[-1] in self._absent and recorded is None:
                    continue
                message = f"{'.'.join(path)} is recorded as {_shown(recorded)}, but inputs/ has {_shown(value)}"
                # Only a device's keys lie this deep: scenario, kind, name, key.
                yield Finding(None, self._owners.get(path[2]) if len(path) > 3 else None, MANIFEST, message)

        summary, hours = manifest["summary"], inputs.profiles.timeline.span_s / 3600
        right_summary = {field: value for field, value in summarise(self._day).items() if field not in self._absent}
        for field in summary:
            if field not in (*right_summary, *NOT_REPEATABLE):
                yield Finding(None, None, MANIFEST, f"the summary has {field[:60]!r}, but there should be no such key")
        for field, right in () if self._unknown else right_summary.items():
            recorded = summary.get(field)
            if isinstance(right, dict) and isinstance(recorded, dict):
                values = [(entity, recorded.get(entity), right.get(entity)) for entity in {**right, **recorded}]
            else:
                values = [] if field in NOT_REPEATABLE else [(None, recorded, right)]
            for entity, cell, value in values:
                if self.agree(field, cell, value, hours):
                    continue
                if field in NOT_BY_ENTITY and entity is not None:
                    yield Finding(None, None, MANIFEST, _mismatch(f"the summary's {field}.{entity[:60]}", cell, value))
                else:
                    shown = "a table" if isinstance(value, dict) else value
                    yield Finding(None, entity, MANIFEST, _mismatch(f"the summary's {field}", cell, shown))

    def _finding(self, name: str, key: Key, message: str) -> Finding:
        named = {column: value for column, value in zip(KEYS[name], key, strict=True) if (column, value) != NO_ROUND}
        # A message is between the DNO and one other party, who is a microgrid or, for a payment, an entity.
        party = named.get("sender" if named.get("kind") in ("outlook", "offer", "delivery") else "receiver")
        device = named.get("device") or named.get("microgrid") or (party if named.get("kind") != "payment" else None)
        entity = self._owners.get(device or "") or named.get("entity") or party
        subject = ", ".join(
            f"{column} {value}" for column, value in named.items() if column not in ("interval", "entity")
        )
        return Finding(
            int(key[0]) if key[0].isdigit() else None, entity, name, f"{subject}: {message}" if subject else message
        )


def _one_for_each_interval(findings: Iterator[Finding]) -> Iterator[Finding]:
    """One wrong set-point moves every voltage, which would bury the finding that matters."""
    by_interval = defaultdict(list)
    for finding in findings:
        by_interval[finding.interval].append(finding)
    for interval, (first, *others) in by_interval.items():
        more = f" ({len(others)} more {PLURALS[first.file]} too)" * bool(others)
        yield Finding(interval, None, first.file, first.message + more)


def _unequal(path: Key, recorded: Any, right: Any) -> Iterator[tuple[Key, Any, Any]]:
    if isinstance(right, list) and isinstance(recorded, list) and len(right) == len(recorded):
        for at, (ours, theirs) in enumerate(zip(right, recorded, strict=True), 1):
            yield from _unequal((*path, ours.get("name", str(at)) if isinstance(ours, dict) else str(at)), theirs, ours)
    elif isinstance(right, dict) and isinstance(recorded, dict):
        for key in {**right, **recorded}:
            yield from _unequal((*path, key), recorded.get(key), right.get(key))
    elif recorded != right:
        recorded, right = ("a table" if isinstance(value, Mapping | list) else value for value in (recorded, right))
        yield path, recorded, right


def _mismatch(field: str, recorded: Any, right: Any) -> str:
    return f"{field} is recorded as {_shown(recorded)}, but {_shown(right)} is right"


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _shown(value: Any) -> str:
    if _is_blank(value) or value == "":
        return "empty"
    return repr(value)[:80] if math.isnan(number(value)) else f"{number(value):z.12g}"
