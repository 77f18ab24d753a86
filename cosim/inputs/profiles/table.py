"""One parsed table of a profile file, from which any number of series can be taken."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.durations import DAY_S, HOUR_S
from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.profiles.csv.cells import Groups, is_missing, labels
from cosim.inputs.profiles.csv.grid import Grid
from cosim.inputs.profiles.csv.headings import LENGTH_HEADING, remarks_on, unit_in, without_brackets, words
from cosim.inputs.profiles.csv.values import Values
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.profiles.time.axis import Axis, build_axis
from cosim.inputs.profiles.time.times import read_times
from cosim.inputs.sheet import NOTE_COLUMNS, column_key

WIDE = -1  # In place of a column: all those that a wide table has across.
WIDE_NAME = "value"

Filter = tuple[tuple[int, str], ...]  # Columns, and the text that each must have.


@dataclass(frozen=True)
class Choice:
    column: int
    filter: Filter = ()
    by_heading: bool = False  # The column was asked for by exactly its heading.
    added: tuple[int, ...] = ()  # Further columns, such as a meter's other registers.


class Table:
    def __init__(self, grid: Grid, options: Options) -> None:
        self.grid = grid
        self.times = read_times(grid, options)
        self.values = Values(grid, options)
        self._across = self.times.columns.across
        self._labels: dict[int, Groups] = {}
        self._axes: dict[Filter, Axis] = {}
        self._telling: dict[tuple[int, ...], Ints] = {}

    @cached_property
    def _other_columns(self) -> list[int]:
        columns = self.times.columns
        taken = {*columns.used, *columns.across, *columns.others, self.grid.find(LENGTH_HEADING)}
        return [at for at in range(len(self.grid.headings)) if at not in taken]

    @cached_property
    def value_columns(self) -> list[int]:
        if self._across:
            return [WIDE]
        numeric = [at for at in self._other_columns if self.grid.kinds[at] == "number"]
        named = [at for at in numeric if column_key(self.grid.headings[at]) not in ("", *NOTE_COLUMNS)]
        return named or numeric or [at for at in self._other_columns if self.grid.kinds[at] == "missing"]

    def name(self, column: int) -> str:
        return WIDE_NAME if column == WIDE else self.grid.name(column)

    def unit(self, column: int, filter: Filter) -> str | None:
        """From the column's heading, a row of units, a remark, the table's corner, or a column of units."""
        grid = self.grid
        texts = []
        if column != WIDE:
            texts += [grid.headings[column], grid.subheadings[column]]
            texts += remarks_on(grid.headings[column], grid.remarks)
        texts += [text for at in self.times.columns.used for text in (grid.headings[at], grid.subheadings[at])]
        texts += [line for line in grid.remarks if re.fullmatch(r"(?i)[#\s]*(units?|uom|einheit)\W+\w+\W*", line)]
        return next((unit for unit in map(unit_in, texts) if unit), None) or self._unit_beside(column, filter)

    def _unit_beside(self, column: int, filter: Filter) -> str | None:
        for at in self._other_columns:
            is_meant = len(self.value_columns) == 1 or abs(at - column) == 1
            if is_meant and self.grid.kinds[at] == "text" and all(map(_is_unit, self.grid.samples[at])):
                groups = self.labels(at)
                rows = self._rows(filter)
                units = np.array([unit_in(text) or "" for text in groups.texts])[groups.of_row[rows]]
                odd = np.flatnonzero((units != units[0]) & (units != ""))
                if len(odd):
                    fix = "Convert all rows to one unit."
                    raise InputError(
                        self.grid.mistake(rows[odd[0]], at, f"the unit changes from {units[0]} to {{cell}}", fix)
                    )
                return str(units[0]) or None
        return None

    def place(self, entry: int, column: int) -> tuple[int, int]:
        """The row and column of an entry's cell."""
        if not self._across:
            return entry, column
        row, at = divmod(entry, len(self._across))
        return row, self._across[at]

    def time_mistake(self, entry: int, cause: str, fix: str) -> Mistake:
        return self.grid.mistake(*self.place(entry, self.times.columns.main or 0), cause, fix)

    def numbers(self, column: int) -> tuple[Floats, Ints]:
        """The value of each entry, and the entries that are unreadable."""
        if column != WIDE:
            return self.values[column].values, np.flatnonzero(self.values[column].unreadable)
        return self._wide_numbers

    @cached_property
    def _wide_numbers(self) -> tuple[Floats, Ints]:
        columns = [self.values[at] for at in self._across]
        unreadable = np.column_stack([column.unreadable for column in columns])
        return np.column_stack([column.values for column in columns]).ravel(), np.flatnonzero(unreadable)

    def labels(self, column: int) -> Groups:
        if column not in self._labels:
            self._labels[column] = labels(self.grid.body.column(column))
        return self._labels[column]

    def filter(self, where: Mapping[str, str]) -> Filter:
        found = []
        for heading, text in where.items():
            column = self.grid.require(heading, "Filter by one of them.")
            known = self.labels(column).texts
            alike = [text] if text in known else [each for each in known if each.casefold() == text.casefold()]
            alike = alike or ([text] if len(self._labels_for(column, text)) > 1 else [])
            if len(alike) != 1:
                raise InputError(self.grid.header_mistake(f"no row has {text!r} under {heading}", suggest(text, known)))
            found.append((column, alike[0]))
        return tuple(found)

    def _rows(self, filter: Filter) -> Ints:
        keep = np.ones(len(self.grid.body), bool)
        for column, text in filter:
            keep &= np.isin(self.labels(column).of_row, self._labels_for(column, text))
        return np.flatnonzero(keep)

    def _labels_for(self, column: int, text: str) -> list[int]:
        """This one, or else all that have its words: `Import` stands for `Import Day` and `Import Night`."""
        known = self.labels(column).texts
        if text in known:
            return [known.index(text)]
        return [at for at, each in enumerate(known) if words(text) and set(words(text)) <= set(words(each))]

    def joined_labels(self, filter: Filter) -> list[str]:
        texts = ([self.labels(column).texts[at] for at in self._labels_for(column, text)] for column, text in filter)
        return next((each for each in texts if len(each) > 1), [])

    def _entries(self, filter: Filter) -> Ints:
        width = len(self._across) or 1
        return (self._rows(filter)[:, np.newaxis] * width + np.arange(width)).ravel()

    def key_column(self, filter: Filter) -> int | None:
        """In a long table, which has each time once for each series, the column that best tells the series apart."""
        rows = self._rows(filter)
        first_entries = rows * (len(self._across) or 1)
        times_s = self.times.wall_s[first_entries]
        times_s = times_s if self.times.offsets_s is None else times_s - self.times.offsets_s[first_entries]
        if (times_s[1:] > times_s[:-1]).all():
            return None
        distinct, of_row = np.unique(times_s, return_inverse=True)
        if len(rows) < 1.3 * len(distinct):
            return None
        merits = {}
        for column in (*self._other_columns, *self.times.columns.others):
            is_text = self.grid.kinds[column] == "text"
            if not is_text and not all(cell.isdigit() for cell in self.grid.samples[column]):
                continue
            groups = self.labels(column).of_row[rows]
            count = len(np.unique(groups))
            if 1 < count <= 2 * len(rows) / len(distinct) + 1 and (is_text or self.value_columns != [column]):
                merits[column] = (len(np.unique(groups * len(distinct) + of_row)), is_text, -count)
        return max(merits, key=merits.__getitem__, default=None)

    def series_keys(self, filter: Filter) -> list[Filter]:
        """A filter for each series."""
        if (column := self.key_column(filter)) is None:
            return [filter]
        groups = self.labels(column)
        texts = [groups.texts[at] for at in np.unique(groups.of_row[self._rows(filter)]).tolist()]
        return [key for text in texts for key in self.series_keys((*filter, (column, text)))]

    def choices(self, name: str, filter: Filter) -> list[Choice]:
        """What a name can mean: a heading or, failing that, a label in a long table, alone or with a heading."""
        column = self.grid.find(name)
        if column is not None and column not in self._across:
            return [Choice(column, filter, by_heading=True)]
        if found := [Choice(column, filter) for column in self._loosely(name)]:
            return found
        if (key := self.key_column(filter)) is None:
            keys = [at for at in self._other_columns if self.grid.kinds[at] == "text"]
        else:
            keys = [key, *(at for at in self._other_columns if self.grid.kinds[at] == "text" and at != key)]
        for key in keys:
            known = {text.casefold(): text for text in self.labels(key).texts}
            found = [
                Choice(column, (*filter, (key, known[label.casefold()])))
                for label, rest in splits(name)
                if label.casefold() in known
                for column in (self._loosely(rest) if rest else self._values_besides(key))
            ]
            if found:
                return list(dict.fromkeys(found))
        return []

    def further_choices(self, name: str, filter: Filter) -> list[Choice]:
        """What else a user can mean: a column's number, a sum of columns, or several labels of a long table."""
        if (column := self.grid.numbered(name)) in self.value_columns:
            return [Choice(column or 0, filter)]
        terms = [self.choices(term.strip(), filter) for term in name.split(" + ")]
        if len(terms) > 1 and all(len(each) == 1 and each[0].filter == terms[0][0].filter for each in terms):
            return [replace(terms[0][0], added=tuple(each[0].column for each in terms[1:]))]
        keys = [
            at for at in self._other_columns if self.grid.kinds[at] == "text" and len(self._labels_for(at, name)) > 1
        ]
        return [Choice(column, (*filter, (key, name))) for key in keys for column in self._values_besides(key)]

    def _values_besides(self, key: int) -> list[int]:
        return [column for column in self.value_columns if column != key]

    def _loosely(self, name: str) -> list[int]:
        """Without the unit or the punctuation, or with the subheading."""
        if name == "0" and self.grid.header_line is None and len(self.value_columns) == 1:
            return self.value_columns
        return self._columns_by_words.get(words(name), []) if words(name) else []

    @cached_property
    def _columns_by_words(self) -> dict[tuple[str, ...], list[int]]:
        columns: dict[tuple[str, ...], list[int]] = {}
        for column in self.value_columns:
            heading = self.name(column)
            sub = "" if column == WIDE else self.grid.subheadings[column]
            unitless = tuple(word for word in words(heading) if not unit_in(word))
            for key in {
                words(heading),
                words(without_brackets(heading)),
                unitless,
                words(f"{heading} {sub}"),
                words(sub),
            }:
                columns.setdefault(key, []).append(column)
        return columns

    def axis(self, filter: Filter, options: Options) -> Axis:
        if filter in self._axes:
            return self._axes[filter]
        entries = self._entries(filter)
        if not len(entries):
            raise InputError(self.grid.header_mistake("no row passes all the filters", "Leave one out."))
        if (column := self.key_column(filter)) is not None:
            texts = [dict(key)[column] for key in self.series_keys(filter)]
            texts = list(dict.fromkeys(texts))
            cause = f"it has a row for each time and each {self.name(column)}: {listed(texts)}"
            where = {self.name(at): text for at, text in (*filter, (column, texts[0]))}
            raise InputError(self.grid.header_mistake(cause, f"Pick one, as in {options.spell('where', where)}."))
        self._axes[filter] = build_axis(
            self.times,
            entries,
            self._telling_entries(filter),
            self._lengths_s(),
            options,
            self.time_mistake,
            self._is_blank,
        )
        return self._axes[filter]

    def _telling_entries(self, filter: Filter) -> Ints | None:
        """One for each time of any series, and two where a series has it twice. One series may miss a clock change."""
        columns = tuple(column for column, _ in filter)
        if not columns or self._across:
            return None
        if columns not in self._telling:
            keys = np.array([self.times.wall_s, *(self.labels(column).of_row for column in columns)])
            order = np.lexsort(keys[::-1])
            is_again = np.append(False, (np.diff(keys[:, order]) == 0).all(axis=0))
            firsts = np.unique(2 * self.times.wall_s[order] + is_again, return_index=True)[1]
            self._telling[columns] = order[firsts]
        return self._telling[columns]

    def _lengths_s(self) -> Ints | None:
        if self._across:
            return None
        column = self.grid.find(LENGTH_HEADING)
        if column is None:
            return None
        hours = np.nan_to_num(self.values[column].values)
        return np.rint(np.clip(HOUR_S * hours, 0, 2 * DAY_S)).astype(np.int64)

    def _is_blank(self, entries: Ints) -> bool:
        if self._across:
            return bool(np.isnan(self._wide_numbers[0][entries]).all())
        rows = map(self.grid.body.row, entries.tolist())
        return all(is_missing(row[at]) for row in rows for at in self.value_columns if at < len(row))


def _is_unit(cell: str) -> bool:
    """Or nothing, or that of another series in a long table."""
    return len(words(cell)) <= 2 and bool(not cell or unit_in(cell) or cell.casefold().endswith(("var", "varh")))


def splits(name: str) -> Iterator[tuple[str, str]]:
    """The name whole, and each way to cut it in two, in both orders: `North/MW` can be a label and a heading."""
    yield name, ""
    for match in re.finditer(r"\s*[/,:!]\s*|\s+", name):
        left = name[: match.start()]
        right = name[match.end() :]
        yield left, right
        yield right, left
