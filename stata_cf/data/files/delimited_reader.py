"""Delimited text as a dataset, with a note on everything that was decided along the way."""

import csv
import re
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from stata_cf import limits
from stata_cf.data.dataset import Dataset
from stata_cf.data.files import comment_lines
from stata_cf.data.files import table_layout as layout
from stata_cf.data.files.fields import Dialect, Fields
from stata_cf.data.files.naming import legal_names
from stata_cf.data.files.regular_fields import split_fields
from stata_cf.data.files.table_layout import SAMPLE_ROWS, excerpt
from stata_cf.data.files.text_numbers import (
    NumberStyle,
    TextColumn,
    detect_style,
    holds,
    import_type,
)
from stata_cf.data.text_files import read_utf8_and_notes
from stata_cf.data.variable import Variable
from stata_cf.errors import StataError
from stata_cf.numerics.arrays import Array

_SAMPLE_CHARACTERS = 2**17


@dataclass(frozen=True)
class DelimitedOptions:
    """Rows and columns are numbered from 0, by their place in the file."""

    dialect: Dialect = field(default_factory=Dialect)
    encoding: str = ""
    # "detect", "none", or the row that holds the names.
    header: str | int = "detect"
    case: str = "lower"
    rows: slice = field(default_factory=lambda: slice(None))
    columns: slice = field(default_factory=lambda: slice(None))
    string_columns: Container[int] = ()
    numeric_columns: Container[int] = ()
    real_type: str = "float"
    style: NumberStyle | None = None
    keep_empty_rows: bool = False

    def is_text(self, column: int) -> bool:
        """A column listed as numeric is an exception to a whole range of string columns."""
        excepted = isinstance(self.string_columns, range) and column in self.numeric_columns
        return column in self.string_columns and not excepted


def read_delimited(path: Path, options: DelimitedOptions) -> tuple[Dataset, list[str]]:
    """The data, and the notes to show with them."""
    limits.require_memory(6 * path.stat().st_size, f"file {path.name}")
    raw, notes = read_utf8_and_notes(path, options.encoding)
    if re.match(rb"(?i)sep=|\s*#", raw):
        raw, options = _without_preamble(raw.decode(), options, notes)
    dialect = options.dialect
    if not dialect.delimiters:
        start = raw[: 4 * _SAMPLE_CHARACTERS].decode(errors="ignore")
        dialect = replace(dialect, delimiters=detect_delimiter(start))
    fields = split_fields(raw, dialect, not options.string_columns and not options.style)
    importer = _Importer(fields, options)
    return importer.dataset(dialect.delimiters), notes + importer.notes


def _without_preamble(
    text: str, options: DelimitedOptions, notes: list[str]
) -> tuple[bytes, DelimitedOptions]:
    dialect = options.dialect
    # Excel's way of declaring the delimiter. The line is emptied so that row numbers hold.
    if text[:4].lower() == "sep=" and text[5:6] == "\n":
        dialect, text = replace(dialect, delimiters=dialect.delimiters or text[4]), text[5:]
    marked = comment_lines.leading(text)
    if not dialect.delimiters:
        dialect = replace(dialect, delimiters=detect_delimiter(text[len(marked) :]))
    if marked:
        text, options = _without_comments(text, marked, dialect, options, notes)
    return text.encode(), replace(options, dialect=dialect)


def _without_comments(
    text: str, marked: str, dialect: Dialect, options: DelimitedOptions, notes: list[str]
) -> tuple[str, DelimitedOptions]:
    """Comments are emptied, so that row numbers hold and their quotes open nothing."""
    lines, rest, start = marked.split("\n")[:-1], text[len(marked) :], options.rows.start or 0
    if options.header == "detect":
        count = comment_lines.count(lines, rest[:_SAMPLE_CHARACTERS], dialect)
        if skipped := sum(map(bool, lines[start:count])):
            notes.append(f"leading lines that start with # skipped: {skipped:,}; see varnames()")
    else:
        count = min(options.header if isinstance(options.header, int) else start, len(lines))
    kept = [number for number in range(max(count, start), len(lines)) if lines[number]]
    if kept and kept != [options.header]:
        notes.append(f"row {kept[0] + 1} starts with # but was read; see varnames(), rowrange()")
    text = "\n" * count + "".join(line + "\n" for line in lines[count:]) + rest
    return text, replace(options, rows=slice(max(start, count), options.rows.stop))


def detect_delimiter(text: str) -> str:
    """Whichever splits most lines alike. A comma loses ties, since it also occurs in numbers."""
    lines = text[: _SAMPLE_CHARACTERS - 1].split("\n")

    def agreement(delimiter: str) -> int:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        widths = Counter(len(row) for row in islice(filter(None, rows), SAMPLE_ROWS))
        lone = widths.pop(1, 0)
        most = max(widths.values(), default=0)
        # A stray semicolon or bar in a single column of text is no delimiter.
        return 0 if most == 1 < lone and delimiter != "," else most

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else ","


class _Importer:
    def __init__(self, fields: Fields, options: DelimitedOptions) -> None:
        self.fields, self.options = fields, options
        self.notes: list[str] = []
        self.blank = fields.blank_rows()

    def dataset(self, delimiters: str) -> Dataset:
        if self.blank.all():
            return Dataset()
        header = self.header_row()
        headings = [] if header is None else self.fields.row(header)
        rows = self.data_rows(header)
        if header is not None:
            self.check_footer(rows, headings)
        width = self.check_widths(rows, header)
        numbers = range(width)[self.options.columns]
        if not numbers:
            raise StataError(198, f"colrange() is beyond the file's {width} columns")
        if len(numbers) > limits.MAX_VARIABLES:
            raise StataError(900, f"no room for more than {limits.MAX_VARIABLES:,} variables")
        limits.require_memory(24 * len(rows) * len(numbers), "the table")
        headings += [""] * (width - len(headings))
        # Blanks around the names show that blanks around the values are only layout too.
        padded = sum(heading != heading.strip() for heading in headings) * 2 >= max(width, 2)
        columns = dict(zip(numbers, self.fields.text_columns(numbers, rows, padded), strict=True))
        if header is not None:
            _drop_margins(columns, headings)
        fallbacks = [f"v{place}" for place in range(1, len(columns) + 1)]
        names = legal_names([headings[n] for n in columns], self.options.case, fallbacks)
        named = list(zip(columns, names, columns.values(), strict=True))
        style = self.options.style or detect_style(
            [(name, column) for n, name, column in named if not self.options.is_text(n)],
            delimiters,
        )
        if style.decimal == "," and not self.options.style:
            self.notes.append("commas were read as decimal marks; see decimalseparator()")
        variables = []
        for number, name, column in named:
            heading = " ".join(headings[number].split())
            variable = self.variable(number, name, column, style, rows)
            variables.append(replace(variable, label="" if heading == name else heading[:80]))
        return Dataset.of(variables)

    def header_row(self) -> int | None:
        chosen = self.options.header
        if isinstance(chosen, int):
            if chosen >= len(self.fields) or self.blank[chosen]:
                raise StataError(198, f"varnames({chosen + 1}): that row of the file is empty")
            return chosen
        if chosen == "none":
            return None
        numbers = np.flatnonzero(~self.blank)[:SAMPLE_ROWS].tolist()
        sample = [self.fields.row(number) for number in numbers]
        titles = layout.count_titles(sample)
        first, below = sample[titles], sample[titles + 1 :]
        row = numbers[titles]
        certain = layout.heads_numbers(first, below)
        if certain or layout.could_be_names(first, below):
            if titles:
                self.notes.append(f"names taken from row {row + 1}, below a title; see varnames()")
            elif below and not certain:
                self.notes.append(f"names taken from row {row + 1}; see varnames(nonames)")
            return row
        # A table of years has no word in its header, but an empty corner above the row names.
        corner = not first[0].strip() and bool(below) and all(layout.is_word(r[0]) for r in below)
        if corner or any(map(layout.is_word, first)):
            self.notes.append(f"row {row + 1} was read as data; if not, use varnames({row + 1})")
        return None

    def data_rows(self, header: int | None) -> Array:
        rows = np.arange(len(self.fields))[self.options.rows]
        if not rows.size:
            raise StataError(198, f"rowrange() is beyond the file's {len(self.fields):,} rows")
        rows = rows if header is None else rows[rows > header]
        if self.options.keep_empty_rows:
            return rows
        # Stata skips blank lines too, but would keep a row of bare delimiters.
        delimited = self.fields.widths[rows] > 1
        if not delimited.any():
            return self.lone_column_rows(rows)
        if self.options.header == "none":
            # A do-file that reads the bare grid goes on to count rows, as in `drop in 1/3`.
            return rows[delimited | ~self.blank[rows]]
        if count := np.count_nonzero(self.blank[rows] & delimited):
            self.notes.append(f"empty rows skipped: {count:,}; emptylines(include) keeps them")
        return rows[~self.blank[rows]]

    def lone_column_rows(self, rows: Array) -> Array:
        """In a table of one column, `""` is a missing value, and a blank line may be one."""
        kept = ~self.blank[rows] | self.fields.starts_with_quote(rows)
        inner = np.flatnonzero(kept)
        if inner.size and (count := np.count_nonzero(~kept[inner[0] : inner[-1]])):
            self.notes.append(f"empty rows skipped: {count:,}; emptylines(include) keeps them")
        return rows[kept]

    def check_footer(self, rows: Array, headings: Sequence[str]) -> None:
        if self.options.rows.stop is not None or len(rows) < 2:
            return
        if layout.is_total(self.fields.row(rows[-1])):
            self.notes.append(f"row {rows[-1] + 1} looks like a total; rowrange() can leave it out")
        end = len(rows)
        while end > max(len(rows) - SAMPLE_ROWS, 1):
            if not layout.is_remark(self.fields.row(rows[end - 1]), headings):
                break
            end -= 1
        if end == len(rows):
            return
        row, above = rows[end], rows[end - 1]
        set_apart = row > above + 1 or self.fields.widths[row] < self.fields.widths[above]
        if set_apart or layout.looks_numeric(self.fields.row(above)[0]):
            raise StataError(
                198,
                f"row {row + 1} looks like a footnote: {excerpt(''.join(self.fields.row(row)))}\n"
                f"    Use rowrange(:{above + 1}) to stop above it, "
                f"or rowrange(:{rows[-1] + 1}) to read it as data.",
            )

    def check_widths(self, rows: Array, header: int | None) -> int:
        """The number of columns. A row with too many fields has probably slipped sideways."""
        widths = self.fields.widths[rows]
        if header is None and (self.options.header == "none" or not rows.size):
            width = int(widths.max(initial=1))
        else:
            first = rows[0] if header is None else header
            width = int(self.fields.widths[first])
            wanted = self.options.columns.stop
            checked = rows[widths > width] if wanted is None or wanted > width else rows[:0]
            for number in range(width, widths.max(initial=0)):
                checked = checked[self.fields.widths[checked] > number]
                filled = checked[holds(self.fields.column(number, checked), r"\S")]
                if filled.size:
                    raise self.too_wide(filled[0], first)
        needed = width if header is None else layout.extent(self.fields.row(header))
        if (short := rows[(widths < needed) & ~self.blank[rows]]).size:
            self.notes.append(
                f"rows with too few fields: {len(short):,}, from row {short[0] + 1}; "
                "their last columns are missing"
            )
        return width

    def too_wide(self, row: int, first: int) -> StataError:
        widths = self.fields.widths
        return StataError(
            198,
            f"row {row + 1} has {widths[row]} fields but row {first + 1} has {widths[first]}\n"
            "    A value that holds the delimiter needs quotes. Otherwise set delimiters(), give\n"
            "    the header's row in varnames(), or read every field with varnames(nonames).",
        )

    def variable(
        self, number: int, name: str, column: TextColumn, style: NumberStyle, rows: Array
    ) -> Variable:
        if self.options.is_text(number):
            return _text_variable(name, column)
        forced = number in self.options.numeric_columns
        values = column.numbers(style)
        if values is None and (forced or column.is_mostly_numbers()):
            numbers, lost = column.forced_numbers(style)
            cell = column.cells[lost[0]].as_py()
            place = f"{excerpt(cell)} in row {rows[lost[0]] + 1}"
            if forced:
                values = numbers
                self.notes.append(f"{name}: set to missing: {len(lost):,}, starting with {place}")
            else:
                self.notes.append(f"{name} is text because of {place}; see {_remedy(cell, number)}")
        if values is None:
            return _text_variable(name, column)
        if not forced and (cell := column.rounded_identifier(values, style)):
            self.notes.append(f"{name} is text because a double would round {excerpt(cell)}")
            return _text_variable(name, column)
        if spellings := column.foreign_missing():
            self.notes.append(f"{name}: {', '.join(spellings)} read as missing")
        storage = import_type(values, self.options.real_type)
        if not forced and storage != "float" and column.has_leading_zeros():
            self.notes.append(f"{name} lost leading zeros; stringcols({number + 1}) keeps them")
        if storage == "double" and (cell := column.abridged_identifier()):
            self.notes.append(f"{name}: a spreadsheet may have rounded {excerpt(cell)} in the file")
        return Variable.of(name, values, storage)


def _text_variable(name: str, column: TextColumn) -> Variable:
    return Variable.of(name, column.cells.to_numpy(zero_copy_only=False))


def _remedy(cell: str, number: int) -> str:
    if not layout.looks_numeric(cell):
        return f"numericcols({number + 1}), rowrange() and varnames()"
    if any(sign in cell for sign in "$€£%("):
        return "destring"
    if " " in cell.strip():
        return 'groupseparator(" ") and delimiters(" ")'
    return "decimalseparator() and groupseparator()"


def _drop_margins(columns: dict[int, TextColumn], headings: Sequence[str]) -> None:
    """Remove the nameless, empty columns that spreadsheets leave on either side."""
    for side in (list(columns), list(reversed(columns))):
        for number in (number for number in side if number in columns):
            if headings[number].strip() or holds(columns[number].cells, r"\S").any():
                break
            del columns[number]
