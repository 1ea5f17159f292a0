"""A dataset as a worksheet of a new or existing .xlsx workbook."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl

from stata_cf.data.dataset import Dataset
from stata_cf.data.display_format import number_text, parse_format
from stata_cf.data.files import moments, open_xml
from stata_cf.data.files.foreign_errors import reading_as
from stata_cf.data.files.workbook import MAX_COLUMNS, MAX_ROWS
from stata_cf.data.missing import MISSING
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError

_LONGEST_TEXT = 32_767
_CONTROL_CHARACTER = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Parts of a workbook that openpyxl drops or damages when it saves one again.
_FRAGILE_PARTS = ("xl/drawings/drawing", "xl/charts", "xl/pivot", "xl/slicer", "xl/vbaProject")


@dataclass(frozen=True)
class SheetPlan:
    name: str = "Sheet1"
    # What to do if the sheet exists: "modify", "replace", or "" to refuse.
    existing: str = ""
    top: int = 0
    left: int = 0
    # "variables", "varlabels", or "" for no header.
    header: str = ""
    labels: bool = True
    missing: str = ""


def write_excel(data: Dataset, path: Path, plan: SheetPlan, base: Path | None = None) -> None:
    """`base` is a workbook whose other contents are to be kept."""
    n_rows = data.n_rows + bool(plan.header)
    if plan.top + n_rows > MAX_ROWS or plan.left + len(data.variables) > MAX_COLUMNS:
        raise StataError(198, f"a worksheet holds {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns")
    book, sheet = opened_sheet(plan, base)
    for column, variable in enumerate(data.variables.values(), plan.left + 1):
        values = _values(data, variable, plan)
        if plan.header:
            values.insert(0, (plan.header == "varlabels" and variable.label) or variable.name)
        for row, value in enumerate(values, plan.top + 1):
            fill_cell(sheet.cell(row, column), value, variable.name)
    book.save(path)


def opened_sheet(plan: SheetPlan, base: Path | None) -> tuple[Any, Any]:
    """The workbook, and the sheet to write to; for a plan without a name, the first."""
    if not re.fullmatch(r"[^\\/*?:\[\]\0-\x1f]{0,31}", plan.name):
        raise StataError(198, "a sheet's name has 1 to 31 characters, and none of \\ / * ? : [ ]")
    book = _existing_book(base) if base else openpyxl.Workbook()
    if base is None:
        book.remove(book.active)
    name = plan.name or next((sheet.title for sheet in book), "Sheet1")
    return book, _target_sheet(book, replace(plan, name=name))


def _existing_book(path: Path) -> Any:
    with reading_as(path, "an Excel workbook"):
        contents = BytesIO(path.read_bytes())
        if any(part.startswith(_FRAGILE_PARTS) for part in ZipFile(contents).namelist()):
            raise StataError(
                603,
                f"file {path.name} has charts, pictures, pivot tables or macros that would be "
                "lost; export to another file",
            )
        if open_xml.is_strict(ZipFile(contents)):
            raise StataError(
                603,
                f"file {path.name} is Strict Open XML, which cannot be added to",
            )
        return openpyxl.load_workbook(contents, rich_text=True)


def _target_sheet(book: Any, plan: SheetPlan) -> Any:
    old = next((sheet for sheet in book if sheet.title.lower() == plan.name.lower()), None)
    if old is None:
        return book.create_sheet(plan.name)
    if not plan.existing:
        raise StataError(
            602, f"worksheet {plan.name} already exists; use sheet(..., modify) or (..., replace)"
        )
    if plan.existing == "modify":
        return old
    place = book.index(old)
    book.remove(old)
    return book.create_sheet(plan.name, place)


def _values(data: Dataset, variable: Variable, plan: SheetPlan) -> list[Any]:
    values = variable.values().tolist()
    if variable.is_string:
        return [text or plan.missing for text in values]
    labels = data.labels_of(variable.name) if plan.labels else {}
    stamps = moments.to_datetimes(variable)
    is_date = parse_format(variable.format).kind == "t" and "%ty" not in variable.format

    def shown(value: float, stamp: dt.date | None) -> Any:
        if value in labels or value >= MISSING:
            return labels.get(value, plan.missing)
        # Excel's calendar starts in 1900, and knows nothing of quarters or months.
        if stamp is not None and stamp.year >= 1900:
            return stamp
        return number_text(value, variable.format) if is_date else value

    return list(map(shown, values, [None] * len(values) if stamps is None else stamps.tolist()))


def fill_cell(cell: Any, value: Any, name: str) -> None:
    if type(cell).__name__ == "MergedCell":
        raise StataError(198, f"cell {cell.coordinate} is part of a merged cell")
    if isinstance(value, float):
        # Given as text because openpyxl would write only 16 digits.
        cell.value = repr(value).removesuffix(".0") if abs(value) <= 2**53 else f"{value:.16e}"
        cell.data_type = "n"
    elif not isinstance(value, str):
        cell.value = value
    elif len(value := open_xml.escaped(value)) > _LONGEST_TEXT or _CONTROL_CHARACTER.search(value):
        raise StataError(
            459,
            f"{name} has text that cell {cell.coordinate} cannot hold: "
            f"over {_LONGEST_TEXT:,} characters, or a control character",
        )
    else:
        cell.value = value or None
        if value:
            # Otherwise text that starts with = would be run as a formula.
            cell.data_type = "s"
            if value[0] in "=+-@":
                cell.quotePrefix = True
