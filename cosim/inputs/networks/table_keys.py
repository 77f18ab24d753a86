"""What tables leave unsaid: the bases that stand beside them, and the keys by which a user gives the rest."""

import json
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from cosim.errors import InputError, Mistake, if_flags, suggest
from cosim.inputs.files import TextFile
from cosim.inputs.networks.draft import listed
from cosim.inputs.networks.headings import (
    OUR_COLUMNS,
    TableKeys,
    is_same,
    meaning_of,
    names_with_units,
    squashed,
    units_of,
    without_unit,
)
from cosim.inputs.networks.table import Table
from cosim.inputs.sheet import first_rows

BASE_VOLTAGE = "[vu](?:base|b|n|nom)|base[vu]|(?:base|nominal|rated|system)voltage|voltagebase"
BASE_POWER = "s(?:base|b)|bases|basepower|powerbase"
# A base voltage between these could be in volts or in kV. Outside them, only one of the two makes a network.
LEAST_VOLTS = 100
MOST_KV = 1200
STATEMENT = re.compile(
    r"(?P<name>[^\W\d][^\d,;=:]{0,40}+)(?P<between>[\s,;=:]*+)"
    r"(?P<figure>\d++(?:[.,]\d++)?+(?:e[+-]?\d{1,2})?+)(?![.,]?\d| *[*/^\d×x])"  # A sum is not worked out.
    r"[\s,;(\[]*+(?P<unit>[kM]?VA?\b|(?:kilo|mega)?volts?\b)?",
    re.IGNORECASE,
)


class KeysNeeded(InputError):
    """The tables may be right, but cannot be read without keys of `[network]`."""


def stated_bases(texts: Iterable[TextFile]) -> dict[str, tuple[float, str]]:
    """By key, with where each stands, as in `Vbase, 11` or `Base power: 10 MVA`. One that is in doubt is left out."""
    found = defaultdict[str, dict[float, str]](dict)
    for text in texts:
        for name, figure, unit in _statements(text):
            if figure > 0 and (base := _base(f"{name} {unit}", figure)):
                found[base[0]][base[1]] = f"{name.strip()!r} in {text.name}"
    return {key: next(iter(values.items())) for key, values in found.items() if len(values) == 1}


def _base(words: str, figure: float) -> tuple[str, float] | None:
    if re.fullmatch(BASE_VOLTAGE, squashed(words)) and not re.fullmatch(r"base\W+v\W*", words.strip(), re.IGNORECASE):
        if LEAST_VOLTS <= figure <= MOST_KV:
            return None
        return "base_kv", figure if figure < LEAST_VOLTS else figure / 1e3
    for key, pattern in (("base_kv", BASE_VOLTAGE), ("base_mva", BASE_POWER)):
        for spelling, unit in units_of(key).items():
            if any(re.fullmatch(f"{pattern}|base", rest) for rest in without_unit(squashed(words), spelling)):
                return key, figure / unit.divisor
    return None


def _statements(text: TextFile) -> Iterator[tuple[str, float, str]]:
    """Names with their figures beside them or, in a table of one row, below them."""
    lines = text.text[:10_000].replace('"', "").splitlines()
    rows = [row.cells for separator, row in first_rows(text) if separator == ","]
    if len(rows) == 2:
        lines += [f"{name} = {figure}" for name, figure in zip(*rows, strict=False)]
    for line in lines:
        for name, between, figure, unit in STATEMENT.findall(line):
            # A comma may also separate thousands, or cells.
            if "," not in figure or not ("," in between or re.fullmatch(r"[1-9]\d{0,2},\d{3}", figure)):
                yield name, float(figure.replace(",", ".")), unit


def check_names(keys: TableKeys, file: str) -> None:
    """Each key of `network.columns` must say what a column holds, with its unit."""

    def is_understood(name: str) -> bool:
        meanings = [meaning_of(name, role) for role in OUR_COLUMNS]
        return any(meaning and not meaning.lacks_unit for meaning in meanings)

    mistakes = []
    for name, heading in keys.columns.items():
        if is_understood(name):
            continue
        meaning = meaning_of(name, "branches") or meaning_of(name, "buses")
        if is_understood(heading):
            fix = f"Put our name first, and your heading second: {heading} = {_toml(name)}."
        else:
            fix = suggest(
                name, names_with_units(meaning.name) if meaning else sorted(set().union(*OUR_COLUMNS.values()))
            )
        mistakes.append(Mistake(file, "", f"network.columns.{name} is not the name of a column with its unit", fix))
    if mistakes:
        raise InputError(*mistakes)


def unused_keys(keys: TableKeys, tables: Sequence[Table], file: str) -> Iterator[Mistake]:
    given = [(f"columns.{name}", heading) for name, heading in keys.columns.items()]
    for key, heading in (*given, *(("skip_columns", heading) for heading in keys.skip_columns)):
        name = key.partition(".")[2]
        fitting = [table for table in tables if not name or meaning_of(name, table.role)]
        headings = [each for table in fitting for each in table.sheet.header.cells if each]
        if not any(is_same(heading, each) for each in headings):
            cause = f"there is no column {heading!r}, which network.{key} names"
            yield Mistake(file, "", cause, suggest(heading, headings))
    for key, heading in given:
        if others := [other for other, each in given if other > key and is_same(each, heading)]:
            cause = f"network.{key} and network.{others[0]} both name the column {heading!r}"
            yield Mistake(file, "", cause, "Remove one of the two.")


@dataclass
class Questions:
    """All that only the user can say. It is asked in one message, with example keys."""

    causes: list[str] = field(default_factory=list)
    examples: dict[str, str | int | list[str]] = field(default_factory=dict)
    other_names: list[str] = field(default_factory=list)

    def ask(self, cause: str, key: str, example: str | int) -> None:
        self.causes.append(cause)
        self.examples[key] = example

    def ask_units(self, tables: Sequence[Table]) -> None:
        columns = [column for table in tables for column in table.without_units()]
        if columns:
            self.causes.append(f"no unit is given for {listed(repr(column.heading) for column in columns)}")
        for column in columns:
            likeliest, *others = names_with_units(column.meaning.name)
            self.examples[f"columns.{likeliest}"] = column.heading
            self.other_names += others

    def ask_to_skip(self, headings: list[str], already: Sequence[str]) -> None:
        self.causes += [f"the column {heading!r} is not known" for heading in headings]
        self.examples["skip_columns"] = [*already, *headings]

    def put(self, file: str) -> None:
        if not self.causes:
            return
        flags = " ".join(_flag(key, value) for key, value in self.examples.items())
        lines = "".join(f"\n    {key} = {_toml(value)}" for key, value in self.examples.items())
        fix = "Correct these examples to what is true of your network, and add them."
        if self.other_names:
            fix += f" For other units, write {', '.join(self.other_names)}."
        if "skip_columns" in self.examples:
            fix += " Skip only what has no effect on the flow, and say in network.columns what any other holds."
        fix += if_flags(f"\n  To the command:\n    {flags}") + f"\n  In a scenario, under [network]:{lines}"
        raise KeysNeeded(Mistake(file, "", "; ".join(self.causes), fix))


def _flag(key: str, value: object) -> str:
    is_plain = isinstance(value, str) and value.isidentifier() and value not in ("true", "false", "inf", "nan")
    return "--set " + shlex.quote(f"network.{key}={value if is_plain else _toml(value)}")


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
