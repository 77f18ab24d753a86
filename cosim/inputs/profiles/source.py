"""A profile file, parsed once for each way of reading it, and the series that a name picks from it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cosim.errors import InputError, Mistake, suggest
from cosim.inputs.files import TextFile, decode, read_bytes, shown
from cosim.inputs.profiles.csv.grid import read_grid
from cosim.inputs.profiles.csv.headings import unit_in
from cosim.inputs.profiles.formats import nem12_channels, with_headings
from cosim.inputs.profiles.options import Options, listed
from cosim.inputs.profiles.series import Series
from cosim.inputs.profiles.table import Choice, Table, splits
from cosim.inputs.profiles.time.dates import ORDER_IN_WORDS, UnknownOrder
from cosim.inputs.sheet import column_key
from cosim.inputs.workbook import Workbook, is_workbook

MAX_BYTES = 300_000_000


class Source:
    def __init__(self, name: str, content: bytes | TextFile | Workbook) -> None:
        self.name = name
        self._content = content
        self._sheets: Mapping[str, TextFile] = content if isinstance(content, Workbook) else {}
        if isinstance(content, bytes) and b"\n300," in content[:10_000]:
            self._sheets = nem12_channels(decode(name, content, None)[0])
        self._tables: dict[tuple[object, ...], Table | InputError] = {}
        self._assumed: dict[str | None, str] = {}  # By sheet, in the last search for a series.

    def __reduce__(self) -> tuple[object, ...]:
        """Another process gets the file alone, which is smaller than what was parsed of it."""
        return Source, (self.name, self._content)

    @property
    def sheets(self) -> list[str]:
        return list(self._sheets)

    def table(self, sheet: str | None, options: Options) -> Table:
        key = (sheet, *options.parsing)
        if key not in self._tables:
            try:
                self._tables[key] = self._parse(sheet, options)
            except InputError as error:
                self._tables[key] = error  # Hundreds of profiles may ask for it.
        table = self._tables[key]
        if isinstance(table, InputError):
            raise InputError(*table.mistakes)
        return table

    def _in_its_order(self, sheet: str | None, options: Options) -> Table:
        """Dates such as 01022023 are read in the one order that has the day that is wanted."""
        try:
            return self.table(sheet, options)
        except InputError:
            error = self._tables[sheet, *options.parsing]
            days = error.days if isinstance(error, UnknownOrder) else {}
            orders = [order for order in days if (options.given.date or options.date) in days[order]]
            if len(orders) != 1:
                raise
        table = self.table(sheet, replace(options, given=options.given.model_copy(update={"date_order": orders[0]})))
        self._assumed[sheet] = (
            f"dates were read {ORDER_IN_WORDS[orders[0]]}, since only then it has the day that is wanted"
        )
        return table

    def _parse(self, sheet: str | None, options: Options) -> Table:
        guessed = False
        if sheet is not None:
            file = self._sheets[sheet]
        elif isinstance(self._content, bytes):
            file, guessed = self._decode(self._content, options)
        else:
            assert isinstance(self._content, TextFile), "a workbook is read by its sheets"
            file = self._content
        grid = read_grid(with_headings(file), options, from_workbook=sheet is not None)
        if isinstance(self._content, Workbook):
            grid = replace(grid, serial_of_1970=self._content.serial_of_1970)
        if guessed:
            option = options.spell("encoding", "cp1250")
            note = f"it is not UTF-8 and was read as Windows-1252. If names look wrong, use an option like {option}"
            grid = replace(grid, notes=(note, *grid.notes))
        return Table(grid, options)

    def _decode(self, data: bytes, options: Options) -> tuple[TextFile, bool]:
        try:
            return decode(self.name, data, options.given.encoding)
        except InputError:
            if b"\0" in data or options.given.encoding:
                raise
        from charset_normalizer import from_bytes

        likely = from_bytes(data[:100_000]).best()
        fix = f"Name its encoding, as in {options.spell('encoding', likely.encoding if likely else 'cp1250')}."
        raise InputError(Mistake(self.name, "", "it is neither UTF-8 nor Windows-1252", fix))

    def tables(self, options: Options) -> dict[str | None, Table]:
        """By sheet. Sheets that hold no profile, such as one of notes, are left out."""
        if wanted := options.given.sheet:
            titles = [title for title in self._sheets if title == wanted]
            titles = titles or [title for title in self._sheets if column_key(title) == column_key(wanted)]
            if not titles:
                fix = suggest(wanted, self._sheets) if self._sheets else "Only a workbook has sheets: leave that out."
                raise InputError(Mistake(self.name, "", f"it has no sheet {wanted!r}", fix))
            return {titles[0]: self._in_its_order(titles[0], options)}
        if not (self._sheets or isinstance(self._content, Workbook)):
            return {None: self._in_its_order(None, options)}
        tables: dict[str | None, Table] = {}
        for title in self._sheets:
            with suppress(InputError):
                tables[title] = self._in_its_order(title, options)
        if not tables and self._sheets:
            self.table(max(self._sheets, key=self._size), options)  # The largest is the one whose fault matters.
        if not tables:
            raise InputError(Mistake(self.name, "", "it has no sheets of cells", "Add one with the profile."))
        return tables

    def _size(self, title: str) -> int:
        return len(self._sheets[title].text)

    def series(self, name: str | None, options: Options, *, only_column_will_do: bool = False) -> Series:
        """The series of this name: a heading, a long table's label, a sheet, or one of those with a heading."""
        self._assumed.clear()
        tables = self.tables(options)
        found = self._choices(name, tables, options) if name else []
        if not found and len(tables) == 1 and name and name == options.given.column:
            ((sheet, table),) = tables.items()
            found = [(sheet, choice) for choice in table.further_choices(name, table.filter(options.given.where or {}))]
        stands_in = not found and (only_column_will_do or not name)
        if stands_in:
            found = self._choices(None, tables, options)
            found = found if len(found) == 1 or not name else []
        unread = {} if options.given.sheet else self._unread_sheets(tables, options)
        if len(found) != 1:
            mistakes = [self._unsettled(name, found, tables, options)]
            if not found:
                mistakes += [mistake for error in unread.values() for mistake in error.mistakes]
            raise InputError(*mistakes)
        sheet, choice = found[0]
        notes = [f"sheet {title} was not read. If it is meant, use {options.spell('sheet', title)}" for title in unread]
        notes += filter(None, [self._assumed.get(sheet)])
        if stands_in and options.shared:
            notes.append(f"it has no column {name!r}, so its only one, {tables[sheet].name(choice.column)}, was used")
        return Series.of(tables[sheet], choice, options, tuple(notes))

    def _unread_sheets(self, tables: dict[str | None, Table], options: Options) -> dict[str, InputError]:
        """Those that may hold a profile with a fault, and not just a few notes."""
        unread = {}
        for title in self._sheets.keys() - tables.keys():
            error = self._tables[title, *options.parsing]
            if isinstance(error, InputError) and any(mistake.place for mistake in error.mistakes):
                unread[title] = error
        return dict(sorted(unread.items()))

    def _choices(
        self, name: str | None, tables: dict[str | None, Table], options: Options
    ) -> list[tuple[str | None, Choice]]:
        def within(sheet: str | None, name: str | None) -> list[tuple[str | None, Choice]]:
            table = tables[sheet]
            filter = table.filter(options.given.where or {})
            if name:
                choices = table.choices(name, filter)
            else:
                choices = [Choice(column, filter) for column in table.value_columns if column not in dict(filter)]
            return [(sheet, choice) for choice in choices]

        found = [each for sheet in tables for each in within(sheet, name)]
        if name and not found:
            for title, rest in splits(name):
                sheets = [sheet for sheet in tables if sheet and column_key(sheet) == column_key(title)]
                found += [each for sheet in sheets for each in within(sheet, rest)]
        return list(dict.fromkeys(found))

    def _unsettled(
        self,
        name: str | None,
        found: list[tuple[str | None, Choice]],
        tables: dict[str | None, Table],
        options: Options,
    ) -> Mistake:
        sheets = [sheet for sheet in dict.fromkeys(sheet for sheet, _ in found) or tables if sheet]
        if len(sheets) > 1:
            if not name:
                cause = "it has"
            elif found:
                cause = f"{name!r} is on"
            else:
                cause = f"there is no column {name!r} on"
            fix = f"Pick one, as in {options.spell('sheet', sheets[0])}."
            return Mistake(self.name, "", f"{cause} the sheets {listed(sheets)}", fix)
        table = tables[sheets[0] if sheets else None]
        columns = [table.name(column) for column in [choice.column for _, choice in found] or table.value_columns]
        if not columns:
            return table.grid.header_mistake("it has no column of numbers", "Add one.")
        example = next((column for column in columns if unit_in(column)), columns[0])
        if name and not found:
            nearest = suggest(name, columns)
            nearest = f"{nearest} " if nearest.startswith("Did") else ""
            return table.grid.missing(name, f"{nearest}Add it, or name one, as in {options.spell('column', example)}.")
        cause = f"{name!r} can mean" if name else "it has"
        fix = f"Pick one, as in {options.spell('column', example)}."
        return table.grid.header_mistake(f"{cause} the columns {listed(columns)}", fix)


def read_source(path: Path) -> Source:
    name = shown(path)
    data = read_bytes(path, MAX_BYTES)
    return Source(name, Workbook(name, data) if is_workbook(path, data) else data)
