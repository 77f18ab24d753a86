"""A shared copy's records, and where they differ from the day as it was played again."""

from collections.abc import Iterator
from dataclasses import replace

from cosim.auditing.differences import Differences
from cosim.auditing.findings import Difference
from cosim.auditing.recorded import Record, Recorded, flatten, key_of
from cosim.auditing.tolerance import Tolerance
from cosim.runs import tables
from cosim.runs.contents import MESSAGES, OWN
from cosim.runs.disclosure import OWN_TABLES, PUBLIC_MESSAGES, PUBLIC_TABLES, View, public_columns, public_message
from cosim.runs.messages import message_records
from cosim.runs.shared_copy import PUBLIC, SharedCopy
from cosim.simulation.history import Day

LEDGER = tables.LEDGER.file


class SharedRecords(Recorded):
    """The public ones and the owner's together, under the names that they have in a run."""

    def __init__(self, copy: SharedCopy) -> None:
        super().__init__(copy.as_run(), copy.folder)
        stored_names = {copy.name_in_run(name): name for name in copy.files}
        self.changed_as_stored = frozenset(stored_names.get(name, name) for name in self.changed)
        self.changed = frozenset(name.removeprefix(OWN) for name in self.changed if not name.startswith(PUBLIC))
        if copy.entity is None:
            return
        for message in self.read(OWN + MESSAGES, MESSAGES, copy.folder)[1]:
            self.rows[MESSAGES][key_of(MESSAGES, message)].append(message)
        for row in self.read(OWN + LEDGER, LEDGER, copy.folder)[1]:
            rows = self.rows[LEDGER][key_of(LEDGER, row)]
            if rows and not row.keys() <= rows[0].keys():
                rows[0] = {**row, **rows[0]}
            else:
                rows.append(row)


class SharedDifferences(Differences):
    def __init__(self, day: Day, recorded: Recorded, tolerance: Tolerance, view: View) -> None:
        super().__init__(day, recorded, tolerance)
        self._view = view

    def _holds(self, name: str) -> bool:
        return name in PUBLIC_TABLES or (name in OWN_TABLES and self._view.entity is not None)

    def _may_be_anothers(self, name: str, column: str) -> bool:
        return OWN_TABLES.get(name) == "microgrid" and column in tables.TABLES[name].names

    def _held_rows(self, name: str, rows: list[Record]) -> list[Record]:
        held: list[Record] = []
        for row in rows:
            if name in OWN_TABLES and self._view.owns_row(name, row):
                held.append(row)
            elif name in PUBLIC_TABLES:
                held.append({column: row[column] for column in public_columns(name, list(row))})
        return held

    def _held_messages(self) -> list[Record]:
        messages = message_records(self._day)
        held = [*filter(None, map(public_message, messages)), *filter(None, map(self._view.own_message, messages))]
        return list(map(flatten, held))

    def in_tables(self) -> Iterator[Difference]:
        for difference in super().in_tables():
            finding = difference.finding
            is_own_message = finding.file == MESSAGES and difference.kind not in (None, *PUBLIC_MESSAGES)
            fields = [mismatch.field for mismatch in difference.mismatches]
            is_own_figure = finding.file == LEDGER and bool(fields) and not public_columns(LEDGER, fields)
            if is_own_message or is_own_figure:
                finding = replace(finding, file=OWN + finding.file)
            yield replace(difference, finding=finding)
