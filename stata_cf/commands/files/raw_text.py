"""infile and outfile."""

from dataclasses import replace

from stata_cf.commands.files import loading
from stata_cf.commands.files.saving import data_to_export, output_file
from stata_cf.data.files import raw_text
from stata_cf.data.files.raw_writer import RawStyle, write_raw
from stata_cf.data.text_files import read_text_and_notes
from stata_cf.errors import StataError
from stata_cf.render.text import counted
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.infile import parse_dictionary, parse_field_list

_Columns = list[tuple[raw_text.Field, list[str]]]


def _text(call: Call, name: str, suffix: str, notes: list[str]) -> tuple[str, bool]:
    """A file's text, and whether it was taken to be in UTF-8."""
    encoding = call.options.text("encoding")
    with loading.input_file(call.session, name, suffix) as path:
        text, guessed = read_text_and_notes(path, encoding)
    notes += [note for note in guessed if note not in notes]
    return text, not guessed and encoding.lower() in ("", "utf-8", "utf8")


def _listed_columns(call: Call, notes: list[str]) -> _Columns:
    call.options.forbid("using", "with a list of variables")
    fields = parse_field_list(call.body, call.session.settings.type)
    columns = raw_text.free_columns(
        _text(call, call.filename, ".raw", notes)[0], len(fields), notes
    )
    return [(field, cells) for field, cells in zip(fields, columns, strict=True) if field]


def _dictionary_columns(call: Call, notes: list[str]) -> _Columns:
    text, is_utf8 = _text(call, call.filename, ".dct", notes)
    found = parse_dictionary(text, call.session.settings.type)
    text = found.rest
    if name := call.options.text("using", found.using):
        text, is_utf8 = _text(call, name, ".raw", notes)
    lines = text.split("\n")[found.first_line - 1 :]
    columns = raw_text.record_columns(lines, found.fields, found.height, is_utf8, notes)
    return [(placed.field, cells) for placed, cells in zip(found.fields, columns, strict=True)]


@command(
    "INFile",
    usage="[newvarlist] using filename [if] [in]",
    options="clear Automatic Using(filename) ENCoding(name)",
    example="bcuse card, clear\noutfile wage educ using wages, replace\n"
    "infile wage educ using wages, clear",
)
def infile(session: Session, call: Call) -> None:
    """Load text that has no header: values separated by blanks or commas, or in fixed columns.

    The list may hold types, as in `str20 name`, value labels, as in `sex:codes`, and `_skip(#)`.
    Without a list the file is a dictionary, and using() may name its data. Words in a variable
    that has a value label become its codes, and automatic adds those that the label lacks.

    Options:
      clear      Replace the data in memory even if they are not saved
      automatic  Add words that a value label lacks to it
      using      The data file of a dictionary
      encoding   The file's encoding, such as windows-1252
    """
    if call.clauses.using is None:
        raise StataError(100, "using required, as in infile x y using filename")
    if session.data.variables and "clear" not in call.options:
        raise StataError(18, "you must start with an empty dataset; add the option clear")
    notes: list[str] = []
    columns = (_listed_columns if call.body else _dictionary_columns)(call, notes)
    named = {field.value_label for field, _ in columns}
    known = {
        name: labels
        for name, labels in session.data.value_labels.items()
        if name in named or not session.data.variables
    }
    data = raw_text.typed_dataset(columns, known, "automatic" in call.options, notes)
    data = loading.keep_selection(
        session, replace(call, clauses=replace(call.clauses, body="")), data
    )
    session.data = replace(data, changed=True)
    loading.show_notes(session, notes)
    session.out.line(f"({counted(data.n_rows, 'observation')} read)")


@command(
    "OUtfile",
    usage="[varlist] using filename [if] [in]",
    options="replace Comma Dictionary NOLabel NOQuote Wide Missing",
    example="bcuse card, clear\noutfile wage educ using wages, replace",
)
def outfile(session: Session, call: Call) -> None:
    """Write the data as text without a header, in their display formats, for `infile`.

    Lines are broken before 80 columns unless wide or comma is given. With comma, `.` is left
    empty unless missing is given. With dictionary, the file describes its own variables.

    Options:
      replace     Overwrite an existing file
      comma       Separate values by commas
      dictionary  Describe the variables at the top of the file
      nolabel     Use numbers, not value labels
      noquote     Do not put text in quotes
      wide        One line for each observation, however long
      missing     With comma, write missing values as a period
    """
    options = call.options
    if call.clauses.using is None:
        raise StataError(100, "using required, as in outfile using filename")
    form = options.one_of("comma dictionary")
    if form == "dictionary":
        options.forbid("noquote", "with dictionary")
    style = RawStyle(
        commas=form == "comma",
        dictionary=form == "dictionary",
        labels="nolabel" not in options,
        quotes="noquote" not in options,
        wide="wide" in options,
        dots="missing" in options,
    )
    data, suffix = data_to_export(session, call), ".dct" if style.dictionary else ".raw"
    with output_file(session, call.filename, suffix, "replace" in options) as path:
        rounded = write_raw(data, path, style)
    if rounded:
        note = f"rounded by their display formats: {' '.join(rounded)}; see export delimited"
        loading.show_notes(session, [note])
