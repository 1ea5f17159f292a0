"""A table as an Excel workbook."""

from pathlib import Path
from typing import Any

from stata_cf.errors import StataError
from stata_cf.render.tables.model import Cell, Table, placed

_LONGEST_TEXT = 32_767


def _fill(target: Any, cell: Cell) -> None:
    text = cell.text + cell.stars
    if len(text) > _LONGEST_TEXT:
        raise StataError(459, f"a worksheet's cell holds at most {_LONGEST_TEXT:,} characters")
    if cell.is_plain_number:
        digits, _, exponent = text.partition("e")
        decimals = "0" * len(digits.partition(".")[2])
        target.value = float(text)
        target.number_format = f"0.{decimals}".rstrip(".") + "E+00" * bool(exponent)
    elif text:
        target.value = text
        # Otherwise text that starts with = would be run as a formula.
        target.data_type = "s"
        target.quotePrefix = text[0] in "=+-@("


def write_xlsx(table: Table, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.styles import Alignment, Border, Side
    from openpyxl.utils import get_column_letter

    book, top, rule = Workbook(), 1 + bool(table.title), Side(style="thin")
    sheet, widths = book.active, [8] * table.n_columns
    sheet.title = "Sheet1"
    _fill(sheet.cell(1, 1), Cell(table.title))
    for number, line in enumerate(table.lines):
        row, is_last = top + number, number == len(table.lines) - 1
        for column, cell in placed(line):
            target = sheet.cell(row, column + 1)
            _fill(target, cell)
            target.alignment = Alignment("center" if column else "left", indent=cell.indent)
            target.border = Border(
                top=rule if table.has_rule_above(number) else Side(),
                bottom=rule if table.ruled and is_last else Side(),
            )
            if cell.span > 1:
                sheet.merge_cells(None, row, column + 1, row, column + cell.span)
            else:
                widths[column] = max(widths[column], len(cell.text + cell.stars) + 2 * cell.indent)
    for row, note in enumerate(table.notes, top + len(table.lines)):
        _fill(sheet.cell(row, 1), Cell(note))
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = min(width + 2, 100)
    book.save(path)
