"""A worksheet as a dataset."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stata_cf import limits
from stata_cf.data import storage as types
from stata_cf.data.dataset import Dataset
from stata_cf.data.files import moments
from stata_cf.data.files import table_layout as layout
from stata_cf.data.files.naming import legal_names
from stata_cf.data.files.table_layout import FOREIGN_MISSING, SAMPLE_ROWS, excerpt
from stata_cf.data.files.workbook import (
    ErrorCell,
    Sheet,
    UncalculatedCell,
    column_letters,
    parse_cell,
)
from stata_cf.data.missing import MISSING, MISSING_CODES, coded
from stata_cf.data.variable import Variable, text_array
from stata_cf.errors import StataError

# A number stored as text, unless it has an identifier's leading zero or length, or, like 1.200,
# a point that may mark thousands.
_TYPED_NUMBER = re.compile(
    r"[-+]?(?![1-9][0-9]{0,2}\.[0-9]{3}$)(?:(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?|\.[0-9]+)"
)
# Numbered rows of cells.
_Rows = dict[int, list[Any]]


@dataclass(frozen=True)
class ExcelOptions:
    rows: slice = field(default_factory=lambda: slice(None))
    columns: slice = field(default_factory=lambda: slice(None))
    first_row_names: bool = False
    case: str = "preserve"
    all_strings: bool = False


def read_sheet(sheet: Sheet, options: ExcelOptions) -> tuple[Dataset, list[str]]:
    """The data, and the notes to show with them."""
    notes: list[str] = []
    rows, letters = _table(sheet, options)
    headings, top = [""] * len(letters), min(rows)
    if options.first_row_names:
        top = _header_row(rows, options, notes)
        headings = [" ".join(_text(cell).split()) for cell in rows[top]]
        rows = {number: row for number, row in rows.items() if number > top}
        if options.rows.stop is None and len(rows) > 1:
            _check_footer(rows, headings, f"{letters[0]}{top + 1}:{letters[-1]}", notes)
        if rows and (skipped := max(rows) - top - len(rows)):
            notes.append(f"empty rows skipped: {skipped:,}")
    else:
        # A do-file that reads the bare grid goes on to count rows, as in `drop in 1/3`.
        numbers = range(top if options.rows.start is None else options.rows.start, max(rows) + 1)
        empty = [None] * len(letters)
        rows = {number: rows.get(number, empty) for number in numbers}
    notes += _merged_notes(sheet, range(top, max(rows, default=top) + 1), letters)
    variables = []
    for place, name in enumerate(legal_names(headings, options.case, letters)):
        cells = {f"{letters[place]}{number + 1}": row[place] for number, row in rows.items()}
        as_text = options.all_strings
        variable = _text_variable(name, cells) if as_text else _variable(name, cells, notes)
        variables.append(replace(variable, label=headings[place][:80]))
    return Dataset.of(variables), notes


def _merged_notes(sheet: Sheet, rows: range, letters: Sequence[str]) -> list[str]:
    """Merged ranges among the cells that were read; a title above them does not matter."""
    left = parse_cell(letters[0])[1]
    names = [
        f"{column_letters(across[0])}{down[0] + 1}:{column_letters(across[-1])}{down[-1] + 1}"
        for down, across in sorted(sheet.merged, key=lambda area: (area[0].start, area[1].start))
        if down.start < rows.stop and rows.start < down.stop
        if across.start < left + len(letters) and left < across.stop
    ]
    if not names:
        return []
    listed = ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if names[3:] else "")
    return [f"merged cells {listed}: only the first cell of a range holds its value"]


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _table(sheet: Sheet, options: ExcelOptions) -> tuple[_Rows, list[str]]:
    """The non-empty rows in range, all of one length, and the letters of their columns."""
    rows: _Rows = {}
    used: set[int] = set()
    for number in range(len(sheet.rows))[options.rows]:
        row = sheet.rows[number]
        if filled := [i for i in range(len(row))[options.columns] if not _is_empty(row[i])]:
            rows[number] = row
            used.update(filled)
    if not rows:
        raise StataError(198, f"worksheet {sheet.name} has no data there; see sheet(), cellrange()")
    left = min(used) if options.columns.start is None else options.columns.start
    right = options.columns.stop or max(used) + 1
    limits.require_memory(16 * len(rows) * (right - left), f"worksheet {sheet.name}")
    for number, row in rows.items():
        rows[number] = cells = (row + [None] * (right - len(row)))[left:right]
        for place, cell in enumerate(cells, left):
            if isinstance(cell, UncalculatedCell):
                raise StataError(
                    459,
                    f"cell {column_letters(place)}{number + 1} holds a formula but not its result\n"
                    "    Open the workbook in a spreadsheet program and save it again.",
                )
    return rows, [column_letters(place) for place in range(left, right)]


def _header_row(rows: _Rows, options: ExcelOptions, notes: list[str]) -> int:
    numbers = list(rows)[:SAMPLE_ROWS]
    if options.rows.start is not None:
        return numbers[0]
    titles = layout.count_titles([_texts(rows[number]) for number in numbers])
    if titles:
        notes.append(f"names taken from row {numbers[titles] + 1}, below a title; see cellrange()")
    return numbers[titles]


def _check_footer(rows: _Rows, headings: Sequence[str], corners: str, notes: list[str]) -> None:
    numbers = list(rows)
    if layout.is_total(_texts(rows[numbers[-1]])):
        notes.append(f"row {numbers[-1] + 1} looks like a total; cellrange() can leave it out")
    end = len(numbers)
    while end > 1 and layout.is_remark(_texts(rows[numbers[end - 1]]), headings):
        end -= 1
    if end == len(numbers):
        return
    row, above = numbers[end], numbers[end - 1]
    if row > above + 1 or isinstance(rows[above][0], int | float):
        raise StataError(
            198,
            f"row {row + 1} looks like a footnote: {excerpt(''.join(_texts(rows[row])))}\n"
            f"    Use cellrange({corners}{above + 1}) to stop above it, "
            f"or cellrange({corners}{numbers[-1] + 1}) to read it as data.",
        )


def _texts(row: Sequence[Any]) -> list[str]:
    return [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return str(cell)
    if isinstance(cell, int | float):
        return repr(cell + 0).removesuffix(".0")
    return "" if cell is None else str(cell).removesuffix(" 00:00:00")


def _missing_code(cell: Any) -> float | None:
    if _is_empty(cell) or isinstance(cell, ErrorCell):
        return MISSING
    if isinstance(cell, str):
        return MISSING if cell.strip() in FOREIGN_MISSING else MISSING_CODES.get(cell.strip())
    return None


def _number(cell: Any) -> float | None:
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(milliseconds=1)
    if isinstance(cell, str):
        text = cell.strip().replace("\N{MINUS SIGN}", "-")
        return float(text) if _TYPED_NUMBER.fullmatch(text) else None
    if isinstance(cell, float) or (isinstance(cell, int) and abs(cell) <= 2**53):
        return coded(cell)
    return None


def _variable(name: str, cells: dict[str, Any], notes: list[str]) -> Variable:
    present = {place: cell for place, cell in cells.items() if _missing_code(cell) is None}
    words = {cell.strip() for cell in cells.values() if isinstance(cell, str)}
    typed = [cell for cell in present.values() if not isinstance(cell, str)]
    variable = None
    if typed or not (present or words - {"", *MISSING_CODES}):
        dates = bool(typed) and isinstance(typed[0], dt.date | dt.time)
        misfit = next((place for place, cell in present.items() if not _fits(cell, dates)), None)
        if misfit is None:
            variable = (_date_variable if dates else _number_variable)(name, list(cells.values()))
        else:
            cause = f"{excerpt(_text(cells[misfit]))} in cell {misfit}"
            notes.append(f"{name} is text because of {cause}; see firstrow, cellrange(), destring")
    elif present and all(map(layout.looks_numeric, present.values())):
        notes.append(f"{name} holds numbers stored as text; see destring")
    if variable is None:
        return _text_variable(name, cells)
    if foreign := sorted(word for word in words if word in FOREIGN_MISSING or word[:1] == "#"):
        notes.append(f"{name}: {', '.join(foreign)} read as missing")
    return variable


def _text_variable(name: str, cells: dict[str, Any]) -> Variable:
    return Variable.of(name, text_array(map(_text, cells.values())))


def _fits(cell: Any, dates: bool) -> bool:
    return isinstance(cell, dt.date | dt.time) if dates else _number(cell) is not None


def _date_variable(name: str, cells: list[Any]) -> Variable:
    stamps = [None if _missing_code(cell) else moments.as_datetime(cell) for cell in cells]
    return moments.from_datetimes(name, np.array(stamps, "datetime64[us]"))


def _number_variable(name: str, cells: list[Any]) -> Variable:
    values = np.array([_missing_code(cell) or _number(cell) for cell in cells], float)
    narrowest = types.smallest_numeric_type(values)
    return Variable.of(name, values, "double" if narrowest == "float" else narrowest)
