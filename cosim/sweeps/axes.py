"""What a sweep goes through: values of keys, dates and seeds, as they are typed or passed."""

import datetime
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.errors import InputError, Mistake, Option, collecting
from cosim.inputs.frames import is_frame
from cosim.inputs.python_values import is_network

MAX_RUNS = 100_000
_WHOLE_RANGE = re.compile(r"(-?\d{1,18})\s*\.\.\s*(-?\d{1,18})", re.ASCII)
_QUOTED_OR_MARK = re.compile(r""""(?:\\.|[^"\\])*"|(?<!\w)'[^']*'|[][{},]""")

Dates = str | datetime.date | Iterable[str | datetime.date]
Seeds = int | str | Iterable[int]


@dataclass(frozen=True)
class Axes:
    values: dict[str, list[Any]]  # By key.
    dates: list[datetime.date]  # Empty for the scenario's own.
    seeds: list[int] | int  # Or how many, from the scenario's own.

    def variants(self) -> list[dict[str, Any]]:
        return [dict(zip(self.values, each, strict=True)) for each in itertools.product(*self.values.values())]


def read_axes(vary: Mapping[str, Any], dates: Dates | None, seeds: Seeds | None, fixed: Collection[str]) -> Axes:
    """`fixed` are the keys that other options set."""
    mistakes = list[Mistake]()
    values = dict[str, list[Any]]()
    for key, given in vary.items():
        with collecting(mistakes):
            values[key.strip()] = _distinct(_values(given, key), Option("vary"), key)
    given_apart = {"time.date": dates, "seed": seeds}
    for key in values:
        if key in fixed or given_apart.get(key) is not None:
            mistakes.append(
                Mistake(Option("vary"), key, "another option gives this key too", "Leave one of the two out.")
            )
    if dates is not None and "time.date" in fixed:
        mistakes.append(Mistake(Option("dates"), "", "another option gives the date too", "Leave one of the two out."))
    dates = values.pop("time.date", dates)
    seeds = values.pop("seed", seeds)
    days: list[datetime.date] = []
    numbers: list[int] | int = 1
    with collecting(mistakes):
        days = [] if dates is None else sorted(_distinct(_dates(dates), Option("dates")))
    with collecting(mistakes):
        numbers = 1 if seeds is None else _seeds(seeds)
    if mistakes:
        raise InputError(*mistakes)
    counts = [*map(len, values.values()), len(days) or 1, numbers if isinstance(numbers, int) else len(numbers)]
    _check_count(math.prod(counts), "sweep")
    return Axes(values, days, numbers)


def as_cell(value: Any) -> str | int | float | None:
    """A varied key's value, for a table or a name."""
    if value is None or type(value) in (str, int, float):
        return value  # type: ignore[no-any-return]
    return json.dumps(value, default=str, ensure_ascii=False) if isinstance(value, bool | list | dict) else str(value)


def _values(given: Any, key: str) -> list[Any]:
    if isinstance(given, str):
        return [value for text in _split(given) for value in _expanded(text, Option("vary"), key)]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(
            Mistake(Option("vary"), key, f"{repr(given)[:60]} is not a list of values", "Put it in a list.")
        )
    values = [_plain(value) for value in itertools.islice(given, MAX_RUNS + 1)]
    if any(map(_holds_object, values)):
        fix = "Save each as a file, and list the paths. Or put the profiles in one frame, and vary the column."
        raise InputError(Mistake(Option("vary"), key, "a frame or a network has no name for the sweep's table", fix))
    return values


def _holds_object(value: Any) -> bool:
    if is_frame(value) or is_network(value):
        return True
    within = list(value.values()) if isinstance(value, dict) else value
    return isinstance(within, list) and any(map(_holds_object, within))


def _split(text: str) -> list[str]:
    """At the commas outside quotes and brackets."""
    cuts = [-1]
    depth = 0
    for mark in _QUOTED_OR_MARK.finditer(text):
        if mark[0] in ("[", "{"):
            depth += 1
        elif mark[0] in ("]", "}"):
            depth -= 1
        elif mark[0] == "," and depth == 0:
            cuts.append(mark.start())
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise([*cuts, len(text)])]


def _expanded(text: str, option: str, key: str = "") -> list[Any]:
    """As `--set` reads a value, and `2..5` as each whole number."""
    if match := _WHOLE_RANGE.fullmatch(text):
        first, last = map(int, match.groups())
        if first > last:
            raise InputError(Mistake(option, key, f"{text} runs backwards", "Put the smaller number first."))
        _check_count(last - first + 1, option)
        return list(range(first, last + 1))
    try:
        return list(tomllib.loads(f"value = [{text}]")["value"]) or [None]
    except (ValueError, RecursionError):
        return [text]


def _dates(given: Dates) -> list[datetime.date]:
    if isinstance(given, str):
        given = given.split(",")
    elif isinstance(given, datetime.date):
        given = [given]
    days: list[datetime.date] = []
    for item in given:
        text = f"{item:%Y-%m-%d}" if isinstance(item, datetime.date) else str(item).strip()
        try:
            ends = [datetime.date.fromisoformat(part.strip()) for part in text.split("..", 1)]
        except ValueError:
            fix = "Write it like 2024-01-01..2024-12-31, with commas between several."
            raise InputError(Mistake(Option("dates"), "", f"{text!r} is not a date or a span of dates", fix)) from None
        first = ends[0]
        count = (ends[-1] - first).days + 1
        if count < 1:
            raise InputError(Mistake(Option("dates"), "", f"{text} runs backwards", "Put the earlier date first."))
        _check_count(len(days) + count, Option("dates"))
        days += [first + datetime.timedelta(days=later) for later in range(count)]
    return days


def _seeds(given: Seeds) -> list[int] | int:
    if isinstance(given, str):
        is_count = re.fullmatch(r"\s*\d{1,18}\s*", given, re.ASCII)
        given = (
            int(given) if is_count else [seed for text in _split(given) for seed in _expanded(text, Option("seeds"))]
        )
    count = _plain(given)
    if type(count) is int and count >= 1:
        return count
    seeds = _values(given, "seed") if isinstance(given, Iterable) else [None]
    if not all(type(seed) is int and 0 <= seed < 2**63 for seed in seeds):
        fix = "Give how many, or the seeds themselves, as in 1,2,3 or 0..9."
        raise InputError(
            Mistake(Option("seeds"), "", f"{repr(given)[:60]} is neither a count nor whole numbers from 0", fix)
        )
    return _distinct(seeds, Option("seeds"))


def _distinct(values: list[Any], option: str, key: str = "") -> list[Any]:
    seen = set()
    for cell in map(as_cell, values):
        if cell in seen:
            fix = "List each once, and write numbers with a decimal point."
            raise InputError(Mistake(option, key, f"{'an empty value' if cell is None else cell} is listed twice", fix))
        seen.add(cell)
    if not values:
        raise InputError(Mistake(option, key, "it has no value", "Give at least one."))
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    return list(value) if isinstance(value, tuple) else value


def _check_count(count: int, option: str) -> None:
    if count > MAX_RUNS:
        cause = f"it makes {count:,} runs, above the limit of {MAX_RUNS:,}"
        raise InputError(Mistake(option, "", cause, "Split it into several sweeps."))
