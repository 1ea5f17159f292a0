"""The cells of an Excel workbook, .xlsx or .xls, as Python values."""

import datetime as dt
import re
from dataclasses import dataclass
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from stata_cf import limits
from stata_cf.data.files import open_xml
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.errors import StataError, suggestion

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384
_ELAPSED_TIME = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)


class ErrorCell(str):
    """A formula's failure, such as #DIV/0!."""


class UncalculatedCell:
    """A formula whose result the file does not hold."""


@dataclass(frozen=True)
class Sheet:
    name: str
    # From cell A1, in rows of any length; None is an empty cell.
    rows: list[list[Any]]
    # The rows and columns of each merged range.
    merged: list[tuple[range, range]]


def column_letters(number: int) -> str:
    """A, B, ..., AA for columns counted from 0."""
    return (column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


def parse_cell(text: str) -> tuple[int | None, int]:
    """The row and column, from 0, of a cell such as B3; a bare column has no row."""
    match = re.fullmatch(r"\$?([A-Z]{1,3})\$?([1-9][0-9]{0,6})?", text.strip().upper())
    if not match:
        raise StataError(198, f"{text} is not a cell; write one as in B3")
    column = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(match[1])))
    return int(match[2]) - 1 if match[2] else None, column - 1


class Workbook:
    """The format is told from the contents, since either may be saved under either suffix."""

    def __init__(self, path: Path) -> None:
        self._path, self._bytes = path, path.read_bytes()
        self._zipped = self._bytes.startswith(b"PK")
        if not self._zipped and not self._bytes.startswith(b"\xd0\xcf\x11\xe0"):
            raise StataError(
                610, f"file {path.name} is not an Excel workbook; for text use import delimited"
            )
        with reading_as(path, "an Excel workbook"):
            if self._zipped:
                unpacked = sum(part.file_size for part in ZipFile(BytesIO(self._bytes)).filelist)
                limits.require_memory(4 * unpacked, f"file {path.name}")
                self._bytes = open_xml.readable_package(self._bytes)
                self._book = self._open_xlsx(results=False)
                self.names: list[str] = [sheet.title for sheet in self._book.worksheets]
            else:
                import xlrd

                self._book = xlrd.open_workbook(
                    file_contents=self._bytes, logfile=StringIO(), formatting_info=True
                )
                self.names = self._book.sheet_names()

    def _open_xlsx(self, results: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(BytesIO(self._bytes), read_only=True, data_only=results)

    def sheet(self, name: str = "") -> Sheet:
        """The named sheet, or the first."""
        found = next((n for n in self.names if not name or n.lower() == name.lower()), None)
        if found is None:
            raise StataError(601, f"worksheet {name} not found{suggestion(name, self.names)}")
        with reading_as(self._path, "an Excel workbook"):
            if self._zipped:
                return Sheet(found, self._xlsx_rows(found), self._xlsx_merged(found))
            corners = self._book.sheet_by_name(found).merged_cells
            merged = [(range(top, end), range(left, right)) for top, end, left, right in corners]
            return Sheet(found, self._xls_rows(found), merged)

    def _xlsx_merged(self, name: str) -> list[tuple[range, range]]:
        # openpyxl lists them only if it loads every cell's style too, which is far slower.
        source = ZipFile(BytesIO(self._bytes)).read(self._book[name]._worksheet_path)
        merged = []
        for first, last in open_xml.merged_corners(source):
            (top, left), (bottom, right) = parse_cell(first), parse_cell(last)
            merged.append((range(top or 0, (bottom or 0) + 1), range(left, right + 1)))
        return merged

    def _xlsx_rows(self, name: str) -> list[list[Any]]:
        def cells_of(book: Any) -> Any:
            # Some programs record a wrong size for the sheet, which would cut rows off.
            book[name].reset_dimensions()
            return book[name].iter_rows()

        def value(cell: Any) -> Any:
            if cell.data_type == "f":
                return UncalculatedCell()
            if cell.data_type == "s" and cell.value:
                return open_xml.unescaped(cell.value)
            return ErrorCell(cell.value) if cell.data_type == "e" else cell.value

        rows = [[value(cell) for cell in row] for row in cells_of(self._book)]
        if any(isinstance(cell, UncalculatedCell) for row in rows for cell in row):
            for row, results in zip(rows, cells_of(self._open_xlsx(results=True)), strict=True):
                for number, cell in enumerate(results):
                    # A formula that yields empty text has a text type and no value.
                    if cell.value is not None or cell.data_type != "n":
                        row[number] = value(cell)
        return rows

    def _xls_rows(self, name: str) -> list[list[Any]]:
        import xlrd

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                style = self._book.format_map[self._book.xf_list[cell.xf_index].format_key]
                if _ELAPSED_TIME.search(style.format_str):
                    return dt.timedelta(milliseconds=round(cell.value * 86_400_000))
                moment = xlrd.xldate_as_datetime(cell.value, self._book.datemode)
                return moment.time() if 0 <= cell.value < 1 else moment
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return ErrorCell(xlrd.error_text_from_code[cell.value])
            return None if cell.value == "" else cell.value

        return [[value(cell) for cell in row] for row in self._book.sheet_by_name(name).get_rows()]
