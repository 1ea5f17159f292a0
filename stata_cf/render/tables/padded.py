"""estout's text: padded cells between delimiters of the author's choice, most often for LaTeX."""

import html
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stata_cf.render.tables.delimited import spreadsheet_text
from stata_cf.render.tables.frame import framed
from stata_cf.render.tables.latex import STAR_MACRO, LatexStyle, latex_page
from stata_cf.render.tables.markup import cell_text, is_superscript, typed_text
from stata_cf.render.tables.model import Cell, Frame, Line, Table, placed, unmerged
from stata_cf.render.tables.screen import ScreenStyle
from stata_cf.render.tables.symbols import compilable
from stata_cf.render.text import abbreviate

# Rows that are read into the author's own table must not depend on its defining \sym.
_STAR_MACRO_IF_ABSENT = rf"\ifdefined\sym\else{STAR_MACRO.replace('def', 'gdef')}\fi"


@dataclass(frozen=True)
class PaddedStyle:
    begin: str = ""
    delimiter: str = " "
    end: str = ""
    # What the text is escaped for: "tex", "html" or "" for a spreadsheet.
    language: str = ""
    # With esttab's environment, rules, gaps and raised stars.
    tabular: bool = False


def raised(stars: str) -> str:
    return rf"\sym{{{stars}}}" if stars and not is_superscript(stars) else stars


def _text(cell: Cell, width: int, style: PaddedStyle, shorten: bool) -> tuple[str, int]:
    """With the length that it counts for: as in estout, escapes are added after padding."""
    if shorten and width and not cell.numeric and not {"$", "\\"} & set(cell.text + cell.latex):
        cell = replace(cell, text=abbreviate(cell.text, width), latex="")
    if style.language == "tex":
        text = cell_text(cell)
        length = len(text) if cell.latex or cell.text == "_cons" else len(cell.text)
    else:
        cell = replace(cell, stars="")
        text = html.escape(cell.text) if style.language else spreadsheet_text(cell, False)
        length = len(text)
    return cell.prefix + text + cell.suffix, length + len(cell.prefix + cell.suffix)


def _row(line: Line, sizes: ScreenStyle, style: PaddedStyle) -> str:
    label, length = _text(line.cells[0], sizes.label_width, style, sizes.abbreviate)
    # The \\ or rule before it would take a leading [ or * as its own argument.
    guard = "{}" * (style.language == "tex" and label.lstrip().startswith(("[", "*", "(")))
    fields = [guard + label + " " * (sizes.label_width - length)]
    cells = list(placed(line)) if line.merged else list(enumerate(unmerged(line)))
    for column, cell in cells[1:]:
        width, star_width = sizes.widths[column - 1], sizes.star_widths[column - 1]
        if line.merged:
            covered = slice(column - 1, column - 1 + cell.span)
            width = sum([*sizes.widths[covered], *sizes.star_widths[covered]])
            width += len(style.delimiter) * (cell.span - 1) * bool(width)
        text, length = _text(cell, width, style, sizes.abbreviate)
        stars = raised(cell.stars) if style.tabular else cell.stars
        stars = typed_text(stars) if style.language == "tex" else stars
        padding = " " * (width - length)
        fields.append(text + padding if line.merged else padding + text + stars.ljust(star_width))
    return line.begin + style.begin + style.delimiter.join(fields) + style.end + line.end


def _environment(table: Table, latex: LatexStyle, head: list[str], extent: str) -> Frame:
    top, middle, bottom = (r"\hline\hline", r"\hline", r"\hline\hline")
    if latex.booktabs:
        top, middle, bottom = (r"\toprule", r"\midrule", r"\bottomrule")
    above, between, below = ([rule] * table.ruled for rule in (top, middle, bottom))
    posthead, prefoot = between * bool(head), between * (0 < table.n_foot < len(table.body))
    title = typed_text(table.title)
    if extent == "rows":
        return Frame([title] * bool(title), posthead, prefoot, ())
    floats = (bool(title) or latex.floats) and not latex.longtable
    name = "longtable" if latex.longtable else "tabular" + "*" * bool(latex.width)
    columns = f"l*{{{(table.n_columns - 1) // latex.repeat}}}{{{latex.column}}}"
    if latex.width:
        columns = r"@{\hskip\tabcolsep\extracolsep\fill}" + columns
    opening = [r"\begin{table}[htbp]\centering" if floats else "{", STAR_MACRO]
    opening += [rf"\caption{{{title}}}"] * (floats and bool(title))
    opening += [rf"\begin{{{name}}}" + f"{{{latex.width}}}" * bool(latex.width) + f"{{{columns}}}"]
    if latex.longtable and title:
        # The caption belongs to the first page alone.
        opening += [rf"\caption{{{title}}}\\"]
        opening += [*above, *head, *between, r"\endfirsthead"] * bool(head)
    posthead = posthead + [r"\endhead"] * (latex.longtable and bool(head))
    notes = [
        rf"\multicolumn{{{table.n_columns}}}{{l}}{{\footnotesize {typed_text(note)}}}\\"
        for note in table.notes
    ]
    closing = [*below, *notes, rf"\end{{{name}}}", r"\end{table}" if floats else "}"]
    return Frame(opening + above, posthead, prefoot, closing)


def padded_lines(
    table: Table, sizes: ScreenStyle, style: PaddedStyle, latex: LatexStyle, extent: str
) -> list[str]:
    rows = [_row(line, sizes, style) for line in table.lines]

    def written(text: str) -> str:
        return _text(Cell(text, typed=True), 0, style, False)[0]

    title = [written(table.title)] * bool(table.title)
    defaults = Frame(title, (), (), list(map(written, table.notes)))
    if style.tabular:
        defaults = _environment(table, latex, rows[: len(table.head)], extent)
    starred = next((i for i, row in enumerate(rows) if r"\sym{" in row), None)
    lacks_macro = style.tabular and extent == "rows" and table.frame.prehead is None

    def lines_of(number: int, is_first: bool) -> Iterator[str]:
        if style.tabular and not is_first and table.has_rule_above(number):
            yield r"\midrule" if latex.booktabs else r"\hline"
        elif table.lines[number].gap_above and not is_first:
            yield (r"\addlinespace" if latex.booktabs else "[1em]") * style.tabular
        yield from [_STAR_MACRO_IF_ABSENT] * (lacks_macro and number == starred)
        yield rows[number]

    width = sizes.label_width + sum([*sizes.widths, *sizes.star_widths])
    width += len(style.delimiter) * (table.n_columns - 1) + len(style.begin + style.end)
    lines = list(framed(table, defaults, width, lines_of))
    if style.language == "tex":
        lines = list(map(compilable, lines))
    return list(latex_page(lines, latex)) if extent == "document" else lines
