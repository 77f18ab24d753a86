"""How a table of a run is defined. Writing, reading, the audit and the manual all follow from that one definition."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from functools import partial
from typing import Generic, TypeVar

from cosim.runs.csv_files import Cell
from cosim.simulation.history import Day

Row = TypeVar("Row")

INTERVAL = "interval"
ENTITY_MARK = "ENTITY"


class Kind(Enum):
    """How a cell is read, and how near the audit must come to it."""

    TEXT = auto()
    BUS = auto()  # Text, or whole numbers where all of a network's buses are numbered.
    FLAG = auto()
    COUNT = auto()
    POSITION = auto()  # A whole number, or empty.
    NUMBER = auto()
    # These magnify the least difference between two solvers.
    VQ = auto()
    PAYMENT = auto()
    COST = auto()
    LOADING = auto()
    SOURCE = auto()  # A power that follows from the currents in a source's own branches.

    @property
    def is_real(self) -> bool:
        return self not in (Kind.TEXT, Kind.BUS, Kind.FLAG, Kind.COUNT, Kind.POSITION)


@dataclass(frozen=True)
class Column(Generic[Row]):
    name: str
    kind: Kind
    meaning: str
    cell: Callable[[Row], Cell]
    _: KW_ONLY
    is_key: bool = False  # With the interval, a table's keys identify a row.
    is_public: bool = True  # Otherwise it is the owner's alone.
    since: int = 1  # The format that added it.
    is_present: Callable[[Day], bool] = lambda _: True

    def in_run(self, day: Day) -> dict[str, Callable[[Row], Cell]]:
        return {self.name: self.cell} if self.is_present(day) else {}


@dataclass(frozen=True)
class EntityColumns(Column[Row]):
    """One for each entity, whose name takes the place of the mark. `cell_of` takes the entity's number first."""

    cell: Callable[[Row], Cell] = lambda _: None
    _: KW_ONLY
    cell_of: Callable[[int, Row], Cell]

    def in_run(self, day: Day) -> dict[str, Callable[[Row], Cell]]:
        if not self.is_present(day):
            return {}
        return {
            self.name.replace(ENTITY_MARK, entity): partial(self.cell_of, number)
            for number, entity in enumerate(day.entities)
        }


@dataclass(frozen=True, kw_only=True)
class TableSpec(Generic[Row]):
    """Its first column is the interval, and is not listed."""

    file: str
    meaning: str
    rows_in: Callable[[Day, int], Iterable[Row]]  # Of one interval.
    columns: tuple[Column[Row], ...]
    since: int = 1
    # What its rows are, where their figures move together. The audit then reports an interval's differences as one.
    plural: str = ""

    @property
    def keys(self) -> tuple[str, ...]:
        return INTERVAL, *(column.name for column in self.columns if column.is_key)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def added_after(self, run_format: int) -> frozenset[str]:
        return frozenset(column.name for column in self.columns if column.since > run_format)

    def lines(self, day: Day) -> Iterator[list[Cell]]:
        """The header, and then the rows."""
        cells = {name: cell for column in self.columns for name, cell in column.in_run(day).items()}
        return _lines(cells, (self.rows_in(day, interval) for interval in range(len(day.intervals))))

    def lines_of(self, rows_by_interval: Iterable[Iterable[Row]]) -> Iterator[list[Cell]]:
        """With every column, for rows that are of no run."""
        return _lines({column.name: column.cell for column in self.columns}, rows_by_interval)


def _lines(cells: dict[str, Callable[[Row], Cell]], rows_by_interval: Iterable[Iterable[Row]]) -> Iterator[list[Cell]]:
    yield [INTERVAL, *cells]
    for interval, rows in enumerate(rows_by_interval):
        for row in rows:
            yield [interval, *(cell(row) for cell in cells.values())]
