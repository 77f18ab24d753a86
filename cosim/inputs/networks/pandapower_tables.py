"""A pandapower network's tables as plain rows, from its JSON or from the object itself.

The JSON names Python modules and classes. They are treated as text, and pandapower is never imported.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import Place
from cosim.schema import clean_label, is_name

SAVE_AGAIN = "Save the network again with pandapower.to_json."
OBJECT_NAME = "the pandapower network"


@dataclass(frozen=True)
class Element:
    """One row of a table. A cell that is needed and is not usable raises `InputError`."""

    file: str
    table: str
    index: Any
    cells: Mapping[str, Any]

    @property
    def label(self) -> str:
        return f"{self.table} {index_label(self.index)}"

    @property
    def place(self) -> Place:
        name = self.cells.get("name")
        return Place(self.file, self.label + (f" ({name[:40]!r})" if isinstance(name, str) and name else ""))

    def refusal(self, cause: str, fix: str) -> InputError:
        return InputError(Mistake(*self.place, cause, fix))

    def get(self, column: str) -> Any:
        """None for an empty cell."""
        value = self.cells.get(column)
        return None if isinstance(value, float) and math.isnan(value) else value

    def text(self, column: str) -> str | None:
        """None unless it can be a name."""
        value = self.get(column)
        return clean_label(value) if isinstance(value, str) and is_name(clean_label(value)) else None

    def number(self, column: str, default: float | None = None) -> float:
        value = default if self.get(column) is None else self.get(column)
        if not isinstance(value, int | float) or not abs(value) < 1e15:
            cause = f"{column} is missing" if value is None else f"{column} is {repr(value)[:40]}"
            raise self.refusal(cause, "Give a number.")
        return float(value)

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < 1e-12:
            raise self.refusal(f"{column} is {value:g}", "Give more than 0.")
        return value

    def flag(self, column: str, *, default: bool = False) -> bool:
        if (value := self.get(column)) not in (None, True, False):
            raise self.refusal(f"{column} is {repr(value)[:40]}", "Give true or false.")
        return default if value is None else bool(value)

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)

    def bus(self, column: str = "bus") -> str:
        return index_label(self.number(column))


@dataclass(frozen=True)
class Net:
    file: str
    tables: Mapping[str, list[tuple[Any, dict[str, Any]]]]
    settings: Mapping[str, Any]  # All that is not a table.

    def elements(self, table: str) -> Iterator[Element]:
        return (Element(self.file, table, index, cells) for index, cells in self.tables.get(table, ()))


def index_label(index: Any) -> str:
    return str(int(index) if isinstance(index, float) and index.is_integer() else index)


def from_json(file: TextFile) -> Net:
    try:
        content = unwrapped(json.loads(file.text))
        content = json.loads(content) if isinstance(content, str) else content  # As early versions 2 wrote it.
        entries = content.items() if isinstance(content, dict) else ()
        tables = {name: _rows(value) for name, value in entries if _is_table(name, value)}
        settings = {name: unwrapped(value) for name, value in entries if name not in tables}
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}" if error.doc is file.text else "a table"
        raise InputError(Mistake(file.name, place, f"it is not whole JSON ({error.msg})", SAVE_AGAIN)) from None
    except RecursionError:
        raise InputError(Mistake(file.name, "", "its JSON is nested too deeply", SAVE_AGAIN)) from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise InputError(Mistake(file.name, "", "one of its tables is damaged", SAVE_AGAIN)) from None
    if "bus" not in tables:
        raise InputError(Mistake(file.name, "", "it is JSON, but has no pandapower table of buses", SAVE_AGAIN))
    return Net(file.name, tables, settings)


def from_object(net: Any) -> Net:
    frames = {name: value for name, value in net.items() if hasattr(value, "columns")}
    tables = {}
    for name, frame in frames.items():
        if is_input(name):
            rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
            tables[name] = list(zip(frame.index.tolist(), rows, strict=True))
    return Net(OBJECT_NAME, tables, {name: value for name, value in net.items() if name not in frames})


def is_network_object(value: object) -> bool:
    return isinstance(value, Mapping) and hasattr(value.get("bus"), "columns")


def is_input(table: str) -> bool:
    return not table.startswith(("res_", "_"))


def _is_table(name: str, value: Any) -> bool:
    return is_input(name) and isinstance(value, dict) and value.get("_class") == "DataFrame"


def unwrapped(value: Any) -> Any:
    """pandapower wraps NumPy's numbers and flags, and writes some of them as text."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    if value.get("_module") == "numpy" and isinstance(value["_object"], str):
        return json.loads(value["_object"].lower().replace("nan", "null").replace("inf", "Infinity"))
    return value["_object"]


def _rows(frame: dict[str, Any]) -> list[tuple[Any, dict[str, Any]]]:
    table = json.loads(frame["_object"]) if isinstance(frame["_object"], str) else frame["_object"]
    if frame.get("orient") == "split" or "data" in table:
        columns = list(map(str, table["columns"]))
        rows = (dict(zip(columns, map(unwrapped, row), strict=True)) for row in table["data"])
        return list(zip(table["index"], rows, strict=True))
    indices: Any = next(iter(table.values()), {})
    return [(index, {column: cells[index] for column, cells in table.items()}) for index in indices]
