"""A table in LaTeX."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from stata_cf.render.tables.markup import cell_text, is_superscript, typed_text
from stata_cf.render.tables.model import Cell, Line, Table, placed

STAR_MACRO = r"\def\sym#1{\ifmmode^{#1}\else\(^{#1}\)\fi}"
_PACKAGES = {
    "booktabs": r"\\(top|c?mid|bottom)rule|\\addlinespace",
    "longtable": r"\\begin\{longtable",
    "dcolumn": r"D\{.\}\{",
    "array": r"[<>]\{",
    "amsmath": r"\\text\{",
    "amssymb": r"\\checkmark|\\mathbb",
}


@dataclass(frozen=True)
class LatexStyle:
    booktabs: bool = False
    longtable: bool = False
    # The type of every column but the labels'.
    column: str = "c"
    # For esttab: how many columns `column` describes, the table's width, whether it floats
    # even without a title, and more packages for a document.
    repeat: int = 1
    width: str = ""
    floats: bool = False
    packages: str = ""


def _cell(cell: Cell, centred: bool, macro: bool) -> str:
    text = r"\quad " * cell.indent + cell_text(cell)
    if cell.stars and macro and not cell.stars.strip("*+"):
        text += rf"\sym{{{cell.stars}}}"
    elif is_superscript(cell.stars):
        text += typed_text(cell.stars)
    elif cell.stars:
        text += rf"\textsuperscript{{{typed_text(cell.stars)}}}"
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
    caption = rf"\caption{{{typed_text(table.title)}}}"
    floats = bool(table.title) and not style.longtable
    environment = "longtable" if style.longtable else "tabular"
    top, bottom = (r"\toprule", r"\bottomrule") if style.booktabs else (r"\hline\hline",) * 2
    yield r"\begin{table}[htbp]\centering" if floats else "{"
    yield STAR_MACRO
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
        yield rf"\multicolumn{{{table.n_columns}}}{{l}}{{\footnotesize {typed_text(note)}}} \\"
    yield rf"\end{{{environment}}}"
    yield r"\end{table}" if floats else "}"


def latex_page(lines: Sequence[str], style: LatexStyle) -> Iterator[str]:
    """A document, which loads the packages that the lines use."""
    text = "\n".join(lines)
    yield r"\documentclass{article}"
    for package, use in _PACKAGES.items():
        yield from [rf"\usepackage{{{package}}}"] * bool(re.search(use, text))
    yield from [rf"\usepackage{{{style.packages}}}"] * bool(style.packages)
    yield from (r"\begin{document}", *lines, r"\end{document}")


def latex_document(table: Table, style: LatexStyle) -> Iterator[str]:
    return latex_page(list(latex_lines(table, style)), style)
