"""putexcel: results, matrices and tables in chosen cells of a workbook."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from stata_cf.commands.files.excel import sheet_choice
from stata_cf.commands.files.loading import shown_name
from stata_cf.commands.results.convergence import has_converged
from stata_cf.commands.tables.collect_table import collection_table
from stata_cf.commands.tables.collection import current_collection
from stata_cf.commands.tables.displayed import displayed_estimates, displayed_returns
from stata_cf.data.files.atomic import atomic_output, require_file_name
from stata_cf.data.files.downloads import is_url
from stata_cf.data.files.excel_cells import Block, CellFormat, write_blocks
from stata_cf.data.files.excel_writer import SheetPlan
from stata_cf.data.files.workbook import MAX_COLUMNS, MAX_ROWS, parse_cell
from stata_cf.data.matrix import Matrix, Stripe
from stata_cf.data.missing import is_missing
from stata_cf.errors import StataError
from stata_cf.render.convergence import NOT_CONVERGED
from stata_cf.render.tables.model import printable, unmerged
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.expressions import evaluation
from stata_cf.runtime.session import Session
from stata_cf.syntax.clauses import parse_pieces, split_at
from stata_cf.syntax.numlist import read_number
from stata_cf.syntax.options import Options, with_suboptions
from stata_cf.syntax.words import choose, unquote

Rows = list[list[float | str | None]]

_MOST_CELLS = 1_000_000
_SET = "putexcel set results, replace\n"
_CELLS = re.compile(r"\(?\s*([A-Za-z]{1,3}\d+)\s*(?::\s*([A-Za-z]{1,3}\d+))?\s*\)?")
_NUMBER_FORMATS = {
    **{"number": "0", "number_d2": "0.00", "number_sep": "#,##0", "number_sep_d2": "#,##0.00"},
    **{"percent": "0%", "percent_d2": "0.00%", "scientific_d2": "0.00E+00", "text": "@"},
    "general": "General",
}
_LINES = "none thin medium thick dashed dotted double hair"
_COLOURS = {"black": "000000", "white": "FFFFFF", "red": "FF0000", "blue": "0000FF"}


@dataclass
class _Destination:
    path: Path | None = None
    name: str = ""
    plan: SheetPlan = SheetPlan()
    # Whether the next write starts the workbook afresh.
    afresh: bool = False


@command(
    "putexcel set",
    usage="filename",
    options="replace modify open SHeet(name)",
    example=_SET.strip(),
)
def putexcel_set(session: Session, call: Call) -> None:
    """Name the .xlsx workbook and the sheet that putexcel writes to.

    replace starts the workbook afresh, modify keeps what it holds, and sheet(name, replace)
    empties one sheet. Each putexcel saves the file, with or without open.

    Options:
      replace  Overwrite an existing file
      modify   Write into an existing workbook
      open     No effect: each putexcel saves the workbook
      sheet    The worksheet
    """
    options, name = call.options, require_file_name(call.filename)
    if is_url(name):
        raise StataError(633, f"may not write files over Internet: {name}")
    path, mode = session.path(name, ".xlsx"), options.one_of("replace modify")
    if path.suffix.lower() != ".xlsx":
        raise StataError(198, f"putexcel writes .xlsx workbooks, not {path.suffix}")
    sheet, manner = sheet_choice(options.without("replace"))
    if path.exists() and not (mode or manner):
        raise StataError(602, f"file {path.name} already exists; specify modify or replace")
    plan = SheetPlan(sheet if "sheet" in options else "", manner or "modify")
    session.extensions[_Destination] = _Destination(
        path, shown_name(name, path), plan, mode == "replace"
    )


@command("putexcel clear|putexcel close|putexcel save", example=_SET + "putexcel clear")
def putexcel_clear(session: Session, call: Call) -> None:
    """Forget the workbook of putexcel set, which holds all that was written."""
    session.extensions.pop(_Destination, None)


def _arguments(text: str, count: int, option: str) -> list[str]:
    given = list(map(unquote, split_at(text, "comma"))) if text else []
    if not 0 < len(given) <= count:
        raise StataError(198, f"option {option}() takes 1 to {count} arguments")
    return given + [""] * (count - len(given))


def _font(options: Options) -> Iterator[tuple[str, str | float]]:
    yield from ((name, True) for name in ("bold", "italic") if name in options)
    yield from [("underline", "single")] * ("underline" in options)
    if "font" in options:
        name, size, colour = _arguments(options.raw("font"), 3, "font")
        points = read_number(size) or 0
        if (size and not 1 <= points <= 409) or (colour and colour not in _COLOURS):
            raise StataError(198, f"font() takes a name, a size and one of {', '.join(_COLOURS)}")
        chosen: dict[str, str | float] = {"name": printable(name), "size": points}
        chosen["color"] = _COLOURS.get(colour, "")
        yield from ((key, value) for key, value in chosen.items() if value)


def _border(text: str) -> tuple[str, str]:
    side, line, colour = _arguments(text, 3, "border")
    if not choose(side, "all top bottom left right") or not choose(line or "thin", _LINES):
        raise StataError(
            198, f"border() takes all, top, bottom, left or right, and one of {_LINES}"
        )
    if colour not in ("", "black"):
        raise StataError(198, "borders are available only in black")
    return side, line or "thin"


def _format(options: Options) -> CellFormat:
    pattern = printable(options.text("nformat"))
    pattern = _NUMBER_FORMATS.get(pattern, pattern)
    if pattern.startswith("%") or re.fullmatch(r"[a-z]+_\w+", pattern):
        raise StataError(
            198,
            f'nformat() takes a format of Excel, such as "0.000", or {", ".join(_NUMBER_FORMATS)}',
        )
    alignment: dict[str, str | float] = {
        "horizontal": options.one_of("left hcenter right").replace("hcenter", "center"),
        "vertical": options.one_of("top vcenter bottom").replace("vcenter", "center"),
        "wrap_text": "txtwrap" in options,
        "indent": options.integer("txtindent", 0, 0, 15),
    }
    chosen = [(name, value) for name, value in alignment.items() if value]
    borders = list(map(_border, options.each("border")))
    return CellFormat(pattern, list(_font(options)), chosen, borders, "merge" in options)


def _value(value: float | str) -> float | str:
    if isinstance(value, str):
        return value
    return "" if is_missing(value) or not math.isfinite(value) else float(value)


def _matrix_rows(matrix: Matrix, options: Options) -> Rows:
    """Equations, if there are any, take a row or column of their own."""

    def names(stripes: tuple[Stripe, ...], option: str) -> list[list[str]]:
        if option not in options and "names" not in options:
            return []
        equations = [stripe.equation for stripe in stripes]
        return [equations] * any(equations) + [[stripe.name for stripe in stripes]]

    left, top = names(matrix.rows, "rownames"), names(matrix.columns, "colnames")
    rows: Rows = [[*[None] * len(left), *line] for line in top]
    for i, values in enumerate(matrix.values.tolist()):
        rows.append([*(line[i] for line in left), *map(_value, values)])
    return rows


def _coefficient_rows(session: Session) -> Rows:
    """The latest table of coefficients, as it was displayed."""
    returned = "b" in session.r and "table" in session.r
    shown = displayed_returns(session) if returned else displayed_estimates(session, session.e)
    letter = "z" if "df_r" not in shown.results.stored else "t"
    first = "exp(b)" if any(row.exponentiated for row in shown.rows) else "Coefficient"
    corner = str(shown.results.stored.get("depvar", ""))
    interval = [f"[{shown.level:g}% conf.", "interval]"]
    rows: Rows = [[corner, first, "Std. err.", letter, f"P>|{letter}|", *interval]]
    several = len({row.parameter.equation for row in shown.rows}) > 1
    for row in shown.rows:
        if row.parameter.status != "base":
            name = str(row.parameter.stripe) if several else row.parameter.name
            numbers = row.b, row.se, row.statistic, row.p, row.lower, row.upper
            rows.append([name.replace("/:", "/"), *map(_value, numbers)])
    return rows + [[NOT_CONVERGED]] * (not has_converged(session.e))


def _collection_rows(session: Session) -> Rows:
    table = collection_table(current_collection(session))
    rows: Rows = [[table.title]] if table.title else []
    for cells in map(unmerged, table.lines):
        texts = ("  " * cell.indent + cell.text + cell.stars for cell in cells)
        rows.append(
            [float(c.text) if c.is_plain_number else t for c, t in zip(cells, texts, strict=True)]
        )
    for note in table.notes:
        rows.append([note])
    return rows


def _contents(session: Session, text: str, options: Options) -> Rows:
    function, inside = (
        match.groups() if (match := re.fullmatch(r"(\w+)\((.*)\)", text)) else ("", "")
    )
    if function in ("formula", "hyperlink", "image", "picture"):
        raise StataError(198, f"{function}() is not available: putexcel writes numbers and text")
    if choose(function, "MATrix"):
        expression, own = with_suboptions(inside, "names ROWNames COLNames")
        return _matrix_rows(evaluation.matrix(session, expression), own if own.names else options)
    if text in ("etable", "collect"):
        return _coefficient_rows(session) if text == "etable" else _collection_rows(session)
    return [[_value(evaluation.scalar(session, text))]]


def _assignments(body: str) -> list[tuple[str, str]]:
    """Each range of cells, and what it is given; nothing, if it is only to be formatted."""
    first, *rest = split_at(body, "equals")
    if not rest:
        return [(match[0], "") for match in _CELLS.finditer(first)] * (
            not _CELLS.sub("", first).strip()
        )
    found, cells = [], first
    for text in rest[:-1]:
        pieces = parse_pieces(text) if text else ()
        count = 3 if len(pieces) > 3 and pieces[-2].kind == "colon" else 1
        if len(pieces) <= count:
            return []
        found.append((cells, text[: pieces[-count].start].strip()))
        cells = text[pieces[-count].start :]
    return [*found, (cells, rest[-1])] * bool(rest[-1])


def _corner(text: str) -> tuple[int, int]:
    row, column = parse_cell(text)
    return row or 0, column


def _block(session: Session, cells: str, text: str, options: Options) -> Block:
    if not (match := _CELLS.fullmatch(cells)):
        raise StataError(198, f"{cells} is not a cell or a range; write one as in B3 or B3:D3")
    (top, left), (bottom, right) = _corner(match[1]), _corner(match[2] or match[1])
    height, width = bottom - top + 1, right - left + 1
    if min(height, width) < 1 or height * width > _MOST_CELLS:
        raise StataError(
            198, f"range {cells} must run down and right, over at most {_MOST_CELLS:,} cells"
        )
    rows = _contents(session, text, options) if text else [[None]]
    if len(rows) == len(rows[0]) == 1:
        only = rows[0][0]
        rows = [[None if "merge" in options else only] * width for _ in range(height)]
        rows[0][0] = only
    elif match[2] or "merge" in options:
        raise StataError(198, "a matrix or a table takes its upper left cell, and cannot be merged")
    if top + len(rows) > MAX_ROWS or left + max(map(len, rows)) > MAX_COLUMNS:
        raise StataError(198, f"a worksheet holds {MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns")
    return Block(top, left, rows, _format(options))


@command(
    "putexcel",
    usage="cell = exp | matrix(name) | etable | collect ... | range",
    options="names ROWNames COLNames NFORmat(format) bold ITALic UNDERLine "
    "font(name, size, colour) left hcenter right top vcenter bottom TXTWrap TXTINdent(#) "
    "BORder(side, line)... merge",
    example="bcuse card, clear\nputexcel set results, replace\nregress lwage educ\n"
    'putexcel A1 = "Wages" A2 = matrix(e(b)), names',
)
def putexcel(session: Session, call: Call) -> None:
    """Write to cells of the workbook that putexcel set named, or format a range such as A1:C1.

    etable is the latest table of coefficients, and collect the current collection's table. Text
    stays text, even if it starts with =; formulas cannot be written.

    Options:
      names      Write a matrix's row and column names too
      rownames   Write its row names
      colnames   Write its column names
      nformat    Excel's number format
      bold       Bold text
      italic     Italic text
      underline  Underlined text
      font       The font
      left       Align left
      hcenter    Centre horizontally
      right      Align right
      top        Align at the top
      vcenter    Centre vertically
      bottom     Align at the bottom
      txtwrap    Wrap text
      txtindent  Indent text
      border     Draw a border
      merge      Merge the range's cells
    """
    to = session.state(_Destination)
    if to.path is None:
        raise StataError(198, "no workbook is set; use putexcel set first")
    if not (assignments := _assignments(call.body)):
        raise StataError(198, "invalid syntax: use putexcel cell = exp, or a range and its formats")
    blocks = [_block(session, cells, text, call.options) for cells, text in assignments]
    base = to.path if to.path.is_file() and not to.afresh else None
    with atomic_output(to.path, True) as temporary:
        write_blocks(blocks, temporary, to.plan, base)
    to.afresh, to.plan = False, replace(to.plan, existing="modify")
    session.out.line(f"file {to.name} saved")
