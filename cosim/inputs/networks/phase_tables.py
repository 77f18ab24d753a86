"""A three-phase network as our own tables. Each column is a field of a record, and a list in a cell is in brackets."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, fields, replace
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError

from cosim.errors import InputError, Mistake, collecting, suggest
from cosim.grid.network import Network
from cosim.grid.own import Injection
from cosim.grid.skeleton import network_of
from cosim.grid.wiring import BankControl, Element, Hookup, Line, PhaseBus, Source, TapControl, Wiring, short_name
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import check_count, listed
from cosim.inputs.networks.phase_checks import flaws
from cosim.inputs.sheet import Row, Sheet, column_key, first_rows, read_sheet

Cell = str | int | float | None

# By file: the field of `Wiring` that it holds, and its record.
WIRING_TABLES: dict[str, tuple[str, type]] = {
    "buses.csv": ("buses", PhaseBus),
    "branches.csv": ("lines", Line),
    "sources.csv": ("sources", Source),
    "elements.csv": ("elements", Element),
    "tap-controls.csv": ("tap_controls", TapControl),
    "bank-controls.csv": ("bank_controls", BankControl),
}
LINES = "branches.csv"  # The one table that may have no rows.
INJECTIONS = "injections.csv"
FILES = (*WIRING_TABLES, INJECTIONS)
ALWAYS_WRITTEN = FILES[:3]
INJECTION_FIELDS = ("label", "kind", "bus", "p_mw", "q_mvar", "profile", "q_profile", "type", "rating_mva")
HEADINGS = {"label": "name"}
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def is_of_sources(file: TextFile) -> bool:
    """Only a three-phase network has this table."""
    return any({"nodes", "angles_deg"} <= set(map(column_key, row.cells)) for _, row in first_rows(file))


def tables_of(wiring: Wiring, injections: Sequence[Injection]) -> dict[str, list[list[Cell]]]:
    """By file, each with its header first. A cell that has its default is empty, and an empty column is left out."""
    records = {name: (getattr(wiring, key), record) for name, (key, record) in WIRING_TABLES.items()}
    tables: dict[str, list[list[Cell]]] = {}
    for name, (items, record) in (records | {INJECTIONS: (injections, Injection)}).items():
        if not items and name not in ALWAYS_WRITTEN:
            continue
        defaults = _defaults(record)
        values = [vars(item) | (vars(item.hookup) if record is Injection else {}) for item in items]
        columns = [
            key for key in defaults if defaults[key] is MISSING or any(row[key] != defaults[key] for row in values)
        ]
        rows = [[None if row[key] == defaults[key] else _cell(row[key]) for key in columns] for row in values]
        tables[name] = [[HEADINGS.get(key, key) for key in columns], *rows]
    return tables


def read_phase_tables(name: str, files: Mapping[str, TextFile]) -> Network:
    if missing := [file for file in ALWAYS_WRITTEN if file not in files]:
        raise InputError(
            Mistake(name, "", f"this three-phase network has no {listed(missing)}", "Copy it again, whole.")
        )
    mistakes = list[Mistake]()
    records: dict[str, list[Any]] = {file: [] for file in FILES}
    sheets = {}
    for file in filter(files.__contains__, FILES):
        with collecting(mistakes):
            if files[file].text.strip().count("\n"):
                kind = WIRING_TABLES[file][1] if file in WIRING_TABLES else Injection
                sheets[file], records[file] = _read(files[file], kind)
            elif file != LINES or not files[file].text.strip():
                raise InputError(Mistake(files[file].name, "", "it has no rows", "Copy it again, whole."))
    if mistakes:
        raise InputError(*mistakes)
    wiring = Wiring(**{key: tuple(records[file]) for file, (key, _) in WIRING_TABLES.items()})
    injections = [replace(each, title=short_name(each.label)) for each in records[INJECTIONS]]
    places = {
        id(record): (sheets[file], row)
        for file in sheets
        for record, row in zip(records[file], sheets[file].rows, strict=True)
    }
    for record, cause, fix in flaws(wiring, records[INJECTIONS]):
        sheet, row = places.get(id(record), (None, None))
        mistakes.append(sheet.mistake(row, None, cause, fix) if sheet and row else Mistake(name, "", cause, fix))
    if mistakes:
        raise InputError(*mistakes)
    network = network_of(wiring, injections)
    return replace(network, notes=tuple(_notes(network)))


def _notes(network: Network) -> Iterator[str]:
    if cut_off := [bus.label for bus in network.buses if bus.label not in network.feeds]:
        yield f"No source supplies these buses, so they and their loads are left out: {listed(cut_off)}."


@cache
def _defaults(record: type) -> dict[str, Any]:
    """By column."""
    return {key: field.default for key, field in _fields(record).items()}


@cache
def _fields(record: type) -> dict[str, Any]:
    own = {field.name: field for field in fields(record)}
    return {key: own[key] for key in INJECTION_FIELDS} | _fields(Hookup) if record is Injection else own


def _cell(value: Any) -> Cell:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, tuple) else value


def _read(file: TextFile, record: type) -> tuple[Sheet, list[Any]]:
    defaults = {HEADINGS.get(key, key): default for key, default in _defaults(record).items()}
    required = [heading for heading, default in defaults.items() if default is MISSING]
    sheet = read_sheet(file, required, [heading for heading in defaults if heading not in required])
    check_count(file.name, "buses" if record is PhaseBus else "branches", len(sheet.rows))
    columns = {key: at for key in _fields(record) if (at := sheet.find(HEADINGS.get(key, key))) is not None}
    mistakes = [sheet.missing(heading) for heading in required if sheet.find(heading) is None]
    for at, heading in enumerate(sheet.header.cells):
        if heading and at not in columns.values():
            mistakes.append(sheet.mistake(sheet.header, at, "this column is not known", suggest(heading, defaults)))
    if mistakes:
        raise InputError(*mistakes)

    lists = {key for key in columns if _is_list(_fields(record)[key].type)}
    numbers = {key for key in columns if _fields(record)[key].type in (float, float | None) and sheet.separator != ","}
    rows = [_values(sheet, row, columns, lists, numbers, mistakes) for row in sheet.rows]
    if record is Injection:
        rows = [row | {"hookup": row} for row in rows]
    try:
        records: list[Any] = _adapter(record).validate_python(rows)
    except ValidationError as failure:
        for error in failure.errors():
            number, *path = error["loc"]
            key = next(str(part) for part in path if part != "hookup")
            cause = (
                "the cell is empty" if error["type"] == "missing" else f"{str(error['input'])[:40]!r} is not allowed"
            )
            mistakes.append(sheet.mistake(sheet.rows[int(number)], columns.get(key), cause, f"{error['msg']}."))
    if mistakes:
        raise InputError(*mistakes)
    return sheet, records


def _is_list(annotation: Any) -> bool:
    return tuple in (get_origin(annotation), *map(get_origin, get_args(annotation)))


def _values(
    sheet: Sheet, row: Row, columns: Mapping[str, int], lists: set[str], numbers: set[str], mistakes: list[Mistake]
) -> dict[str, Any]:
    values: dict[str, Any] = {key: row.cells[at] for key, at in columns.items() if row.cells[at]}
    for key in numbers & values.keys():
        values[key] = values[key].replace(",", ".") if DECIMAL_COMMA.fullmatch(values[key]) else values[key]
    for key in lists & values.keys():
        try:
            values[key] = json.loads(values[key])
        except (ValueError, RecursionError):
            fix = "Write it like [1, 2, 3], and a matrix like [[0.3, 0.1], [0.1, 0.3]]."
            mistakes.append(sheet.mistake(row, columns[key], f"{values[key][:40]!r} is not a list", fix))
            values[key] = ()
    return values


@cache
def _adapter(record: type) -> TypeAdapter[Any]:
    return TypeAdapter(list[record], config=ConfigDict(allow_inf_nan=False))  # type: ignore[valid-type]
