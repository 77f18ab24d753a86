"""Writes `tables.md` from the definitions of a run's tables. `make docs` runs it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cosim.runs.schema import TableSpec
from cosim.runs.summary_keys import SUMMARY_KEYS
from cosim.runs.tables import TABLES

PAGE = Path(__file__).with_name("tables.md")
INTRODUCTION = """\
# A run's tables

Every column of a [run folder](run-folder.md), and every key of its summary. `make docs` writes this page from their
definitions. Each table starts with `interval`, which counts from 0. With that, the columns in **bold** identify a row.

An *owner's* figure tells of a microgrid's inside, and is never sent to the DNO. *From format* says which
[format](run-folder.md#older-formats) added it. [Signs and units](units.md) says what the ends of the names mean.
"""
SUMMARY = """\
## The summary

It is `summary` in `run.json`. Totals leave out intervals with no solution, and are `null` if none has one.
"""
HEADER = ("| Name | Meaning | Note |", "|---|---|---|")


def tables_page() -> str:
    sections = ["\n".join(_section(table)) for table in TABLES.values()]
    return "\n".join([INTRODUCTION, *sections, SUMMARY, *HEADER, *_summary_rows(), ""])


def _section(table: TableSpec[Any]) -> Iterator[str]:
    yield f"## `{table.file}`\n"
    yield table.meaning + (f" From format {table.since}." if table.since > 1 else "") + "\n"
    yield from HEADER
    for column in table.columns:
        name = f"**`{column.name}`**" if column.is_key else f"`{column.name}`"
        yield f"| {name} | {column.meaning} | {_note(column.is_public, column.since)} |"
    yield ""


def _summary_rows() -> Iterator[str]:
    for name, key in SUMMARY_KEYS.items():
        meaning = f"By entity: {key.meaning[0].lower()}{key.meaning[1:]}" if key.is_by_entity else key.meaning
        yield f"| `{name}` | {meaning} | {_note(key.is_public, key.since, key.is_audited)} |"


def _note(is_public: bool, since: int, is_audited: bool = True) -> str:
    notes = {"owner's": not is_public, f"from format {since}": since > 1, "not audited": not is_audited}
    return ", ".join(note for note, applies in notes.items() if applies)


if __name__ == "__main__":
    PAGE.write_text(tables_page(), "utf-8")
