"""import delimited and export delimited, and their forerunners insheet and outsheet."""

import re
import sys
from collections.abc import Container
from dataclasses import replace

from stata_cf.commands.files import loading
from stata_cf.commands.files.saving import data_to_export, output_file
from stata_cf.data.files.delimited_reader import DelimitedOptions, read_delimited
from stata_cf.data.files.delimited_writer import ExportStyle, write_delimited
from stata_cf.data.files.fields import Dialect
from stata_cf.data.files.text_numbers import NumberStyle
from stata_cf.errors import StataError
from stata_cf.runtime.call import Call
from stata_cf.runtime.command import command
from stata_cf.runtime.session import Session
from stata_cf.syntax.options import Options
from stata_cf.syntax.words import unquote

_NAMED_DELIMITERS = {"tab": "\t", "comma": ",", "space": " ", "whitespace": " \t"}
_ALL_COLUMNS = range(sys.maxsize)


def _delimiter(typed: str) -> str:
    text = unquote(typed)
    characters = _NAMED_DELIMITERS.get(text, text.replace("\\t", "\t"))
    if not characters or '"' in characters:
        raise StataError(198, 'a delimiter is given as in delimiter(";") or delimiter(tab)')
    return characters


def _dialect(options: Options) -> Dialect:
    binding = options.choice("bindquotes", "loose strict nobind", "strict")
    if binding != "strict":
        options.forbid("maxquotedrows", f"with bindquotes({binding})")
    if options.text("maxquotedrows") == "unlimited":
        most_rows = sys.maxsize
    else:
        most_rows = 1 if binding == "loose" else options.integer("maxquotedrows", 20, low=1)
    dialect = Dialect(
        bind_quotes=binding != "nobind",
        max_quoted_rows=most_rows,
        strip_quotes=options.choice("stripquotes", "yes no default", "default"),
    )
    if "delimiters" not in options:
        return dialect
    typed = options.raw("delimiters")
    parts = re.fullmatch(r'\s*(`".*"\'|"[^"]*"|[^",]+|,)\s*(?:,([^"]*))?', typed)
    if not parts:
        raise StataError(198, f"option delimiters({typed}) incorrectly specified")
    manner = Options.parse(parts[2] or "", "collapse asstring")
    return replace(
        dialect,
        delimiters=_delimiter(parts[1]),
        collapse="collapse" in manner,
        as_string="asstring" in manner,
    )


def _span(options: Options, name: str) -> slice:
    """`start:end`, counted from 1, with either left out."""
    match = re.fullmatch(r"(\d{1,18}|f)?(?::(\d{1,18}|l)?)?", options.text(name).replace(" ", ""))
    if match:
        start = int(match[1]) if match[1] not in (None, "f") else 1
        stop = int(match[2]) if match[2] not in (None, "l") else None
        if start >= 1 and (stop is None or stop >= start):
            return slice(start - 1, stop)
    raise StataError(198, f"option {name}() takes start:end, as in {name}(2:10)")


def _column_numbers(options: Options, name: str) -> Container[int]:
    if options.text(name) == "_all":
        return _ALL_COLUMNS
    numbers = options.numlist(name) if name in options else []
    if any(number < 1 or number != int(number) for number in numbers):
        raise StataError(125, f"option {name}() takes column numbers or _all")
    return {int(number) - 1 for number in numbers}


def _forced_types(options: Options) -> tuple[Container[int], Container[int]]:
    """The string and the numeric columns; a listed column is an exception to `_all`."""
    strings, numbers = (_column_numbers(options, name) for name in ("stringcols", "numericcols"))
    listed = isinstance(strings, set) and isinstance(numbers, set) and strings & numbers
    if listed or strings is numbers:
        raise StataError(198, "a column may not be in both stringcols() and numericcols()")
    return strings, numbers


def _number_style(options: Options) -> NumberStyle | None:
    if "decimalseparator" not in options and "groupseparator" not in options:
        return None
    group = options.text("groupseparator")
    decimal = options.text("decimalseparator", "," if group == "." else ".")
    if decimal == group or not re.fullmatch(r'[^\w"+-]{1,2}', decimal + group) or len(decimal) != 1:
        raise StataError(198, "the decimal and group separators must be two different marks")
    return NumberStyle(decimal, group)


def _header(call: Call) -> str | int:
    if call.options.text("varnames") in ("nonames", "noname"):
        return "none"
    if "varnames" in call.options:
        return call.options.integer("varnames", 1, low=1) - 1
    return "detect"


def _import(session: Session, call: Call, suffix: str, settings: DelimitedOptions) -> None:
    loading.require_clear(session, call.options)
    with loading.input_file(session, call.filename, suffix) as path:
        data, notes = read_delimited(path, settings)
    loading.adopt_import(session, loading.with_typed_names(call, data), notes)


@command(
    "import DELIMited",
    usage="[[newvarlist] using] filename",
    options="clear DELIMiters(chars) VARNames(#) case(preserve|lower|upper) ROWRange(#:#) "
    "COLRange(#:#) STRINGCols(numlist) NUMERICCols(numlist) ASDOUBle ASFLOAT ENCoding(name) "
    "DECIMALSEParator(char) GROUPSEParator(char) BINDQuotes(loose|strict|nobind) "
    "STRIPQuotes(yes|no|default) MAXQUOTEDRows(#) EMPTYlines(skip|include)",
    example="bcuse card, clear\nexport delimited wages, replace\nimport delimited wages.csv, clear",
)
def import_delimited(session: Session, call: Call) -> None:
    """Load a text file whose columns are separated by commas, tabs, semicolons or bars.

    The encoding, delimiter, header and decimal mark are detected unless options give them.
    Fractions are stored as floats unless asdouble is given; whole numbers are never rounded.

    Options:
      clear             Replace the data in memory even if they are not saved
      delimiters        The characters between values; detected by default
      varnames          The row that holds the names, or nonames
      case              Case of the variables' names
      rowrange          Read only these rows
      colrange          Read only these columns
      stringcols        Read these columns as text
      numericcols       Read these columns as numbers
      asdouble          Store fractions as doubles
      asfloat           Store them as floats
      encoding          The file's encoding, such as windows-1252
      decimalseparator  The decimal mark
      groupseparator    The mark between thousands
      bindquotes        Whether quotes bind within a line, across lines, or not at all
      stripquotes       Whether to remove the quotes from text
      maxquotedrows     Most lines that one quoted value may span; 20 by default
      emptylines        What to do with empty lines; skip by default
    """
    options = call.options
    strings, numbers = _forced_types(options)
    settings = DelimitedOptions(
        dialect=_dialect(options),
        encoding=options.text("encoding"),
        header=_header(call),
        case=loading.name_case(options, "lower"),
        rows=_span(options, "rowrange"),
        columns=_span(options, "colrange"),
        string_columns=strings,
        numeric_columns=numbers,
        real_type=options.one_of("asdouble asfloat", session.settings.type).removeprefix("as"),
        style=_number_style(options),
        keep_empty_rows=options.choice("emptylines", "skip include", "skip") == "include",
    )
    _import(session, call, ".csv", settings)


def _old_delimiter(options: Options) -> str:
    chosen = options.one_of("tab comma delimiter")
    return chosen and _delimiter(options.raw(chosen) or chosen)


@command(
    "insheet",
    usage="[newvarlist] using filename",
    options="clear Double NODouble Tab Comma DELIMiter(char) Names NONames case",
    example="bcuse card, clear\noutsheet using wages.txt, replace\ninsheet using wages.txt, clear",
)
def insheet(session: Session, call: Call) -> None:
    """The older form of `import delimited`.

    Options:
      clear      Replace the data in memory even if they are not saved
      double     Store fractions as doubles
      nodouble   Store them as floats
      tab        Values are separated by tabs
      comma      Values are separated by commas
      delimiter  The character between values
      names      The first line holds the names
      nonames    There is no line of names
      case       Keep the case of the names
    """
    options = call.options
    precision = options.one_of("double nodouble", session.settings.type)
    headers: dict[str, str | int] = {"names": 0, "nonames": "none", "": "detect"}
    settings = DelimitedOptions(
        dialect=Dialect(_old_delimiter(options)),
        header=headers[options.one_of("names nonames")],
        case="preserve" if "case" in options else "lower",
        real_type="double" if precision == "double" else "float",
    )
    _import(session, call, ".raw", settings)


def _export(session: Session, call: Call, suffix: str, style: ExportStyle) -> None:
    if re.search(r"[\w.+-]", style.delimiter):
        raise StataError(198, f"delimiter {style.delimiter} could be part of a number or a name")
    data = data_to_export(session, call)
    with output_file(session, call.filename, suffix, "replace" in call.options) as path:
        write_delimited(data, path, style)


@command(
    "export DELIMited",
    usage="[[varlist] using] filename [if] [in]",
    options="replace DELIMiter(char) NOVARnames NOLABel DATAFmt QUOTE",
    example="bcuse card, clear\nexport delimited using wages.csv, replace",
)
def export_delimited(session: Session, call: Call) -> None:
    """Write the data as UTF-8 text, separated by commas.

    Numbers get every digit that they need, unless datafmt asks for their display formats.
    Labelled values are written as their labels unless nolabel is given.

    Options:
      replace     Overwrite an existing file
      delimiter   The character between values
      novarnames  Leave out the header
      nolabel     Use numbers, not value labels
      datafmt     Write numbers in their display formats
      quote       Put all text in quotes
    """
    options = call.options
    style = ExportStyle(
        delimiter=_delimiter(options.raw("delimiter", ",")),
        names="novarnames" not in options,
        labels="nolabel" not in options,
        quote_all_text="quote" in options,
        display_formats="datafmt" in options,
    )
    _export(session, call, ".csv", style)


@command(
    "OUTSheet",
    usage="[varlist] using filename [if] [in]",
    options="replace Comma DELIMiter(char) NONames NOLabel NOQuote",
    example="bcuse card, clear\noutsheet using wages.csv, comma replace",
)
def outsheet(session: Session, call: Call) -> None:
    """The older form of `export delimited`: separated by tabs, with text in quotes.

    Options:
      replace    Overwrite an existing file
      comma      Values are separated by commas
      delimiter  The character between values
      nonames    There is no line of names
      nolabel    Use numbers, not value labels
      noquote    Do not put text in quotes
    """
    options = call.options
    style = ExportStyle(
        delimiter=_old_delimiter(options) or "\t",
        names="nonames" not in options,
        labels="nolabel" not in options,
        quote_all_text="noquote" not in options,
    )
    _export(session, call, ".out", style)
