"""An Excel workbook, as one comma-separated text for each sheet."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from cosim.errors import InputError, Mistake
from cosim.inputs.files import TextFile

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
MAX_ROWS = 1_048_576  # Excel's own.
SERIAL_OF_1970 = 25_569

ZIP_MARK = b"PK\x03\x04"
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # Also that of a workbook with a password.
SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
SAVE_AGAIN = "Open it in a spreadsheet, and save it as .xlsx or as CSV."


def is_workbook(path: Path, data: bytes) -> bool:
    """Many programs give text the name of a workbook, so the name alone does not tell."""
    packed = data.startswith((ZIP_MARK, OLD_OFFICE_MARK))
    return packed and (path.suffix.lower() in SUFFIXES or b"xl/workbook" in data)


class Workbook(Mapping[str, TextFile]):
    """By sheet name. A sheet is read when it is first asked for, and its line numbers are its row numbers."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        self._data = data
        self._texts: dict[str, TextFile] = {}
        self._opened: dict[bool, Any] = {}
        if data.startswith(OLD_OFFICE_MARK):
            cause = "it is an old .xls workbook, or has a password"
            raise InputError(Mistake(name, "", cause, "Save it as .xlsx without a password, or as CSV."))
        with self._reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            # The zipfile module never unpacks more than a member declares.
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
                cause = f"it unpacks to {size // 10**6:,} MB, above the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
                raise InputError(Mistake(name, "", cause, "Save the sheet that is needed as CSV."))
            self._never_calculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            self._epoch: datetime = self._open(formulas=False).epoch
            self.serial_of_1970 = (datetime(1970, 1, 1) - self._epoch).days  # Old Macs count from 1904.
            self._titles = [sheet.title for sheet in self._open(formulas=False).worksheets]

    def __iter__(self) -> Iterator[str]:
        return iter(self._titles)

    def __len__(self) -> int:
        return len(self._titles)

    def __contains__(self, title: object) -> bool:
        return title in self._titles

    def __getitem__(self, title: str) -> TextFile:
        if title not in self._titles:
            raise KeyError(title)
        if title not in self._texts:
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(
                [_as_text(cell, self._epoch) for cell in row] for row in self.cells(title)
            )
            self._texts[title] = TextFile(self.sheet_name(title), text.getvalue())
        return self._texts[title]

    def sheet_name(self, title: str) -> str:
        """For messages."""
        return f"{self.name}, sheet {title}"

    def cells(self, title: str) -> list[list[Any]]:
        """A sheet's values as they are stored, in rows of one length. An empty cell is None."""
        with self._reading():
            return self._read_sheet(title, self.sheet_name(title))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="openpyxl")  # About styles and other things that we skip.
                yield
        except InputError:
            raise
        except Exception as error:  # A damaged file makes openpyxl raise errors of many kinds.
            raise InputError(Mistake(self.name, "", "it is not a whole .xlsx workbook", SAVE_AGAIN)) from error

    def _open(self, *, formulas: bool) -> Any:
        import openpyxl  # Only here, since most runs need no workbook.

        if formulas not in self._opened:  # Opening reads the texts of all sheets.
            options = {"read_only": True, "data_only": not formulas, "keep_links": False}
            self._opened[formulas] = openpyxl.load_workbook(io.BytesIO(self._data), **options)
        return self._opened[formulas]

    def _read_sheet(self, title: str, name: str) -> list[list[Any]]:
        sheet = self._open(formulas=False)[title]
        _check_size(name, sheet.max_row or 0, sheet.max_column or 0)
        sheet.reset_dimensions()  # Some programs claim too few, which would cut the sheet short.
        rows: list[list[Any]] = []
        blanks = set[tuple[int, int]]()
        zeros = set[tuple[int, int]]()
        width = 0
        for cells in sheet.iter_rows():
            width = max(width, len(cells))
            _check_size(name, len(rows) + 1, width)
            rows.append([cell.value for cell in cells])
            for cell in cells:
                if not cell.value and cell.data_type == "n" and hasattr(cell, "row"):
                    (blanks if cell.value is None else zeros).add((cell.row, cell.column))
        if blanks or (zeros and self._never_calculated):
            self._check_formulas(title, name, blanks, zeros)
        for row in rows:
            row.extend([None] * (width - len(row)))
        return rows

    def _check_formulas(self, title: str, name: str, blanks: set[tuple[int, int]], zeros: set[tuple[int, int]]) -> None:
        """A program that writes formulas, and cannot calculate them, stores nothing for them or zero for all."""
        sheet = self._open(formulas=True)[title]
        sheet.reset_dimensions()
        formulas = {(c.row, c.column): c.coordinate for row in sheet.iter_rows() for c in row if c.data_type == "f"}
        all_zero = self._never_calculated and formulas.keys() <= zeros
        for place, coordinate in formulas.items():
            if all_zero or place in blanks:
                fix = "Open the workbook in a spreadsheet and save it, so that its formulas are calculated."
                raise InputError(Mistake(name, f"cell {coordinate}", "this formula has no stored value", fix))


def _check_size(name: str, rows: int, columns: int) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        cause = f"it claims {rows:,} rows of {columns:,} columns, above the limit of {MAX_CELLS:,} cells"
        raise InputError(Mistake(name, "", cause, "Copy the cells that are used to a new workbook, or save as CSV."))


def _as_text(value: object, epoch: datetime) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return " ".join(value.replace("\0", "").splitlines())
    # A spreadsheet holds times as fractions of a day, so 01:00 can come back as 00:59:59.997.
    if isinstance(value, datetime) and value > epoch + timedelta(days=60):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, datetime):
        # The time 24:00 is the first day of the spreadsheet's calendar.
        value -= max(epoch, datetime(1899, 12, 31))
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value)
