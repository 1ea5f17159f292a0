"""A table in Markdown, with pipes."""

import re
from collections.abc import Iterator

from stata_cf.render.tables.model import Cell, Table, unmerged

_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_MARKUP = re.compile(r"[\\`*_\[\]|~$^#]")
_LIST_MARKER = re.compile(r"^(\d*)([-+=]|(?<=\d)[.)](?=\s|$))")


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text).translate(_ENTITIES)


def _paragraph(text: str) -> str:
    return _LIST_MARKER.sub(r"\1\\\2", escape(text.strip()))


def _cell(cell: Cell) -> str:
    return "&nbsp;&nbsp;" * cell.indent + escape(cell.text + cell.stars)


def markdown_lines(table: Table) -> Iterator[str]:
    # Markdown has one line of headings and no merged cells, so each column gets all of its own.
    stacked = [[_cell(c) for c in line.cells for _ in range(c.span)] for line in table.head]
    head = [" ".join(filter(None, (line[i] for line in stacked))) for i in range(table.n_columns)]
    rows = [head, *([_cell(cell) for cell in unmerged(line)] for line in table.body)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, [":" + "-" * (w - 2) + ":-"[i == 0] for i, w in enumerate(widths)])
    if table.title:
        yield from (_paragraph(table.title), "")
    for row in rows:
        yield "| " + " | ".join(map(str.ljust, row, widths)) + " |"
    for note in table.notes:
        yield from ("", _paragraph(note))
