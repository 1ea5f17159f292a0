"""import excel and export excel."""

import re

from stata_cf.commands.files import loading
from stata_cf.commands.files.saving import data_to_export, output_file
from stata_cf.data.files.excel_reader import ExcelOptions, read_sheet
from stata_cf.data.files.workbook import Workbook, column_letters, parse_cell
from stata_cf.errors import StataError
from stata_cf.render.ruled import RuledTable
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Result, Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote


def _cell_range(text: str) -> tuple[slice, slice]:
    """The rows and columns of `B2:D9`; either corner may be left out."""
    first, _, last = (part.strip() for part in text.partition(":"))
    top, left = parse_cell(first) if first else (None, None)
    bottom, right = parse_cell(last) if last else (None, None)
    spans = []
    for start, end in ((top, bottom), (left, right)):
        if end is not None and end < (start or 0):
            raise StataError(198, f"cellrange({text}) ends before it starts")
        spans.append(slice(start, None if end is None else end + 1))
    return spans[0], spans[1]


def _describe(session: Session, book: Workbook) -> None:
    results: dict[str, Result] = {"N_worksheet": float(len(book.names))}
    stub = max(map(len, [*book.names, "Sheet"])) + 1
    table = RuledTable([stub + 1], stub, indent=2)
    lines = [table.line("Sheet", " Range"), table.divider]
    for number, name in enumerate(book.names, 1):
        rows = book.sheet(name).rows
        used = [(i, j) for i, row in enumerate(rows, 1) for j, x in enumerate(row) if x is not None]
        columns = [column for _, column in used]
        extent = ""
        if used:
            left, right = column_letters(min(columns)), column_letters(max(columns))
            extent = f"{left}{used[0][0]}:{right}{used[-1][0]}"
        results |= {f"worksheet_{number}": name, f"range_{number}": extent}
        lines.append(table.line(name, f" {extent}"))
    session.out.lines(["", *lines])
    session.r = results


@command(
    "import EXCel",
    usage="[[newvarlist] using] filename",
    options="clear SHeet(name) CELLRAnge(start:end) FIRSTrow case(preserve|lower|upper) "
    "ALLstring DESCribe",
    example="bcuse card, clear\nkeep in 1/20\n"
    "export excel wages, firstrow(variables) replace\nimport excel wages, firstrow clear",
)
def import_excel(session: Session, call: Call) -> None:
    """Load a worksheet of an .xlsx or .xls workbook; describe lists the sheets instead.

    With firstrow the header gives the names; otherwise they are the columns' letters.

    Options:
      clear      Replace the data in memory even if they are not saved
      sheet      The worksheet; the first by default
      cellrange  Read only these cells, such as A2:D50
      firstrow   The first row holds the names
      case       Case of the variables' names
      allstring  Read every column as text
      describe   List the sheets instead
    """
    options = call.options
    if "describe" in options:
        options.forbid("sheet cellrange firstrow case allstring", "with describe")
    else:
        loading.require_clear(session, options)
    rows, columns = _cell_range(options.text("cellrange"))
    case = loading.name_case(options, "preserve")
    settings = ExcelOptions(rows, columns, "firstrow" in options, case, "allstring" in options)
    with loading.input_file(session, call.filename, ".xlsx", ".xls") as path:
        book = Workbook(path)
    if "describe" in options:
        _describe(session, book)
        return
    data, notes = read_sheet(book.sheet(options.text("sheet")), settings)
    if len(book.names) > 1 and "sheet" not in options:
        notes.insert(0, f"read {book.names[0]}, the first of {len(book.names)} sheets; see sheet()")
    loading.adopt_import(session, loading.with_typed_names(call, data), notes)


def sheet_choice(options: Options) -> tuple[str, str]:
    """The sheet's name, and what to do if it exists."""
    typed = options.raw("sheet", "Sheet1")
    parts = re.fullmatch(r'(`".*"\'|"[^"]*"|[^",]*)\s*(?:,(.*))?', typed)
    if not parts:
        raise StataError(198, f"option sheet({typed}) incorrectly specified")
    older = options.one_of("sheetmodify sheetreplace").removeprefix("sheet")
    manner = Options.parse(f"{parts[2] or ''} {older}", "modify replace").one_of("modify replace")
    if manner and "replace" in options:
        raise StataError(198, f"option replace may not be combined with sheet(..., {manner})")
    return unquote(parts[1]) or "Sheet1", manner


@command(
    "export EXCel",
    usage="[[varlist] using] filename [if] [in]",
    options="replace SHeet(name) SHEETMODify SHEETREPlace cell(start) "
    "FIRSTrow(variables|varlabels) NOLabel MISSing(text)",
    example="bcuse card, clear\nkeep in 1/20\n"
    "export excel using wages.xlsx, firstrow(variables) replace",
)
def export_excel(session: Session, call: Call) -> None:
    """Write the data to a sheet of an .xlsx workbook.

    replace overwrites the workbook; sheet("name") adds a sheet to it, and sheet("name", modify)
    or sheet("name", replace) changes one. Text stays text, even if it starts with =.

    Options:
      replace       Overwrite an existing file
      sheet         The worksheet, with modify or replace after a comma
      sheetmodify   Write into the sheet, keeping its other cells
      sheetreplace  Empty the sheet first
      cell          The top left cell, such as B2
      firstrow      Write a header of names or of labels
      nolabel       Use numbers, not value labels
      missing       Text for missing values
    """
    from stata_cf.data.files.excel_writer import SheetPlan, write_excel

    options, target = call.options, session.path(call.filename, ".xlsx")
    if target.suffix.lower() == ".xls":
        raise StataError(198, "the old .xls format cannot be written; name the file .xlsx")
    name, manner = sheet_choice(options)
    top, left = parse_cell(options.text("cell", "A1"))
    header = options.choice("firstrow", "VARiables VARLabels", "")
    labels = "nolabel" not in options
    plan = SheetPlan(name, manner, top or 0, left, header, labels, options.text("missing"))
    data = data_to_export(session, call)
    extends = "replace" not in options and bool(manner or "sheet" in options) and target.is_file()
    with output_file(session, call.filename, ".xlsx", extends or "replace" in options) as path:
        write_excel(data, path, plan, target if extends else None)
