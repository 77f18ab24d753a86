"""Where the records differ from the day as the audit played it again."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from cosim.arrays import Floats
from cosim.auditing.findings import Difference, Finding, Mismatch
from cosim.auditing.recorded import FRONTS, KEYS, Key, Record, Recorded, flatten, key_of
from cosim.auditing.tolerance import Tolerance, shown
from cosim.control.limits import SOURCE_UNITS, breach_event
from cosim.protocol import Payment, kinds_of_message
from cosim.runs.contents import MANIFEST, MESSAGES
from cosim.runs.messages import message_records
from cosim.runs.summary import summarise
from cosim.runs.summary_keys import SUMMARY_KEYS
from cosim.runs.tables import TABLES
from cosim.simulation.history import Day

UNNAMED = (("round", "None"), ("phase", ""))
# Their values are the sources' powers, on which two solvers agree less closely than on voltages.
SOURCE_EVENTS = frozenset(map(breach_event, SOURCE_UNITS))


class Differences:
    def __init__(self, day: Day, recorded: Recorded, tolerance: Tolerance) -> None:
        self._day = day
        self._recorded = recorded
        self._tolerance = tolerance
        self._owners = {device.name: device.owner for device in day.inputs.network_devices()}
        self._format: int = recorded.manifest["format"]

    def in_tables(self) -> Iterator[Difference]:
        for name, table in TABLES.items():
            if table.since > self._format or not self._holds(name):
                continue
            header, *lines = table.lines(self._day)
            columns = [column for column in header if column not in table.added_after(self._format)]
            for column in self._recorded.headers[name]:
                if column not in columns and not self._may_be_anothers(name, column):
                    message = f"it has a column {column[:60]!r}, but there should be none"
                    yield Difference(Finding(None, None, name, message))
            if name == FRONTS:
                for key, copies in self._recorded.rows[name].items():
                    yield from self._surplus(name, key, copies, ())
                continue
            rows: list[Record] = [dict(zip(map(str, header), line, strict=True)) for line in lines]
            found = self._in_rows(name, self._held_rows(name, rows), absent=table.added_after(self._format))
            yield from _one_for_each_interval(found, table.plural) if table.plural else found
        yield from self._in_rows(MESSAGES, self._held_messages())

    def _holds(self, name: str) -> bool:
        """A run holds every table, row and message, and a shared copy only some."""
        return True

    def _may_be_anothers(self, name: str, column: str) -> bool:
        """Whether a column may be there for the sake of a microgrid that these records do not hold."""
        return False

    def _held_rows(self, name: str, rows: list[Record]) -> list[Record]:
        return rows

    def _held_messages(self) -> list[Record]:
        return list(map(flatten, message_records(self._day)))

    def in_summary(self, due: Floats) -> Iterator[Difference]:
        """`due` are the payments to round, as `[interval, entity]`."""
        summary = self._recorded.manifest["summary"]
        hours = self._day.inputs.profiles.timeline.span_s / 3600
        known = {field: key for field, key in SUMMARY_KEYS.items() if key.since <= self._format or not key.is_audited}
        right_summary = {field: value for field, value in summarise(self._day, due).items() if field in known}
        for field in summary:
            if field not in known:
                yield _in_manifest(None, f"the summary has {field[:60]!r}, but there should be no such key")
        for field, right in right_summary.items():
            recorded = summary.get(field)
            values: list[tuple[str | None, Any, Any]] = []
            if isinstance(right, dict) and isinstance(recorded, dict):
                values = [(entity, recorded.get(entity), right.get(entity)) for entity in {**right, **recorded}]
            elif known[field].is_audited:
                values = [(None, recorded, right)]
            for entity, cell, value in values:
                if self._tolerance.agree(field, cell, value, hours):
                    continue
                if entity is not None and not known[field].is_by_entity:
                    yield _in_manifest(None, str(Mismatch(f"the summary's {field}.{entity[:60]}", cell, value)))
                else:
                    value = "a table" if isinstance(value, dict) else value
                    yield _in_manifest(entity, str(Mismatch(f"the summary's {field}", cell, value)))

    def _in_rows(self, name: str, right_rows: list[Record], absent: Collection[str] = ()) -> Iterator[Difference]:
        right_by_key = {key_of(name, row): row for row in right_rows}
        for key, right in right_by_key.items():
            rows = self._recorded.rows[name].get(key, [])
            fields = [field for field in right if field not in KEYS[name] and field not in absent]
            if not rows:
                values = ", ".join(f"{field} {shown(right[field])}" for field in fields[:6])
                yield self._difference(name, key, f"the row is missing; it should have {values}")
                continue
            yield from self._surplus(name, key, rows, right)
            hours = self._day.inputs.profiles.timeline.hours[right["interval"]]
            judged_as = {"value": "source_mw"} if right.get("event") in SOURCE_EVENTS else {}
            mismatches = [
                Mismatch(field, rows[0].get(field), right[field])
                for field in fields
                if not self._tolerance.agree(judged_as.get(field, field), rows[0].get(field), right[field], hours)
            ]
            if mismatches:
                yield self._difference(name, key, "; ".join(map(str, mismatches)), mismatches)
        for key in self._recorded.rows[name]:
            if key not in right_by_key:
                yield self._difference(name, key, "this row is recorded, but there should be none")

    def _surplus(self, name: str, key: Key, rows: list[Record], known: Collection[str]) -> Iterator[Difference]:
        """Copies of a row, and cells in it that belong to no column."""
        if len(rows) > 1:
            yield self._difference(name, key, f"the row is recorded {len(rows)} times; once is right")
        for field, cell in rows[0].items():
            if field not in known and field not in self._recorded.headers[name]:
                yield self._difference(
                    name, key, f"{field[:60]} is recorded as {shown(cell)}, but there should be none"
                )

    def _difference(self, name: str, key: Key, message: str, mismatches: Sequence[Mismatch] = ()) -> Difference:
        named = {column: value for column, value in zip(KEYS[name], key, strict=True) if (column, value) not in UNNAMED}
        kind = named.get("kind")
        # A message is between the DNO and one other party, who is a microgrid or, for a payment, an entity.
        message_type = kinds_of_message().get(kind or "")
        party = named.get("sender" if message_type and not message_type.IS_FROM_DNO else "receiver")
        device = named.get("device") or named.get("microgrid") or (party if kind != Payment.KIND else None)
        entity = self._owners.get(device or "") or named.get("entity") or party
        subject = ", ".join(
            f"{column} {value}" for column, value in named.items() if column not in ("interval", "entity")
        )
        interval = int(key[0]) if key[0].isdigit() else None
        finding = Finding(interval, entity, name, f"{subject}: {message}" if subject else message)
        return Difference(finding, device, kind, tuple(mismatches))


def _in_manifest(entity: str | None, message: str) -> Difference:
    return Difference(Finding(None, entity, MANIFEST, message))


def _one_for_each_interval(differences: Iterator[Difference], plural: str) -> Iterator[Difference]:
    """Voltages move together, and a finding for each would bury the one that matters."""
    by_interval = defaultdict(list)
    for difference in differences:
        by_interval[difference.finding.interval].append(difference)
    for first, *others in by_interval.values():
        message = first.finding.message
        if others:
            message += f" ({len(others)} more {plural} too)"
        yield replace(first, finding=replace(first.finding, entity=None, message=message))
