"""A table as a Word document."""

from pathlib import Path
from typing import Any

from stata_cf.errors import StataError
from stata_cf.render.tables.model import Table, placed

_MOST_COLUMNS = 63


def _draw_rules(cell: Any, sides: list[str]) -> None:
    """python-docx has no interface to borders."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    borders = OxmlElement("w:tcBorders")
    for side in sides:
        borders.append(OxmlElement(f"w:{side}", {qn("w:val"): "single", qn("w:sz"): "4"}))
    cell._tc.get_or_add_tcPr().append(borders)


def write_docx(table: Table, path: Path) -> None:
    from docx import Document
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.shared import Pt

    if table.n_columns > _MOST_COLUMNS:
        raise StataError(198, f"a table in Word has at most {_MOST_COLUMNS} columns")
    document = Document()
    if table.title:
        document.add_paragraph(table.title).paragraph_format.keep_with_next = True
    grid = document.add_table(0, table.n_columns)
    for number, line in enumerate(table.lines):
        targets = grid.add_row().cells
        sides = ["top"] * table.has_rule_above(number)
        sides += ["bottom"] * (table.ruled and number == len(table.lines) - 1)
        for column, cell in placed(line):
            target = targets[column]
            if cell.span > 1:
                target = target.merge(targets[column + cell.span - 1])
            paragraph = target.paragraphs[0]
            paragraph.add_run(cell.text)
            if cell.stars:
                paragraph.add_run(cell.stars).font.superscript = True
            paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER if column else WD_ALIGN_PARAGRAPH.LEFT
            layout = paragraph.paragraph_format
            layout.left_indent, layout.space_after = Pt(10 * cell.indent), Pt(0)
            layout.space_before = Pt(6 * line.gap_above)
            if sides:
                _draw_rules(target, sides)
    for note in table.notes:
        paragraph = document.add_paragraph()
        paragraph.add_run(note).font.size = Pt(9)
        paragraph.paragraph_format.space_after = Pt(0)
    document.save(str(path))
