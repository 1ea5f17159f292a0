"""A table as delimited text, which will most likely be opened in a spreadsheet."""

import csv
from io import StringIO

from stata_cf.render.tables.model import Cell, Table, unmerged


def spreadsheet_text(cell: Cell, shielded: bool) -> str:
    text = cell.text + cell.stars
    if cell.is_plain_number or not text:
        return text
    if cell.numeric and shielded:
        # estout's device. A spreadsheet would read (2.72) as minus 2.72.
        return '="' + text.replace('"', '""') + '"'
    starred_number = Cell(cell.text, numeric=cell.numeric).is_plain_number
    is_harmless = starred_number and not cell.stars.strip("*+ ")
    return "'" * (text.lstrip().startswith(tuple("=+-@")) and not is_harmless) + text


def delimited_lines(table: Table, delimiter: str, shielded: bool) -> list[str]:
    rows = [[Cell(table.title)]] if table.title else []
    rows += [*map(unmerged, table.lines), *([Cell(note)] for note in table.notes)]
    text = StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([spreadsheet_text(cell, shielded) for cell in row] for row in rows)
    return text.getvalue().splitlines()
