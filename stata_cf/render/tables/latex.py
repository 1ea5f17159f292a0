"""A table in LaTeX."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stata_cf.render.tables.model import Cell, Line, Table, placed

_ESCAPES = str.maketrans(
    {
        **{special: "\\" + special for special in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)
# The one piece of markup that a title may hold, since without it a table cannot be cited.
_REFERENCE = re.compile(r"\\label\{[\w:.\-]+\}")
_STAR_MACRO = r"\def\sym#1{\ifmmode^{#1}\else\(^{#1}\)\fi}"


@dataclass(frozen=True)
class LatexStyle:
    booktabs: bool = False
    longtable: bool = False
    # The type of every column but the labels'.
    column: str = "c"


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def _cell(cell: Cell, centred: bool, macro: bool) -> str:
    text = r"\quad " * cell.indent + (cell.latex or escape(cell.text))
    if cell.stars and macro and not cell.stars.strip("*+"):
        text += rf"\sym{{{cell.stars}}}"
    elif cell.stars:
        text += rf"\textsuperscript{{{escape(cell.stars)}}}"
    if cell.span > 1 or (centred and text):
        return rf"\multicolumn{{{cell.span}}}{{c}}{{{text}}}"
    return text


def _row(line: Line, heading: bool, macro: bool) -> str:
    text = " & ".join(_cell(cell, heading and at > 0, macro) for at, cell in placed(line))
    # The \\ or rule before it would take a leading [ or * as its own argument.
    return "{}" * text.lstrip().startswith(("[", "*", "(")) + text + r" \\"


def _rows(table: Table, style: LatexStyle, macro: bool) -> Iterator[str]:
    for number, line in enumerate(table.lines):
        if number and table.has_rule_above(number):
            yield r"\midrule" if style.booktabs else r"\hline"
        elif line.gap_above:
            yield r"\addlinespace" if style.booktabs else "[1em]"
        if number == len(table.head) > 0 and style.longtable:
            yield r"\endhead"
        yield _row(line, number < len(table.head), macro)
        if line.groups and style.booktabs:
            yield "".join(
                rf"\cmidrule(lr){{{column + 1}-{column + cell.span}}}"
                for column, cell in placed(line)
                if cell.text
            )


def latex_fragment(table: Table, style: LatexStyle) -> Iterator[str]:
    """The rows alone, which need no macro from the document that takes them in."""
    return _rows(table, style, macro=False)


def latex_lines(table: Table, style: LatexStyle) -> Iterator[str]:
    title = escape(_REFERENCE.sub("", table.title).strip())
    caption = rf"\caption{{{title}{''.join(_REFERENCE.findall(table.title))}}}"
    floats = bool(table.title) and not style.longtable
    environment = "longtable" if style.longtable else "tabular"
    top, bottom = (r"\toprule", r"\bottomrule") if style.booktabs else (r"\hline\hline",) * 2
    yield r"\begin{table}[htbp]\centering" if floats else "{"
    yield _STAR_MACRO
    yield from [caption] * floats
    yield rf"\begin{{{environment}}}{{l*{{{table.n_columns - 1}}}{{{style.column}}}}}"
    if table.title and style.longtable:
        yield caption + r" \\"
        if table.head:
            # The caption belongs to the first page alone.
            yield from [top] * table.ruled
            yield from _rows(replace(table, body=()), style, macro=True)
            yield from [r"\midrule" if style.booktabs else r"\hline"] * table.ruled
            yield r"\endfirsthead"
    yield from [top] * table.ruled
    yield from _rows(table, style, macro=True)
    yield from [bottom] * table.ruled
    for note in table.notes:
        yield rf"\multicolumn{{{table.n_columns}}}{{l}}{{\footnotesize {escape(note)}}} \\"
    yield rf"\end{{{environment}}}"
    yield r"\end{table}" if floats else "}"


def latex_document(table: Table, style: LatexStyle) -> Iterator[str]:
    yield r"\documentclass{article}"
    yield from [r"\usepackage{booktabs}"] * style.booktabs
    yield from [r"\usepackage{longtable}"] * style.longtable
    yield from [r"\usepackage{dcolumn}"] * style.column.startswith("D")
    yield r"\begin{document}"
    yield from latex_lines(table, style)
    yield r"\end{document}"
