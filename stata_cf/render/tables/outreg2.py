"""A table in the files that outreg2 writes, which other documents and scripts take in."""

from collections.abc import Iterator
from html import escape

from stata_cf.render.tables import rtf
from stata_cf.render.tables.markup import cell_text, typed_text
from stata_cf.render.tables.model import Cell, Table

FORMULA_STARTS = tuple("=+-@")
_SPREADSHEET = "urn:schemas-microsoft-com:office:spreadsheet"
# Of a page and of a character, in twentieths of a point.
_RTF_PAGE, _RTF_CHARACTER = 9360, 144


def tabbed_lines(table: Table) -> Iterator[str]:
    def field(cell: Cell) -> str:
        # Some spreadsheets take the quotes off a field before they look for a formula.
        shielded = not cell.numeric and cell.text.lstrip("'\" ").startswith(FORMULA_STARTS)
        return "'" * shielded + cell.text + cell.stars

    def alone(text: str) -> str:
        return field(Cell(text)) + "\t" * (table.n_columns - 1)

    yield from [alone(table.title)] * bool(table.title)
    yield from ("\t".join(map(field, line.cells)) for line in table.lines)
    yield from map(alone, table.notes)


def tex_lines(table: Table, whole: bool = True, landscape: bool = False) -> Iterator[str]:
    def across(text: str) -> str:
        text = typed_text(text).replace(r"\textless{}", "$<$")
        return rf"\multicolumn{{{table.n_columns}}}{{c}}{{{text}}} \\"

    if whole:
        width, height = (11, 8.5) if landscape else (8.5, 11)
        yield rf"\documentclass[{'landscape' * landscape}]{{article}}"
        yield (
            rf"\setlength{{\pdfpagewidth}}{{{width}in}} "
            rf"\setlength{{\pdfpageheight}}{{{height}in}}"
        )
        yield r"\begin{document}"
    opening = rf"\begin{{tabular}}{{l{'c' * (table.n_columns - 1)}}}"
    if table.title:
        yield opening
    yield (across(table.title) if table.title else opening) + r" \hline"
    for number, line in enumerate(table.lines, 1):
        text = " & ".join(cell_text(cell) + typed_text(cell.stars) for cell in line.cells)
        # The \\ before it would take a leading [ or * as its own argument.
        lead = " " * (number == len(table.lines)) + "{}" * text.lstrip().startswith(("[", "*"))
        yield lead + text + r" \\" + r" \hline" * table.has_rule_above(number)
    yield from (across(" " + note) for note in table.notes)
    yield r"\end{tabular}"
    yield from [r"\end{document}"] * whole


def _widths(table: Table) -> list[int]:
    columns = zip(*(line.cells for line in table.lines), strict=True)
    return [max(len(cell.text + cell.stars) for cell in column) + 2 for column in columns]


def word_lines(table: Table) -> Iterator[str]:
    widths = _widths(table)
    unit = max(min(_RTF_CHARACTER, _RTF_PAGE // sum(widths)), 2 * _RTF_CHARACTER // 3)
    yield r"{\rtf1\fs24"
    if table.title:
        yield rf"\pard\qc {rtf.escape(table.title)}\par"
    for number, line in enumerate(table.lines):
        borders = r"\clbrdrt\brdrs" * table.has_rule_above(number)
        borders += r"\clbrdrb\brdrs" * (number == len(table.lines) - 1)
        edges = (rf"{borders}\cellx{unit * sum(widths[: i + 1])}" for i in range(len(widths)))
        yield r"\trowd\trgaph75\trleft-75\intbl\trqc" + "".join(edges)
        texts = (rtf.escape(cell.text + cell.stars) for cell in line.cells)
        yield r"\ql " + r"\cell\qc ".join(texts) + r"\cell\row"
    yield r"\pard\qc"
    yield from (rtf.escape(note) + r"\par" for note in table.notes)
    yield "}"


def excel_lines(table: Table) -> Iterator[str]:
    """SpreadsheetML, the XML of Excel 2003. Every cell is a string, so none is a formula."""

    def cell(text: str, style: str) -> str:
        return f'<Cell ss:StyleID="{style}"><Data ss:Type="String">{escape(text)}</Data></Cell>'

    yield '<?xml version="1.0" encoding="UTF-8"?><?mso-application progid="Excel.Sheet"?>'
    yield f'<Workbook xmlns="{_SPREADSHEET}" xmlns:ss="{_SPREADSHEET}"><Styles>'
    for side in ("Left", "Center"):
        for rule in ("", "Top", "Bottom"):
            border = f'<Border ss:Position="{rule}" ss:LineStyle="Continuous" ss:Weight="1"/>'
            yield (
                f'<Style ss:ID="{side}{rule}"><Alignment ss:Horizontal="{side}"/>'
                f'<Borders>{border * bool(rule)}</Borders><NumberFormat ss:Format="@"/></Style>'
            )
    yield '</Styles><Worksheet ss:Name="Sheet1"><Table>'
    yield from (f'<Column ss:Width="{6 * min(width, 100)}"/>' for width in _widths(table))
    yield f"<Row>{cell(table.title, 'Left') * bool(table.title)}</Row>"
    for number, line in enumerate(table.lines):
        rule = "Bottom" if number == len(table.lines) - 1 else "Top" * table.has_rule_above(number)
        cells = (
            cell(each.text + each.stars, ("Center" if column else "Left") + rule)
            for column, each in enumerate(line.cells)
        )
        yield f"<Row>{''.join(cells)}</Row>"
    yield from (f"<Row>{cell(note, 'Left')}</Row>" for note in table.notes)
    yield "</Table></Worksheet></Workbook>"
