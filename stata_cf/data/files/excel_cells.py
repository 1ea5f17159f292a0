"""Values and formats for chosen cells of a new or existing .xlsx workbook."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openpyxl.styles import Side

from stata_cf.data.files.excel_writer import SheetPlan, fill_cell, opened_sheet


@dataclass(frozen=True)
class CellFormat:
    """What is left empty stays as the cell has it."""

    number_format: str = ""
    # Attributes of openpyxl's Font and Alignment.
    font: Sequence[tuple[str, str | float]] = ()
    alignment: Sequence[tuple[str, str | float]] = ()
    # Sides of the block, each with a style of line.
    borders: Sequence[tuple[str, str]] = ()
    merge: bool = False


@dataclass(frozen=True)
class Block:
    # From 0.
    top: int
    left: int
    # None leaves a cell's contents, and "" empties it.
    rows: Sequence[Sequence[float | str | None]]
    format: CellFormat = CellFormat()


def _restyled(style: Any, changes: Sequence[tuple[str, object]]) -> Any:
    style = copy(style)
    for name, value in changes:
        setattr(style, name, value)
    return style


def _put(sheet: Any, block: Block) -> None:
    top, left, wanted = block.top + 1, block.left + 1, block.format
    bottom, right = top + len(block.rows) - 1, left + max(map(len, block.rows)) - 1
    for row, values in enumerate(block.rows, top):
        for column, value in enumerate(values, left):
            cell = sheet.cell(row, column)
            if value is not None:
                fill_cell(cell, value, "the expression")
            edges = {"top": row == top, "bottom": row == bottom}
            edges |= {"left": column == left, "right": column == right}
            sides = [
                (side, Side(None if line == "none" else line))
                for named, line in wanted.borders
                for side, is_edge in edges.items()
                if named == "all" or (named == side and is_edge)
            ]
            cell.border = _restyled(cell.border, sides)
            cell.font = _restyled(cell.font, wanted.font)
            cell.alignment = _restyled(cell.alignment, wanted.alignment)
            cell.number_format = wanted.number_format or cell.number_format
    if wanted.merge:
        sheet.merge_cells(None, top, left, bottom, right)


def write_blocks(blocks: Sequence[Block], path: Path, plan: SheetPlan, base: Path | None) -> None:
    """`base` is a workbook whose other contents are to be kept."""
    book, sheet = opened_sheet(plan, base)
    for block in blocks:
        _put(sheet, block)
    book.save(path)
